//! Repair times as they have been: the element's own and its class's, smoothed.
//!
//! The distribution is a mixture. Each past repair is a narrow lognormal around its length. One
//! wide lognormal, fitted to them all from the configured MTTR, fills the gaps and gives a tail
//! beyond the longest.

use std::sync::Arc;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::LogNormal;

/// The spread of the logarithm of a repair time, until repairs show another.
pub const USUAL_SIGMA: f64 = 1.2;
/// The configured figure, and then the fitted lognormal, counts as this many repairs.
const PRIOR_WEIGHT: f64 = 3.0;
/// An element's classmates count as at most this many further repairs.
const MAX_CLASS_WEIGHT: f64 = 7.0;
/// No length counts as less than a millisecond, so that it has a logarithm.
const SHORTEST_HOURS: f64 = 1.0 / 3.6e6;
/// Smoothing is never narrower than this, which covers the width of a bin.
const LEAST_BANDWIDTH: f64 = 0.1;

/// Weighted lengths, in bins of about half an octave. Each bin keeps its exact mean.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample(Vec<Bin>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Bin {
    key: u16,
    count: f32,
    hours: f32,
}

/// What is known of one element's repair times.
#[derive(Clone, Debug, Default)]
pub struct RepairRecord {
    pub finished: Sample,
    pub unfinished: Vec<Censored>,
}

/// A repair of which only the least length is known.
#[derive(Clone, Copy, Debug)]
pub struct Censored {
    pub hours: f64,
    pub weight: f64,
    pub is_under_way: bool,
}

/// Sums of the logarithms of lengths.
#[derive(Clone, Copy, Default)]
struct LogSums {
    count: f64,
    logs: f64,
    squares: f64,
}

/// The repairs of a pool of elements, each length as a multiple of its element's configured MTTR.
#[derive(Clone, Default)]
pub struct ClassRepairs {
    all: LogSums,
    /// The same with each element's weight capped, so that one element cannot dominate the class.
    capped: LogSums,
    points: Arc<[Point]>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Repairs {
    fitted: LogNormal,
    /// The class's repairs and the element's own, where it has any.
    smoothed: Vec<Smoothed>,
    /// How many repairs it rests on, the prior's included.
    weight: f64,
    mean: f64,
}

/// A sample in which each length is spread into a lognormal with the same mean.
#[derive(Clone, Debug, PartialEq)]
struct Smoothed {
    weight: f64,
    points: Arc<[Point]>,
    /// The logarithm of the unit of `points`, in hours.
    ln_unit: f64,
    bandwidth: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Point {
    share: f32,
    ln_length: f32,
}

/// The total length of a repair that has already lasted some time.
pub struct RepairUnderWay {
    lasted: f64,
    /// The parts of the mixture, each with its share given that time.
    parts: Vec<(f64, LogNormal)>,
    /// The chance that a repair lasts that long.
    pub survival: f64,
}

impl Sample {
    pub fn add(&mut self, hours: f64, weight: f64) {
        if weight < f64::from(f32::EPSILON) {
            return;
        }
        let hours = hours.max(SHORTEST_HOURS);
        // The bits of the exponent, and the first of the fraction.
        let key = (hours.to_bits() >> 51) as u16;
        let found = self.0.binary_search_by_key(&key, |bin| bin.key);
        let at = found.unwrap_or_else(|at| {
            let (count, hours) = (0.0, 0.0);
            self.0.insert(at, Bin { key, count, hours });
            at
        });
        self.0[at].count += weight as f32;
        self.0[at].hours += (weight * hours) as f32;
    }

    /// Adds `other`, with its lengths divided by `unit`.
    pub fn merge(&mut self, other: &Self, unit: f64, weight: f64) {
        for (count, hours) in other.bins() {
            self.add(hours / unit, count * weight);
        }
    }

    /// Each bin's count and mean length.
    fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        let bins = self.0.iter();
        bins.map(|bin| (f64::from(bin.count), f64::from(bin.hours / bin.count)))
    }

    pub fn count(&self) -> f64 {
        self.bins().map(|(count, _)| count).sum()
    }

    pub fn mean(&self) -> Option<f64> {
        let hours: f64 = self.bins().map(|(count, hours)| count * hours).sum();
        (!self.0.is_empty()).then(|| hours / self.count())
    }

    fn log_sums(&self, unit: f64) -> LogSums {
        self.bins()
            .fold(LogSums::default(), |sums, (count, hours)| {
                let log = (hours / unit).ln();
                let one = LogSums {
                    count: 1.0,
                    logs: log,
                    squares: log * log,
                };
                sums.plus(one, count)
            })
    }

