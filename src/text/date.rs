//! Parses dates and times in the forms in which they are usually written.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use regex::Regex;

use crate::model::{Stamp, Time, TimeDelta, did_you_mean};

/// How to read `03/04/2026`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    /// Returns the order that a file's dates prove by a day above 12, or `None` if they prove none
    /// or disagree.
    pub fn detect<'a>(dates: impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut proven = dates.filter_map(|date| {
            let mut fields = date.split(['/', '-']).map(|field| field.parse::<u8>().ok());
            Self::proven_by(fields.next()??.into(), fields.next()??.into())
        });
        let first = proven.next()?;
        proven.all(|order| order == first).then_some(first)
    }

    fn proven_by(first: i32, second: i32) -> Option<Self> {
        match (first > 12, second > 12) {
            (true, false) => Some(Self::DayFirst),
            (false, true) => Some(Self::MonthFirst),
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum StampError {
    /// This text, such as `03/04/2026`, could be read once the [`DateOrder`] is known.
    #[error("{0:?} is ambiguous, as the day or the month may come first; write it as YYYY-MM-DD")]
    AmbiguousDateOrder(String),
    #[error("{0:?} is not a time; expected one such as 2026-03-04T10:00:00Z")]
    NotATime(String),
    #[error("{0}")]
    Invalid(String),
}

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

/// Zone names with one meaning, and their minutes east of UTC. IST, CST, BST and AST have several.
const ZONES: &[(i64, &[&str])] = &[
    (0, &["Z", "UT", "UTC", "GMT", "WET"]),
    (60, &["CET", "MET", "MEZ", "WEST", "WAT"]),
    (120, &["CEST", "MEST", "MESZ", "EET", "SAST"]),
    (180, &["EEST", "MSK", "EAT"]),
    (420, &["WIB", "ICT"]),
    (480, &["SGT", "HKT", "AWST"]),
    (540, &["JST", "KST"]),
    (570, &["ACST"]),
    (600, &["AEST"]),
    (630, &["ACDT"]),
    (660, &["AEDT"]),
    (720, &["NZST"]),
    (780, &["NZDT"]),
    (-180, &["BRT"]),
    (-240, &["EDT"]),
    (-300, &["EST", "CDT"]),
    (-360, &["MDT"]),
    (-420, &["MST", "PDT"]),
    (-480, &["PST", "AKDT"]),
    (-540, &["AKST"]),
    (-600, &["HST"]),
];

static FREE_FORM: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?xi-u) ^ (?: (?:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,? \s+ )?
        (?<a> \d{1,4} | [a-z]{3,9} ) (?:st|nd|rd|th)? (?<separator> [-/.\s] ) \s*
        (?<b> \d{1,2} | [a-z]{3,9} ) (?:st|nd|rd|th)? [-/.,\s]+ (?<c> \d{1,4} )
        (?: (?: t | [,:_\s]+ ) (?:at\s)? (?<hour> \d{1,2} ) [:.] (?<minute> \d\d )
            (?: [:.] (?<second> \d\d ) (?: [.,] (?<fraction> \d{1,9} ) )? )?
            \s* (?: (?<half> [ap] ) \.? m \.? )? \s* (?<zone> [-+:a-z0-9]* ) )? $",
    )
    .expect("the pattern is valid")
});

/// Gives a month's number from the first three letters of its English name.
pub fn month_number(name: &str) -> Option<i8> {
    let start = name.get(..3)?;
    (1..)
        .zip(MONTHS)
        .find(|(_, month)| month.eq_ignore_ascii_case(start))
        .map(|(number, _)| number)
}

pub fn parse_zone(name: &str) -> Result<TimeZone, String> {
    TimeZone::get(name.trim()).map_err(|_| {
        let known: Vec<String> = jiff::tz::db()
            .available()
            .map(|name| name.to_string())
            .collect();
        let hint = did_you_mean(name, known.iter().map(String::as_str));
        format!("{name:?} is not a time zone; expected a name such as Europe/Amsterdam{hint}")
    })
}

/// How far east of UTC `CET`, `+06`, `-05:00` or `UTC+07:30` is.
pub fn zone_offset(zone: &str) -> Option<TimeDelta> {
    let (name, offset) = zone.split_at(zone.find(['+', '-']).unwrap_or(zone.len()));
    let named = ZONES
        .iter()
        .find(|(_, names)| names.iter().any(|n| n.eq_ignore_ascii_case(name)));
    let named = named.map(|&(minutes, _)| minutes);
    let minutes = match offset.split_at_checked(1) {
        None => named?,
        Some(_) if !name.is_empty() && named != Some(0) => return None,
        Some((sign, digits)) => {
            let packed = || digits.split_at_checked(digits.len().checked_sub(2)?);
            let split = digits
                .split_once(':')
                .or_else(|| packed().filter(|_| digits.len() > 2));
            let (hours, minutes) = split.unwrap_or((digits, "0"));
            let hours = hours.parse::<u8>().ok().filter(|&hours| hours <= 14)?;
            let minutes = minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?;
            (i64::from(hours) * 60 + i64::from(minutes)) * if sign == "-" { -1 } else { 1 }
        }
    };
    Some(TimeDelta::MINUTE.times(minutes))
}

/// Reads a single time, for which no other date can settle the order of day and month.
pub fn parse_instant(text: &str, zone: &TimeZone) -> Result<Time, String> {
    let stamp = parse_stamp(text, None).map_err(|error| error.to_string())?;
    Ok(match stamp {
        Stamp::Local(wall) => Time::from_wall(wall.wall(&TimeZone::UTC), zone),
        stamp => stamp.as_utc().unwrap_or_default(),
    })
}

