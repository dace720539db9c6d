//! Keeps each alert's latest firing across restarts.
//!
//! A collector stores no reports, so this is a file of its own. Each line is the JSON of a fault's
//! name and its firing, and the last line about a fault holds. No figure is worked out from it:
//! without it, an alert that expired before the restart stays ended until it starts anew.

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::firing::Firing;

const FILE_NAME: &str = "alerts.jsonl";
/// When the file has twice this many lines, it is written again with the latest alerts only.
const MOST_ALERTS: usize = 50_000;

pub struct Memory {
    path: PathBuf,
    firings: FxHashMap<String, Firing>,
    /// The faults whose firing is not in the file yet.
    changed: Vec<String>,
    lines: usize,
}

impl Memory {
    pub fn open(data_dir: &Path) -> Self {
        let path = data_dir.join(FILE_NAME);
        let text = std::fs::read(&path).unwrap_or_else(|error| {
            if error.kind() != ErrorKind::NotFound {
                tracing::warn!("cannot read {}: {error}", path.display());
            }
            Vec::new()
        });
        let lines = text.split(|&byte| byte == b'\n');
        Self {
            path,
            lines: lines.clone().count(),
            // A crash can cut a line short.
            firings: lines
                .filter_map(|line| serde_json::from_slice(line).ok())
                .collect(),
            changed: Vec::new(),
        }
    }

    pub fn get(&self, fault: &str) -> Option<&Firing> {
        self.firings.get(fault)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Firing)> {
        self.firings.iter()
    }

    pub fn set(&mut self, fault: &str, firing: Firing) {
        if self.get(fault) != Some(&firing) {
            self.firings.insert(fault.to_owned(), firing);
            self.changed.push(fault.to_owned());
        }
    }

    /// Writes what has changed. A failure is only logged, since the alerts must still be stored.
    pub fn save(&mut self) {
        let changed = std::mem::take(&mut self.changed);
        self.lines += changed.len();
        let outcome = match changed.len() {
            0 => Ok(()),
            _ if self.lines >= 2 * MOST_ALERTS => self.rewrite(),
            _ => self.append(&changed),
        };
        if let Err(error) = outcome {
            tracing::warn!("cannot write {}: {error}", self.path.display());
        }
    }

    fn append(&self, faults: &[String]) -> std::io::Result<()> {
        let mut file = OpenOptions::new()
            .create(true)
            .append(true)
            .open(&self.path)?;
        file.write_all(&self.text_of(faults)?)
    }

    fn rewrite(&mut self) -> std::io::Result<()> {
        let mut latest: Vec<_> = self.firings.drain().collect();
        latest.sort_unstable_by_key(|(_, firing)| std::cmp::Reverse(firing.last_time()));
        self.firings.extend(latest.into_iter().take(MOST_ALERTS));
        self.lines = self.firings.len();
        let fresh = self.path.with_extension("new");
        std::fs::write(&fresh, self.text_of(self.firings.keys())?)?;
        std::fs::rename(fresh, &self.path)
    }

    /// Each line begins with its break, so that it never joins one that was cut short.
    fn text_of<'a>(
        &self,
        faults: impl IntoIterator<Item = &'a String>,
    ) -> serde_json::Result<Vec<u8>> {
        let mut text = Vec::new();
        for fault in faults {
            text.push(b'\n');
            serde_json::to_writer(&mut text, &(fault, self.get(fault)))?;
        }
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Time;

    #[test]
    fn the_latest_alerts_outlast_a_cut_line_and_a_full_file() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(FILE_NAME), "\n[\"cut\",{\"sta").unwrap();
        let firing = |number: usize| Firing::new(Time(number as i64));
        let mut memory = Memory::open(folder.path());
        memory.set("0", firing(0));
        memory.save();
        assert_eq!(Memory::open(folder.path()).get("0"), Some(&firing(0)));

        let last = 2 * MOST_ALERTS;
        (1..=last).for_each(|number| memory.set(&number.to_string(), firing(number)));
        memory.save();
        let memory = Memory::open(folder.path());
        assert_eq!(memory.iter().count(), MOST_ALERTS);
        assert_eq!(memory.get(&last.to_string()), Some(&firing(last)));
    }
}
