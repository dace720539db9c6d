//! Names the groups of elements that drop together too often for chance.
//!
//! Each pair that has dropped together twice is tested against a Poisson count, at a level that
//! allows for every pair that could have been tested (Bonferroni). Chance is given its due:
//!
//! - an element's rate is the highest of its usual one and those of the hours around the drop;
//! - if unrelated pairs coincide more than their rates explain, as under polling, so may this one;
//! - a drop that also took a share of the other elements, as a storm does, is no evidence.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Group;
use super::clusters::{Clusters, Dropout};
use crate::estimate::evidence::Evidence;
use crate::estimate::numeric::gamma_below;
use crate::model::{ElementIx, Network, Time, TimeDelta};

/// The most chance that a network of independent elements has any group named.
pub const FALSE_ALARM: f64 = 1e-4;
/// A drop that took more than this share of the elements outside a group is a storm.
const STORM_SHARE: f64 = 0.01;
/// In a larger cluster each element is paired only with the next, which still finds the group.
const MOST_FULLY_PAIRED: usize = 16;
const SPELLS: [TimeDelta; 2] = [TimeDelta::HOUR, TimeDelta::HOUR.times(12)];

pub struct Found {
    pub group: Group,
    /// The clusters that its drops are in, in order.
    pub clusters: Vec<usize>,
}

struct Search<'a> {
    evidence: &'a [Evidence],
    clusters: &'a Clusters,
    /// How many elements have failed at all, and so could have coincided.
    population: usize,
    /// For each window: how many times more one-off coincidences there are than rates explain.
    inflation: Vec<f64>,
}

pub fn find(network: &Network, evidence: &[Evidence], clusters: &Clusters) -> Vec<Found> {
    let search = Search {
        evidence,
        clusters,
        population: clusters.rates.iter().filter(|&&rate| rate > 0.0).count(),
        inflation: inflation(clusters),
    };
    let mut found: Vec<Found> = Vec::new();
    // For each cluster, the groups that it is a drop of.
    let mut named: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
    for (pair, mut common) in candidates(clusters) {
        let has_pair = |&at: &usize| {
            pair.iter()
                .all(|element| found[at].group.members.binary_search(element).is_ok())
        };
        common.retain(|cluster| {
            !named
                .get(cluster)
                .is_some_and(|groups| groups.iter().any(has_pair))
        });
        if common.len() < 2 {
            continue;
        }
        if let Some(new) = search.test(pair, &common) {
            for &cluster in &new.clusters {
                named.entry(cluster).or_default().push(found.len());
            }
            found.push(new);
        }
    }
    for Found { group, .. } in &mut found {
        // A link that is heard of a little before its router is no news.
        let members = group.members.clone();
        let is_independent = |&member: &ElementIx| {
            !network
                .supports(member)
                .iter()
                .any(|support| members.binary_search(support).is_ok())
        };
        if members
            .iter()
            .filter(|member| is_independent(member))
            .count()
            < 2
        {
            group.drops.clear();
        }
    }
    found.retain(|found| !found.group.drops.is_empty());
    share_out_drops(&mut found, clusters);
    found.retain(|found| !found.group.drops.is_empty());
    found.sort_by(|a, b| {
        a.group
            .false_alarm_probability
            .total_cmp(&b.group.false_alarm_probability)
    });
    found
}

/// Where one group lies within another, each drop is listed for the larger if it took more than the
/// smaller, and otherwise for the smaller.
fn share_out_drops(found: &mut [Found], clusters: &Clusters) {
    // For each cluster: the groups that it is a drop of, each with its size and what it lost.
    let mut claims: FxHashMap<usize, Vec<(usize, Vec<ElementIx>)>> = FxHashMap::default();
    for Found { group, clusters } in found.iter() {
        for (&cluster, drop) in clusters.iter().zip(&group.drops) {
            claims
                .entry(cluster)
                .or_default()
                .push((group.members.len(), drop.elements()));
        }
    }
    for Found {
        group,
        clusters: own,
    } in found
    {
        let listed = own.iter().filter_map(|cluster| {
            let drop = clusters.all[*cluster].only(&group.members);
            let lost = drop.elements();
            let is_better = |(size, theirs): &(usize, Vec<ElementIx>)| {
                lost.iter()
                    .all(|element| theirs.binary_search(element).is_ok())
                    && (theirs.len() > lost.len() || *size < group.members.len())
            };
            (!claims[cluster].iter().any(is_better)).then_some(drop)
        });
        group.drops = listed.collect();
    }
}

/// The pairs that are in two clusters or more, each with those clusters, the most first. Of the
/// pairs that are in the very same clusters, one stands for all.
fn candidates(clusters: &Clusters) -> Vec<([ElementIx; 2], Vec<usize>)> {
    let mut pairs = Vec::new();
    for cluster in &clusters.all {
        let elements = cluster.elements();
        let partners = if elements.len() <= MOST_FULLY_PAIRED {
            elements.len()
        } else {
            1
        };
        for (at, &a) in elements.iter().enumerate() {
            pairs.extend(elements[at + 1..].iter().take(partners).map(|&b| [a, b]));
        }
    }
    pairs.sort_unstable();
    let repeated = pairs.chunk_by(|a, b| a == b).filter(|same| same.len() > 1);
    let mut candidates: Vec<_> = repeated
        .map(|same| (same[0], clusters.in_common(same[0]).collect::<Vec<_>>()))
        .collect();
    candidates.sort_by(|(_, a), (_, b)| b.len().cmp(&a.len()).then(a.cmp(b)));
    candidates.dedup_by(|(_, a), (_, b)| a == b);
    candidates
}

