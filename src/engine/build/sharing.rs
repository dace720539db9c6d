//! Which gates of a condition share inputs, from the times at which one depth-first walk meets
//! them (Dutuit and Rauzy's test for modules).

use rustc_hash::{FxHashMap, FxHashSet};

use crate::engine::deep;
use crate::engine::logic::{Formula, GateIx};

#[derive(Clone, Copy, Default)]
struct Times {
    entered: u64,
    left: u64,
    last_met: u64,
    /// The first and last time at which it, or anything below it, was met.
    reach: (u64, u64),
    is_module: bool,
}

#[derive(Default)]
pub struct Sharing {
    times: Vec<Times>,
    clock: u64,
    /// For each gate: the sealed gate that it is, or lies within.
    owners: FxHashMap<GateIx, GateIx>,
}

impl Sharing {
    /// A survey takes a sealed gate as a leaf, unless it also meets something within it.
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
                .map(|&input| self.times[input as usize].reach);
            let (first, last) =
                below.fold((u64::MAX, 0), |all, it| (all.0.min(it.0), all.1.max(it.1)));
            let times = &mut self.times[gate as usize];
            times.is_module = times.entered < first && last < times.left;
            times.reach = (first.min(times.entered), last.max(times.last_met));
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
                deep(|| self.walk(formula, input, (began, heeds_seals), finished));
            }
            self.clock += 1;
            self.times[gate as usize].left = self.clock;
            finished.push(gate);
        }
        self.times[gate as usize].last_met = self.clock;
    }

    /// A module that is used in one place only.
    pub fn is_private(&self, gate: GateIx) -> bool {
        let times = self.times[gate as usize];
        times.is_module && times.last_met == times.left
    }

    /// The inputs of a module, in groups that share nothing with one another.
    pub fn independent_groups(&self, inputs: &[GateIx]) -> Vec<Vec<GateIx>> {
        let (private, mut tied): (Vec<_>, Vec<_>) =
            inputs.iter().partition(|&&it| self.is_private(it));
        let mut groups: Vec<Vec<GateIx>> = private.into_iter().map(|gate| vec![gate]).collect();
        tied.sort_by_key(|&gate| self.times[gate as usize].reach);
        let mut end = 0;
        for gate in tied {
            let (first, last) = self.times[gate as usize].reach;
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
