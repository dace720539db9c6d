//! Which gates of a condition share inputs, from the times at which one depth-first walk meets
//! them (Dutuit and Rauzy's test for modules).

use rustc_hash::{FxHashMap, FxHashSet};

use crate::engine::logic::{Formula, GateIx};
use crate::engine::with_stack;

#[derive(Clone, Copy, Default)]
struct Times {
    entered: u64,
    left: u64,
    last_met: u64,
    /// The first time at which the walk met this gate or anything below it.
    first_reached: u64,
    /// The last time at which the walk met this gate or anything below it.
    last_reached: u64,
    is_module: bool,
}

#[derive(Default)]
pub struct Sharing {
    times: Vec<Times>,
    clock: u64,
    /// Maps each sealed gate, and every gate below it, to that sealed gate.
    owners: FxHashMap<GateIx, GateIx>,
}

impl Sharing {
    /// Makes later surveys treat `gate` as a leaf, unless they also meet a gate below it by another
    /// way.
    pub fn seal(&mut self, formula: &Formula, gate: GateIx) {
        let (mut within, mut pending) = (FxHashSet::default(), vec![gate]);
        while let Some(next) = pending.pop() {
            if within.insert(next) {
                pending.extend(formula[next].inputs());
            }
        }
        if within.iter().all(|inner| !self.owners.contains_key(inner)) {
            self.owners
                .extend(within.into_iter().map(|inner| (inner, gate)));
        }
    }

    pub fn survey(&mut self, formula: &Formula, root: GateIx) {
        self.times.resize(formula.len(), Times::default());
        let mut finished = Vec::new();
        let began = self.clock;
        self.walk(formula, root, (began, true), &mut finished);
        let is_inside_one_met = |gate: &GateIx| {
            self.owners
                .get(gate)
                .is_some_and(|&owner| owner != *gate && self.times[owner as usize].entered > began)
        };
        let heeds_seals = !finished.iter().any(is_inside_one_met);
        if !heeds_seals {
            finished.clear();
            self.walk(formula, root, (self.clock, false), &mut finished);
        }
        for gate in finished {
            let below = self
                .inputs(formula, gate, heeds_seals)
                .iter()
                .map(|&input| self.times[input as usize]);
            let (first, last) = below.fold((u64::MAX, 0), |(first, last), input| {
                (first.min(input.first_reached), last.max(input.last_reached))
            });
            let times = &mut self.times[gate as usize];
            times.is_module = times.entered < first && last < times.left;
            times.first_reached = first.min(times.entered);
            times.last_reached = last.max(times.last_met);
        }
    }

    fn inputs<'a>(&self, formula: &'a Formula, gate: GateIx, heeds_seals: bool) -> &'a [GateIx] {
        if heeds_seals && self.owners.get(&gate) == Some(&gate) {
            &[]
        } else {
            formula[gate].inputs()
        }
    }

    fn walk(
        &mut self,
        formula: &Formula,
        gate: GateIx,
        (began, heeds_seals): (u64, bool),
        finished: &mut Vec<GateIx>,
    ) {
        self.clock += 1;
        if self.times[gate as usize].entered <= began {
            self.times[gate as usize].entered = self.clock;
            for &input in self.inputs(formula, gate, heeds_seals) {
                with_stack(|| self.walk(formula, input, (began, heeds_seals), finished));
            }
            self.clock += 1;
            self.times[gate as usize].left = self.clock;
            finished.push(gate);
        }
        self.times[gate as usize].last_met = self.clock;
    }

    /// Whether `gate` is a module that is used in one place only.
    pub fn is_private(&self, gate: GateIx) -> bool {
        let times = self.times[gate as usize];
        times.is_module && times.last_met == times.left
    }

    /// The inputs of a module, in groups that share nothing with one another.
    pub fn independent_groups(&self, inputs: &[GateIx]) -> Vec<Vec<GateIx>> {
        let (private, mut tied): (Vec<_>, Vec<_>) =
            inputs.iter().partition(|&&input| self.is_private(input));
        let mut groups: Vec<Vec<GateIx>> = private.into_iter().map(|gate| vec![gate]).collect();
        let reach = |gate: GateIx| {
            let times = self.times[gate as usize];
            (times.first_reached, times.last_reached)
        };
        tied.sort_by_key(|&gate| reach(gate));
        let mut end = 0;
        for gate in tied {
            let (first, last) = reach(gate);
            match groups.last_mut() {
                Some(group) if first <= end => group.push(gate),
                _ => groups.push(vec![gate]),
            }
            end = end.max(last);
        }
        groups
    }

    /// The largest modules below `top`.
    pub fn leaves(&self, formula: &Formula, top: GateIx) -> Vec<GateIx> {
        let (mut leaves, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = formula[top].inputs().to_vec();
        while let Some(gate) = pending.pop() {
            match self.times[gate as usize].is_module {
                _ if !seen.insert(gate) => {}
                true => leaves.push(gate),
                false => pending.extend(formula[gate].inputs()),
            }
        }
        leaves
    }
}
