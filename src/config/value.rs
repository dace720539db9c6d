//! A value from TOML or CSV that knows where it was written, and reads itself as a checked type.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use jiff::tz::TimeZone;

use crate::model::{Probability, Time, TimeDelta, did_you_mean};
use crate::text::{self, Decimal, DecimalMark};

const LONGEST_ID: usize = 256;

/// An error in the config. Its message begins with the file and line, and says what would be
/// accepted.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Value {
    pub file: Arc<str>,
    pub line: usize,
    /// The key under which the value was written.
    pub key: Arc<str>,
    pub data: Data,
}

#[derive(Clone, Debug)]
pub enum Data {
    Text(String, DecimalMark),
    /// A CSV cell, whose text may hold a list.
    Cell(String, DecimalMark),
    List(Vec<Value>),
    Table(Vec<Value>),
}

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub value: &'a Value,
    fields: &'a [Value],
}

impl Value {
    pub fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error(format!("{}: {}: {message}", self.place(), self.key))
    }

    /// Returns a value with other text but the same file, line and key, so that its errors point
    /// here.
    pub fn with_text(&self, text: &str) -> Self {
        self.with_data(Data::Text(text.to_owned(), DecimalMark::default()))
    }

    /// As [`Self::with_text`], for any content.
    pub fn with_data(&self, data: Data) -> Self {
        Self {
            file: self.file.clone(),
            line: self.line,
            key: self.key.clone(),
            data,
        }
    }

    /// Returns this value under another key.
    pub fn under(&self, key: &str) -> Self {
        Self {
            key: key.into(),
            ..self.clone()
        }
    }

    /// Whether this is the text `word`, in any case.
    pub fn is_word(&self, word: &str) -> bool {
        self.text()
            .is_ok_and(|text| text.trim().eq_ignore_ascii_case(word))
    }

    /// Returns the field under `key`, if this is a table that has one.
    pub fn field(&self, key: &str) -> Option<&Self> {
        let Data::Table(fields) = &self.data else {
            return None;
        };
        fields.iter().find(|field| &*field.key == key)
    }

    pub fn is_table(&self) -> bool {
        matches!(self.data, Data::Table(_))
    }

    pub fn fields(&self) -> Result<&[Self]> {
        match &self.data {
            Data::Table(fields) => Ok(fields),
            Data::List(_) => Err(self.error("expected one table, not a list")),
            _ => Err(self.error(format!("expected a table, not {:?}", self.text()?))),
        }
    }

    /// Returns this table as a record, or an error if it has a key that is not in `allowed`.
    pub fn record(&self, allowed: &[&[&str]]) -> Result<Record<'_>> {
        let fields = self.fields()?;
        let known = || allowed.iter().flat_map(|keys| keys.iter().copied());
        match fields
            .iter()
            .find(|field| !known().any(|key| key == &*field.key))
        {
            None => Ok(Record {
                value: self,
                fields,
            }),
            Some(unknown) => Err(Error(format!(
                "{}: unknown key {:?} in {}; {}",
                unknown.place(),
                unknown.key,
                self.key,
                expected(&unknown.key, known())
            ))),
        }
    }

    /// The items of a list; anything else is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.data {
            Data::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Returns the items as [`Self::items`] does, but also splits a CSV cell at `,`, `;` and `|`.
    pub fn split(&self) -> Vec<Self> {
        let Data::Cell(cell, _) = &self.data else {
            return self.items().to_vec();
        };
        cell.split([',', ';', '|', '\n'])
            .map(|item| item.trim_matches([' ', '[', ']', '"', '\'']))
            .filter(|item| !text::is_blank(item))
            .map(|item| self.with_text(item))
            .collect()
    }

    fn scalar(&self) -> Result<(&str, DecimalMark)> {
        match &self.data {
            Data::Text(text, mark) | Data::Cell(text, mark) => Ok((text, *mark)),
            Data::List(_) => Err(self.error("expected one value, not a list")),
            Data::Table(_) => Err(self.error("expected one value, not a table")),
        }
    }

    pub fn text(&self) -> Result<&str> {
        Ok(self.scalar()?.0)
    }

    pub fn parse<T, E: Display>(
        &self,
        parse: impl FnOnce(&str) -> std::result::Result<T, E>,
    ) -> Result<T> {
        parse(self.text()?).map_err(|error| self.error(error))
    }

    pub fn id(&self) -> Result<&str> {
        let id = self.text()?.trim();
        if id.is_empty() || id.len() > LONGEST_ID || id.contains(char::is_control) {
            let shown = text::printable(id);
            return Err(self.error(format!(
                "\"{shown}\" is not a name; expected 1 to {LONGEST_ID} bytes on one line"
            )));
        }
        Ok(id)
    }

    pub fn ids(&self) -> Result<Vec<String>> {
        self.items()
            .iter()
            .map(|item| Ok(item.id()?.to_owned()))
            .collect()
    }

    /// The content of the file that this names.
    pub fn file_text(&self, folder: &Path) -> Result<String> {
        text::read_text(&folder.join(self.text()?), None).map_err(|error| self.error(error))
    }

    pub fn flag(&self) -> Result<bool> {
        self.parse(text::parse_flag)
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let given = self.text()?.trim();
        let found = choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(given));
        found.map(|&(_, choice)| choice).ok_or_else(|| {
            let names = choices.iter().map(|&(name, _)| name);
            self.error(format!(
                "{given:?} is not known; {}",
                expected(given, names)
            ))
        })
    }

    pub fn number(&self) -> Result<f64> {
        let (text, mark) = self.scalar()?;
        Decimal::parse_value(text, mark).map_err(|error| self.error(error))
    }

    pub fn number_where(&self, wanted: &str, accept: impl Fn(f64) -> bool) -> Result<f64> {
        let number = self.number()?;
        if accept(number) {
            Ok(number)
        } else {
            Err(self.out_of_range(wanted))
        }
    }

    pub fn positive(&self) -> Result<f64> {
        self.number_where("a number above 0", |number| number > 0.0)
    }

    pub fn non_negative(&self) -> Result<f64> {
        self.number_where("0 or more", |number| number >= 0.0)
    }

    /// A whole number from 1 to `most`.
    pub fn count(&self, most: usize) -> Result<usize> {
        let accept = |number: f64| number.fract() == 0.0 && (1.0..=most as f64).contains(&number);
        Ok(self.number_where(&format!("a whole number from 1 to {most}"), accept)? as usize)
    }

    pub fn probability(&self) -> Result<Probability> {
        Ok(Probability::clamped(self.fraction()?.value()))
    }

    /// One minus this probability.
    pub fn complement(&self) -> Result<Probability> {
        Ok(Probability::clamped(self.fraction()?.complement()))
    }

    fn fraction(&self) -> Result<Decimal> {
        let (text, mark) = self.scalar()?;
        // A probability has no thousands, so whichever mark it contains is the decimal mark, even
        // in `1.000`.
        let mark = if text.contains(',') {
            DecimalMark::Comma
        } else {
            mark
        };
        let mark = if text.contains('.') {
            DecimalMark::Point
        } else {
            mark
        };
        let decimal = Decimal::parse(text, mark).map_err(|error| self.error(error))?;
        match Probability::new(decimal.value()) {
            Some(_) => Ok(decimal),
            None => {
                Err(self.out_of_range("a number from 0 to 1, or a percentage such as \"99.9%\""))
            }
        }
    }

    /// A duration above zero.
    pub fn hours(&self) -> Result<f64> {
        let (text, mark) = self.scalar()?;
        let hours = text::parse_hours(text, mark).map_err(|error| self.error(error))?;
        if hours > 0.0 {
            Ok(hours)
        } else {
            Err(self.out_of_range("a duration above 0"))
        }
    }

    /// A duration from `least` up to ten years.
    pub fn duration(&self, least: TimeDelta) -> Result<TimeDelta> {
        let most = TimeDelta::DAY.times(3660);
        match self.parse(text::parse_length)? {
            length if (least..=most).contains(&length) => Ok(length),
            _ => Err(self.out_of_range(&format!("a duration from {least} to {most}"))),
        }
    }

    pub fn zone(&self) -> Result<TimeZone> {
        self.parse(text::parse_zone)
    }

    /// A time without an offset is read in `zone`.
    pub fn instant(&self, zone: &TimeZone) -> Result<Time> {
        self.parse(|text| text::parse_instant(text, zone))
    }

    fn out_of_range(&self, wanted: &str) -> Error {
        self.error(format!(
            "{} is out of range; expected {wanted}",
            self.text().unwrap_or("")
        ))
    }
}