    fn points(&self) -> Arc<[Point]> {
        let total = self.count();
        let point = |(count, hours): (f64, f64)| Point {
            share: (count / total) as f32,
            ln_length: hours.ln() as f32,
        };
        self.bins().map(point).collect()
    }
}

impl LogSums {
    fn plus(self, other: Self, weight: f64) -> Self {
        Self {
            count: self.count + weight * other.count,
            logs: self.logs + weight * other.logs,
            squares: self.squares + weight * other.squares,
        }
    }

    /// The weight that lets the sample count as no more than a class may.
    fn cap(self) -> f64 {
        (1.0 + self.count / MAX_CLASS_WEIGHT).recip()
    }

    /// `prior`, which rests on `weight` repairs, updated with this sample for its spread and with
    /// `centre` for its median.
    fn update(self, centre: Self, prior: LogNormal, weight: f64) -> LogNormal {
        let (scatter, degrees) = if self.count > 1.0 {
            let scatter = self.squares - self.logs * self.logs / self.count;
            (scatter.max(0.0), self.count - 1.0)
        } else {
            (0.0, 0.0)
        };
        LogNormal {
            mu: (weight * prior.mu + centre.logs) / (weight + centre.count),
            sigma: ((weight * prior.sigma.powi(2) + scatter) / (weight + degrees)).sqrt(),
        }
    }
}

impl ClassRepairs {
    /// Each member is its repairs, its configured MTTR, and the chance that it is like its class.
    pub fn of<'a>(members: impl Iterator<Item = (&'a Sample, f64, f64)>) -> Self {
        let (mut class, mut lengths) = (Self::default(), Sample::default());
        for (sample, mttr_hours, weight) in members {
            let sums = sample.log_sums(mttr_hours);
            class.all = class.all.plus(sums, weight);
            class.capped = class.capped.plus(sums, weight * sums.cap());
            lengths.merge(sample, mttr_hours, weight * sums.cap());
        }
        class.points = lengths.points();
        class
    }
}

impl Repairs {
    pub fn configured(mttr_hours: f64) -> Self {
        Self {
            fitted: LogNormal::with_mean(mttr_hours, USUAL_SIGMA),
            smoothed: Vec::new(),
            weight: PRIOR_WEIGHT,
            mean: mttr_hours,
        }
    }

    /// Estimates repairs that have no class to learn from.
    pub fn estimate_alone(mttr_hours: f64, own: &RepairRecord) -> Self {
        Self::estimate(mttr_hours, own, &ClassRepairs::default(), 0.0)
    }

    /// Estimates the repairs of a member of `class`, which is like the others with
    /// `ordinary_probability`.
    pub fn estimate(
        mttr_hours: f64,
        own: &RepairRecord,
        class: &ClassRepairs,
        ordinary_probability: f64,
    ) -> Self {
        if class.points.is_empty() && own.finished.0.is_empty() && own.unfinished.is_empty() {
            return Self::configured(mttr_hours);
        }
        let sums = own.finished.log_sums(mttr_hours);
        let classmates = ClassRepairs {
            all: class.all.plus(sums, -ordinary_probability),
            capped: class.capped.plus(sums, -ordinary_probability * sums.cap()),
            points: class.points.clone(),
        };
        let mix = |own: &Sample| Self::mix(mttr_hours, own, &classmates, ordinary_probability);
        let mut repairs = mix(&own.finished);
        if own.unfinished.is_empty() {
            return repairs;
        }

        // A repair whose end is not known counts as what it can be expected to take in all.
        let (mut lengths, mut weight) = (own.finished.clone(), repairs.weight);
        let mut hours = weight * repairs.mean;
        for censored in &own.unfinished {
            let under_way = repairs.under_way(censored.hours);
            hours += censored.weight * under_way.mean();
            weight += censored.weight;
            // A short one says little, and one that goes on must not be evidence for its own end.
            if !censored.is_under_way && under_way.survival < 0.5 {
                lengths.add(under_way.mean(), censored.weight);
            }
        }
        repairs = mix(&lengths);
        repairs.mean = hours / weight;
        repairs
    }

    fn mix(
        mttr_hours: f64,
        own: &Sample,
        classmates: &ClassRepairs,
        ordinary_probability: f64,
    ) -> Self {
        let usual = LogNormal::with_mean(1.0, USUAL_SIGMA);
        let of_class = classmates
            .all
            .update(classmates.capped, usual, PRIOR_WEIGHT);
        let class_weight =
            ordinary_probability * classmates.capped.count.clamp(0.0, MAX_CLASS_WEIGHT);
        let sums = own.log_sums(mttr_hours);
        let mut fitted = sums.update(sums, of_class, PRIOR_WEIGHT + class_weight);
        fitted.mu += mttr_hours.ln();

        // Silverman's rule: more repairs need less smoothing.
        let bandwidth = |sigma: f64, count: f64| {
            (0.9 * sigma * (PRIOR_WEIGHT + count).powf(-0.2)).max(LEAST_BANDWIDTH)
        };
        let mut smoothed = vec![
            Smoothed {
                weight: class_weight,
                points: classmates.points.clone(),
                ln_unit: mttr_hours.ln(),
                bandwidth: bandwidth(of_class.sigma, classmates.all.count.max(0.0)),
            },
            Smoothed {
                weight: sums.count,
                points: own.points(),
                ln_unit: 0.0,
                bandwidth: bandwidth(fitted.sigma, class_weight + sums.count),
            },
        ];
        smoothed.retain(|sample| sample.weight > 0.0 && !sample.points.is_empty());
        let mut repairs = Self {
            fitted,
            weight: PRIOR_WEIGHT + smoothed.iter().map(|sample| sample.weight).sum::<f64>(),
            smoothed,
            mean: 0.0,
        };
        repairs.mean = repairs.average(LogNormal::mean);
        repairs
    }

