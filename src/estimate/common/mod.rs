//! Common causes that nobody declared, learnt from elements that fail together.
//!
//! 1. `clusters` gathers the failures that began at almost the same time;
//! 2. `chance` says how likely each cluster is to be more than a coincidence;
//! 3. `groups` names the sets of elements that drop together too often for any doubt;
//! 4. `causes` turns the clusters into shared variables, with a rate and a repair time;
//! 5. `aftermath` does the same for elements that stayed down after a declared cause;
//! 6. `stays` learns in what order the elements of each come back;
//! 7. `nodes` names the groups whose drops the ledger has booked to a node.
//!
//! The figures take in every cluster as far as it is likely to be real. Only a named group is put
//! to the operator, since among thousands of pairs some always coincide.

mod aftermath;
mod cause;
mod causes;
mod chance;
mod clusters;
mod groups;
mod nodes;
mod stays;
#[cfg(test)]
mod tests;

pub use self::cause::{
    CommonCause, Reach, Stage, declared_group, stages_for_services, stages_of, with_independent,
};
use self::chance::Strata;
pub use self::clusters::Cluster;
use self::clusters::Clusters;
pub use self::nodes::cut_off_nodes;
pub use self::stays::Stays;
use super::evidence::Evidence;
use super::pace::{Pace, Steps, sample_of};
use super::pooling::{ANCHOR_FAILURES, SETTLING_HOURS};
use crate::model::{ElementIx, Network, Time, TimeDelta};

/// A cluster that is less likely than this to be real is taken as a coincidence.
const LEAST_PROBABILITY: f64 = 0.2;

/// What is known of elements failing together.
#[derive(Debug, Default)]
pub struct JointFailures {
    /// In order of time.
    outages: Vec<JointOutage>,
    /// Elements that stayed down together after a declared cause, each time with that cause.
    aftermaths: Vec<(ElementIx, Cluster)>,
    /// The surest first.
    pub groups: Vec<Group>,
    pub pace: Pace,
}

/// A cluster of failures that probably had one cause.
#[derive(Debug)]
struct JointOutage {
    cluster: Cluster,
    /// The probability that it is no coincidence.
    probability: f64,
    /// The share of its pairs of elements that have failed together only this once, and twice.
    seen_once: f64,
    seen_twice: f64,
}

/// Elements that drop together far more often than chance allows.
#[derive(Clone, Debug)]
pub struct Group {
    /// In order.
    pub members: Vec<ElementIx>,
    /// Each time that at least half of them dropped, in order, with only the members in it. A drop
    /// that is more like another group is left to that one.
    pub drops: Vec<Cluster>,
    /// The node whose failures the ledger takes these drops for, if the members are all its links.
    pub booked_to: Option<ElementIx>,
    /// How often chance alone would have had two of them drop so close together.
    pub expected_by_chance: f64,
    /// The chance that any pair in a network of independent elements would look as suspect.
    pub false_alarm_probability: f64,
}

impl JointFailures {
    /// `window` is the time within which drops usually count as having one cause.
    pub fn find(network: &Network, evidence: &[Evidence], window: TimeDelta, steps: Steps) -> Self {
        let clusters = Clusters::find(network, evidence, window);
        let groups = groups::find(network, evidence, &clusters);
        let mut named: Vec<Vec<ElementIx>> = vec![Vec::new(); clusters.all.len()];
        for found in &groups {
            for &cluster in &found.clusters {
                named[cluster].extend(&found.group.members);
            }
        }
        let unexplained = clusters
            .all
            .iter()
            .zip(&named)
            .filter(|(_, members)| members.is_empty());
        let strata = Strata::new(&clusters, unexplained.map(|(cluster, _)| cluster));
        let mut outages = Vec::new();
        for (cluster, members) in clusters.all.iter().zip(&named) {
            let (cluster, probability) = if members.is_empty() {
                (
                    cluster.clone(),
                    strata.probability(cluster, cluster.dropouts().len()),
                )
            } else {
                // The others in the cluster may only have happened to fail then.
                let own = cluster.only(members);
                let others = cluster.dropouts().len() - own.dropouts().len();
                let is_one_event = others > 0 && strata.probability(cluster, others + 1) >= 0.5;
                (if is_one_event { cluster.clone() } else { own }, 1.0)
            };
            if probability < LEAST_PROBABILITY {
                continue;
            }
            let [seen_once, seen_twice] = clusters.shares_seen_once_and_twice(&cluster);
            outages.push(JointOutage {
                probability,
                seen_once,
                seen_twice,
                cluster,
            });
        }
        Self {
            pace: pace_of(&outages, evidence, steps),
            groups: groups.into_iter().map(|found| found.group).collect(),
            aftermaths: aftermath::find(network, evidence, window),
            outages,
        }
    }

    /// Every cluster that is in the figures, with the probability that it is no coincidence, and
    /// the declared cause that it followed, if any.
    pub fn clusters(&self) -> impl Iterator<Item = (&Cluster, f64, Option<ElementIx>)> {
        let learnt = self
            .outages
            .iter()
            .map(|outage| (&outage.cluster, outage.probability, None));
        let declared = self
            .aftermaths
            .iter()
            .map(|(leader, cluster)| (cluster, 1.0, Some(*leader)));
        learnt.chain(declared)
    }

    /// Takes the joint outages out of the elements' own evidence. An element that stayed down
    /// longer than the others keeps that share as its own, so that no downtime is lost.
    pub fn attribute(&self, evidence: &mut [Evidence]) {
        for (cluster, probability, _) in self.clusters() {
            for (dropout, share) in cluster.shares() {
                let log = &mut evidence[dropout.element].log;
                log.attribute(dropout.failure.start, probability * share);
            }
        }
    }
}

fn pace_of(outages: &[JointOutage], evidence: &[Evidence], steps: Steps) -> Pace {
    let mut failures: Vec<(ElementIx, Time, f64)> = Vec::new();
    for outage in outages {
        let dropouts = outage.cluster.dropouts().iter();
        failures.extend(
            dropouts.map(|dropout| (dropout.element, dropout.failure.start, outage.probability)),
        );
    }
    failures.sort_by_key(|&(element, ..)| element);
    let by_element: Vec<_> = failures.chunk_by(|a, b| a.0 == b.0).collect();
    let series = sample_of(&by_element).map(|own| {
        let evidence = &evidence[own[0].0];
        let failures = own.iter().map(|&(_, start, weight)| (start, weight));
        let rate = ANCHOR_FAILURES / SETTLING_HOURS;
        steps.series(evidence, rate, evidence.dated_from(), failures)
    });
    let series: Vec<_> = series.collect();
    let sampled = series.len() as f64 / by_element.len().max(1) as f64;
    let mean_size = failures.len() as f64 / outages.len().max(1) as f64;
    Pace::learn(&series, (sampled * mean_size).max(1.0))
}
