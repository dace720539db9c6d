//! Moves a configured life toward what the units have shown.
//!
//! The result is the most probable life under normal priors on the logarithms of its scale and its
//! shape, centred on the configured ones. So it needs no least number of failures.

use super::Lifetime;
use crate::estimate::cumulative_hazard;
use crate::estimate::numeric::tail_beyond;
use crate::model::Life;

/// The prior's standard deviations: the scale may well be off by a third, and the shape by a
/// quarter.
const SCALE_ERROR: f64 = 0.3;
const SHAPE_ERROR: f64 = 0.25;
/// The search ends with steps this small, so scant evidence moves nothing.
const LAST_STEP: f64 = 1e-4;
const MOST_TRIALS: usize = 2000;
/// A failure at age 0 is taken to be at this age, in hours, since it has no density.
const YOUNGEST: f64 = 1e-3;

pub fn update(configured: Life, lives: &[Lifetime]) -> Life {
    let ln_posterior = |[scale, shape]: [f64; 2]| {
        let life = shifted(configured, scale, shape);
        let ln_prior = -((scale / SCALE_ERROR).powi(2) + (shape / SHAPE_ERROR).powi(2)) / 2.0;
        ln_prior
            + lives
                .iter()
                .map(|one| log_likelihood(life, one))
                .sum::<f64>()
    };
    // Compass search: take any step that gains, and halve the step when none does.
    let (mut best, mut step) = ([0.0; 2], 0.25);
    let mut highest = ln_posterior(best).max(f64::MIN);
    for _ in 0..MOST_TRIALS / 4 {
        let before = best;
        for [scale, shape] in [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]] {
            let trial = [best[0] + scale, best[1] + shape];
            let value = ln_posterior(trial);
            if value > highest {
                (best, highest) = (trial, value);
            }
        }
        if best == before {
            step /= 2.0;
        }
        if step < LAST_STEP {
            break;
        }
    }
    shifted(configured, best[0], best[1])
        .checked()
        .unwrap_or(configured)
}

/// `life` with these amounts added to the logarithms of its scale and its shape.
fn shifted(life: Life, by_scale: f64, by_shape: f64) -> Life {
    match life {
        Life::Exponential { rate } => Life::Exponential {
            rate: rate / by_scale.exp(),
        },
        Life::Weibull { scale, shape } => Life::Weibull {
            scale: scale * by_scale.exp(),
            shape: shape * by_shape.exp(),
        },
        Life::Lognormal { mu, sigma } => Life::Lognormal {
            mu: mu + by_scale,
            sigma: sigma * by_shape.exp(),
        },
    }
}

fn log_likelihood(life: Life, one: &Lifetime) -> f64 {
    let ln_survival = cumulative_hazard(life, one.entry) - cumulative_hazard(life, one.end);
    if !one.failed {
        return ln_survival;
    }
    let age = one.end.max(YOUNGEST);
    let ln_hazard = match life {
        Life::Exponential { rate } => rate.ln(),
        Life::Weibull { scale, shape } => (shape / age).ln() + shape * (age / scale).ln(),
        Life::Lognormal { mu, sigma } => {
            let z = (age.ln() - mu) / sigma;
            -z * z / 2.0 - tail_beyond(z).ln_tail - (sigma * age).ln()
        }
    };
    ln_survival + ln_hazard
}
