//! `[[maintenance]]`.

use jiff::tz::TimeZone;

use super::scope::{Names, Scope};
use super::value::{Result, Value};
use crate::model::{Network, Repeat, Span, Window};

const KEYS: &[&str] = &[
    "description",
    "elements",
    "start",
    "end",
    "repeat",
    "timezone",
    "until",
];

pub fn read(
    value: &Value,
    network: &Network,
    names: &Names,
    scope: &Scope,
    zone: &TimeZone,
) -> Result<Window> {
    let record = value.record(&[KEYS])?;
    let timezone = record
        .read("timezone", Value::zone)?
        .unwrap_or_else(|| zone.clone());
    let mut elements = Vec::new();
    for name in record.require("elements")?.items() {
        elements.extend(
            names
                .elements(scope, name)?
                .into_iter()
                .map(|element| network[element].id.clone()),
        );
    }
    let start = record.require("start")?.instant(&timezone)?;
    let window = Window {
        elements,
        first: Span {
            start,
            end: record.require("end")?.instant(&timezone)?,
        },
        repeat: record.read("repeat", |repeat| repeat.choice(&Repeat::NAMES))?,
        until: record.read("until", |until| until.instant(&timezone))?,
        limits: Default::default(),
        timezone,
    };
    window.checked().map_err(|error| value.error(error))
}