    /// The lognormals that it is a mixture of, each with its share.
    fn parts(&self) -> impl Iterator<Item = (f64, LogNormal)> {
        let smoothed = self.smoothed.iter().flat_map(|sample| {
            let points = sample.points.iter();
            points.map(|point| (sample.weight * f64::from(point.share), sample.around(point)))
        });
        let parts = [(PRIOR_WEIGHT, self.fitted)].into_iter().chain(smoothed);
        parts.map(|(weight, part)| (weight / self.weight, part))
    }

    fn average(&self, of: impl Fn(LogNormal) -> f64) -> f64 {
        self.parts().map(|(share, part)| share * of(part)).sum()
    }

    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The chance that a repair takes longer than `hours`.
    pub fn survival(&self, hours: f64) -> f64 {
        self.average(|part| part.survival(hours))
    }

    /// The standard error of the logarithm of [`Self::mean`].
    pub fn mean_error(&self) -> f64 {
        let variation =
            self.average(LogNormal::mean_square) / self.average(LogNormal::mean).powi(2) - 1.0;
        let of_sample = (variation.max(0.0) / self.weight).ln_1p();
        // A sample that has yet to meet its tail looks too certain, so the fit's error is a floor.
        let variance = self.fitted.sigma.powi(2);
        let of_fit = variance * (1.0 + variance / 2.0) / self.weight;
        of_sample.max(of_fit).sqrt()
    }

    /// Makes every repair `factor` times as long.
    pub fn scale(&mut self, factor: f64) {
        self.fitted.mu += factor.ln();
        self.mean *= factor;
        for sample in &mut self.smoothed {
            sample.ln_unit += factor.ln();
        }
    }

    pub fn draw(&self, rng: &mut impl Rng) -> f64 {
        let mut pick = rng.random::<f64>() * self.weight;
        for sample in &self.smoothed {
            if pick < sample.weight {
                let mut share = (pick / sample.weight) as f32;
                let is_picked = |point: &&Point| {
                    share -= point.share;
                    share < 0.0
                };
                let point = sample.points.iter().find(is_picked);
                return point
                    .map_or(self.fitted, |point| sample.around(point))
                    .draw(rng);
            }
            pick -= sample.weight;
        }
        self.fitted.draw(rng)
    }

    pub fn under_way(&self, lasted: f64) -> RepairUnderWay {
        let ln_share =
            |(share, part): (f64, LogNormal)| (share.ln() + part.ln_survival(lasted), part);
        let mut parts: Vec<_> = self.parts().map(ln_share).collect();
        let largest = parts
            .iter()
            .map(|&(ln_share, _)| ln_share)
            .fold(f64::MIN, f64::max);
        let total: f64 = parts
            .iter()
            .map(|(ln_share, _)| (ln_share - largest).exp())
            .sum();
        for (share, _) in &mut parts {
            *share = (*share - largest).exp() / total;
        }
        RepairUnderWay {
            lasted,
            parts,
            survival: largest.exp() * total,
        }
    }
}

impl Smoothed {
    fn around(&self, point: &Point) -> LogNormal {
        LogNormal {
            mu: self.ln_unit + f64::from(point.ln_length) - self.bandwidth.powi(2) / 2.0,
            sigma: self.bandwidth,
        }
    }
}

impl RepairUnderWay {
    pub fn mean(&self) -> f64 {
        let parts = self.parts.iter();
        parts
            .map(|(share, part)| share * part.mean_beyond(self.lasted))
            .sum()
    }

    /// Draws the hours that are still to go.
    pub fn draw_rest(&self, rng: &mut impl Rng) -> f64 {
        let mut pick = rng.random::<f64>();
        let is_picked = |(share, _): &&(f64, LogNormal)| {
            pick -= share;
            pick < 0.0
        };
        let (_, part) = self.parts.iter().find(is_picked).unwrap_or(&self.parts[0]);
        part.draw_beyond(self.lasted, rng) - self.lasted
    }
}
