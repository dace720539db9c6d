//! From the model's conditions to gates.

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::blocks::{self, Block};
use super::chains::Chains;
use super::fold::{Unfolded, fold};
use super::routes::Edge;
use super::subgraph::{Subgraph, WEIGHT_UNIT, capacity, capacity_unit, weight};
use super::{FALSE, Formula, Gate, GateIx, Goal, TRUE};
use crate::engine::with_stack;
use crate::model::{BlockIx, Condition, Connect, ElementIx, Kind, Network};

/// Gates that must all hold.
type Terms = Rc<[GateIx]>;

pub struct Lowering<'a> {
    pub formula: Formula,
    network: &'a Network,
    can_fail: &'a dyn Fn(ElementIx) -> bool,
    terms: Vec<Option<Terms>>,
    blocks: FxHashMap<BlockIx, GateIx>,
    chains: Option<Rc<Chains>>,
}

impl<'a> Lowering<'a> {
    /// Elements that cannot fail are left out of the formula.
    pub fn new(network: &'a Network, can_fail: &'a dyn Fn(ElementIx) -> bool) -> Self {
        let terms = vec![None; network.elements.len()];
        Self {
            formula: Formula::default(),
            network,
            can_fail,
            terms,
            blocks: FxHashMap::default(),
            chains: None,
        }
    }

    /// Finds the network's chains once, so that later conditions can treat each as one edge. This
    /// pays off only when several conditions follow.
    pub fn find_chains(&mut self) {
        let (network, links) = (self.network, self.network.usable_links(&Connect::default()));
        if network.links().any(|(_, link)| link.directed) {
            return;
        }
        let needs = |ix: ElementIx| match network[ix].kind {
            Kind::Link(_) => self.terms(ix).to_vec(),
            Kind::Node(_) => self.role(ix, false),
            Kind::Component | Kind::RiskGroup => Vec::new(),
        };
        let needs: Vec<Vec<GateIx>> = network.element_ixs().map(needs).collect();
        self.chains = Some(Rc::new(Chains::find(network, &links, &needs, |gates| {
            self.formula.all(gates)
        })));
    }

    pub fn chain_gates(&self) -> Vec<GateIx> {
        self.chains
            .iter()
            .flat_map(|chains| chains.bundles.values().flatten())
            .map(|chain| chain.gate)
            .collect()
    }

    /// The whole network, in which the chains that hold no terminal are one edge for each two ends.
    fn chained_subgraph(
        &mut self,
        chains: &Chains,
        terminals: &[ElementIx],
        scope: &Scope,
    ) -> Subgraph {
        let (mut links, mut bundles) = (chains.loose.clone(), Vec::new());
        let holding: FxHashSet<ElementIx> = scope
            .terminals
            .iter()
            .filter_map(|node| chains.first_link_of.get(node).copied())
            .collect();
        for (&ends, bundle) in &chains.bundles {
            let (open, closed): (Vec<_>, Vec<_>) = bundle
                .iter()
                .partition(|chain| holding.contains(&chain.links[0]));
            links.extend(open.into_iter().flat_map(|chain| &chain.links));
            if ends[0] != ends[1] && !closed.is_empty() {
                bundles.push((
                    ends,
                    self.formula
                        .any(closed.into_iter().map(|chain| chain.gate).collect()),
                ));
            }
        }
        Subgraph::with_bundles(self.network, terminals, links, &bundles, |_| 0)
    }

    fn edge_terms(&mut self, subgraph: &Subgraph, edge: usize) -> Terms {
        match edge.checked_sub(subgraph.links.len()) {
            Some(bundle) => self.formula.conjuncts(subgraph.bundles[bundle]).into(),
            None => self.terms(subgraph.links[edge]),
        }
    }

