//! How good a set of forecasts was.

use std::collections::BTreeMap;
use std::ops::Range;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use super::Case;
use crate::estimate::{Interval, quantile};
use crate::model::Segment;

/// No forecast counts as surer than this, so that one miss does not make a loss infinite.
const FLOOR: f64 = 1e-4;
const CALIBRATION_EDGES: [f64; 7] = [0.0, 0.01, 0.05, 0.2, 0.5, 0.8, 1.0];
const RESAMPLES: usize = 2000;
/// Fewer months than this say nothing about how a score varies.
const FEWEST_MONTHS: usize = 4;

/// The means and sums over some cases, for one forecaster. Lower losses are better.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    pub log_loss: f64,
    pub brier: f64,
    pub expected_breaches: f64,
}

fn log_loss(probability: f64, is_breached: bool) -> f64 {
    let of_outcome = if is_breached {
        probability
    } else {
        1.0 - probability
    };
    -of_outcome.clamp(FLOOR, 1.0 - FLOOR).ln()
}

impl Score {
    pub fn of(cases: &[Case], probability: fn(&Case) -> f64) -> Self {
        let (mut score, count) = (Self::default(), cases.len() as f64);
        for case in cases {
            score.log_loss += log_loss(probability(case), case.is_breached) / count;
            score.brier +=
                (probability(case) - f64::from(u8::from(case.is_breached))).powi(2) / count;
            score.expected_breaches += probability(case);
        }
        score
    }
}

/// The cases, sorted into bands by their forecast. Empty bands are left out.
pub fn calibration(cases: &[Case]) -> Vec<(Range<f64>, Vec<Case>)> {
    let bands = CALIBRATION_EDGES.windows(2).map(|edges| {
        let is_in = |case: &&Case| (edges[0]..edges[1]).contains(&case.forecast.min(1.0 - FLOOR));
        (
            edges[0]..edges[1],
            cases.iter().filter(is_in).copied().collect::<Vec<_>>(),
        )
    });
    bands.filter(|(_, cases)| !cases.is_empty()).collect()
}

/// A 95% interval on the share of the baseline's log loss that the forecast saves. Services share
/// their failures, so whole months are resampled.
pub fn saving_interval(cases: &[Case]) -> Option<Interval> {
    let mut months: BTreeMap<Segment, [f64; 2]> = BTreeMap::new();
    for case in cases {
        let [forecast, baseline] = months.entry(Segment::of(case.start)).or_default();
        *forecast += log_loss(case.forecast, case.is_breached);
        *baseline += log_loss(case.baseline, case.is_breached);
    }
    let months: Vec<[f64; 2]> = months.into_values().collect();
    if months.len() < FEWEST_MONTHS {
        return None;
    }
    let rng = &mut Pcg64Mcg::seed_from_u64(0);
    let resample = |_| {
        let picks = months.iter().filter_map(|_| months.choose(rng));
        let [forecast, baseline] = picks.fold([0.0; 2], |sums, month| {
            [sums[0] + month[0], sums[1] + month[1]]
        });
        1.0 - forecast / baseline
    };
    let mut savings: Vec<f64> = (0..RESAMPLES).map(resample).collect();
    savings.sort_by(f64::total_cmp);
    Some(Interval {
        lower: quantile(&savings, 0.025)?,
        upper: quantile(&savings, 0.975)?,
    })
}
