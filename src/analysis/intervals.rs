//! Credible intervals, by sending draws from the posterior through the engine.

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::Model;
use crate::engine::Scratch;
use crate::estimate::{Estimates, Interval, quantile};

const LANES: usize = 4;
const DRAWS: std::ops::RangeInclusive<usize> = 200..=2000;
/// Drawing one element costs about as much as this many steps of a circuit.
const STEPS_PER_ELEMENT: usize = 200;

/// Draws that are made a slice at a time.
pub struct Sampling {
    estimates: Arc<Estimates>,
    rng: Pcg64Mcg,
    /// The unavailabilities drawn so far, for each condition.
    values: Vec<Vec<f64>>,
    left: usize,
}

impl Sampling {
    /// Plans as many draws as fit in one `slice` of circuit steps, but no fewer than a useful
    /// interval needs.
    pub fn new(model: &Model, estimates: Arc<Estimates>, slice: usize) -> Self {
        let left = (slice / Self::steps_per_draw(model)).clamp(*DRAWS.start(), *DRAWS.end());
        Self {
            estimates,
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
                .map(|element| samples.each_ref().map(|sample| sample[element]))
                .collect();
            for (values, lanes) in self
                .values
                .iter_mut()
                .zip(model.engine.evaluate_many(&down, scratch))
            {
                values.extend(lanes);
            }
            self.left = self.left.saturating_sub(LANES);
        }
        let interval = |values: &mut Vec<f64>| {
            values.sort_by(f64::total_cmp);
            Some(Interval {
                lower: quantile(values, 0.025)?,
                upper: quantile(values, 0.975)?,
            })
        };
        (self.left == 0).then(|| self.values.iter_mut().filter_map(interval).collect())
    }
}
