//! Splits a graph at its articulation points, and drops the parts that lead to no terminal.

use super::routes::Graph;

/// A biconnected part. The terminals are connected exactly when each block joins its `gateways`.
pub struct Block {
    pub edges: Vec<usize>,
    /// The terminals in it, and the articulation points that lead to others.
    pub gateways: Vec<usize>,
}

/// Returns the blocks, or `None` if some terminal is out of reach even with every edge working.
pub fn split(graph: &Graph, terminals: &[usize]) -> Option<Vec<Block>> {
    const UNSEEN: usize = 0;
    let mut order = vec![UNSEEN; graph.vertices()];
    let mut lowest = order.clone();
    let mut is_gateway = vec![false; graph.vertices()];
    for &terminal in terminals.iter() {
        is_gateway[terminal] = true;
    }

    let root = terminals[0];
    let mut seen = 1;
    (order[root], lowest[root]) = (seen, seen);
    let (mut edges, mut vertices, mut blocks) = (Vec::new(), Vec::new(), Vec::new());
    // Each frame: a vertex, the edge that led to it, its edges still to try, and the heights
    // of the two stacks before it.
    let mut frames = vec![(root, usize::MAX, graph.incident(root), 0, 0)];
    while let Some((at, via, pending, edge_height, vertex_height)) = frames.last_mut() {
        let at = *at;
        if let Some(edge) = pending.next() {
            let to = graph.edges[edge].other_end(at);
            if order[to] == UNSEEN {
                seen += 1;
                (order[to], lowest[to]) = (seen, seen);
                frames.push((to, edge, graph.incident(to), edges.len(), vertices.len()));
                edges.push(edge);
                vertices.push(to);
            } else if edge != *via && order[to] < order[at] {
                lowest[at] = lowest[at].min(order[to]);
                edges.push(edge);
            }
            continue;
        }
        let (edge_height, vertex_height) = (*edge_height, *vertex_height);
        frames.pop();
        let Some(&(parent, ..)) = frames.last() else {
            break;
        };
        lowest[parent] = lowest[parent].min(lowest[at]);
        if lowest[at] >= order[parent] {
            let mut gateways: Vec<usize> = vertices
                .drain(vertex_height..)
                .filter(|&vertex| is_gateway[vertex])
                .collect();
            let edges = edges.drain(edge_height..);
            if !gateways.is_empty() {
                is_gateway[parent] = true;
                gateways.insert(0, parent);
                blocks.push(Block {
                    edges: edges.collect(),
                    gateways,
                });
            }
        }
    }
    terminals
        .iter()
        .all(|&terminal| order[terminal] != UNSEEN)
        .then_some(blocks)
}
