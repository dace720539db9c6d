//! Converts entries to SQLite rows and back.

use std::sync::Arc;

use rusqlite::types::Type;
use rusqlite::{Connection, Error, OptionalExtension, Result, Row, params};
use rustc_hash::FxHashSet;

use super::{revisions, statements};
use crate::model::{
    Correction, CoverageInterval, Entry, EntryId, Layer, Report, Span, Stamp, State, Subject, Time,
};

const REPORT_COLUMNS: &str = "id, element, host, sender, interface, state, stamp, stamp_is_local,
    received_at, sequence, arrival, source, cause, fault";

pub fn insert<'a>(
    connection: &Connection,
    entries: impl IntoIterator<Item = &'a Entry>,
) -> Result<Vec<bool>> {
    let mut reports = connection.prepare(&format!(
        "INSERT INTO reports ({REPORT_COLUMNS}, layer, text, polled_after) VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?) ON CONFLICT DO NOTHING"
    ))?;
    let mut corrections = connection.prepare(
        "INSERT INTO corrections (id, made_at, author, reason, action) VALUES (?,?,?,?,?) ON CONFLICT DO NOTHING",
    )?;
    let mut coverage = connection.prepare(
        "INSERT INTO watches (id, silent_node, start, end, collector, polled) VALUES (?,?,?,?,?,?)
         ON CONFLICT DO UPDATE SET end = excluded.end WHERE excluded.end > watches.end",
    )?;
    let insert = |entry: &Entry| match entry {
        Entry::Revision(revision) => revisions::insert(connection, revision),
        Entry::ConfigPart(part) => revisions::insert_part(connection, part),
        Entry::Statement(issued) => statements::insert(connection, issued),
        Entry::Report(report) => {
            let (element, [host, sender, interface]) = match &report.subject {
                Subject::Element(id) => (Some(id), [&None; 3]),
                Subject::Device {
                    host,
                    sender,
                    interface,
                } => (None, [host, sender, interface]),
            };
            reports.execute(params![
                report.id.0,
                element,
                host,
                sender,
                interface,
                report.state.name(),
                report.stamp.as_utc().map(|time| time.0),
                matches!(report.stamp, Stamp::Local(_)),
                report.received_at.map(|time| time.0),
                report.sequence.map(u64::cast_signed),
                report.arrival,
                report.source,
                report.cause,
                report.fault,
                report.layer.map(Layer::name),
                report.text,
                report.stamp.polled_after().map(|time| time.0),
            ])
        }
        Entry::Correction(Correction {
            id,
            made_at,
            author,
            reason,
            action,
        }) => corrections.execute(params![id.0, made_at.0, author, reason, to_json(action)?]),
        Entry::Coverage(CoverageInterval {
            id,
            collector,
            silent_node,
            span,
            polled,
        }) => coverage.execute(params![
            id.0,
            silent_node,
            span.start.0,
            span.end.0,
            collector,
            polled.as_ref().map(to_json).transpose()?
        ]),
    };
    entries
        .into_iter()
        .map(insert)
        .map(|changed| Ok(changed? > 0))
        .collect()
}

pub fn to_json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Error::ToSqlConversionFailure(error.into()))
}

