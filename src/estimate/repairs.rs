//! Lognormal repair times, shrunk toward the class's, which are shrunk toward the configured MTTR.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

use super::evidence::{Evidence, Sample};
use super::numeric::{normal_tail, tail_beyond};

const PRIOR_SIGMA: f64 = 1.2;
/// The configured figure counts as this many repairs.
const PRIOR_WEIGHT: f64 = 3.0;
/// An element's classmates count as at most this many further repairs.
const MAX_CLASS_WEIGHT: f64 = 7.0;

/// The logarithm of a repair's hours is normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Repairs {
    pub mu: f64,
    pub sigma: f64,
    /// How many repairs `mu` rests on, the prior's included.
    pub weight: f64,
}

/// The repairs of a pool of elements.
#[derive(Clone, Copy, Default)]
pub struct ClassRepairs {
    all: Sample,
    /// The repairs with each element's weight capped, so that one element cannot dominate the
    /// class.
    capped: Sample,
}

impl ClassRepairs {
    /// Adds one element's repairs. A negative `weight` takes them out again.
    pub fn with(mut self, own: Sample, weight: f64) -> Self {
        self.all.add(own, weight);
        self.capped
            .add(own, weight / (1.0 + own.count / MAX_CLASS_WEIGHT));
        self
    }
}

impl Repairs {
    pub fn configured(mttr_hours: f64) -> Self {
        Self {
            mu: mttr_hours.ln() - PRIOR_SIGMA * PRIOR_SIGMA / 2.0,
            sigma: PRIOR_SIGMA,
            weight: PRIOR_WEIGHT,
        }
    }

    pub fn mean(self) -> f64 {
        (self.mu + self.sigma * self.sigma / 2.0).exp()
    }

    /// The chance that a repair takes longer than `hours`.
    pub fn survival(self, hours: f64) -> f64 {
        normal_tail((hours.ln() - self.mu) / self.sigma)
    }

    /// Draws the total length of a repair that has lasted `hours` so far.
    pub fn draw(self, hours: f64, rng: &mut impl Rng) -> f64 {
        let least = (hours.ln() - self.mu) / self.sigma;
        let z = loop {
            if least < 0.5 {
                let z: f64 = rng.sample(StandardNormal);
                if z >= least {
                    break z;
                }
            } else {
                // Marsaglia's method for the far tail.
                let z = (least * least + 2.0 * rng.sample::<f64, _>(Exp1)).sqrt();
                if rng.random::<f64>() * z <= least {
                    break z;
                }
            }
        };
        (self.mu + self.sigma * z).exp()
    }

    /// Estimates the distribution of repair times, and their mean. `ordinary_probability` is the
    /// chance that the element is like its `classmates`.
    ///
    /// Real repair times are only roughly lognormal, so as repairs accumulate the mean goes over
    /// from the distribution's to the plain average.
    pub fn estimate(
        mttr_hours: f64,
        evidence: &Evidence,
        classmates: ClassRepairs,
        ordinary_probability: f64,
    ) -> (Self, f64) {
        let configured = Self::configured(mttr_hours);
        let mut prior = configured.updated(configured.mu, classmates.capped, classmates.all);
        prior.weight = PRIOR_WEIGHT
            + ordinary_probability * classmates.capped.count.clamp(0.0, MAX_CLASS_WEIGHT);
        let mut own = evidence.repairs;
        let mut fitted = prior.updated(configured.mu, own, own);
        for &open in evidence.censored_hours.iter().filter(|&&hours| hours > 0.0) {
            // A repair whose end is not known counts as what it can be expected to take in all.
            let z = (open.ln() - fitted.mu) / fitted.sigma;
            let tail = tail_beyond(z);
            let log = fitted.mu + fitted.sigma * tail.hazard - configured.mu;
            let variance = fitted.sigma.powi(2) * (1.0 - tail.hazard * tail.excess);
            let hours =
                fitted.mean() * (tail_beyond(z - fitted.sigma).ln_tail - tail.ln_tail).exp();
            own.add(
                Sample {
                    count: 1.0,
                    hours,
                    logs: log,
                    squared_logs: log * log + variance,
                },
                1.0,
            );
            fitted = prior.updated(configured.mu, own, own);
        }
        (
            fitted,
            (prior.weight * fitted.mean() + own.hours) / (prior.weight + own.count),
        )
    }

    /// This distribution updated with two samples, whose logarithms are measured from `origin`.
    fn updated(self, origin: f64, for_mu: Sample, for_sigma: Sample) -> Self {
        let weight = self.weight + for_mu.count;
        let (scatter, degrees) = for_sigma.scatter();
        Self {
            mu: origin + (self.weight * (self.mu - origin) + for_mu.logs) / weight,
            sigma: ((self.weight * self.sigma.powi(2) + scatter) / (self.weight + degrees)).sqrt(),
            weight,
        }
    }
}
