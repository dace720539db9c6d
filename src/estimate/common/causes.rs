//! Turns joint outages into common causes: shared variables, like risk groups that nobody declared.
//!
//! The elements that dropped together may do so again. But a cause that has shown itself only once
//! also says that such things happen here, and the next may strike elsewhere. So part of its weight
//! is spread (as in Good-Turing smoothing): over the links that leave any one node, if its own did,
//! and otherwise over its class. The more often one-off pairs have come back, the less is spread.

use std::collections::BTreeMap;

use super::{Cluster, CommonCause, Group, JointFailures, JointOutage, Reach, Stays};
use crate::estimate::evidence::Evidence;
use crate::estimate::fading::Fading;
use crate::estimate::peers::Peers;
use crate::estimate::pooling::{ANCHOR_FAILURES, SETTLING_HOURS};
use crate::estimate::repairs::{ClassRepairs, RepairRecord};
use crate::estimate::{Outages, Process, Repairs};
use crate::model::{ElementIx, Network, Time};

/// A set's first joint outage counts as one in at least this long, if its datasheets allow.
const LEAST_HOURS_FOR_ONE: f64 = 90.0 * 24.0;

/// Joint outages that are taken as one cause's.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    is_brief: bool,
    reach: Reach,
    /// The elements that were seen, or else the indices of their groups of peers.
    among: Vec<usize>,
    /// The binary logarithm of the share of its class that an outage took.
    breadth: i32,
}

#[derive(Default)]
struct Sums<'a> {
    /// The outages, weighted by their age and by how likely they are to be real.
    failures: f64,
    /// Per hour: the outages, the elements that they took, and the same times the chance of taking
    /// any other that was within reach.
    rate: f64,
    strikes: f64,
    paired_strikes: f64,
    /// The part of `strikes` that the members' own failures do not count as well.
    counted: f64,
    repairs: RepairRecord,
    /// The weighted sum of the members' configured MTTR, over `failures`.
    mttr_hours: f64,
    clusters: Vec<&'a Cluster>,
}

struct Builder<'a> {
    network: &'a Network,
    now: Time,
    peer_groups: &'a [Peers],
    peers_of: Vec<usize>,
    /// The links in service at each node.
    links_at: BTreeMap<ElementIx, Vec<ElementIx>>,
    sums: BTreeMap<Key, Sums<'a>>,
}

impl JointFailures {
    /// The causes, among the elements that are in service at `now`.
    pub fn causes(
        &self,
        network: &Network,
        peer_groups: &[Peers],
        evidence: &[Evidence],
        now: Time,
    ) -> Vec<CommonCause> {
        if self.outages.is_empty() {
            return Vec::new();
        }
        let total = |share: fn(&JointOutage) -> f64| -> f64 {
            self.outages
                .iter()
                .map(|outage| outage.probability * share(outage))
                .sum()
        };
        // Ney's estimate of the discount, with one more pair that came back to start it off.
        let once = total(|outage| outage.seen_once);
        let discount = once / (once + total(|outage| outage.seen_twice) + 1.0);

        let (fading, mut builder) = (self.pace.fading, Builder::new(network, peer_groups, now));
        let mut exposures = BTreeMap::new();
        for outage in &self.outages {
            let elements = outage.cluster.elements();
            let mut hours: Vec<f64> = Vec::new();
            for &element in &elements {
                let exposure = || fading.dated_hours(&evidence[element], now);
                hours.push(*exposures.entry(element).or_insert_with(exposure));
            }
            // The cause could have been seen whenever two of the elements were watched.
            hours.sort_unstable_by(|a, b| b.total_cmp(a));
            let exposure = hours[1] + SETTLING_HOURS;
            let weight = outage.probability
                * fading.weight((now - outage.cluster.start()).hours())
                * (1.0 - outage.seen_once * too_early(network, evidence, &elements));
            let spread = discount * outage.seen_once;
            builder.add_seen(
                &outage.cluster,
                &elements,
                weight * (1.0 - spread),
                exposure,
            );
            builder.add_spread(&outage.cluster, &elements, weight * spread, exposure);
        }
        let mut causes = builder.finish();
        for cause in causes.iter_mut().filter(|cause| cause.reach == Reach::Seen) {
            cause.group = self.group_of(&cause.members, |element| {
                !network[element].is_retired_at(now)
            });
        }
        causes
    }

