//! What a count of failures says about a constant rate, with no prior.

use super::numeric::gamma_quantile;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

/// Confidence bounds on a rate, for failures counted over a fixed exposure. Rates are per unit of
/// that exposure.
#[derive(Clone, Copy, Debug)]
pub struct RateBounds {
    failures: f64,
    exposure: f64,
    /// One minus the confidence level.
    risk: f64,
}

impl RateBounds {
    pub fn new(failures: u64, exposure: f64, confidence: f64) -> Option<Self> {
        (exposure > 0.0).then_some(Self {
            failures: failures as f64,
            exposure,
            risk: 1.0 - confidence,
        })
    }

    pub fn rate(self) -> f64 {
        self.failures / self.exposure
    }

    /// The exact Poisson interval.
    pub fn garwood(self) -> Interval {
        Interval {
            lower: self.at(0.0, self.risk / 2.0),
            upper: self.at(1.0, 1.0 - self.risk / 2.0),
        }
    }

    pub fn one_sided_upper(self) -> f64 {
        self.at(1.0, 1.0 - self.risk)
    }

    /// The mean and the equal-tailed interval under Jeffreys' prior.
    pub fn jeffreys(self) -> (f64, Interval) {
        let (lower, upper) = (
            self.at(0.5, self.risk / 2.0),
            self.at(0.5, 1.0 - self.risk / 2.0),
        );
        (
            (self.failures + 0.5) / self.exposure,
            Interval { lower, upper },
        )
    }

    fn at(self, extra_failures: f64, p: f64) -> f64 {
        gamma_quantile(self.failures + extra_failures, p) / self.exposure
    }
}

/// The `p` quantile of `sorted` values, interpolating between neighbours.
pub fn quantile(sorted: &[f64], p: f64) -> Option<f64> {
    let position = p * sorted.len().checked_sub(1)? as f64;
    let (below, above) = (
        sorted[position.floor() as usize],
        sorted[position.ceil() as usize],
    );
    Some(below + (above - below) * position.fract())
}
