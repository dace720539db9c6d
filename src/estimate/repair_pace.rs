//! Learns whether a pool's repairs have become faster or slower, as with a new support contract.
//!
//! Each half month's mean log repair time is forecast from those before it, with each half-life.
//! A half month counts as one piece of evidence, since one event can make many like repairs.

use super::evidence::{Ending, Evidence, FailureKind};
use super::fading::Fading;
use super::pace::{HALF_LIFE_DAYS, STEP, Steps};
use crate::model::TimeDelta;

/// The pool's mean counts as this many repairs, in a member's mean and in each forecast.
const PRIOR_WEIGHT: f64 = 3.0;
/// No half month counts as more repairs than this.
const MOST_PER_STEP: f64 = 4.0;
/// What a half-life must gain in log-likelihood over a constant mean.
const COST_OF_FADING: f64 = 4.0;
/// Forgetting loses the rare long repairs, so it is worth it only for a change by this factor.
const LEAST_CHANGE: f64 = 2.0;
const SHORTEST_HOURS: f64 = 1.0 / 3600.0;

/// The repairs of one half month.
#[derive(Clone, Copy, Default)]
struct Step {
    count: f64,
    /// The sum of how far their logarithms are above what is usual for their element.
    excess: f64,
}

/// Each member is its evidence and its configured MTTR.
pub fn learn(members: &[(&Evidence, f64)], kinds: &[FailureKind], steps: Steps) -> Fading {
    let steps = excesses(members, kinds, steps);
    let scored = steps.iter().filter(|step| step.count > 0.0).count() as f64;
    let steady = squared_error(&steps, |_| 0.0);
    let (mut best, mut best_gain) = (Fading::default(), COST_OF_FADING);
    for days in HALF_LIFE_DAYS {
        let fading = Fading {
            half_life_hours: Some(days * TimeDelta::DAY.hours()),
        };
        let error = squared_error(&steps, |past| forecast(past, fading));
        let gain = scored / 2.0 * (steady / error).ln();
        if gain > best_gain && forecast(&steps, fading).abs() >= LEAST_CHANGE.ln() {
            (best, best_gain) = (fading, gain);
        }
    }
    best
}

fn excesses(members: &[(&Evidence, f64)], kinds: &[FailureKind], steps: Steps) -> Vec<Step> {
    // For each member, each repair's step, weight and logarithm.
    let repairs = |&(evidence, mttr_hours): &(&Evidence, f64)| -> Vec<(usize, f64, f64)> {
        let failures = kinds
            .iter()
            .flat_map(|&kind| &evidence.log.of_kind(kind).dated);
        failures
            .filter(|failure| failure.ending == Ending::Repaired)
            .map(|failure| {
                let log = (failure.hours().max(SHORTEST_HOURS) / mttr_hours).ln();
                (steps.index(failure.start), failure.own_share(), log)
            })
            .collect()
    };
    let members: Vec<_> = members.iter().map(repairs).collect();
    let mean = |repairs: &[(usize, f64, f64)], prior: f64, prior_weight: f64| {
        let weights: f64 = repairs.iter().map(|&(_, weight, _)| weight).sum();
        let logs: f64 = repairs.iter().map(|&(_, weight, log)| weight * log).sum();
        (prior_weight * prior + logs) / (prior_weight + weights)
    };
    let of_pool = mean(&members.concat(), 0.0, f64::EPSILON);
    let mut found = vec![Step::default(); steps.count];
    for repairs in &members {
        let usual = mean(repairs, of_pool, PRIOR_WEIGHT);
        for &(at, weight, log) in repairs {
            if let Some(step) = found.get_mut(at) {
                step.count += weight;
                step.excess += weight * (log - usual);
            }
        }
    }
    for step in found.iter_mut().filter(|step| step.count > MOST_PER_STEP) {
        step.excess *= MOST_PER_STEP / step.count;
        step.count = MOST_PER_STEP;
    }
    found
}

/// The mean excess to expect after `past`.
fn forecast(past: &[Step], fading: Fading) -> f64 {
    let (mut excess, mut count) = (0.0, PRIOR_WEIGHT);
    for (back, step) in past.iter().rev().enumerate() {
        let weight = fading.weight((back as f64 + 0.5) * STEP.hours());
        excess += weight * step.excess;
        count += weight * step.count;
    }
    excess / count
}

fn squared_error(steps: &[Step], forecast: impl Fn(&[Step]) -> f64) -> f64 {
    let with_repairs = steps
        .iter()
        .enumerate()
        .filter(|(_, step)| step.count > 0.0);
    with_repairs
        .map(|(at, step)| step.count * (step.excess / step.count - forecast(&steps[..at])).powi(2))
        .sum()
}
