//! Conditions evaluated straight from their definitions, sharing no code with the engine.

use crate::engine::SetKind;
use crate::model::{Condition, Connect, ElementIx, Network};

pub struct Truth {
    pub variables: Vec<ElementIx>,
    /// Whether the condition holds, indexed by the bit mask of the variables that have failed.
    pub holds: Vec<bool>,
}

impl Truth {
    pub fn new(network: &Network, condition: &Condition) -> Self {
        let can_fail = |&ix: &ElementIx| network[ix].figure().unavailability.get() > 0.0;
        let variables: Vec<_> = network.element_ixs().filter(can_fail).collect();
        let holds = (0..1_usize << variables.len()).map(|mask| {
            let mut failed = vec![false; network.elements.len()];
            for (at, &element) in variables.iter().enumerate() {
                failed[element] = mask >> at & 1 == 1;
            }
            World { network, failed }.holds(condition)
        });
        Self {
            holds: holds.collect(),
            variables,
        }
    }

    fn chance(&self, mask: usize, down: &[f64]) -> f64 {
        let factor = |(at, &element): (usize, &ElementIx)| {
            if mask >> at & 1 == 1 {
                down[element]
            } else {
                1.0 - down[element]
            }
        };
        self.variables.iter().enumerate().map(factor).product()
    }

    pub fn unavailability(&self, down: &[f64]) -> f64 {
        (0..self.holds.len())
            .filter(|&mask| !self.holds[mask])
            .map(|mask| self.chance(mask, down))
            .sum()
    }

    pub fn birnbaum(&self, element: ElementIx, down: &[f64]) -> f64 {
        let bit = 1
            << self
                .variables
                .iter()
                .position(|&variable| variable == element)
                .unwrap();
        let critical =
            (0..self.holds.len()).filter(|&mask| self.holds[mask] && !self.holds[mask | bit]);
        critical.map(|mask| self.chance(mask, down)).sum::<f64>() / (1.0 - down[element])
    }

    pub fn minimal_sets(&self, kind: SetKind, down: &[f64]) -> Vec<(Vec<ElementIx>, f64)> {
        let all = self.holds.len() - 1;
        let suffices = |mask: usize| {
            if kind == SetKind::Cut {
                !self.holds[mask]
            } else {
                self.holds[all - mask]
            }
        };
        let mut sets = Vec::new();
        for mask in (0..=all).filter(|&mask| suffices(mask)) {
            let members = (0..self.variables.len()).filter(|at| mask >> at & 1 == 1);
            if members.clone().all(|at| !suffices(mask - (1 << at))) {
                let set: Vec<_> = members.map(|at| self.variables[at]).collect();
                let chance = |&element: &ElementIx| {
                    if kind == SetKind::Cut {
                        down[element]
                    } else {
                        1.0 - down[element]
                    }
                };
                let probability: f64 = set.iter().map(chance).product();
                sets.push((set, probability));
            }
        }
        sets.sort_by(|a, b| b.1.total_cmp(&a.1));
        sets
    }
}

struct World<'a> {
    network: &'a Network,
    failed: Vec<bool>,
}

