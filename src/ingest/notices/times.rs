//! The times, lengths and zones of iCalendar.

use jiff::civil::{Date, DateTime, Weekday};
use jiff::tz::{Offset, TimeZone};
use windows_timezones::WindowsTimezone;

use super::calendar::{Component, Property, Result};
use crate::model::{Time, TimeDelta};
use crate::text::zone_offset;

const WEEKDAYS: [&str; 7] = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];

/// A time as a clock in its zone shows it.
pub struct WallTime {
    wall: DateTime,
    zone: TimeZone,
    pub is_date: bool,
}

impl WallTime {
    /// `floating` is the zone of a time that names none.
    pub fn read(
        property: &Property,
        calendar: &Component,
        floating: Option<&TimeZone>,
    ) -> Result<Self> {
        let value = property.value.to_uppercase();
        let digits = value.strip_suffix('Z').unwrap_or(&value);
        let Some(wall) = wall_clock(digits).filter(|wall| (1971..2999).contains(&wall.year()))
        else {
            return property.error(format!(
                "{:?} is not a time such as 20261110T020000Z",
                property.value
            ));
        };
        let zone = match (property.parameter("TZID"), floating) {
            _ if value.ends_with('Z') => TimeZone::UTC,
            (Some(name), _) => match zone_named(name, calendar, wall)? {
                Some(zone) => zone,
                None => {
                    return property.error(format!(
                        "the zone {name:?} is not known, and no VTIMEZONE describes it"
                    ));
                }
            },
            (None, Some(zone)) => zone.clone(),
            (None, None) => {
                return property.error(format!(
                    "{value} names no zone; give the supplier's with --timezone"
                ));
            }
        };
        Ok(Self {
            wall,
            zone,
            is_date: !digits.contains('T'),
        })
    }

    pub fn instant(&self) -> Time {
        Time::from_wall(self.wall, &self.zone)
    }

    /// Days are those of the calendar, while hours and less are exact.
    pub fn after(&self, length: jiff::Span) -> Option<Time> {
        let days = i64::from(length.get_weeks()) * 7 + i64::from(length.get_days());
        let day = self
            .wall
            .checked_add(jiff::Span::new().try_days(days).ok()?);
        let rest = jiff::SignedDuration::try_from(length.weeks(0).days(0)).ok()?;
        let rest = TimeDelta::from_seconds(rest.as_secs_f64());
        Some(Time::from_wall(day.ok()?, &self.zone) + rest).filter(|end| end.is_plausible())
    }
}

/// Reads `20261110T020000` or `20261110`.
fn wall_clock(text: &str) -> Option<DateTime> {
    let (date, time) = text.split_once('T').unwrap_or((text, "000000"));
    let is_digits = |part: &str, count| {
        part.len() == count && part.bytes().all(|byte: u8| byte.is_ascii_digit())
    };
    (is_digits(date, 8) && is_digits(time, 6))
        .then(|| format!("{date}T{time}").parse().ok())
        .flatten()
}

/// A zone that is right at `wall`. A well-known name goes before the calendar's own description,
/// which senders often cut short.
fn zone_named(name: &str, calendar: &Component, wall: DateTime) -> Result<Option<TimeZone>> {
    let windows = name.parse::<WindowsTimezone>().ok();
    // Some programs put a path of their own before the name, as in `/example.org/1/Europe/Oslo`.
    let tails = name.match_indices('/').map(|(at, _)| &name[at + 1..]);
    let places = [name].into_iter().chain(tails);
    let known = places
        .filter(|place| place.contains('/'))
        .chain(windows.map(WindowsTimezone::tzdb_id))
        .find_map(|name| TimeZone::get(name).ok());
    if known.is_some() {
        return Ok(known);
    }
    let mut described = calendar.children("VTIMEZONE");
    match described.find(|zone| zone.all("TZID").any(|id| id.text() == name)) {
        Some(zone) => Ok(Some(TimeZone::fixed(described_offset(zone, wall)?))),
        None => Ok(TimeZone::get(name).ok()),
    }
}

/// The offset of the observance that began last before `wall`.
fn described_offset(zone: &Component, wall: DateTime) -> Result<Offset> {
    let mut onsets = Vec::new();
    for observance in zone.children("STANDARD").chain(zone.children("DAYLIGHT")) {
        let to = observance.require("TZOFFSETTO")?;
        let seconds = zone_offset(&to.value).map(|offset| offset.seconds() as i32);
        let Some(offset) = seconds.and_then(|seconds| Offset::from_seconds(seconds).ok()) else {
            return to.error(format!("{:?} is not an offset such as +0100", to.value));
        };
        let start = observance.require("DTSTART")?;
        let Some(first) = wall_clock(&start.value) else {
            return start.error(format!("{:?} is not a local time", start.value));
        };
        let mut times = vec![first];
        let listed = observance.all("RDATE").flat_map(Property::list);
        times.extend(listed.filter_map(|text| wall_clock(&text)));
        if let Some(rule) = observance.one("RRULE")? {
            let Some(recent) = yearly_onsets(&rule.value.to_uppercase(), first, wall.year()) else {
                return rule.error("a zone's rule must name a month and one weekday of it");
            };
            times.extend(recent);
        }
        onsets.extend(times.into_iter().map(|time| (time, offset)));
    }
    let begun = onsets.into_iter().filter(|&(time, _)| time <= wall);
    match begun.max_by_key(|&(time, _)| time) {
        Some((_, offset)) => Ok(offset),
        None => zone.error(format!("this VTIMEZONE gives no offset for {wall}")),
    }
}

/// The last onsets up to `year` of a rule such as `FREQ=YEARLY;BYMONTH=3;BYDAY=-1SU`.
fn yearly_onsets(rule: &str, first: DateTime, year: i16) -> Option<Vec<DateTime>> {
    let part = |name: &str| {
        let mut parts = rule.split(';').filter_map(|part| part.split_once('='));
        parts.find(|(own, _)| *own == name).map(|(_, value)| value)
    };
    if part("FREQ")? != "YEARLY" || part("COUNT").is_some() {
        return None;
    }
    let until = match part("UNTIL") {
        Some(text) => wall_clock(text.trim_end_matches('Z'))?.date(),
        None => Date::MAX,
    };
    let day = part("BYDAY")?;
    let (nth, weekday) = day.split_at_checked(day.len().checked_sub(2)?)?;
    let weekday = WEEKDAYS.iter().position(|name| *name == weekday)?;
    let weekday = Weekday::from_monday_zero_offset(weekday as i8).ok()?;
    let (month, nth) = (part("BYMONTH")?.parse().ok()?, nth.parse().ok()?);
    let last = year.min(until.year());
    let mut onsets = Vec::new();
    for year in [last - 1, last] {
        let month = Date::new(year, month, 1).ok()?;
        let date = month.nth_weekday_of_month(nth, weekday).ok()?;
        if (first.date()..=until).contains(&date) {
            onsets.push(date.to_datetime(first.time()));
        }
    }
    Some(onsets)
}
