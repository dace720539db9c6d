//! The state for a latency bound, or for directed reachability: the shortest distance from each
//! open vertex to each other, over the working edges decided so far.

use super::unfold::{Frontier, StateMachine};
use crate::engine::logic::{Mesh, UNREACHABLE};

pub struct Distances<'a> {
    mesh: &'a Mesh,
    places: usize,
    max_distance: u64,
    /// Distances with every edge working, which are lower bounds on the distances in any state.
    from_source: Vec<u64>,
    to_target: Vec<u64>,
}

impl<'a> Distances<'a> {
    pub fn new(mesh: &'a Mesh, places: usize, max_distance: u64) -> Option<Self> {
        let [from_source, to_target] = mesh.graph.distances(mesh.terminals[0], mesh.terminals[1]);
        (places <= 64).then_some(Self {
            mesh,
            places,
            max_distance,
            from_source,
            to_target,
        })
    }

    fn relax(&self, state: &mut [u64], [tail, head]: [usize; 2], weight: u64) {
        let n = self.places;
        for from in 0..n {
            let to_head = state[from * n + tail] + weight;
            for to in (0..n).take_while(|_| to_head <= self.max_distance) {
                state[from * n + to] = state[from * n + to].min(to_head + state[head * n + to]);
            }
        }
    }
}

impl StateMachine for Distances<'_> {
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
        if state[1] <= self.max_distance {
            return Some(true);
        }
        let real =
            |vertex: &Option<usize>| vertex.filter(|&vertex| vertex < self.mesh.graph.vertices());
        let open = || {
            frontier
                .open
                .iter()
                .enumerate()
                .filter_map(|(place, vertex)| Some((place, real(vertex)?)))
        };
        for (from, start) in open() {
            for (to, end) in open().filter(|&(to, _)| to != from) {
                let distance = state[from * n + to];
                let (before, after) = (self.from_source[start], self.to_target[end]);
                // Forget a distance that is too long to meet the bound, or no better than a known
                // route, so that more states become equal.
                if to == 0
                    || from == 1
                    || before + distance + after > self.max_distance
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
