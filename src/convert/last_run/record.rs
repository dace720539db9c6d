//! Reads what the last run left: its files as the user has edited them, and its record.
//!
//! The record has each row as the source gave it, so a cell that differs from it is the user's. It
//! also keeps the edited rows that the source no longer has, since a link can be offline for a while.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::convert::converted::{Row, on_one_line};
use crate::text::{Table, is_blank, read_text};

/// The key, among the cells that the source gave, of its own id for a node.
pub const SOURCE_ID: &str = "source_id";

/// The cells of a row that are not blank, by column.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cells(pub BTreeMap<String, String>);

#[derive(Default, Serialize, Deserialize)]
pub struct Record {
    pub nodes: Section,
    pub links: Section,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Section {
    pub given: Vec<Cells>,
    pub absent: Vec<OldRow>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct OldRow {
    /// As it was in the file.
    pub cells: Cells,
    /// As the source gave it, if that is known.
    pub given: Option<Cells>,
    /// Whether it had left the file before the last run.
    #[serde(skip)]
    pub was_absent: bool,
}

pub struct LastRun {
    pub nodes: Vec<OldRow>,
    pub links: Vec<OldRow>,
}

impl LastRun {
    /// A file that cannot be read is replaced all the same.
    pub fn read(nodes: &Path, links: &Path, record: &Path) -> Self {
        let record = std::fs::read(record).unwrap_or_default();
        let record: Record = serde_json::from_slice(&record).unwrap_or_default();
        let old_rows = |path, section: Section| {
            read_rows(path).map_or_else(Vec::new, |rows| section.old_rows(rows))
        };
        Self {
            nodes: old_rows(nodes, record.nodes),
            links: old_rows(links, record.links),
        }
    }
}

impl Section {
    /// The rows of the file, and then the absent ones.
    fn old_rows(self, file: Vec<Cells>) -> Vec<OldRow> {
        let given: HashMap<&str, &Cells> = self.given.iter().map(|row| (row.id(), row)).collect();
        let ids: HashSet<String> = file.iter().map(|row| row.id().to_owned()).collect();
        let present = file.into_iter().map(|cells| OldRow {
            given: given.get(cells.id()).copied().cloned(),
            cells,
            was_absent: false,
        });
        let absent = self
            .absent
            .into_iter()
            .filter(|row| !ids.contains(row.cells.id()));
        let absent = absent.map(|row| OldRow {
            was_absent: true,
            ..row
        });
        present.chain(absent).collect()
    }
}

impl Cells {
    pub fn of(row: &Row) -> Self {
        Self::new(row.iter().map(|(&column, text)| (column, text.as_str())))
    }

    fn new<'a>(cells: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let is_filled = |&(column, text): &(&str, &str)| {
            !column.is_empty() && (matches!(column, "id" | "a" | "b") || !is_blank(text))
        };
        let owned =
            |(column, text): (&str, &str)| (column.to_owned(), on_one_line(text).trim().to_owned());
        Self(cells.filter(is_filled).map(owned).collect())
    }

    pub fn get(&self, column: &str) -> &str {
        self.0.get(column).map_or("", String::as_str)
    }

    pub fn id(&self) -> &str {
        self.get("id")
    }
}

impl OldRow {
    /// The row as the source gave it, or else as it was in the file.
    pub fn unedited(&self) -> &Cells {
        self.given.as_ref().unwrap_or(&self.cells)
    }
}

fn read_rows(path: &Path) -> Option<Vec<Cells>> {
    let text = read_text(path, None).ok()?;
    let table = Table::parse(&text, "", &[&["id"]], &[]).ok()?;
    let mut rows = Vec::new();
    let outcome = table.try_for_each_row(|row| {
        let columns = table.columns.iter().enumerate();
        rows.push(Cells::new(
            columns.map(|(at, name)| (name.as_str(), row.cell(at))),
        ));
        Ok(())
    });
    outcome.ok().map(|()| rows)
}
