//! What waits to be published to the stream, and how far the stream has been read.

use rusqlite::{Connection, Error, OptionalExtension};

use super::{Journal, Result};
use crate::model::Entry;

/// A row of the outbox is closed once it passes this many bytes, so that taking lines from its
/// start stays cheap.
const FULL_ROW_BYTES: usize = 128 << 10;

/// Where an entry is to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Journal,
    Both,
    Outbox,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The stream sequence number of the last message that was stored, or zero before the first.
    pub sequence: u64,
    /// A hash of that message, which tells whether the stream is still the same one.
    pub fingerprint: u64,
    /// Messages that were gone before they were read, or could not be read.
    pub missed: u64,
}

/// Queues `entries` in the outbox. Each row is lines of JSON, with one entry on each.
pub(super) fn post<'a>(
    connection: &Connection,
    entries: impl Iterator<Item = &'a Entry>,
) -> rusqlite::Result<()> {
    let (mut entries, mut message) = (entries.peekable(), Vec::new());
    while let Some(entry) = entries.next() {
        serde_json::to_writer(&mut message, entry)
            .map_err(|error| Error::ToSqlConversionFailure(error.into()))?;
        message.push(b'\n');
        if message.len() >= FULL_ROW_BYTES || entries.peek().is_none() {
            connection
                .prepare_cached("INSERT INTO outbox (message) VALUES (?)")?
                .execute([&message])?;
            message.clear();
        }
    }
    Ok(())
}

/// The whole lines at the start of `lines` that fit in `bytes`, or the first alone if it is longer.
pub fn first_lines(lines: &[u8], bytes: usize) -> &[u8] {
    let last_break = memchr::memrchr(b'\n', &lines[..bytes.min(lines.len())])
        .or_else(|| memchr::memchr(b'\n', lines));
    last_break.map_or(lines, |at| &lines[..=at])
}

impl Journal {
    /// The oldest whole lines that fit in `bytes`, or the first line alone if that is longer.
    pub fn outbox(&self, bytes: usize) -> Result<Vec<u8>> {
        self.attempt(|connection| {
            let mut query =
                connection.prepare_cached("SELECT message FROM outbox ORDER BY number")?;
            let (mut rows, mut lines) = (query.query([])?, Vec::new());
            while lines.len() < bytes
                && let Some(row) = rows.next()?
            {
                lines.extend_from_slice(row.get_ref(0)?.as_blob()?);
            }
            lines.truncate(first_lines(&lines, bytes).len());
            Ok(lines)
        })
    }

    pub fn outbox_length(&self) -> Result<i64> {
        let query = "SELECT coalesce((SELECT max(number) FROM outbox) - (SELECT min(number) FROM outbox) + 1, 0)";
        self.attempt(|connection| connection.query_row(query, [], |row| row.get(0)))
    }

    /// Removes the oldest `bytes` of the outbox.
    pub fn clear_outbox(&mut self, bytes: usize) -> Result<()> {
        self.attempt(|connection| {
            let transaction = connection.unchecked_transaction()?;
            let mut left = bytes as i64;
            while left > 0 {
                let (number, length): (i64, i64) = transaction
                    .prepare_cached(
                        "SELECT number, length(message) FROM outbox ORDER BY number LIMIT 1",
                    )?
                    .query_row([], |row| Ok((row.get(0)?, row.get(1)?)))?;
                if length <= left {
                    transaction
                        .prepare_cached("DELETE FROM outbox WHERE number = ?")?
                        .execute([number])?;
                } else {
                    transaction.execute(
                        "UPDATE outbox SET message = substr(message, ? + 1) WHERE number = ?",
                        [left, number],
                    )?;
                }
                left -= length;
            }
            transaction.commit()
        })
    }

    pub fn position(&self, stream: &str) -> Result<Position> {
        let query = "SELECT sequence, fingerprint, missed FROM positions WHERE stream = ?";
        let row = self.attempt(|connection| {
            connection
                .query_row(query, [stream], |row| {
                    Ok([row.get(0)?, row.get(1)?, row.get(2)?])
                })
                .optional()
        })?;
        let [sequence, fingerprint, missed] = row.unwrap_or_default().map(i64::cast_unsigned);
        Ok(Position {
            sequence,
            fingerprint,
            missed,
        })
    }

    pub fn set_position(&mut self, stream: &str, position: Position) -> Result<()> {
        let [sequence, fingerprint, missed] =
            [position.sequence, position.fingerprint, position.missed].map(u64::cast_signed);
        self.attempt(|connection| {
            connection
                .execute(
                    "REPLACE INTO positions VALUES (?,?,?,?)",
                    (stream, sequence, fingerprint, missed),
                )
                .map(drop)
        })
    }
}
