//! Part of the network as a graph, with latencies or capacities as whole numbers.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::GateIx;
use super::flow::Flow;
use super::routes::{Edge, Graph};
use crate::model::{Connect, ElementIx, Network};

/// Latencies and capacities are summed as whole billionths, so that 0.1 + 0.2 is within 0.3.
pub const WEIGHT_UNIT: f64 = 1e-9;
/// Capacities are rescaled to keep the largest of them near this many units.
const HEAVIEST: f64 = 1e14;

/// Part of the network as a graph; the terminals are its first vertices.
pub struct Subgraph {
    pub graph: Graph,
    pub nodes: IndexSet<ElementIx, FxBuildHasher>,
    pub links: Vec<ElementIx>,
    /// The gates of the edges that stand for bundles of chains. Those edges follow the links'
    /// edges.
    pub bundles: Vec<GateIx>,
}

impl Subgraph {
    pub fn new(
        network: &Network,
        terminals: &[ElementIx],
        links: Vec<ElementIx>,
        weight: impl Fn(ElementIx) -> u64,
    ) -> Self {
        Self::with_bundles(network, terminals, links, &[], weight)
    }

    pub fn with_bundles(
        network: &Network,
        terminals: &[ElementIx],
        links: Vec<ElementIx>,
        bundles: &[([ElementIx; 2], GateIx)],
        weight: impl Fn(ElementIx) -> u64,
    ) -> Self {
        let mut nodes: IndexSet<_, _> = terminals.iter().copied().collect();
        let edge = |&ix: &ElementIx| {
            let link = network[ix].link()?;
            let ends = link.ends.map(|end| nodes.insert_full(end).0);
            Some(Edge {
                ends,
                directed: link.directed,
                weight: weight(ix),
            })
        };
        let mut edges: Vec<Edge> = links.iter().filter_map(edge).collect();
        edges.extend(bundles.iter().map(|(ends, _)| Edge {
            ends: ends.map(|end| nodes.insert_full(end).0),
            directed: false,
            weight: 0,
        }));
        let bundles = bundles.iter().map(|&(_, gate)| gate).collect();
        Self {
            graph: Graph::new(nodes.len(), edges),
            nodes,
            links,
            bundles,
        }
    }

    pub fn links_where(&self, keep: impl Fn(Edge) -> bool) -> Vec<ElementIx> {
        let kept = self
            .links
            .iter()
            .zip(&self.graph.edges)
            .filter(|(_, edge)| keep(**edge));
        kept.map(|(&link, _)| link).collect()
    }
}

pub fn weight(value: f64, unit: f64) -> u64 {
    (value / unit).round().min(HEAVIEST) as u64
}

pub fn capacity(network: &Network, link: ElementIx) -> f64 {
    network[link]
        .link()
        .and_then(|link| link.capacity)
        .unwrap_or(0.0)
}

/// A power of ten that resolves `largest` finely, and keeps sums of such values in range.
pub fn capacity_unit(largest: f64) -> f64 {
    10_f64.powf((largest.max(f64::MIN_POSITIVE) / HEAVIEST).log10().ceil() + 1.0)
}

/// With everything working: the most that the first terminal can send to any one of the others,
/// and a step that every such flow is a multiple of.
pub fn largest_flow(network: &Network, connect: &Connect) -> (f64, f64) {
    let links = network.usable_links(connect);
    let unit = capacity_unit(
        links
            .iter()
            .map(|&link| capacity(network, link))
            .fold(0.0, f64::max),
    );
    let subgraph = Subgraph::new(network, &connect.terminals, links, |ix| {
        weight(capacity(network, ix), unit)
    });
    let flow = |to| Flow::send(&subgraph.graph, [0, to], u64::MAX, |_| true).value;
    let largest = (1..connect.terminals.len()).map(flow).min().unwrap_or(0);
    let step = subgraph.graph.edges.iter().fold(0, |mut divisor, edge| {
        let mut other = edge.weight;
        while other > 0 {
            (divisor, other) = (other, divisor % other);
        }
        divisor
    });
    (largest as f64 * unit, step as f64 * unit)
}
