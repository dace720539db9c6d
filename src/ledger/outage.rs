//! One element's outages, and the sets of time derived from them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Dispute, Doubt};
use crate::model::{Annotation, ElementIx, Policy, Span, Spans, State, Time, TimeDelta};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ElementHistory {
    /// In order of their start.
    pub outages: Vec<Outage>,
    /// Down for any reason, on the likeliest reading. This and the next four end at [`Time::MAX`]
    /// if they hold now.
    pub down: Spans,
    /// The least and the most time down, or `None` if nothing is in doubt.
    pub(super) bounds: Option<Box<Bounds>>,
    /// The time down, or maybe down, that a window excuses.
    pub planned: Spans,
    /// `planned`, plus the shutdowns that began neither in a window nor in a fault.
    pub planned_or_shut: Spans,
    /// The time down in which it, or a cause of its outage, was shut down.
    pub shut: Spans,
    /// In order of their start.
    pub doubts: Vec<Doubt>,
    pub dispute: Option<Dispute>,
    /// Nothing can report on it, so its state is never known.
    pub is_blind: bool,
    /// The time of its own failures, up to now.
    pub own: Spans,
    /// The element's state now, which is never `Restart`.
    pub state: State,
    /// How many restarts it reported in the core.
    pub restarts: u64,
    /// The times of its latest unplanned drops that nothing else caused, latest first. Only as many
    /// are kept as it takes to count as flapping.
    pub latest_drops: Vec<Time>,
}

/// The least and the most that it can plausibly have been down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Bounds {
    pub least: Spans,
    pub most: Spans,
    /// Time down that a window excuses on one plausible reading, and not on another.
    pub doubtful_work: Spans,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// Whether its length is only the likeliest of several that are plausible.
    pub is_uncertain: bool,
    /// Whether its length is in more doubt than the time between two polls leaves.
    pub is_guess: bool,
    pub annotation: Option<Arc<Annotation>>,
    /// If its reports give different cause codes and no operator has given one: each, in order.
    pub causes: Box<[ReportedCause]>,
}

/// A cause code, with the time of the drop or the named fault that it was reported for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReportedCause {
    pub code: Arc<str>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Charge {
    Failure,
    /// Inside a maintenance window.
    Planned,
    /// Shut down, with no window to excuse it.
    Shutdown,
    Consequence {
        of: ElementIx,
    },
}

impl Outage {
    pub fn is_failure(&self) -> bool {
        self.charge == Charge::Failure
    }

    pub fn cause(&self) -> Option<&Arc<str>> {
        self.annotation.as_ref()?.cause.as_ref()
    }

    /// The cause that came first of those that hold at `time`, or else the outage's.
    pub fn cause_at(&self, time: Time) -> Option<&Arc<str>> {
        let holding = self.causes.iter().find(|cause| cause.span.contains(time));
        holding.map(|cause| &cause.code).or(self.cause())
    }

    /// Whether this failure has been open so long that its `up` may have been lost, which is common
    /// in syslog. One that polls keep confirming is no guess.
    pub fn is_suspect(&self, policy: &Policy) -> bool {
        self.is_open
            && self.is_guess
            && self.charge == Charge::Failure
            && self.downtime > policy.suspect_after
    }

    /// Whether this is a hardware failure, by its annotation or else by its cause code.
    pub fn is_hardware(&self) -> bool {
        let by_cause = || {
            self.cause()
                .is_some_and(|cause| cause.to_lowercase().starts_with("hardware"))
        };
        self.annotation
            .as_ref()
            .and_then(|annotation| annotation.hardware)
            .unwrap_or_else(by_cause)
    }

    /// Whether its length counts towards repair times. A guessed length does not, but an open
    /// outage counts with its length so far.
    pub(super) fn is_repair_time(&self) -> bool {
        self.is_open || !self.is_guess
    }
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

    /// The doubt that makes the state at `time` uncertain, and the time when that uncertainty ends.
    pub fn doubt_at(&self, time: Time) -> Option<(Doubt, Time)> {
        let doubt_at = |time| {
            self.doubts
                .iter()
                .copied()
                .find(|doubt| doubt.span.contains(time))
        };
        if let Some(doubt) = doubt_at(time) {
            return Some((doubt, doubt.span.end));
        }
        let work = self.doubtful_work().span_at(time)?;
        Some((doubt_at(work.start - TimeDelta(1))?, work.end))
    }

    /// The earliest time at which the two differ in what a service's state can rest on.
    pub(super) fn first_difference(&self, other: &Self) -> Time {
        fn sets(history: &ElementHistory) -> [&Spans; 7] {
            [
                &history.down,
                history.least(),
                history.most(),
                &history.planned,
                &history.planned_or_shut,
                &history.shut,
                history.doubtful_work(),
            ]
        }
        if self.is_blind != other.is_blind {
            return Time::MIN;
        }
        let differences = sets(self)
            .into_iter()
            .zip(sets(other))
            .filter_map(|(a, b)| a.first_difference(b));
        let blame = |outage: &Outage| {
            (
                outage.span.start,
                outage.charge,
                outage.cause().cloned(),
                outage.causes.clone(),
            )
        };
        let same = (self.outages.iter().zip(&other.outages))
            .take_while(|(own, other)| blame(own) == blame(other))
            .count();
        // A restart bears out an outage that was only inferred.
        let first_inferred = self.outages.iter().find(|outage| outage.is_inferred);
        let borne_out = first_inferred
            .filter(|_| self.restarts != other.restarts)
            .map(|outage| outage.span.start);
        let reblamed = [self, other].map(|history| {
            let outage = history.outages.get(same)?;
            let doubts = history.doubts_of(outage).map(|doubt| doubt.span.start);
            Some(doubts.fold(outage.span.start, Time::min))
        });
        differences
            .chain(reblamed.into_iter().flatten())
            .chain(borne_out)
            .min()
            .unwrap_or(Time::MAX)
    }

    /// The outage at `time` or, failing that, within `margin` of it.
    pub fn outage_near(&self, time: Time, margin: TimeDelta) -> Option<&Outage> {
        /// An outage can hold shorter ones, such as the shutdowns during a failure.
        const MAX_NESTED: usize = 64;
        let count = self
            .outages
            .partition_point(|outage| outage.span.start <= time + margin);
        let begun = self.outages[..count].iter().rev();
        let is_near = |outage: &&Outage| {
            outage.span.widen(margin).contains(time) || outage.span.start == time
        };
        let exact = begun
            .clone()
            .take(MAX_NESTED)
            .find(|outage| outage.span.contains(time));
        exact.or_else(|| begun.clone().find(is_near))
    }

    /// A copy with only the fields that describe the present.
    pub(super) fn without_past(&self) -> Self {
        let Self {
            dispute,
            is_blind,
            state,
            restarts,
            ..
        } = *self;
        Self {
            dispute,
            is_blind,
            state,
            restarts,
            latest_drops: self.latest_drops.clone(),
            ..Self::default()
        }
    }

    pub(super) fn timelines_mut(&mut self) -> impl Iterator<Item = &mut Spans> {
        let bounds = self.bounds.iter_mut().flat_map(|bounds| {
            [
                &mut bounds.least,
                &mut bounds.most,
                &mut bounds.doubtful_work,
            ]
        });
        [
            &mut self.down,
            &mut self.planned,
            &mut self.planned_or_shut,
            &mut self.shut,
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
            .fold(outage.span, |span, doubt| span.hull(Some(doubt.span)));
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
        // While the element is down, search all outages: an open failure that a shutdown
        // interrupted can begin before an outage that is over.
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
