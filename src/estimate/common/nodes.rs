//! Names the nodes that may only seem to fail.
//!
//! A duct that holds all of a node's links cuts off its reports too, so the ledger books each cut
//! as a failure of the node. The figures are right either way, but the remedy is not the same. So
//! where a node is a lemon by failures that nothing confirms, its links are named as a group.

use super::Group;
use super::clusters::{Cluster, Dropout};
use super::groups::FALSE_ALARM;
use crate::estimate::estimates::Estimate;
use crate::estimate::evidence::{Evidence, Onset};
use crate::estimate::numeric::gamma_below;
use crate::model::{ElementIx, Network, Time};

pub fn cut_off_nodes(
    network: &Network,
    evidence: &[Evidence],
    estimates: &[Estimate],
    now: Time,
) -> Vec<Group> {
    let nodes = || {
        let nodes = network.enumerate();
        nodes.filter_map(|(ix, element)| element.node().map(|_| ix))
    };
    let tests = nodes().count() as f64;
    let group = |node: ElementIx| {
        let (evidence, estimate) = (&evidence[node], &estimates[node]);
        if !estimate.behaviour.is_lemon() {
            return None;
        }
        let links = network.links().filter(|&(ix, link)| {
            link.ends.contains(&node) && network[ix].in_service.contains(now)
        });
        let members: Vec<ElementIx> = links.map(|(ix, _)| ix).collect();
        let mut drops: Vec<Cluster> = (evidence.dated())
            .filter(|(_, failure)| {
                let is_there = |&link: &ElementIx| network[link].in_service.contains(failure.start);
                failure.onset == Onset::Inferred && members.iter().all(is_there)
            })
            .map(|(kind, &failure)| {
                let dropout = |&link| Dropout::new(link, kind, failure);
                members.iter().map(dropout).collect()
            })
            .collect();
        // A node that restarts, or that says it has failed, is itself at fault.
        let unconfirmed = (drops.len() as u64).saturating_sub(evidence.restarts) as usize;
        if members.len() < 2 || 2 * unconfirmed <= evidence.dated().count() {
            return None;
        }
        drops.sort_by_key(Cluster::start);
        let expected_by_chance = estimate.class_rate * evidence.exposure_hours;
        let false_alarm_probability = tests * gamma_below(unconfirmed as f64, expected_by_chance);
        (false_alarm_probability <= FALSE_ALARM).then_some(Group {
            members,
            drops,
            booked_to: Some(node),
            expected_by_chance,
            false_alarm_probability,
        })
    };
    nodes().filter_map(group).collect()
}
