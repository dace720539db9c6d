//! What the ledger says of one element.

use std::sync::Arc;

use super::{Dispute, Doubt, LedgerSnapshot};
use crate::model::{Annotation, ElementIx, Policy, Span, Spans, State, Time, TimeDelta};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ElementHistory {
    /// In order of their start.
    pub outages: Vec<Outage>,
    /// Down for any reason, on the likeliest reading. This and the next four end at [`Time::MAX`]
    /// if they hold now.
    pub down: Spans,
    /// `None`: nothing is in doubt.
    pub(super) bounds: Option<Box<Bounds>>,
    /// The time down, or maybe down, that a window excuses.
    pub planned: Spans,
    /// That, and the shutdowns that began neither in a window nor in a fault.
    pub planned_or_shut: Spans,
    /// That, and all shutdowns.
    pub deliberate: Spans,
    /// In order of their start.
    pub doubts: Vec<Doubt>,
    pub dispute: Option<Dispute>,
    /// Nothing can report on it, so its state is never known.
    pub is_blind: bool,
    /// The time of its own failures, up to now.
    pub own: Spans,
    /// Never `Restart`.
    pub state: State,
    /// `None`: never heard from.
    pub last_report: Option<Time>,
    pub restarts: usize,
    /// How many failures there have been, and their downtime.
    pub totals: (u64, TimeDelta),
    pub mttr_seconds: Option<f64>,
    /// When it last dropped unplanned and of itself, latest first, as many as make it flapping.
    pub latest_drops: Vec<Time>,
}

/// The least and the most that it can plausibly have been down.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Bounds {
    pub least: Spans,
    pub most: Spans,
    /// Time down that a window excuses on one plausible reading, and not on another.
    pub doubtful_work: Spans,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outage {
    /// From the first drop to the last recovery, or to now.
    pub span: Span,
    /// Less than the span's length if it flapped.
    pub downtime: TimeDelta,
    pub drops: u32,
    pub charge: Charge,
    pub is_open: bool,
    /// Worked out from links that dropped together, and not reported.
    pub is_inferred: bool,
    /// Its length is only the likeliest.
    pub is_uncertain: bool,
    pub annotation: Option<Arc<Annotation>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charge {
    Failure,
    /// Inside a window.
    Planned,
    /// Shut down, with no window to excuse it.
    Shutdown,
    Consequence {
        of: ElementIx,
    },
}

/// An element's figures over a stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OutageStats {
    /// Those that began in it.
    pub failures: u64,
    /// Its own, unplanned.
    pub downtime: TimeDelta,
    /// The least and the most that it can have been.
    pub least_downtime: TimeDelta,
    pub most_downtime: TimeDelta,
    /// Of the failures whose length is not a guess.
    pub repairs: u64,
    pub repair_time: TimeDelta,
    /// In windows, or shut down.
    pub planned_downtime: TimeDelta,
    /// Unplanned, and caused by something else.
    pub consequent_downtime: TimeDelta,
    /// The failures that began in observed time, and their downtime.
    pub observed_failures: u64,
    pub observed_downtime: TimeDelta,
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
        let by_cause = || {
            self.cause()
                .is_some_and(|cause| cause.to_lowercase().starts_with("hardware"))
        };
        self.annotation
            .as_ref()
            .and_then(|it| it.hardware)
            .unwrap_or_else(by_cause)
    }

    /// A guess at a length is no repair time. What is going on counts as far as it has come.
    fn is_repair_time(&self) -> bool {
        self.is_open || !self.is_uncertain
    }
}

pub(super) fn mean_repair_seconds<'a>(failures: impl Iterator<Item = &'a Outage>) -> Option<f64> {
    let known = failures.filter(|failure| failure.is_repair_time());
    let (count, total) = known.fold((0, TimeDelta::ZERO), |(count, total), it| {
        (count + 1, total + it.downtime)
    });
    (count > 0).then(|| total.seconds() / f64::from(count))
}

impl ElementHistory {
    pub fn least(&self) -> &Spans {
        self.bounds
            .as_ref()
            .map_or(&self.down, |bounds| &bounds.least)
    }

    pub fn most(&self) -> &Spans {
        self.bounds
            .as_ref()
            .map_or(&self.down, |bounds| &bounds.most)
    }

    pub fn doubtful_work(&self) -> &Spans {
        static NONE: Spans = Spans::NONE;
        self.bounds
            .as_ref()
            .map_or(&NONE, |bounds| &bounds.doubtful_work)
    }

    /// The place of the doubt that leaves `time` open, and until when it does.
    pub fn doubt_at(&self, time: Time) -> Option<(usize, Time)> {
        let place_of = |time| {
            self.doubts
                .iter()
                .position(|doubt| doubt.span.contains(time))
        };
        if let Some(place) = place_of(time) {
            return Some((place, self.doubts[place].span.end));
        }
        let work = self.doubtful_work().span_at(time)?;
        Some((place_of(work.start - TimeDelta(1))?, work.end))
    }

    pub(super) fn timelines_mut(&mut self) -> impl Iterator<Item = &mut Spans> {
        let bounds = self
            .bounds
            .iter_mut()
            .flat_map(|it| [&mut it.least, &mut it.most, &mut it.doubtful_work]);
        [
            &mut self.down,
            &mut self.planned,
            &mut self.planned_or_shut,
            &mut self.deliberate,
        ]
        .into_iter()
        .chain(bounds)
    }

