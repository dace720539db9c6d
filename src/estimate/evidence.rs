//! What one element's history says, in the form that the estimators need.

use serde::{Deserialize, Serialize};

use super::repairs::Sample;
use crate::ledger::LedgerSnapshot;
use crate::model::{ElementIx, Span, Spans, Time, TimeDelta};

/// An outage is brief if it is shorter than both this and a twentieth of the configured MTTR.
pub const LONGEST_BRIEF: TimeDelta = TimeDelta::MINUTE;
/// So many of the latest failures of each kind keep their dates. Older ones are only summed, so
/// that memory does not grow with the years.
const DATED_FAILURES: usize = 100;

/// An element's failures, and the time in which they would have been seen.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub log: FailureLog,
    pub observed: Spans,
    /// The part of `observed` in which it was up.
    pub exposure_hours: f64,
    pub restarts: u64,
}

/// The kinds of failure that are estimated apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FailureKind {
    /// Lasting, and not marked as hardware.
    Lasting,
    /// These depend on a unit's age, if its class wears out.
    Hardware,
    /// These have other causes, no datasheet counts them, and one distribution fitted to them and
    /// to the rest describes neither.
    Brief,
}

/// An element's failures, by their kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FailureLog([Failures; 3]);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Failures {
    /// The latest, in order.
    pub dated: Vec<Failure>,
    /// Of those before `dated`: how many began in observed time, and how long they took.
    pub older: u32,
    pub older_repairs: Sample,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub start: Time,
    /// How long it lasted; or at least, unless it is `Repaired`.
    hours: f32,
    pub ending: Ending,
    /// Whether it began in observed time. Only then does it count toward a rate.
    pub was_seen: bool,
    pub onset: Onset,
    /// The percentage of it that is put down to a common cause, and so is not the element's own.
    shared_percent: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Onset {
    Reported,
    /// It is known only from its links, which all went dark.
    Inferred,
    /// The element stayed down when its cause was back, or when planned work should have ended.
    AlreadyDown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    Repaired,
    Uncertain,
    Open,
}

impl FailureKind {
    pub const ALL: [Self; 3] = [Self::Lasting, Self::Hardware, Self::Brief];
}

impl Failure {
    pub fn new(start: Time, length: TimeDelta, ending: Ending, was_seen: bool) -> Self {
        Self {
            start,
            hours: length.hours() as f32,
            ending,
            was_seen,
            onset: Onset::Reported,
            shared_percent: 0,
        }
    }

    pub fn hours(&self) -> f64 {
        f64::from(self.hours)
    }

    pub fn span(&self) -> Span {
        Span::new(self.start, self.start + TimeDelta::from_hours(self.hours()))
    }

    /// The share of it that is the element's own.
    pub fn own_share(&self) -> f64 {
        1.0 - f64::from(self.shared_percent) / 100.0
    }
}

impl Failures {
    fn append(&mut self, later: Self) {
        self.dated.extend(later.dated);
        let excess = self.dated.len().saturating_sub(DATED_FAILURES);
        for failure in self.dated.drain(..excess) {
            self.older += u32::from(failure.was_seen);
            if failure.ending == Ending::Repaired {
                self.older_repairs.add(failure.hours(), 1.0);
            }
        }
        self.dated.shrink_to_fit();
    }

    /// The time from which every failure has its date.
    pub fn dated_from(&self) -> Time {
        match self.dated.first() {
            Some(first) if self.older > 0 => first.start,
            _ => Time::MIN,
        }
    }
}

impl FailureLog {
    /// The failures in the ledger's core, all with their dates.
    pub fn gather(ledger: &LedgerSnapshot, element: ElementIx) -> Self {
        let (history, mut log) = (&ledger.histories[element], Self::default());
        if history.outages.is_empty() {
            return log;
        }
        let longest_brief = LONGEST_BRIEF.min(TimeDelta::from_hours(
            ledger.network[element].mttr_hours / 20.0,
        ));
        let observed = ledger.observed(element);
        for failure in ledger.core_failures(element) {
            let (ending, length) = if failure.is_open {
                (Ending::Open, failure.downtime)
            } else if failure.is_guess {
                let [least, _] = history.downtime_bounds(failure, ledger.now);
                (Ending::Uncertain, least)
            } else {
                (Ending::Repaired, failure.downtime)
            };
            let kind = if ending == Ending::Repaired && length < longest_brief {
                FailureKind::Brief
            } else if failure.is_hardware() {
                FailureKind::Hardware
            } else {
                FailureKind::Lasting
            };
            let start = failure.span.start;
            // A node that lost only its adjacencies said so itself, and does not count as down.
            let onset = if failure.is_inferred && history.down.contains(start) {
                Onset::Inferred
            } else if history.down.contains(start - TimeDelta(1)) {
                Onset::AlreadyDown
            } else {
                Onset::Reported
            };
            let failure = Failure {
                onset,
                ..Failure::new(start, length, ending, observed.reaches(start))
            };
            log.push(kind, failure);
        }
        log
    }

    pub fn push(&mut self, kind: FailureKind, failure: Failure) {
        self.0[kind as usize].dated.push(failure);
    }

    /// Adds what [`Self::gather`] found in a later core.
    pub fn append(&mut self, later: Self) {
        for (own, later) in self.0.iter_mut().zip(later.0) {
            own.append(later);
        }
    }

    pub fn of_kind(&self, kind: FailureKind) -> &Failures {
        &self.0[kind as usize]
    }

    /// Puts `share` of the failure that began at `start` down to a common cause.
    pub(super) fn attribute(&mut self, start: Time, share: f64) {
        for Failures { dated, .. } in &mut self.0 {
            if let Ok(at) = dated.binary_search_by_key(&start, |failure| failure.start) {
                dated[at].shared_percent = (100.0 * share).round() as u8;
            }
        }
    }
}

impl Evidence {
    pub(super) fn dated(&self) -> impl Iterator<Item = (FailureKind, &Failure)> {
        FailureKind::ALL.into_iter().flat_map(|kind| {
            let dated = self.log.of_kind(kind).dated.iter();
            dated.map(move |failure| (kind, failure))
        })
    }

    /// The time from which all its failures have their dates.
    pub(super) fn dated_from(&self) -> Time {
        let each = FailureKind::ALL.map(|kind| self.log.of_kind(kind).dated_from());
        each.into_iter().fold(Time::MIN, Time::max)
    }

    /// The time that its long failures took. Short ones make no difference to where exposure lies.
    pub(super) fn time_in_dated_failures(&self) -> Spans {
        let long = self
            .dated()
            .filter(|(_, failure)| failure.hours() > TimeDelta::DAY.hours());
        long.map(|(_, failure)| failure.span()).collect()
    }
}
