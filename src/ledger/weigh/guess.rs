//! Guesses at the ends that no report gives, from the element's other outages.

use super::{Reading, UNNOTICED_RESTART, Weigher};
use crate::ledger::doubt::Reason;
use crate::ledger::scope::OutageSample;
use crate::model::{Span, Spans, Time, TimeDelta};

/// A missing end is guessed from this many of the element's other outages.
pub const SAMPLE_OUTAGES: usize = 15;
/// With fewer outages than this, the configured repair time counts as one more sample.
const MIN_OUTAGES: usize = 3;
/// With at least this many outages, the sample also limits how long an outage can plausibly be.
const ENOUGH_OUTAGES: usize = 6;
/// The median of repair times over their mean, for the usual lognormal spread.
const MEDIAN_TO_MEAN: f64 = 0.5;

impl Weigher<'_> {
    pub(super) fn guess(&mut self, known: &Spans) {
        self.guess_ends(known);
        self.read_lone_ups();
        self.guess_starts(known);
        self.bound(known);
    }

    /// The certain outages that end in the window. The others are in the outage sample already.
    pub(super) fn known_outages(&self) -> Spans {
        let known = self
            .readings
            .iter()
            .filter(|reading| reading.reason.is_none());
        let known: Spans = known
            .map(|reading| reading.likeliest)
            .filter(|span| span.end < Time::MAX)
            .collect();
        let ends_in_window = |span: &Span| self.inputs.window.contains(span.end);
        known.iter().copied().filter(ends_in_window).collect()
    }

    /// The sorted lengths of the last outages before `time` or, early in the history, of the first
    /// ones. This choice keeps later history from moving a guess.
    fn sample(&self, known: &Spans, time: Time) -> Vec<TimeDelta> {
        let earlier = known.partition_point(|span| span.start < time);
        let own = known[earlier.saturating_sub(SAMPLE_OUTAGES)..]
            .iter()
            .map(|span| span.length());
        let mut lengths: Vec<TimeDelta> = match SAMPLE_OUTAGES.saturating_sub(earlier) {
            0 => own.take(SAMPLE_OUTAGES).collect(),
            lacking => {
                let OutageSample { before, after, .. } = self.inputs.outage_sample();
                let before = before[before.len().saturating_sub(lacking)..]
                    .iter()
                    .copied();
                before
                    .chain(own)
                    .chain(after.iter().copied())
                    .take(SAMPLE_OUTAGES)
                    .collect()
            }
        };
        lengths.sort_unstable();
        lengths
    }

    /// The median length of the outages around `time` that lasted longer than `at_least`.
    pub(super) fn typical_length(
        &self,
        known: &Spans,
        time: Time,
        at_least: TimeDelta,
    ) -> TimeDelta {
        let mut lengths = self.sample(known, time);
        if lengths.len() < MIN_OUTAGES {
            lengths.push(TimeDelta::from_hours(
                self.inputs.mttr.hours() * MEDIAN_TO_MEAN,
            ));
        }
        lengths.retain(|&length| length >= at_least);
        lengths.sort_unstable();
        lengths
            .get(lengths.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(at_least)
    }

    fn guess_ends(&mut self, known: &Spans) {
        for at in std::mem::take(&mut self.unended) {
            let Reading { least, most, .. } = self.readings[at];
            let end = least.start + self.typical_length(known, least.start, least.length());
            self.readings[at].likeliest.end = end.clamp(least.end, most.end);
        }
    }

    /// Narrows the upper bounds, since an outage that is much longer than any in the element's
    /// history is not plausible.
    fn bound(&mut self, known: &Spans) {
        for at in std::mem::take(&mut self.unbounded) {
            let Reading {
                likeliest,
                least,
                most,
                ..
            } = self.readings[at];
            let lengths = self.sample(known, least.start);
            let Some(longest) = lengths.last().filter(|_| lengths.len() >= ENOUGH_OUTAGES) else {
                continue;
            };
            let margin = self.inputs.mttr.max(*longest + TimeDelta(longest.0 / 2));
            self.readings[at].most = most.clip(least.widen(margin)).hull(Some(likeliest));
        }
    }

    fn guess_starts(&mut self, known: &Spans) {
        for at in std::mem::take(&mut self.unstarted) {
            let most = self.readings[at].most;
            let start = most.end - self.typical_length(known, most.end, TimeDelta::ZERO);
            self.readings[at].likeliest = most.clip(Span::new(start, most.end));
            self.readings[at].is_counted = true;
        }
    }

    /// Adds a reading for each `up` that belongs to no outage, because its `down` may have been
    /// lost.
    fn read_lone_ups(&mut self) {
        let margin = self.inputs.policy.flap_window.max(self.echo_window);
        let outages: Spans = (self.readings.iter())
            .map(|reading| {
                Span::new(
                    reading.likeliest.start,
                    reading.likeliest.end + TimeDelta(1),
                )
            })
            .collect();
        for (at, up) in self.recoveries.iter().enumerate() {
            let last_up = at
                .checked_sub(1)
                .map_or(Time::MIN, |at| self.recoveries[at].time);
            let last_outage =
                outages[..outages.partition_point(|span| span.start <= up.time)].last();
            let was_up = last_outage.map_or(last_up, |span| last_up.max(span.end - TimeDelta(1)));
            if up.since.is_some() || up.is_reminder || up.time - was_up <= margin {
                continue;
            }
            let polls = &self.seen_up[..self.seen_up.partition_point(|&time| time < up.time)];
            let earliest = was_up.max(up.time - self.suspect_after);
            let most = Span::new(
                polls.last().map_or(earliest, |&seen| seen.max(earliest)),
                up.time,
            );
            // This `up` may be the real end of the last outage, if its witness did not report
            // during that.
            let is_late = last_outage.is_some_and(|span| up.previous < Some(span.start - margin))
                && up.time - was_up < self.suspect_after
                && last_outage.is_some_and(|span| was_up - span.end <= margin);
            // A first `up` may only mean a new port, and an adjacency's `up` a new neighbour or a
            // resync, so neither is counted.
            let is_counted = up.is_change
                && !up.witness.layer.is_adjacency()
                && (up.previous.is_some() || is_late);
            let mut reading = Reading::possible(most, up.time, Reason::LostDown);
            if let Some((node, restart)) = self.restart_before(up.time) {
                // A long outage would have shown at a far end that reports.
                if self
                    .claims
                    .iter()
                    .any(|claim| claim.witness.viewpoint.port != Some(node))
                {
                    reading.most = most.clip(Span::new(restart - UNNOTICED_RESTART, up.time));
                }
            } else if is_counted && is_late {
                reading = Reading {
                    likeliest: most,
                    is_counted,
                    is_continuation: true,
                    ..reading
                };
            } else if is_counted {
                self.unbounded.push(self.readings.len());
                self.unstarted.push(self.readings.len());
            }
            self.readings.push(reading);
        }
    }
}
