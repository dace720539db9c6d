//! A small graph, and searches on it that ask whether an edge is usable only when they reach it.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

/// The distance of a vertex with no route. It is small enough that adding a few cannot overflow.
pub const UNREACHABLE: u64 = u64::MAX / 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub ends: [usize; 2],
    pub directed: bool,
    pub weight: u64,
}

impl Edge {
    pub fn other_end(self, vertex: usize) -> usize {
        self.ends[0] + self.ends[1] - vertex
    }

    pub fn leaves(self, vertex: usize) -> bool {
        !self.directed || self.ends[0] == vertex
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Graph {
    pub edges: Vec<Edge>,
    starts: Vec<u32>,
    incident: Vec<u32>,
}

/// Shortest paths from, or to, one vertex.
pub struct Tree {
    pub distance: Vec<u64>,
    /// The edge by which each vertex was reached.
    via: Vec<Option<u32>>,
}

impl Graph {
    pub fn new(vertices: usize, edges: Vec<Edge>) -> Self {
        let mut starts = vec![0_u32; vertices + 1];
        edges
            .iter()
            .flat_map(|edge| edge.ends)
            .for_each(|end| starts[end] += 1);
        for vertex in 1..=vertices {
            starts[vertex] += starts[vertex - 1];
        }
        let mut incident = vec![0; edges.len() * 2];
        for (ix, edge) in edges.iter().enumerate().rev() {
            for end in edge.ends {
                starts[end] -= 1;
                incident[starts[end] as usize] = ix as u32;
            }
        }
        Self {
            edges,
            starts,
            incident,
        }
    }

    pub fn vertices(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn incident(&self, vertex: usize) -> impl ExactSizeIterator<Item = usize> + '_ {
        let range = self.starts[vertex] as usize..self.starts[vertex + 1] as usize;
        self.incident[range].iter().map(|&edge| edge as usize)
    }

    /// Breadth first from `from`, until every one of `targets` is found. `usable` is given an
    /// edge and the vertex that it would be left from.
    pub fn explore(
        &self,
        from: usize,
        targets: &[usize],
        mut usable: impl FnMut(usize, usize) -> bool,
    ) -> Option<Tree> {
        let mut tree = Tree::new(self.vertices(), from);
        let mut queue = vec![from];
        let mut next = 0;
        for &target in targets {
            while tree.distance[target] == UNREACHABLE {
                let &at = queue.get(next)?;
                next += 1;
                for edge in self.incident(at) {
                    let to = self.edges[edge].other_end(at);
                    if tree.distance[to] == UNREACHABLE && usable(edge, at) {
                        (tree.distance[to], tree.via[to]) = (0, Some(edge as u32));
                        queue.push(to);
                    }
                }
            }
        }
        Some(tree)
    }

    /// Dijkstra's search from `from`, as far as `until` if that is given.
    pub fn shortest(
        &self,
        from: usize,
        until: Option<usize>,
        mut usable: impl FnMut(usize, usize) -> bool,
    ) -> Tree {
        let mut tree = Tree::new(self.vertices(), from);
        let mut heap = BinaryHeap::from([Reverse((0, from))]);
        while let Some(Reverse((distance, at))) = heap.pop().filter(|next| Some(next.0.1) != until)
        {
            if distance > tree.distance[at] {
                continue;
            }
            for edge in self.incident(at) {
                let to = self.edges[edge].other_end(at);
                let further = distance + self.edges[edge].weight;
                if further < tree.distance[to] && usable(edge, at) {
                    (tree.distance[to], tree.via[to]) = (further, Some(edge as u32));
                    heap.push(Reverse((further, to)));
                }
            }
        }
        tree
    }

    /// Each vertex's distance from `from` and to `to`, with every edge working.
    pub fn distances(&self, from: usize, to: usize) -> [Vec<u64>; 2] {
        let outward = self.shortest(from, None, |edge, at| self.edges[edge].leaves(at));
        let inward = self.shortest(to, None, |edge, at| {
            self.edges[edge].leaves(self.edges[edge].other_end(at))
        });
        [outward.distance, inward.distance]
    }

    /// The edges of the `count` shortest loopless paths (Yen's method), in order.
    pub fn shortest_paths(&self, from: usize, to: usize, count: usize) -> Vec<Vec<usize>> {
        let mut found: Vec<Vec<usize>> = Vec::new();
        let mut candidates = BTreeSet::new();
        loop {
            let last = found.last().map_or(&[][..], Vec::as_slice);
            let mut passed = vec![false; self.vertices()];
            let mut alike: Vec<&Vec<usize>> = found.iter().collect();
            let mut spur = from;
            for kept in 0..last.len().max(1) {
                passed[spur] = true;
                let tree = self.shortest(spur, Some(to), |edge, at| {
                    self.edges[edge].leaves(at)
                        && !passed[self.edges[edge].other_end(at)]
                        && (at != spur || alike.iter().all(|path| path[kept] != edge))
                });
                if tree.distance[to] < UNREACHABLE {
                    let mut path: Vec<usize> = tree.path(self, to).collect();
                    path.extend(last[..kept].iter().rev());
                    path.reverse();
                    let weight: u64 = path.iter().map(|&edge| self.edges[edge].weight).sum();
                    candidates.insert((weight, path.len(), path));
                }
                if let Some(&edge) = last.get(kept) {
                    spur = self.edges[edge].other_end(spur);
                    alike.retain(|path| path[kept] == edge);
                }
            }
            let next = candidates.pop_first().map(|(.., path)| path);
            let exhausted = next.is_none();
            found.extend(next);
            if exhausted || found.len() >= count {
                return found;
            }
        }
    }
}

impl Tree {
    fn new(vertices: usize, root: usize) -> Self {
        let mut distance = vec![UNREACHABLE; vertices];
        distance[root] = 0;
        Self {
            distance,
            via: vec![None; vertices],
        }
    }

    /// The edges from `vertex` back to the root.
    pub fn path<'a>(
        &'a self,
        graph: &'a Graph,
        mut vertex: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        std::iter::from_fn(move || {
            let edge = self.via[vertex]? as usize;
            vertex = graph.edges[edge].other_end(vertex);
            Some(edge)
        })
    }

    /// The edges that join all of `targets` to the root, each once.
    pub fn branches(mut self, graph: &Graph, targets: &[usize]) -> Vec<usize> {
        let mut edges = Vec::new();
        for mut vertex in targets.iter().copied() {
            while let Some(edge) = self.via[vertex].take() {
                edges.push(edge as usize);
                vertex = graph.edges[edge as usize].other_end(vertex);
            }
        }
        edges
    }
}
