//! Conditions as one Boolean formula over elements. Every step here is an identity of logic, so
//! it holds whatever the elements' probabilities and however they are shared.

mod blocks;
mod flow;
mod fold;
mod formula;
mod lower;
mod mesh;
mod probe;
mod routes;

pub use formula::{FALSE, Formula, Gate, GateIx, TRUE};
pub use lower::{Lowering, largest_flow};
pub use mesh::{Goal, Mesh};
pub use probe::Probe;
pub use routes::UNREACHABLE;
