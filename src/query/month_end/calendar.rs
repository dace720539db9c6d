//! Which month's end an SLA period belongs to.

use std::fmt;
use std::str::FromStr;

use jiff::ToSpan;
use jiff::civil::{Date, date};
use jiff::tz::TimeZone;

use crate::analysis::History;
use crate::model::{ConditionIx, Period, Span, Time, TimeDelta, midnight};
use crate::sla::SlaPeriod;

/// Rolling windows count from this Monday, if neither the service nor its terms have a start.
const ROLLING_ORIGIN: Date = date(2024, 1, 1);

/// A calendar month, held as its first day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Month(Date);

impl Month {
    fn at(time: Time, zone: &TimeZone) -> Self {
        Self(time.wall(zone).date().first_of_month())
    }

    pub(super) fn last_whole(now: Time, zone: &TimeZone) -> Self {
        Self(Self::at(now, zone).0.saturating_sub(1.month()))
    }

    /// The month that has the period's last instant, in its SLA's zone.
    pub fn ending(period: &SlaPeriod<'_>) -> Self {
        Self::at(period.span.end - TimeDelta(1), &period.sla.timezone)
    }

    pub fn span(self, zone: &TimeZone) -> Span {
        Span::new(
            midnight(self.0, zone),
            midnight(self.0.saturating_add(1.month()), zone),
        )
    }

    /// A span that holds the month in every zone.
    pub fn span_anywhere(self) -> Span {
        self.span(&TimeZone::UTC).widen(TimeDelta::DAY)
    }
}

impl FromStr for Month {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let first = text
            .split_once('-')
            .and_then(|(year, month)| Date::new(year.parse().ok()?, month.parse().ok()?, 1).ok());
        first
            .filter(|first| (1971..2999).contains(&first.year()))
            .map(Self)
            .ok_or_else(|| format!("{text:?} is not a month; expected one such as 2026-11"))
    }
}

impl fmt::Display for Month {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.strftime("%Y-%m"))
    }
}

pub(super) fn is_rolling(period: &SlaPeriod<'_>) -> bool {
    matches!(period.sla.period, Period::Rolling(_))
}

/// The periods that are billed and that share time with `range`, oldest first. Each instant is in
/// one, and they do not depend on when or for what range they are asked for.
pub fn billed_periods(history: &History, service: ConditionIx, range: Span) -> Vec<SlaPeriod<'_>> {
    let mut periods = history.periods(service, range);
    periods.retain(|period| !is_rolling(period));
    periods.extend(rolling_windows(history, service, range));
    periods.sort_by_key(|period| period.span);
    periods
}

/// Lays rolling windows end to end, from when the service or its terms began.
fn rolling_windows(history: &History, service: ConditionIx, range: Span) -> Vec<SlaPeriod<'_>> {
    let tracked = &history.timeline().services()[service];
    let in_force = history.logic.in_force(service);
    let mut windows = Vec::new();
    for (terms, sla) in tracked.sla.phases() {
        let Some(sla) = sla else { continue };
        let Period::Rolling(length) = sla.period else {
            continue;
        };
        for stretch in in_force.within(terms) {
            let wanted = stretch.clip(range).clip(history.ledger.history());
            if wanted.is_empty() {
                continue;
            }
            let origin = if stretch.start > Time::MIN {
                stretch.start
            } else {
                midnight(ROLLING_ORIGIN, &sla.timezone)
            };
            let mut start =
                wanted.start - TimeDelta((wanted.start - origin).0.rem_euclid(length.0));
            while start < wanted.end {
                let span = Span::new(start, start + length).clip(stretch);
                let running = SlaPeriod::running(tracked, in_force, span.start);
                windows.extend(running.map(|period| SlaPeriod { span, ..period }));
                start = start + length;
            }
        }
    }
    windows
}