    /// The named group that is most like `members`, among those of which they are a drop.
    fn group_of(
        &self,
        members: &[ElementIx],
        is_present: impl Fn(ElementIx) -> bool,
    ) -> Option<usize> {
        let likeness = |(at, group): (usize, &Group)| {
            let size = group
                .members
                .iter()
                .filter(|&&member| is_present(member))
                .count();
            let shared = members
                .iter()
                .filter(|member| group.members.binary_search(member).is_ok())
                .count();
            (shared >= size.div_ceil(2).max(2))
                .then(|| (at, shared as f64 / (size + members.len() - shared) as f64))
        };
        let (at, _) = self
            .groups
            .iter()
            .enumerate()
            .rev()
            .filter_map(likeness)
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(at)
    }
}

/// The share by which the elements have been watched too briefly for one outage to give a rate.
/// Otherwise a power cut in the first week would be expected every week.
fn too_early(network: &Network, evidence: &[Evidence], elements: &[ElementIx]) -> f64 {
    let most = |of: &dyn Fn(ElementIx) -> f64| {
        elements
            .iter()
            .map(|&element| of(element))
            .fold(0.0, f64::max)
    };
    let rate = most(&|element| network[element].figure().rate());
    if rate == 0.0 {
        return 0.0;
    }
    let hours = most(&|element| evidence[element].exposure_hours) + SETTLING_HOURS;
    (1.0 - hours / (ANCHOR_FAILURES / rate).min(LEAST_HOURS_FOR_ONE)).max(0.0)
}

impl<'a> Builder<'a> {
    fn new(network: &'a Network, peer_groups: &'a [Peers], now: Time) -> Self {
        let mut builder = Self {
            network,
            now,
            peer_groups,
            peers_of: vec![0; network.elements.len()],
            links_at: BTreeMap::new(),
            sums: BTreeMap::new(),
        };
        for (at, peers) in peer_groups.iter().enumerate() {
            for &member in &peers.members {
                builder.peers_of[member] = at;
            }
        }
        for (ix, link) in network.links() {
            for end in link
                .ends
                .into_iter()
                .filter(|_| network[ix].in_service.contains(now))
            {
                builder.links_at.entry(end).or_default().push(ix);
            }
        }
        builder
    }

    fn in_service(&self, elements: impl IntoIterator<Item = ElementIx>) -> Vec<ElementIx> {
        let is_present = |&element: &ElementIx| !self.network[element].is_retired_at(self.now);
        let mut elements: Vec<_> = elements.into_iter().filter(is_present).collect();
        elements.sort_unstable();
        elements
    }

    fn add_seen(
        &mut self,
        cluster: &'a Cluster,
        elements: &[ElementIx],
        weight: f64,
        exposure: f64,
    ) {
        let among = self.in_service(elements.iter().copied());
        let key = Key {
            is_brief: cluster.is_brief(),
            reach: Reach::Seen,
            among: among.into_iter().map(ElementIx::index).collect(),
            breadth: 0,
        };
        self.add(key, cluster, 1.0, weight, exposure);
    }

    fn add_spread(
        &mut self,
        cluster: &'a Cluster,
        elements: &[ElementIx],
        weight: f64,
        exposure: f64,
    ) {
        let mut among: Vec<usize> = elements
            .iter()
            .map(|&element| self.peers_of[element])
            .collect();
        among.sort_unstable();
        among.dedup();
        let (reach, within_reach) = match self.common_end(elements) {
            Some(node) => (Reach::Neighbours, self.links_of(node, &among).len()),
            None => (
                Reach::Class,
                among
                    .iter()
                    .map(|&peers| self.peer_groups[peers].members.len())
                    .sum(),
            ),
        };
        let chance = (elements.len() - 1) as f64 / (within_reach.max(elements.len()) - 1) as f64;
        let key = Key {
            is_brief: cluster.is_brief(),
            reach,
            among,
            breadth: if reach == Reach::Class {
                chance.log2().round() as i32
            } else {
                0
            },
        };
        self.add(key, cluster, chance, weight, exposure);
    }

