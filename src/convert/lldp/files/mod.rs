//! An inventory that is there already, as `nodes.csv` and `links.csv`.

mod edits;
mod sheet;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow, bail};

use self::sheet::Sheet;
use super::{Comparison, Survey};
use crate::config::Config;
use crate::model::{Network, Time};
use crate::text::Column;

const ID: Column = &["id", "name", "node_id", "link_id"];
const ENDS: [Column; 2] = [&["a", "source", "from"], &["b", "target", "to"]];
/// The columns that say how the network is wired. Others may name what only a config defines.
const WIRING: [&str; 16] = [
    "id",
    "aliases",
    "count",
    "added",
    "retired",
    "hosts",
    "a",
    "b",
    "a_interface",
    "b_interface",
    "a_members",
    "b_members",
    "min_members",
    "bundle",
    "a_lag",
    "b_lag",
];

pub struct InventoryFiles {
    folder: PathBuf,
    /// The config that reads the files, if it is known.
    config: Option<PathBuf>,
}

impl InventoryFiles {
    pub fn new(folder: &Path, config: Option<&Path>) -> Self {
        Self {
            folder: folder.to_owned(),
            config: config.map(Path::to_owned),
        }
    }

    fn paths(&self) -> [PathBuf; 2] {
        ["nodes.csv", "links.csv"].map(|name| self.folder.join(name))
    }

    pub fn exist(&self) -> bool {
        self.paths().iter().any(|path| path.exists())
    }

    fn sheets(&self) -> anyhow::Result<[Sheet; 2]> {
        let [nodes, links] = self.paths();
        Ok([
            Sheet::read(&nodes, &[ID], &[])?,
            Sheet::read(&links, &ENDS, &[ID])?,
        ])
    }

    /// The config's network or, without a config, the wiring that the files give.
    pub fn network(&self) -> anyhow::Result<Arc<Network>> {
        if let Some(config) = &self.config {
            return Ok(Config::load(config)?.network);
        }
        let scratch = tempfile::tempdir().context("making a temporary folder")?;
        let copies = Self::new(scratch.path(), None).paths();
        for (sheet, copy) in self.sheets()?.iter().zip(copies) {
            std::fs::write(copy, sheet.only(&WIRING))?;
        }
        let config = r#"inventory = { nodes = "nodes.csv", links = "links.csv" }"#;
        let config = Config::parse(config, &scratch.path().join("ninesd.toml"));
        let [from, to] = [scratch.path(), &self.folder].map(|path| path.display().to_string());
        let config = config.map_err(|error| anyhow!(error.to_string().replace(&from, &to)))?;
        Ok(config.network)
    }

    /// Mends the clear differences, or changes nothing. It counts as done only if the inventory
    /// then loads, and agrees with the survey.
    pub fn update(
        &self,
        survey: &Survey,
        comparison: &mut Comparison,
        now: Time,
    ) -> anyhow::Result<()> {
        let [mut nodes, mut links] = self.sheets()?;
        edits::apply(comparison, &mut nodes, &mut links, now)?;
        let check = || {
            let after = Comparison::new(survey, &*self.network()?, now);
            match after.clear_differences().next() {
                Some(left) => bail!("{} would still differ: {}", left.id, left.detail),
                None => Ok(()),
            }
        };
        let outcome = nodes
            .save()
            .and_then(|()| links.save())
            .and_then(|()| check());
        if outcome.is_err() {
            for sheet in [&nodes, &links] {
                sheet.restore().context("undoing an update that failed")?;
            }
        }
        outcome.context("the files are as they were, since the update failed")
    }
}
