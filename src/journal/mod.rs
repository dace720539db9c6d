//! The journal: one SQLite database that keeps entries as they were received.
//!
//! It runs in WAL mode with full syncs, so a commit that has returned survives a crash or a
//! power cut. `PRAGMA user_version` counts the migrations in `schema/` that have been applied.
//! A released migration is never edited: a change is a new file.

mod repeats;
mod rows;
mod stream;
#[cfg(test)]
mod tests;
mod upkeep;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};
use rusqlite_migration::{M, Migrations};

pub use self::stream::{Position, Route};
pub use self::upkeep::{back_up, restore};
use crate::model::{Entry, EntryId, Report, Time};

const FILE_NAME: &str = "journal.sqlite";
const MIGRATIONS: [M<'static>; 2] = [
    M::up(include_str!("schema/1.sql")),
    M::up(include_str!("schema/2.sql")),
];
/// "nine", which marks the file as ours.
const APPLICATION_ID: i32 = 0x6e69_6e65;
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}: another ninesd is using this data directory")]
    InUse(PathBuf),
    #[error("{path}: its schema is version {found}, and this ninesd knows only up to {}; upgrade ninesd, or restore a backup", MIGRATIONS.len())]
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
    _lock: File,
}

/// Sees the journal as it stood when this was opened, whatever is written meanwhile.
pub struct Reader {
    connection: Connection,
    path: PathBuf,
}

impl Journal {
    /// Creates the directory and the journal if need be, and brings the schema up to date.
    pub fn open(data_dir: &Path) -> Result<Self> {
        let lock = lock(data_dir)?;
        let path = data_dir.join(FILE_NAME);
        let failed = |error| describe(&path, error);
        let mut connection = Connection::open(&path).map_err(failed)?;
        check_schema(&connection, &path)?;
        connection.busy_timeout(LOCK_PATIENCE).map_err(failed)?;
        let settings =
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32768;
                        PRAGMA wal_autocheckpoint = 8192; PRAGMA journal_size_limit = 67108864;";
        connection.execute_batch(settings).map_err(failed)?;
        let migrated = Migrations::from_slice(&MIGRATIONS).to_latest(&mut connection);
        migrated.map_err(|error| Error::Other(path.clone(), error.to_string()))?;
        Ok(Self {
            connection,
            path,
            _lock: lock,
        })
    }

    /// Stores all of `entries` durably, or none. Says of each whether it changed anything.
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

    /// As [`Self::append`], each by its route. What goes only to the outbox counts as new.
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
            let mut is_new = rows::insert(&transaction, all_but(Route::Outbox))?.into_iter();
            stream::post(&transaction, all_but(Route::Journal))?;
            transaction.commit()?;
            Ok(entries
                .iter()
                .map(|&(_, route)| route == Route::Outbox || is_new.next() == Some(true))
                .collect())
        };
        dispatch().map_err(|error| describe(&self.path, error))
    }

    /// Does nothing if it is the one in force.
    pub fn record_topology(&mut self, since: Time, config: &[u8]) -> Result<()> {
        let insert = "INSERT INTO topologies (since, config) SELECT ?1, ?2
                      WHERE ?2 IS NOT (SELECT config FROM topologies ORDER BY number DESC LIMIT 1)";
        self.connection
            .execute(insert, (since.0, config))
            .map(drop)
            .map_err(|error| describe(&self.path, error))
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
        (found, APPLICATION_ID, _) if found as usize > MIGRATIONS.len() => {
            Err(Error::NewerSchema {
                path: path.into(),
                found,
            })
        }
        (_, APPLICATION_ID, _) => Ok(()),
        _ => Err(Error::Foreign(path.into())),
    }
}

impl Reader {
    pub fn open(data_dir: &Path) -> Result<Self> {
        let path = data_dir.join(FILE_NAME);
        let failed = |error| describe(&path, error);
        let connection =
            Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(failed)?;
        connection.execute_batch("BEGIN").map_err(failed)?;
        // The first read fixes what the transaction sees.
        check_schema(&connection, &path)?;
        Ok(Self { connection, path })
    }

    /// Visits every entry; reports come without their text unless `with_text`.
    pub fn for_each(&self, with_text: bool, visit: impl FnMut(Entry)) -> Result<()> {
        rows::for_each(&self.connection, with_text, visit)
            .map_err(|error| describe(&self.path, error))
    }

    /// Oldest first, each with the time from which it was in force.
    pub fn topologies(&self) -> Result<Vec<(Time, Vec<u8>)>> {
        let read = || {
            let mut query = self
                .connection
                .prepare("SELECT since, config FROM topologies ORDER BY number")?;
            query
                .query_map([], |row| Ok((Time(row.get(0)?), row.get(1)?)))?
                .collect::<rusqlite::Result<_>>()
        };
        read().map_err(|error| describe(&self.path, error))
    }

    pub fn report(&self, id: EntryId) -> Result<Option<Report>> {
        rows::report(&self.connection, id).map_err(|error| describe(&self.path, error))
    }
}
