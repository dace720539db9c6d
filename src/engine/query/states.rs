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

/// Answers whether conditions hold. It searches the graph, so the answer is always exact.
pub struct Checker<'a> {
    formula: &'a Formula,
    /// The top gate of each condition.
    gates: Vec<GateIx>,
    probe: Probe<'a>,
    /// The condition that was last traced, which `witnesses` belong to.
    traced: ConditionIx,
    /// A few sets of elements that each keep that condition up.
    witnesses: Vec<Vec<ElementIx>>,
}

impl<'a> Checker<'a> {
    const KEPT_WITNESSES: usize = 6;

    pub fn new(engine: &'a Engine) -> Self {
        Self::over(
            &engine.formula,
            ConditionIx::all(engine.top_modules.len())
                .map(|condition| engine.gate(condition))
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
            traced: ConditionIx::default(),
            witnesses: Vec::new(),
        }
    }

    pub fn holds(&mut self, condition: ConditionIx, is_up: impl FnMut(ElementIx) -> bool) -> bool {
        self.probe.holds(self.gates[condition], is_up)
    }

    /// Elements that keep the condition up while they stay up; `None` if it does not hold.
    pub fn witness(
        &mut self,
        condition: ConditionIx,
        is_up: impl FnMut(ElementIx) -> bool,
    ) -> Option<Vec<ElementIx>> {
        self.holds(condition, is_up)
            .then(|| self.probe.witness_elements(self.gates[condition]))
    }

    /// The working elements whose failure alone would now take the condition down, in order.
    pub fn critical(
        &mut self,
        condition: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        // Only an element that is in every witness can be critical.
        let Some(mut candidates) = self.witness(condition, &is_up) else {
            return Vec::new();
        };
        let mut critical = self.formula.elements_in_series(self.gates[condition]);
        critical.sort_unstable();
        candidates.retain(|element| critical.binary_search(element).is_err());
        while let Some(candidate) = candidates.pop() {
            match self.witness(condition, |element| element != candidate && is_up(element)) {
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

    /// A minimal set of failed elements that is enough to keep the condition down.
    pub fn culprits(
        &mut self,
        condition: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        self.culprits_among(condition, is_up, |_| true)
    }

    /// As [`Self::culprits`], but an element that cannot be repaired stays down, and is not listed.
    pub fn culprits_among(
        &mut self,
        condition: ConditionIx,
        is_up: impl Fn(ElementIx) -> bool,
        can_be_repaired: impl Fn(ElementIx) -> bool,
    ) -> Vec<ElementIx> {
        let mut down = Vec::new();
        let holds = self.holds(condition, |element| {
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
            if !self.holds(condition, is_up) {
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
        condition: ConditionIx,
        timeline: &mut impl Timeline,
        range: Span,
        down: &mut Spans,
    ) {
        if self.traced != condition {
            self.traced = condition;
            self.witnesses.clear();
        }
        let mut now = range.start;
        while now < range.end {
            let mut lasts = |witness: &Vec<ElementIx>| {
                witness.iter().try_fold(Time::MAX, |until, &element| {
                    let (is_up, changes) = timeline.state(element, now);
                    is_up.then_some(until.min(changes))
                })
            };
            if let Some(until) = self.witnesses.iter().find_map(&mut lasts) {
                now = until;
                continue;
            }
            let mut first_repair = Time::MAX;
            let witness = self.witness(condition, |element| {
                let (is_up, changes) = timeline.state(element, now);
                if !is_up {
                    first_repair = first_repair.min(changes);
                }
                is_up
            });
            if let Some(witness) = witness {
                self.witnesses.truncate(Self::KEPT_WITNESSES - 1);
                self.witnesses.push(witness);
            } else {
                down.push(Span::new(now, first_repair.min(range.end)));
                now = first_repair;
            }
        }
    }
}
