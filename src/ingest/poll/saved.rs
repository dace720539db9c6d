//! What the pollers keep across a restart, in a file beside the journal.
//!
//! It is only a cache. Without it, each port's first sample is stored again, and a change while
//! the daemon was stopped is known less well.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::tracks::Memory;
use crate::model::Time;

const FILE_NAME: &str = "polls.cache";
/// The file begins with this. Change it when any type in [`Saved`] changes.
const HEADER: &[u8] = b"ninesd polls 1\n";

#[derive(Default, Serialize, Deserialize)]
pub struct Saved {
    pub sources: BTreeMap<Arc<str>, Memory>,
    /// The ids of the nodes and links that another feed has been heard on.
    pub heard: BTreeSet<Arc<str>>,
    /// Whether it was saved at a shutdown, so that no report came after it.
    pub is_final: bool,
}

impl Saved {
    pub fn read(data_dir: &Path) -> Option<Self> {
        let bytes = std::fs::read(data_dir.join(FILE_NAME)).ok()?;
        postcard::from_bytes(bytes.strip_prefix(HEADER)?).ok()
    }

    pub fn write(&self, data_dir: &Path) -> anyhow::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(data_dir)?;
        file.write_all(&postcard::to_extend(self, HEADER.to_vec())?)?;
        file.persist(data_dir.join(FILE_NAME))?;
        Ok(())
    }

    /// The time up to which any source had been read.
    pub fn read_until(&self) -> Option<Time> {
        self.sources
            .values()
            .map(|memory| memory.read_until)
            .max()?
    }
    pub fn remove(data_dir: &Path) {
        std::fs::remove_file(data_dir.join(FILE_NAME)).ok();
    }
}