    pub fn condition(&mut self, condition: &Condition) -> GateIx {
        with_stack(|| match condition {
            Condition::Element(element) if self.network[*element].is_absent => FALSE,
            Condition::Element(element) => {
                let ends = self.network[*element].link().map(|link| link.ends);
                let mut terms = self.role(*element, true);
                for end in ends.into_iter().flatten() {
                    terms.extend(self.terms(end).iter());
                }
                self.formula.all(terms)
            }
            Condition::Block(block) => self.blocks.get(block).copied().unwrap_or_else(|| {
                let gate = self.condition(&self.network.blocks[*block]);
                *self.blocks.entry(*block).or_insert(gate)
            }),
            Condition::AtLeast { count, of } if *count == of.len() => self.series(of),
            Condition::AtLeast { count, of } => {
                let inputs = of.iter().map(|part| self.condition(part)).collect();
                self.formula.at_least(*count, inputs)
            }
            Condition::Connect(connect) => self.connect(connect, &[]),
            Condition::Path { nodes, hops } => self.path(nodes, hops),
            Condition::SelfHealing { nodes, links } => self.self_healing(nodes, links),
        })
    }

    /// The gates that must all hold for the element to work, not counting a link's end nodes.
    fn terms(&mut self, element: ElementIx) -> Terms {
        if let Some(terms) = &self.terms[element] {
            return terms.clone();
        }
        let network = self.network;
        let mut needed = vec![element];
        for &other in &network[element].depends_on {
            needed.push(other);
            needed.extend(network.supports(other));
        }
        let mut terms = Vec::new();
        for element in needed {
            if (self.can_fail)(element) {
                terms.push(self.formula.add(Gate::Element(element)));
            }
            if let Some(structure) = &network[element].structure {
                let gate = self.condition(structure);
                terms.extend(self.formula.conjuncts(gate));
            }
        }
        terms.sort_unstable();
        terms.dedup();
        self.terms[element].insert(terms.into()).clone()
    }

    /// The gates that a node needs in order to end a route (`is_end`), or else to pass traffic on.
    fn role(&mut self, node: ElementIx, is_end: bool) -> Vec<GateIx> {
        let mut terms = self.terms(node).to_vec();
        let part = self.network[node].node().and_then(|node| {
            if is_end {
                node.end_part
            } else {
                node.transit_part
            }
        });
        if let Some(part) = part {
            terms.extend(self.terms(part).iter());
        }
        terms
    }

    /// Lowers parts that must all hold. What the series needs anyway is assumed to work inside its
    /// meshes, so that they share fewer inputs and stay independent modules.
    fn series(&mut self, parts: &[Condition]) -> GateIx {
        let mut terms = Vec::new();
        for part in parts
            .iter()
            .filter(|part| !matches!(part, Condition::Connect(_)))
        {
            let gate = self.condition(part);
            terms.extend(self.formula.conjuncts(gate));
        }
        for part in parts {
            if let Condition::Connect(connect) = part {
                terms.extend(self.ends(connect));
            }
        }
        let mut gates = terms.clone();
        for part in parts {
            if let Condition::Connect(connect) = part {
                gates.push(self.connect(connect, &terms));
            }
        }
        self.formula.all(gates)
    }

    fn path(&mut self, nodes: &[ElementIx], hops: &[Vec<ElementIx>]) -> GateIx {
        let mut gates = Vec::new();
        for (at, &node) in nodes.iter().enumerate() {
            gates.extend(self.role(node, at == 0 || at == hops.len()));
        }
        for links in hops {
            let choices = links.iter().map(|&link| self.own_gate(link)).collect();
            gates.push(self.formula.any(choices));
        }
        self.formula.all(gates)
    }

    fn own_gate(&mut self, element: ElementIx) -> GateIx {
        if self.network[element].is_absent {
            return FALSE;
        }
        let terms = self.terms(element).to_vec();
        self.formula.all(terms)
    }

    fn self_healing(&mut self, nodes: &[ElementIx], links: &[ElementIx]) -> GateIx {
        let mut round = Vec::new();
        for (&node, &link) in nodes.iter().zip(links) {
            let transit = self.role(node, false);
            round.extend([self.formula.all(transit), self.own_gate(link)]);
        }
        let all_but_span = |span: usize| {
            let rest = round
                .iter()
                .cycle()
                .skip(2 * span + 3)
                .take(round.len() - 3);
            self.formula.all(rest.copied().collect())
        };
        let choices = (0..nodes.len()).map(all_but_span).collect();
        self.formula.any(choices)
    }

