//! Times as they are typed on a command line, where they may be relative to the present.

use std::sync::LazyLock;

use jiff::ToSpan;
use jiff::civil::{self, Date, DateTime, Weekday};
use jiff::tz::{Offset, TimeZone};
use regex::Regex;

use super::{StampError, month_number, parse_length, parse_stamp, zone_offset};
use crate::model::{Stamp, Time, TimeDelta};

const WEEKDAYS: [(&str, Weekday); 7] = [
    ("monday", Weekday::Monday),
    ("tuesday", Weekday::Tuesday),
    ("wednesday", Weekday::Wednesday),
    ("thursday", Weekday::Thursday),
    ("friday", Weekday::Friday),
    ("saturday", Weekday::Saturday),
    ("sunday", Weekday::Sunday),
];

/// A day by name, a time of day, or both.
static DAY_AND_CLOCK: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?x-u) ^ (?: (?<day> [a-z]+ ) (?: ,? \s (?:at\s)? | $ ) )?
        (?: (?<hour> \d{1,2} ) (?: : (?<minute> \d{1,2} ) (?: : (?<second> \d\d ) )? )?
            \s? (?: (?<half> [ap] ) \.? m \.? )? \s? (?<zone> [-+a-z] [-+:a-z0-9]* )? )? $",
    )
    .expect("the pattern is valid")
});

static TRAILING_ZONE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i-u)([a-z]*[-+][\d:]+|[a-z]+)$").expect("the pattern is valid")
});

#[derive(Clone, Debug, PartialEq)]
pub struct TypedTime {
    pub form: TimeForm,
    /// The offset that the text gives, as in `04:00 CET`.
    pub own_zone: Option<TimeZone>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeForm {
    /// `2026-03-10T02:00Z`, or a Unix time.
    Exact(Time),
    /// `2026-03-10 02:00`, or the midnight that begins a date or a month.
    Wall(DateTime),
    /// `now`, or `2h ago`.
    Ago(TimeDelta),
    /// `+2h`.
    Later(TimeDelta),
    /// `tomorrow 01:00`, which is one day from today.
    FromToday { days: i8, clock: civil::Time },
    /// `04:00` or `tuesday 02:00`.
    Recurring(Recurring),
}

/// A time of day, on every day or on one day of the week.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recurring {
    pub weekday: Option<Weekday>,
    clock: civil::Time,
    /// One for `24:00`, which is the midnight of the day after.
    days_later: i8,
}

impl Recurring {
    fn on(self, date: Date) -> DateTime {
        date.saturating_add(self.days_later.days())
            .to_datetime(self.clock)
    }

    /// Its occurrences from over a week before `time` to over a week after, in order, each with
    /// the wall time that it stands for. One in a repeated hour occurs twice.
    pub fn around(self, time: Time, zone: &TimeZone) -> Vec<(DateTime, Time)> {
        let first = time.wall(zone).date().saturating_sub(8.days());
        first
            .series(1.day())
            .take(17)
            .filter(|date| self.weekday.is_none_or(|day| day == date.weekday()))
            .map(|date| self.on(date))
            .flat_map(|wall| Time::both_from_wall(wall, zone).map(|time| (wall, time)))
            .collect()
    }
}

impl TypedTime {
    pub fn parse(text: &str) -> Result<Self, String> {
        let zoneless = |form| Self {
            form,
            own_zone: None,
        };
        let refusal = match parse_stamp(text, None) {
            Ok(Stamp::Local(wall)) => {
                return Ok(zoneless(TimeForm::Wall(wall.wall(&TimeZone::UTC))));
            }
            Ok(stamp) => {
                let zone = TRAILING_ZONE.find(text.trim());
                return Ok(Self {
                    form: TimeForm::Exact(stamp.as_utc().unwrap_or_default()),
                    own_zone: zone.and_then(|zone| fixed_zone(zone.as_str())),
                });
            }
            Err(refusal) => refusal,
        };
        let spaced = text.split_whitespace().collect::<Vec<_>>().join(" ");
        if let Some(length) = spaced.strip_prefix('+') {
            return Ok(zoneless(TimeForm::Later(parse_length(length)?)));
        }
        if let Some(length) = spaced.strip_suffix(" ago") {
            return Ok(zoneless(TimeForm::Ago(parse_length(length)?)));
        }
        let words = spaced.to_lowercase();
        if words == "now" {
            return Ok(zoneless(TimeForm::Ago(TimeDelta::ZERO)));
        }
        if let Some(first) = month(&words) {
            return Ok(zoneless(TimeForm::Wall(first.into())));
        }
        day_and_clock(&words)
            .or_else(|| date_and_clock(&words))
            .ok_or_else(|| match refusal {
                StampError::NotATime(_) => format!(
                    "{text:?} is not a time; expected one such as \"2026-03-04 10:00\", \
                 2026-03-04T10:00:00Z, \"tomorrow 01:00\", \"tuesday 02:00\", 04:00 or now"
                ),
                refusal => refusal.to_string(),
            })
    }
}

