//! The configs that have been in force.

use rusqlite::{Connection, Result, params};

use crate::model::{ConfigPart, Entry, EntryId, Revision, Time};

pub fn insert(connection: &Connection, revision: &Revision) -> Result<usize> {
    let Revision {
        id,
        made_at,
        since,
        config,
        previous,
    } = revision;
    let insert = "INSERT INTO revisions (id, made_at, since, config, previous) VALUES (?,?,?,?,?) ON CONFLICT DO NOTHING";
    connection.execute(
        insert,
        params![
            id.0,
            made_at.0,
            since.map(|time| time.0),
            config.0,
            previous.map(|id| id.0)
        ],
    )
}

pub fn insert_part(connection: &Connection, part: &ConfigPart) -> Result<usize> {
    let insert = "INSERT INTO config_parts VALUES (?,?,?,?) ON CONFLICT DO NOTHING";
    connection.execute(
        insert,
        params![part.config.0, part.number, part.parts, part.data],
    )
}

/// Records that this process loaded a config, and returns the entries that say so.
pub fn add_own(connection: &Connection, revision: &Revision, stored: &[u8]) -> Result<Vec<Entry>> {
    // Reuse the stored bytes if there are any: compressing a config again may give other bytes, and
    // its parts must all come from the same ones.
    let stored = config(connection, revision.config)?.unwrap_or_else(|| stored.to_vec());
    let mut entries = Vec::new();
    for part in ConfigPart::split(revision.config, &stored) {
        insert_part(connection, &part)?;
        entries.push(Entry::ConfigPart(part));
    }
    insert(connection, revision)?;
    connection.execute(
        "UPDATE revisions SET is_own = 1 WHERE id = ?",
        [revision.id.0],
    )?;
    entries.push(Entry::Revision(revision.clone()));
    Ok(entries)
}

/// All revisions, oldest first, each with whether this process made it.
pub fn all(connection: &Connection) -> Result<Vec<(Revision, bool)>> {
    let mut query = connection.prepare(
        "SELECT id, made_at, since, config, previous, is_own FROM revisions ORDER BY made_at, id",
    )?;
    let rows = query.query_map([], |row| {
        let revision = Revision {
            id: EntryId(row.get(0)?),
            made_at: Time(row.get(1)?),
            since: row.get::<_, Option<i64>>(2)?.map(Time),
            config: EntryId(row.get(3)?),
            previous: row.get::<_, Option<[u8; 16]>>(4)?.map(EntryId),
        };
        Ok((revision, row.get(5)?))
    })?;
    rows.collect()
}

/// Whether all of a config's parts have arrived.
pub fn is_whole(connection: &Connection, id: EntryId) -> Result<bool> {
    let select = "SELECT coalesce(count(*) = max(parts), 0) FROM config_parts WHERE config = ?";
    connection
        .prepare_cached(select)?
        .query_row([id.0], |row| row.get(0))
}

/// The stored form of a config, or `None` if some of its parts are missing.
pub fn config(connection: &Connection, id: EntryId) -> Result<Option<Vec<u8>>> {
    if !is_whole(connection, id)? {
        return Ok(None);
    }
    let mut query =
        connection.prepare("SELECT data FROM config_parts WHERE config = ? ORDER BY number")?;
    let parts: Vec<Vec<u8>> = query
        .query_map([id.0], |row| row.get(0))?
        .collect::<Result<_>>()?;
    Ok(Some(parts.concat()))
}

/// The configs of a journal before schema 3, oldest first, each with the time from which it held.
pub fn schema_1_configs(connection: &Connection) -> Result<Vec<(Time, Vec<u8>)>> {
    let mut query = connection.prepare("SELECT since, config FROM topologies ORDER BY number")?;
    query
        .query_map([], |row| Ok((Time(row.get(0)?), row.get(1)?)))?
        .collect()
}
