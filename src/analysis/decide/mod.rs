//! Questions about what could be: what-ifs, planned work, failure modes and upgrades.

mod comparison;
mod failure_modes;
mod scenario;
#[cfg(test)]
mod tests;
mod upgrades;
mod what_if;
mod work;

pub use scenario::{Change, NewFigure, NewLink};
pub use upgrades::{Costing, Saving, Upgrade};
pub use what_if::ServiceFigures;
