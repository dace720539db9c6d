//! Which gates of a condition share inputs, from the times at which one depth-first walk meets
//! them (Dutuit and Rauzy's test for modules).

use rustc_hash::FxHashSet;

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
}

impl Sharing {
    pub fn survey(&mut self, formula: &Formula, root: GateIx) {
        self.times.resize(formula.len(), Times::default());
        let mut finished = Vec::new();
        self.walk(formula, root, self.clock, &mut finished);
        for gate in finished {
            let below =
                formula[gate].inputs().iter().map(|&input| self.times[input as usize].reach);
            let (first, last) =
                below.fold((u64::MAX, 0), |all, it| (all.0.min(it.0), all.1.max(it.1)));
            let times = &mut self.times[gate as usize];
            times.is_module = times.entered < first && last < times.left;
            times.reach = (first.min(times.entered), last.max(times.last_met));
        }
    }

    fn walk(&mut self, formula: &Formula, gate: GateIx, began: u64, finished: &mut Vec<GateIx>) {
        self.clock += 1;
        if self.times[gate as usize].entered <= began {
            self.times[gate as usize].entered = self.clock;
            for &input in formula[gate].inputs() {
                deep(|| self.walk(formula, input, began, finished));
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
