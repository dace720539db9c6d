//! The state for a latency bound, or for directed reachability: the shortest distance from each
//! open vertex to each other, over the working edges decided so far.

use super::unfold::{Frontier, Machine};
use crate::engine::logic::{Mesh, UNREACHABLE};

pub struct Distances<'a> {
    mesh: &'a Mesh,
    places: usize,
    most: u64,
    /// With every edge working, so lower bounds.
    from_source: Vec<u64>,
    to_target: Vec<u64>,
}

impl<'a> Distances<'a> {
    pub fn new(mesh: &'a Mesh, places: usize, most: u64) -> Option<Self> {
        let [from_source, to_target] = mesh.graph.distances(mesh.terminals[0], mesh.terminals[1]);
        (places <= 64).then_some(Self {
            mesh,
            places,
            most,
            from_source,
            to_target,
        })
    }

    fn relax(&self, state: &mut [u64], [tail, head]: [usize; 2], weight: u64) {
        let n = self.places;
        for from in 0..n {
            let to_head = state[from * n + tail] + weight;
            for to in (0..n).take_while(|_| to_head <= self.most) {
                state[from * n + to] = state[from * n + to].min(to_head + state[head * n + to]);
            }
        }
    }
}

impl Machine for Distances<'_> {
    fn start(&self) -> Vec<u64> {
        let n = self.places;
        (0..n * n)
            .map(|at| if at / n == at % n { 0 } else { UNREACHABLE })
            .collect()
    }

    fn connect(&self, state: &mut [u64], edge: usize, [a, b]: [usize; 2]) {
        let edge = self.mesh.graph.edges[edge];
        self.relax(state, [a, b], edge.weight);
        if !edge.directed {
            self.relax(state, [b, a], edge.weight);
        }
    }

    fn leave(&self, state: &mut [u64], place: usize) {
        for other in (0..self.places).filter(|&other| other != place) {
            state[place * self.places + other] = UNREACHABLE;
            state[other * self.places + place] = UNREACHABLE;
        }
    }

    fn settle(&self, state: &mut [u64], frontier: &Frontier) -> Option<bool> {
        let n = self.places;
        if state[1] <= self.most {
            return Some(true);
        }
        let real = |vertex: &Option<usize>| vertex.filter(|&it| it < self.mesh.graph.vertices());
        let open = || {
            frontier
                .open
                .iter()
                .enumerate()
                .filter_map(|(place, it)| Some((place, real(it)?)))
        };
        for (from, start) in open() {
            for (to, end) in open().filter(|&(to, _)| to != from) {
                let distance = state[from * n + to];
                let (before, after) = (self.from_source[start], self.to_target[end]);
                // Too long, or no better than a way that is already there.
                if to == 0
                    || from == 1
                    || before + distance + after > self.most
                    || (from != 0 && state[to] <= before + distance)
                    || (to != 1 && state[from * n + 1] <= distance + after)
                {
                    state[from * n + to] = UNREACHABLE;
                }
            }
        }
        let source_is_stuck =
            frontier.edges_left[0] == 0 && (2..n).all(|to| state[to] == UNREACHABLE);
        let target_is_stuck =
            frontier.edges_left[1] == 0 && (2..n).all(|from| state[from * n + 1] == UNREACHABLE);
        (source_is_stuck || target_is_stuck).then_some(false)
    }
}
