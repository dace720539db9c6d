//! Reduced ordered binary decision diagrams, for combining gates that share inputs.

use rustc_hash::FxHashMap;

use crate::engine::circuit::{Circuit, FAILS, Slot, Step, WORKS};
use crate::engine::with_stack;

/// The index of a diagram node. The two sinks have the same numbers as in a circuit: [`FAILS`] and
/// [`WORKS`].
pub type Node = u32;

/// A store of decision diagrams that share their nodes. Every operation returns `None` once the
/// allowed number of steps is used up.
pub struct Diagrams {
    /// Each node's level, and the nodes to go to if that level's input is up or down.
    nodes: Vec<(u32, [Node; 2])>,
    unique: FxHashMap<(u32, [Node; 2]), Node>,
    results: FxHashMap<[Node; 3], Node>,
    steps_left: usize,
}

impl Diagrams {
    pub fn new(steps: usize) -> Self {
        let nodes = vec![(u32::MAX, [FAILS; 2]), (u32::MAX, [WORKS; 2])];
        Self {
            nodes,
            unique: FxHashMap::default(),
            results: FxHashMap::default(),
            steps_left: steps,
        }
    }

    pub fn variable(&mut self, level: u32) -> Option<Node> {
        self.node(level, [WORKS, FAILS])
    }

    fn node(&mut self, level: u32, arcs: [Node; 2]) -> Option<Node> {
        if arcs[0] == arcs[1] {
            return Some(arcs[0]);
        }
        self.steps_left = self.steps_left.checked_sub(1)?;
        Some(*self.unique.entry((level, arcs)).or_insert_with(|| {
            self.nodes.push((level, arcs));
            self.nodes.len() as Node - 1
        }))
    }

    pub fn level(&self, node: Node) -> u32 {
        self.nodes[node as usize].0
    }

    /// If-then-else: the diagram that equals `then` where `test` works, and `otherwise` where it
    /// fails.
    pub fn choose(&mut self, test: Node, then: Node, otherwise: Node) -> Option<Node> {
        let (level, arcs) = self.nodes[test as usize];
        match test {
            FAILS => return Some(otherwise),
            WORKS => return Some(then),
            _ if then == otherwise => return Some(then),
            _ if [then, otherwise] == [WORKS, FAILS] => return Some(test),
            _ => {}
        }
        let below = self.level(then).min(self.level(otherwise));
        if arcs == [WORKS, FAILS] && level < below {
            return self.node(level, [then, otherwise]);
        }
        let key = [test, then, otherwise];
        if let Some(&result) = self.results.get(&key) {
            return Some(result);
        }
        self.steps_left = self.steps_left.checked_sub(1)?;
        let top = level.min(below);
        let mut side = |side: usize| {
            let [test, then, otherwise] = key.map(|node| match self.nodes[node as usize] {
                (level, arcs) if level == top => arcs[side],
                _ => node,
            });
            with_stack(|| self.choose(test, then, otherwise))
        };
        let arcs = [side(0)?, side(1)?];
        let result = self.node(top, arcs)?;
        self.results.insert(key, result);
        Some(result)
    }

    pub fn at_least(&mut self, count: usize, mut inputs: Vec<Node>) -> Option<Node> {
        inputs.sort_by_key(|&input| std::cmp::Reverse(self.level(input)));
        // `enough[k]`: at least k of the inputs so far work. Only counts that can still matter
        // are kept up to date.
        let mut enough = vec![FAILS; count + 1];
        enough[0] = WORKS;
        for (seen, &input) in inputs.iter().enumerate() {
            let least = count.saturating_sub(inputs.len() - seen - 1).max(1);
            for k in (least..=count.min(seen + 1)).rev() {
                enough[k] = self.choose(input, enough[k - 1], enough[k])?;
            }
        }
        Some(enough[count])
    }

    /// Converts an exact circuit without joins into a diagram, substituting one of `inputs` for
    /// each of the circuit's inputs.
    pub fn import(&mut self, circuit: &Circuit, inputs: &[Node]) -> Option<Node> {
        let mut nodes = vec![FAILS; circuit.arcs.len()];
        nodes[WORKS as usize] = WORKS;
        for step in circuit.steps.iter().rev() {
            let Step::Branch { input, slots } = step else {
                return None;
            };
            for slot in slots.clone() {
                let [if_up, if_down] = circuit.arcs[slot as usize].map(|arc| nodes[arc as usize]);
                nodes[slot as usize] = self.choose(inputs[*input as usize], if_up, if_down)?;
            }
        }
        Some(nodes[circuit.sources[0] as usize])
    }

    pub fn export(&self, root: Node, input_at_level: &[u32]) -> Circuit {
        let mut is_used = vec![false; self.nodes.len()];
        is_used[root as usize] = true;
        let mut used = Vec::new();
        for node in (2..self.nodes.len()).rev() {
            if is_used[node] {
                used.push(node);
                for &arc in &self.nodes[node].1 {
                    is_used[arc as usize] = true;
                }
            }
        }
        used.sort_by_key(|&node| self.nodes[node].0);
        let mut circuit = Circuit::default();
        let mut slot_of: Vec<Slot> = vec![FAILS; self.nodes.len()];
        slot_of[WORKS as usize] = WORKS;
        for layer in used.chunk_by(|&a, &b| self.nodes[a].0 == self.nodes[b].0) {
            let slots = circuit.grow(layer.len());
            for (&node, slot) in layer.iter().zip(slots.clone()) {
                slot_of[node] = slot;
            }
            circuit.steps.push(Step::Branch {
                input: input_at_level[self.nodes[layer[0]].0 as usize],
                slots,
            });
        }
        for node in used {
            circuit.arcs[slot_of[node] as usize] =
                self.nodes[node].1.map(|arc| slot_of[arc as usize]);
        }
        circuit.sources.push(slot_of[root as usize]);
        circuit
    }
}
