//! Writes a conversion as `nodes.csv` and `links.csv`, with a record of it for the next run.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indexmap::IndexSet;

use super::converted::{Converted, Row, cell, on_one_line};
use super::last_run::LastRun;
use crate::text::spreadsheet_safe;

/// The folder that an inventory goes to.
pub struct Destination {
    pub nodes: PathBuf,
    pub links: PathBuf,
    folder: PathBuf,
}

impl Destination {
    /// Fails if the files are there and `force` is not set. Call this before any slow work.
    pub fn new(folder: &Path, force: bool) -> anyhow::Result<Self> {
        let [nodes, links] = ["nodes.csv", "links.csv"].map(|name| folder.join(name));
        for path in [&nodes, &links] {
            ensure!(
                force || !path.exists(),
                "{} is there already; --force replaces it",
                path.display()
            );
        }
        Ok(Self {
            nodes,
            links,
            folder: folder.to_owned(),
        })
    }

    /// Writes files that pass `check`. What had to change for that is added to the notes.
    pub fn write(&self, converted: &mut Converted) -> anyhow::Result<()> {
        converted.settle_claims();
        let record_path = self.folder.join("converted.json");
        let last_run = LastRun::read(&self.nodes, &self.links, &record_path);
        let record = converted.follow(&last_run);
        // A name that the user added may now be another element's too.
        converted.settle_claims();
        std::fs::create_dir_all(&self.folder).with_context(|| self.folder.display().to_string())?;
        let files = [
            (&self.nodes, to_csv(&converted.nodes, &["id"])?),
            (&self.links, to_csv(&converted.links, &["id", "a", "b"])?),
            (&record_path, serde_json::to_vec_pretty(&record)?),
        ];
        // All are written before any takes its place, so a full disk leaves the old ones.
        let draft = |path: &Path| path.with_added_extension("new");
        for (path, content) in &files {
            std::fs::write(draft(path), content).with_context(|| path.display().to_string())?;
        }
        for (path, _) in &files {
            std::fs::rename(draft(path), path).with_context(|| path.display().to_string())?;
        }
        Ok(())
    }
}

/// The columns are `first`, and then those that some row fills, in the order that the rows have.
fn to_csv(rows: &[Row], first: &[&'static str]) -> csv::Result<Vec<u8>> {
    let all = rows.iter().flat_map(Row::keys);
    let mut columns: IndexSet<&str> = first.iter().chain(all).copied().collect();
    columns.retain(|column| {
        first.contains(column) || rows.iter().any(|row| !cell(row, column).is_empty())
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&columns)?;
    for row in rows {
        let cells = columns.iter().map(|column| on_one_line(cell(row, column)));
        writer.write_record(cells.map(|text| spreadsheet_safe(&text)))?;
    }
    writer
        .into_inner()
        .map_err(|error| error.into_error().into())
}
