//! Outages in; failure rates, repair times, common causes, life fits and replacement times out.
//!
//! Times are in hours, and logarithms are natural. docs/estimates.md has the models.

mod ageing;
mod behaviour;
mod bounds;
mod cause_codes;
mod common;
mod curves;
mod estimates;
mod evidence;
mod fading;
mod fit;
mod fleet;
mod lives;
mod lognormal;
mod numeric;
mod pace;
mod peers;
mod pooling;
mod repair_pace;
mod repairs;
mod replacement;
mod schedule;
#[cfg(test)]
mod tests;
mod trend;

pub use ageing::Ageing;
pub use behaviour::{Behaviour, Hardware, Outages, Process, Wear};
pub use bounds::{Interval, RateBounds, quantile};
pub use cause_codes::{CauseCodes, CauseCounts};
pub use common::{
    Cluster, CommonCause, Group, JointFailures, Reach, Stage, declared_group, stages_for_services,
    stages_of, with_independent,
};
pub use curves::{age_at_hazard, cost_per_hour_at, cumulative_hazard, observed_survival, survival};
pub use estimates::{Estimates, Observations};
pub use evidence::{Ending, Evidence, FailureLog, LONGEST_BRIEF};
pub use fit::{Family, Fit, Lifetime};
pub use fleet::{Cover, Fleet, FleetForecast, FleetUnit, PeriodForecast};
pub use lives::Count;
pub use lognormal::LogNormal;
pub use pooling::ANCHOR_FAILURES;
pub use repairs::{RepairUnderWay, Repairs, USUAL_SIGMA};
pub use replacement::{Replacement, mean_life, optimal_replacement};
pub use schedule::{Schedule, Stake, Terms};
pub use trend::Trend;
