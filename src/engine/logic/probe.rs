//! Whether a gate holds in one state of the network, and what it then rests on. This is a graph
//! search: it is exact for any size, and looks only at the elements that it needs.

use std::ops::Range;

use super::{Formula, Gate, GateIx};
use crate::engine::with_stack;
use crate::model::ElementIx;

#[derive(Clone, Default)]
struct Visit {
    round: u64,
    holds: bool,
    /// The range of `Probe::reasons` with the inputs that make the gate hold; `None` for a leaf.
    reasons: Option<Range<usize>>,
    collected: bool,
}

pub struct Probe<'a> {
    formula: &'a Formula,
    round: u64,
    visits: Vec<Visit>,
    reasons: Vec<GateIx>,
}

impl<'a> Probe<'a> {
    pub fn new(formula: &'a Formula) -> Self {
        Self {
            formula,
            round: 0,
            visits: vec![Visit::default(); formula.len()],
            reasons: Vec::new(),
        }
    }

    pub fn holds(&mut self, gate: GateIx, mut is_up: impl FnMut(ElementIx) -> bool) -> bool {
        self.holds_over(gate, |_, gate| gate.element().map(&mut is_up))
    }

    /// `leaf` gives the state of the gates that are not to be looked into, each at most once.
    pub fn holds_over(
        &mut self,
        gate: GateIx,
        mut leaf: impl FnMut(GateIx, &Gate) -> Option<bool>,
    ) -> bool {
        self.round += 1;
        self.reasons.clear();
        self.visit(gate, &mut leaf)
    }

    /// Returns leaves that keep `gate` holding while they stay up. Call it only once, right after
    /// `gate` was found to hold.
    pub fn witness(&mut self, gate: GateIx) -> Vec<GateIx> {
        let (mut leaves, mut pending) = (Vec::new(), vec![gate]);
        while let Some(gate) = pending.pop() {
            let visit = &mut self.visits[gate as usize];
            match visit.reasons.clone() {
                _ if std::mem::replace(&mut visit.collected, true) => {}
                Some(reasons) => pending.extend(&self.reasons[reasons]),
                None => leaves.push(gate),
            }
        }
        leaves
    }

    /// As [`Self::witness`], but returns elements. Call it after [`Self::holds`].
    pub fn witness_elements(&mut self, gate: GateIx) -> Vec<ElementIx> {
        self.witness(gate)
            .into_iter()
            .filter_map(|leaf| self.formula[leaf].element())
            .collect()
    }

    fn visit(&mut self, ix: GateIx, leaf: &mut impl FnMut(GateIx, &Gate) -> Option<bool>) -> bool {
        let earlier = &self.visits[ix as usize];
        if earlier.round == self.round {
            return earlier.holds;
        }
        let gate = &self.formula[ix];
        let (holds, reasons) = match leaf(ix, gate) {
            Some(holds) => (holds, None),
            None => {
                let reasons = with_stack(|| self.look_into(gate, leaf));
                (reasons.is_some(), reasons)
            }
        };
        self.visits[ix as usize] = Visit {
            round: self.round,
            holds,
            reasons,
            collected: false,
        };
        holds
    }

    fn look_into(
        &mut self,
        gate: &Gate,
        leaf: &mut impl FnMut(GateIx, &Gate) -> Option<bool>,
    ) -> Option<Range<usize>> {
        let start;
        match gate {
            Gate::Constant(false) | Gate::Element(_) => return None,
            Gate::Constant(true) => start = self.reasons.len(),
            Gate::AtLeast { count, inputs } => {
                let (mut working, mut seen) = (0, 0);
                while working < *count {
                    if working + inputs.len() - seen < *count {
                        return None;
                    }
                    working += usize::from(self.visit(inputs[seen], leaf));
                    seen += 1;
                }
                start = self.reasons.len();
                self.reasons.extend(
                    inputs[..seen]
                        .iter()
                        .filter(|&&input| self.visits[input as usize].holds),
                );
            }
            Gate::Mesh(mesh) => {
                let route =
                    mesh.route(|edge| mesh.needs(edge).all(|need| self.visit(need, leaf)))?;
                start = self.reasons.len();
                self.reasons
                    .extend(route.into_iter().flat_map(|edge| mesh.needs(edge)));
            }
        }
        Some(start..self.reasons.len())
    }
}
