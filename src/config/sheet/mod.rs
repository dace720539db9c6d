//! Reads a sheet of services into the values that `[[service]]` gives.
//!
//! All that needs the whole file, such as the order of day and month, is settled here. So the
//! journal stores plain services, and the rest of the config knows nothing of sheets.

mod columns;
mod route;
mod rows;
mod terms;

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use rustc_hash::FxHashMap;

use self::columns::Columns;
use super::csv_file;
use super::templates::Templates;
use super::value::{Data, Error, Result, Value};
use crate::model::{Stamp, Time};
use crate::text::{self, DateOrder, DecimalMark, Money, Table};

const DATES: [&str; 6] = ["start", "end", "last_day", "from", "starts", "holidays"];
const NUMBERS: [&str; 4] = ["fee", "credit_cap", "target", "sla"];

/// What a row is read with.
struct Sheet<'a> {
    columns: Columns,
    templates: &'a Templates<'a>,
    decimal_mark: DecimalMark,
    date_order: Option<DateOrder>,
}

pub fn read(
    path: &Path,
    encoding: Option<&'static Encoding>,
    templates: &Templates<'_>,
) -> Result<Vec<Value>> {
    let file: Arc<str> = path.display().to_string().into();
    let text = text::read_text(path, encoding).map_err(Error)?;
    let table = Table::parse(&text, &file, &[columns::ID], &[]).map_err(Error)?;
    let columns = Columns::read(&table, &file)?;
    // Among the terms and the route, a `-` takes back what an earlier row gave.
    let keeps_placeholder =
        |key: &str| key == "id" || terms::is_column(key) || route::COLUMNS.contains(&key);
    let rows = csv_file::records(
        &table,
        &file,
        &columns.meanings,
        DecimalMark::default(),
        "service",
        keeps_placeholder,
    )?;
    let sheet = Sheet {
        columns,
        templates,
        decimal_mark: decimal_mark(&rows, table.delimiter),
        date_order: date_order(&rows),
    };

    let mut services: Vec<Vec<&Value>> = Vec::new();
    let mut positions = FxHashMap::default();
    for row in &rows {
        let id = row
            .field("id")
            .ok_or_else(|| row.error("the row has no id"))?;
        let aliases = row.field("aliases").map(Value::split).unwrap_or_default();
        aliases.iter().chain([id]).try_for_each(check_not_rounded)?;
        let position = *positions.entry(id.id()?).or_insert(services.len());
        if position == services.len() {
            services.push(Vec::new());
        }
        services[position].push(row);
    }
    services
        .iter()
        .map(|rows| rows::service(&sheet, rows))
        .collect()
}

/// A spreadsheet saves a long number as `1.23457E+11`, which is another id, and may be several rows'.
fn check_not_rounded(id: &Value) -> Result<()> {
    let text = id.id()?;
    if text.to_uppercase().contains("E+") && text.replace(',', ".").parse::<f64>().is_ok() {
        return Err(id.error(format!(
            "{text:?} is a long number that a spreadsheet has rounded; format the column as text, and enter the id again"
        )));
    }
    Ok(())
}

fn cells_under<'a>(rows: &'a [Value], keys: &'a [&str]) -> impl Iterator<Item = &'a Value> {
    rows.iter()
        .flat_map(|row| keys.iter().filter_map(|key| row.field(key)))
}

fn decimal_mark(rows: &[Value], delimiter: u8) -> DecimalMark {
    // A template's name, such as `gold-1.5`, shows nothing.
    let is_number = |cell: &&Value| &*cell.key != "sla" || cell.probability().is_ok();
    let numbers: Vec<String> = cells_under(rows, &NUMBERS)
        .filter(is_number)
        .filter_map(|cell| Money::digits(cell.text().ok()?))
        .collect();
    let fallback = if delimiter == b';' {
        DecimalMark::Unknown
    } else {
        DecimalMark::ProbablyPoint
    };
    DecimalMark::detect(numbers.iter().map(String::as_str), fallback)
}

fn date_order(rows: &[Value]) -> Option<DateOrder> {
    let dates: Vec<Value> = cells_under(rows, &DATES).flat_map(Value::split).collect();
    DateOrder::detect(dates.iter().filter_map(|date| date.text().ok()))
}

impl Sheet<'_> {
    fn stamp(&self, cell: &Value) -> Result<Stamp> {
        cell.parse(|text| text::parse_stamp(text, self.date_order))
    }

    /// Gives a time by which the dates of one service can be compared.
    fn rank(&self, cell: &Value) -> Result<Time> {
        Ok(self.stamp(cell)?.as_utc().unwrap_or_default())
    }

    /// Writes a date in the ISO form, which needs no other cell to be read.
    fn date(&self, cell: &Value) -> Result<Value> {
        let text = match self.stamp(cell)? {
            Stamp::Local(wall) => wall.wall(&TimeZone::UTC).to_string(),
            exact => exact.as_utc().unwrap_or_default().to_string(),
        };
        let text = text.trim_end_matches("T00:00:00").to_owned();
        Ok(cell.with_data(Data::Cell(text, DecimalMark::default())))
    }
}

/// Whether a cell holds only a placeholder, such as `-`.
fn is_placeholder(cell: &Value) -> bool {
    cell.text().is_ok_and(text::is_blank)
}

/// Reads a cell that holds a TOML table, or a list of them. Gives `None` for any other.
fn inline_table(cell: &Value) -> Result<Option<Value>> {
    let content = cell.text()?.trim_start_matches(['[', ' ', '\n']);
    content
        .starts_with('{')
        .then(|| super::toml_file::parse_cell(cell))
        .transpose()
}
