//! Compiles a module whose gates share inputs, or whose mesh has limits, as one decision diagram.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bdd::{Diagrams, Node};
use super::cuts::Cuts;
use super::distances::Distances;
use super::partitions::{self, Limits};
use super::unfold::{places, unfold};
use super::{OVERESTIMATE, Task};
use crate::engine::circuit::{Circuit, FAILS, WORKS};
use crate::engine::logic::{Formula, Gate, GateIx, Goal, Mesh};
use crate::engine::plan::{Op, Plan, Shape};
use crate::engine::with_stack;

/// One step on a diagram costs about this many states of a frontier search.
const STATES_PER_STEP: usize = 6;
/// This many numbers in a list-valued state cost about as much as one state of a frontier search.
const WORDS_PER_STATE: usize = 8;

/// Builds the exact circuit for `task`, or returns `None` if that would exceed the budget.
pub fn compile(formula: &Formula, task: &Task) -> Option<Circuit> {
    let mut order = Order {
        formula,
        task,
        ranks: FxHashMap::default(),
        plans: FxHashMap::default(),
        next: 0,
    };
    let mut meshes = order.meshes();
    meshes.sort_by_key(|(gate, mesh)| (std::cmp::Reverse(mesh.inputs.len()), *gate));
    for (gate, mesh) in meshes {
        order.plan(gate, mesh);
    }
    order.place_inputs(task.gate, None);

    let mut leaves: Vec<GateIx> = task.input_of.keys().copied().collect();
    leaves.sort_by_key(|leaf| order.ranks[leaf]);
    let mut builder = DiagramBuilder {
        formula,
        plans: order.plans,
        diagrams: Diagrams::new(task.budget.states / STATES_PER_STEP),
        nodes: FxHashMap::default(),
        states: task.budget.states,
    };
    for (level, &leaf) in (0..).zip(&leaves) {
        builder
            .nodes
            .insert(leaf, builder.diagrams.variable(level)?);
    }
    let root = builder.node(task.gate)?;
    let input_at_level: Vec<u32> = leaves.iter().map(|leaf| task.input_of[leaf]).collect();
    Some(builder.diagrams.export(root, &input_at_level))
}

/// Where a leaf comes in the variable order. Leaves with the same `place` keep the order in which
/// they were ranked, which `sequence` counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    place: usize,
    sequence: usize,
}

/// One order of the leaves for all gates. The largest mesh sets it, and the others follow.
struct Order<'a> {
    formula: &'a Formula,
    task: &'a Task,
    /// For a leaf, its rank; for a gate above leaves, the first of theirs.
    ranks: FxHashMap<GateIx, Rank>,
    plans: FxHashMap<GateIx, (Plan, f64)>,
    next: usize,
}

