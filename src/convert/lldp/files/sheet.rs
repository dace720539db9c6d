//! A CSV file that a person keeps. An edit leaves all else in it as it was written.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use crate::convert::Row;
use crate::convert::converted::items;
use crate::text::{Column, Table, decode, is_blank, is_utf16, spreadsheet_safe};

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub struct Sheet {
    path: PathBuf,
    /// `None` if there was no file.
    original: Option<Vec<u8>>,
    delimiter: u8,
    /// Our names for the columns.
    columns: Vec<String>,
    header: Record,
    rows: Vec<Record>,
    /// The comments and blank lines after the last row.
    trailer: String,
}

#[derive(Default)]
struct Record {
    /// The titles, comments and blank lines before it.
    leader: String,
    line: usize,
    /// Its text, until it is edited.
    text: Option<String>,
    /// Its cells as they are written, and as they are read.
    written: Vec<String>,
    values: Vec<String>,
}

impl Sheet {
    /// A file that is not there is read as an empty one.
    pub fn read(path: &Path, required: &[Column], optional: &[Column]) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let original = path.exists().then(|| std::fs::read(path)).transpose();
        let original = original.with_context(|| name.clone())?;
        let text = match &original {
            Some(bytes) => decode(bytes, &name, None).map_err(anyhow::Error::msg)?,
            None => Vec::from_iter(optional.iter().chain(required).map(|names| names[0])).join(","),
        };
        let table = Table::parse(&text, &name, required, optional).map_err(anyhow::Error::msg)?;
        let mut starts = vec![0];
        starts.extend(text.match_indices('\n').map(|(at, _)| at + 1));
        let delimiter = table.delimiter;

