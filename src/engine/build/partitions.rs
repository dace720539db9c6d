//! Compiles undirected connectivity by frontier search.
//!
//! Edges are decided one by one, and outcomes that connect the open vertices alike are merged.
//! A side branch of the plan is solved for every way in which its boundary could be alive, then
//! joined. Only the trunk sends probability to the sinks.

use rustc_hash::FxHashMap;

use super::state::{MAX_PLACES, State};
use crate::engine::circuit::{Circuit, FAILS, Slot, Step, UNKNOWN, WORKS};
use crate::engine::logic::{GateIx, TRUE};
use crate::engine::plan::{Op, Plan, Shape};
use crate::engine::with_stack;

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub states: usize,
    /// Pruning is supported only for a plan without joins.
    pub pruning: Option<Pruning<'a>>,
}

/// States less likely than `threshold`, when the inputs fail as in `down`, are not followed.
#[derive(Clone, Copy)]
pub struct Pruning<'a> {
    pub down: &'a [f64],
    pub threshold: f64,
}

/// Builds the circuit for `plan`, or returns `None` if it would exceed `limits`. `input_of` gives
/// the circuit input of each gate that can fail.
pub fn build(
    shape: &Shape<'_>,
    plan: &Plan,
    input_of: &dyn Fn(GateIx) -> Option<u32>,
    limits: Limits<'_>,
) -> Option<Circuit> {
    let mut builder = Builder {
        shape,
        input_of,
        limits,
        circuit: Circuit::default(),
    };
    match plan.width() {
        ..16 => builder.chain::<16>(plan, true).map(drop),
        16..32 => builder.chain::<32>(plan, true).map(drop),
        32..64 => builder.chain::<64>(plan, true).map(drop),
        64..MAX_PLACES => builder.chain::<128>(plan, true).map(drop),
        _ => None,
    }?;
    Some(builder.circuit)
}

struct Builder<'a> {
    shape: &'a Shape<'a>,
    input_of: &'a dyn Fn(GateIx) -> Option<u32>,
    limits: Limits<'a>,
    circuit: Circuit,
}

/// The states of one chain between two steps.
struct Table<const N: usize> {
    states: Vec<State<N>>,
    first_slot: Slot,
    /// The vertex in each place.
    open: [Option<usize>; N],
    /// Each state's probability, when pruning.
    mass: Vec<f64>,
}

impl<const N: usize> Table<N> {
    fn place(&self, vertex: Option<usize>) -> usize {
        self.open
            .iter()
            .position(|&open| open == vertex)
            .unwrap_or(0)
    }
}

/// Gathers the states that one step leads to.
struct Next<const N: usize> {
    index: FxHashMap<State<N>, Slot>,
    states: Vec<State<N>>,
    first_slot: Slot,
    leaving: Vec<usize>,
    is_trunk: bool,
    has_all_terminals: bool,
}

impl<const N: usize> Next<N> {
    #[inline(always)]
    fn slot(&mut self, mut state: State<N>, may_work: bool) -> Slot {
        if may_work && self.has_all_terminals && state.has_one_terminal_group() {
            return WORKS;
        }
        let mut is_whole = true;
        for &place in &self.leaving {
            is_whole &= state.leave(place);
        }
        if self.is_trunk && !is_whole {
            return FAILS;
        }
        if !self.is_trunk && (!is_whole || state.is_doomed()) {
            state.doom();
        }
        *self.index.entry(state).or_insert_with(|| {
            self.states.push(state);
            self.first_slot + self.states.len() as Slot - 1
        })
    }
}

/// What one state of a side branch does to the chain that it joins.
struct Effect {
    slot: Slot,
    is_doomed: bool,
    merges: Vec<[usize; 2]>,
    terminal_places: Vec<usize>,
}

