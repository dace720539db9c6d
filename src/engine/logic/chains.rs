//! The network's chains, such as access rings, found once for all services.
//!
//! A chain is a run of links through nodes that have only those two. To a service that ends
//! elsewhere it is one edge, so the work for each service does not grow with the chains' lengths.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::GateIx;
use crate::model::{ElementIx, Network};

pub struct Chain {
    pub links: Vec<ElementIx>,
    /// The gate that holds while the chain passes traffic from end to end.
    pub gate: GateIx,
}

#[derive(Default)]
pub struct Chains {
    /// The chains, grouped by their two end nodes, with the lower index first.
    pub bundles: BTreeMap<[ElementIx; 2], Vec<Chain>>,
    /// For each node within a chain: that chain's first link.
    pub first_link_of: FxHashMap<ElementIx, ElementIx>,
    /// The links in no chain.
    pub loose: Vec<ElementIx>,
}

impl Chains {
    /// `links` must be undirected. `needs` gives the gates that a link needs, or a node to pass
    /// traffic on. A chain that shares one with anything else stays loose, where folding sees that.
    pub fn find(
        network: &Network,
        links: &[ElementIx],
        needs: &[Vec<GateIx>],
        mut all: impl FnMut(Vec<GateIx>) -> GateIx,
    ) -> Self {
        let ends = |link: ElementIx| network[link].link().map_or([link; 2], |link| link.ends);
        let mut links_at = vec![Vec::new(); network.elements.len()];
        for &link in links.iter() {
            ends(link)
                .into_iter()
                .for_each(|end| links_at[end].push(link));
        }
        let mut uses: FxHashMap<GateIx, usize> = FxHashMap::default();
        for &gate in needs.iter().flatten() {
            *uses.entry(gate).or_default() += 1;
        }

        let (mut this, mut is_walked, mut is_chained) = (
            Self::default(),
            vec![false; links_at.len()],
            vec![false; links_at.len()],
        );
        for start in network
            .element_ixs()
            .filter(|&node| links_at[node].len() != 2)
        {
            for &first in &links_at[start] {
                let (mut links, mut nodes) = (Vec::new(), vec![start]);
                let mut next = Some(first);
                while let Some(link) =
                    next.filter(|&link| !std::mem::replace(&mut is_walked[link], true))
                {
                    let [a, b] = ends(link);
                    let node = if nodes.last() == Some(&a) { b } else { a };
                    links.push(link);
                    nodes.push(node);
                    next = if let [one, other] = links_at[node][..] {
                        Some(if one == link { other } else { one })
                    } else {
                        None
                    };
                }
                let [_, inner @ .., end] = &nodes[..] else {
                    continue;
                };
                let mut gates: Vec<GateIx> = links
                    .iter()
                    .chain(inner)
                    .flat_map(|&element| &needs[element])
                    .copied()
                    .collect();
                gates.sort_unstable();
                if !inner.is_empty()
                    && gates
                        .chunk_by(|a, b| a == b)
                        .all(|same| uses[&same[0]] == same.len())
                {
                    for &link in links.iter() {
                        is_chained[link] = true;
                    }
                    this.first_link_of
                        .extend(inner.iter().map(|&node| (node, first)));
                    let chain = Chain {
                        links,
                        gate: all(gates),
                    };
                    this.bundles
                        .entry([start.min(*end), start.max(*end)])
                        .or_default()
                        .push(chain);
                }
            }
        }
        this.loose = links
            .iter()
            .copied()
            .filter(|&link| !is_chained[link])
            .collect();
        this
    }
}
