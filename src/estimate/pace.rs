//! Learns how fast a pool's failure rates change, and how much its members differ.
//!
//! The pool's own past is the judge. At each half month, each candidate forecasts every member's
//! failures in the next month from the time before it. The best wins, by the likelihood of what
//! then happened, but only a clear gain replaces a constant rate.

use super::evidence::{Evidence, FailureKind};
use super::fading::Fading;
use super::pooling::ANCHOR_FAILURES;
use crate::model::{Span, Time, TimeDelta};

pub const STEP: TimeDelta = TimeDelta::DAY.times(15);
/// A forecast reaches this many steps ahead, so each step is scored this many times.
const STEPS_AHEAD: usize = 2;
/// About four years.
const MOST_STEPS: usize = 96;
/// A larger pool is judged by an even sample of its members.
const MOST_MEMBERS: usize = 400;
const FEWEST_FAILURES: f64 = 8.0;
pub const HALF_LIFE_DAYS: [f64; 6] = [480.0, 240.0, 120.0, 60.0, 30.0, 15.0];
/// The large ones stand for members that are much alike. They are never chosen, so that an
/// element's own failures always count.
const SHAPES: [f64; 7] = [1.0, 0.5, 2.0, 0.25, 4.0, 16.0, 1000.0];
const LARGEST_CHOSEN_SHAPE: f64 = 4.0;
/// What a candidate must gain in log-likelihood to fade at all, and for each doubling or halving
/// of the shape.
const COST_OF_FADING: f64 = 2.0;
const COST_OF_SHAPE: f64 = 1.0;

/// What a pool's past says about how to read its evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    pub fading: Fading,
    /// Set where repairs have become faster or slower.
    pub repair_fading: Fading,
    /// The shape of the Gamma distribution of its members' rates. The smaller, the more they
    /// differ.
    pub shape: f64,
    /// How far the pool's monthly rate has strayed from its forecasts, and from its average until
    /// then. Each is the standard deviation of a logarithm, and is 0 if nothing fades.
    pub drift: f64,
    pub long_run_drift: f64,
    /// Its rate over all its past, as a multiple of its faded rate.
    pub average_over_present: f64,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            fading: Fading::default(),
            repair_fading: Fading::default(),
            shape: 1.0,
            drift: 0.0,
            long_run_drift: 0.0,
            average_over_present: 1.0,
        }
    }
}

/// One member's past in steps, the oldest first.
pub struct Series {
    failures: Vec<f64>,
    /// The failures that its configured rate gives for its exposure.
    expected: Vec<f64>,
    /// The first step in which all its failures have their dates.
    first_dated: usize,
}

/// The steps that a pool is judged on. They end at midnight, so the choice holds for the day.
#[derive(Clone, Copy)]
pub struct Steps {
    start: Time,
    pub count: usize,
}

impl Steps {
    pub fn until(now: Time, history_start: Time) -> Self {
        let end = Time(now.0 - now.0.rem_euclid(TimeDelta::DAY.0));
        let count = ((end - history_start).0 / STEP.0 + 1).clamp(0, MOST_STEPS as i64);
        Self {
            start: end - STEP.times(count),
            count: count as usize,
        }
    }

    /// The first step takes in all earlier time, so that a past which no longer holds shows as such.
    fn spans(self) -> impl Iterator<Item = Span> {
        (0..self.count as i64).map(move |step| {
            let start = self.start + STEP.times(step);
            Span::new(if step == 0 { Time::MIN } else { start }, start + STEP)
        })
    }

    /// The step that `time` is in, which is past the last if `time` is.
    pub fn index(self, time: Time) -> usize {
        ((time - self.start).0 / STEP.0).max(0) as usize
    }

    /// The series of `failures`, each a start and a weight, for an element with this evidence.
    pub fn series(
        self,
        evidence: &Evidence,
        base_rate: f64,
        dated_from: Time,
        failures: impl Iterator<Item = (Time, f64)>,
    ) -> Series {
        let up = evidence.observed.minus(&evidence.time_in_dated_failures());
        let expected = |span: Span| {
            let dated = span.clip(Span::new(dated_from, Time::MAX));
            base_rate * up.length_within(dated).hours()
        };
        let mut series = Series {
            failures: vec![0.0; self.count],
            expected: self.spans().map(expected).collect(),
            first_dated: self
                .spans()
                .take_while(|span| span.start < dated_from)
                .count(),
        };
        for (start, weight) in failures.filter(|&(start, _)| start >= dated_from) {
            if let Some(count) = series.failures.get_mut(self.index(start)) {
                *count += weight;
            }
        }
        series
    }

    /// The series of an element's own failures of these kinds.
    pub fn own_series(self, evidence: &Evidence, kinds: &[FailureKind], base_rate: f64) -> Series {
        let lists = || kinds.iter().map(|&kind| evidence.log.of_kind(kind));
        let dated_from = lists()
            .map(|list| list.dated_from())
            .fold(Time::MIN, Time::max);
        let seen = lists()
            .flat_map(|list| &list.dated)
            .filter(|failure| failure.was_seen);
        let failures = seen.map(|failure| (failure.start, failure.own_share()));
        self.series(evidence, base_rate, dated_from, failures)
    }
}

/// An even sample of `members` that is small enough to judge.
pub fn sample_of<T>(members: &[T]) -> impl Iterator<Item = &T> {
    members
        .iter()
        .step_by(members.len().div_ceil(MOST_MEMBERS).max(1))
}

