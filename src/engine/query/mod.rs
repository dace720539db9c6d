//! What a compiled engine answers.

mod cheapest;
mod figures;
mod sets;
mod states;

pub use figures::{Bounds, Evaluation, Scratch};
pub use sets::{MinimalSets, SetKind};
pub use states::{Checker, Timeline};
