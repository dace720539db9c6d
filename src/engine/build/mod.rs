//! From gates to circuits.
//!
//! A *module* is a gate that shares nothing with the rest of its condition. It is compiled once,
//! on its own, and then stands as one input to whatever uses it.

mod bdd;
mod bounds;
mod cuts;
mod diagram;
mod distances;
mod partitions;
mod sharing;
mod shrink;
mod state;
mod unfold;

use rustc_hash::FxHashMap;

use self::sharing::Sharing;
use super::circuit::Circuit;
use super::logic::{Formula, Gate, GateIx, Goal};
use super::module::{Body, Module, ModuleIx};
use super::plan::Shape;
use super::with_stack;
use crate::model::Budget;

/// A plan's estimate of its states can be this many times too high, so a plan is tried unless its
/// estimate exceeds the budget by more than this factor.
const OVERESTIMATE: f64 = 30.0;

const SMALL: usize = 4096;

pub struct Compiler<'a> {
    pub formula: Formula,
    pub modules: Vec<Module>,
    /// Each element's unavailability; it only steers where bounds are made tight.
    expected: &'a [f64],
    budget: Budget,
    /// Whether there are several conditions, whose circuits are worth shrinking. For one large
    /// circuit that is evaluated once, shrinking takes longer than it saves.
    has_many_conditions: bool,
    compiled: FxHashMap<GateIx, ModuleIx>,
    sharing: Sharing,
    /// Each module's unavailability under `expected`, as far as it has been needed.
    values: Vec<f64>,
    /// The unavailability that the current condition has from its series elements alone. A gap
    /// between bounds that is far below this need not be closed.
    floor: f64,
}

impl<'a> Compiler<'a> {
    pub fn new(
        formula: Formula,
        expected: &'a [f64],
        budget: Budget,
        has_many_conditions: bool,
    ) -> Self {
        let (modules, compiled, sharing, values) = Default::default();
        Self {
            formula,
            modules,
            expected,
            budget,
            has_many_conditions,
            compiled,
            sharing,
            values,
            floor: 0.0,
        }
    }

    pub fn root(&mut self, gate: GateIx) -> ModuleIx {
        if !self.compiled.contains_key(&gate) {
            self.sharing.survey(&self.formula, gate);
            let lost = self
                .formula
                .elements_in_series(gate)
                .into_iter()
                .map(|element| self.expected[element]);
            self.floor = lost.fold(0.0, |sum, down| sum + (1.0 - sum) * down);
        }
        self.module(gate)
    }

    /// Compiles a gate that many conditions use whole, so that they need not look into it.
    pub fn seal(&mut self, gate: GateIx) {
        self.root(gate);
        self.sharing.seal(&self.formula, gate);
    }

    fn module(&mut self, gate: GateIx) -> ModuleIx {
        if let Some(&module) = self.compiled.get(&gate) {
            return module;
        }
        let (body, inputs) = with_stack(|| self.body(gate));
        let is_exact = inputs.iter().all(|&input| self.modules[input].is_exact)
            && !matches!(&body, Body::Circuit(circuit) if !circuit.is_exact);
        self.modules.push(Module {
            gate,
            body,
            inputs,
            is_exact,
        });
        self.compiled.insert(gate, self.modules.len() - 1);
        self.modules.len() - 1
    }

    fn body(&mut self, gate: GateIx) -> (Body, Vec<ModuleIx>) {
        let inputs = self.formula[gate].inputs().to_vec();
        match &self.formula[gate] {
            Gate::Constant(true) => return (Body::Series, Vec::new()),
            Gate::Constant(false) => return (Body::Parallel, Vec::new()),
            Gate::Element(element) => return (Body::Element(*element), Vec::new()),
            &Gate::AtLeast { count, .. } if count == 1 || count == inputs.len() => {
                let groups = self.sharing.independent_groups(&inputs);
                if groups.len() > 1 {
                    let group = |group: Vec<GateIx>| {
                        let gate = self.formula.at_least(count.min(group.len()), group);
                        self.module(gate)
                    };
                    let inputs = groups.into_iter().map(group).collect();
                    return (
                        if count == 1 {
                            Body::Parallel
                        } else {
                            Body::Series
                        },
                        inputs,
                    );
                }
            }
            Gate::AtLeast { .. } | Gate::Mesh(_) => {}
        }
        let is_plain_mesh = matches!(&self.formula[gate], Gate::Mesh(mesh) if mesh.goal == Goal::Connected)
            && inputs.iter().all(|&input| self.sharing.is_private(input));
        let leaves = if is_plain_mesh {
            inputs
        } else {
            self.sharing.leaves(&self.formula, gate)
        };
        let inputs: Vec<ModuleIx> = leaves.iter().map(|&leaf| self.module(leaf)).collect();
        let task = Task {
            gate,
            input_of: leaves.iter().copied().zip(0..).collect(),
            budget: self.budget,
        };
        let mut circuit = match (&self.formula[gate], is_plain_mesh) {
            (Gate::Mesh(mesh), true) => connectivity(&Shape::new(mesh), &task),
            _ => diagram::compile(&self.formula, &task),
        }
        .unwrap_or_else(|| {
            let down: Vec<f64> = inputs
                .iter()
                .map(|&input| self.expected_value(input))
                .collect();
            bounds::compile(&self.formula, &task, is_plain_mesh, &down, self.floor)
        });
        if self.has_many_conditions || circuit.size() < SMALL {
            shrink::shrink(&mut circuit);
        }
        circuit.arcs.shrink_to_fit();
        circuit.pairs.shrink_to_fit();
        match circuit
            .is_exact
            .then(|| circuit.narrowed())
            .flatten()
            .filter(|_| self.has_many_conditions)
        {
            Some(narrow) => (Body::Narrow(Box::new(narrow)), inputs),
            None => (Body::Circuit(Box::new(circuit)), inputs),
        }
    }

    fn expected_value(&mut self, module: ModuleIx) -> f64 {
        let mut scratch = Vec::new();
        for next in &self.modules[self.values.len().min(module + 1)..=module] {
            let value = next.evaluate(
                |ix| [self.expected[ix]],
                |ix| [self.values[ix]],
                false,
                &mut scratch,
            );
            self.values.push(value[0]);
        }
        self.values[module]
    }
}

/// One module to be turned into a circuit.
struct Task {
    gate: GateIx,
    /// The circuit's input for each gate that it does not look into.
    input_of: FxHashMap<GateIx, u32>,
    budget: Budget,
}

fn connectivity(shape: &Shape<'_>, task: &Task) -> Option<Circuit> {
    let (plan, states) = shape.plan(true);
    let limits = partitions::Limits {
        states: task.budget.states,
        pruning: None,
    };
    (states < OVERESTIMATE * task.budget.states as f64).then(|| {
        partitions::build(
            shape,
            &plan,
            &|gate| task.input_of.get(&gate).copied(),
            limits,
        )
    })?
}