    /// The doubts about the length of `outage`.
    pub fn doubts_of(&self, outage: &Outage) -> impl Iterator<Item = &Doubt> {
        let doubts = if outage.is_uncertain {
            &self.doubts[..]
        } else {
            &[]
        };
        doubts
            .iter()
            .filter(move |doubt| doubt.is_about(outage.span))
    }

    /// The least and the most downtime that `outage` can have had, up to `now`.
    pub fn downtime_bounds(&self, outage: &Outage, now: Time) -> [TimeDelta; 2] {
        let reach = self
            .doubts_of(outage)
            .fold(outage.span, |span, it| span.hull(Some(it.span)));
        let reach = reach.clip(Span::new(Time::MIN, now));
        let less = self.down.length_within(outage.span) - self.least().length_within(outage.span);
        let more = self.most().length_within(reach) - self.down.length_within(reach);
        [
            (outage.downtime - less).max(TimeDelta::ZERO),
            outage.downtime + more,
        ]
    }

    pub fn failures(&self) -> impl DoubleEndedIterator<Item = &Outage> {
        self.outages
            .iter()
            .filter(|outage| outage.charge == Charge::Failure)
    }

    pub fn is_down(&self) -> bool {
        self.state.is_down()
    }

    /// The outage that is going on.
    pub fn current(&self) -> Option<&Outage> {
        // A failure that a shutdown interrupted can begin before an outage that is over.
        let depth = if self.is_down() { usize::MAX } else { 1 };
        self.outages
            .iter()
            .rev()
            .take(depth)
            .find(|outage| outage.is_open)
    }

    /// Since when it has been down without a break.
    pub fn down_since(&self) -> Option<Time> {
        self.down
            .last()
            .filter(|_| self.is_down())
            .map(|span| span.start)
    }
}

impl OutageStats {
    pub fn mttr_seconds(&self) -> Option<f64> {
        (self.repairs > 0).then(|| self.repair_time.seconds() / self.repairs as f64)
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
impl std::iter::Sum for OutageStats {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, it| Self {
            failures: sum.failures + it.failures,
            downtime: sum.downtime + it.downtime,
            least_downtime: sum.least_downtime + it.least_downtime,
            most_downtime: sum.most_downtime + it.most_downtime,
            repairs: sum.repairs + it.repairs,
            repair_time: sum.repair_time + it.repair_time,
            planned_downtime: sum.planned_downtime + it.planned_downtime,
            consequent_downtime: sum.consequent_downtime + it.consequent_downtime,
            observed_failures: sum.observed_failures + it.observed_failures,
            observed_downtime: sum.observed_downtime + it.observed_downtime,
            exposure_hours: sum.exposure_hours + it.exposure_hours,
            coverage: None,
        })
    }
}

impl LedgerSnapshot {
    /// From the first thing known until now.
    pub fn history(&self) -> Span {
        Span::new(self.start, self.now)
    }

    /// `range` is cut off at now, but takes in a failure that begins at this very instant.
    pub fn tally(&self, element: ElementIx, range: Span) -> OutageStats {
        let account = &self.accounts[element];
        let counted = range.clip(Span::new(Time::MIN, self.now + TimeDelta(1)));
        let range = range.clip(Span::new(Time::MIN, self.now));
        let observed = self.observed(element).intersect(&range.into());
        let within = |spans: &Spans| spans.within(range).collect::<Spans>();
        let (down, own) = (within(&account.down), within(&account.own));
        let deliberate = within(&account.deliberate).intersect(&down);
        let exposure = observed.minus(&down).length();
        let downtime = own.length();
        let mut tally = OutageStats {
            downtime,
            least_downtime: downtime,
            most_downtime: downtime,
            repair_time: downtime,
            observed_downtime: downtime,
            planned_downtime: deliberate.length(),
            consequent_downtime: down.minus(&own).minus(&deliberate).length(),
            exposure_hours: exposure.hours(),
            ..OutageStats::default()
        };
        for failure in account
            .failures()
            .filter(|failure| failure.span.touches(counted))
        {
            let (start, began_here) = (failure.span.start, counted.contains(failure.span.start));
            let (was_seen, length) = (observed.reaches(start), own.length_within(failure.span));
            tally.failures += u64::from(began_here);
            tally.observed_failures += u64::from(began_here && was_seen);
            if began_here && !was_seen {
                tally.observed_downtime = tally.observed_downtime - length;
            }
            if failure.is_repair_time() {
                tally.repairs += u64::from(began_here);
            } else {
                tally.repair_time = tally.repair_time - length;
            }
        }
        let life = range
            .clip(self.network[element].in_service())
            .clip(self.history());
        let mut known = exposure + down.length_within(life);
        if account.bounds.is_some() {
            let maybe_up = down.minus(account.least());
            let maybe_down: Spans = account.most().within(life).collect::<Spans>().minus(&down);
            tally.least_downtime = own.minus(&maybe_up).length();
            tally.most_downtime += maybe_down.minus(&account.deliberate).length();
            known = known - maybe_up.length_within(life) - maybe_down.intersect(&observed).length();
        }
        tally.coverage = known.share_of(life.length());
        tally
    }
}
