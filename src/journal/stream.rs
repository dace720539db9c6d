//! What waits to be published to the stream, and how far the stream has been read.

use rusqlite::{Connection, Error, OptionalExtension};

use super::{Journal, Result};
use crate::model::Entry;

/// A message is closed once it passes this many bytes. Even with the largest entry added, it stays
/// within the megabyte that a NATS server accepts by default.
const FULL_MESSAGE_BYTES: usize = 128 << 10;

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

/// Queues `entries` in the outbox. Each message is lines of JSON, with one entry on each.
pub(super) fn post<'a>(
    connection: &Connection,
    entries: impl Iterator<Item = &'a Entry>,
) -> rusqlite::Result<()> {
    let (mut entries, mut message) = (entries.peekable(), Vec::new());
    while let Some(entry) = entries.next() {
        serde_json::to_writer(&mut message, entry)
            .map_err(|error| Error::ToSqlConversionFailure(error.into()))?;
        message.push(b'\n');
        if message.len() >= FULL_MESSAGE_BYTES || entries.peek().is_none() {
            connection
                .prepare_cached("INSERT INTO outbox (message) VALUES (?)")?
                .execute([&message])?;
            message.clear();
        }
    }
    Ok(())
}

impl Journal {
    /// The oldest messages, each with its number.
    pub fn outbox(&self, limit: u32) -> Result<Vec<(i64, Vec<u8>)>> {
        self.attempt(|connection| {
            let mut query =
                connection.prepare("SELECT number, message FROM outbox ORDER BY number LIMIT ?")?;
            query
                .query_map([limit], |row| Ok((row.get(0)?, row.get(1)?)))?
                .collect()
        })
    }

    pub fn outbox_length(&self) -> Result<i64> {
        let query = "SELECT coalesce((SELECT max(number) FROM outbox) - (SELECT min(number) FROM outbox) + 1, 0)";
        self.attempt(|connection| connection.query_row(query, [], |row| row.get(0)))
    }

    pub fn clear_outbox(&mut self, up_to: i64) -> Result<()> {
        self.attempt(|connection| {
            connection
                .execute("DELETE FROM outbox WHERE number <= ?", [up_to])
                .map(drop)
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
