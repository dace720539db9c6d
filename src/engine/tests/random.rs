//! Seeded models, small enough to enumerate. Nodes come first, and the first links form a ring.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::model::{
    BlockIx, Condition, Connect, Element, ElementIx, Kind, Link, Network, Node, Probability,
};

const VARIABLES: usize = 11;

struct Builder {
    rng: Pcg64Mcg,
    network: Network,
    nodes: usize,
    components: Vec<ElementIx>,
}

/// A model with every feature, and a condition that nests every form.
pub fn mixed(seed: u64) -> (Network, Condition) {
    let mut builder = Builder::new(seed, 3..7, 0..5, true);
    let block = builder.condition(1);
    builder.network.blocks.push(block);
    let condition = builder.condition(2);
    (builder.network, condition)
}

/// One larger undirected mesh, which takes both path and tree plans.
pub fn mesh(seed: u64) -> (Network, Condition) {
    let mut builder = Builder::new(seed, 5..13, 2..9, false);
    let count = builder.rng.random_range(2..=builder.nodes);
    let count = *[2, count].choose(&mut builder.rng).unwrap();
    let terminals = builder.terminals(count);
    (
        builder.network,
        Condition::Connect(Connect {
            terminals,
            ..Connect::default()
        }),
    )
}

impl Builder {
    fn new(
        seed: u64,
        nodes: std::ops::Range<usize>,
        chords: std::ops::Range<usize>,
        mixed: bool,
    ) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let (nodes, chords) = (rng.random_range(nodes), rng.random_range(chords));
        let mut this = Self {
            rng,
            network: Network::default(),
            nodes,
            components: Vec::new(),
        };
        for _ in 0..nodes {
            this.add(Kind::Node(Node::default()));
        }
        let directed_share = if mixed {
            *[0.0, 0.0, 0.4].choose(&mut this.rng).unwrap()
        } else {
            0.0
        };
        for at in 0..nodes + chords {
            let ends = if at < nodes {
                vec![ElementIx::new(at), ElementIx::new((at + 1) % nodes)]
            } else {
                this.terminals(2)
            };
            let link = Link {
                ends: [ends[0], ends[1]],
                directed: this.rng.random_bool(directed_share),
                // No two sets of links have the same latency, so the k shortest are well defined.
                latency_ms: Some(
                    f64::from(this.rng.random_range(0..4)) + 1e-6 * f64::from(1 << at),
                ),
                capacity: Some(f64::from(this.rng.random_range(1..4))),
            };
            this.add(Kind::Link(link));
        }
        for _ in 0..this.rng.random_range(0..4) {
            this.add_component(nodes + nodes + chords, mixed);
        }
        let mut variables: Vec<ElementIx> = this.network.element_ixs().collect();
        variables.shuffle(&mut this.rng);
        let scale = *[0.6, 0.1, 1e-4].choose(&mut this.rng).unwrap();
        for &element in variables.iter().take(VARIABLES) {
            let down = scale * this.rng.random_range(0.05..1.0);
            this.network.elements[element].unavailability = Probability::new(down);
        }
        this
    }

    fn add(&mut self, kind: Kind) -> ElementIx {
        let ix = self.network.elements.len();
        self.network
            .elements
            .push(Element::new(format!("e{ix}").into(), kind));
        ElementIx::new(ix)
    }

    fn add_component(&mut self, nodes_and_links: usize, mixed: bool) {
        let ix = self.add(Kind::Component);
        let user = self.rng.random_range(0..self.nodes);
        match self.rng.random_range(0..5) {
            0 | 1 => {
                if let Kind::Node(node) = &mut self.network.elements[user].kind {
                    if ix.index().is_multiple_of(2) {
                        node.transit_part = Some(ix);
                    } else {
                        node.end_part = Some(ix);
                    }
                }
                return;
            }
            2 => self.network.elements[ix]
                .depends_on
                .extend(self.components.choose(&mut self.rng)),
            3 if mixed && self.components.len() > 1 => {
                let of = self
                    .components
                    .iter()
                    .copied()
                    .map(Condition::Element)
                    .collect();
                self.network.elements[ix].structure = Some(Condition::AtLeast { count: 1, of });
            }
            _ => {}
        }
        for _ in 0..self.rng.random_range(1..4) {
            let dependent = self.rng.random_range(0..nodes_and_links);
            self.network.elements[dependent].depends_on.push(ix);
        }
        if mixed && nodes_and_links > 2 * self.nodes && self.rng.random_bool(0.3) {
            self.network.elements[nodes_and_links - 1]
                .depends_on
                .push(ElementIx::new(self.nodes + user));
        }
        self.components.push(ix);
    }

    fn terminals(&mut self, count: usize) -> Vec<ElementIx> {
        let mut nodes: Vec<ElementIx> = ElementIx::all(self.nodes).collect();
        nodes.shuffle(&mut self.rng);
        nodes[..count].to_vec()
    }

    fn condition(&mut self, depth: usize) -> Condition {
        let ring: Vec<ElementIx> = (self.nodes..2 * self.nodes).map(ElementIx::new).collect();
        match self.rng.random_range(0..if depth == 0 { 10 } else { 17 }) {
            0 => Condition::Element(ElementIx::new(
                self.rng.random_range(0..self.network.elements.len()),
            )),
            1 if !self.network.blocks.is_empty() => Condition::Block(BlockIx::new(0)),
            2 => {
                let hops = self.rng.random_range(1..self.nodes);
                let hops: Vec<_> = ring[..hops].iter().map(|&link| vec![link]).collect();
                Condition::Path {
                    nodes: ElementIx::all(hops.len() + 1).collect(),
                    hops,
                }
            }
            3 => Condition::SelfHealing {
                nodes: ElementIx::all(self.nodes).collect(),
                links: ring,
            },
            ..10 => {
                let count = *[2, 2, 3, self.nodes].choose(&mut self.rng).unwrap();
                let (terminals, rng) = (self.terminals(count), &mut self.rng);
                Condition::Connect(Connect {
                    terminals,
                    is_all_nodes: false,
                    over: rng.random_bool(0.15).then(|| ring.into()),
                    k_shortest: rng.random_bool(0.2).then(|| rng.random_range(1..5)),
                    max_latency_ms: rng
                        .random_bool(0.25)
                        .then(|| f64::from(rng.random_range(2..12)) + 0.5),
                    demand: rng
                        .random_bool(0.25)
                        .then(|| f64::from(rng.random_range(1..5))),
                })
            }
            _ => {
                let size = self.rng.random_range(2..5);
                let of = (0..size).map(|_| self.condition(depth - 1)).collect();
                Condition::AtLeast {
                    count: self.rng.random_range(1..=size),
                    of,
                }
            }
        }
    }
}
