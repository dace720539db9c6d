//! The result of a conversion: rows of nodes and links, and how they are written as CSV.

use indexmap::{IndexMap, IndexSet};

use crate::text::spreadsheet_safe;

/// The cells of a node or a link, keyed by our column names.
pub type Row = IndexMap<&'static str, String>;

#[derive(Debug, Default)]
pub struct Converted {
    pub nodes: Vec<Row>,
    pub links: Vec<Row>,
    /// What was left out or guessed, and why.
    pub notes: Vec<String>,
}

pub struct CsvFiles {
    pub nodes: Vec<u8>,
    pub links: Vec<u8>,
}

impl Converted {
    /// Adds a link under a unique id: `wanted`, or else the names of its ends, numbered if taken.
    pub(super) fn add_link(&mut self, taken: &mut IndexSet<String>, wanted: &str, mut row: Row) {
        let stem = if wanted.is_empty() {
            format!("{}-{}", row["a"], row["b"])
        } else {
            wanted.to_owned()
        };
        if row["a"] == row["b"] {
            return self.notes.push(format!(
                "left out {stem}, which has {} at both ends",
                row["a"]
            ));
        }
        row.shift_insert(0, "id", unique(taken, &stem));
        self.links.push(row);
    }

    /// Gives the contents of `nodes.csv` and `links.csv`.
    pub fn to_csv(&self) -> csv::Result<CsvFiles> {
        Ok(CsvFiles {
            nodes: write(&self.nodes, &["id"])?,
            links: write(&self.links, &["id", "a", "b"])?,
        })
    }
}

pub fn unique(taken: &mut IndexSet<String>, stem: &str) -> String {
    let stem: String = stem
        .trim()
        .replace(char::is_control, " ")
        .chars()
        .take(60)
        .collect();
    let names = std::iter::once(stem.clone()).chain((2_u64..).map(|n| format!("{stem}-{n}")));
    names
        .into_iter()
        .find(|name| taken.insert(name.clone()))
        .unwrap_or_default()
}

fn write(rows: &[Row], first: &[&'static str]) -> csv::Result<Vec<u8>> {
    let used = rows
        .iter()
        .flatten()
        .filter(|(_, value)| !value.is_empty())
        .map(|(&column, _)| column);
    let columns: IndexSet<&str> = first.iter().copied().chain(used).collect();
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&columns)?;
    for row in rows {
        writer.write_record(
            columns
                .iter()
                .map(|column| spreadsheet_safe(row.get(column).map_or("", String::as_str))),
        )?;
    }
    writer
        .into_inner()
        .map_err(|error| error.into_error().into())
}
