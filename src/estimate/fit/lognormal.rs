//! The logarithm of a life is normal with mean mu and deviation sigma. Truncation makes the
//! likelihood non-concave, so Newton's method is damped, over mu and the logarithm of sigma.

use std::f64::consts::TAU;

use super::{Fit, Lifetime, profile_bounds, wald, wald_of_log};
use crate::estimate::numeric::tail_beyond;
use crate::model::Life;

const LN_SIGMAS: std::ops::Range<f64> = -14.0..6.0;

struct Logs {
    failures: f64,
    failure_mean: f64,
    failure_squares: f64,
    /// For each distinct logarithm of an age: the number of units censored there, minus the number
    /// that entered there.
    survivals: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
struct Point {
    at: [f64; 2],
    value: f64,
    gradient: [f64; 2],
    /// Minus the second derivatives: by mu twice, by both, and by the log of sigma twice.
    information: [f64; 3],
}

impl Logs {
    fn new(lives: &[Lifetime]) -> Self {
        let failed: Vec<f64> = lives
            .iter()
            .filter(|life| life.failed)
            .map(|life| life.end.ln())
            .collect();
        let failure_mean = failed.iter().sum::<f64>() / failed.len() as f64;
        let censored = lives
            .iter()
            .filter(|life| !life.failed)
            .map(|life| (life.end, 1.0));
        let mut survivals: Vec<(f64, f64)> = censored
            .chain(lives.iter().map(|life| (life.entry, -1.0)))
            .filter(|&(age, _)| age > 0.0)
            .collect();
        survivals.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let distinct = survivals.chunk_by(|a, b| a.0 == b.0);
        Self {
            failures: failed.len() as f64,
            failure_mean,
            failure_squares: failed.iter().map(|log| (log - failure_mean).powi(2)).sum(),
            survivals: distinct
                .map(|same| (same[0].0.ln(), same.iter().map(|&(_, count)| count).sum()))
                .collect(),
        }
    }

    fn at(&self, [mu, ln_sigma]: [f64; 2]) -> Point {
        let (sigma, n) = (ln_sigma.exp(), self.failures);
        let mean = (self.failure_mean - mu) / sigma;
        let squares = self.failure_squares / (sigma * sigma) + n * mean * mean;
        let mut value = -0.5 * squares - n * (ln_sigma + self.failure_mean + 0.5 * TAU.ln());
        let mut gradient = [n * mean, squares - n];
        let mut information = [n, 2.0 * n * mean, 2.0 * squares];
        for &(log, count) in &self.survivals {
            let z = (log - mu) / sigma;
            let tail = tail_beyond(z);
            let (hazard, bend) = (count * tail.hazard, count * tail.hazard * tail.excess);
            value += count * tail.ln_tail;
            gradient = [gradient[0] + hazard, gradient[1] + hazard * z];
            let mixed = bend * z + hazard;
            information = [
                information[0] + bend,
                information[1] + mixed,
                information[2] + mixed * z,
            ];
        }
        Point {
            at: [mu, ln_sigma],
            value,
            gradient: [gradient[0] / sigma, gradient[1]],
            information: [
                information[0] / (sigma * sigma),
                information[1] / sigma,
                information[2],
            ],
        }
    }

    /// The maximum near `start`, over mu alone if `sigma_is_fixed`.
    fn climb(&self, start: [f64; 2], sigma_is_fixed: bool) -> Option<Point> {
        let (mut point, mut damping) = (self.at(start), 0.0_f64);
        for _ in 0..2000 {
            let ([g0, g1], [a, b, c]) = (point.gradient, point.information);
            let sigma = point.at[1].exp();
            let (a, c) = (
                a + damping * self.failures / (sigma * sigma),
                c + damping * self.failures,
            );
            let determinant = a * c - b * b;
            let step = if sigma_is_fixed {
                [g0 / a, 0.0]
            } else {
                [
                    (c * g0 - b * g1) / determinant,
                    (a * g1 - b * g0) / determinant,
                ]
            };
            let leads_up = a > 0.0 && (sigma_is_fixed || determinant > 0.0) && step[1].abs() < 1.0;
            if leads_up
                && damping == 0.0
                && step[0].abs() < 1e-9 * sigma.max(point.at[0].abs())
                && step[1].abs() < 1e-9
            {
                return Some(point);
            }
            let next = leads_up.then(|| self.at([point.at[0] + step[0], point.at[1] + step[1]]));
            match next.filter(|next| next.value >= point.value - 1e-13 * point.value.abs()) {
                Some(next) if !sigma_is_fixed && !LN_SIGMAS.contains(&next.at[1]) => return None,
                Some(next) => {
                    (point, damping) = (next, if damping < 1e-9 { 0.0 } else { damping / 10.0 })
                }
                None if damping > 1e15 => return None,
                None => damping = (damping * 10.0).max(1e-9),
            }
        }
        None
    }
}

pub fn fit(lives: &[Lifetime]) -> Result<Fit, &'static str> {
    let logs = Logs::new(lives);
    let spread = (logs.failure_squares / logs.failures).sqrt().max(0.3);
    let best = logs.climb([logs.failure_mean, spread.ln()], false);
    let best = best.ok_or("the likelihood keeps rising as sigma goes to 0 or to infinity")?;
    let ([mu, ln_sigma], [a, b, c]) = (best.at, best.information);
    let [mu_variance, sigma_variance] = [c, a].map(|cofactor| cofactor / (a * c - b * b));
    let profile = profile_bounds(ln_sigma, sigma_variance, best.value, |other| {
        let point = logs.climb(
            [mu - b / a * (other - ln_sigma).clamp(-1.0, 1.0), other],
            true,
        );
        point.map_or((f64::NAN, f64::NAN), |point| {
            (point.value, point.gradient[1])
        })
    });
    Ok(Fit {
        life: Life::Lognormal {
            mu,
            sigma: ln_sigma.exp(),
        },
        log_likelihood: best.value,
        aicc: None,
        bounds: vec![wald(mu, mu_variance), wald_of_log(ln_sigma, sigma_variance)],
        profile: Some(profile),
    })
}
