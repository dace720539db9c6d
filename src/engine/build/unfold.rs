//! Frontier search for goals between two terminals whose state is a list of numbers.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::engine::circuit::{Circuit, FAILS, Slot, Step, WORKS};
use crate::engine::logic::GateIx;
use crate::engine::plan::{Op, Plan, Shape};

/// Where the search stands after a step. The source is always in place 0, and the target in 1.
pub struct Frontier {
    /// The vertex in each place.
    pub open: Vec<Option<usize>>,
    /// The summed weights, and the number, of each terminal's undecided edges.
    pub weight_left: [u64; 2],
    pub edges_left: [usize; 2],
}

/// The goal-specific part of a frontier search: what a state holds, and how each step changes it.
pub trait StateMachine {
    fn start(&self) -> Vec<u64>;
    /// Updates `state` for a working edge between two places.
    fn connect(&self, state: &mut [u64], edge: usize, places: [usize; 2]);
    fn leave(&self, state: &mut [u64], place: usize);
    /// Drops what can no longer matter, and says whether the goal is met, if that is certain.
    fn settle(&self, state: &mut [u64], frontier: &Frontier) -> Option<bool>;
}

/// How many places a machine needs for `plan`.
pub fn places(shape: &Shape<'_>, plan: &Plan) -> usize {
    let others = plan.ops.iter().filter(
        |op| !matches!(op, Op::Enter(vertex) | Op::Leave(vertex) if shape.is_terminal[*vertex]),
    );
    2 + Plan {
        ops: others.cloned().collect(),
    }
    .width()
}

/// Runs the frontier search along `plan` and returns its circuit, or `None` once the states have
/// taken more than `words` numbers in all.
pub fn unfold(
    shape: &Shape<'_>,
    plan: &Plan,
    machine: &impl StateMachine,
    input_of: &dyn Fn(GateIx) -> Option<u32>,
    mut words: usize,
) -> Option<Circuit> {
    const OVERHEAD_WORDS: usize = 24;
    let (graph, terminals) = (
        &shape.mesh.graph,
        [shape.mesh.terminals[0], shape.mesh.terminals[1]],
    );
    let mut frontier = Frontier {
        open: vec![None; places(shape, plan)],
        weight_left: terminals.map(|terminal| {
            graph
                .incident(terminal)
                .map(|edge| graph.edges[edge].weight)
                .sum()
        }),
        edges_left: terminals.map(|terminal| graph.incident(terminal).len()),
    };
    frontier.open[..2].copy_from_slice(&terminals.map(Some));
    let mut circuit = Circuit::default();
    let mut slots = circuit.grow(1);
    circuit.sources.push(slots.start);
    // The first word of a state has a bit for each open vertex that has failed.
    let mut states: Vec<Box<[u64]>> = vec![[vec![0], machine.start()].concat().into()];
    let place = |frontier: &Frontier, vertex| frontier.open.iter().position(|&open| open == vertex);

    for (at, op) in plan.ops.iter().enumerate() {
        let (gate, touched) = match *op {
            Op::Enter(vertex) if !shape.is_terminal[vertex] => {
                let free = place(&frontier, None)?;
                frontier.open[free] = Some(vertex);
                (input_of(shape.gate(vertex)).map(Some), vec![free])
            }
            Op::Edge(edge) => {
                for end in (0..2).filter(|&end| graph.edges[edge].ends.contains(&terminals[end])) {
                    frontier.weight_left[end] -= graph.edges[edge].weight;
                    frontier.edges_left[end] -= 1;
                }
                let touched = shape.touches[edge]
                    .iter()
                    .map(|&vertex| place(&frontier, Some(vertex)));
                (
                    Some(input_of(shape.mesh.edge_gates[edge])),
                    touched.collect::<Option<_>>()?,
                )
            }
            _ => continue,
        };
        let Some(input) = gate else { continue };
        let leaving = plan.ops[at + 1..].iter().map_while(|op| match op {
            Op::Leave(vertex) => place(&frontier, Some(*vertex)),
            _ => None,
        });
        let leaving: Vec<usize> = leaving.filter(|&place| place >= 2).collect();
        for &place in leaving.iter() {
            frontier.open[place] = None;
        }
        let mask = touched.iter().fold(0, |mask, place| mask | 1 << place);

        let mut next: IndexSet<Box<[u64]>, FxBuildHasher> = IndexSet::default();
        for (state, slot) in states.iter().zip(slots.clone()) {
            words = words.checked_sub(2 * (state.len() + OVERHEAD_WORDS))?;
            circuit.arcs[slot as usize] = [true, input.is_none()].map(|is_up| {
                let mut state = state.clone();
                let (dead, rest) = state.split_at_mut(1);
                match *op {
                    Op::Edge(edge) if is_up && dead[0] & mask == 0 => {
                        machine.connect(rest, edge, [touched[0], touched[1]]);
                    }
                    Op::Enter(_) if !is_up => dead[0] |= mask,
                    _ => {}
                }
                for &place in &leaving {
                    dead[0] &= !(1 << place);
                    machine.leave(rest, place);
                }
                match machine.settle(rest, &frontier) {
                    Some(true) => WORKS,
                    Some(false) => FAILS,
                    None => slots.end + next.insert_full(state).0 as Slot,
                }
            });
        }
        circuit.steps.push(Step::Branch {
            input: input.unwrap_or(0),
            slots,
        });
        slots = circuit.grow(next.len());
        states = next.into_iter().collect();
    }
    Some(circuit)
}
