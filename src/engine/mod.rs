//! Conditions and probabilities in; unavailability, importance and cut sets out.
//!
//! Elements fail independently, and one that is named in several places is one variable.
//! Topology changes rarely and probabilities all the time, so conditions are compiled once:
//!
//! 1. `logic` turns them into one formula, folding whatever is in series or in parallel;
//! 2. `plan` orders the edges of each graph that is left;
//! 3. `build` turns each independent module into a `circuit`, exact or bounding;
//! 4. `query` evaluates the circuits.
//!
//! docs/mathematics.md has the method.

mod build;
mod circuit;
mod logic;
mod module;
mod plan;
mod query;
#[cfg(test)]
mod tests;

use self::build::Compiler;
pub use self::logic::largest_flow;
use self::logic::{FALSE, Formula, GateIx, Lowering};
use self::module::{Body, Module, ModuleIx};
pub use self::query::{Bounds, Checker, Evaluation, MinimalSets, Scratch, SetKind, Timeline};
use crate::model::{Budget, Condition, ConditionIx, ElementIx, Network};

#[derive(Debug)]
pub struct Engine {
    formula: Formula,
    modules: Vec<Module>,
    top_modules: Vec<ModuleIx>,
    budget: Budget,
}

impl Engine {
    /// Only the elements that `can_fail` are variables. `expected` holds each element's rough
    /// unavailability, which decides where bounds are made tight and affects no exact figure.
    pub fn compile(
        network: &Network,
        conditions: &[Condition],
        can_fail: &dyn Fn(ElementIx) -> bool,
        expected: &[f64],
        budget: Budget,
    ) -> Self {
        let mut lowering = Lowering::new(network, can_fail);
        if conditions.len() > 1 {
            lowering.find_chains();
        }
        let gates: Vec<GateIx> = conditions
            .iter()
            .map(|condition| lowering.condition(condition))
            .collect();
        let chains = lowering.chain_gates();
        let mut compiler = Compiler::new(lowering.formula, expected, budget, conditions.len() > 1);
        for gate in chains {
            compiler.seal(gate);
        }
        let top_modules = gates.into_iter().map(|gate| compiler.root(gate)).collect();
        Self {
            formula: compiler.formula,
            modules: compiler.modules,
            top_modules,
            budget,
        }
    }

    /// About how many multiplications one evaluation takes.
    pub fn size(&self) -> usize {
        let size = |module: &Module| match &module.body {
            Body::Circuit(circuit) => circuit.size(),
            Body::Narrow(circuit) => circuit.size(),
            _ => 1 + module.inputs.len(),
        };
        self.modules.iter().map(size).sum()
    }

    fn gate(&self, condition: ConditionIx) -> GateIx {
        self.modules[self.top_modules[condition]].gate
    }
}

/// Conditions that can be asked whether they hold, but not how likely that is. No circuit is built.
pub struct Conditions {
    formula: Formula,
    gates: Vec<GateIx>,
}

impl Conditions {
    pub fn lower(network: &Network, conditions: &[Condition]) -> Self {
        let mut lowering = Lowering::new(network, &|_| true);
        if conditions.len() > 1 {
            lowering.find_chains();
        }
        let gates = conditions
            .iter()
            .map(|condition| lowering.condition(condition))
            .collect();
        Self {
            formula: lowering.formula,
            gates,
        }
    }
}

/// The indices of those `conditions` that do not hold even with every element working.
pub fn unreachable_conditions(network: &Network, conditions: &[Condition]) -> Vec<ConditionIx> {
    let mut lowering = Lowering::new(network, &|_| false);
    lowering.find_chains();
    ConditionIx::all(conditions.len())
        .filter(|&condition| lowering.condition(&conditions[condition]) == FALSE)
        .collect()
}

/// Runs a recursive step, on a new stack if this one is nearly full, because the depth of recursion
/// depends on the user's network.
#[inline]
fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}