fn inflation(clusters: &Clusters) -> Vec<f64> {
    let mut one_offs = vec![0.0; clusters.windows.len()];
    for cluster in &clusters.all {
        if let [seen_once, _] = clusters.shares_seen_once_and_twice(cluster)
            && seen_once > 0.5
        {
            for count in &mut one_offs[clusters.closeness(cluster)..] {
                *count += 1.0;
            }
        }
    }
    let inflation = |(count, &window): (f64, &TimeDelta)| {
        // One standard error comes off, so that a single stray event hides nothing.
        ((count - count.sqrt()) / clusters.expected(2, window)).max(1.0)
    };
    one_offs
        .into_iter()
        .zip(&clusters.windows)
        .map(inflation)
        .collect()
}

impl Search<'_> {
    /// The group around `pair`, if its drops in the `common` clusters are beyond chance.
    fn test(&self, pair: [ElementIx; 2], common: &[usize]) -> Option<Found> {
        let mut appearances: FxHashMap<ElementIx, usize> = FxHashMap::default();
        for dropout in common
            .iter()
            .flat_map(|&cluster| self.clusters.all[cluster].dropouts())
        {
            *appearances.entry(dropout.element).or_default() += 1;
        }
        let regulars = appearances
            .into_iter()
            .filter(|&(_, count)| 2 * count > common.len());
        let members: FxHashSet<ElementIx> = regulars.map(|(element, _)| element).collect();
        let [a, b] = pair;
        let per_hour = self
            .coincidences_per_hour(a, b)
            .max(self.coincidences_per_hour(b, a));
        let outside = self.population.saturating_sub(members.len()).max(1) as f64;
        let tests = self.population * (self.population - 1) / 2 * self.clusters.windows.len();
        let test = |(&window, inflation): (&TimeDelta, &f64)| {
            let (mut seen, mut expected) = (0.0, inflation * per_hour * 2.0 * window.hours());
            for cluster in common.iter().map(|&cluster| &self.clusters.all[cluster]) {
                let [of_a, of_b] =
                    pair.map(|element| cluster.start_of(element).unwrap_or_default());
                let is_stranger = |dropout: &&Dropout| {
                    (dropout.failure.start - of_a).abs() <= window
                        && !members.contains(&dropout.element)
                };
                // A drop that took strangers could as well have taken the other of the pair.
                let share = cluster.dropouts().iter().filter(is_stranger).count() as f64 / outside;
                if share <= STORM_SHARE && (of_a - of_b).abs() <= window {
                    (seen, expected) = (seen + 1.0, expected + share);
                }
            }
            let by_chance = if seen < 2.0 {
                1.0
            } else {
                gamma_below(seen, expected)
            };
            (by_chance * tests as f64, expected)
        };
        let results = self.clusters.windows.iter().zip(&self.inflation).map(test);
        let (false_alarm_probability, expected_by_chance) = results
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|&(probability, _)| probability <= FALSE_ALARM)?;

        let mut members: Vec<ElementIx> = members.into_iter().collect();
        members.sort_unstable();
        let clusters = self.drops_of(&members);
        let drops = clusters
            .iter()
            .map(|&cluster| self.clusters.all[cluster].only(&members));
        let group = Group {
            drops: drops.collect(),
            members,
            booked_to: None,
            expected_by_chance,
            false_alarm_probability,
        };
        Some(Found { group, clusters })
    }

    /// The clusters that have at least two of `members`, and at least half.
    fn drops_of(&self, members: &[ElementIx]) -> Vec<usize> {
        let each = members
            .iter()
            .flat_map(|&member| self.clusters.of_element(member));
        let mut clusters: Vec<usize> = each.copied().collect();
        clusters.sort_unstable();
        let drops = clusters.chunk_by(|a, b| a == b);
        drops
            .filter(|same| same.len() >= members.len().div_ceil(2).max(2))
            .map(|same| same[0])
            .collect()
    }

    /// The sum, over the failures of `a`, of the rate at which `b` was failing then.
    fn coincidences_per_hour(&self, a: ElementIx, b: ElementIx) -> f64 {
        let starts = |element: ElementIx| {
            self.evidence[element]
                .dated()
                .map(|(_, failure)| failure.start)
        };
        let mut of_b: Vec<Time> = starts(b).collect();
        of_b.sort_unstable();
        let within = |time: Time, reach: TimeDelta| {
            of_b.partition_point(|&start| start <= time + reach)
                - of_b.partition_point(|&start| start < time - reach)
        };
        let widest = self.clusters.windows[self.clusters.windows.len() - 1];
        let rate_at = |time: Time| {
            // The drop that is under test must not raise the rate that it is tested against.
            let own = within(time, widest).min(1);
            let local = SPELLS.map(|spell| {
                within(time, spell).saturating_sub(own) as f64 / (2.0 * spell.hours())
            });
            local.into_iter().fold(self.clusters.rates[b], f64::max)
        };
        starts(a)
            .filter(|&time| self.evidence[b].observed.reaches(time))
            .map(rate_at)
            .sum()
    }
}