impl<'a> Record<'a> {
    pub fn get(self, key: &str) -> Option<&'a Value> {
        self.fields.iter().find(|field| &*field.key == key)
    }

    pub fn require(self, key: &str) -> Result<&'a Value> {
        self.get(key)
            .ok_or_else(|| self.value.error(format!("{key:?} is missing")))
    }

    pub fn read<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Sets `target` if the key is given.
    pub fn set<T>(
        self,
        key: &str,
        target: &mut T,
        read: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<()> {
        if let Some(value) = self.read(key, read)? {
            *target = value;
        }
        Ok(())
    }

    /// The tables of `[[key]]`.
    pub fn each(self, key: &str) -> &'a [Value] {
        self.get(key).map_or(&[], Value::items)
    }

    /// The names under `key`, if any.
    pub fn names(self, key: &str) -> Vec<Value> {
        self.get(key).map_or_else(Vec::new, Value::split)
    }

    /// Returns whichever of `keys` is given, or an error if two are.
    pub fn one_of(self, keys: &[&str]) -> Result<Option<&'a Value>> {
        let mut given = self
            .fields
            .iter()
            .filter(|field| keys.contains(&&*field.key));
        match (given.next(), given.next()) {
            (Some(first), Some(second)) => Err(second.error(format!(
                "{:?} is given too; expected only one of {}",
                first.key,
                keys.join(", ")
            ))),
            (first, _) => Ok(first),
        }
    }
}

pub fn expected<'a>(given: &str, known: impl Iterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.collect();
    format!(
        "expected one of {}{}",
        known.join(", "),
        did_you_mean(given, known.iter().copied())
    )
}