    fn add(&mut self, key: Key, cluster: &'a Cluster, chance: f64, weight: f64, exposure: f64) {
        if weight == 0.0 || key.among.is_empty() {
            return;
        }
        let sums = self.sums.entry(key).or_default();
        let (rate, size) = (weight / exposure, cluster.dropouts().len() as f64);
        sums.failures += weight;
        sums.rate += rate;
        sums.strikes += rate * size;
        sums.paired_strikes += rate * size * chance;
        sums.repairs.add(
            cluster.hours(),
            cluster.ending(),
            Fading::for_repairs(weight),
        );
        sums.clusters.push(cluster);
        for (dropout, share) in cluster.shares() {
            sums.counted += rate * share;
            sums.mttr_hours += weight * self.network[dropout.element].mttr_hours / size;
        }
    }

    /// The node at which all the elements end, if they are links that have one.
    fn common_end(&self, elements: &[ElementIx]) -> Option<ElementIx> {
        let ends = |element: ElementIx| self.network[element].link().map(|link| link.ends);
        let is_common = |node: &ElementIx| {
            elements
                .iter()
                .all(|&element| ends(element).is_some_and(|ends| ends.contains(node)))
        };
        ends(elements[0])?.into_iter().find(is_common)
    }

    fn links_of(&self, node: ElementIx, peer_groups: &[usize]) -> Vec<ElementIx> {
        let links = self.links_at.get(&node).into_iter().flatten().copied();
        links
            .filter(|&link| peer_groups.contains(&self.peers_of[link]))
            .collect()
    }

    /// The sets of elements that the cause with this key stands for.
    fn sets(&self, key: &Key) -> Vec<Vec<ElementIx>> {
        let among = key.among.iter().copied();
        match key.reach {
            Reach::Seen => vec![among.map(ElementIx::new).collect()],
            Reach::Class => {
                let members = among.flat_map(|peers| &self.peer_groups[peers].members);
                vec![self.in_service(members.copied())]
            }
            Reach::Neighbours => {
                let sets = self
                    .links_at
                    .keys()
                    .map(|&node| self.links_of(node, &key.among));
                sets.filter(|links| links.len() > 1).collect()
            }
        }
    }

    fn finish(self) -> Vec<CommonCause> {
        // Blips have no configured length, and borrow none from other outages.
        let usual_hours = |key: &Key, sums: &Sums<'_>| match sums.repairs.finished.mean() {
            Some(mean) if key.is_brief => mean,
            _ => sums.mttr_hours / sums.failures,
        };
        let lasting = self
            .sums
            .iter()
            .filter(|(key, _)| !key.is_brief && key.reach == Reach::Seen);
        let all_lasting = ClassRepairs::of(
            lasting.map(|(key, sums)| (&sums.repairs.finished, usual_hours(key, sums), 1.0)),
        );
        let mut causes = Vec::new();
        for (key, sums) in &self.sums {
            let hours = usual_hours(key, sums);
            let repairs = if !key.is_brief && key.reach == Reach::Seen {
                Repairs::estimate(hours, &sums.repairs, &all_lasting, 1.0)
            } else {
                Repairs::estimate_alone(hours, &sums.repairs)
            };
            let (sets, chance) = (self.sets(key), sums.paired_strikes / sums.strikes);
            // A spread cause takes as many elements, and as many pairs, as its outages did.
            let places = sets.iter().map(Vec::len).sum::<usize>() as f64;
            let rate = if key.reach == Reach::Seen {
                sums.rate
            } else {
                sums.strikes / (chance * places)
            };
            let process = Process::with_rate(rate, sums.failures * rate / sums.rate);
            causes.extend(
                sets.into_iter()
                    .filter(|members| !members.is_empty())
                    .map(|members| CommonCause {
                        stays: match key.reach {
                            Reach::Seen => Stays::learn(&members, &sums.clusters),
                            _ => Stays::default(),
                        },
                        members,
                        follows: None,
                        chance,
                        reach: key.reach,
                        group: None,
                        is_brief: key.is_brief,
                        outages: Outages {
                            process,
                            repairs: repairs.clone(),
                        },
                        counted: sums.counted / sums.strikes,
                    }),
            );
        }
        causes
    }
}
