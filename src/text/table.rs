//! CSV as spreadsheets save it: any common delimiter, title rows, blank rows, loose headers.

use super::DecimalMark;
use crate::model::did_you_mean;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for in this many rows from the top.
const TITLE_ROWS: usize = 30;

/// A column's name, then other names that it goes by.
pub type Column = &'static [&'static str];

pub struct Table<'a> {
    /// The column names in lower case, with `_` between words, and with aliases resolved.
    pub columns: Vec<String>,
    /// The column names as they were written.
    pub headers: Vec<String>,
    pub header_line: usize,
    name: &'a str,
    /// The text of the file, starting at the header.
    text: &'a str,
    pub delimiter: u8,
}

pub struct Row<'r> {
    pub line: usize,
    cells: &'r csv::StringRecord,
}

/// Why a row cannot be read. `place` is its file and line.
#[derive(Debug, thiserror::Error)]
pub enum RowError {
    /// The rows below are lost too, because they were read as a part of this one.
    #[error("{place}: a quote is not closed, and takes in the rows below")]
    UnclosedQuote { place: String },
    #[error("{place}: the value {value:?} has no column; quote any cell that holds {delimiter:?}")]
    ExtraValue {
        place: String,
        value: String,
        delimiter: char,
    },
}

impl<'a> Table<'a> {
    /// The header is the first row that has all of the `required` columns.
    pub fn parse(
        text: &'a str,
        name: &'a str,
        required: &[Column],
        optional: &[Column],
    ) -> Result<Self, String> {
        let rename = |cell: &str| {
            let key = column_key(cell);
            let known = required
                .iter()
                .chain(optional)
                .find(|names| names.contains(&&*key));
            known.map_or(key, |names| names[0].to_owned())
        };
        let mut nearest: Option<(usize, Self)> = None;
        let mut offset = 0;
        for (line, content) in (1..).zip(text.split_inclusive('\n')).take(TITLE_ROWS) {
            for delimiter in DELIMITERS {
                let cells = reader(content, delimiter).into_records().flatten().next();
                let columns: Vec<String> = cells.iter().flatten().map(rename).collect();
                let found = required
                    .iter()
                    .filter(|names| columns.iter().any(|c| c == names[0]))
                    .count();
                let table = Self {
                    columns,
                    headers: cells.iter().flatten().map(str::to_owned).collect(),
                    header_line: line,
                    name,
                    text: &text[offset..],
                    delimiter,
                };
                if found == required.len() {
                    return table.without_repeats();
                }
                if found > nearest.as_ref().map_or(0, |(best, _)| *best) {
                    nearest = Some((found, table));
                }
            }
            offset += content.len();
        }
        let wanted: Vec<&str> = required.iter().map(|names| names[0]).collect();
        let missing = |table: &Self| wanted.iter().find(|name| table.column(name).is_none());
        Err(
            match nearest
                .as_ref()
                .and_then(|(_, table)| Some((table, missing(table)?)))
            {
                Some((table, missing)) => format!(
                    "{name}:{}: the header has no column {missing:?}{}",
                    table.header_line,
                    did_you_mean(missing, table.columns.iter().map(String::as_str))
                        .replace("did you mean", "is it misspelt as")
                ),
                None => format!(
                    "{name}: no header row; expected the columns {}",
                    wanted.join(", ")
                ),
            },
        )
    }

