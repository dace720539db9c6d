//! Outages in; failure rates, repair times, life fits and replacement times out.
//!
//! Times are in hours, and logarithms are natural. docs/estimates.md has the models.

mod ageing;
mod bounds;
mod curves;
mod evidence;
mod fit;
mod lives;
mod numeric;
mod pooling;
mod repairs;
mod replacement;
#[cfg(test)]
mod tests;
mod trend;

pub use ageing::Ageing;
pub use bounds::{Interval, RateBounds, quantile};
pub use curves::{cost_per_hour_at, observed_survival, survival};
pub use evidence::Evidence;
pub use fit::{Family, Fit, Lifetime};
pub use pooling::{Behaviour, Estimates, Process};
pub use repairs::Repairs;
pub use replacement::{Replacement, optimal_replacement};
pub use trend::Trend;
