//! Backup, restore and retention.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};
use tempfile::NamedTempFile;

use super::seals::SEALS_FILE_NAME;
use super::{
    APPLICATION_ID, Error, FILE_NAME, Journal, Result, check_schema, describe, lock, migrations,
    rows, statements,
};
use crate::model::{Entry, EntryId, Report, Time};

/// The reports that one step of retention handles, few enough that ingest is not held up.
const REPORTS_PER_STEP: usize = 2000;

/// Writes a whole, compact copy of the journal, whether or not a daemon is running. `target` must
/// not exist.
pub fn back_up(data_dir: &Path, target: &Path) -> Result<()> {
    let source = data_dir.join(FILE_NAME);
    let copy = temporary_copy(&open_journal_file(&source)?, &source, target)?;
    put_in_place(copy, target)
}

/// Restores `backup` into `data_dir`. An existing journal is moved into the folder `aside`; without
/// `aside`, an existing journal is an error. Nothing is moved until the restored copy is whole and
/// on disk. Statements that the existing journal issued after the backup are kept, if it can be read.
/// Returns their numbers.
pub fn restore(backup: &Path, data_dir: &Path, aside: Option<&Path>) -> Result<Vec<u64>> {
    let unusable = |error| match error {
        Error::Damaged(path, why) => {
            Error::Other(path, format!("this is no backup, or a damaged one ({why})"))
        }
        other => other,
    };
    let (connection, _lock) = (
        open_journal_file(backup).map_err(unusable)?,
        lock(data_dir)?,
    );
    let verdict = connection.query_row("PRAGMA integrity_check(1)", [], |row| {
        row.get::<_, String>(0)
    });
    match verdict.map_err(|error| unusable(describe(backup, error)))? {
        verdict if verdict == "ok" => {}
        verdict => return Err(unusable(Error::Damaged(backup.into(), verdict))),
    }
    let old_files: Vec<String> = database_files(FILE_NAME)
        .into_iter()
        .filter(|name| data_dir.join(name).exists())
        .collect();
    if let (Some(name), None) = (old_files.first(), aside) {
        return Err(Error::Other(
            data_dir.join(name),
            "it is there already; --force moves it aside".into(),
        ));
    }
    let target = data_dir.join(FILE_NAME);
    let copy = temporary_copy(&connection, backup, &target)?;
    let kept = keep_later_statements(&target, copy.path())?;
    // The cache goes first, so that a crash cannot leave it beside a journal that it does not fit.
    remove_sealed_cache(data_dir)?;
    let Some(aside) = aside.filter(|_| !old_files.is_empty()) else {
        return put_in_place(copy, &target).map(|()| kept);
    };
    let outcome =
        move_files(&old_files, data_dir, aside).and_then(|()| put_in_place(copy, &target));
    if outcome.is_err() {
        move_back(&old_files, data_dir, aside)?;
    }
    outcome.map(|()| kept)
}

/// Copies to `restored` the statements that `old` issued after it. Customers have them, so their
/// numbers must not be used again, nor their credits paid again.
fn keep_later_statements(old: &Path, restored: &Path) -> Result<Vec<u64>> {
    if !old.exists() {
        return Ok(Vec::new());
    }
    let failed = |error| describe(restored, error);
    let mut connection = Connection::open(restored).map_err(failed)?;
    let known = statements::records(&connection).map_err(failed)?;
    let last = known.last().map_or(0, |record| record.number);
    let later = open_journal_file(old)
        .and_then(|source| statements::after(&source, last).map_err(|error| describe(old, error)));
    let later = later.unwrap_or_else(|error| {
        tracing::warn!("any statements that were issued after the backup are lost: {error}");
        Vec::new()
    });
    if later.is_empty() {
        return Ok(Vec::new());
    }
    migrations::migrate(&mut connection)
        .map_err(|error| Error::Other(restored.into(), error.to_string()))?;
    let transaction = connection.transaction().map_err(failed)?;
    for issued in &later {
        statements::keep(&transaction, issued).map_err(failed)?;
    }
    transaction.commit().map_err(failed)?;
    Ok(later.iter().map(|issued| issued.record.number).collect())
}

/// The names of an SQLite database's files in WAL mode.
fn database_files(name: &str) -> [String; 3] {
    ["", "-wal", "-shm"].map(|suffix| format!("{name}{suffix}"))
}

