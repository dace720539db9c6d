//! Refuses a config in which an element, block or service depends on itself.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::value::{Result, Value};
use crate::model::{Condition, ElementIx, Network};

/// Returns an error that names the first cycle found. `origins` says where each element, and then
/// each named block, was written; the graph's nodes are numbered in the same order.
pub fn check(network: &Network, block_ids: &[&str], origins: &[&Value]) -> Result<()> {
    let first_block = network.elements.len();
    let mut needs: Vec<(usize, usize)> = Vec::new();
    for (ix, element) in network.enumerate() {
        let edge = |other: ElementIx| (ix.index(), other.index());
        needs.extend(element.depends_on.iter().map(|&other| edge(other)));
        for part in element.structure.iter().flat_map(Condition::elements) {
            needs.extend(network.supports(part).into_iter().chain([part]).map(edge));
        }
    }
    for (block, condition) in network.blocks.iter().enumerate() {
        condition.walk(&mut |part| {
            if let Condition::Block(other) = part {
                needs.push((first_block + block, first_block + other.index()));
            }
        });
    }
    for service in &network.services {
        let named = service
            .changes
            .iter()
            .flat_map(|change| &change.condition)
            .flat_map(Condition::blocks);
        needs.extend(named.map(|other| {
            (
                first_block + service.block.index(),
                first_block + other.index(),
            )
        }));
    }
    let graph = DiGraph::<(), (), usize>::from_edges(&needs);
    let is_cycle = |group: &Vec<_>| group.len() > 1 || graph.contains_edge(group[0], group[0]);
    let Some(group) = kosaraju_scc(&graph).into_iter().find(is_cycle) else {
        return Ok(());
    };

    let mut walk: Vec<NodeIndex<usize>> = group.iter().min().copied().into_iter().collect();
    let start = loop {
        let onward = walk
            .last()
            .and_then(|&at| graph.neighbors(at).find(|next| group.contains(next)));
        let next = onward.unwrap_or(walk[0]);
        let seen = walk.iter().position(|&earlier| earlier == next);
        walk.push(next);
        if let Some(start) = seen {
            break start;
        }
    };
    let name = |at: &NodeIndex<usize>| match at.index().checked_sub(first_block) {
        Some(block) => format!("{:?}", block_ids[block]),
        None => format!("{:?}", network.elements[at.index()].id),
    };
    let chain = walk[start..]
        .iter()
        .map(name)
        .collect::<Vec<_>>()
        .join(" -> ");
    Err(origins[walk[start].index()].error(format!("a cycle of dependencies: {chain}")))
}
