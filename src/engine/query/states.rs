//! Whether a condition holds in a given state, and over a stretch of time.

use crate::engine::logic::{Formula, GateIx, Probe};
use crate::engine::{Conditions, Engine};
use crate::model::{ConditionIx, ElementIx, Span, Spans, Time};

/// Elements' states over time, asked for as they are needed.
pub trait Timeline {
    /// Whether the element is up at `time`, and when that next changes.
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time);
}

impl<'a, F: FnMut(ElementIx) -> &'a Spans> Timeline for F {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        self(element).is_clear_until(time)
    }
}

/// Answers by graph search, so always exactly.
pub struct Checker<'a> {
    formula: &'a Formula,
    /// For each condition.
    gates: Vec<GateIx>,
    probe: Probe<'a>,
    /// The last condition asked about, and a few sets of elements that each keep it up.
    witnesses: (ConditionIx, Vec<Vec<ElementIx>>),
}

impl<'a> Checker<'a> {
    const KEPT_WITNESSES: usize = 6;

    pub fn new(engine: &'a Engine) -> Self {
        Self::over(
            &engine.formula,
            ConditionIx::all(engine.roots.len())
                .map(|root| engine.gate(root))
                .collect(),
        )
    }

    pub fn of(conditions: &'a Conditions) -> Self {
        Self::over(&conditions.formula, conditions.gates.clone())
    }

    fn over(formula: &'a Formula, gates: Vec<GateIx>) -> Self {
        Self {
            formula,
            gates,
            probe: Probe::new(formula),
            witnesses: Default::default(),
        }
    }

    pub fn holds(&mut self, root: ConditionIx, is_up: impl FnMut(ElementIx) -> bool) -> bool {
        self.probe.holds(self.gates[root], is_up)
    }

    /// Elements that keep the condition up while they stay up; `None` if it does not hold.
    pub fn witness(
        &mut self,
        root: ConditionIx,
        is_up: impl FnMut(ElementIx) -> bool,
    ) -> Option<Vec<ElementIx>> {
        self.holds(root, is_up)
            .then(|| self.probe.witness_elements(self.gates[root]))
    }

    /// The working elements whose failure alone would now take the condition down, in order.
    pub fn critical(
        &mut self,
        root: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        // Only an element that is in every witness can be.
        let Some(mut candidates) = self.witness(root, &is_up) else {
            return Vec::new();
        };
        let mut critical = self.formula.elements_in_series(self.gates[root]);
        critical.sort_unstable();
        candidates.retain(|element| critical.binary_search(element).is_err());
        while let Some(candidate) = candidates.pop() {
            match self.witness(root, |element| element != candidate && is_up(element)) {
                Some(mut other) => {
                    other.sort_unstable();
                    candidates.retain(|element| other.binary_search(element).is_ok());
                }
                None => critical.push(candidate),
            }
        }
        critical.sort_unstable();
        critical
    }

    /// Failed elements that alone keep the condition down, with none to spare.
    pub fn culprits(
        &mut self,
        root: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        self.culprits_among(root, is_up, |_| true)
    }

    /// As [`Self::culprits`], but an element that cannot be repaired stays down, and is not listed.
    pub fn culprits_among(
        &mut self,
        root: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
        can_be_repaired: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        let mut down = Vec::new();
        let holds = self.holds(root, |element| {
            down.extend((!is_up(element) && can_be_repaired(element)).then_some(element));
            is_up(element)
        });
        if holds {
            return Vec::new();
        }
        down.sort_unstable();
        for spared in down.clone() {
            let is_up = |element| {
                element == spared
                    || (can_be_repaired(element) && down.binary_search(&element).is_err())
            };
            if !self.holds(root, is_up) {
                down.retain(|&element| element != spared);
            }
        }
        down
    }

    /// Adds to `down` the parts of `range` in which the condition does not hold.
    ///
    /// While a witness stays up nothing else matters, so time jumps to its first failure.
    pub fn trace(
        &mut self,
        root: ConditionIx,
        timeline: &mut impl Timeline,
        range: Span,
        down: &mut Spans,
    ) {
        if self.witnesses.0 != root {
            self.witnesses = (root, Vec::new());
        }
        let mut now = range.start;
        while now < range.end {
            let mut lasts = |witness: &Vec<ElementIx>| {
                witness.iter().try_fold(Time::MAX, |until, &element| {
                    let (is_up, changes) = timeline.state(element, now);
                    is_up.then_some(until.min(changes))
                })
            };
            if let Some(until) = self.witnesses.1.iter().find_map(&mut lasts) {
                now = until;
                continue;
            }
            let mut first_repair = Time::MAX;
            let witness = self.witness(root, |element| {
                let (is_up, changes) = timeline.state(element, now);
                if !is_up {
                    first_repair = first_repair.min(changes);
                }
                is_up
            });
            if let Some(witness) = witness {
                self.witnesses.1.truncate(Self::KEPT_WITNESSES - 1);
                self.witnesses.1.push(witness);
            } else {
                down.push(Span::new(now, first_repair.min(range.end)));
                now = first_repair;
            }
        }
    }
}
