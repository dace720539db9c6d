//! A statement that has been issued. It is an entry, since it cannot be worked out again.

use serde::{Deserialize, Serialize};

use super::{EntryId, Span};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedStatement {
    #[serde(flatten)]
    pub record: IssueRecord,
    /// All that the statement says: the JSON form of `ninesd.v1.StatementDocument`.
    pub document: serde_json::Value,
}

/// What an issued statement is found by.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssueRecord {
    pub id: EntryId,
    pub number: u64,
    /// The service's id at the time.
    pub service: String,
    pub period: Span,
    /// The month's end that issued it, such as "2026-11".
    pub month: String,
    /// The numbers of the statements that it takes the place of.
    pub supersedes: Vec<u64>,
}