impl<'a> Order<'a> {
    fn meshes(&self) -> Vec<(GateIx, &'a Mesh)> {
        let (mut meshes, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = vec![self.task.gate];
        while let Some(gate) = pending.pop() {
            if !self.task.input_of.contains_key(&gate) && seen.insert(gate) {
                if let Gate::Mesh(mesh) = &self.formula[gate] {
                    meshes.push((gate, &**mesh));
                }
                pending.extend(self.formula[gate].inputs());
            }
        }
        meshes
    }

    /// The first place that any leaf of `gate` already has.
    fn known_place(&self, gate: GateIx) -> Option<usize> {
        match self.ranks.get(&gate) {
            Some(rank) => Some(rank.place),
            None if self.task.input_of.contains_key(&gate) => None,
            None => with_stack(|| {
                self.formula[gate]
                    .inputs()
                    .iter()
                    .filter_map(|&input| self.known_place(input))
                    .min()
            }),
        }
    }

    fn plan(&mut self, gate: GateIx, mesh: &Mesh) {
        let shape = Shape::new(mesh);
        let edges = 0..mesh.edge_gates.len();
        let own: Vec<_> = mesh
            .edge_gates
            .iter()
            .map(|&gate| self.known_place(gate))
            .collect();
        let follows = own.iter().flatten().count() * 2 > own.len();
        let place = |edge: usize| {
            let beside = mesh.graph.edges[edge]
                .ends
                .into_iter()
                .flat_map(|end| mesh.graph.incident(end));
            own[edge].or_else(|| beside.filter_map(|other| own[other]).max())
        };
        let (plan, cost) = if follows {
            let mut order: Vec<usize> = edges.collect();
            order.sort_by_cached_key(|&edge| place(edge).unwrap_or(usize::MAX));
            shape.with_cost(shape.along(&order))
        } else {
            shape.plan(false)
        };
        let mut entering = Vec::new();
        for op in &plan.ops {
            match *op {
                Op::Enter(vertex) => entering.push(shape.gate(vertex)),
                Op::Edge(edge) => {
                    for gate in entering.drain(..).chain([mesh.edge_gates[edge]]) {
                        self.place(gate, place(edge).filter(|_| follows));
                    }
                }
                Op::Leave(_) | Op::Join(_) => {}
            }
        }
        self.plans.insert(gate, (plan, cost));
    }

    /// Gives the leaves of `gate` that have no place yet the place `at`, or new ones at the end.
    fn place(&mut self, gate: GateIx, at: Option<usize>) -> Rank {
        if let Some(&rank) = self.ranks.get(&gate) {
            return rank;
        }
        let rank = if self.task.input_of.contains_key(&gate) {
            self.next += 1;
            Rank {
                place: at.unwrap_or(self.next),
                sequence: self.next,
            }
        } else {
            with_stack(|| self.place_inputs(gate, at))
        };
        *self.ranks.entry(gate).or_insert(rank)
    }

    /// New leaves go beside the last of their siblings that has a place, which keeps a chain's
    /// parts together.
    fn place_inputs(&mut self, gate: GateIx, at: Option<usize>) -> Rank {
        let inputs = self.formula[gate].inputs();
        let is_leaf = |input: &&GateIx| self.task.input_of.contains_key(*input);
        let beside = inputs
            .iter()
            .filter(is_leaf)
            .filter_map(|leaf| self.ranks.get(leaf))
            .max();
        let at = at.or(beside.map(|rank| rank.place));
        inputs
            .iter()
            .map(|&input| self.place(input, at))
            .min()
            .unwrap_or(Rank {
                place: usize::MAX,
                sequence: 0,
            })
    }
}

struct DiagramBuilder<'a> {
    formula: &'a Formula,
    plans: FxHashMap<GateIx, (Plan, f64)>,
    diagrams: Diagrams,
    nodes: FxHashMap<GateIx, Node>,
    states: usize,
}

impl DiagramBuilder<'_> {
    fn node(&mut self, gate: GateIx) -> Option<Node> {
        if let Some(&node) = self.nodes.get(&gate) {
            return Some(node);
        }
        let inputs = self.formula[gate]
            .inputs()
            .iter()
            .map(|&input| with_stack(|| self.node(input)));
        let inputs: Vec<Node> = inputs.collect::<Option<_>>()?;
        let node = match &self.formula[gate] {
            Gate::Constant(true) => WORKS,
            Gate::Constant(false) | Gate::Element(_) => FAILS,
            Gate::AtLeast { count, .. } => self.diagrams.at_least(*count, inputs)?,
            Gate::Mesh(mesh) => {
                let circuit = self.mesh(mesh, &self.plans[&gate])?;
                self.diagrams.import(&circuit, &inputs)?
            }
        };
        self.nodes.insert(gate, node);
        Some(node)
    }

    fn mesh(&self, mesh: &Mesh, (plan, cost): &(Plan, f64)) -> Option<Circuit> {
        let shape = Shape::new(mesh);
        let numbers: FxHashMap<GateIx, u32> = mesh.inputs.iter().copied().zip(0..).collect();
        let input_of = |gate| numbers.get(&gate).copied();
        let (states, words) = (self.states / STATES_PER_STEP, self.states * WORDS_PER_STATE);
        if *cost > OVERESTIMATE * self.states as f64 {
            return None;
        }
        match mesh.goal {
            Goal::Connected => partitions::build(
                &shape,
                plan,
                &input_of,
                Limits {
                    states,
                    pruning: None,
                },
            ),
            Goal::Within(most) => {
                let machine = Distances::new(mesh, places(&shape, plan), most)?;
                unfold(&shape, plan, &machine, &input_of, words)
            }
            Goal::Carries(demand) => {
                let machine = Cuts::new(mesh, places(&shape, plan), demand)?;
                unfold(&shape, plan, &machine, &input_of, words)
            }
        }
    }
}