        let mut end = 0;
        let mut record = |line: usize, values| {
            let start = starts[line - 1].max(end);
            let (own, written) = first_record(&text[start..], delimiter);
            let leader = text[end..start].to_owned();
            end = start + own.len();
            Record {
                leader,
                line,
                text: Some(own.trim_end_matches('\n').to_owned()),
                written,
                values,
            }
        };
        let header = record(table.header_line, Vec::new());
        let mut rows = Vec::new();
        let outcome = table.try_for_each_row(|row| {
            let values = (0..table.columns.len()).map(|at| row.cell(at).to_owned());
            rows.push(record(row.line, values.collect()));
            Ok(())
        });
        outcome.map_err(anyhow::Error::msg)?;
        Ok(Self {
            path: path.to_owned(),
            original,
            delimiter,
            trailer: text[end..].to_owned(),
            columns: table.columns,
            header,
            rows,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    pub fn cell(&self, row: usize, column: &str) -> &str {
        let value = self
            .column(column)
            .and_then(|at| self.rows[row].values.get(at));
        value.map_or("", String::as_str)
    }

    /// Adds the column if it is needed.
    pub fn set(&mut self, row: usize, column: &str, value: &str) {
        if self.cell(row, column) == value {
            return;
        }
        let at = self.column(column).unwrap_or(self.columns.len());
        if at == self.columns.len() {
            self.columns.push(column.to_owned());
            self.header.set(at, column);
        }
        self.rows[row].set(at, value);
    }

    pub fn edit_list(&mut self, row: usize, column: &str, edit: impl FnOnce(&mut Vec<String>)) {
        let list = items(self.cell(row, column)).filter(|item| !is_blank(item));
        let mut list = list.map(str::to_owned).collect();
        edit(&mut list);
        self.set(row, column, &list.join(";"));
    }

    /// Adds a row, and gives its index.
    pub fn push(&mut self, cells: &Row) -> usize {
        let row = self.rows.len();
        self.rows.push(Record::default());
        for (column, value) in cells {
            self.set(row, column, value);
        }
        row
    }

    pub fn comment_out(&mut self, row: usize) {
        let row = &mut self.rows[row];
        let first = row.written.first().map_or("", String::as_str);
        row.set(0, format!("# {first}").trim_end());
    }

    /// The file with just these columns. Each row is on its own line still, for errors to name.
    pub fn only(&self, columns: &[&str]) -> String {
        let kept = columns.iter().filter(|name| self.column(name).is_some());
        let kept: Vec<&str> = kept.copied().collect();
        let mut lines = vec![kept.join(",")];
        for (at, row) in self.rows.iter().enumerate() {
            lines.resize(lines.len().max(row.line - 1), String::new());
            let cells = kept
                .iter()
                .map(|name| self.cell(at, name).replace('\n', ";"));
            lines.push(to_line(cells, b','));
        }
        lines.join("\n")
    }

    fn text(&self) -> String {
        let width = self.columns.len();
        let mut text = String::new();
        for record in std::iter::once(&self.header).chain(&self.rows) {
            let written = || to_line(record.written.iter().cloned(), self.delimiter);
            let missing = width.saturating_sub(record.written.len());
            text.push_str(&record.leader);
            text.push_str(&record.text.clone().unwrap_or_else(written));
            text.extend(std::iter::repeat_n(char::from(self.delimiter), missing));
            text.push('\n');
        }
        text + &self.trailer
    }

    fn is_edited(&self) -> bool {
        self.rows.iter().any(|row| row.text.is_none())
    }

    /// Keeps the file's line ends and its byte-order mark.
    pub fn save(&self) -> anyhow::Result<()> {
        if !self.is_edited() {
            return Ok(());
        }
        let original = self.original.as_deref().unwrap_or_default();
        ensure!(
            std::str::from_utf8(original).is_ok() && !is_utf16(original),
            "{} is not UTF-8; save it as that first",
            self.path.display()
        );
        let mut text = self.text();
        if original.contains(&b'\r') {
            text = text.replace('\n', "\r\n");
        }
        if original.starts_with(BYTE_ORDER_MARK.as_bytes()) {
            text.insert_str(0, BYTE_ORDER_MARK);
        }
        self.replace(text.as_bytes())
    }

    pub fn restore(&self) -> anyhow::Result<()> {
        match &self.original {
            original if std::fs::read(&self.path).ok() == *original => Ok(()),
            Some(bytes) => self.replace(bytes),
            None => Ok(std::fs::remove_file(&self.path)?),
        }
    }

    /// A full disk leaves the old file whole. A symbolic link and the permissions stay.
    fn replace(&self, bytes: &[u8]) -> anyhow::Result<()> {
        let path = self
            .path
            .canonicalize()
            .unwrap_or_else(|_| self.path.clone());
        let draft = path.with_extension("csv.new");
        let replace = || {
            std::fs::write(&draft, bytes)?;
            if let Ok(old) = path.metadata() {
                std::fs::set_permissions(&draft, old.permissions())?;
            }
            std::fs::rename(&draft, &path)
        };
        replace().with_context(|| self.path.display().to_string())
    }
}

impl Record {
    fn set(&mut self, at: usize, value: &str) {
        let written = spreadsheet_safe(value);
        for (cells, text) in [(&mut self.values, value), (&mut self.written, &written)] {
            cells.resize(cells.len().max(at + 1), String::new());
            text.clone_into(&mut cells[at]);
        }
        self.text = None;
    }
}

/// The text of the first record, with its line end, and its cells.
fn first_record(text: &str, delimiter: u8) -> (&str, Vec<String>) {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .from_reader(text.as_bytes());
    let mut cells = csv::StringRecord::new();
    // One record of text in memory cannot fail to be read.
    reader.read_record(&mut cells).unwrap_or(false);
    let own = text
        .get(..reader.position().byte() as usize)
        .unwrap_or(text);
    (own, cells.iter().map(str::to_owned).collect())
}

fn to_line(cells: impl Iterator<Item = String>, delimiter: u8) -> String {
    let delimiter = char::from(delimiter);
    let quoted = cells.map(|cell| {
        if cell.contains([delimiter, '"', '\n']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    });
    Vec::from_iter(quoted).join(&delimiter.to_string())
}
