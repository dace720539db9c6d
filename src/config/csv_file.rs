//! Reads an inventory CSV into the same values that `[[node]]` and `[[link]]` give.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::elements::{InventoryFile, Section};
use super::value::{Data, Error, Result, Value, expected};
use crate::text::{self, Column, Table};

const ID: Column = &["id", "name", "node_id", "link_id"];
const ENDS: [Column; 2] = [&["a", "source", "from"], &["b", "target", "to"]];
const LABEL_PREFIX: &str = "label_";
const DURATIONS: [&str; 4] = ["mtbf", "mttr", "transit_mtbf", "heartbeat"];
const NUMBERS: [&str; 9] = [
    "availability",
    "unavailability",
    "fit",
    "fit_per_km",
    "length_km",
    "latency_ms",
    "capacity",
    "longitude",
    "latitude",
];

enum Meaning {
    Key(Arc<str>),
    /// A column whose header has a unit, such as `mttr_hours` or `MTTR (h)`: the key, and the unit
    /// that its cells leave out.
    Duration(Arc<str>, String),
    Label(Arc<str>),
    Remark,
    Unnamed,
}

pub fn read(
    path: &Path,
    section: Section,
    encoding: Option<&'static Encoding>,
) -> Result<InventoryFile> {
    let file: Arc<str> = path.display().to_string().into();
    let text = text::read_text(path, encoding).map_err(Error)?;
    let required: &[Column] = if section == Section::Link {
        &ENDS
    } else {
        &[ID]
    };
    let table = Table::parse(&text, &file, required, &[ID]).map_err(Error)?;
    let meanings: Vec<Meaning> = table
        .columns
        .iter()
        .map(|column| meaning(column, section))
        .collect::<Option<_>>()
        .ok_or_else(|| unknown_column(&table, &file, section))?;
    let is_numeric = |meaning: &Meaning| match meaning {
        Meaning::Key(key) => NUMBERS.contains(&&**key) || DURATIONS.contains(&&**key),
        Meaning::Duration(..) => true,
        Meaning::Label(_) | Meaning::Remark | Meaning::Unnamed => false,
    };
    let numeric: Vec<usize> = (0..meanings.len())
        .filter(|&at| is_numeric(&meanings[at]))
        .collect();
    let decimal_mark = table.decimal_mark(&numeric);

    let row_key: Arc<str> = section.name().into();
    let mut records = Vec::new();
    table
        .try_for_each_row(|row| {
            let value = |key: &Arc<str>, data| Value {
                file: file.clone(),
                line: row.line,
                key: key.clone(),
                data,
            };
            let (mut fields, mut labels) = (Vec::new(), Vec::new());
            for (column, meaning) in meanings.iter().enumerate() {
                let cell = row.cell(column);
                let is_name =
                    matches!(meaning, Meaning::Key(key) if matches!(&**key, "id" | "a" | "b"));
                if cell.is_empty() || (!is_name && text::is_blank(cell)) {
                    continue;
                }
                let data = |unit: &str| Data::Cell(format!("{cell}{unit}"), decimal_mark);
                match meaning {
                    Meaning::Key(key) => fields.push(value(key, data(""))),
                    Meaning::Duration(key, _) if cell.ends_with(char::is_alphabetic) => {
                        fields.push(value(key, data("")));
                    }
                    Meaning::Duration(key, unit) => fields.push(value(key, data(unit))),
                    Meaning::Label(name) => labels.push(value(name, data(""))),
                    Meaning::Remark => {}
                    // A first column with no name is skipped, because data-frame libraries write
                    // their row numbers there.
                    Meaning::Unnamed if column == 0 && cell.parse::<u64>().is_ok() => {}
                    Meaning::Unnamed => {
                        return Err(format!(
                            "{file}:{}: the column of {cell:?} has no name",
                            row.line
                        ));
                    }
                }
            }
            if !labels.is_empty() {
                fields.push(value(&"labels".into(), Data::Table(labels)));
            }
            records.push(value(&row_key, Data::Table(fields)));
            Ok(())
        })
        .map_err(Error)?;
    Ok(InventoryFile {
        section,
        rows: records,
    })
}

fn meaning(column: &str, section: Section) -> Option<Meaning> {
    if column.is_empty() {
        return Some(Meaning::Unnamed);
    }
    if text::is_remark(column) {
        return Some(Meaning::Remark);
    }
    if let Some(name) = column.strip_prefix(LABEL_PREFIX) {
        return Some(Meaning::Label(name.into()));
    }
    if section.keys().concat().contains(&column) {
        return Some(Meaning::Key(column.into()));
    }
    let (key, unit) = column.rsplit_once('_')?;
    let is_duration = DURATIONS.contains(&key) && text::parse_length(&format!("1{unit}")).is_ok();
    is_duration.then(|| Meaning::Duration(key.into(), unit.to_owned()))
}

fn unknown_column(table: &Table<'_>, file: &str, section: Section) -> Error {
    let unknown = table
        .columns
        .iter()
        .find(|column| meaning(column, section).is_none());
    let unknown = unknown.map_or("", String::as_str);
    Error(format!(
        "{file}:{}: unknown column {unknown:?} (name it {LABEL_PREFIX}{unknown} to keep it as a label); {}",
        table.header_line,
        expected(unknown, section.keys().concat().into_iter())
    ))
}
