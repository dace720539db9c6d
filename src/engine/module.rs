//! An independent part of a condition, and its unavailability from that of its inputs.

use std::array::from_fn;

use super::circuit::{Circuit, Lanes};
use super::logic::GateIx;
use crate::model::ElementIx;

/// A module's inputs always have lower indices than the module.
pub type ModuleIx = usize;

#[derive(Debug)]
pub struct Module {
    pub gate: GateIx,
    pub body: Body,
    pub inputs: Vec<ModuleIx>,
    /// False if it, or anything below it, gives only bounds.
    pub is_exact: bool,
}

#[derive(Debug)]
pub enum Body {
    Element(ElementIx),
    Series,
    Parallel,
    Circuit(Box<Circuit>),
    Narrow(Box<Circuit<u16>>),
}

impl Module {
    pub fn evaluate<const L: usize>(
        &self,
        element: impl Fn(ElementIx) -> Lanes<L>,
        input: impl Fn(ModuleIx) -> Lanes<L>,
        pessimistic: bool,
        scratch: &mut Vec<f64>,
    ) -> Lanes<L> {
        let inputs = self.inputs.iter().map(|&ix| input(ix));
        match &self.body {
            Body::Element(ix) => element(*ix),
            Body::Series => inputs.fold([0.0; L], |sum, q| {
                from_fn(|lane| sum[lane] + (1.0 - sum[lane]) * q[lane])
            }),
            Body::Parallel => inputs.fold([1.0; L], |all, q| from_fn(|lane| all[lane] * q[lane])),
            Body::Circuit(circuit) => circuit
                .evaluate(&inputs.collect::<Vec<_>>(), pessimistic, scratch)
                .map(|q| q.min(1.0)),
            Body::Narrow(circuit) => circuit
                .evaluate(&inputs.collect::<Vec<_>>(), pessimistic, scratch)
                .map(|q| q.min(1.0)),
        }
    }

    /// The derivative of its unavailability by each input's, given every module's in `values`;
    /// and for a circuit, which finds it on the way, that unavailability's lower bound.
    pub fn gradient(&self, values: &[f64], scratch: &mut Vec<f64>) -> (Option<f64>, Vec<f64>) {
        let inputs = self.inputs.iter().map(|&ix| values[ix]);
        let down = || inputs.clone().map(|q| [q]).collect::<Vec<_>>();
        let (value, slopes) = match &self.body {
            Body::Element(_) => return (None, Vec::new()),
            Body::Series => {
                return (
                    None,
                    products_of_the_others(inputs.map(|q| 1.0 - q).collect()),
                );
            }
            Body::Parallel => return (None, products_of_the_others(inputs.collect())),
            Body::Circuit(circuit) => circuit.gradient(&down(), scratch),
            Body::Narrow(circuit) => circuit.gradient(&down(), scratch),
        };
        // A failure never helps, so only rounding or pruning can make a slope negative.
        (
            Some(value.min(1.0)),
            slopes.into_iter().map(|slope| slope.max(0.0)).collect(),
        )
    }
}

/// For each factor, the product of all the others. It avoids division, since a factor can be zero.
fn products_of_the_others(factors: Vec<f64>) -> Vec<f64> {
    let (mut products, mut running) = (Vec::with_capacity(factors.len()), 1.0);
    for factor in &factors {
        products.push(running);
        running *= factor;
    }
    running = 1.0;
    for (product, factor) in products.iter_mut().zip(&factors).rev() {
        *product *= running;
        running *= factor;
    }
    products
}
