//! An element's figures over a stretch of time.

use serde::{Deserialize, Serialize};

use super::outage::Outage;
use super::snapshot::LedgerSnapshot;
use crate::model::{ElementIx, Span, Spans, Time, TimeDelta};

/// An element's outage totals over a period. The totals of neighbouring periods can be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OutageSums {
    pub failures: u64,
    /// The downtime of the element's own unplanned failures.
    pub downtime: TimeDelta,
    /// The least and the most that `downtime` can have been.
    pub least_downtime: TimeDelta,
    pub most_downtime: TimeDelta,
    /// The number of failures whose length is not a guess; `repair_time` is their total downtime.
    pub repairs: u64,
    pub repair_time: TimeDelta,
    /// The downtime inside maintenance windows or shutdowns.
    pub planned_downtime: TimeDelta,
    /// The unplanned downtime that another element caused.
    pub consequent_downtime: TimeDelta,
    /// The failures that began in observed time, and their downtime.
    pub observed_failures: u64,
    pub observed_downtime: TimeDelta,
    /// The observed time in which it was down, for any reason.
    unexposed: TimeDelta,
    /// The time in which it is known to have been down, less the observed time that is in doubt.
    known_down: TimeDelta,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OutageStats {
    pub sums: OutageSums,
    /// The time in which the element was observed and up, so that a failure would have been seen.
    pub exposure_hours: f64,
    /// The share of its time in service in which its state was known.
    pub coverage: Option<f64>,
}

impl OutageSums {
    pub fn mttr_seconds(&self) -> Option<f64> {
        (self.repairs > 0).then(|| self.repair_time.seconds() / self.repairs as f64)
    }

    /// `length` is the part of the failure's downtime that is in these sums.
    fn add_failure(
        &mut self,
        failure: &Outage,
        length: TimeDelta,
        is_counted: bool,
        observed: &Spans,
    ) {
        let was_seen = observed.reaches(failure.span.start);
        self.failures += u64::from(is_counted);
        self.observed_failures += u64::from(is_counted && was_seen);
        if is_counted && !was_seen {
            self.observed_downtime = self.observed_downtime - length;
        }
        if failure.is_repair_time() {
            self.repairs += u64::from(is_counted);
        } else {
            self.repair_time = self.repair_time - length;
        }
    }
}

impl std::ops::Add for OutageSums {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            failures: self.failures + other.failures,
            downtime: self.downtime + other.downtime,
            least_downtime: self.least_downtime + other.least_downtime,
            most_downtime: self.most_downtime + other.most_downtime,
            repairs: self.repairs + other.repairs,
            repair_time: self.repair_time + other.repair_time,
            planned_downtime: self.planned_downtime + other.planned_downtime,
            consequent_downtime: self.consequent_downtime + other.consequent_downtime,
            observed_failures: self.observed_failures + other.observed_failures,
            observed_downtime: self.observed_downtime + other.observed_downtime,
            unexposed: self.unexposed + other.unexposed,
            known_down: self.known_down + other.known_down,
        }
    }
}

impl OutageStats {
    pub fn mtbf_seconds(&self) -> Option<f64> {
        let failures = self.sums.observed_failures;
        (failures > 0).then(|| self.exposure_hours * 3600.0 / failures as f64)
    }

    /// MTBF / (MTBF + MTTR), over observed time.
    pub fn availability(&self) -> Option<f64> {
        let total = self.exposure_hours + self.sums.observed_downtime.hours();
        (total > 0.0).then(|| self.exposure_hours / total)
    }
}

/// Adds up sums and exposure. Coverage cannot be added, so the result has none.
impl std::iter::Sum for OutageStats {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, stats| Self {
            sums: sum.sums + stats.sums,
            exposure_hours: sum.exposure_hours + stats.exposure_hours,
            coverage: None,
        })
    }
}

impl LedgerSnapshot {
    fn past(&self, range: Span) -> Span {
        range.clip(Span::new(Time::MIN, self.now))
    }

    /// The statistics over `range`, counting the failures that began in it. `range` must lie in the
    /// snapshot's core.
    pub fn stats(&self, element: ElementIx, range: Span) -> OutageStats {
        let (history, past) = (&self.histories[element], self.past(range));
        // A failure that begins at this very instant counts too.
        let counted = range.clip(Span::new(Time::MIN, self.now + TimeDelta(1)));
        let observed = self.observed(element).clip(past);
        let mut sums = self.time_sums(element, past, &observed);
        for failure in history
            .failures()
            .filter(|failure| failure.span.touches(counted))
        {
            let length = history.own.length_within(failure.span.clip(past));
            sums.add_failure(
                failure,
                length,
                counted.contains(failure.span.start),
                &observed,
            );
        }
        self.stats_from(element, sums, range)
    }

    /// The sums over the core, counting the failures that ended in it.
    pub fn core_sums(&self, element: ElementIx) -> OutageSums {
        let history = &self.histories[element];
        if history.outages.is_empty() && history.bounds.is_none() {
            return OutageSums::default();
        }
        let observed = self.observed(element);
        let mut sums = self.time_sums(element, self.past(self.core), &observed);
        for failure in self.core_failures(element) {
            sums.add_failure(failure, failure.downtime, true, &observed);
        }
        sums
    }

    /// Completes the statistics over `range`, given its `sums`.
    pub fn stats_from(&self, element: ElementIx, sums: OutageSums, range: Span) -> OutageStats {
        let exposure = self.observed(element).length_within(self.past(range)) - sums.unexposed;
        let life = self.network[element]
            .in_service
            .length_within(range.clip(self.history()));
        OutageStats {
            sums,
            exposure_hours: exposure.hours(),
            coverage: (exposure + sums.known_down).share_of(life),
        }
    }

    /// The sums of time over `range`, without the parts that are counted failure by failure.
    fn time_sums(&self, element: ElementIx, range: Span, observed: &Spans) -> OutageSums {
        let history = &self.histories[element];
        let (down, own) = (history.down.clip(range), history.own.clip(range));
        let all_deliberate = history.planned.clip(range).union(&history.shut.clip(range));
        let deliberate = all_deliberate.intersect(&down);
        let life = self.network[element]
            .in_service
            .clip(range.clip(self.history()));
        let downtime = own.length();
        let mut sums = OutageSums {
            downtime,
            least_downtime: downtime,
            most_downtime: downtime,
            repair_time: downtime,
            observed_downtime: downtime,
            planned_downtime: deliberate.length(),
            consequent_downtime: down.minus(&own).minus(&deliberate).length(),
            unexposed: down.intersect(observed).length(),
            known_down: down.intersect(&life).length(),
            ..OutageSums::default()
        };
        if history.bounds.is_some() {
            let maybe_up = down.minus(history.least());
            let maybe_down = life.intersect(history.most()).minus(&down);
            sums.least_downtime = own.minus(&maybe_up).length();
            sums.most_downtime += maybe_down.minus(&all_deliberate).length();
            let in_doubt =
                maybe_up.intersect(&life).length() + maybe_down.intersect(observed).length();
            sums.known_down = sums.known_down - in_doubt;
        }
        sums
    }
}
