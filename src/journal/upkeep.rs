//! Backup, restore and retention.

use std::fs::File;
use std::path::Path;

use rusqlite::{Connection, OpenFlags};

use super::{
    APPLICATION_ID, Error, FILE_NAME, Journal, Result, check_schema, describe, lock, rows,
};
use crate::model::{Entry, EntryId, Report, Time};

/// Few enough that ingest does not notice the wait.
const REPORTS_PER_STEP: usize = 2000;

/// Writes a whole, compact copy, while a daemon runs or not. `target` must not exist.
pub fn back_up(data_dir: &Path, target: &Path) -> Result<()> {
    let source = data_dir.join(FILE_NAME);
    copy(&open_ours(&source)?, &source, target)
}

/// A journal that is there already is moved into the folder `aside`, or without one is an error.
pub fn restore(backup: &Path, data_dir: &Path, aside: Option<&Path>) -> Result<()> {
    let unusable = |error| match error {
        Error::Damaged(path, why) => {
            Error::Other(path, format!("this is no backup, or a damaged one ({why})"))
        }
        other => other,
    };
    let (connection, _lock) = (open_ours(backup).map_err(unusable)?, lock(data_dir)?);
    let verdict = connection.query_row("PRAGMA integrity_check(1)", [], |row| {
        row.get::<_, String>(0)
    });
    match verdict.map_err(|error| unusable(describe(backup, error)))? {
        verdict if verdict == "ok" => {}
        verdict => return Err(unusable(Error::Damaged(backup.into(), verdict))),
    }
    let names = ["", "-wal", "-shm"].map(|suffix| format!("{FILE_NAME}{suffix}"));
    for name in names.iter().filter(|name| data_dir.join(name).exists()) {
        let aside = aside.ok_or_else(|| {
            Error::Other(
                data_dir.join(name),
                "it is there already; --force moves it aside".into(),
            )
        })?;
        let moved = std::fs::create_dir_all(aside)
            .and_then(|()| std::fs::rename(data_dir.join(name), aside.join(name)));
        moved.map_err(|error| Error::Other(aside.into(), error.to_string()))?;
    }
    copy(&connection, backup, &data_dir.join(FILE_NAME))
}

fn open_ours(path: &Path) -> Result<Connection> {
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

/// `target` appears only once it is whole and on disk.
fn copy(connection: &Connection, source: &Path, target: &Path) -> Result<()> {
    let failed = |error: std::io::Error| Error::Other(target.into(), error.to_string());
    let target = std::path::absolute(target).map_err(failed)?;
    let folder = target.parent().unwrap_or(&target);
    let file = tempfile::NamedTempFile::new_in(folder).map_err(failed)?;
    connection
        .execute("VACUUM INTO ?", [file.path().to_string_lossy()])
        .map_err(|error| describe(source, error))?;
    file.as_file().sync_all().map_err(failed)?;
    file.persist_noclobber(&target)
        .map_err(|error| failed(error.error))?;
    File::open(folder)
        .and_then(|folder| folder.sync_all())
        .map_err(failed)
}

impl Journal {
    /// Drops the message text, which no figure rests on, of some reports from before `horizon`.
    /// Goes on from the id `after`, and gives the next one to go on from, until all are done.
    pub fn forget_text(&mut self, horizon: Time, after: EntryId) -> Result<Option<EntryId>> {
        let mut step = || {
            let transaction = self.connection.transaction()?;
            let reports = rows::reports_after(&transaction, after, REPORTS_PER_STEP)?;
            let last = reports.last().map(|report| report.id);
            let is_old = |it: &Report| {
                it.text.is_some()
                    && it
                        .received_at
                        .or(it.stamp.as_utc())
                        .is_some_and(|time| time < horizon)
            };
            // An update would leave each page part empty, and free none.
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