    fn ends(&mut self, connect: &Connect) -> Vec<GateIx> {
        connect
            .terminals
            .iter()
            .flat_map(|&terminal| self.role(terminal, true))
            .collect()
    }

    /// Returns a gate that equals `connect` in every state in which the `given` gates hold.
    fn connect(&mut self, connect: &Connect, given: &[GateIx]) -> GateIx {
        let mut gates = self.ends(connect);
        let scope = Scope {
            given: gates.iter().chain(given).copied().collect(),
            terminals: connect.terminals.iter().copied().collect(),
        };
        let links = || self.network.usable_links(connect);
        let has_limits = connect.k_shortest.is_some()
            || connect.max_latency_ms.is_some()
            || connect.demand.is_some();
        if has_limits {
            for &other in &connect.terminals[1..] {
                gates.extend(self.limited([connect.terminals[0], other], links(), connect, &scope));
            }
        } else if let Some(chains) = self.chains.clone().filter(|_| connect.over.is_none()) {
            let subgraph = self.chained_subgraph(&chains, &connect.terminals, &scope);
            gates.push(self.reach_in(&subgraph, connect.terminals.len(), &scope));
        } else {
            gates.push(self.reach(&connect.terminals, links(), &scope));
        }
        self.formula.all(gates)
    }

    /// Returns one gate for each limit on latency or capacity. Each limit must hold on its own,
    /// within the k shortest paths if those are asked for.
    fn limited(
        &mut self,
        ends: [ElementIx; 2],
        mut links: Vec<ElementIx>,
        connect: &Connect,
        scope: &Scope,
    ) -> Vec<GateIx> {
        let network = self.network;
        let latency =
            |link: ElementIx| weight(network[link].latency_ms().unwrap_or(0.0), WEIGHT_UNIT);
        if let Some(count) = connect.k_shortest {
            let subgraph = Subgraph::new(network, &ends, links, latency);
            let mut edges = subgraph.graph.shortest_paths(0, 1, count).concat();
            edges.sort_unstable();
            edges.dedup();
            links = edges.into_iter().map(|edge| subgraph.links[edge]).collect();
        }
        let mut gates = Vec::new();
        if let Some(most) = connect.max_latency_ms {
            gates.push(self.within(
                ends,
                links.clone(),
                weight(most, WEIGHT_UNIT),
                &latency,
                scope,
            ));
        }
        if let Some(demand) = connect.demand {
            let unit = capacity_unit(demand);
            let least = weight(demand, unit);
            let carried = |link| weight(capacity(network, link), unit).min(least);
            links.retain(|&link| carried(link) > 0);
            gates.push(if links.iter().all(|&link| carried(link) == least) {
                self.reach(&ends, links, scope)
            } else {
                self.routed(
                    &Subgraph::new(network, &ends, links, carried),
                    Goal::Carries(least),
                    scope,
                )
            });
        } else if gates.is_empty() {
            gates.push(self.reach(&ends, links, scope));
        }
        gates
    }

    fn within(
        &mut self,
        ends: [ElementIx; 2],
        links: Vec<ElementIx>,
        most: u64,
        latency: &dyn Fn(ElementIx) -> u64,
        scope: &Scope,
    ) -> GateIx {
        let subgraph = Subgraph::new(self.network, &ends, links, latency);
        let [from_source, to_target] = subgraph.graph.distances(0, 1);
        let links = subgraph.links_where(
            |Edge {
                 ends: [a, b],
                 directed,
                 weight,
             }| {
                let fits = |a: usize, b: usize| from_source[a] + weight + to_target[b] <= most;
                fits(a, b) || (!directed && fits(b, a))
            },
        );
        let subgraph = Subgraph::new(self.network, &ends, links, latency);
        // A loopless path has at most `vertices - 1` edges, so a limit above the sum of that many
        // of the heaviest edges never applies.
        let mut weights: Vec<u64> = subgraph
            .graph
            .edges
            .iter()
            .map(|edge| edge.weight)
            .collect();
        weights.sort_unstable();
        let longest: u64 = weights
            .iter()
            .rev()
            .take(subgraph.graph.vertices() - 1)
            .sum();
        if most > 0 && longest <= most {
            return self.reach(&ends, subgraph.links, scope);
        }
        self.routed(&subgraph, Goal::Within(most), scope)
    }

