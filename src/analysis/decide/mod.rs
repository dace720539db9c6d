//! Questions about what could be: what-ifs, planned work, failure modes, upgrades and plans.

mod comparison;
mod failure_modes;
mod plan;
mod scenario;
mod shared_risks;
#[cfg(test)]
mod tests;
mod upgrades;
mod what_if;
mod work;

pub use plan::{ClassPlan, PlanBasis};
pub use scenario::{Change, NewFigure, NewLink};
pub use shared_risks::RiskCost;
pub use upgrades::{Costing, Saving, Upgrade};
pub use what_if::ServiceFigures;
