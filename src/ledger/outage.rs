//! What the ledger says of one element.

use std::sync::Arc;

use super::Books;
use crate::model::{Annotation, ElementIx, Length, Policy, Span, Spans, State, Time};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Account {
    /// In order of their start.
    pub outages: Vec<Outage>,
    /// Down for any reason; to [`Time::MAX`] if it is down now.
    pub down: Spans,
    /// The part of `down` that was planned, likewise.
    pub planned: Spans,
    /// The part of `down` that was its own failure, up to now.
    pub own: Spans,
    /// Never `Restart`.
    pub state: State,
    /// `None`: never heard from.
    pub last_report: Option<Time>,
    pub restarts: usize,
    /// How many failures there have been, and their downtime.
    pub totals: (u64, Length),
    /// When it last dropped unplanned and of itself, latest first, as many as make it flapping.
    pub latest_drops: Vec<Time>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outage {
    /// From the first drop to the last recovery, or to now.
    pub span: Span,
    /// Less than the span's length if it flapped.
    pub downtime: Length,
    pub drops: u32,
    pub charge: Charge,
    pub is_open: bool,
    /// Worked out from links that dropped together, and not reported.
    pub is_inferred: bool,
    pub annotation: Option<Arc<Annotation>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charge {
    Failure,
    Planned,
    Consequence { of: u32 },
}

/// An element's figures over a stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Those that began in it.
    pub failures: u64,
    /// Its own, unplanned.
    pub downtime: Length,
    pub planned_downtime: Length,
    /// Unplanned, and caused by something else.
    pub consequent_downtime: Length,
    /// The failures that began in observed time, and their downtime.
    pub observed_failures: u64,
    pub observed_downtime: Length,
    /// Observed, and up: the time in which a failure would have been seen.
    pub exposure_hours: f64,
    /// The share of its time in service in which its state was known.
    pub coverage: Option<f64>,
}

impl Outage {
    pub fn cause(&self) -> Option<&Arc<str>> {
        self.annotation.as_ref()?.cause.as_ref()
    }

    /// Very long outages in syslog are often a lost `up`.
    pub fn is_suspect(&self, policy: &Policy) -> bool {
        self.is_open && self.charge == Charge::Failure && self.downtime > policy.suspect_after
    }

    /// By its annotation or, failing that, a cause code that says so.
    pub fn is_hardware(&self) -> bool {
        let by_cause =
            || self.cause().is_some_and(|cause| cause.to_lowercase().starts_with("hardware"));
        self.annotation.as_ref().and_then(|it| it.hardware).unwrap_or_else(by_cause)
    }
}

impl Account {
    pub fn failures(&self) -> impl DoubleEndedIterator<Item = &Outage> {
        self.outages.iter().filter(|outage| outage.charge == Charge::Failure)
    }

    pub fn is_down(&self) -> bool {
        self.state.is_down()
    }

    /// The outage that is going on.
    pub fn current(&self) -> Option<&Outage> {
        self.outages.iter().rev().take_while(|_| self.is_down()).find(|outage| outage.is_open)
    }

    /// Since when it has been down without a break.
    pub fn down_since(&self) -> Option<Time> {
        self.down.last().filter(|_| self.is_down()).map(|span| span.start)
    }
}

impl Tally {
    pub fn mttr_seconds(&self) -> Option<f64> {
        (self.failures > 0).then(|| self.downtime.seconds() / self.failures as f64)
    }

    pub fn mtbf_seconds(&self) -> Option<f64> {
        (self.observed_failures > 0)
            .then(|| self.exposure_hours * 3600.0 / self.observed_failures as f64)
    }

    /// MTBF / (MTBF + MTTR), over observed time.
    pub fn availability(&self) -> Option<f64> {
        let total = self.exposure_hours + self.observed_downtime.hours();
        (total > 0.0).then(|| self.exposure_hours / total)
    }
}

/// The sum has no coverage.
impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, it| Self {
            failures: sum.failures + it.failures,
            downtime: sum.downtime + it.downtime,
            planned_downtime: sum.planned_downtime + it.planned_downtime,
            consequent_downtime: sum.consequent_downtime + it.consequent_downtime,
            observed_failures: sum.observed_failures + it.observed_failures,
            observed_downtime: sum.observed_downtime + it.observed_downtime,
            exposure_hours: sum.exposure_hours + it.exposure_hours,
            coverage: None,
        })
    }
}

impl Books {
    /// From the first thing known until now.
    pub fn history(&self) -> Span {
        Span::new(self.start, self.now)
    }

    /// `range` is cut off at now, but takes in a failure that begins at this very instant.
    pub fn tally(&self, element: ElementIx, range: Span) -> Tally {
        let account = &self.accounts[element];
        let counted = range.clip(Span::new(Time::MIN, self.now + Length(1)));
        let range = range.clip(Span::new(Time::MIN, self.now));
        let observed = self.observed(element).intersect(&range.into());
        let down = account.down.length_within(range);
        let seen_down: Length = observed.iter().map(|&span| account.down.length_within(span)).sum();
        let exposure = observed.length() - seen_down;
        let mut tally = Tally {
            downtime: account.own.length_within(range),
            planned_downtime: account.planned.length_within(range),
            exposure_hours: exposure.hours(),
            ..Tally::default()
        };
        tally.consequent_downtime = down - tally.downtime - tally.planned_downtime;
        tally.observed_downtime = tally.downtime;
        for failure in account.failures().filter(|failure| failure.span.touches(counted)) {
            let (start, began_here) = (failure.span.start, counted.contains(failure.span.start));
            let was_seen = observed.reaches(start);
            tally.failures += u64::from(began_here);
            tally.observed_failures += u64::from(began_here && was_seen);
            if began_here && !was_seen {
                tally.observed_downtime =
                    tally.observed_downtime - account.own.length_within(failure.span.clip(range));
            }
        }
        let life = range.clip(self.network[element].in_service()).clip(self.history());
        tally.coverage = (exposure + account.down.length_within(life)).share_of(life.length());
        tally
    }
}
