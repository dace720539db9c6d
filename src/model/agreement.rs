//! The terms of an SLA.

use jiff::civil::Weekday;
use jiff::tz::TimeZone;

use super::{Length, Probability};

#[derive(Clone, Debug)]
pub struct Agreement {
    /// One less the target: the share of the period that the service may be down.
    pub allowance: Probability,
    pub period: Period,
    pub timezone: TimeZone,
    /// `None`: round the clock.
    pub hours: Option<ServiceHours>,
    pub counts_maintenance: bool,
    /// A shutdown outside any window is taken as planned work.
    pub excuses_shutdowns: bool,
    /// Mildest first.
    pub credits: Vec<CreditTier>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    /// From Monday.
    Week,
    Month,
    Quarter,
    Year,
    Rolling(Length),
}

/// The part of each week in which downtime counts.
#[derive(Clone, Debug)]
pub struct ServiceHours {
    pub days: Vec<Weekday>,
    pub opens: jiff::civil::Time,
    /// At or before `opens`: on the next day.
    pub closes: jiff::civil::Time,
}

/// What is owed once the service has been down for more than `allowance` of the period.
#[derive(Clone, Copy, Debug)]
pub struct CreditTier {
    pub allowance: Probability,
    pub credit: f64,
}

impl Agreement {
    pub fn target(&self) -> f64 {
        1.0 - self.allowance.get()
    }
}
