//! Reads an inventory CSV into the same values that `[[node]]` and `[[link]]` give.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::elements::{InventoryFile, Section};
use super::value::{Data, Error, Result, Value, expected};
use crate::text::{self, Column, DecimalMark, Table};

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

pub enum Meaning {
    Key(Arc<str>),
    /// A column whose header has a unit, such as `mttr_hours` or `MTTR (h)`: the key, and the unit
    /// that its cells leave out.
    WithUnit(Arc<str>, String),
    Label(Arc<str>),
    Remark,
    Unnamed,
}

impl Meaning {
    /// The plain name of a column that means this, if its cells are kept.
    pub fn column(&self) -> Option<String> {
        match self {
            Self::Key(key) | Self::WithUnit(key, _) => Some(key.to_string()),
            Self::Label(name) => Some(format!("{LABEL_PREFIX}{name}")),
            Self::Remark | Self::Unnamed => None,
        }
    }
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
    let known = section.keys().concat();
    let mut meanings = Vec::new();
    for column in &table.columns {
        let meaning = common_meaning(column).or_else(|| meaning(column, &known));
        meanings.push(meaning.ok_or_else(|| unknown_column(&table, &file, column, &known))?);
    }
    let is_numeric = |meaning: &Meaning| match meaning {
        Meaning::Key(key) => NUMBERS.contains(&&**key) || DURATIONS.contains(&&**key),
        Meaning::WithUnit(..) => true,
        Meaning::Label(_) | Meaning::Remark | Meaning::Unnamed => false,
    };
    let numeric: Vec<usize> = (0..meanings.len())
        .filter(|&at| is_numeric(&meanings[at]))
        .collect();
    let decimal_mark = table.decimal_mark(&numeric);
    let is_name = |key: &str| matches!(key, "id" | "a" | "b");
    let rows = records(
        &table,
        &file,
        &meanings,
        decimal_mark,
        section.name(),
        is_name,
    )?;
    Ok(InventoryFile { section, rows })
}

/// Gives each row as a table under `row_key`. Empty cells are left out, and so are placeholders
/// such as `n/a`, unless `keeps_placeholder` holds for their key.
pub fn records(
    table: &Table<'_>,
    file: &Arc<str>,
    meanings: &[Meaning],
    decimal_mark: DecimalMark,
    row_key: &str,
    keeps_placeholder: impl Fn(&str) -> bool,
) -> Result<Vec<Value>> {
    let row_key: Arc<str> = row_key.into();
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
                let is_placeholder = text::is_blank(cell);
                let is_kept = || match meaning {
                    Meaning::Key(key) | Meaning::WithUnit(key, _) => keeps_placeholder(key),
                    _ => false,
                };
                if cell.is_empty() || (is_placeholder && !is_kept()) {
                    continue;
                }
                let data = |unit: &str| Data::Cell(format!("{cell}{unit}"), decimal_mark);
                match meaning {
                    Meaning::Key(key) => fields.push(value(key, data(""))),
                    Meaning::WithUnit(key, _) if is_placeholder || has_unit(cell) => {
                        fields.push(value(key, data("")));
                    }
                    Meaning::WithUnit(key, unit) => fields.push(value(key, data(unit))),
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
    Ok(records)
}

fn has_unit(cell: &str) -> bool {
    cell.ends_with(|c: char| c.is_alphabetic() || c == '%')
}

/// The meaning of a column that any inventory file can have.
pub fn common_meaning(column: &str) -> Option<Meaning> {
    if column.is_empty() {
        return Some(Meaning::Unnamed);
    }
    if column.split('_').next().is_some_and(text::is_remark) {
        return Some(Meaning::Remark);
    }
    let label = column.strip_prefix(LABEL_PREFIX)?;
    Some(Meaning::Label(label.into()))
}

fn meaning(column: &str, known: &[&str]) -> Option<Meaning> {
    if known.contains(&column) {
        return Some(Meaning::Key(column.into()));
    }
    let (key, unit) = column.rsplit_once('_')?;
    let is_duration = DURATIONS.contains(&key) && text::parse_length(&format!("1{unit}")).is_ok();
    is_duration.then(|| Meaning::WithUnit(key.into(), unit.to_owned()))
}

pub fn unknown_column(table: &Table<'_>, file: &str, unknown: &str, known: &[&str]) -> Error {
    Error(format!(
        "{file}:{}: unknown column {unknown:?} (name it {LABEL_PREFIX}{unknown} to keep it as a label, or note_{unknown} to pass it over); {}",
        table.header_line,
        expected(unknown, known.iter().copied())
    ))
}
