//! Parses TOML text into values that know their line numbers.

use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::value::{Data, Error, Result, Value};
use crate::text::{DecimalMark, printable};

pub fn parse(text: &str, name: &str) -> Result<Value> {
    let file = File {
        name: name.into(),
        first_line: 1,
        breaks: memchr::memchr_iter(b'\n', text.as_bytes()).collect(),
    };
    let table = DeTable::parse(text).map_err(|error| {
        let line = file.line(error.span().map_or(0, |span| span.start));
        let content = text.lines().nth(line - 1).unwrap_or("").trim();
        let message = error.message().trim();
        let shown = printable(content);
        Error(format!(
            "{name}:{line}: {message}, in `{shown}`{}",
            hint(content)
        ))
    })?;
    Ok(file.value("the config".into(), 0, &DeValue::Table(table.into_inner())))
}

/// Parses a CSV cell that holds one TOML value.
pub fn parse_cell(cell: &Value) -> Result<Value> {
    let text = cell.text()?;
    let value = DeValue::parse(text).map_err(|error| {
        let (message, shown) = (error.message().trim(), printable(text));
        cell.error(format!("{message}, in `{shown}`{}", hint(text)))
    })?;
    let file = File {
        name: cell.file.clone(),
        first_line: cell.line,
        breaks: Vec::new(),
    };
    Ok(file.value(cell.key.clone(), 0, value.get_ref()))
}

/// Returns advice on the syntax errors that a word processor or another locale's habits cause.
fn hint(line: &str) -> &'static str {
    let is_decimal_comma =
        |bytes: &[u8]| bytes[0].is_ascii_digit() && bytes[1] == b',' && bytes[2].is_ascii_digit();
    if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains('\u{a0}') {
        "; the line has a no-break space"
    } else if line.as_bytes().windows(3).any(is_decimal_comma) {
        "; TOML numbers have a decimal point and no commas"
    } else if line.contains('%') {
        "; put a percentage in quotes"
    } else {
        ""
    }
}

struct File {
    name: Arc<str>,
    first_line: usize,
    breaks: Vec<usize>,
}

impl File {
    fn line(&self, offset: usize) -> usize {
        self.first_line + self.breaks.partition_point(|&at| at < offset)
    }

    fn value(&self, key: Arc<str>, offset: usize, value: &DeValue<'_>) -> Value {
        let exact = |text: String| Data::Text(text, DecimalMark::Point);
        let data = match value {
            DeValue::String(text) => Data::Text(text.to_string(), DecimalMark::default()),
            DeValue::Integer(integer) if integer.radix() == 10 => exact(integer.as_str().into()),
            DeValue::Integer(integer) => exact(integer.to_string()),
            DeValue::Float(float) => exact(float.as_str().into()),
            DeValue::Boolean(flag) => exact(flag.to_string()),
            DeValue::Datetime(time) => exact(time.to_string()),
            DeValue::Array(items) => Data::List(
                items
                    .iter()
                    .map(|item| self.value(key.clone(), item.span().start, item.get_ref()))
                    .collect(),
            ),
            DeValue::Table(table) => {
                let mut fields: Vec<_> = table.iter().collect();
                fields.sort_by_key(|(key, _)| key.span().start);
                let fields = fields.into_iter().map(|(key, value)| {
                    self.value(
                        key.get_ref().as_ref().into(),
                        key.span().start,
                        value.get_ref(),
                    )
                });
                Data::Table(fields.collect())
            }
        };
        Value {
            file: self.name.clone(),
            line: self.line(offset),
            key,
            data,
        }
    }
}
