//! The terms of an SLA.

use jiff::ToSpan;
use jiff::civil::{Date, Time as Clock, Weekday};
use jiff::tz::TimeZone;

use super::{Probability, Span, Time, TimeDelta};

#[derive(Clone, Debug, PartialEq)]
pub struct Agreement {
    /// One minus the target: the share of the period that the service may be down.
    pub allowance: Probability,
    pub period: Period,
    pub timezone: TimeZone,
    /// The hours in which downtime counts, or `None` if it counts round the clock.
    pub hours: Option<ServiceHours>,
    pub counts_maintenance: bool,
    /// Whether a shutdown outside any maintenance window is taken as planned work.
    pub excuses_shutdowns: bool,
    /// The credit tiers, starting with the one that the least downtime reaches.
    pub credits: Vec<CreditTier>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    /// A calendar week that starts on Monday.
    Week,
    Month,
    Quarter,
    Year,
    Rolling(TimeDelta),
}

/// The part of each week in which downtime counts.
#[derive(Clone, Debug, PartialEq)]
pub struct ServiceHours {
    pub days: Vec<Weekday>,
    pub opens: Clock,
    /// A time at or before `opens` means that time on the next day.
    pub closes: Clock,
}

/// What is owed once the service has been down for more than `allowance` of the period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CreditTier {
    pub allowance: Probability,
    pub credit: f64,
}

impl Agreement {
    pub fn target(&self) -> f64 {
        1.0 - self.allowance.get()
    }

    /// The calendar period that holds `time`, or the rolling window that ends at it.
    pub fn period_at(&self, time: Time) -> Span {
        self.period.at(time, &self.timezone)
    }
}

impl Period {
    /// As [`Agreement::period_at`], by the calendar of `zone`.
    pub fn at(self, time: Time, zone: &TimeZone) -> Span {
        let today = time.wall(zone).date();
        let month = today.first_of_month();
        let (first, length) = match self {
            Self::Rolling(length) => return Span::new(time - length, time),
            Self::Week => (
                today.saturating_sub(today.weekday().to_monday_zero_offset().days()),
                7.days(),
            ),
            Self::Month => (month, 1.month()),
            Self::Quarter => (
                month.saturating_sub(((today.month() - 1) % 3).months()),
                3.months(),
            ),
            Self::Year => (today.first_of_year(), 1.year()),
        };
        let midnight = |day: Date| Time::from_wall(day.to_datetime(Clock::midnight()), zone);
        Span::new(midnight(first), midnight(first.saturating_add(length)))
    }
}