    fn without_repeats(self) -> Result<Self, String> {
        let repeats = |(at, column): &(usize, &String)| {
            !column.is_empty() && self.columns[..*at].contains(column)
        };
        match self.columns.iter().enumerate().find(repeats) {
            Some((_, column)) => Err(format!(
                "{}:{}: two columns mean {column:?}",
                self.name, self.header_line
            )),
            None => Ok(self),
        }
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    /// The decimal mark that the numbers in `columns` show.
    pub fn decimal_mark(&self, columns: &[usize]) -> DecimalMark {
        // In a comma-separated file, only a quoted cell can hold a decimal comma.
        if self.delimiter == b',' && !self.text.contains('"') {
            return DecimalMark::Point;
        }
        let mut numbers = Vec::new();
        self.for_each_row(|row| {
            let cells = row
                .iter()
                .flat_map(|row| columns.iter().map(|&column| row.cell(column)));
            numbers.extend(
                cells
                    .filter(|cell| cell.contains(['.', ',']))
                    .map(str::to_owned),
            );
        });
        let fallback = if self.delimiter == b';' {
            DecimalMark::Unknown
        } else {
            DecimalMark::ProbablyPoint
        };
        DecimalMark::detect(numbers.iter().map(String::as_str), fallback)
    }

    /// Visits each row that holds data, or an error that begins with its file and line.
    pub fn for_each_row(&self, mut visit: impl FnMut(Result<Row<'_>, RowError>)) {
        let mut reader = reader(self.text, self.delimiter);
        let mut header = csv::StringRecord::new();
        let mut cells = csv::StringRecord::new();
        // The reader is flexible and its input is text in memory, so it cannot fail.
        reader.read_record(&mut header).unwrap_or(false);
        while reader.read_record(&mut cells).unwrap_or(false) {
            let (start_byte, start_line) = cells
                .position()
                .map_or((0, 1), |at| (at.byte() as usize, at.line()));
            let blank_lines = self.text[start_byte..]
                .bytes()
                .take_while(|&byte| byte == b'\n');
            let line = self.header_line + start_line as usize - 1 + blank_lines.count();
            let row = Row {
                line,
                cells: &cells,
            };
            let is_data = (0..cells.len()).any(|column| !row.cell(column).is_empty());
            if is_data && !row.cell(0).starts_with("# ") && row.cell(0) != "#" && cells != header {
                visit(self.check(row));
            }
        }
    }

    /// As [`Self::for_each_row`], up to the first error.
    pub fn try_for_each_row(
        &self,
        mut visit: impl FnMut(Row<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let mut outcome = Ok(());
        self.for_each_row(|row| {
            if outcome.is_ok() {
                outcome = row.map_err(|error| error.to_string()).and_then(&mut visit);
            }
        });
        outcome
    }

    fn check<'r>(&self, row: Row<'r>) -> Result<Row<'r>, RowError> {
        let at = || format!("{}:{}", self.name, row.line);
        let looks_like_row = |line: &str| {
            line.bytes().filter(|&byte| byte == self.delimiter).count() + 2 >= self.columns.len()
        };
        let has_breaks = row.cells.as_slice().contains('\n');
        if has_breaks
            && row
                .cells
                .iter()
                .any(|cell| cell.lines().skip(1).any(looks_like_row))
        {
            return Err(RowError::UnclosedQuote { place: at() });
        }
        let extra = (self.columns.len()..row.cells.len()).map(|column| row.cell(column));
        match extra.into_iter().find(|cell| !cell.is_empty()) {
            Some(cell) => Err(RowError::ExtraValue {
                place: at(),
                value: cell.to_owned(),
                delimiter: char::from(self.delimiter),
            }),
            None => Ok(row),
        }
    }
}

impl<'r> Row<'r> {
    /// Gives the trimmed cell, or an empty one if the row is too short.
    pub fn cell(&self, column: usize) -> &'r str {
        let cell = self.cells.get(column).unwrap_or("");
        let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
        // A quote after a space is not taken as one by the reader; `="007"` keeps a cell as text.
        let quoted = cell.strip_prefix("=\"").or_else(|| cell.strip_prefix('"'));
        let cell = quoted
            .and_then(|rest| rest.strip_suffix('"'))
            .filter(|inner| !inner.contains('"'))
            .unwrap_or(cell);
        cell.strip_prefix('\'')
            .filter(|rest| is_formula(rest))
            .unwrap_or(cell)
    }
}

/// Whether a column holds free text, and so cannot hold a figure.
pub fn is_remark(column: &str) -> bool {
    ["remark", "note", "comment"].contains(&column.trim_end_matches('s'))
}

fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Escapes text that a spreadsheet would run as a formula. [`Row::cell`] undoes the escape.
pub fn spreadsheet_safe(text: &str) -> String {
    if is_formula(text) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// `Length (km)` and `lengthKm` become `length_km`.
fn column_key(cell: &str) -> String {
    let mut key = String::new();
    let mut after_lower = false;
    for c in cell.chars() {
        if !c.is_alphanumeric() || (after_lower && c.is_uppercase()) {
            key.push(' ');
        }
        key.extend(c.to_lowercase().filter(|c| c.is_alphanumeric()));
        after_lower = c.is_lowercase();
    }
    key.split_whitespace().collect::<Vec<_>>().join("_")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Result<Vec<(usize, String)>, String> {
        let table = Table::parse(text, "f.csv", &[&["id", "name"], &["length_km"]], &[])?;
        let mut rows = Vec::new();
        table.try_for_each_row(|row| {
            rows.push((
                row.line,
                row.cell(table.column("length_km").unwrap()).to_owned(),
            ));
            Ok(())
        })?;
        Ok(rows)
    }

    #[test]
    fn titles_blank_rows_and_loose_headers_are_passed_over() {
        let text = "sep=;\nLinks, March\n\n Name ;Length (km);\nx;1,5;\n;;\n\ny; 2 \n";
        assert_eq!(
            rows(text).unwrap(),
            [(5, "1,5".to_owned()), (8, "2".to_owned())]
        );
    }

    #[test]
    fn damaged_tables_name_the_line_and_the_cause() {
        for (text, message) in [
            (
                "id,length_km\nx,1,5\n",
                "f.csv:2: the value \"5\" has no column",
            ),
            (
                "id,length_km\n\"x,1\ny,2\n",
                "f.csv:2: a quote is not closed",
            ),
            (
                "id,lenght_km\n",
                "f.csv:1: the header has no column \"length_km\"; is it misspelt",
            ),
            ("id,name,length_km\n", "f.csv:1: two columns mean \"id\""),
            ("", "f.csv: no header row"),
        ] {
            assert!(
                rows(text).unwrap_err().starts_with(message),
                "{:?}",
                rows(text)
            );
        }
    }
}
