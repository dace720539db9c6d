//! Risks that are shared by routes which are meant to be diverse.

use std::collections::{BTreeMap, BTreeSet};

use super::Model;
use crate::model::{Condition, ConditionIx, ElementIx, Network};

/// Elements that two alternatives both need, and single points of failure under several links.
/// The ends of a route are shared by nature, and are left out.
pub fn shared_risks(model: &Model, condition: ConditionIx) -> BTreeSet<ElementIx> {
    let network = &*model.network;
    let (mut shared, mut ends) = (BTreeSet::new(), BTreeSet::new());
    let mut has_routing = false;
    for_each_part(network, model.condition(condition), &mut |part| {
        match part {
            Condition::AtLeast { count, of } if *count < of.len() => {
                let mut seen = BTreeSet::new();
                shared.extend(
                    of.iter()
                        .flat_map(|alternative| needs(network, alternative))
                        .filter(|&element| !seen.insert(element)),
                );
                ends.extend(common_ends(network, of));
            }
            Condition::Connect(connect) => {
                has_routing = true;
                ends.extend(&connect.terminals);
            }
            Condition::Path { nodes, .. } => ends.extend([nodes[0], nodes[nodes.len() - 1]]),
            _ => {}
        }
        true
    });

    let single_points = &model.single_points[condition];
    let is_beneath = |&element: &ElementIx| {
        network[element].node().is_none() && network[element].part_of.is_none()
    };
    if has_routing && single_points.iter().any(is_beneath) {
        let mut links_over: BTreeMap<ElementIx, Vec<ElementIx>> = BTreeMap::new();
        for (link, _) in network
            .links()
            .filter(|&(link, _)| !network[link].depends_on.is_empty())
        {
            for support in network.supports(link).into_iter().filter(is_beneath) {
                links_over.entry(support).or_default().push(link);
            }
        }
        let is_single = |element: &ElementIx| single_points.binary_search(element).is_ok();
        links_over.retain(|support, links| {
            is_single(support) && links.len() > 1 && !links.iter().any(is_single)
        });
        shared.extend(links_over.into_keys());
    }
    for end in ends
        .into_iter()
        .filter(|_| !shared.is_empty())
        .collect::<Vec<_>>()
    {
        for element in network.supports(end).into_iter().chain([end]) {
            shared.remove(&element);
        }
    }
    shared
}

/// Visits a condition, and its parts wherever `visit` says so; each block once.
fn for_each_part<'a>(
    network: &'a Network,
    top: &'a Condition,
    visit: &mut dyn FnMut(&'a Condition) -> bool,
) {
    let (mut pending, mut seen) = (vec![top], BTreeSet::new());
    while let Some(condition) = pending.pop() {
        match condition {
            Condition::Block(block) => {
                pending.extend(seen.insert(block).then(|| &network.blocks[*block]))
            }
            Condition::AtLeast { of, .. } if visit(condition) => pending.extend(of),
            Condition::AtLeast { .. } => {}
            _ => drop(visit(condition)),
        }
    }
}

/// The elements that an alternative has directly in series, with all that they depend on.
fn needs(network: &Network, alternative: &Condition) -> BTreeSet<ElementIx> {
    let mut named = Vec::new();
    for_each_part(network, alternative, &mut |part| {
        match part {
            Condition::Element(element) => named.push(*element),
            Condition::Path { nodes, hops } => {
                named.extend(
                    nodes
                        .iter()
                        .chain(hops.iter().filter(|links| links.len() == 1).flatten()),
                );
            }
            _ => {}
        }
        matches!(part, Condition::AtLeast { count, of } if *count == of.len())
    });
    named
        .iter()
        .flat_map(|&element| network.supports(element))
        .chain(named.iter().copied())
        .collect()
}

/// Where alternatives that are chains of links begin and end.
fn common_ends(network: &Network, alternatives: &[Condition]) -> BTreeSet<ElementIx> {
    let mut ends = BTreeSet::new();
    for alternative in alternatives {
        let mut odd = BTreeSet::new();
        for link in needs(network, alternative)
            .into_iter()
            .filter_map(|element| network[element].link())
        {
            odd = &odd ^ &BTreeSet::from(link.ends);
        }
        ends.extend(odd);
    }
    ends
}
