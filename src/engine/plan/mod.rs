//! The order in which a mesh's edges are decided.
//!
//! The work is exponential in the number of vertices that are open at once, so this order
//! matters more than anything else. Both a path and a tree are planned, and the cheaper is run.

mod path;
mod tree;

use super::logic::{Goal, Mesh, TRUE};

/// What planning may cost, in its own steps, for each state that the best plan so far would take.
const PLANNING_SHARE: f64 = 0.5;
const MAX_PLANNING_STEPS: f64 = 3e7;

#[derive(Clone, Debug)]
pub enum Op {
    Enter(usize),
    Edge(usize),
    Leave(usize),
    /// Solves a side branch apart, then merges it on the vertices that it leaves open.
    Join(Plan),
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub ops: Vec<Op>,
}

/// A mesh as the planners see it. Each shared gate is one more vertex, numbered after the real
/// ones, that the edges which need it touch.
pub struct Shape<'a> {
    pub mesh: &'a Mesh,
    /// The vertices of each edge.
    pub touches: Vec<Vec<usize>>,
    pub is_terminal: Vec<bool>,
    neighbours: Vec<Vec<usize>>,
}

impl<'a> Shape<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let real = mesh.graph.vertices();
        let touches: Vec<Vec<usize>> = (mesh.graph.edges.iter().zip(&mesh.edge_shares))
            .map(|(edge, shares)| {
                edge.ends
                    .into_iter()
                    .chain(shares.iter().map(|share| real + share))
                    .collect()
            })
            .collect();
        let mut neighbours = vec![Vec::new(); real + mesh.shared_gates.len()];
        for vertices in &touches {
            for &vertex in vertices {
                neighbours[vertex].extend(vertices.iter().filter(|&&other| other != vertex));
            }
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        let mut is_terminal = vec![false; neighbours.len()];
        for &terminal in &mesh.terminals {
            is_terminal[terminal] = true;
        }
        Self {
            mesh,
            touches,
            is_terminal,
            neighbours,
        }
    }

    pub fn vertices(&self) -> usize {
        self.neighbours.len()
    }

    pub fn is_real(&self, vertex: usize) -> bool {
        vertex < self.mesh.graph.vertices()
    }

    /// The gate that decides whether `vertex` is alive.
    pub fn gate(&self, vertex: usize) -> u32 {
        match self.mesh.vertex_gates.get(vertex) {
            Some(&gate) => gate,
            None => self.mesh.shared_gates[vertex - self.mesh.graph.vertices()],
        }
    }

    /// The cheapest plan found, and roughly how many states it takes.
    pub fn plan(&self, allow_joins: bool) -> (Plan, f64) {
        let allow_joins = allow_joins && self.mesh.goal == Goal::Connected;
        let mut paths = path::Search::new(self);
        let mut trees = tree::Search::new(self);
        let mut best: Option<(Plan, f64)> = None;
        for round in 0.. {
            let tree = allow_joins.then(|| trees.next_round(round)).flatten();
            best = best
                .into_iter()
                .chain(tree)
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let allowed = best
                .as_ref()
                .map_or(f64::INFINITY, |(_, cost)| cost * PLANNING_SHARE);
            let left = allowed.min(MAX_PLANNING_STEPS) - (paths.steps + trees.steps) as f64;
            if best.is_some() && paths.next_round_steps() > left {
                break;
            }
            best = best
                .into_iter()
                .chain([paths.next_round()])
                .min_by(|a, b| a.1.total_cmp(&b.1));
        }
        best.unwrap_or_default()
    }

    /// Decides the edges in this order; a vertex is open from its first edge to its last.
    pub fn along(&self, edges: &[usize]) -> Plan {
        let mut pending = vec![0_usize; self.vertices()];
        for &vertex in self.touches.iter().flatten() {
            pending[vertex] += 1;
        }
        let mut is_open = vec![false; self.vertices()];
        let mut ops = Vec::new();
        for &edge in edges {
            let entering = self.touches[edge]
                .iter()
                .filter(|&&vertex| !std::mem::replace(&mut is_open[vertex], true));
            ops.extend(entering.copied().map(Op::Enter));
            ops.push(Op::Edge(edge));
            for &vertex in &self.touches[edge] {
                pending[vertex] -= 1;
                ops.extend((pending[vertex] == 0).then_some(Op::Leave(vertex)));
            }
        }
        Plan { ops }
    }

    pub fn with_cost(&self, plan: Plan) -> (Plan, f64) {
        let cost = self.cost(&plan).0;
        (plan, cost)
    }

    /// Estimates the states of all layers, and the number of ways to group the vertices that are
    /// open at the end. Networks are nearly planar, so groupings grow as the Catalan numbers.
    fn cost(&self, plan: &Plan) -> (f64, f64) {
        let all_are_terminals = self.mesh.terminals.len() == self.mesh.graph.vertices();
        let (mut total, mut open, mut failure_states, mut closed_terminals) = (0.0, 0, 1.0, 0);
        let failure_factor = |vertex| match (self.gate(vertex) != TRUE, self.is_real(vertex)) {
            (false, _) => 1.0,
            (true, true) => 1.35,
            (true, false) => 2.0,
        };
        let groupings = |open: usize, closed_terminals: usize| {
            let catalan = (0..open).fold(1.0, |product, n| {
                product * (4 * n + 2) as f64 / (n + 2) as f64
            });
            let marked = if all_are_terminals {
                0
            } else {
                closed_terminals.min(3)
            };
            catalan * (1.0 + open as f64 / 3.0).powi(marked as i32)
        };
        for op in &plan.ops {
            match op {
                Op::Enter(vertex) => {
                    open += usize::from(self.is_real(*vertex));
                    failure_states *= failure_factor(*vertex);
                }
                Op::Leave(vertex) => {
                    open -= usize::from(self.is_real(*vertex));
                    failure_states /= failure_factor(*vertex);
                    closed_terminals += usize::from(self.is_terminal[*vertex]);
                }
                Op::Edge(_) => total += groupings(open, closed_terminals) * failure_states,
                Op::Join(side) => {
                    let (side_total, side_groupings) =
                        crate::engine::with_stack(|| self.cost(side));
                    total += side_total
                        + groupings(open, closed_terminals)
                            * failure_states
                            * side_groupings
                            * JOIN_SHARE;
                    closed_terminals += side.count_left(&self.is_terminal);
                }
            }
        }
        (total.min(f64::MAX), groupings(open, closed_terminals))
    }
}

/// The cost of one pair in a join, relative to one state in an edge's layer. Pairs are cheaper, and
/// many of them never occur.
const JOIN_SHARE: f64 = 0.25;

impl Plan {
    /// The most vertices that are open at once, here or in a side branch.
    pub fn width(&self) -> usize {
        let (mut open, mut widest) = (0, 0);
        for op in &self.ops {
            match op {
                Op::Enter(_) => open += 1,
                Op::Leave(_) => open -= 1,
                Op::Edge(_) => {}
                Op::Join(side) => widest = widest.max(side.width()),
            }
            widest = widest.max(open);
        }
        widest
    }

    /// How many of the `chosen` vertices this plan closes, in side branches too.
    pub fn count_left(&self, chosen: &[bool]) -> usize {
        let count = |op: &Op| match op {
            Op::Leave(vertex) => usize::from(chosen[*vertex]),
            Op::Join(side) => side.count_left(chosen),
            Op::Enter(_) | Op::Edge(_) => 0,
        };
        self.ops.iter().map(count).sum()
    }
}
