//! Sealed history, in a database of its own beside the journal.
//!
//! It is only a cache, so it is not synced as the journal is, is left out of backups, and is thrown
//! away whenever it cannot be used. What another build of ninesd sealed is not used, since that
//! build may have had other rules.
//!
//! SQLite does not notice every kind of damage, and a wrong or missing row would be a wrong figure.
//! So each row has a checksum and names the key that follows it, which also proves a key absent.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::types::Type;
use rusqlite::{Connection, OptionalExtension};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::model::{Row, SealId, SealStore, StorageError, StorageResult};

pub const SEALS_FILE_NAME: &str = "sealed.sqlite";
/// A hash of the source code, which identifies the build.
const BUILD: &str = env!("NINESD_BUILD");
/// Stands for the seal in the checkpoint's checksum.
const NO_SEAL: SealId = SealId(0);
const DAMAGED: &str = "a row is wrong or missing";
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS build (hash TEXT NOT NULL) STRICT;
    CREATE TABLE IF NOT EXISTS checkpoint (id INTEGER PRIMARY KEY, data BLOB NOT NULL, checksum INTEGER NOT NULL) STRICT;
    CREATE TABLE IF NOT EXISTS seals (id INTEGER PRIMARY KEY AUTOINCREMENT) STRICT;
    CREATE TABLE IF NOT EXISTS rows (
        seal INTEGER NOT NULL, key TEXT NOT NULL, next_key TEXT, data BLOB NOT NULL, checksum INTEGER NOT NULL
    ) STRICT;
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
            connection.execute_batch("PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 16777216")?;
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
    let reason = match error {
        rusqlite::Error::FromSqlConversionFailure(..) => DAMAGED.to_owned(),
        other => other.to_string(),
    };
    StorageError::Cache(format!("{}: {reason}", path.display()))
}

fn checksum(seal: SealId, parts: &[&[u8]]) -> i64 {
    let hash = |seed: u64, part: &&[u8]| xxh3_64_with_seed(part, seed);
    parts
        .iter()
        .fold(seal.0.cast_unsigned(), hash)
        .cast_signed()
}

fn damaged() -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(0, Type::Blob, DAMAGED.into())
}

/// A row whose checksum is right.
struct Linked {
    key: String,
    /// `None` in a seal's last row.
    next_key: Option<String>,
    data: Vec<u8>,
}

fn row_checksum(seal: SealId, key: &str, next_key: Option<&str>, data: &[u8]) -> i64 {
    let next_key = next_key.unwrap_or_default();
    checksum(seal, &[key.as_bytes(), next_key.as_bytes(), data])
}

impl Linked {
    fn read(seal: SealId, row: &rusqlite::Row<'_>) -> rusqlite::Result<Self> {
        let linked = Self {
            key: row.get(0)?,
            next_key: row.get(1)?,
            data: row.get(2)?,
        };
        let expected = row_checksum(seal, &linked.key, linked.next_key.as_deref(), &linked.data);
        if row.get::<_, i64>(3)? != expected {
            return Err(damaged());
        }
        Ok(linked)
    }

    /// Whether no other row lies between this one and `key`, or at `key`.
    fn reaches(&self, key: &str) -> bool {
        *self.key <= *key && self.next_key.as_deref().is_none_or(|next| key < next)
    }

    /// The row with this key, or else the one before it. Each seal begins with the empty key.
    fn at_or_before(connection: &Connection, seal: SealId, key: &str) -> rusqlite::Result<Self> {
        let mut query = connection.prepare_cached(
            "SELECT key, next_key, data, checksum FROM rows
             WHERE seal = ? AND key <= ? ORDER BY key DESC LIMIT 1",
        )?;
        let found = query.query_row((seal.0, key), |row| Self::read(seal, row));
        found
            .optional()?
            .filter(|found| found.reaches(key))
            .ok_or_else(damaged)
    }
}

