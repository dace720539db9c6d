//! Planned work: one window, or one that recurs by a wall clock.

use std::sync::Arc;

use jiff::ToSpan;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{EntryId, Span, Time, TimeDelta};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// The elements that are worked on. Whatever depends on them is covered too.
    pub elements: Vec<Arc<str>>,
    /// The first, or only, occurrence.
    pub first: Span,
    pub repeat: Option<Repeat>,
    /// The zone whose wall clock later occurrences keep to.
    #[serde(with = "zone_name")]
    pub timezone: TimeZone,
    /// No occurrence starts at or after this.
    pub until: Option<Time>,
    #[serde(default, flatten)]
    pub limits: WindowLimits,
    /// The times at which occurrences were ended early. They are stored as corrections of their own.
    #[serde(skip)]
    pub ended_at: Vec<Time>,
}

/// The work was over before its window was. Only the occurrences that are open at `at` are cut.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EarlyEnd {
    pub at: Time,
    /// The ids of windows from commands and from notices.
    pub windows: Vec<EntryId>,
    /// The config's windows have no id, so they are told by an element that they name.
    pub configured_for: Option<Arc<str>>,
    /// All the elements of those windows.
    pub elements: Vec<Arc<str>>,
}

/// What a window does not excuse, though it is planned work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct WindowLimits {
    /// The downtime counts for every SLA, as that of emergency work at short notice does.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub counts: bool,
    /// The most downtime that was announced for a service in one occurrence. The rest counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_impact: Option<TimeDelta>,
}

impl WindowLimits {
    pub fn checked(self) -> Result<Self, String> {
        match self.max_impact {
            Some(_) if self.counts => {
                Err("a window that counts excuses nothing, so it takes no `max_impact`".to_owned())
            }
            Some(most) if most <= TimeDelta::ZERO => Err("`max_impact` is not above 0".to_owned()),
            _ => Ok(self),
        }
    }

