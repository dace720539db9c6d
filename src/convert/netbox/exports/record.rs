//! One row of an export.

use std::collections::{BTreeMap, HashSet};

use crate::convert::netbox::plant::{Notes, kilometres};
use crate::text::{Decimal, DecimalMark, Table, is_blank, parse_flag};

/// A number may be followed by its unit.
const NUMBERS: [&str; 6] = [
    "length",
    "distance",
    "longitude",
    "latitude",
    "commit_rate",
    "commit_rate_kbps",
];
const WHOLE_NUMBERS: [&str; 7] = [
    "id",
    "vc_position",
    "interfaces",
    "front_ports",
    "rear_ports",
    "power_outlets",
    "console_server_ports",
];
const FLAGS: [&str; 2] = ["enabled", "management_only"];

/// The cells that are not blank, by their columns. Numbers and flags are in one spelling.
#[derive(Clone, Default)]
pub struct Record(BTreeMap<String, String>);

pub fn read(table: &Table<'_>, file: &str) -> Result<Vec<Record>, String> {
    let numbers: Vec<usize> = NUMBERS
        .iter()
        .filter_map(|name| table.column(name))
        .collect();
    let decimal_mark = table.decimal_mark(&numbers);
    let mut records = Vec::new();
    table.try_for_each_row(|row| {
        let mut record = Record::default();
        for (at, column) in table.columns.iter().enumerate() {
            let cell = row.cell(at);
            if !is_blank(cell) {
                let cell = normalised(column, cell, decimal_mark)
                    .map_err(|error| format!("{file}:{}: {column}: {error}", row.line))?;
                record.0.insert(column.clone(), cell);
            }
        }
        records.push(record);
        Ok(())
    })?;
    Ok(records)
}

fn normalised(column: &str, cell: &str, decimal_mark: DecimalMark) -> Result<String, String> {
    if NUMBERS.contains(&column) {
        let (number, unit) = split_unit(cell);
        let number = if number.is_empty() { cell } else { number };
        let value =
            Decimal::parse_value(number, decimal_mark).map_err(|error| error.to_string())?;
        Ok(format!("{value}{unit}"))
    } else if FLAGS.contains(&column) {
        Ok(parse_flag(cell)?.to_string())
    } else if WHOLE_NUMBERS.contains(&column) {
        // A spreadsheet may save 7 as 7.0.
        let whole = cell
            .split_once(['.', ','])
            .filter(|&(_, rest)| matches!(rest, "0" | "00"));
        Ok(whole.map_or(cell, |(whole, _)| whole).to_owned())
    } else {
        Ok(cell.to_owned())
    }
}

fn split_unit(cell: &str) -> (&str, &str) {
    let (number, unit) = cell.split_at(cell.trim_end_matches(char::is_alphabetic).len());
    (number.trim(), unit)
}

/// Exports that overlap must not double a link.
pub fn drop_repeats(records: &mut Vec<Record>) {
    let mut seen = HashSet::new();
    records.retain(|record| seen.insert(record.0.clone()));
}

impl Record {
    pub fn of<const N: usize>(cells: [(&str, &str); N]) -> Self {
        let cells = cells.map(|(column, cell)| (column.to_owned(), cell.to_owned()));
        Self(cells.into())
    }

    /// The cell, which is empty if it is blank or there is no such column.
    pub fn get(&self, column: &str) -> &str {
        self.0.get(column).map_or("", String::as_str)
    }

    pub fn number(&self, column: &str) -> Option<f64> {
        self.get(column).parse().ok()
    }

    pub fn count(&self, column: &str) -> Option<usize> {
        self.get(column).parse::<u16>().ok().map(usize::from)
    }

    /// A length whose unit is in its own cell, as in `12.5 km`, or in the column `COLUMN_unit`.
    pub fn length_km(&self, column: &str, notes: &mut Notes) -> Option<f64> {
        let cell = self.get(column);
        let (number, unit) = match split_unit(cell) {
            (number, "") => (number, self.get(&format!("{column}_unit"))),
            both => both,
        };
        let km = kilometres(number.parse().ok()?, unit);
        if km.is_none() {
            notes.add(
                "left out lengths that are negative or lack a known unit",
                cell.to_owned(),
            );
        }
        km
    }
}
