//! Credible intervals, by sending draws from the posterior through the engine.

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::dependence::JointLongRun;
use super::{Assessment, LongRun, Model};
use crate::engine::Scratch;
use crate::estimate::{Estimates, Interval, quantile};
use crate::model::ConditionIx;

const LANES: usize = 4;
const DRAWS: std::ops::RangeInclusive<usize> = 200..=2000;
/// Drawing one element costs about as much as this many steps of a circuit.
const STEPS_PER_ELEMENT: usize = 200;

/// Draws that are made a slice at a time.
pub struct Sampling {
    estimates: Arc<Estimates>,
    joint: Arc<JointLongRun>,
    rng: Pcg64Mcg,
    /// The unavailabilities drawn so far, for each condition.
    values: Vec<Vec<f64>>,
    left: usize,
}

impl Sampling {
    /// Plans as many draws as fit in one `slice` of circuit steps, but no fewer than a useful
    /// interval needs.
    pub fn new(assessment: &Assessment, slice: usize) -> Self {
        let Assessment {
            estimates, joint, ..
        } = assessment;
        let model = &assessment.basis.model;
        let left = (slice / Self::steps_per_draw(model)).clamp(*DRAWS.start(), *DRAWS.end());
        Self {
            estimates: estimates.clone(),
            joint: joint.clone(),

            rng: Pcg64Mcg::seed_from_u64(0),
            values: vec![Vec::new(); model.condition_count()],
            left,
        }
    }

    pub fn fits_in(model: &Model, slice: usize) -> bool {
        Self::steps_per_draw(model) * DRAWS.start() <= slice
    }

    fn steps_per_draw(model: &Model) -> usize {
        1 + model.engine.size() + STEPS_PER_ELEMENT * model.network.elements.len()
    }

    /// Makes one slice of draws, and returns the 95% intervals once the last draw is made.
    pub fn advance(
        &mut self,
        model: &Model,
        slice: usize,
        scratch: &mut Scratch,
    ) -> Option<Vec<Interval>> {
        let draws = (slice / Self::steps_per_draw(model)).max(1).min(self.left);
        for _ in 0..draws.div_ceil(LANES) {
            let count = model.network.elements.len();
            let samples: [Vec<f64>; LANES] =
                std::array::from_fn(|_| self.estimates.draw(count, &mut self.rng));
            let down: Vec<[f64; LANES]> = (0..count)
                .map(|element| {
                    let undecided = self.joint.undecided.get(element).unwrap_or(&0.0);
                    samples
                        .each_ref()
                        .map(|sample| sample[element] + (1.0 - sample[element]) * undecided)
                })
                .collect();
            let factors: [Vec<f64>; LANES] =
                std::array::from_fn(|_| self.estimates.draw_cause_factors(&mut self.rng));
            for (condition, lanes) in
                ConditionIx::enumerate(model.engine.evaluate_many(&down, scratch))
            {
                for (own, factors) in lanes.into_iter().zip(&factors) {
                    let contributions = self.joint.contributions[condition].iter();
                    let common: f64 = contributions
                        .map(|&(cause, added)| added * factors[cause])
                        .sum();
                    self.values[condition].push((own + common).min(1.0));
                }
            }
            self.left = self.left.saturating_sub(LANES);
        }
        let interval = |(values, long_run): (&mut Vec<f64>, &LongRun)| {
            values.sort_by(f64::total_cmp);
            // A rare and grave possibility can carry the mean beyond 97.5% of the draws.
            Some(Interval {
                lower: quantile(values, 0.025)?,
                upper: quantile(values, 0.975)?.max(long_run.unavailability.upper),
            })
        };
        (self.left == 0).then(|| {
            self.values
                .iter_mut()
                .zip(&self.joint.long_runs)
                .filter_map(interval)
                .collect()
        })
    }
}
