//! Conditions as one Boolean formula over elements. Every step here is an identity of logic, so
//! it holds whatever the elements' probabilities and however they are shared.

mod blocks;
mod chains;
mod flow;
mod fold;
mod formula;
mod lower;
mod mesh;
mod probe;
mod routes;
mod subgraph;

pub use formula::{FALSE, Formula, Gate, GateIx, TRUE};
pub use lower::Lowering;
pub use mesh::{Goal, Mesh};
pub use probe::Probe;
pub use routes::UNREACHABLE;
pub use subgraph::largest_flow;