impl World<'_> {
    fn holds(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Element(element) => self.works(*element) && self.in_role(*element, true),
            Condition::Block(block) => self.holds(&self.network.blocks[*block]),
            Condition::AtLeast { count, of } => {
                of.iter().filter(|part| self.holds(part)).count() >= *count
            }
            Condition::Connect(connect) => {
                connect
                    .terminals
                    .iter()
                    .all(|&terminal| self.in_role(terminal, true))
                    && connect.terminals[1..]
                        .iter()
                        .all(|&to| self.reaches(connect, to))
            }
            Condition::Path { nodes, hops } => {
                nodes
                    .iter()
                    .enumerate()
                    .all(|(at, &node)| self.in_role(node, at == 0 || at == hops.len()))
                    && hops
                        .iter()
                        .all(|links| links.iter().any(|&link| self.works(link)))
            }
            Condition::SelfHealing { nodes, links } => (0..nodes.len()).any(|span| {
                let beside = |at: usize| at == span || at == (span + 1) % nodes.len();
                (0..nodes.len()).all(|at| {
                    (at == span || self.itself(links[at]))
                        && (beside(at) || self.in_role(nodes[at], false))
                })
            }),
        }
    }

    fn itself(&self, ix: ElementIx) -> bool {
        let element = &self.network[ix];
        !self.failed[ix]
            && element.depends_on.iter().all(|&other| self.works(other))
            && element
                .structure
                .as_ref()
                .is_none_or(|structure| self.holds(structure))
    }

    fn works(&self, ix: ElementIx) -> bool {
        self.itself(ix)
            && self.network[ix]
                .link()
                .is_none_or(|link| link.ends.iter().all(|&end| self.itself(end)))
    }

    fn in_role(&self, ix: ElementIx, is_end: bool) -> bool {
        let part = self.network[ix].node().and_then(|node| {
            if is_end {
                node.end_part
            } else {
                node.transit_part
            }
        });
        self.itself(ix) && part.is_none_or(|part| self.itself(part))
    }

    fn reaches(&self, connect: &Connect, to: ElementIx) -> bool {
        let link = |ix: ElementIx| self.network[ix].link().unwrap();
        let latency = |path: &Vec<ElementIx>| {
            path.iter()
                .map(|&ix| link(ix).latency_ms.unwrap())
                .sum::<f64>()
        };
        let mut links = self.network.usable_links(connect);
        let from = connect.terminals[0];
        if let Some(count) = connect.k_shortest {
            let mut paths = self.paths(&links, &mut vec![from], to);
            paths.sort_by(|a, b| latency(a).total_cmp(&latency(b)));
            links.retain(|link| paths.iter().take(count).any(|path| path.contains(link)));
        }
        let passes = |&node: &ElementIx| self.in_role(node, connect.terminals.contains(&node));
        links.retain(|&ix| self.itself(ix) && link(ix).ends.iter().all(passes));

        let within = |most: f64| {
            self.paths(&links, &mut vec![from], to)
                .iter()
                .any(|path| latency(path) <= most)
        };
        let nodes = self
            .network
            .elements
            .iter()
            .filter(|element| element.node().is_some())
            .count();
        let every_cut_carries = |demand: f64| {
            (0..1_usize << nodes)
                .filter(|side| side >> from.index() & 1 == 1 && side >> to.index() & 1 == 0)
                .all(|side| {
                    let crosses = |&&ix: &&ElementIx| {
                        let [a, b] = link(ix).ends.map(|end| side >> end.index() & 1 == 1);
                        a != b && (a || !link(ix).directed)
                    };
                    links
                        .iter()
                        .filter(crosses)
                        .map(|&ix| link(ix).capacity.unwrap())
                        .sum::<f64>()
                        >= demand
                })
        };
        let mut reached = 1_usize << from.index();
        for _ in 0..nodes {
            for &ix in &links {
                let [a, b] = link(ix).ends.map(ElementIx::index);
                reached |=
                    (reached >> a & 1) << b | (reached >> b & usize::from(!link(ix).directed)) << a;
            }
        }
        reached >> to.index() & 1 == 1
            && connect.max_latency_ms.is_none_or(within)
            && connect.demand.is_none_or(every_cut_carries)
    }

    /// Every loopless way on from the last of `visited` to `to`.
    fn paths(
        &self,
        links: &[ElementIx],
        visited: &mut Vec<ElementIx>,
        to: ElementIx,
    ) -> Vec<Vec<ElementIx>> {
        let at = visited[visited.len() - 1];
        if at == to {
            return vec![Vec::new()];
        }
        let mut paths = Vec::new();
        for &ix in links {
            let link = self.network[ix].link().unwrap();
            let next = match link.ends {
                [a, b] if a == at => b,
                [a, b] if b == at && !link.directed => a,
                _ => continue,
            };
            if !visited.contains(&next) {
                visited.push(next);
                paths.extend(
                    self.paths(links, visited, to)
                        .into_iter()
                        .map(|rest| [vec![ix], rest].concat()),
                );
                visited.pop();
            }
        }
        paths
    }
}
