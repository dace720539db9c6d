//! A service's `sla` table.

use std::collections::BTreeSet;

use jiff::civil::{Date, Time, Weekday};
use jiff::tz::TimeZone;

use super::credits;
use super::value::{Record, Result, Value};
use crate::model::{
    Agreement, ChronicClause, Divisor, Period, ServiceHours, Stamp, TimeDelta, cause_key,
};
use crate::text::{parse_length, parse_stamp};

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
pub const KEYS: &[&str] = &[
    "target",
    "period",
    "starts",
    "timezone",
    "hours",
    "holidays",
    "maintenance",
    "maintenance_cap",
    "shutdowns",
    "min_outage",
    "excused_causes",
    "divisor",
    "repair_within",
    "chronic",
    "supplier",
    "credits",
    "credit_cap",
    "fee",
    "prorate_fee",
    "currency",
];
const MOST_CHRONIC_OUTAGES: usize = 1000;

pub fn read(value: &Value, zone: &TimeZone) -> Result<Agreement> {
    let record = value.record(&[KEYS])?;
    let maintenance = [("excluded", false), ("counted", true)];
    let shutdowns = [("counted", false), ("excused", true)];
    let divisors = [
        ("whole", Divisor::Whole),
        ("less_excused", Divisor::LessExcused),
    ];
    let credits = credits::read(record)?;
    let first_repair_tier = credits.repair_tiers.first().map(|tier| tier.limit);
    let sla = Agreement {
        allowance: record.require("target")?.complement()?,
        period: record.read("period", period)?.unwrap_or(Period::Month),
        anniversary: record.read("starts", day)?,
        timezone: record
            .read("timezone", Value::zone)?
            .unwrap_or_else(|| zone.clone()),
        hours: record.read("hours", all_hours)?.unwrap_or_default(),
        holidays: set_of(record, "holidays", day)?,
        counts_maintenance: record
            .read("maintenance", |value| value.choice(&maintenance))?
            .unwrap_or(false),
        maintenance_cap: record.read("maintenance_cap", length)?,
        excuses_shutdowns: record
            .read("shutdowns", |value| value.choice(&shutdowns))?
            .unwrap_or(false),
        min_outage: record.read("min_outage", length)?.unwrap_or_default(),
        excused_causes: set_of(record, "excused_causes", |code| Ok(cause_key(code.id()?)))?,
        divisor: record
            .read("divisor", |value| value.choice(&divisors))?
            .unwrap_or(Divisor::Whole),
        repair_within: record
            .read("repair_within", |value| value.duration(TimeDelta::SECOND))?
            .or(first_repair_tier),
        chronic: record.read("chronic", chronic)?,
        supplier: record.read("supplier", |name| Ok(name.id()?.to_owned()))?,
        credits,
    };
    refuse_contradictions(record, &sla)?;
    Ok(sla)
}

fn refuse_contradictions(record: Record<'_>, sla: &Agreement) -> Result<()> {
    let is_rolling = matches!(sla.period, Period::Rolling(_));
    let first_repair_tier = sla.credits.repair_tiers.first();
    let needs_periods = "it needs fixed periods, and this SLA has a rolling window";
    let contradictions = [
        ("starts", is_rolling, needs_periods),
        ("maintenance_cap", is_rolling, needs_periods),
        (
            "divisor",
            is_rolling && sla.divisor != Divisor::Whole,
            needs_periods,
        ),
        (
            "maintenance_cap",
            sla.counts_maintenance,
            "it limits the maintenance that is excused, and this SLA counts all maintenance",
        ),
        (
            "repair_within",
            first_repair_tier.is_some_and(|tier| Some(tier.limit) < sla.repair_within),
            "a tier's repair_over is shorter, and would pay for a repair that is in time",
        ),
    ];
    for (key, holds, why) in contradictions {
        if let Some(value) = record.get(key).filter(|_| holds) {
            return Err(value.error(why));
        }
    }
    Ok(())
}

/// The items under `key`, in order and each once, so that their order is no change of terms.
fn set_of<T: Ord>(record: Record<'_>, key: &str, read: fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    let items: BTreeSet<T> = record.names(key).iter().map(read).collect::<Result<_>>()?;
    Ok(items.into_iter().collect())
}

fn length(value: &Value) -> Result<TimeDelta> {
    value.duration(TimeDelta::ZERO)
}

fn day(value: &Value) -> Result<Date> {
    let stamp = value.parse(|text| parse_stamp(text, None))?;
    let wall = stamp.as_utc().unwrap_or_default().wall(&TimeZone::UTC);
    if matches!(stamp, Stamp::Local(_)) && wall.time() == Time::midnight() {
        Ok(wall.date())
    } else {
        Err(value.error(format!(
            "{:?} has a time or a zone; expected a date such as 2026-12-25",
            value.text()?
        )))
    }
}

fn chronic(value: &Value) -> Result<ChronicClause> {
    let record = value.record(&[&["outages", "within", "longer_than"]])?;
    Ok(ChronicClause {
        outages: record.require("outages")?.count(MOST_CHRONIC_OUTAGES)?,
        within: record.require("within")?.duration(TimeDelta::MINUTE)?,
        longer_than: record.read("longer_than", length)?.unwrap_or_default(),
    })
}

pub fn period(value: &Value) -> Result<Period> {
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

fn all_hours(value: &Value) -> Result<Vec<ServiceHours>> {
    if value.items().is_empty() {
        return Err(value.error("expected at least one table; leave it out for round the clock"));
    }
    value.items().iter().map(hours).collect()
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
