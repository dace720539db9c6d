//! Survival, hazard and cost against age.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::erfc_inv;

use super::Lifetime;
use super::numeric::tail_beyond;
use super::replacement::at_age;
use crate::model::{Costs, Life, Repair};

/// The standardised logarithm of an age, and the logarithm of the survival to it.
fn standardise(life: Life, hours: f64) -> (f64, f64) {
    match life {
        Life::Exponential { rate } => ((rate * hours).ln(), -rate * hours),
        Life::Weibull { scale, shape } => {
            (shape * (hours / scale).ln(), -(hours / scale).powf(shape))
        }
        Life::Lognormal { mu, sigma } => (
            (hours.ln() - mu) / sigma,
            tail_beyond((hours.ln() - mu) / sigma).ln_tail,
        ),
    }
}

pub fn survival(life: Life, hours: f64) -> f64 {
    standardise(life, hours).1.exp()
}

/// Minus the logarithm of the survival to an age.
pub fn cumulative_hazard(life: Life, hours: f64) -> f64 {
    if hours > 0.0 {
        -standardise(life, hours).1
    } else {
        0.0
    }
}

/// The age at which the cumulative hazard is `hazard`.
pub fn age_at_hazard(life: Life, hazard: f64) -> f64 {
    match life {
        Life::Exponential { rate } => hazard / rate,
        Life::Weibull { scale, shape } => scale * hazard.powf(shape.recip()),
        Life::Lognormal { mu, sigma } => {
            let z = if hazard < 1.0 {
                -SQRT_2 * erfc_inv(-2.0 * (-hazard).exp_m1())
            } else if hazard < 600.0 {
                SQRT_2 * erfc_inv(2.0 * (-hazard).exp())
            } else {
                // The survival underflows, and the first terms of its expansion are enough.
                (2.0 * hazard - (2.0 * TAU * hazard).ln()).sqrt()
            };
            (mu + sigma * z).exp()
        }
    }
}

/// The long-run cost per hour of replacing units at an age of `hours`.
pub fn cost_per_hour_at(life: Life, costs: Costs, repair: Repair, hours: f64) -> f64 {
    let (standard_log_age, ln_survival) = standardise(life, hours);
    match repair {
        Repair::Renews => at_age(life, standard_log_age).cost_per_hour(costs),
        Repair::Minimal => (costs.planned - costs.failure * ln_survival) / hours,
    }
}

/// Kaplan and Meier's estimate, with late entry: the share that survives each age of failure.
pub fn observed_survival(lives: &[Lifetime]) -> Vec<(f64, f64)> {
    let sorted = |mut ages: Vec<f64>| {
        ages.sort_unstable_by(f64::total_cmp);
        ages
    };
    let (entries, ends) = (
        sorted(lives.iter().map(|life| life.entry).collect()),
        sorted(lives.iter().map(|life| life.end).collect()),
    );
    let failures = sorted(
        lives
            .iter()
            .filter(|life| life.failed)
            .map(|life| life.end)
            .collect(),
    );
    let mut share = 1.0;
    let steps = failures.chunk_by(|a, b| a == b).map(|tied| {
        let at_risk = entries.partition_point(|&entry| entry < tied[0])
            - ends.partition_point(|&end| end < tied[0]);
        share *= 1.0 - tied.len() as f64 / at_risk.max(tied.len()) as f64;
        (tied[0], share)
    });
    steps.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_unit_is_at_risk_only_while_it_is_observed() {
        let lives = [
            (0.0, 2.0, true),
            (0.0, 3.0, false),
            (2.5, 4.0, true),
            (0.0, 5.0, false),
        ];
        let steps =
            observed_survival(&lives.map(|(entry, end, failed)| Lifetime { entry, end, failed }));
        assert_close(steps[0].1, 2.0 / 3.0, 1e-12);
        assert_close(steps[1].1, 1.0 / 3.0, 1e-12);
    }

    #[test]
    fn the_cost_curves_pass_through_the_known_optima() {
        let (life, costs) = (
            Life::Weibull {
                scale: 1000.0,
                shape: 2.5,
            },
            Costs {
                planned: 1.0,
                failure: 5.0,
            },
        );
        assert_close(
            cost_per_hour_at(life, costs, Repair::Renews, 493.046_957_6),
            0.003_462_042_738_789,
            1e-9,
        );
        assert_close(
            cost_per_hour_at(life, costs, Repair::Minimal, 446.658_388_4),
            0.003_731_412_439_117,
            1e-9,
        );
    }
}
