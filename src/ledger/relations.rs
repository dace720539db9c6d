//! Who can be the cause of whose outage.

use std::collections::BTreeSet;

use crate::model::{ElementIx, Kind, Network};

#[derive(Default)]
pub struct Relations {
    /// What each element depends on, at any depth; the most basic first.
    pub supports: Vec<Vec<ElementIx>>,
    /// The reverse of `supports`, with a whole's parts.
    pub dependents: Vec<Vec<ElementIx>>,
    /// For a node or risk group: the links that all drop when it fails.
    pub members: Vec<Vec<ElementIx>>,
    /// The reverse of `members`.
    pub owners: Vec<Vec<ElementIx>>,
}

impl Relations {
    pub fn new(network: &Network) -> Self {
        let count = network.elements.len();
        let all: Vec<_> = network
            .element_ixs()
            .map(|element| network.supports(element))
            .collect();
        let mut relations = Self::default();
        relations.resize(count);
        for (ix, element) in network.enumerate() {
            let mut supports = all[ix].clone();
            // A node that hangs on a link is that link's consequence, not its cause.
            supports.retain(|&other| element.link().is_none() || !all[other].contains(&ix));
            supports.extend(
                network
                    .wholes(ix)
                    .flat_map(|whole| &all[whole])
                    .filter(|&&other| other != ix),
            );
            supports.sort_by_key(|&other| (all[other].len(), other));
            supports.dedup();
            for other in supports.iter().copied().chain(network.wholes(ix)) {
                relations.dependents[other].push(ix);
            }
            let link = element.link().filter(|_| element.monitored);
            for &other in supports.iter().filter(|_| link.is_some()) {
                let is_end = link.is_some_and(|link| link.ends.contains(&other));
                if is_end || matches!(network[other].kind, Kind::RiskGroup) {
                    relations.members[other].push(ix);
                    relations.owners[ix].push(other);
                }
            }
            relations.supports[ix] = supports;
        }
        relations
    }

    pub fn resize(&mut self, elements: usize) {
        for lists in [
            &mut self.supports,
            &mut self.dependents,
            &mut self.members,
            &mut self.owners,
        ] {
            lists.resize_with(elements, Vec::new);
        }
    }

    /// Whether nothing can report on the element, nor on anything that would go down with it.
    pub fn is_blind(&self, network: &Network, element: ElementIx) -> bool {
        let whole = network.wholes(element).chain([element]);
        !whole
            .chain(self.dependents[element].iter().copied())
            .any(|it| network[it].monitored)
    }

    /// The elements with parts that are among, or hold, any of `changed`; inner ones first.
    pub fn wholes_above(&self, network: &Network, changed: &BTreeSet<ElementIx>) -> Vec<ElementIx> {
        let upward = |&part: &ElementIx| network.wholes(part).chain([part]);
        let wholes: BTreeSet<_> = changed
            .iter()
            .flat_map(upward)
            .filter(|&it| network[it].structure.is_some())
            .collect();
        // A part is always made after its whole.
        wholes.into_iter().rev().collect()
    }
}
