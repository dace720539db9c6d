//! Unavailability, and its derivatives.

use crate::engine::Engine;
use crate::engine::circuit::Lanes;
use crate::engine::module::{Body, ModuleIx};
use crate::model::{ConditionIx, ElementIx};

/// The relative margin that widens bounds to cover rounding. It is far more than rounding can take
/// from a sum of positive products.
const ROUNDING: f64 = 1e-11;

/// An unavailability: one figure, or proven bounds on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
    pub is_exact: bool,
}

/// Memory that evaluations reuse.
#[derive(Default)]
pub struct Scratch(Vec<f64>);

/// Every module's unavailability for one set of probabilities.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub(super) lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Engine {
    /// `down` is each element's probability of having failed.
    pub fn evaluate(&self, down: &[f64], scratch: &mut Scratch) -> Evaluation {
        let mut evaluation = self.blank();
        self.evaluate_modules(&mut evaluation, 0..self.modules.len(), down, scratch);
        evaluation
    }

    /// As [`Self::evaluate`], but the result is valid only for the condition `condition`.
    pub fn evaluate_one(
        &self,
        condition: ConditionIx,
        down: &[f64],
        scratch: &mut Scratch,
    ) -> Evaluation {
        let mut evaluation = self.blank();
        self.evaluate_modules(
            &mut evaluation,
            self.modules_of(condition).into_iter().rev(),
            down,
            scratch,
        );
        evaluation
    }

    fn blank(&self) -> Evaluation {
        Evaluation {
            lower: vec![0.0; self.modules.len()],
            upper: vec![0.0; self.modules.len()],
        }
    }

    fn evaluate_modules(
        &self,
        Evaluation { lower, upper }: &mut Evaluation,
        modules: impl Iterator<Item = ModuleIx>,
        down: &[f64],
        scratch: &mut Scratch,
    ) {
        for ix in modules {
            let module = &self.modules[ix];
            let mut value = |inputs: &[f64], pessimistic| {
                module.evaluate(
                    |element| [down[element]],
                    |input| [inputs[input]],
                    pessimistic,
                    &mut scratch.0,
                )[0]
            };
            lower[ix] = value(lower, false);
            upper[ix] = if module.is_exact {
                lower[ix]
            } else {
                value(upper, true)
            };
        }
    }

    /// The modules of one condition, each before its inputs. They form a tree.
    pub(super) fn modules_of(&self, condition: ConditionIx) -> Vec<ModuleIx> {
        let mut modules = vec![self.top_modules[condition]];
        let mut next = 0;
        while let Some(&module) = modules.get(next) {
            modules.extend(&self.modules[module].inputs);
            next += 1;
        }
        modules
    }

    pub fn bounds(&self, condition: ConditionIx, evaluation: &Evaluation) -> Bounds {
        let module = self.top_modules[condition];
        let is_exact = self.modules[module].is_exact;
        let margin = if is_exact { 0.0 } else { ROUNDING };
        Bounds {
            lower: evaluation.lower[module] * (1.0 - margin),
            upper: (evaluation.upper[module] * (1.0 + margin)).min(1.0),
            is_exact,
        }
    }

    /// Every condition's unavailability, or its upper bound, for several sets of probabilities.
    pub fn evaluate_many<const L: usize>(
        &self,
        down: &[Lanes<L>],
        scratch: &mut Scratch,
    ) -> Vec<Lanes<L>> {
        let mut values: Vec<Lanes<L>> = Vec::with_capacity(self.modules.len());
        for module in &self.modules {
            values.push(module.evaluate(
                |element| down[element],
                |input| values[input],
                true,
                &mut scratch.0,
            ));
        }
        self.top_modules
            .iter()
            .map(|&module| values[module])
            .collect()
    }

    /// The Birnbaum importance of each element of the condition: the condition's unavailability
    /// with the element failed, minus that with the element perfect.
    pub fn birnbaum(
        &self,
        condition: ConditionIx,
        evaluation: &Evaluation,
        scratch: &mut Scratch,
    ) -> Vec<(ElementIx, f64)> {
        let mut importances = Vec::new();
        let mut pending = vec![(self.top_modules[condition], 1.0)];
        while let Some((ix, slope)) = pending.pop() {
            let module = &self.modules[ix];
            if let Body::Element(element) = module.body {
                importances.push((element, slope));
            }
            let (_, gradient) = module.gradient(&evaluation.lower, &mut scratch.0);
            pending.extend(
                module
                    .inputs
                    .iter()
                    .zip(gradient)
                    .map(|(&input, derivative)| (input, slope * derivative)),
            );
        }
        importances
    }

    /// As [`Self::evaluate`], with how often each condition fails, given how often each element does.
    pub fn evaluate_with_frequencies(
        &self,
        down: &[f64],
        of_elements: &[f64],
        scratch: &mut Scratch,
    ) -> (Evaluation, Vec<f64>) {
        let mut evaluation = self.blank();
        let mut frequencies: Vec<f64> = Vec::with_capacity(self.modules.len());
        for (ix, module) in self.modules.iter().enumerate() {
            let (value, gradient) = module.gradient(&evaluation.lower, &mut scratch.0);
            match value.filter(|_| module.is_exact) {
                Some(value) => (evaluation.lower[ix], evaluation.upper[ix]) = (value, value),
                None => self.evaluate_modules(&mut evaluation, ix..=ix, down, scratch),
            }
            frequencies.push(if let Body::Element(element) = module.body {
                of_elements[element]
            } else {
                module
                    .inputs
                    .iter()
                    .zip(gradient)
                    .fold(0.0, |sum, (&input, slope)| sum + frequencies[input] * slope)
            });
        }
        (
            evaluation,
            self.top_modules
                .iter()
                .map(|&module| frequencies[module])
                .collect(),
        )
    }
}
