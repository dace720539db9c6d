//! The lognormal distribution of a length in hours.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

use super::numeric::{normal_tail, tail_beyond};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogNormal {
    pub mu: f64,
    pub sigma: f64,
}

impl LogNormal {
    pub fn with_mean(mean: f64, sigma: f64) -> Self {
        let mu = mean.ln() - sigma * sigma / 2.0;
        Self { mu, sigma }
    }

    pub fn mean(self) -> f64 {
        (self.mu + self.sigma * self.sigma / 2.0).exp()
    }

    pub fn mean_square(self) -> f64 {
        (2.0 * (self.mu + self.sigma * self.sigma)).exp()
    }

    fn standardise(self, hours: f64) -> f64 {
        (hours.max(f64::MIN_POSITIVE).ln() - self.mu) / self.sigma
    }

    /// The chance of a length above `hours`.
    pub fn survival(self, hours: f64) -> f64 {
        normal_tail(self.standardise(hours))
    }

    /// The logarithm of [`Self::survival`], which stays finite far out in the tail.
    pub fn ln_survival(self, hours: f64) -> f64 {
        tail_beyond(self.standardise(hours)).ln_tail
    }

    /// The mean of the lengths above `hours`.
    pub fn mean_beyond(self, hours: f64) -> f64 {
        let z = self.standardise(hours);
        self.mean() * (tail_beyond(z - self.sigma).ln_tail - tail_beyond(z).ln_tail).exp()
    }

    pub fn draw(self, rng: &mut impl Rng) -> f64 {
        (self.mu + self.sigma * rng.sample::<f64, _>(StandardNormal)).exp()
    }

    /// Draws one of the lengths above `hours`.
    pub fn draw_beyond(self, hours: f64, rng: &mut impl Rng) -> f64 {
        let least = self.standardise(hours);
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
}
