//! Questions about what could be: what-ifs, planned work, failure modes and upgrades.

mod failure_modes;
#[cfg(test)]
mod tests;
mod upgrades;
mod what_if;
mod work;
mod world;

pub use upgrades::{Costing, Saving, Upgrade};
pub use what_if::ServiceFigures;
pub use world::{Change, NewFigure, NewLink};
