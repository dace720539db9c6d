//! Learns how the members of a common cause come back: together, in a fixed order, or in any.
//!
//! A power cut may reboot one device and leave two others dark for hours. A member's *stay* is how
//! long it is down, as a multiple of [`Cluster::hours`]. Members draw their stays independently,
//! each as its own have been.

use super::Cluster;
use crate::estimate::Ending;
use crate::model::ElementIx;

/// Stays are rounded to a few levels, since each costs a pass through the engine.
const MOST_LEVELS: usize = 5;
const LEVELS_PER_DOUBLING: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct Stays {
    /// In rising order.
    pub levels: Vec<f64>,
    /// For each member, its share at each level. It is empty if there is one level.
    shares: Vec<Vec<f64>>,
}

/// The stays that are rounded to one level.
#[derive(Clone, Copy)]
struct Level {
    count: f64,
    sum: f64,
    highest: f64,
}

impl Default for Stays {
    fn default() -> Self {
        Self {
            levels: vec![1.0],
            shares: Vec::new(),
        }
    }
}

impl Stays {
    /// A member that is not in one of the `clusters` had a stay of 0 in it.
    pub fn learn(members: &[ElementIx], clusters: &[&Cluster]) -> Self {
        let in_cluster = |cluster: &&Cluster| {
            let (mut stays, hours) = (vec![0.0; members.len()], cluster.hours());
            for (dropout, shared) in cluster.shared_hours() {
                if let Ok(place) = members.binary_search(&dropout.element) {
                    stays[place] = shared / hours;
                }
            }
            stays
        };
        let is_over =
            |cluster: &&&Cluster| cluster.hours() > 0.0 && cluster.ending() == Ending::Repaired;
        let seen: Vec<Vec<f64>> = clusters.iter().filter(is_over).map(in_cluster).collect();
        let levels = levels(seen.concat());
        if levels.len() < 2 {
            return Self::default();
        }
        // One outage says nothing of an order, and a few say much.
        let count = seen.len() as f64;
        let belief = 1.0 - count.powi(-2);
        let of_all = |level: &Level| (1.0 - belief) * level.count / (count * members.len() as f64);
        let mut shares = vec![levels.iter().map(of_all).collect::<Vec<_>>(); members.len()];
        for stays in &seen {
            for (shares, &stay) in shares.iter_mut().zip(stays) {
                shares[levels.partition_point(|level| level.highest < stay)] += belief / count;
            }
        }
        let levels = levels.into_iter().map(Level::mean).collect();
        Self { levels, shares }
    }

    /// The share at each level of the member at this place.
    pub fn shares(&self, place: usize) -> &[f64] {
        self.shares.get(place).map_or(&[1.0], Vec::as_slice)
    }

    /// The member's stay at a quantile.
    pub fn at(&self, place: usize, mut quantile: f64) -> f64 {
        let is_reached = |share: &f64| {
            quantile -= share;
            quantile < 0.0
        };
        let level = self.shares(place).iter().position(is_reached);
        self.levels[level.unwrap_or(self.levels.len() - 1)]
    }

    /// Takes a member out, and returns its stays.
    pub fn split_off(&mut self, place: usize) -> Self {
        let shares = (place < self.shares.len()).then(|| self.shares.remove(place));
        Self {
            levels: self.levels.clone(),
            shares: Vec::from_iter(shares),
        }
    }
}

impl Level {
    fn of(sorted: &[f64]) -> Self {
        Self {
            count: sorted.len() as f64,
            sum: sorted.iter().sum(),
            highest: sorted[sorted.len() - 1],
        }
    }

    fn mean(self) -> f64 {
        self.sum / self.count
    }
}

/// Groups like stays, and then merges the neighbours that differ least (Ward's method).
fn levels(mut stays: Vec<f64>) -> Vec<Level> {
    stays.sort_unstable_by(f64::total_cmp);
    let rank = |stay: f64| (LEVELS_PER_DOUBLING * stay.log2()).round() as i32;
    let mut levels: Vec<Level> = stays
        .chunk_by(|&a, &b| rank(a) == rank(b))
        .map(Level::of)
        .collect();
    while levels.len() > MOST_LEVELS {
        let loss = |at: usize| {
            let [a, b] = [levels[at - 1], levels[at]];
            (a.mean() - b.mean()).powi(2) / (a.count.recip() + b.count.recip())
        };
        let at = (1..levels.len())
            .min_by(|&a, &b| loss(a).total_cmp(&loss(b)))
            .unwrap_or(1);
        let lower = levels.remove(at - 1);
        levels[at - 1].count += lower.count;
        levels[at - 1].sum += lower.sum;
    }
    levels
}