impl SealStore for Seals {
    fn add(&self, rows: &[Row]) -> StorageResult<SealId> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            transaction.execute("INSERT INTO seals DEFAULT VALUES", [])?;
            let seal = SealId(transaction.last_insert_rowid());
            let mut insert = transaction.prepare("INSERT INTO rows VALUES (?,?,?,?,?)")?;
            let first = Row::default();
            let next_keys = rows.iter().map(|(key, _)| Some(&**key)).chain([None]);
            for ((key, data), next_key) in [&first].into_iter().chain(rows).zip(next_keys) {
                let checksum = row_checksum(seal, key, next_key, data);
                insert.execute((seal.0, key, next_key, data, checksum))?;
            }
            drop(insert);
            transaction.commit().map(|()| seal)
        })
    }

    fn get(&self, seal: SealId, key: &str) -> StorageResult<Option<Vec<u8>>> {
        let found = self.with(|connection| Linked::at_or_before(connection, seal, key))?;
        Ok((found.key == key).then_some(found.data))
    }

    fn scan(&self, seal: SealId, kind: char) -> StorageResult<Vec<Row>> {
        self.with(|connection| {
            let prefix = kind.to_string();
            let first = Linked::at_or_before(connection, seal, &prefix)?;
            let mut query = connection.prepare_cached(
                "SELECT key, next_key, data, checksum FROM rows
                 WHERE seal = ? AND key > ? ORDER BY key",
            )?;
            let mut later = query.query((seal.0, &prefix))?;
            let mut found =
                Vec::from_iter((first.key == prefix).then_some((first.key, first.data)));
            let mut next_key = first.next_key;
            while let Some(expected) = next_key.filter(|key| key.starts_with(kind)) {
                let row = Linked::read(seal, later.next()?.ok_or_else(damaged)?)?;
                if row.key != expected {
                    return Err(damaged());
                }
                next_key = row.next_key;
                found.push((row.key, row.data));
            }
            Ok(found)
        })
    }

    fn checkpoint(&self) -> StorageResult<Option<Vec<u8>>> {
        let stored: Option<(Vec<u8>, i64)> = self.with(|connection| {
            let select = "SELECT data, checksum FROM checkpoint";
            connection
                .query_row(select, [], |row| Ok((row.get(0)?, row.get(1)?)))
                .optional()
        })?;
        let intact = stored.filter(|(data, stored)| *stored == checksum(NO_SEAL, &[data]));
        Ok(intact.map(|(data, _)| data))
    }

    fn set_checkpoint(&self, checkpoint: &[u8]) -> StorageResult<()> {
        self.with(|connection| {
            let values = (checkpoint, checksum(NO_SEAL, &[checkpoint]));
            connection
                .execute("REPLACE INTO checkpoint VALUES (1, ?, ?)", values)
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

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [&str; 6] = ["c", "ea", "eb", "ec", "i", "sa"];

    fn row(key: &str) -> Row {
        (key.to_owned(), key.repeat(3).into_bytes())
    }

    /// What each lookup and each scan gives.
    fn answers(seals: &Seals, seal: SealId) -> Vec<StorageResult<Vec<Row>>> {
        let lookups = KEYS.into_iter().chain(["a", "e", "ebb", "z"]).map(|key| {
            let data = seals.get(seal, key)?;
            Ok(Vec::from_iter(data.map(|data| (key.to_owned(), data))))
        });
        let scans = "aceisz".chars().map(|kind| seals.scan(seal, kind));
        lookups.chain(scans).collect()
    }

    #[test]
    fn a_wrong_or_missing_row_is_an_error_and_never_a_wrong_answer() {
        let sealed = || {
            let seals = Seals::in_memory().unwrap();
            let seal = seals.add(&KEYS.map(row)).unwrap();
            (seals, seal)
        };
        let (seals, seal) = sealed();
        assert_eq!(seals.scan(seal, 'e').unwrap(), ["ea", "eb", "ec"].map(row));
        assert_eq!(seals.scan(seal, 'i').unwrap(), [row("i")]);
        assert_eq!(seals.get(seal, "eb").unwrap(), Some(row("eb").1));
        assert_eq!(seals.get(seal, "ebb").unwrap(), None);
        let intact = answers(&seals, seal);

        for damage in [
            "DELETE FROM rows",
            "UPDATE rows SET data = zeroblob(length(data))",
            "UPDATE rows SET key = key || 'b'",
            "UPDATE rows SET next_key = 'zz'",
        ] {
            for key in KEYS {
                let (seals, seal) = sealed();
                let statement = format!("{damage} WHERE key = ?");
                seals
                    .with(|connection| connection.execute(&statement, [key]))
                    .unwrap();
                assert!(seals.get(seal, key).is_err(), "{damage}: {key}");
                for (answer, right) in answers(&seals, seal).into_iter().zip(&intact) {
                    if let Ok(answer) = answer {
                        assert_eq!(&answer, right.as_ref().unwrap(), "{damage}: {key}");
                    }
                }
            }
        }
    }
}
