//! Sealed history, in a database of its own beside the journal.
//!
//! It is only a cache, so it is not synced as the journal is, is left out of backups, and is thrown
//! away whenever it cannot be used. What another build of ninesd sealed is not used, since that
//! build may have had other rules.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension};

use crate::model::{Row, SealId, SealStore, StorageError, StorageResult};

pub const SEALS_FILE_NAME: &str = "sealed.sqlite";
/// A hash of the source code, which identifies the build.
const BUILD: &str = env!("NINESD_BUILD");
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS build (hash TEXT NOT NULL) STRICT;
    CREATE TABLE IF NOT EXISTS checkpoint (id INTEGER PRIMARY KEY, data BLOB NOT NULL) STRICT;
    CREATE TABLE IF NOT EXISTS seals (id INTEGER PRIMARY KEY AUTOINCREMENT) STRICT;
    CREATE TABLE IF NOT EXISTS rows (seal INTEGER NOT NULL, key TEXT NOT NULL, data BLOB NOT NULL) STRICT;
    CREATE UNIQUE INDEX IF NOT EXISTS rows_by_key ON rows (seal, key);";

pub struct Seals {
    connection: Mutex<Connection>,
    path: PathBuf,
}

impl Seals {
    /// Opens the cache, or makes a new one if it cannot be used. The caller must hold the data
    /// directory's lock, as an open journal does.
    pub fn open(data_dir: &Path) -> StorageResult<Self> {
        match Self::connect(data_dir.join(SEALS_FILE_NAME)) {
            Ok((seals, true)) => Ok(seals),
            unusable => {
                drop(unusable);
                Self::create(data_dir)
            }
        }
    }

    /// Makes an empty cache, deleting any that exists.
    pub fn create(data_dir: &Path) -> StorageResult<Self> {
        Self::remove(data_dir);
        Ok(Self::connect(data_dir.join(SEALS_FILE_NAME))?.0)
    }

    pub fn remove(data_dir: &Path) {
        for suffix in ["-wal", "-shm", ""] {
            std::fs::remove_file(data_dir.join(format!("{SEALS_FILE_NAME}{suffix}"))).ok();
        }
    }

    pub fn in_memory() -> StorageResult<Self> {
        Ok(Self::connect(":memory:".into())?.0)
    }

    /// Opens the database, and also returns whether this build made it.
    fn connect(path: PathBuf) -> StorageResult<(Self, bool)> {
        let connection = Connection::open(&path).map_err(|error| failed(&path, &error))?;
        let seals = Self {
            connection: Mutex::new(connection),
            path,
        };
        let build: String = seals.with(|connection| {
            connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 16777216")?;
            connection.execute_batch(SCHEMA)?;
            connection.execute("INSERT INTO build SELECT ? WHERE NOT EXISTS (SELECT * FROM build)", [BUILD])?;
            connection.query_row("SELECT hash FROM build", [], |row| row.get(0))
        })?;
        Ok((seals, build == BUILD))
    }

    fn with<T>(
        &self,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>,
    ) -> StorageResult<T> {
        let mut connection = self
            .connection
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        work(&mut connection).map_err(|error| failed(&self.path, &error))
    }
}

fn failed(path: &Path, error: &rusqlite::Error) -> StorageError {
    StorageError::Cache(format!("{}: {error}", path.display()))
}

impl SealStore for Seals {
    fn add(&self, rows: &[Row]) -> StorageResult<SealId> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            transaction.execute("INSERT INTO seals DEFAULT VALUES", [])?;
            let seal = transaction.last_insert_rowid();
            let mut insert = transaction.prepare("INSERT INTO rows VALUES (?,?,?)")?;
            rows.iter()
                .try_for_each(|(key, data)| insert.execute((seal, key, data)).map(drop))?;
            drop(insert);
            transaction.commit().map(|()| SealId(seal))
        })
    }

    fn get(&self, seal: SealId, key: &str) -> StorageResult<Option<Vec<u8>>> {
        self.with(|connection| {
            let mut query =
                connection.prepare_cached("SELECT data FROM rows WHERE seal = ? AND key = ?")?;
            query.query_row((seal.0, key), |row| row.get(0)).optional()
        })
    }

    fn scan(&self, seal: SealId, kind: char) -> StorageResult<Vec<Row>> {
        self.with(|connection| {
            let select = "SELECT key, data FROM rows WHERE seal = ?1 AND key >= char(?2) AND key < char(?2 + 1) ORDER BY key";
            let mut query = connection.prepare_cached(select)?;
            query.query_map((seal.0, u32::from(kind)), |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
        })
    }

    fn checkpoint(&self) -> StorageResult<Option<Vec<u8>>> {
        self.with(|connection| {
            connection
                .query_row("SELECT data FROM checkpoint", [], |row| row.get(0))
                .optional()
        })
    }

    fn set_checkpoint(&self, checkpoint: &[u8]) -> StorageResult<()> {
        self.with(|connection| {
            connection
                .execute("REPLACE INTO checkpoint VALUES (1, ?)", [checkpoint])
                .map(drop)
        })
    }

    fn drop_all_but(&self, kept: &[SealId]) -> StorageResult<()> {
        self.with(|connection| {
            let all: Vec<i64> = connection
                .prepare("SELECT id FROM seals")?
                .query_map([], |row| row.get(0))?
                .collect::<rusqlite::Result<_>>()?;
            for seal in all
                .into_iter()
                .filter(|&seal| !kept.contains(&SealId(seal)))
            {
                let transaction = connection.transaction()?;
                transaction.execute("DELETE FROM rows WHERE seal = ?", [seal])?;
                transaction.execute("DELETE FROM seals WHERE id = ?", [seal])?;
                transaction.commit()?;
            }
            Ok(())
        })
    }
}
