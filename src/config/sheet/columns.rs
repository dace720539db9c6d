//! What the headers of a sheet of services mean.

use std::sync::Arc;

use super::route;
use crate::config::agreement;
use crate::config::csv_file::{self, Meaning};
use crate::config::value::{Error, Result};
use crate::text::{self, Column, CurrencySign, Table};

pub const ID: Column = &["id", "service_id", "service", "circuit_id", "name"];
pub const AMOUNTS: [&str; 2] = ["fee", "credit_cap"];

const OWN: &[&str] = &[
    "id",
    "customer",
    "description",
    "aliases",
    "start",
    "end",
    "last_day",
    "from",
    "sla",
];
const MONTHLY_FEE: Column = &[
    "fee",
    "monthly_fee",
    "monthly_charge",
    "monthly_price",
    "mrc",
];
const OTHER_NAMES: &[Column] = &[
    &["customer", "customer_name", "client"],
    &["start", "start_date", "contract_start"],
    &["end", "end_date", "contract_end"],
    &["from", "valid_from", "effective_from"],
    &["a", "a_end", "site_a"],
    &["b", "b_end", "site_b", "z", "z_end", "site_z"],
    &["path", "route"],
    &["up_when", "link", "block"],
    &["sla", "template", "sla_template", "service_level"],
    &["target", "sla_target", "availability"],
    &["timezone", "time_zone"],
    &["starts", "anniversary"],
    MONTHLY_FEE,
];

#[derive(Default)]
pub struct Columns {
    pub meanings: Vec<Meaning>,
    /// The currency that the header of a column of amounts names.
    currencies: Vec<(&'static str, CurrencySign)>,
    /// Whether the header of `fee` says that it is for a month.
    pub is_fee_monthly: bool,
}

impl Columns {
    pub fn read(table: &Table<'_>, file: &str) -> Result<Self> {
        let known = [OWN, route::COLUMNS, agreement::KEYS].concat();
        let mut columns = Self::default();
        for (column, header) in table.columns.iter().zip(&table.headers) {
            let meaning = csv_file::common_meaning(column)
                .or_else(|| columns.meaning(column, header, &known))
                .ok_or_else(|| csv_file::unknown_column(table, file, column, &known))?;
            let is_same = |other: &Meaning| other.column() == meaning.column();
            if let Some(name) = meaning.column()
                && columns.meanings.iter().any(is_same)
            {
                let line = table.header_line;
                return Err(Error(format!("{file}:{line}: two columns mean {name:?}")));
            }
            columns.meanings.push(meaning);
        }
        Ok(columns)
    }

    /// `column` is the header in lower case and without signs, and `header` is as it was written.
    fn meaning(&mut self, column: &str, header: &str, known: &[&'static str]) -> Option<Meaning> {
        let key_of = |name: &str| {
            let other = OTHER_NAMES.iter().find(|names| names.contains(&name));
            let key = other.map_or(name, |names| names[0]);
            known.iter().copied().find(|&known| known == key)
        };
        let (name, unit) = match key_of(column) {
            Some(_) => (column, ""),
            None => column.rsplit_once('_')?,
        };
        let key = key_of(name)?;
        self.is_fee_monthly |= MONTHLY_FEE[1..].contains(&name);

        let with_unit = |unit: &str| Some(Meaning::WithUnit(key.into(), unit.to_owned()));
        if AMOUNTS.contains(&key) {
            if header.contains('%') {
                return with_unit("%").filter(|_| key != "fee");
            }
            let mut words = header.split([' ', '(', ')', '[', ']', '_', ',', '/']);
            let currency = words.find_map(CurrencySign::parse);
            self.currencies.extend(currency.map(|sign| (key, sign)));
            // What is no currency may be a scale, such as the `k` of `k€`.
            let is_currency = |sign: CurrencySign| {
                let letters = sign.written.trim_end_matches('$');
                letters.to_lowercase() == unit
            };
            if !unit.is_empty() && !currency.is_some_and(is_currency) {
                return None;
            }
        } else if !unit.is_empty() {
            let is_duration = text::parse_length(&format!("1{unit}")).is_ok();
            return with_unit(unit).filter(|_| is_duration && agreement::KEYS.contains(&key));
        }
        let name: Arc<str> = key.into();
        Some(match key {
            "customer" => Meaning::Label(name),
            _ => Meaning::Key(name),
        })
    }

    pub fn currency_of(&self, key: &str) -> Option<CurrencySign> {
        let found = self.currencies.iter().find(|(column, _)| *column == key);
        found.map(|&(_, sign)| sign)
    }
}
