//! When to replace a unit that still works (Barlow and Hunter, 1960).
//!
//! With S the survival function, F = 1 - S, h the hazard and M(T) the integral of S up to T:
//!
//! - if a failure renews the unit, replacing at age T costs `(planned S + failure F) / M` an hour,
//!   least where `h M - F = planned / (failure - planned)`;
//! - if a repair leaves it as old as it was, it costs `(planned - failure ln S) / T`.

use super::numeric::{find_root, gamma_below, normal_tail, tail_beyond};
use crate::model::{Costs, Life, Repair};

/// A saving below this share is only rounding error, at an age that almost no unit reaches.
const NEGLIGIBLE: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq)]
pub struct Replacement {
    /// The best age, or why it is best to run to failure.
    pub age: Result<f64, &'static str>,
    pub cost_per_hour: f64,
    /// The cost per hour of never replacing, or `None` if it grows without limit.
    pub run_to_failure_cost: Option<f64>,
}

impl Replacement {
    fn never(cost_per_hour: f64, reason: &'static str) -> Self {
        Self {
            age: Err(reason),
            cost_per_hour,
            run_to_failure_cost: Some(cost_per_hour),
        }
    }

    /// The saving as a share of the cost of running to failure.
    pub fn saving(&self) -> Option<f64> {
        self.run_to_failure_cost
            .filter(|&cost| cost > 0.0)
            .map(|cost| 1.0 - self.cost_per_hour / cost)
    }
}

const NO_WEAR: &str = "the failure rate does not rise with age";

pub fn optimal_replacement(life: Life, costs: Costs, repair: Repair) -> Replacement {
    let life = match life {
        Life::Exponential { rate } => Life::Weibull {
            scale: rate.recip(),
            shape: 1.0,
        },
        other => other,
    };
    match (repair, life) {
        (Repair::Renews, _) => age_replacement(life, costs),
        (Repair::Minimal, Life::Weibull { scale, shape }) if shape > 1.0 => {
            let failures = costs.planned / (costs.failure * (shape - 1.0));
            let age = scale * failures.powf(shape.recip());
            let cost_per_hour = (costs.planned + costs.failure * failures) / age;
            Replacement {
                age: Ok(age),
                cost_per_hour,
                run_to_failure_cost: None,
            }
        }
        (Repair::Minimal, Life::Weibull { scale, shape: 1.0 }) => {
            Replacement::never(costs.failure / scale, NO_WEAR)
        }
        (Repair::Minimal, _) => {
            Replacement::never(0.0, "the failure rate falls toward zero in old age")
        }
    }
}

/// The properties of a life distribution at one age.
pub(super) struct AtAge {
    hours: f64,
    failed: f64,
    hazard: f64,
    mean_life: f64,
}

impl AtAge {
    pub(super) fn cost_per_hour(&self, costs: Costs) -> f64 {
        (costs.planned + (costs.failure - costs.planned) * self.failed) / self.mean_life
    }
}

fn age_replacement(life: Life, costs: Costs) -> Replacement {
    let run_to_failure = costs.failure / mean_life(life);
    let never = |reason| Replacement::never(run_to_failure, reason);
    // The search runs up to the age at which the hazard stops rising.
    let range = match life {
        Life::Weibull { shape, .. } if shape > 1.0 => (-600.0, 6.0),
        Life::Lognormal { sigma, .. } => {
            let peak = find_root(
                |z| tail_beyond(z).excess - sigma,
                (-sigma - 1.0, 30.0),
                1e-12,
            );
            (-37.0 - sigma, peak.unwrap_or(30.0))
        }
        _ => return never(NO_WEAR),
    };
    if costs.planned >= costs.failure {
        return never("a planned replacement costs no less than a failure");
    }
    let wanted = costs.planned / (costs.failure - costs.planned);
    let balance = |standard_log_age| {
        let at = at_age(life, standard_log_age);
        at.hazard * at.mean_life - at.failed - wanted
    };
    let best =
        find_root(balance, range, 1e-14).map(|standard_log_age| at_age(life, standard_log_age));
    let cost = |at: &AtAge| at.cost_per_hour(costs);
    match best.filter(|best| cost(best) < run_to_failure * (1.0 - NEGLIGIBLE)) {
        Some(best) => Replacement {
            age: Ok(best.hours),
            cost_per_hour: cost(&best),
            run_to_failure_cost: Some(run_to_failure),
        },
        None => never("no age is cheaper than running to failure"),
    }
}

pub fn mean_life(life: Life) -> f64 {
    match life {
        Life::Exponential { rate } => rate.recip(),
        Life::Weibull { scale, shape } => scale * libm::tgamma(1.0 + shape.recip()),
        Life::Lognormal { mu, sigma } => (mu + sigma * sigma / 2.0).exp(),
    }
}

/// Evaluates `life` at the age whose standardised logarithm is `standard_log_age`.
pub(super) fn at_age(life: Life, standard_log_age: f64) -> AtAge {
    match life {
        Life::Exponential { rate } => at_age(
            Life::Weibull {
                scale: rate.recip(),
                shape: 1.0,
            },
            standard_log_age,
        ),
        Life::Weibull { scale, shape } => {
            let (hours, cumulative) = (
                scale * (standard_log_age / shape).exp(),
                standard_log_age.exp(),
            );
            AtAge {
                hours,
                failed: -(-cumulative).exp_m1(),
                hazard: shape * cumulative / hours,
                mean_life: mean_life(life) * gamma_below(shape.recip(), cumulative),
            }
        }
        Life::Lognormal { mu, sigma } => {
            let hours = (mu + sigma * standard_log_age).exp().max(f64::MIN_POSITIVE);
            AtAge {
                hours,
                failed: normal_tail(-standard_log_age),
                hazard: tail_beyond(standard_log_age).hazard / (sigma * hours),
                mean_life: hours * normal_tail(standard_log_age)
                    + mean_life(life) * normal_tail(sigma - standard_log_age),
            }
        }
    }
}
