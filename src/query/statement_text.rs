//! Writes a statement's figures. They are more exact than others, since money depends on them.

use jiff::tz::TimeZone;

use crate::model::{Span, Time, TimeDelta, credit_text};
use crate::proto::{self, CreditAmount, ServiceOutage, SlaPeriod, Statement};

/// More than the error of floating point, and less than a microsecond in a year.
const FLOAT_NOISE: f64 = 1e-15;
const MOST_PLACES: i32 = 12;

impl Statement {
    pub fn figures(&self) -> SlaPeriod {
        self.period.unwrap_or_default()
    }

    pub fn span(&self) -> Span {
        let span = self.figures().span.and_then(|span| span.closed().ok());
        span.unwrap_or(Span::new(Time::MIN, Time::MIN))
    }

    pub fn zone(&self) -> TimeZone {
        TimeZone::get(&self.timezone).unwrap_or(TimeZone::UTC)
    }

    /// The label `customer`, or else the service's id.
    pub fn customer(&self) -> &str {
        let label = self.labels.get("customer");
        label
            .filter(|name| !name.trim().is_empty())
            .unwrap_or(&self.service)
    }

    /// Writes a time in the SLA's zone, or nothing if there is none.
    pub fn local(&self, time: Option<proto::Timestamp>, pattern: &str) -> String {
        let time = time.and_then(|time| Time::try_from(time).ok());
        time.map(|time| {
            time.timestamp()
                .to_zoned_datetime(self.zone())
                .strftime(pattern)
                .to_string()
        })
        .unwrap_or_default()
    }

    pub fn period_text(&self) -> String {
        let span = self.figures().span.unwrap_or_default();
        let [start, end] = [span.start, span.end].map(|time| self.local(time, "%F %R"));
        format!("{start} to {end}")
    }

    pub fn verdict(&self) -> &'static str {
        let period = self.figures();
        match (period.breached, self.closed) {
            (true, _) => "missed",
            _ if period.availability.is_none() => "not observed",
            (false, true) if period.coverage.is_some_and(|coverage| coverage < 0.999) => {
                "met, as far as observed"
            }
            (false, true) => "met",
            (false, false) => "within its budget so far",
        }
    }

    /// An amount in the unit of this statement's credits.
    pub fn in_credit_unit(&self, amount: f64) -> CreditAmount {
        let is_share = self.figures().credit_is_share;
        CreditAmount {
            amount,
            currency: if is_share {
                String::new()
            } else {
                self.currency.clone()
            },
            is_share,
        }
    }

    pub fn credit(&self) -> CreditAmount {
        self.in_credit_unit(self.figures().credit)
    }

    pub fn availability_text(&self) -> Option<String> {
        let mut thresholds = self.credit_thresholds.clone();
        thresholds.push(self.target);
        Some(availability_text(self.figures().availability?, &thresholds))
    }
}

impl ServiceOutage {
    pub fn span(&self) -> Span {
        let start = self
            .start
            .and_then(|start| start.try_into().ok())
            .unwrap_or(Time::MIN);
        Span::new(
            start,
            start + TimeDelta::from_seconds(self.downtime_seconds),
        )
    }
}

impl CreditAmount {
    /// Money with no currency is taken to be in any, since an SLA may name its currency only later.
    pub fn has_unit_of(&self, other: &Self) -> bool {
        let currencies = [&self.currency, &other.currency];
        self.is_share == other.is_share
            && (self.currency == other.currency || currencies.contains(&&String::new()))
    }

    pub fn text(&self) -> String {
        credit_text(self.amount, self.is_share, &self.currency)
    }

    /// The currency, or "share", or nothing for money with no currency.
    pub fn unit(&self) -> &str {
        if self.is_share {
            "share"
        } else {
            &self.currency
        }
    }
}

/// Rounds down to two digits past the nines, or to more if that would fall below a threshold which
/// the availability has reached.
fn availability_text(share: f64, thresholds: &[f64]) -> String {
    if share >= 1.0 {
        return "100%".to_owned();
    }
    let rounded = |places: i32| {
        let scale = 10_f64.powi(places + 2);
        ((share + FLOAT_NOISE) * scale).floor() / scale
    };
    let is_faithful = |&places: &i32| {
        thresholds.iter().all(|&threshold| {
            (share + FLOAT_NOISE >= threshold) == (rounded(places) + FLOAT_NOISE >= threshold)
        })
    };
    let usual = (-(1.0 - share).log10()).ceil().clamp(2.0, 10.0) as i32;
    let places = (usual..MOST_PLACES)
        .find(is_faithful)
        .unwrap_or(MOST_PLACES);
    format!("{:.*}%", places as usize, rounded(places) * 100.0)
}

pub fn minutes(seconds: f64) -> String {
    format!("{:.2} min", seconds / 60.0)
}

/// Writes a length to the second, as in "48 h 42 min".
pub fn exact_duration(seconds: f64) -> String {
    if seconds > 0.0 && seconds < 1.0 {
        return "under 1 s".to_owned();
    }
    let whole = seconds.round() as u64;
    let parts = [
        (whole / 3600, "h"),
        (whole / 60 % 60, "min"),
        (whole % 60, "s"),
    ];
    let parts: Vec<String> = parts
        .iter()
        .filter(|&&(count, _)| count > 0)
        .map(|(count, unit)| format!("{count} {unit}"))
        .collect();
    if parts.is_empty() {
        "0 s".to_owned()
    } else {
        parts.join(" ")
    }
}

/// Names statements by their numbers, as in "no. 3" and "nos. 3, 4".
pub fn statement_numbers(numbers: &[u64]) -> String {
    let listed: Vec<String> = numbers.iter().map(u64::to_string).collect();
    let word = if numbers.len() == 1 { "no." } else { "nos." };
    format!("{word} {}", listed.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_availability_stays_on_its_side_of_each_threshold() {
        let month = 2_592_000.0;
        for (down, thresholds, expected) in [
            (2592.0, [0.999, 0.99], "99.900%"),
            (2_592.000_001, [0.999, 0.99], "99.899%"),
            (43_200.0, [0.999, 0.99], "98.33%"),
            (43_200.0, [0.999, 0.98333], "98.333%"),
            (43_200.0, [0.999, 0.98334], "98.33%"),
            (0.001, [0.999, 0.99], "99.9999999614%"),
        ] {
            let shown = availability_text((month - down) / month, &thresholds);
            assert_eq!(shown, expected, "{down} s");
        }
    }
}
