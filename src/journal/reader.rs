//! Reads a journal while its daemon writes it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OpenFlags};

use super::{
    FILE_NAME, Journal, Result, bins, check_schema, describe, revisions, rows, statements,
};
use crate::model::{
    Bin, BinSize, Entry, EntryId, IssueRecord, Report, ReportStore, Revision, StatementStore,
    StorageError, StorageResult, Time,
};

pub struct Reader {
    connection: Mutex<Connection>,
    path: PathBuf,
}

/// A config, with the revision that made it. A journal before schema 3 has no revisions.
pub struct RecordedConfig {
    pub since: Time,
    pub revision: Option<Revision>,
    pub stored: Option<Vec<u8>>,
}

/// Runs queries on one journal, and puts its path in their errors.
trait Queries: Send + Sync {
    fn query<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T>;
}

impl Queries for Reader {
    fn query<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let connection = self
            .connection
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        work(&connection).map_err(|error| describe(&self.path, error))
    }
}

impl Queries for Mutex<Journal> {
    fn query<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        self.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .attempt(work)
    }
}

impl Reader {
    /// Opens the journal so that each read sees all that has been committed by then.
    pub fn open(data_dir: &Path) -> Result<Self> {
        let path = data_dir.join(FILE_NAME);
        let connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)
            .map_err(|error| describe(&path, error))?;
        check_schema(&connection, &path)?;
        Ok(Self {
            connection: Mutex::new(connection),
            path,
        })
    }

    /// Opens the journal so that every read sees it as it is now, whatever is written meanwhile.
    pub fn open_frozen(data_dir: &Path) -> Result<Self> {
        let reader = Self::open(data_dir)?;
        // The first read fixes what the transaction sees.
        reader.query(|connection| {
            connection.execute_batch("BEGIN; SELECT count(*) FROM sqlite_schema")
        })?;
        Ok(reader)
    }

    /// Visits the coverage, and then the corrections.
    pub fn for_each_note(&self, visit: impl FnMut(Entry)) -> Result<()> {
        self.query(|connection| rows::for_each_note(connection, visit))
    }

    pub fn for_each_report(&self, mut visit: impl FnMut(Report)) -> Result<()> {
        self.query(|connection| {
            rows::for_each_report(connection, true, |report| {
                visit(report);
                Ok(())
            })
        })
    }

    /// Visits the issued statements, in the order of their numbers.
    pub fn for_each_statement(&self, mut visit: impl FnMut(Entry)) -> Result<()> {
        self.query(|connection| {
            for record in statements::records(connection)? {
                visit(Entry::Statement(
                    statements::whole(connection, record)?.into(),
                ));
            }
            Ok(())
        })
    }

    /// Up to `limit` reports with ids after `id`, in the order of their ids.
    pub fn reports_after(&self, id: EntryId, limit: usize) -> Result<Vec<Report>> {
        self.query(|connection| rows::reports_after(connection, id, limit))
    }

    /// All revisions, oldest first, each with whether this process made it.
    pub fn revisions(&self) -> Result<Vec<(Revision, bool)>> {
        self.query(revisions::all)
    }

    /// The stored form of a config, or `None` if the journal lacks some of its parts.
    pub fn config(&self, id: EntryId) -> Result<Option<Vec<u8>>> {
        self.query(|connection| revisions::config(connection, id))
    }

    /// Whether the journal has all the parts of a config.
    pub fn has_config(&self, id: EntryId) -> Result<bool> {
        self.query(|connection| revisions::is_whole(connection, id))
    }

    /// All recorded configs, oldest first. This works on a journal of any schema.
    pub fn configs(&self) -> Result<Vec<RecordedConfig>> {
        if self.query(rows::schema_version)? < 3 {
            let configs = self.query(revisions::schema_1_configs)?.into_iter();
            return Ok(configs
                .map(|(since, stored)| RecordedConfig {
                    since,
                    revision: None,
                    stored: Some(stored),
                })
                .collect());
        }
        let recorded = |(revision, _): (Revision, bool)| {
            Ok(RecordedConfig {
                since: revision.since.unwrap_or(revision.made_at),
                stored: self.config(revision.config)?,
                revision: Some(revision),
            })
        };
        self.revisions()?.into_iter().map(recorded).collect()
    }
}

impl From<super::Error> for StorageError {
    fn from(error: super::Error) -> Self {
        Self::Journal(error.to_string())
    }
}

impl<T: Queries> ReportStore for T {
    fn bins(&self) -> StorageResult<BTreeMap<Bin, BinSize>> {
        Ok(self.query(bins::sizes)?)
    }

    fn read(
        &self,
        bin: Bin,
        mut positions: Range<u64>,
        visit: &mut dyn FnMut(&Report),
    ) -> StorageResult<()> {
        while !positions.is_empty() {
            // The connection is released between chunks, so that a long read does not block others.
            let reports =
                self.query(|connection| bins::read(connection, bin, positions.clone()))?;
            positions.start += reports.len() as u64;
            reports.iter().for_each(&mut *visit);
        }
        Ok(())
    }

    fn report(&self, id: EntryId) -> StorageResult<Option<Report>> {
        Ok(self.query(|connection| rows::report(connection, id))?)
    }
}

impl<T: Queries> StatementStore for T {
    fn issue_records(&self) -> StorageResult<Vec<IssueRecord>> {
        Ok(self.query(statements::records)?)
    }

    fn document(&self, id: EntryId) -> StorageResult<String> {
        Ok(self.query(|connection| statements::document(connection, id))?)
    }

    fn kept_by_restore(&self) -> StorageResult<Vec<u64>> {
        Ok(self.query(statements::kept)?)
    }

    fn config_changes(&self) -> StorageResult<Vec<Revision>> {
        let revisions = self.query(revisions::all)?.into_iter();
        let revisions = revisions.map(|(revision, _)| revision);
        Ok(revisions
            .filter(|revision| revision.previous.is_some())
            .collect())
    }
}
