//! When one service was down.

use serde::{Deserialize, Serialize};

use super::count::Excuses;
use crate::model::{Agreement, Span, Spans, Time, TimeDelta};

/// One service's downtime, limited to the time in which the service was in force. Each set reaches
/// just past now if it holds now.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ServiceHistory {
    /// The time down for any reason, on the likeliest reading of the reports.
    pub down: Spans,
    /// The part of `down` in which it may have been up.
    pub maybe_up: Spans,
    /// The time outside `down` in which it may have been down.
    pub maybe_down: Spans,
    /// The time in which being up depended on elements that nothing can report on.
    pub blind: Spans,
    /// The time in which being up depended on elements that could not be heard or polled.
    pub silent: Spans,
    /// The time in which planned work alone would have had it down, and no earlier fault had. A
    /// fault on one side of a ring, during work on the other, is not included.
    pub planned: Spans,
    /// The time that is planned work on one plausible reading, and not on another.
    pub doubtful_work: Spans,
    /// The part of `planned` that its window does not excuse: the window counts, or the downtime
    /// is more than it announced.
    pub counted_work: Spans,
    /// The time that is excused because of the cause codes of the outages behind it.
    pub excused_cause: Spans,
    /// Under a supplier's SLA, the time down that the supplier's own faults do not account for.
    pub not_the_suppliers: Spans,
    /// The time that is the supplier's fault on one plausible reading, and not on another.
    pub doubtful_blame: Spans,
}

/// A service's totals over a period. The totals of neighbouring periods can be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ServiceSums {
    /// The downtime from any cause, followed by its bounds. Unobserved time is not included.
    pub downtime: TimeDelta,
    pub least_downtime: TimeDelta,
    pub most_downtime: TimeDelta,
    pub planned_downtime: TimeDelta,
    /// The number of outages that began in the period.
    pub outages: u64,
    /// The time that it was in force, and the part of that in which its state was known.
    pub elapsed: TimeDelta,
    pub known: TimeDelta,
    /// The known time that was also observed, and the part of that in which it was up.
    pub seen: TimeDelta,
    pub seen_up: TimeDelta,
}

impl std::ops::Add for ServiceSums {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            downtime: self.downtime + other.downtime,
            least_downtime: self.least_downtime + other.least_downtime,
            most_downtime: self.most_downtime + other.most_downtime,
            planned_downtime: self.planned_downtime + other.planned_downtime,
            outages: self.outages + other.outages,
            elapsed: self.elapsed + other.elapsed,
            known: self.known + other.known,
            seen: self.seen + other.seen,
            seen_up: self.seen_up + other.seen_up,
        }
    }
}

impl ServiceHistory {
    /// The totals over `time`, in which the service must have been in force. `observed` is when
    /// reports were being received.
    pub fn sums(&self, time: &Spans, observed: &Spans) -> ServiceSums {
        let sums = |&range: &Span| {
            let (down, known) = (self.down.clip(range), self.known(observed, range));
            // An outage that was submitted for unobserved time says nothing about the time around
            // it.
            let seen = known.intersect(observed);
            ServiceSums {
                downtime: down.length(),
                least_downtime: down.length() - self.maybe_up.length_within(range),
                most_downtime: down.length() + self.maybe_down.length_within(range),
                planned_downtime: down.intersect(&self.planned).length(),
                outages: (down.len()
                    - usize::from(!down.is_empty() && self.goes_on_at(range.start)))
                    as u64,
                elapsed: range.length(),
                known: known.length(),
                seen: seen.length(),
                seen_up: seen.minus(&down).length(),
            }
        };
        time.iter()
            .map(sums)
            .fold(ServiceSums::default(), |sum, more| sum + more)
    }

    /// Whether an outage that began before `time` holds at it.
    pub fn goes_on_at(&self, time: Time) -> bool {
        self.down
            .span_at(time)
            .is_some_and(|outage| outage.start < time)
    }

    /// The excuses within `range` that `sla` accepts. All of `waived` is kept.
    pub(super) fn excuses(&self, sla: &Agreement, waived: Spans, range: Span) -> Excuses {
        let planned_work = if sla.counts_maintenance {
            Spans::NONE
        } else {
            self.planned.clip(range).minus(&self.counted_work)
        };
        Excuses {
            not_the_suppliers: self.not_the_suppliers.clip(range),
            waived,
            excused_cause: self.excused_cause.clip(range),
            planned_work,
        }
    }

    /// `range`, widened to hold the whole of each outage, certain or possible, that reaches into it.
    pub(super) fn whole_outages(&self, range: Span) -> Span {
        let mut end = range.end;
        while let Some(span) = self.possible_outage_at(end) {
            end = span.end;
        }
        Span::new(self.outage_start(range.start), end)
    }

    /// The time down, or else the time possibly down, that holds `time`.
    pub fn possible_outage_at(&self, time: Time) -> Option<Span> {
        self.down
            .span_at(time)
            .or_else(|| self.maybe_down.span_at(time))
    }

    /// The part of `range` in which its state was known, given when reports were being taken in.
    pub fn known(&self, observed: &Spans, range: Span) -> Spans {
        let seen_up = observed
            .clip(range)
            .minus(&self.blind)
            .minus(&self.silent)
            .minus(&self.maybe_down);
        seen_up.union(&self.down.clip(range)).minus(&self.maybe_up)
    }

    /// The start of the outage, certain or possible, that reaches `time`. What is excused in an
    /// outage depends on how it began, so it must be traced as a whole.
    pub(super) fn outage_start(&self, mut time: Time) -> Time {
        while let Some(span) = self.possible_outage_at(time - TimeDelta(1)) {
            time = span.start;
        }
        time
    }

    fn sets(&self) -> [&Spans; 11] {
        [
            &self.down,
            &self.maybe_up,
            &self.maybe_down,
            &self.blind,
            &self.silent,
            &self.planned,
            &self.doubtful_work,
            &self.counted_work,
            &self.excused_cause,
            &self.not_the_suppliers,
            &self.doubtful_blame,
        ]
    }

    /// In the order of [`Self::sets`].
    fn sets_mut(&mut self) -> [&mut Spans; 11] {
        [
            &mut self.down,
            &mut self.maybe_up,
            &mut self.maybe_down,
            &mut self.blind,
            &mut self.silent,
            &mut self.planned,
            &mut self.doubtful_work,
            &mut self.counted_work,
            &mut self.excused_cause,
            &mut self.not_the_suppliers,
            &mut self.doubtful_blame,
        ]
    }

    pub fn is_empty(&self) -> bool {
        !self.reaches_past(Time::MIN)
    }

    pub(super) fn reaches_past(&self, time: Time) -> bool {
        self.sets()
            .iter()
            .any(|spans| !spans.after(time).is_empty())
    }

    /// Replaces everything from `from` on with the same part of `other`.
    pub fn replace_from(&mut self, from: Time, other: &Self) {
        for (spans, other) in self.sets_mut().into_iter().zip(other.sets()) {
            spans.truncate(from);
            for span in other.within(Span::new(from, Time::MAX)) {
                spans.push(span);
            }
        }
    }
}
