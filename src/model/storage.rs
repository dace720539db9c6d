//! What the analysis needs of the disk. `journal` provides it.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Bin, BinSize, EntryId, IssueRecord, Report, Revision};

#[derive(Clone, Debug, thiserror::Error)]
pub enum StorageError {
    #[error("{0}")]
    Journal(String),
    /// An error in the sealed history, which can be rebuilt from the journal.
    #[error("{0}")]
    Cache(String),
}

pub type StorageResult<T> = Result<T, StorageError>;

/// The journal's reports. Those of a bin keep the order in which they were stored.
pub trait ReportStore: Send + Sync {
    fn bins(&self) -> StorageResult<BTreeMap<Bin, BinSize>>;
    /// Visits the reports at these `positions` in the bin, without their text. Both ends of
    /// `positions` must be sizes that the bin has had.
    fn read(
        &self,
        bin: Bin,
        positions: Range<u64>,
        visit: &mut dyn FnMut(&Report),
    ) -> StorageResult<()>;
    fn report(&self, id: EntryId) -> StorageResult<Option<Report>>;
}

/// The journal's issued statements. They are read when they are needed, and not kept in memory.
pub trait StatementStore: Send + Sync {
    /// In the order of their numbers.
    fn issue_records(&self) -> StorageResult<Vec<IssueRecord>>;
    /// The document of an issued statement, as JSON.
    fn document(&self, id: EntryId) -> StorageResult<String>;
    /// Each start or reload that changed the config, oldest first.
    fn config_changes(&self) -> StorageResult<Vec<Revision>>;
    /// The numbers, in order, of the statements that were issued after a backup which was restored.
    fn kept_by_restore(&self) -> StorageResult<Vec<u64>>;
}

/// Names the rows of one sealed segment. They never change: a segment that is sealed again gets a
/// new id, so that a query that is under way can go on reading the old rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SealId(pub i64);

pub type Row = (String, Vec<u8>);

pub trait SealStore: Send + Sync {
    /// The rows are in the order of their keys, and no key is empty.
    fn add(&self, rows: &[Row]) -> StorageResult<SealId>;
    fn get(&self, seal: SealId, key: &str) -> StorageResult<Option<Vec<u8>>>;
    /// The rows whose keys begin with this character.
    fn scan(&self, seal: SealId, kind: char) -> StorageResult<Vec<Row>>;
    fn checkpoint(&self) -> StorageResult<Option<Vec<u8>>>;
    fn set_checkpoint(&self, checkpoint: &[u8]) -> StorageResult<()>;
    fn drop_all_but(&self, kept: &[SealId]) -> StorageResult<()>;
}
