//! Root finding, and the tails of the normal and gamma distributions.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

/// Where a continuous `f` changes sign between `a` and `b`, by the Illinois method.
pub fn find_root(
    mut f: impl FnMut(f64) -> f64,
    (mut a, mut b): (f64, f64),
    tolerance: f64,
) -> Option<f64> {
    let (mut fa, mut fb) = (f(a), f(b));
    if fa.is_nan() || fb.is_nan() || (fa > 0.0) == (fb > 0.0) {
        return (fa == 0.0).then_some(a).or((fb == 0.0).then_some(b));
    }
    for step in 0..400 {
        let secant = b - fb * (b - a) / (fb - fa);
        // Every fourth step bisects, to converge on functions that are nearly flat on one side.
        let inside = (secant - a) * (secant - b) < 0.0 && step % 4 != 3;
        let next = if inside { secant } else { a.midpoint(b) };
        let value = f(next);
        if value == 0.0 || value.is_nan() || (b - a).abs() <= tolerance {
            return (!value.is_nan()).then_some(next);
        }
        if (value > 0.0) == (fb > 0.0) {
            fa /= 2.0;
        } else {
            (a, fa) = (b, fb);
        }
        (b, fb) = (next, value);
    }
    Some(b)
}

/// The standard normal's probability above `z`.
pub fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z * FRAC_1_SQRT_2)
}

/// The standard normal's tail beyond `z`, in forms that stay accurate where the tail itself
/// underflows.
pub struct NormalTail {
    pub ln_tail: f64,
    /// Density over tail, which is also the mean beyond `z`.
    pub hazard: f64,
    /// `hazard - z`, without cancellation.
    pub excess: f64,
}

pub fn tail_beyond(z: f64) -> NormalTail {
    let ln_density = -0.5 * (z * z + TAU.ln());
    if z > 8.0 {
        // Laplace's continued fraction.
        let excess = (1..=24)
            .rev()
            .fold(0.0, |rest, n| f64::from(n) / (z + rest));
        return NormalTail {
            ln_tail: ln_density - (z + excess).ln(),
            hazard: z + excess,
            excess,
        };
    }
    let small = normal_tail(z.abs());
    let (tail, ln_tail) = if z < 0.0 {
        (1.0 - small, (-small).ln_1p())
    } else {
        (small, small.ln())
    };
    let hazard = ln_density.exp() / tail;
    NormalTail {
        ln_tail,
        hazard,
        excess: hazard - z,
    }
}

/// P(Gamma(shape, 1) <= x).
pub fn gamma_below(shape: f64, x: f64) -> f64 {
    if x > 0.0 && x < 1e-8 {
        return (shape * x.ln() - libm::lgamma(shape + 1.0)).exp()
            * (1.0 - x * shape / (shape + 1.0));
    }
    checked_gamma_lr(shape, x).unwrap_or(if x > 0.0 { 1.0 } else { 0.0 })
}

/// P(Gamma(shape, 1) > x).
pub fn gamma_above(shape: f64, x: f64) -> f64 {
    checked_gamma_ur(shape, x).unwrap_or(if x > 0.0 { 0.0 } else { 1.0 })
}

/// The `p` quantile of Gamma(shape, 1); zero for a shape of zero.
pub fn gamma_quantile(shape: f64, p: f64) -> f64 {
    if shape <= 0.0 {
        return 0.0;
    }
    let highest = (shape + 40.0 * (shape.sqrt() + 1.0)).ln();
    find_root(
        |ln_x| gamma_below(shape, ln_x.exp()) - p,
        (-200.0, highest),
        1e-13,
    )
    .map_or(0.0, f64::exp)
}
