//! Which elements a supplier answers for.

use rustc_hash::FxHashMap;

use crate::model::{ConditionIx, ElementIx, Kind, Network, Timeline, is_same_provider};

/// The label that says who provides an element.
const PROVIDER: &str = "provider";

/// What a supplier answers for in one service: its links with their parts, and these others.
#[derive(Clone, Debug)]
pub struct SupplierPlant {
    /// In order.
    pub others: Vec<ElementIx>,
}

impl SupplierPlant {
    /// The plant of each service that a supplier has ever owed us an SLA for.
    pub fn of_services(timeline: &Timeline) -> FxHashMap<ConditionIx, Self> {
        let network = &timeline.network;
        let mut shared: FxHashMap<&str, Vec<ElementIx>> = FxHashMap::default();
        let mut plants = FxHashMap::default();
        for (ix, service) in ConditionIx::enumerate(timeline.services()) {
            let mut terms = service.sla.phases().rev();
            let Some(supplier) = terms.find_map(|(_, sla)| sla.as_ref()?.supplier.as_deref())
            else {
                continue;
            };
            // The equipment at a circuit's ends is ours, even where the condition names it.
            let named = timeline.named_elements(ix);
            let ends: Vec<ElementIx> = named
                .iter()
                .filter_map(|&element| network[element].link())
                .flat_map(|link| link.ends)
                .collect();
            let mut others = shared
                .entry(supplier)
                .or_insert_with(|| provided(network, supplier))
                .clone();
            others.extend(
                named
                    .iter()
                    .filter(|&&element| !ends.contains(&outermost(network, element))),
            );
            others.sort_unstable();
            others.dedup();
            plants.insert(ix, Self { others });
        }
        plants
    }

    pub fn has(&self, network: &Network, element: ElementIx) -> bool {
        let is_theirs = |element: ElementIx| {
            network[element].link().is_some() || self.others.binary_search(&element).is_ok()
        };
        is_theirs(element) || network.wholes(element).any(is_theirs)
    }
}

fn outermost(network: &Network, element: ElementIx) -> ElementIx {
    network.wholes(element).last().unwrap_or(element)
}

/// The elements that are labelled as the supplier's, and the risk groups that no node depends on. A
/// duct is a part of a circuit's route, while a site's power is ours.
fn provided(network: &Network, supplier: &str) -> Vec<ElementIx> {
    let mut is_under_a_node = vec![false; network.elements.len()];
    for (node, _) in network
        .enumerate()
        .filter(|(_, element)| element.node().is_some())
    {
        for support in network.supports(node) {
            is_under_a_node[support] = true;
        }
    }
    let is_provided = |&ix: &ElementIx| {
        let label = network[ix].labels.get(PROVIDER);
        label.is_some_and(|provider| is_same_provider(provider, supplier))
            || matches!(network[ix].kind, Kind::RiskGroup) && !is_under_a_node[ix]
    };
    network.element_ixs().filter(is_provided).collect()
}