fn fixed_zone(name: &str) -> Option<TimeZone> {
    let offset = Offset::from_seconds(zone_offset(name)?.seconds() as i32).ok()?;
    Some(TimeZone::fixed(offset))
}

/// Reads `2026-11` or `november 2026` as the first day of that month.
fn month(words: &str) -> Option<Date> {
    let (year, month) = match words.split_once(' ') {
        Some((name, year)) => (year, month_number(name)?),
        None => {
            let (year, number) = words.split_once(['-', '/'])?;
            (year, number.parse().ok()?)
        }
    };
    let year = year.parse().ok().filter(|year| *year >= 1970)?;
    Date::new(year, month, 1).ok()
}

/// Reads `2026-11-10 11pm`, whose time of day is shorter than files may have it.
fn date_and_clock(words: &str) -> Option<TypedTime> {
    words.match_indices(' ').find_map(|(space, _)| {
        let (date, clock) = (&words[..space], day_and_clock(&words[space + 1..])?);
        let Ok(Stamp::Local(midnight)) = parse_stamp(date, None) else {
            return None;
        };
        let midnight = midnight.wall(&TimeZone::UTC);
        match clock.form {
            TimeForm::Recurring(time)
                if time.weekday.is_none() && midnight == midnight.start_of_day() =>
            {
                Some(TypedTime {
                    form: TimeForm::Wall(time.on(midnight.date())),
                    own_zone: clock.own_zone,
                })
            }
            _ => None,
        }
    })
}

fn day_and_clock(words: &str) -> Option<TypedTime> {
    let found = DAY_AND_CLOCK
        .captures(words)
        .filter(|_| !words.is_empty())?;
    let field = |name| found.name(name).map(|field| field.as_str());
    let number = |name| field(name).and_then(|digits| digits.parse::<i8>().ok());
    let hour = match (number("hour"), field("half")) {
        (None, _) => 0,
        // A number alone could as well be a day of the month, or a length.
        (Some(hour), None) => field("minute").and(Some(hour))?,
        (Some(hour @ 1..=12), Some(half)) => hour % 12 + if half == "p" { 12 } else { 0 },
        (Some(_), Some(_)) => return None,
    };
    let [minute, second] = ["minute", "second"].map(|name| number(name).unwrap_or(0));
    let days_later = i8::from((hour, minute, second) == (24, 0, 0));
    let clock = civil::Time::new(hour - 24 * days_later, minute, second, 0).ok()?;
    let on = |weekday| {
        TimeForm::Recurring(Recurring {
            weekday,
            clock,
            days_later,
        })
    };
    let from_today = |days: i8| TimeForm::FromToday {
        days: days + days_later,
        clock,
    };
    let form = match field("day") {
        None => on(None),
        Some("yesterday") => from_today(-1),
        Some("today") => from_today(0),
        Some("tomorrow") => from_today(1),
        Some(day) => {
            let is_named = |name: &str| day.len() >= 3 && name.starts_with(day);
            on(Some(WEEKDAYS.iter().find(|(name, _)| is_named(name))?.1))
        }
    };
    let own_zone = match field("zone") {
        Some(name) => Some(fixed_zone(name)?),
        None => None,
    };
    Some(TypedTime { form, own_zone })
}