    /// How much of a service's downtime one occurrence excuses, or `None` if it excuses all.
    pub fn most_excused(self) -> Option<TimeDelta> {
        self.counts.then_some(TimeDelta::ZERO).or(self.max_impact)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Repeat {
    Daily,
    Weekly,
    /// The same day of each month, or its last day if it has fewer.
    Monthly,
    /// The same weekday in the same week of each month; a fifth one means the last.
    MonthlyWeekday,
}

impl Repeat {
    pub const NAMES: [(&str, Self); 4] = [
        ("daily", Self::Daily),
        ("weekly", Self::Weekly),
        ("monthly", Self::Monthly),
        ("monthly_weekday", Self::MonthlyWeekday),
    ];

    fn longest_step(self) -> TimeDelta {
        TimeDelta::DAY.times(match self {
            Self::Daily => 1,
            Self::Weekly => 7,
            Self::Monthly | Self::MonthlyWeekday => 31,
        })
    }

    fn nth_date(self, first: Date, n: i64) -> Option<Date> {
        let months = || {
            first
                .checked_add(jiff::Span::new().try_months(n).ok()?)
                .ok()
        };
        let days = |step: i64| first.checked_add((n * step).days()).ok();
        match self {
            Self::Daily => days(1),
            Self::Weekly => days(7),
            Self::Monthly => months(),
            Self::MonthlyWeekday => {
                let week = if first.day() > 28 {
                    -1
                } else {
                    (first.day() + 6) / 7
                };
                months()?.nth_weekday_of_month(week, first.weekday()).ok()
            }
        }
    }
}

impl Window {
    /// Work that is announced for longer than this more likely has a wrong date.
    pub const USUAL_MOST: TimeDelta = TimeDelta::DAY;

    /// A window that does not recur, and excuses all.
    pub fn once(elements: Vec<Arc<str>>, span: Span) -> Self {
        Self {
            elements,
            first: span,
            repeat: None,
            timezone: TimeZone::UTC,
            until: None,
            limits: WindowLimits::default(),
            ended_at: Vec::new(),
        }
    }

    pub fn checked(self) -> Result<Self, String> {
        self.limits.checked()?;
        let Span { start, end } = self.first;
        if self.elements.is_empty() {
            Err("the window names no element".to_owned())
        } else if end <= start {
            Err(format!(
                "the window ends at {end}, which is not after its start at {start}"
            ))
        } else if self
            .repeat
            .is_some_and(|repeat| self.first.length() >= repeat.longest_step())
        {
            Err("the window lasts until it repeats; `end` is the end of the first one".to_owned())
        } else if self.until.is_some() && self.repeat.is_none() {
            Err("`until` ends a repeat, and the window has none".to_owned())
        } else if self.until.is_some_and(|until| until <= start) {
            Err(format!("`until` is not after the first start at {start}"))
        } else {
            Ok(self)
        }
    }

    /// The occurrence that is open at `time`, or else the next.
    pub fn next_after(&self, time: Time) -> Option<Span> {
        let reach = time.max(self.first.start) + TimeDelta::DAY.times(400);
        self.occurrences(Span::new(time, reach)).first().copied()
    }

    /// The occurrences that touch `range`, in order, each from its start to its real end.
    pub fn occurrences(&self, range: Span) -> Vec<Span> {
        let mut occurrences = self.planned_occurrences(range);
        occurrences.retain_mut(|span| {
            let ends = self.ended_at.iter().filter(|&&at| span.contains(at));
            span.end = ends.min().copied().unwrap_or(span.end);
            !span.is_empty() && span.touches(range)
        });
        occurrences
    }

    /// If this looks like an edit of the `earlier` window, the start of the first occurrence that
    /// it replaces. It does if it overlaps that occurrence or is on the same day.
    pub fn replaces_from(&self, earlier: &Self) -> Option<Time> {
        if self.repeat.is_some() != earlier.repeat.is_some() {
            return None;
        }
        let day = |span: Span| span.start.wall(&self.timezone).date();
        let like = |window: &Self, other: Span| {
            let near = window.planned_occurrences(other.widen(TimeDelta::DAY));
            near.into_iter()
                .find(|&span| !span.clip(other).is_empty() || day(span) == day(other))
        };
        match like(self, earlier.first) {
            Some(_) => Some(earlier.first.start),
            None => like(earlier, self.first).map(|span| span.start),
        }
    }

    /// As [`Self::occurrences`], as if none had ended early.
    pub fn planned_occurrences(&self, range: Span) -> Vec<Span> {
        let Some(repeat) = self.repeat else {
            return self
                .first
                .touches(range)
                .then_some(self.first)
                .into_iter()
                .collect();
        };
        let range = range.clip(Span::ALWAYS);
        let [start, end] = [self.first.start, self.first.end].map(|time| time.wall(&self.timezone));
        let wall_length = end.duration_since(start);
        let skipped = ((range.start - self.first.end).0 / repeat.longest_step().0 - 1).max(0);
        let occurrence = |n| {
            let opens = DateTime::from_parts(repeat.nth_date(start.date(), n)?, start.time());
            let closes = opens.checked_add(wall_length).ok()?;
            let [opens, closes] = [opens, closes].map(|wall| Time::from_wall(wall, &self.timezone));
            Some(match n {
                0 => self.first,
                // A window inside the hour that the clocks skip is moved, not dropped.
                _ if closes <= opens => Span::new(opens, opens + self.first.length()),
                _ => Span::new(opens, closes),
            })
        };
        (skipped..)
            .map_while(occurrence)
            .take_while(|span| span.start <= range.end)
            .take_while(|span| self.until.is_none_or(|until| span.start < until))
            .filter(|span| span.touches(range))
            .collect()
    }
}

mod zone_name {
    use jiff::tz::TimeZone;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(zone: &TimeZone, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(zone.iana_name().unwrap_or("UTC"))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<TimeZone, D::Error> {
        TimeZone::get(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{span, time};

    fn occurrences(first: Span, repeat: Repeat, range: Span) -> Vec<Span> {
        let timezone = TimeZone::get("Europe/Amsterdam").unwrap();
        let until = Some(time("2027-01-01T00:00Z"));
        Window {
            repeat: Some(repeat),
            timezone,
            until,
            ..Window::once(Vec::new(), first)
        }
        .occurrences(range)
    }

    #[test]
    fn a_weekly_window_keeps_its_wall_clock_across_a_clock_change() {
        let first = span("2026-01-06T01:00Z", "2026-01-06T03:00Z");
        let found = occurrences(
            first,
            Repeat::Weekly,
            span("2026-03-23T00:00Z", "2026-04-02T00:00Z"),
        );
        let winter = span("2026-03-24T01:00Z", "2026-03-24T03:00Z");
        assert_eq!(
            found,
            [winter, span("2026-03-31T00:00Z", "2026-03-31T02:00Z")]
        );
    }

    #[test]
    fn monthly_windows_follow_the_date_or_the_weekday_and_stop() {
        let range = span("2026-02-01T00:00Z", "2030-01-01T00:00Z");
        let last_day = span("2026-01-31T11:00Z", "2026-01-31T12:00Z");
        let by_date = occurrences(last_day, Repeat::Monthly, range);
        assert_eq!(by_date[0].start, time("2026-02-28T11:00Z"));
        assert_eq!(by_date[1].start, time("2026-03-31T10:00Z"));
        assert_eq!(by_date.len(), 11);

        let second_tuesday = span("2026-01-13T11:00Z", "2026-01-13T12:00Z");
        let by_weekday = occurrences(second_tuesday, Repeat::MonthlyWeekday, range);
        assert_eq!(by_weekday[0].start, time("2026-02-10T11:00Z"));
    }
}