    /// Returns the gate that holds while the first of `terminals` reaches all the others.
    fn reach(&mut self, terminals: &[ElementIx], links: Vec<ElementIx>, scope: &Scope) -> GateIx {
        self.reach_in(
            &Subgraph::new(self.network, terminals, links, |_| 0),
            terminals.len(),
            scope,
        )
    }

    fn reach_in(&mut self, subgraph: &Subgraph, terminals: usize, scope: &Scope) -> GateIx {
        let first: Vec<usize> = (0..terminals).collect();
        let Some(blocks) = blocks::split(&subgraph.graph, &first) else {
            return FALSE;
        };

        let mut gates = Vec::new();
        for block in &blocks {
            for &gateway in &block.gateways {
                gates.extend(self.passing(subgraph.nodes[gateway], scope));
            }
            if let [bridge] = block.edges[..] {
                gates.extend(self.edge_terms(subgraph, bridge).iter());
            }
        }
        let mut scope = scope.clone();
        scope.given.extend(&gates);
        for block in &blocks {
            if block
                .edges
                .iter()
                .all(|&edge| !subgraph.graph.edges[edge].directed)
            {
                gates.push(self.folded(subgraph, block, Goal::Connected, &scope));
                continue;
            }
            let links: Vec<ElementIx> = block
                .edges
                .iter()
                .map(|&edge| subgraph.links[edge])
                .collect();
            for &gateway in &block.gateways[1..] {
                let ends = [block.gateways[0], gateway].map(|vertex| subgraph.nodes[vertex]);
                gates.push(self.within(ends, links.clone(), 0, &|_| 0, &scope));
            }
        }
        self.formula.all(gates)
    }

    /// One mesh from the first vertex of `subgraph` to its second.
    fn routed(&mut self, subgraph: &Subgraph, goal: Goal, scope: &Scope) -> GateIx {
        let Some(blocks) = blocks::split(&subgraph.graph, &[0, 1]) else {
            return FALSE;
        };
        let edges = blocks.into_iter().flat_map(|block| block.edges).collect();
        self.folded(
            subgraph,
            &Block {
                edges,
                gateways: vec![0, 1],
            },
            goal,
            scope,
        )
    }

    /// What passing through `node` needs, beyond what is given.
    fn passing(&mut self, node: ElementIx, scope: &Scope) -> Vec<GateIx> {
        if scope.terminals.contains(&node) {
            return Vec::new();
        }
        let mut terms = self.role(node, false);
        terms.retain(|term| !scope.given.contains(term));
        terms
    }

    fn folded(&mut self, subgraph: &Subgraph, block: &Block, goal: Goal, scope: &Scope) -> GateIx {
        if block.edges.len() == 1 && goal == Goal::Connected {
            return TRUE;
        }
        let mut vertices: IndexSet<usize, FxBuildHasher> = block.gateways.iter().copied().collect();
        let mut vertex_terms = vec![Vec::new(); vertices.len()];
        let mut edges = Vec::with_capacity(block.edges.len());
        for &ix in &block.edges {
            let edge = subgraph.graph.edges[ix];
            let ends = edge.ends.map(|end| {
                let (vertex, is_new) = vertices.insert_full(end);
                if is_new {
                    vertex_terms.push(self.passing(subgraph.nodes[end], scope));
                }
                vertex
            });
            let is_implied = |term: &GateIx| {
                scope.given.contains(term)
                    || ends.iter().any(|&end| vertex_terms[end].contains(term))
            };
            let terms = self
                .edge_terms(subgraph, ix)
                .iter()
                .copied()
                .filter(|term| !is_implied(term))
                .collect();
            edges.push((Edge { ends, ..edge }, terms));
        }
        let terminals = (0..block.gateways.len()).collect();
        fold(
            &mut self.formula,
            Unfolded {
                goal,
                terminals,
                vertex_terms,
                edges,
            },
        )
    }
}

/// What one `connect` can take for granted.
#[derive(Clone)]
struct Scope {
    given: FxHashSet<GateIx>,
    /// Terminals use their figure as an end of a route, even where another route passes through
    /// them.
    terminals: FxHashSet<ElementIx>,
}