impl Builder<'_> {
    fn chain<const N: usize>(&mut self, plan: &Plan, is_trunk: bool) -> Option<Table<N>> {
        let first_slot = self.circuit.grow(1).start;
        self.circuit.sources.push(first_slot);
        let mut table = Table {
            states: vec![State::EMPTY],
            first_slot,
            open: [None; N],
            mass: vec![1.0],
        };
        let (index, states, leaving) = Default::default();
        let mut next = Next {
            index,
            states,
            first_slot,
            leaving,
            is_trunk,
            has_all_terminals: false,
        };
        let mut terminals = 0;
        for (at, op) in plan.ops.iter().enumerate() {
            let mut side = None;
            match op {
                Op::Leave(_) => continue,
                Op::Edge(_) => {}
                Op::Join(plan) => {
                    terminals += plan.count_left(&self.shape.is_terminal);
                    side = Some(with_stack(|| self.chain::<N>(plan, false))?);
                }
                &Op::Enter(vertex) => {
                    let is_own = is_trunk
                        || plan
                            .ops
                            .iter()
                            .any(|op| matches!(op, Op::Leave(leaving) if *leaving == vertex));
                    terminals += usize::from(self.shape.is_terminal[vertex]);
                    self.enter(&mut table, &mut next, vertex, is_own)?;
                    continue;
                }
            }
            let leaving = plan.ops[at + 1..].iter().map_while(|op| match op {
                Op::Leave(vertex) => Some(table.place(Some(*vertex))),
                _ => None,
            });
            next.leaving = leaving.collect();
            next.has_all_terminals = is_trunk && terminals == self.shape.mesh.terminals.len();
            next.first_slot = self.circuit.arcs.len() as Slot;
            match (op, side) {
                (_, Some(side)) => self.join(&table, &side, &mut next)?,
                (&Op::Edge(edge), _) => self.edge(&table, &mut next, edge),
                _ => {}
            }
            for place in next.leaving.drain(..) {
                table.open[place] = None;
            }
            self.advance(&mut table, &mut next)?;
        }
        Some(table)
    }

    fn enter<const N: usize>(
        &mut self,
        table: &mut Table<N>,
        next: &mut Next<N>,
        vertex: usize,
        is_own: bool,
    ) -> Option<()> {
        let place = table.place(None);
        table.open[place] = Some(vertex);
        let is_terminal = is_own && self.shape.is_terminal[vertex];
        let alive = |mut state: State<N>| {
            state.enter(place, is_terminal);
            if !next.is_trunk && state.is_doomed() {
                state.doom();
            }
            state
        };
        let gate = self.shape.gate(vertex);
        if gate == TRUE {
            for state in &mut table.states {
                *state = alive(*state);
            }
            return Some(());
        }
        // The states stay distinct, so no index is needed.
        let (first, count) = (self.circuit.arcs.len() as Slot, table.states.len() as Slot);
        let states = table
            .states
            .iter()
            .map(|&state| alive(state))
            .chain(table.states.iter().copied());
        (next.states, next.first_slot) = (states.collect(), first);
        for at in 0..count {
            self.circuit.arcs[(table.first_slot + at) as usize] = [first + at, first + count + at];
        }
        let slots = table.first_slot..table.first_slot + count;
        self.circuit.steps.push(match (self.input_of)(gate) {
            Some(input) if is_own => Step::Branch { input, slots },
            _ => Step::Guess { slots },
        });
        self.advance(table, next)
    }

    fn edge<const N: usize>(&mut self, table: &Table<N>, next: &mut Next<N>, edge: usize) {
        let places: Vec<usize> = self.shape.touches[edge]
            .iter()
            .map(|&vertex| table.place(Some(vertex)))
            .collect();
        let (a, b, shares) = (places[0], places[1], &places[2..]);
        let input = (self.input_of)(self.shape.mesh.edge_gates[edge]);
        let arcs = &mut self.circuit.arcs[table.first_slot as usize..];
        for (&state, arcs) in table.states.iter().zip(arcs) {
            let matters = state.is_alive(a)
                && state.is_alive(b)
                && state.group(a) != state.group(b)
                && shares.iter().all(|&place| state.is_alive(place));
            if !matters {
                *arcs = [next.slot(state, false); 2];
                continue;
            }
            let mut merged = state;
            merged.merge(a, b);
            let if_up = next.slot(
                merged,
                state.reaches_terminal(a) && state.reaches_terminal(b),
            );
            *arcs = [
                if_up,
                if input.is_some() {
                    next.slot(state, false)
                } else {
                    if_up
                },
            ];
        }
        // An edge that cannot fail has equal arcs, so any input can stand for it.
        let slots = table.first_slot..table.first_slot + table.states.len() as Slot;
        self.circuit.steps.push(Step::Branch {
            input: input.unwrap_or(0),
            slots,
        });
    }

    fn join<const N: usize>(
        &mut self,
        table: &Table<N>,
        side: &Table<N>,
        next: &mut Next<N>,
    ) -> Option<()> {
        let here = |there: usize| table.place(side.open[there]);
        let boundary: Vec<[usize; 2]> = (0..N)
            .filter(|&there| side.open[there].is_some())
            .map(|there| [there, here(there)])
            .collect();
        let alive_mask = |state: &State<N>, which: usize| {
            boundary.iter().fold(0_u32, |mask, places| {
                mask << 1 | u32::from(state.is_alive(places[which]))
            })
        };
        let mut effects: FxHashMap<u32, Vec<Effect>> = FxHashMap::default();
        for (state, slot) in side.states.iter().zip(side.first_slot..) {
            let is_doomed = state.is_doomed();
            let mut effect = Effect {
                slot,
                is_doomed,
                merges: Vec::new(),
                terminal_places: Vec::new(),
            };
            for &[there, place] in boundary
                .iter()
                .filter(|&&[there, _]| !is_doomed && state.is_alive(there))
            {
                if state.group(there) != there {
                    effect.merges.push([place, here(state.group(there))]);
                } else if state.reaches_terminal(there) {
                    effect.terminal_places.push(place);
                }
            }
            effects
                .entry(alive_mask(state, 0))
                .or_default()
                .push(effect);
        }
        let fitting = |state| {
            effects
                .get(&alive_mask(state, 1))
                .map_or(&[][..], Vec::as_slice)
        };
        let pairs: usize = table.states.iter().map(|state| fitting(state).len()).sum();
        if self.circuit.size() + pairs > self.limits.states {
            return None;
        }
        let start = self.circuit.pairs.len() as u32;
        self.circuit.pairs.reserve(pairs);
        for (state, slot) in table.states.iter().zip(table.first_slot..) {
            let was_doomed = state.is_doomed();
            for effect in fitting(state) {
                let mut joined = *state;
                if was_doomed || effect.is_doomed {
                    joined.doom();
                } else {
                    for &[one, other] in &effect.merges {
                        joined.merge(one, other);
                    }
                    for &place in &effect.terminal_places {
                        joined.connect_to_terminal(place);
                    }
                }
                let to = if effect.is_doomed && next.is_trunk {
                    FAILS
                } else {
                    next.slot(joined, true)
                };
                self.circuit.pairs.push([slot, effect.slot, to]);
            }
        }
        self.circuit.steps.push(Step::Join {
            pairs: start..start + pairs as u32,
        });
        Some(())
    }

    /// Makes the states that the last step led to the current ones.
    fn advance<const N: usize>(&mut self, table: &mut Table<N>, next: &mut Next<N>) -> Option<()> {
        if let Some(pruning) = self.limits.pruning {
            self.prune(table, next, pruning);
        }
        table.first_slot = self.circuit.grow(next.states.len()).start;
        std::mem::swap(&mut table.states, &mut next.states);
        next.states.clear();
        next.index.clear();
        next.index.shrink_to(4 * table.states.len());
        // A layer this large is never the last one, so give up now: later layers would exceed the
        // budget.
        let is_hopeless = table.states.len() * N > self.limits.states.max(1 << 16) * 2;
        (self.circuit.size() <= self.limits.states && !is_hopeless).then_some(())
    }

    fn prune<const N: usize>(
        &mut self,
        table: &mut Table<N>,
        next: &mut Next<N>,
        pruning: Pruning<'_>,
    ) {
        let Some(&Step::Branch { input, .. }) = self.circuit.steps.last() else {
            return;
        };
        let down = pruning.down[input as usize];
        let arcs = &mut self.circuit.arcs[table.first_slot as usize..];
        let index = |slot: Slot| {
            slot.checked_sub(next.first_slot)
                .map(|index| index as usize)
        };
        let mut mass = vec![0.0; next.states.len()];
        for (arcs, from) in arcs.iter().zip(&table.mass) {
            for (&slot, share) in arcs.iter().zip([1.0 - down, down]) {
                if let Some(index) = index(slot) {
                    mass[index] += from * share;
                }
            }
        }
        if mass.iter().any(|&mass| mass < pruning.threshold) {
            self.circuit.is_exact = false;
            let mut renumbered = vec![UNKNOWN; mass.len()];
            let mut kept = 0;
            for at in 0..mass.len() {
                if mass[at] >= pruning.threshold {
                    renumbered[at] = next.first_slot + kept as Slot;
                    (mass[kept], next.states[kept]) = (mass[at], next.states[at]);
                    kept += 1;
                }
            }
            for slot in arcs.as_flattened_mut() {
                *slot = index(*slot).map_or(*slot, |index| renumbered[index]);
            }
            mass.truncate(kept);
            next.states.truncate(kept);
        }
        table.mass = mass;
    }
}
