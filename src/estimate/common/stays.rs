//! Learns which of a set's elements are always back first.
//!
//! A power cut may reboot one device and leave two others dark for hours. An element's *stay* is
//! how long it is down, as a multiple of [`Cluster::hours`].

use std::collections::BTreeMap;

use super::{Cluster, JointOutage};
use crate::model::ElementIx;

/// Sets the stays in the outages of each set of three or more that has dropped more than once.
pub fn learn(outages: &mut [JointOutage]) {
    let mut by_set: BTreeMap<_, Vec<&mut JointOutage>> = BTreeMap::new();
    for outage in outages {
        if outage.cluster.dropouts().len() > 2 {
            let set = (outage.cluster.elements(), outage.follows);
            by_set.entry(set).or_default().push(outage);
        }
    }
    for same in by_set.into_values().filter(|same| same.len() > 1) {
        let stays = stays_in(same.iter().map(|outage| &outage.cluster));
        for outage in same {
            outage.stays = stays.clone();
        }
    }
}

fn stays_in<'a>(clusters: impl ExactSizeIterator<Item = &'a Cluster>) -> BTreeMap<ElementIx, f64> {
    let (count, mut stays) = (clusters.len() as f64, BTreeMap::new());
    for cluster in clusters {
        // The time for which the last one is down alone is its own.
        let shared = cluster.lengths()[1];
        for dropout in cluster.dropouts() {
            let hours = dropout.failure.hours().min(shared);
            *stays.entry(dropout.element).or_insert(f64::EPSILON) += hours;
        }
    }
    // A few outages may differ by chance, so their differences count only in part.
    let belief = (count - 1.0) / (count - 0.5);
    stays
        .values_mut()
        .for_each(|stay| *stay = stay.powf(belief));
    let of_a_pair = shorter_of_a_pair(stays.values().copied().collect());
    stays.values_mut().for_each(|stay| *stay /= of_a_pair);
    stays
}

/// The shorter of two of these lengths, on average over all pairs.
pub fn shorter_of_a_pair(mut lengths: Vec<f64>) -> f64 {
    lengths.sort_unstable_by(|a, b| b.total_cmp(a));
    let pairs = lengths.len() * (lengths.len() - 1) / 2;
    let each = lengths.iter().enumerate();
    each.map(|(longer, hours)| longer as f64 * hours)
        .sum::<f64>()
        / pairs as f64
}
