//! A service's `sla` table.

use jiff::civil::{Time, Weekday};
use jiff::tz::TimeZone;

use super::value::{Result, Value};
use crate::model::{Agreement, CreditTier, Period, ServiceHours, TimeDelta};
use crate::text::parse_length;

const PERIODS: [(&str, Period); 4] = [
    ("week", Period::Week),
    ("month", Period::Month),
    ("quarter", Period::Quarter),
    ("year", Period::Year),
];
const DAYS: [(&str, Weekday); 7] = [
    ("mon", Weekday::Monday),
    ("tue", Weekday::Tuesday),
    ("wed", Weekday::Wednesday),
    ("thu", Weekday::Thursday),
    ("fri", Weekday::Friday),
    ("sat", Weekday::Saturday),
    ("sun", Weekday::Sunday),
];

pub fn read(value: &Value, zone: &TimeZone) -> Result<Agreement> {
    let record = value.record(&[&[
        "target",
        "period",
        "timezone",
        "hours",
        "maintenance",
        "shutdowns",
        "credits",
    ]])?;
    let maintenance = [("excluded", false), ("counted", true)];
    let shutdowns = [("counted", false), ("excused", true)];
    Ok(Agreement {
        allowance: record.require("target")?.complement()?,
        period: record.read("period", period)?.unwrap_or(Period::Month),
        timezone: record
            .read("timezone", Value::zone)?
            .unwrap_or_else(|| zone.clone()),
        hours: record.read("hours", hours)?,
        counts_maintenance: record
            .read("maintenance", |value| value.choice(&maintenance))?
            .unwrap_or(false),
        excuses_shutdowns: record
            .read("shutdowns", |value| value.choice(&shutdowns))?
            .unwrap_or(false),
        credits: credits(record.each("credits"))?,
    })
}

fn period(value: &Value) -> Result<Period> {
    let Some(window) = value.text()?.strip_prefix("rolling ") else {
        return value.choice(&PERIODS).map_err(|mut error| {
            error
                .0
                .push_str(" (a rolling window is written \"rolling 30d\")");
            error
        });
    };
    match parse_length(window).map_err(|error| value.error(error))? {
        length if (TimeDelta::HOUR..=TimeDelta::DAY.times(366)).contains(&length) => {
            Ok(Period::Rolling(length))
        }
        length => Err(value.error(format!("{length} is out of range; expected 1h to 366d"))),
    }
}

fn hours(value: &Value) -> Result<ServiceHours> {
    let record = value.record(&[&["days", "from", "until"]])?;
    let clock = |key| {
        record.require(key)?.parse(|text| match text {
            "24:00" => Ok(Time::midnight()),
            _ => text
                .parse()
                .map_err(|_| format!("{text:?} is not a time of day such as 08:00")),
        })
    };
    let days = match record.get("days") {
        Some(days) if days.items().is_empty() => {
            return Err(days.error("expected at least one day"));
        }
        Some(days) => days
            .items()
            .iter()
            .map(|day| day.choice(&DAYS))
            .collect::<Result<_>>()?,
        None => DAYS.map(|(_, day)| day).to_vec(),
    };
    Ok(ServiceHours {
        days,
        opens: clock("from")?,
        closes: clock("until")?,
    })
}

fn credits(values: &[Value]) -> Result<Vec<CreditTier>> {
    let mut tiers = Vec::new();
    for value in values {
        let record = value.record(&[&["below", "credit"]])?;
        let allowance = record.require("below")?.complement()?;
        tiers.push(CreditTier {
            allowance,
            credit: record.require("credit")?.non_negative()?,
        });
    }
    tiers.sort_by(|a, b| a.allowance.get().total_cmp(&b.allowance.get()));
    Ok(tiers)
}