/// Deletes the sealed history, which is valid only for the journal that it was made from.
fn remove_sealed_cache(data_dir: &Path) -> Result<()> {
    for name in database_files(SEALS_FILE_NAME) {
        let path = data_dir.join(name);
        if let Err(error) = std::fs::remove_file(&path)
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(io_error(&path, error));
        }
    }
    sync_folder(data_dir)
}

fn move_files(names: &[String], from: &Path, to: &Path) -> Result<()> {
    std::fs::create_dir_all(to).map_err(|error| io_error(to, error))?;
    for name in names {
        std::fs::rename(from.join(name), to.join(name)).map_err(|error| io_error(to, error))?;
    }
    sync_folder(to)
}

/// Undoes a restore that failed part of the way, so that the daemon does not start empty.
fn move_back(names: &[String], data_dir: &Path, aside: &Path) -> Result<()> {
    for name in names.iter().filter(|name| aside.join(name).exists()) {
        std::fs::rename(aside.join(name), data_dir.join(name)).map_err(|error| {
            Error::Other(
                aside.into(),
                format!(
                    "the restore failed, and the old journal must be moved back from here ({error})"
                ),
            )
        })?;
    }
    std::fs::remove_dir(aside).ok();
    Ok(())
}

fn open_journal_file(path: &Path) -> Result<Connection> {
    let failed = |error| describe(path, error);
    let connection =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(failed)?;
    check_schema(&connection, path)?;
    let id: i32 = connection
        .query_row("PRAGMA application_id", [], |row| row.get(0))
        .map_err(failed)?;
    if id == APPLICATION_ID {
        Ok(connection)
    } else {
        Err(Error::Foreign(path.into()))
    }
}

/// Writes a whole copy to disk beside `target`. It is deleted unless it is put in place.
fn temporary_copy(connection: &Connection, source: &Path, target: &Path) -> Result<NamedTempFile> {
    let file =
        NamedTempFile::new_in(folder_of(target)?).map_err(|error| io_error(target, error))?;
    connection
        .execute("VACUUM INTO ?", [file.path().to_string_lossy()])
        .map_err(|error| match describe(source, error) {
            Error::Other(_, why) => {
                Error::Other(target.into(), format!("the copy cannot be written: {why}"))
            }
            damaged => damaged,
        })?;
    file.as_file()
        .sync_all()
        .map_err(|error| io_error(target, error))?;
    Ok(file)
}

/// Renames `copy` to `target` durably. Fails if `target` exists.
fn put_in_place(copy: NamedTempFile, target: &Path) -> Result<()> {
    copy.persist_noclobber(target)
        .map_err(|error| io_error(target, error.error))?;
    sync_folder(&folder_of(target)?)
}

fn folder_of(file: &Path) -> Result<PathBuf> {
    let mut path = std::path::absolute(file).map_err(|error| io_error(file, error))?;
    path.pop();
    Ok(path)
}

fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder)
        .and_then(|opened| opened.sync_all())
        .map_err(|error| io_error(folder, error))
}

fn io_error(path: &Path, error: io::Error) -> Error {
    Error::Other(path.into(), error.to_string())
}

impl Journal {
    /// Drops the message text, which no figure depends on, from one batch of the reports before
    /// `horizon`. The batch starts after the id `after`. Returns the id to continue from, or `None`
    /// when all are done.
    pub fn forget_text(&mut self, horizon: Time, after: EntryId) -> Result<Option<EntryId>> {
        let mut step = || {
            let transaction = self.connection.transaction()?;
            let reports = rows::reports_after(&transaction, after, REPORTS_PER_STEP)?;
            let last = reports.last().map(|report| report.id);
            let is_old = |report: &Report| {
                report.text.is_some()
                    && report
                        .received_at
                        .or(report.stamp.as_utc())
                        .is_some_and(|time| time < horizon)
            };
            // Delete and insert again, because an update would leave each page partly empty and
            // free none.
            let mut bare = Vec::new();
            for report in reports.into_iter().filter(is_old) {
                transaction
                    .prepare_cached("DELETE FROM reports WHERE id = ?")?
                    .execute([report.id.0])?;
                bare.push(Entry::Report(Report {
                    text: None,
                    ..report
                }));
            }
            rows::insert(&transaction, &bare)?;
            transaction.commit().map(|()| last)
        };
        step().map_err(|error| describe(&self.path, error))
    }
}