/// Reads a date and time, with or without a zone. Never gives [`Stamp::Missing`].
pub fn parse_stamp(text: &str, order: Option<DateOrder>) -> Result<Stamp, StampError> {
    let text = text.trim();
    let stamp = if let Ok(timestamp) = text.parse::<Timestamp>() {
        Stamp::Exact(timestamp.into())
    } else if let Ok(wall) = text.parse::<DateTime>() {
        Stamp::Local(Time::from_wall(wall, &TimeZone::UTC))
    } else if let Some(time) = unix_time(text) {
        Stamp::Exact(time)
    } else {
        parse_free_form(text, order)?
    };
    if stamp.as_utc().is_some_and(Time::is_plausible) {
        Ok(stamp)
    } else {
        Err(StampError::Invalid(format!(
            "{text:?} is outside the years 1970 to 2999"
        )))
    }
}

/// Reads a Unix time in seconds, milliseconds, microseconds or nanoseconds, told apart by length.
/// A shorter number is refused, because it may be a spreadsheet's count of days.
fn unix_time(text: &str) -> Option<Time> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let wanted_places = match whole.len() {
        9 | 10 => 6,
        13 => 3,
        16 => 0,
        19 => return Some(Time(whole.parse::<i64>().ok()? / 1000)),
        _ => return None,
    };
    fraction
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then_some(())?;
    format!("{whole}{fraction:0<wanted_places$.wanted_places$}")
        .parse()
        .ok()
        .map(Time)
}

fn parse_free_form(text: &str, order: Option<DateOrder>) -> Result<Stamp, StampError> {
    let invalid = || StampError::NotATime(text.to_owned());
    let spaced = text.replace(['\u{a0}', '\u{202f}'], " ");
    let found = FREE_FORM.captures(&spaced).ok_or_else(invalid)?;
    let field = |name| found.name(name).map_or("", |field| field.as_str());
    let number = |name| field(name).parse::<i32>().ok();
    let month = |name| month_number(field(name)).map(i32::from);
    if field("a").len() != 4 && field("c").len() != 4 {
        return Err(StampError::Invalid(format!(
            "{text:?} is ambiguous; write the year with four digits"
        )));
    }
    let (year, month, day) = match (number("a"), number("b")) {
        (Some(year @ 1000..), b) => (Some(year), b.or(month("b")), number("c")),
        (None, day) => (number("c"), month("a"), day),
        (day, None) => (number("c"), month("b"), day),
        (Some(a), Some(b)) => {
            let dotted = (field("separator") == "." || a == b).then_some(DateOrder::DayFirst);
            match order.or(dotted).or(DateOrder::proven_by(a, b)) {
                Some(DateOrder::DayFirst) => (number("c"), Some(b), Some(a)),
                Some(DateOrder::MonthFirst) => (number("c"), Some(a), Some(b)),
                None => return Err(StampError::AmbiguousDateOrder(text.to_owned())),
            }
        }
    };
    let hour = match (
        number("hour").unwrap_or(0),
        field("half").to_lowercase().as_str(),
    ) {
        (hour, "") => hour,
        (hour @ 1..=12, half) => hour % 12 + if half == "p" { 12 } else { 0 },
        _ => return Err(invalid()),
    };
    let small = |value: Option<i32>| i8::try_from(value?).ok();
    let wall = || {
        let nanos = format!("{:0<9}", field("fraction")).parse().ok()?;
        let [minute, second] = ["minute", "second"].map(|name| small(number(name).or(Some(0))));
        let year = i16::try_from(year?).ok()?;
        DateTime::new(
            year,
            small(month)?,
            small(day)?,
            small(Some(hour))?,
            minute?,
            second?,
            nanos,
        )
        .ok()
    };
    let wall = Time::from_wall(wall().ok_or_else(invalid)?, &TimeZone::UTC);
    match field("zone") {
        "" => Ok(Stamp::Local(wall)),
        zone => zone_offset(zone)
            .map(|offset| Stamp::Exact(wall - offset))
            .ok_or_else(|| {
                StampError::Invalid(format!(
                    "the zone in {text:?} is unknown or ambiguous; write an offset such as +05:30"
                ))
            }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::time;

    #[test]
    fn usual_spellings_give_the_same_instant() {
        for text in [
            "2026-03-24T15:04:00Z",
            "2026-03-24 17:04:00+02:00",
            "2026-03-24 15:04",
            "2026-03-24 15:04:00 UTC",
            "20260324T150400Z",
            "2026/03/24 15:04",
            "24.03.2026 16:04:00 CET",
            "24/03/2026 15:04",
            "3/24/2026 3:04 PM",
            "24-Mar-2026 15:04",
            "March 24, 2026 3:04:00 pm",
            "Tue, 24 Mar 2026 10:04:00 -0500",
            "1774364640",
            "1774364640.0",
            "1774364640000",
        ] {
            assert_eq!(
                parse_instant(text, &TimeZone::UTC),
                Ok(time("2026-03-24T15:04Z")),
                "{text}"
            );
        }
    }

    #[test]
    fn doubtful_dates_are_refused_unless_the_file_settles_them() {
        for text in ["03/04/2026", "03/04/26", "2026-03-24 15:04 IST"] {
            assert!(
                parse_stamp(text, None)
                    .unwrap_err()
                    .to_string()
                    .contains("ambiguous"),
                "{text}"
            );
        }
        for text in [
            "46105.6",
            "1.77E+09",
            "2026-02-30",
            "31/31/2026",
            "0001-01-01",
        ] {
            assert!(parse_stamp(text, None).is_err(), "{text}");
        }
        let order = DateOrder::detect(["03/04/2026", "24/04/2026"].into_iter());
        assert_eq!(
            parse_stamp("03/04/2026", order),
            Ok(Stamp::Local(time("2026-04-03T00:00Z")))
        );
    }
}
