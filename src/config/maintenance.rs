//! `[[maintenance]]`.

use jiff::tz::TimeZone;

use super::scope::{Names, Scope};
use super::value::{Result, Value};
use crate::model::{Network, Repeat, Span, TimeDelta, Window, WindowLimits};

const KEYS: &[&str] = &[
    "description",
    "elements",
    "start",
    "end",
    "repeat",
    "timezone",
    "until",
    "counts",
    "max_impact",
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
        limits: WindowLimits {
            counts: record.read("counts", Value::flag)?.unwrap_or(false),
            max_impact: record.read("max_impact", |most| most.duration(TimeDelta::SECOND))?,
        },
        ended_at: Vec::new(),
        timezone,
    };
    window.checked().map_err(|error| value.error(error))
}
