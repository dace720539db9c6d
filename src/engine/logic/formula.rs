//! Gates, stored once each, so that services share what they have in common.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Mesh;
use crate::model::ElementIx;

/// A gate's inputs always have lower indices than the gate.
pub type GateIx = u32;

pub const FALSE: GateIx = 0;
pub const TRUE: GateIx = 1;

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Gate {
    Constant(bool),
    /// The element itself has not failed, whatever it depends on.
    Element(ElementIx),
    /// Sorted inputs, none of them constant, and `1 <= count <= inputs.len()`.
    AtLeast {
        count: usize,
        inputs: Box<[GateIx]>,
    },
    Mesh(Box<Mesh>),
}

impl Gate {
    pub fn element(&self) -> Option<ElementIx> {
        if let Self::Element(element) = self {
            Some(*element)
        } else {
            None
        }
    }

    pub fn inputs(&self) -> &[GateIx] {
        match self {
            Self::Constant(_) | Self::Element(_) => &[],
            Self::AtLeast { inputs, .. } => inputs,
            Self::Mesh(mesh) => &mesh.inputs,
        }
    }
}

#[derive(Debug)]
pub struct Formula {
    gates: IndexSet<Gate, FxBuildHasher>,
}

impl Default for Formula {
    fn default() -> Self {
        Self {
            gates: [Gate::Constant(false), Gate::Constant(true)]
                .into_iter()
                .collect(),
        }
    }
}

impl Formula {
    pub fn len(&self) -> usize {
        self.gates.len()
    }

    pub fn add(&mut self, gate: Gate) -> GateIx {
        self.gates.insert_full(gate).0 as GateIx
    }

    pub fn all(&mut self, inputs: Vec<GateIx>) -> GateIx {
        self.at_least(inputs.len(), inputs)
    }

    pub fn any(&mut self, inputs: Vec<GateIx>) -> GateIx {
        self.at_least(1, inputs)
    }

    /// An input that is listed twice counts twice.
    pub fn at_least(&mut self, count: usize, mut inputs: Vec<GateIx>) -> GateIx {
        let count = count.saturating_sub(inputs.iter().filter(|&&input| input == TRUE).count());
        inputs.retain(|&input| input > TRUE);
        match inputs[..] {
            _ if count == 0 => return TRUE,
            _ if count > inputs.len() => return FALSE,
            [only] => return only,
            _ => {}
        }
        let (is_series, is_parallel) = (count == inputs.len(), count == 1);
        if !is_series && !is_parallel {
            inputs.sort_unstable();
            return self.add(Gate::AtLeast {
                count,
                inputs: inputs.into(),
            });
        }
        let mut flat = Vec::with_capacity(inputs.len());
        for input in inputs {
            match &self[input] {
                Gate::AtLeast { count, inputs }
                    if *count == if is_series { inputs.len() } else { 1 } =>
                {
                    flat.extend(inputs);
                }
                _ => flat.push(input),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        match flat[..] {
            [only] => only,
            _ => {
                let count = if is_series { flat.len() } else { 1 };
                self.add(Gate::AtLeast {
                    count,
                    inputs: flat.into(),
                })
            }
        }
    }

    /// The elements that are direct series inputs of `gate`, so that each one's failure fails it.
    pub fn elements_in_series(&self, gate: GateIx) -> Vec<ElementIx> {
        self.conjuncts(gate)
            .into_iter()
            .filter_map(|gate| self[gate].element())
            .collect()
    }

    /// The gates that hold together exactly when `gate` does.
    pub fn conjuncts(&self, gate: GateIx) -> Vec<GateIx> {
        match &self[gate] {
            Gate::AtLeast { count, inputs } if *count == inputs.len() => inputs.to_vec(),
            Gate::Constant(true) => Vec::new(),
            _ => vec![gate],
        }
    }
}

impl std::ops::Index<GateIx> for Formula {
    type Output = Gate;
    fn index(&self, gate: GateIx) -> &Gate {
        &self.gates[gate as usize]
    }
}
