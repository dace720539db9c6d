//! Maximum-likelihood fits to lifetimes that are right-censored and left-truncated:
//!
//! `ln L = sum over failures of ln f(end) + sum over the rest of ln S(end) - sum of ln S(entry)`

mod lognormal;
mod update;
mod weibull;

pub use self::update::update;
use super::Interval;
use super::numeric::find_root;
use crate::model::Life;

/// The normal quantile for a two-sided 95% interval.
const Z_95: f64 = 1.959_963_984_540_054;

/// One unit, observed from age `entry` to age `end`; `0 <= entry <= end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lifetime {
    pub entry: f64,
    pub end: f64,
    pub failed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Family {
    Exponential,
    Weibull,
    Lognormal,
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub life: Life,
    pub log_likelihood: f64,
    /// The corrected Akaike information criterion, or `None` if there are too few lives to compute
    /// it.
    pub aicc: Option<f64>,
    /// 95% Wald bounds on each parameter.
    pub bounds: Vec<Interval>,
    /// 95% profile-likelihood bounds on the shape or sigma; 0 or infinite where there is none.
    pub profile: Option<Interval>,
}

impl Family {
    pub const ALL: [Self; 3] = [Self::Exponential, Self::Weibull, Self::Lognormal];

    pub fn name(self) -> &'static str {
        match self {
            Self::Exponential => "exponential",
            Self::Weibull => "weibull",
            Self::Lognormal => "lognormal",
        }
    }

    /// Fits this family to `lives`. The error says why the likelihood has no maximum.
    pub fn fit(self, lives: &[Lifetime]) -> Result<Fit, &'static str> {
        let failures = || lives.iter().filter(|life| life.failed).map(|life| life.end);
        let youngest_failure = failures().reduce(f64::min).ok_or("no unit has failed")?;
        let with_exposure = lives.iter().filter(|life| life.end > life.entry);
        let oldest = with_exposure
            .map(|life| life.end)
            .reduce(f64::max)
            .ok_or("no unit was watched for any time")?;
        let mut fit = match self {
            Self::Exponential => exponential(lives),
            _ if youngest_failure <= 0.0 => return Err("a unit failed at age 0"),
            _ if youngest_failure >= oldest => {
                return Err(
                    "no unit outlived the first failure, so the spread of lives is unknown",
                );
            }
            Self::Weibull => weibull::fit(lives, oldest)?,
            Self::Lognormal => lognormal::fit(lives)?,
        };
        let parameters = fit.life.parameters();
        if !parameters
            .iter()
            .chain([&fit.log_likelihood])
            .all(|value| value.is_finite())
        {
            return Err("the best parameters are too extreme to compute");
        }
        let (k, n) = (parameters.len() as f64, lives.len() as f64);
        fit.aicc =
            (n > k + 1.0).then(|| 2.0 * (k - fit.log_likelihood + k * (k + 1.0) / (n - k - 1.0)));
        Ok(fit)
    }
}

fn exponential(lives: &[Lifetime]) -> Fit {
    let failures = lives.iter().filter(|life| life.failed).count() as f64;
    let rate = failures / lives.iter().map(|life| life.end - life.entry).sum::<f64>();
    Fit {
        life: Life::Exponential { rate },
        log_likelihood: failures * (rate.ln() - 1.0),
        aicc: None,
        bounds: vec![wald_of_log(rate.ln(), failures.recip())],
        profile: None,
    }
}

fn wald(value: f64, variance: f64) -> Interval {
    Interval {
        lower: value - Z_95 * variance.sqrt(),
        upper: value + Z_95 * variance.sqrt(),
    }
}

fn wald_of_log(log: f64, variance: f64) -> Interval {
    let of_log = wald(log, variance);
    Interval {
        lower: of_log.lower.exp(),
        upper: of_log.upper.exp(),
    }
}

/// The bounds at which the profile log-likelihood of a parameter's logarithm has fallen by `Z_95^2
/// / 2`. `profile` returns that likelihood's value and slope; `best` is its maximum, which is at
/// `centre`.
fn profile_bounds(
    centre: f64,
    variance: f64,
    best: f64,
    mut profile: impl FnMut(f64) -> (f64, f64),
) -> Interval {
    const FURTHEST: f64 = 7.0;
    let target = best - Z_95 * Z_95 / 2.0;
    let mut side = |direction: f64| {
        // Newton's method from the Wald bound takes two or three passes over large data.
        let mut offset = (Z_95 * variance.sqrt()).min(1.0);
        for _ in 0..8 {
            let (value, slope) = profile(centre + direction * offset);
            let step = (target - value) / (slope * direction);
            offset += step;
            if !(offset > 0.0 && offset < FURTHEST && slope * direction < 0.0) {
                break;
            }
            if step * step < 1e-10 * offset {
                return Some(offset);
            }
        }
        find_root(
            |offset| profile(centre + direction * offset).0 - target,
            (0.0, FURTHEST),
            1e-11,
        )
    };
    Interval {
        lower: side(-1.0).map_or(0.0, |offset| (centre - offset).exp()),
        upper: side(1.0).map_or(f64::INFINITY, |offset| (centre + offset).exp()),
    }
}
