//! The reports, filed by time.
//!
//! Each commit adds a chunk to each bin that it has new reports for. A chunk's key is its bin,
//! followed by the size of the bin including that chunk, so the last chunk's key gives the bin's
//! size.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use rusqlite::types::Type;
use rusqlite::{Connection, Error, OptionalExtension, Result};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::model::{Bin, BinSize, EntryId, Layer, Report, Segment, Stamp, State, Subject, Time};

const REPORTS_PER_CHUNK: usize = 4096;
/// The number of low bits of a key that hold the bin's size.
const SIZE_BITS: u32 = 40;
/// These offsets make the number of the earliest segment positive, and keep the two kinds of bin
/// apart.
const ABOUT: i64 = 1 << 16;
const LATE: i64 = 1 << 18;

/// A batch of reports in one bin. It is stored with postcard, so the fields and variants of this
/// type, and of the types in it, must keep their order.
#[derive(Serialize, Deserialize)]
struct Chunk {
    origins: Vec<Origin>,
    reports: Vec<FiledReport>,
}

/// The fields that many reports have in common, stored once in each chunk.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Origin {
    subject: Subject,
    layer: Option<Layer>,
    source: Arc<str>,
    cause: Option<Arc<str>>,
    fault: Option<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
struct FiledReport {
    origin: usize,
    id: EntryId,
    state: State,
    stamp: Stamp,
    received_at: Option<Time>,
    sequence: Option<u64>,
    arrival: i64,
}

fn key(bin: Bin, size: u64) -> i64 {
    let code = match bin {
        Bin::About(segment) => ABOUT + i64::from(segment.0),
        Bin::Late(segment) => LATE + i64::from(segment.0),
    };
    code << SIZE_BITS | size.cast_signed()
}

/// The bin of the last chunk whose key is below `limit`, with its size.
fn last_below(connection: &Connection, limit: i64) -> Result<Option<(Bin, BinSize)>> {
    let mut query = connection
        .prepare_cached("SELECT key, checksum FROM bins WHERE key < ? ORDER BY key DESC LIMIT 1")?;
    let row = query
        .query_row([limit], |row| {
            Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?))
        })
        .optional()?;
    Ok(row.map(|(key, checksum)| {
        let bin = match key >> SIZE_BITS {
            code if code < 2 * ABOUT => Bin::About(Segment((code - ABOUT) as i32)),
            code => Bin::Late(Segment((code - LATE) as i32)),
        };
        let reports = key.cast_unsigned() & ((1 << SIZE_BITS) - 1);
        (
            bin,
            BinSize {
                reports,
                checksum: checksum.cast_unsigned(),
            },
        )
    }))
}

/// Adds `reports` to their bins. None of them may have been filed before.
pub fn file<'a>(
    connection: &Connection,
    reports: impl IntoIterator<Item = &'a Report>,
) -> Result<()> {
    let mut by_bin: BTreeMap<Bin, Vec<&Report>> = BTreeMap::new();
    for report in reports {
        for bin in report.bins() {
            by_bin.entry(bin).or_default().push(report);
        }
    }
    for (bin, reports) in by_bin {
        let last = last_below(connection, key(bin, 0) + (1 << SIZE_BITS))?;
        let mut size = last
            .filter(|&(found, _)| found == bin)
            .map(|(_, size)| size)
            .unwrap_or_default();
        for reports in reports.chunks(REPORTS_PER_CHUNK) {
            size.reports += reports.len() as u64;
            for report in reports {
                let id = u128::from_be_bytes(report.id.0);
                size.checksum = size.checksum.wrapping_add(id as u64 ^ (id >> 64) as u64);
            }
            let mut insert = connection.prepare_cached("INSERT INTO bins VALUES (?,?,?)")?;
            insert.execute((
                key(bin, size.reports),
                size.checksum.cast_signed(),
                encode(reports)?,
            ))?;
        }
    }
    Ok(())
}

fn encode(reports: &[&Report]) -> Result<Vec<u8>> {
    let mut origins: IndexSet<Origin, FxBuildHasher> = IndexSet::default();
    let filed = |report: &&Report| {
        let Report {
            id,
            state,
            layer,
            stamp,
            received_at,
            sequence,
            arrival,
            ..
        } = **report;
        let origin = Origin {
            subject: report.subject.clone(),
            layer,
            source: report.source.clone(),
            cause: report.cause.clone(),
            fault: report.fault.clone(),
        };
        FiledReport {
            origin: origins.insert_full(origin).0,
            id,
            state,
            stamp,
            received_at,
            sequence,
            arrival,
        }
    };
    let reports = reports.iter().map(filed).collect();
    let chunk = Chunk {
        origins: origins.into_iter().collect(),
        reports,
    };
    postcard::to_stdvec(&chunk).map_err(|error| Error::ToSqlConversionFailure(error.into()))
}

pub fn sizes(connection: &Connection) -> Result<BTreeMap<Bin, BinSize>> {
    // One commit can add to several bins, and must be seen in all of them or in none. A frozen
    // reader is in a transaction already.
    let _snapshot = connection
        .is_autocommit()
        .then(|| connection.unchecked_transaction())
        .transpose()?;
    let (mut sizes, mut limit) = (BTreeMap::new(), i64::MAX);
    while let Some((bin, size)) = last_below(connection, limit)? {
        sizes.insert(bin, size);
        limit = key(bin, 0);
    }
    Ok(sizes)
}

/// Reads the first of the reports at `positions`: those of one large chunk, or of many small ones.
pub fn read(connection: &Connection, bin: Bin, positions: Range<u64>) -> Result<Vec<Report>> {
    let damaged = || {
        Error::FromSqlConversionFailure(0, Type::Blob, "a chunk of reports cannot be read".into())
    };
    let mut query = connection
        .prepare_cached("SELECT chunk FROM bins WHERE key > ? AND key <= ? ORDER BY key")?;
    let (mut rows, mut found) = (
        query.query([key(bin, positions.start), key(bin, positions.end)])?,
        Vec::new(),
    );
    while found.len() < REPORTS_PER_CHUNK
        && let Some(row) = rows.next()?
    {
        let chunk: Chunk = postcard::from_bytes(row.get_ref(0)?.as_blob().map_err(|_| damaged())?)
            .map_err(|_| damaged())?;
        for FiledReport {
            origin,
            id,
            state,
            stamp,
            received_at,
            sequence,
            arrival,
        } in chunk.reports
        {
            let Origin {
                subject,
                layer,
                source,
                cause,
                fault,
            } = chunk.origins.get(origin).ok_or_else(damaged)?.clone();
            found.push(Report {
                id,
                subject,
                state,
                layer,
                stamp,
                received_at,
                sequence,
                arrival,
                source,
                cause,
                fault,
                text: None,
            });
        }
    }
    if found.is_empty() {
        Err(damaged())
    } else {
        Ok(found)
    }
}
