//! Maximum flow, by shortest augmenting paths.

use super::routes::Graph;

pub struct Flow {
    pub value: u64,
    /// From an edge's first end to its second; negative the other way.
    along: Vec<i64>,
}

impl Flow {
    /// Sends up to `wanted` from `from` to `to`, with weights as capacities.
    pub fn send(
        graph: &Graph,
        [from, to]: [usize; 2],
        wanted: u64,
        mut usable: impl FnMut(usize) -> bool,
    ) -> Self {
        let mut flow = Self {
            value: 0,
            along: vec![0; graph.edges.len()],
        };
        while flow.value < wanted {
            let has_residual = |edge, at| flow.residual(graph, edge, at) > 0 && usable(edge);
            let Some(tree) = graph.explore(from, &[to], has_residual) else {
                break;
            };
            let mut at = to;
            let steps: Vec<(usize, usize)> = (tree.path(graph, to))
                .map(|edge| {
                    at = graph.edges[edge].other_end(at);
                    (edge, at)
                })
                .collect();
            let residuals = steps
                .iter()
                .map(|&(edge, at)| flow.residual(graph, edge, at));
            let amount = residuals.fold(wanted - flow.value, u64::min);
            for (edge, at) in steps {
                let forward = graph.edges[edge].ends[0] == at;
                flow.along[edge] += if forward {
                    amount as i64
                } else {
                    -(amount as i64)
                };
            }
            flow.value += amount;
        }
        flow
    }

    fn residual(&self, graph: &Graph, ix: usize, at: usize) -> u64 {
        let edge = graph.edges[ix];
        let capacity = if edge.leaves(at) {
            edge.weight as i64
        } else {
            0
        };
        let sent = if edge.ends[0] == at {
            self.along[ix]
        } else {
            -self.along[ix]
        };
        (capacity - sent) as u64
    }

    pub fn edges_in_use(&self) -> Vec<usize> {
        (0..self.along.len())
            .filter(|&edge| self.along[edge] != 0)
            .collect()
    }
}
