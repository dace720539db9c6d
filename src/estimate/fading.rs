//! How much less an old failure counts than a new one, and an element's evidence weighted so.

use super::evidence::{Ending, Evidence, FailureKind};
use super::repairs::{Censored, RepairRecord};
use crate::model::{Span, Spans, Time};

const CUBE_ROOT_OF_TWO: f64 = 1.259_921_049_894_873_2;

/// Weights that fall with age. They fall as a power and not exponentially, so that a rare event is
/// never wholly forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fading {
    /// The age at which evidence counts half, or `None` if it never fades.
    pub half_life_hours: Option<f64>,
}

/// One element's failures of some kinds, and its exposure, each weighted by its age.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub failures: f64,
    pub exposure_hours: f64,
    pub repairs: RepairRecord,
}

impl Fading {
    /// The `s` of the weight `(1 + age / s)^-3`.
    fn scale(self) -> Option<f64> {
        Some(self.half_life_hours? / (CUBE_ROOT_OF_TWO - 1.0))
    }

    pub fn weight(self, age_hours: f64) -> f64 {
        self.scale()
            .map_or(1.0, |scale| (1.0 + age_hours.max(0.0) / scale).powi(-3))
    }

    /// The weight of a failure's length, given that of the failure. A distribution takes more
    /// evidence than a rate does, so lengths fade more slowly.
    pub fn for_repairs(weight: f64) -> f64 {
        weight.sqrt()
    }

    /// The integral of the weight up to an age.
    fn hours_up_to(self, age_hours: f64) -> f64 {
        self.scale().map_or(age_hours, |scale| {
            scale * (1.0 - (1.0 + age_hours / scale).powi(-2)) / 2.0
        })
    }

    /// The weighted hours of the part of `spans` before `until`.
    pub fn hours_of(self, spans: &Spans, until: Time, now: Time) -> f64 {
        let weighted = |span: Span| {
            self.hours_up_to((now - span.start).hours())
                - self.hours_up_to((now - span.end).hours())
        };
        spans
            .within(Span::new(Time::MIN, until))
            .map(weighted)
            .sum()
    }

    /// The weighted hours in which the element was observed, and its lasting failures have dates.
    pub fn dated_hours(self, evidence: &Evidence, now: Time) -> f64 {
        let from = evidence.log.of_kind(FailureKind::Lasting).dated_from();
        self.hours_of(&evidence.observed.clip(Span::new(from, now)), now, now)
    }

    /// The mean weight of the part of `spans` before `until`.
    fn mean_weight(self, spans: &Spans, until: Time, now: Time) -> f64 {
        let hours = spans.length_within(Span::new(Time::MIN, until)).hours();
        if hours > 0.0 {
            self.hours_of(spans, until, now) / hours
        } else {
            1.0
        }
    }

    /// Repairs count no more than `repairs` lets them.
    pub fn tally(
        self,
        repairs: Self,
        evidence: &Evidence,
        kinds: &[FailureKind],
        now: Time,
    ) -> Tally {
        let mut tally = Tally {
            exposure_hours: self.exposure(evidence, now),
            ..Tally::default()
        };
        for failures in kinds.iter().map(|&kind| evidence.log.of_kind(kind)) {
            if failures.older > 0 {
                let [weight, most] = [self, repairs].map(|fading| {
                    fading.mean_weight(&evidence.observed, failures.dated_from(), now)
                });
                tally.failures += weight * f64::from(failures.older);
                let weight = Self::for_repairs(weight).min(most);
                tally
                    .repairs
                    .finished
                    .merge(&failures.older_repairs, 1.0, weight);
            }
            for failure in &failures.dated {
                let [weight, most] =
                    [self, repairs].map(|fading| fading.weight((now - failure.start).hours()));
                if failure.was_seen {
                    tally.failures += failure.own_share() * weight;
                }
                let weight = failure.own_share() * Self::for_repairs(weight).min(most);
                tally.repairs.add(failure.hours(), failure.ending, weight);
            }
        }
        tally
    }

    /// The weighted hours in which the element was observed and up.
    fn exposure(self, evidence: &Evidence, now: Time) -> f64 {
        if self.half_life_hours.is_none() {
            return evidence.exposure_hours;
        }
        // The dated failures are taken out where they were. Other downtime is taken as evenly spread.
        let past = Span::new(Time::MIN, now);
        let up = evidence
            .observed
            .clip(past)
            .minus(&evidence.time_in_dated_failures());
        evidence.exposure_hours * self.mean_weight(&up, now, now)
    }
}

impl RepairRecord {
    pub fn add(&mut self, hours: f64, ending: Ending, weight: f64) {
        if ending == Ending::Repaired {
            self.finished.add(hours, weight);
        } else if hours > 0.0 {
            self.unfinished.push(Censored {
                hours,
                weight,
                is_under_way: ending == Ending::Open,
            });
        }
    }
}
