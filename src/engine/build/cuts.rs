//! The state for a capacity demand. A flow fits if every cut can carry it, so for each way to
//! put the open vertices on the source's side or the target's, keep the least capacity across.

use super::unfold::{Frontier, StateMachine};
use crate::engine::logic::Mesh;

const MAX_PLACES: usize = 16;

pub struct Cuts<'a> {
    mesh: &'a Mesh,
    places: usize,
    demand: u64,
}

impl<'a> Cuts<'a> {
    pub fn new(mesh: &'a Mesh, places: usize, demand: u64) -> Option<Self> {
        (places <= MAX_PLACES).then_some(Self {
            mesh,
            places,
            demand,
        })
    }
}

/// Whether the cut numbered `index` puts `place` on the target's side. The index has one bit for
/// each place except the two terminals', whose sides are fixed.
fn is_with_target(index: usize, place: usize) -> bool {
    (index << 2 | 0b10) >> place & 1 == 1
}

impl StateMachine for Cuts<'_> {
    fn start(&self) -> Vec<u64> {
        vec![0; 1 << (self.places - 2)]
    }

    fn connect(&self, state: &mut [u64], edge: usize, places: [usize; 2]) {
        let edge = self.mesh.graph.edges[edge];
        for (index, across) in state.iter_mut().enumerate() {
            let [a, b] = places.map(|place| is_with_target(index, place));
            if a != b && (b || !edge.directed) {
                *across = self.demand.min(*across + edge.weight);
            }
        }
    }

    fn leave(&self, state: &mut [u64], place: usize) {
        for index in 0..state.len() {
            state[index] = state[index].min(state[index ^ 1 << (place - 2)]);
        }
    }

    fn settle(&self, state: &mut [u64], frontier: &Frontier) -> Option<bool> {
        let around = [state[state.len() - 1], state[0]];
        if (0..2).any(|end| around[end] + frontier.weight_left[end] < self.demand) {
            return Some(false);
        }
        state
            .iter()
            .all(|&across| across == self.demand)
            .then_some(true)
    }
}
