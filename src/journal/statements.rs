//! Issued statements.

use rusqlite::{Connection, Result, Row, params};

use super::Journal;
use super::rows::{to_json, unreadable};
use crate::model::{EntryId, IssueRecord, IssuedStatement, Span, Time};

const MISSED_MESSAGES: &str = "(SELECT coalesce(sum(missed), 0) FROM positions)";

pub fn insert(connection: &Connection, issued: &IssuedStatement) -> Result<usize> {
    let record = &issued.record;
    let insert = format!(
        "INSERT INTO statements VALUES (?,?,?,?,?,?,?,{MISSED_MESSAGES},?) ON CONFLICT DO NOTHING"
    );
    connection.prepare_cached(&insert)?.execute(params![
        record.id.0,
        record.number.cast_signed(),
        record.service,
        record.period.start.0,
        record.period.end.0,
        record.month,
        to_json(&record.supersedes)?,
        to_json(&issued.document)?,
    ])
}

/// Stores a statement that was issued after the backup which this journal is restored from.
pub fn keep(connection: &Connection, issued: &IssuedStatement) -> Result<usize> {
    insert(connection, issued)?;
    let mark = "INSERT INTO kept_statements VALUES (?) ON CONFLICT DO NOTHING";
    connection.execute(mark, [issued.record.number.cast_signed()])
}

pub fn kept(connection: &Connection) -> Result<Vec<u64>> {
    connection
        .prepare("SELECT number FROM kept_statements ORDER BY number")?
        .query_map([], |row| Ok(row.get::<_, i64>(0)?.cast_unsigned()))?
        .collect()
}

/// In the order of their numbers. A journal that no daemon has migrated to schema 5 has none.
pub fn records(connection: &Connection) -> Result<Vec<IssueRecord>> {
    if !connection.table_exists(None, "statements")? {
        return Ok(Vec::new());
    }
    let query = "SELECT id, number, service, start, end, month, supersedes FROM statements ORDER BY number, id";
    connection
        .prepare(query)?
        .query_map([], read_record)?
        .collect()
}

pub fn document(connection: &Connection, id: EntryId) -> Result<String> {
    connection
        .prepare_cached("SELECT document FROM statements WHERE id = ?")?
        .query_row([id.0], |row| row.get(0))
}

pub fn whole(connection: &Connection, record: IssueRecord) -> Result<IssuedStatement> {
    let document = serde_json::from_str(&document(connection, record.id)?);
    Ok(IssuedStatement {
        record,
        document: document.map_err(|error| unreadable(0, error))?,
    })
}

/// The statements whose numbers are above `number`.
pub fn after(connection: &Connection, number: u64) -> Result<Vec<IssuedStatement>> {
    records(connection)?
        .into_iter()
        .filter(|record| record.number > number)
        .map(|record| whole(connection, record))
        .collect()
}

fn read_record(row: &Row<'_>) -> Result<IssueRecord> {
    Ok(IssueRecord {
        id: EntryId(row.get(0)?),
        number: row.get::<_, i64>(1)?.cast_unsigned(),
        service: row.get(2)?,
        period: Span::new(Time(row.get(3)?), Time(row.get(4)?)),
        month: row.get(5)?,
        supersedes: serde_json::from_str(&row.get::<_, String>(6)?)
            .map_err(|error| unreadable(6, error))?,
    })
}

impl Journal {
    /// Whether messages of the stream have been missed since the last statement was stored. They
    /// may have held later statements.
    pub fn may_lack_statements(&self) -> super::Result<bool> {
        let query = format!(
            "SELECT {MISSED_MESSAGES} > coalesce((SELECT missed FROM statements ORDER BY number DESC LIMIT 1), 0)"
        );
        self.attempt(|connection| connection.query_row(&query, [], |row| row.get(0)))
    }
}
