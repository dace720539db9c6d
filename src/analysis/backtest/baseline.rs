//! The forecast to beat: how did this service do lately?
//!
//! It is the share of the service's earlier periods that were intact at the same point and ended
//! breached. Recent periods count more, and services with the same target lend a few of theirs. If
//! the service is down, it adds the share of outages as long that went on to spend the budget.

use super::Trial;
use crate::model::{Spans, Time, TimeDelta};

const HALF_LIFE: TimeDelta = TimeDelta::DAY.times(91);
/// The services with the same terms count as this many of the service's own periods.
const POOL_WEIGHT: f64 = 4.0;

pub struct Baseline<'a> {
    /// The trials that were not breached when their forecast was made.
    trials: Vec<&'a Trial>,
    /// Each service's counted downtime.
    outages: &'a [Spans],
}

#[derive(Default)]
struct Record {
    periods: f64,
    breaches: f64,
}

impl Record {
    fn add(&mut self, trial: &Trial, now: Time) {
        let weight = (-(now - trial.span.end).hours() / HALF_LIFE.hours()).exp2();
        self.periods += weight;
        self.breaches += if trial.is_breached { weight } else { 0.0 };
    }
}

impl<'a> Baseline<'a> {
    pub fn new(trials: &'a [Trial], outages: &'a [Spans]) -> Self {
        let mut trials: Vec<&Trial> = trials
            .iter()
            .filter(|trial| trial.left >= TimeDelta::ZERO)
            .collect();
        trials.sort_by_key(|trial| trial.span.end);
        Self { trials, outages }
    }

    pub fn forecast(&self, trial: &Trial) -> f64 {
        let start = trial.span.start;
        // Older periods would weigh under a thousandth.
        let [first, end] = [start - HALF_LIFE.times(10), start].map(|time| {
            self.trials
                .partition_point(|earlier| earlier.span.end <= time)
        });
        let is_alike = |earlier: &&&Trial| {
            (earlier.third, earlier.period, earlier.allowance)
                == (trial.third, trial.period, trial.allowance)
        };
        let (mut own, mut pool) = (Record::default(), Record::default());
        for earlier in self.trials[first..end].iter().filter(is_alike) {
            pool.add(earlier, start);
            if earlier.service == trial.service {
                own.add(earlier, start);
            }
        }
        let of_pool = (pool.breaches + 0.5) / (pool.periods + 1.0);
        let lately = (own.breaches + POOL_WEIGHT * of_pool) / (own.periods + POOL_WEIGHT);
        1.0 - (1.0 - lately) * (1.0 - self.chance_of_lasting(trial))
    }

    /// The chance that the outage which is going on, if any, spends what is left of the budget.
    fn chance_of_lasting(&self, trial: &Trial) -> f64 {
        let now = trial.time();
        let Some(outage) = self.outages[trial.service].span_at(now) else {
            return 0.0;
        };
        let longer_than = |length: TimeDelta| {
            let all = self.outages.iter().flat_map(|spans| spans.iter());
            all.filter(|span| span.end < now && span.length() > length)
                .count() as f64
        };
        let lasted = now - outage.start;
        (longer_than(lasted + trial.left) + 1.0) / (longer_than(lasted) + 1.05)
    }
}