/// The column's name, or `NULL` in a journal that no daemon has migrated to have it.
fn if_there(connection: &Connection, table: &str, column: &'static str) -> Result<&'static str> {
    let is_there = connection.column_exists(None, table, column)?;
    Ok(if is_there { column } else { "NULL" })
}

pub fn schema_version(connection: &Connection) -> Result<u32> {
    connection.query_row("PRAGMA user_version", [], |row| row.get(0))
}

pub fn for_each_note(connection: &Connection, mut visit: impl FnMut(Entry)) -> Result<()> {
    let polled = if_there(connection, "watches", "polled")?;
    let query = format!("SELECT id, silent_node, start, end, collector, {polled} FROM watches");
    // Each restart lists the same polled elements again, so equal lists share their memory.
    let mut lists = FxHashSet::default();
    for interval in connection.prepare(&query)?.query_map([], read_coverage)? {
        let mut interval = interval?;
        if let Some(polled) = &mut interval.polled {
            match lists.get(polled) {
                Some(known) => polled.clone_from(known),
                None => drop(lists.insert(polled.clone())),
            }
        }
        visit(Entry::Coverage(interval));
    }
    let query = "SELECT id, made_at, author, reason, action FROM corrections";
    for correction in connection.prepare(query)?.query_map([], read_correction)? {
        visit(correction?);
    }
    Ok(())
}

pub fn for_each_report(
    connection: &Connection,
    with_text: bool,
    mut visit: impl FnMut(Report) -> Result<()>,
) -> Result<()> {
    let text = if with_text { "text" } else { "NULL" };
    let layer = if_there(connection, "reports", "layer")?;
    let polled_after = if_there(connection, "reports", "polled_after")?;
    let mut query = connection.prepare(&format!(
        "SELECT {REPORT_COLUMNS}, {layer}, {text}, {polled_after} FROM reports"
    ))?;
    query
        .query_map([], read_report)?
        .try_for_each(|report| visit(report?))
}

pub fn report(connection: &Connection, id: EntryId) -> Result<Option<Report>> {
    let query =
        format!("SELECT {REPORT_COLUMNS}, layer, text, polled_after FROM reports WHERE id = ?");
    connection
        .prepare_cached(&query)?
        .query_row([id.0], read_report)
        .optional()
}

pub fn reports_after(connection: &Connection, id: EntryId, limit: usize) -> Result<Vec<Report>> {
    let query = format!(
        "SELECT {REPORT_COLUMNS}, layer, text, polled_after FROM reports WHERE id > ? ORDER BY id LIMIT {limit}"
    );
    connection
        .prepare(&query)?
        .query_map([id.0], read_report)?
        .collect()
}

/// The reports whose ids begin with `time`, without their text.
pub fn reports_with_leading_time(connection: &Connection, time: Time) -> Result<Vec<Report>> {
    let query = format!(
        "SELECT {REPORT_COLUMNS}, layer, NULL, polled_after FROM reports WHERE id >= ? AND id < ?"
    );
    let bounds = [time.0, time.0 + 1].map(i64::to_be_bytes);
    connection
        .prepare_cached(&query)?
        .query_map(bounds, read_report)?
        .collect()
}

pub fn unreadable(
    column: usize,
    error: impl Into<Box<dyn std::error::Error + Send + Sync>>,
) -> Error {
    Error::FromSqlConversionFailure(column, Type::Text, error.into())
}

fn read_report(row: &Row<'_>) -> Result<Report> {
    let state = row
        .get_ref(5)?
        .as_str()
        .map_err(|error| unreadable(5, error))?;
    Ok(Report {
        id: EntryId(row.get(0)?),
        subject: match row.get::<_, Option<Arc<str>>>(1)? {
            Some(id) => Subject::Element(id),
            None => Subject::Device {
                host: row.get(2)?,
                sender: row.get(3)?,
                interface: row.get(4)?,
            },
        },
        state: State::ALL
            .into_iter()
            .find(|known| known.name() == state)
            .ok_or_else(|| unreadable(5, "unknown state"))?,
        stamp: match (row.get(6)?, row.get(7)?, row.get(16)?) {
            (None, ..) => Stamp::Missing,
            (Some(at), _, Some(after)) => Stamp::Polled {
                after: Time(after),
                at: Time(at),
            },
            (Some(time), false, None) => Stamp::Exact(Time(time)),
            (Some(time), true, None) => Stamp::Local(Time(time)),
        },
        received_at: row.get::<_, Option<i64>>(8)?.map(Time),
        sequence: row.get::<_, Option<i64>>(9)?.map(i64::cast_unsigned),
        arrival: row.get(10)?,
        source: row.get(11)?,
        cause: row.get(12)?,
        fault: row.get(13)?,
        layer: read_layer(row, 14)?,
        text: row.get(15)?,
    })
}

fn read_layer(row: &Row<'_>, column: usize) -> Result<Option<Layer>> {
    let name = row
        .get_ref(column)?
        .as_str_or_null()
        .map_err(|error| unreadable(column, error))?;
    let layer = |name| Layer::ALL.into_iter().find(|layer| layer.name() == name);
    name.map(|name| layer(name).ok_or_else(|| unreadable(column, "unknown layer")))
        .transpose()
}

fn read_correction(row: &Row<'_>) -> Result<Entry> {
    Ok(Entry::Correction(Correction {
        id: EntryId(row.get(0)?),
        made_at: Time(row.get(1)?),
        author: row.get(2)?,
        reason: row.get(3)?,
        action: serde_json::from_str(&row.get::<_, String>(4)?)
            .map_err(|error| unreadable(4, error))?,
    }))
}

fn read_coverage(row: &Row<'_>) -> Result<CoverageInterval> {
    let span = Span::new(Time(row.get(2)?), Time(row.get(3)?));
    let polled = row
        .get::<_, Option<String>>(5)?
        .map(|json| serde_json::from_str(&json));
    Ok(CoverageInterval {
        id: EntryId(row.get(0)?),
        collector: row.get(4)?,
        silent_node: row.get(1)?,
        span,
        polled: polled.transpose().map_err(|error| unreadable(5, error))?,
    })
}
