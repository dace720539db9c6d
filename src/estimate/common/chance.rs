//! How likely a cluster is to be more than a coincidence.
//!
//! Clusters are sorted into strata by their size and by how close their drops are. The real share
//! of a stratum is its excess over what independent failures would give, as far as that excess is
//! itself beyond chance.

use super::clusters::{Cluster, Clusters, LARGE};
use crate::estimate::numeric::gamma_below;

/// An excess that chance gives this often is half believed.
const HALF_BELIEVED: f64 = 0.01;

pub struct Strata<'a> {
    clusters: &'a Clusters,
    /// For each closeness and size, the clusters of at least that size.
    counts: Vec<[f64; LARGE + 1]>,
}

impl<'a> Strata<'a> {
    /// Counts the `unexplained` ones among `clusters`. The drops of a named group have a known
    /// cause, and so are no evidence about the rest.
    pub fn new(clusters: &'a Clusters, unexplained: impl Iterator<Item = &'a Cluster>) -> Self {
        let mut counts = vec![[0.0; LARGE + 1]; clusters.windows.len()];
        for cluster in unexplained {
            let size = cluster.dropouts().len().min(LARGE);
            for at_least in &mut counts[clusters.closeness(cluster)][..=size] {
                *at_least += 1.0;
            }
        }
        Self { clusters, counts }
    }

    /// The probability that `size` drops as close as those of `cluster` have one cause.
    pub fn probability(&self, cluster: &Cluster, size: usize) -> f64 {
        let closeness = self.clusters.closeness(cluster);
        let seen = self.counts[closeness][size.min(LARGE)].max(1.0);
        let within = |closeness: usize| {
            let window = self.clusters.windows[closeness] + self.clusters.blur;
            self.clusters.expected(size, window)
        };
        let expected = within(closeness) - closeness.checked_sub(1).map_or(0.0, within);
        (1.0 - expected / seen).max(0.0) / (1.0 + gamma_below(seen, expected) / HALF_BELIEVED)
    }
}
