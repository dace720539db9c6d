//! The journal: one SQLite database that keeps entries as they were received.
//!
//! It runs in WAL mode with full syncs, so a commit that has returned survives a crash or a
//! power cut. `PRAGMA user_version` counts the migrations in `schema/` that have been applied.
//! A released migration is never edited: a change is a new file.

mod bins;
mod migrations;
mod reader;
mod repeats;
mod revisions;
mod rows;
mod seals;
mod statements;
mod stream;
#[cfg(test)]
mod tests;
mod upkeep;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, TransactionBehavior};

pub use self::reader::Reader;
pub use self::seals::Seals;
pub use self::stream::{Position, Route, first_lines};
pub use self::upkeep::{back_up, restore};
use crate::model::{Entry, Revision};

const FILE_NAME: &str = "journal.sqlite";
/// The ASCII letters "nine", which mark the file as a ninesd journal.
const APPLICATION_ID: i32 = 0x6e69_6e65;
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}: another ninesd is using this data directory")]
    InUse(PathBuf),
    #[error(
        "{path}: its schema is version {found}, and this ninesd knows only up to {}; upgrade ninesd, or restore a backup",
        migrations::LATEST
    )]
    NewerSchema { path: PathBuf, found: u32 },
    #[error("{0}: this database is not a ninesd journal")]
    Foreign(PathBuf),
    #[error("{0}: the journal is damaged ({1}); move it away and restore a backup")]
    Damaged(PathBuf, String),
    #[error("{0}: {1}")]
    Other(PathBuf, String),
}

pub type Result<T> = std::result::Result<T, Error>;

fn describe(path: &Path, error: rusqlite::Error) -> Error {
    use rusqlite::Error::{FromSqlConversionFailure, InvalidColumnType};
    let is_damage = matches!(error, FromSqlConversionFailure(..) | InvalidColumnType(..))
        || matches!(
            error.sqlite_error_code(),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
        );
    if is_damage {
        Error::Damaged(path.into(), error.to_string())
    } else {
        Error::Other(path.into(), error.to_string())
    }
}

/// The one writer of a data directory.
pub struct Journal {
    connection: Connection,
    path: PathBuf,
    _lock: Option<File>,
}

impl Journal {
    /// Creates the directory and the journal if need be, and brings the schema up to date.
    pub fn open(data_dir: &Path) -> Result<Self> {
        let lock = lock(data_dir)?;
        let path = data_dir.join(FILE_NAME);
        let failed = |error| describe(&path, error);
        let connection = Connection::open(&path).map_err(failed)?;
        check_schema(&connection, &path)?;
        connection.busy_timeout(BUSY_TIMEOUT).map_err(failed)?;
        let settings =
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32768;
                        PRAGMA wal_autocheckpoint = 8192; PRAGMA journal_size_limit = 67108864;";
        connection.execute_batch(settings).map_err(failed)?;
        Self::migrated(connection, path, Some(lock))
    }

    /// Opens a journal in memory, for events that are to be analysed but not kept.
    pub fn in_memory() -> Result<Self> {
        let path = PathBuf::from(":memory:");
        Self::migrated(
            Connection::open_in_memory().map_err(|error| describe(&path, error))?,
            path,
            None,
        )
    }

    fn migrated(mut connection: Connection, path: PathBuf, lock: Option<File>) -> Result<Self> {
        let version = rows::schema_version(&connection).map_err(|error| describe(&path, error))?;
        if (1..migrations::LATEST).contains(&version) {
            tracing::info!(
                "migrating the journal from schema {version}; no events are taken until that is done"
            );
        }
        migrations::migrate(&mut connection)
            .map_err(|error| Error::Other(path.clone(), error.to_string()))?;
        Ok(Self {
            connection,
            path,
            _lock: lock,
        })
    }

    fn attempt<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&self.connection).map_err(|error| describe(&self.path, error))
    }

    /// Stores all of `entries` durably, or none. Returns, for each, whether it changed anything.
    pub fn append<'a>(
        &mut self,
        entries: impl IntoIterator<Item = &'a Entry>,
    ) -> Result<Vec<bool>> {
        self.dispatch(
            &entries
                .into_iter()
                .map(|entry| (entry, Route::Journal))
                .collect::<Vec<_>>(),
        )
    }

    /// As [`Self::append`], but sends each entry where its route says. An entry that goes only to
    /// the outbox counts as new.
    pub fn dispatch(&mut self, entries: &[(&Entry, Route)]) -> Result<Vec<bool>> {
        let all_but = |skipped| {
            entries
                .iter()
                .filter(move |(_, route)| *route != skipped)
                .map(|&(entry, _)| entry)
        };
        let mut dispatch = || {
            let transaction = self
                .connection
                .transaction_with_behavior(TransactionBehavior::Immediate)?;
            let is_new = rows::insert(&transaction, all_but(Route::Outbox))?;
            let new_reports = all_but(Route::Outbox)
                .zip(&is_new)
                .filter_map(|(entry, &is_new)| match entry {
                    Entry::Report(report) if is_new => Some(report),
                    _ => None,
                });
            bins::file(&transaction, new_reports)?;
            let mut is_new = is_new.into_iter();
            stream::post(&transaction, all_but(Route::Journal))?;
            transaction.commit()?;
            Ok(entries
                .iter()
                .map(|&(_, route)| route == Route::Outbox || is_new.next() == Some(true))
                .collect())
        };
        dispatch().map_err(|error| describe(&self.path, error))
    }

    /// Records that this process loaded the config `stored`, and also queues that record for the
    /// stream if `route` says so.
    pub fn record_revision(
        &mut self,
        revision: &Revision,
        stored: &[u8],
        route: Route,
    ) -> Result<()> {
        self.attempt(|connection| {
            let transaction = connection.unchecked_transaction()?;
            for entry in revisions::add_own(&transaction, revision, stored)?
                .iter()
                .filter(|_| route != Route::Journal)
            {
                stream::post(&transaction, [entry].into_iter())?;
            }
            transaction.commit()
        })
    }
}

fn lock(data_dir: &Path) -> Result<File> {
    let failed = |error: std::io::Error| Error::Other(data_dir.into(), error.to_string());
    std::fs::create_dir_all(data_dir).map_err(failed)?;
    let lock = File::create(data_dir.join("lock")).map_err(failed)?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Error::InUse(data_dir.into())),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

fn check_schema(connection: &Connection, path: &Path) -> Result<()> {
    let query = "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema)
                 FROM pragma_user_version, pragma_application_id";
    let read = connection.query_row(query, [], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)));
    match read.map_err(|error| describe(path, error))? {
        (0, 0, 0_u32) => Ok(()),
        (found, APPLICATION_ID, _) if found > migrations::LATEST => Err(Error::NewerSchema {
            path: path.into(),
            found,
        }),
        (_, APPLICATION_ID, _) => Ok(()),
        _ => Err(Error::Foreign(path.into())),
    }
}