/// How well one fading forecast the past.
struct Score {
    /// For each of `SHAPES`.
    log_likelihoods: [f64; SHAPES.len()],
    /// The error in the pool's total beyond Poisson noise, as the standard deviation of a logarithm.
    error: f64,
    /// The factor on the configured rates after the last step.
    factor: f64,
}

impl Pace {
    /// `repeats` is the number of members that one failure shows in, so that it is not taken for
    /// so many pieces of evidence.
    pub fn learn(members: &[Series], repeats: f64) -> Self {
        let failures: f64 = members.iter().flat_map(|member| &member.failures).sum();
        if failures / repeats < FEWEST_FAILURES {
            return Self::default();
        }
        let nats = |log_likelihood: f64| log_likelihood / (STEPS_AHEAD as f64 * repeats);
        let steady = Score::of(members, Fading::default());
        let (mut best, mut best_gain) = (Self::default(), f64::MIN);
        let mut consider = |pace: Self, score: &Score, cost: f64| {
            for (shape, log_likelihood) in SHAPES.into_iter().zip(score.log_likelihoods) {
                let gain = nats(log_likelihood) - cost - COST_OF_SHAPE * shape.log2().abs();
                if shape <= LARGEST_CHOSEN_SHAPE && gain > best_gain {
                    (best, best_gain) = (Self { shape, ..pace }, gain);
                }
            }
        };
        consider(Self::default(), &steady, 0.0);
        for days in HALF_LIFE_DAYS {
            let fading = Fading {
                half_life_hours: Some(days * TimeDelta::DAY.hours()),
            };
            let score = Score::of(members, fading);
            // Fading also draws members toward their pool. Among like members that is a gain, but
            // no sign of change, so each side is judged at its best shape.
            if nats(score.best() - steady.best()) < COST_OF_FADING {
                continue;
            }
            let pace = Self {
                fading,
                drift: score.error,
                long_run_drift: steady.error,
                average_over_present: steady.factor / score.factor,
                ..Self::default()
            };
            consider(pace, &score, COST_OF_FADING);
        }
        best
    }

    /// The share of their weight that so many failures keep as evidence of next month's rate. No
    /// number of them makes it surer than the drift allows.
    pub fn share_kept(self, failures: f64) -> f64 {
        (1.0 + failures * self.drift.powi(2)).recip()
    }
}

impl Score {
    fn best(&self) -> f64 {
        self.log_likelihoods.into_iter().fold(f64::MIN, f64::max)
    }

    fn of(members: &[Series], fading: Fading) -> Self {
        let steps = members.first().map_or(0, |member| member.failures.len());
        // The weights of the steps before the last, the oldest first.
        let age = |back: usize| (back as f64 + 0.5) * STEP.hours();
        let weights: Vec<f64> = (0..steps)
            .rev()
            .map(|back| fading.weight(age(back)))
            .collect();
        let mut log_likelihoods = [0.0; SHAPES.len()];
        let (mut excess_variance, mut squared_forecasts) = (0.0, 0.0);
        // Each member's faded failures and expected failures before a step, and the pool's failures
        // and factor.
        let before = |step: usize| {
            let faded = |values: &[f64]| -> f64 {
                let weighted = values[..step].iter().zip(&weights[steps - step..]);
                weighted.map(|(value, weight)| value * weight).sum()
            };
            let pasts: Vec<(f64, f64)> = members
                .iter()
                .map(|member| (faded(&member.failures), faded(&member.expected)))
                .collect();
            let (failures, expected) = pasts
                .iter()
                .fold((0.0, 0.0), |sums, past| (sums.0 + past.0, sums.1 + past.1));
            let factor = (ANCHOR_FAILURES + failures) / (ANCHOR_FAILURES + expected);
            (pasts, failures, factor)
        };
        for step in 1..(steps + 1).saturating_sub(STEPS_AHEAD) {
            let (pasts, failures, factor) = before(step);
            let (mut seen, mut forecast) = (0.0, 0.0);
            for (member, (failures, expected)) in members.iter().zip(pasts) {
                let ahead = |values: &[f64]| values[step..step + STEPS_AHEAD].iter().sum::<f64>();
                let (count, exposure) = (ahead(&member.failures), ahead(&member.expected));
                if exposure == 0.0 || step < member.first_dated {
                    continue;
                }
                for (shape, sum) in SHAPES.into_iter().zip(&mut log_likelihoods) {
                    let ratio = exposure / (shape / factor + expected);
                    *sum += ln_negative_binomial(count, shape + failures, ratio);
                }
                seen += count;
                forecast += exposure * (1.0 + failures) / (factor.recip() + expected);
            }
            if failures > 0.0 {
                excess_variance += (seen - forecast).powi(2) - seen;
                squared_forecasts += ((seen + forecast) / 2.0).powi(2);
            }
        }
        let variation = (excess_variance / squared_forecasts.max(1.0)).max(0.0);
        Self {
            log_likelihoods,
            error: variation.ln_1p().sqrt(),
            factor: before(steps).2,
        }
    }
}

/// The log-likelihood of `count` failures when their mean is Gamma distributed with this shape and
/// scale, less a term that depends on `count` alone.
fn ln_negative_binomial(count: f64, shape: f64, scale: f64) -> f64 {
    let ln_none = -shape * scale.ln_1p();
    if count == 0.0 {
        return ln_none;
    }
    ln_none + libm::lgamma(shape + count) - libm::lgamma(shape) - count * scale.recip().ln_1p()
}
