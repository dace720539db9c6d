//! A question about a graph that no more folding can simplify.

use super::flow::Flow;
use super::routes::Graph;
use super::{GateIx, TRUE};

/// Terminals never fail here: what they need stands in series with the mesh.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Mesh {
    pub goal: Goal,
    pub graph: Graph,
    /// Two of them, source first, unless the goal is [`Goal::Connected`].
    pub terminals: Vec<usize>,
    /// What each vertex needs to pass traffic.
    pub vertex_gates: Vec<GateIx>,
    /// What each edge alone needs.
    pub edge_gates: Vec<GateIx>,
    /// What each edge needs in common with others, as places in `shared_gates`.
    pub edge_shares: Vec<Vec<usize>>,
    pub shared_gates: Vec<GateIx>,
    /// The vertex, edge and shared gates that can fail.
    pub inputs: Vec<GateIx>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Goal {
    /// All terminals are joined, by undirected edges.
    Connected,
    /// Some path's weights sum to no more than this. With zero weights: directed reachability.
    Within(u64),
    /// The maximum flow, with weights as capacities, is at least this.
    Carries(u64),
}

impl Mesh {
    pub fn with_inputs(mut self) -> Self {
        let gates = self
            .vertex_gates
            .iter()
            .chain(&self.edge_gates)
            .chain(&self.shared_gates);
        self.inputs = gates.copied().filter(|&gate| gate != TRUE).collect();
        self
    }

    /// Edges that together meet the goal, if the `usable` ones can.
    pub fn route(&self, mut usable: impl FnMut(usize) -> bool) -> Option<Vec<usize>> {
        let (graph, from, targets) = (&self.graph, self.terminals[0], &self.terminals[1..]);
        let passable = |edge: usize, at| graph.edges[edge].leaves(at) && usable(edge);
        match self.goal {
            Goal::Connected => Some(
                graph
                    .explore(from, targets, passable)?
                    .branches(graph, targets),
            ),
            Goal::Within(most) => {
                let tree = graph.shortest(from, Some(targets[0]), passable);
                (tree.distance[targets[0]] <= most).then(|| tree.branches(graph, targets))
            }
            Goal::Carries(least) => {
                let flow = Flow::send(graph, [from, targets[0]], least, usable);
                (flow.value >= least).then(|| flow.edges_in_use())
            }
        }
    }

    /// Everything that traffic on `edge` needs, the gates of both its ends included.
    pub fn needs(&self, edge: usize) -> impl Iterator<Item = GateIx> {
        let ends = self.graph.edges[edge]
            .ends
            .map(|end| self.vertex_gates[end]);
        let shared = self.edge_shares[edge]
            .iter()
            .map(|&share| self.shared_gates[share]);
        shared
            .chain([ends[0], self.edge_gates[edge], ends[1]])
            .filter(|&gate| gate != TRUE)
    }
}
