//! S(t) = exp(-(t / scale)^shape). For a given shape the best scale has a closed form, and what
//! is left is concave in the shape.

use super::{Fit, Lifetime, profile_bounds, wald_of_log};
use crate::model::Life;

const SHAPES: (f64, f64) = (1e-3, 1e6);

/// Ages as logarithms of their ratio to the oldest, so that no power overflows.
struct Ages {
    ends: Vec<f64>,
    entries: Vec<f64>,
    failures: f64,
    failure_sum: f64,
}

/// The profile log-likelihood at one shape.
struct Point {
    value: f64,
    slope: f64,
    /// Minus the second derivative.
    information: f64,
    /// The logarithm of the best `scale^-shape`.
    ln_intensity: f64,
    mean_log: f64,
}

impl Ages {
    fn at(&self, shape: f64) -> Point {
        let moments = |logs: &[f64]| {
            logs.iter().fold([0.0; 3], |[sum, first, second], &log| {
                let power = (shape * log).exp();
                [sum + power, first + power * log, second + power * log * log]
            })
        };
        let (ends, entries) = (moments(&self.ends), moments(&self.entries));
        let [exposure, first, second] = std::array::from_fn(|order| ends[order] - entries[order]);
        let (mean_log, ln_intensity) = (first / exposure, (self.failures / exposure).ln());
        Point {
            value: self.failures * (shape.ln() + ln_intensity - 1.0)
                + (shape - 1.0) * self.failure_sum,
            slope: self.failures * (shape.recip() - mean_log) + self.failure_sum,
            information: self.failures * (shape.powi(-2) + second / exposure - mean_log * mean_log),
            ln_intensity,
            mean_log,
        }
    }

    /// Newton's method on the logarithm of the shape, kept inside a bracket.
    fn best_shape(&self) -> Option<(f64, Point)> {
        let (mut shape, (mut low, mut high)) = (1.0, SHAPES);
        for _ in 0..200 {
            let point = self.at(shape);
            let step = point.slope / point.information / shape;
            if step.abs() < 1e-9 && point.information > 0.0 {
                return Some((shape, point));
            }
            if point.slope > 0.0 {
                low = shape;
            } else {
                high = shape;
            }
            let next = shape * step.clamp(-2.0, 2.0).exp();
            shape = if low < next && next < high {
                next
            } else {
                (low * high).sqrt()
            };
        }
        None
    }
}

pub fn fit(lives: &[Lifetime], oldest: f64) -> Result<Fit, &'static str> {
    let mut ages = Ages {
        ends: Vec::with_capacity(lives.len()),
        entries: Vec::new(),
        failures: 0.0,
        failure_sum: 0.0,
    };
    for life in lives
        .iter()
        .filter(|life| life.failed || life.end > life.entry)
    {
        let end = (life.end / oldest).ln();
        if life.end > life.entry {
            ages.ends.push(end);
            ages.entries
                .extend((life.entry > 0.0).then(|| (life.entry / oldest).ln()));
        }
        if life.failed {
            ages.failures += 1.0;
            ages.failure_sum += end;
        }
    }
    let (shape, best) = ages
        .best_shape()
        .ok_or("the likelihood keeps rising as the shape goes to 0 or to infinity")?;
    let ln_scale = oldest.ln() - best.ln_intensity / shape;
    let scale_by_shape = (best.ln_intensity / shape + best.mean_log) / shape;
    let scale_variance =
        1.0 / (ages.failures * shape * shape) + scale_by_shape.powi(2) / best.information;
    let shape_variance = 1.0 / (best.information * shape * shape);
    let profile = profile_bounds(shape.ln(), shape_variance, best.value, |ln_shape| {
        let point = ages.at(ln_shape.exp());
        (point.value, point.slope * ln_shape.exp())
    });
    Ok(Fit {
        life: Life::Weibull {
            scale: ln_scale.exp(),
            shape,
        },
        log_likelihood: best.value - ages.failures * oldest.ln(),
        aicc: None,
        bounds: vec![
            wald_of_log(ln_scale, scale_variance),
            wald_of_log(shape.ln(), shape_variance),
        ],
        profile: Some(profile),
    })
}
