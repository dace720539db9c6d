//! Runs the stages, and builds the snapshot that everything else reads.
//!
//! There are two speeds. The [`Observer`] says what has happened and what is up, quickly. The
//! [`Forecaster`] turns an observation into estimates, risks and alerts, which takes longer.

mod alerting;
mod assessment;
mod assessor;
mod backtest;
mod cuts;
mod decide;
mod demand;
mod dependence;
mod diversity;
mod explain;
mod forecaster;
mod history;
mod intervals;
mod model;
mod moves;
mod observer;
mod replacements;
mod review;
mod statement;
mod suspects;
#[cfg(test)]
mod tests;
mod withdrawn;

use std::sync::Arc;

pub use assessment::Assessment;
pub use backtest::{Backtest, Case, Score, WARM_UP, calibration, saving_interval};
pub use decide::{
    Change, ClassPlan, Costing, NewFigure, NewLink, PlanBasis, RiskCost, Saving, ServiceFigures,
    Upgrade,
};
pub use explain::{Detail, Explanation};
pub use forecaster::Forecaster;
pub use history::{Archive, Elements, History, HistoryKeeper, Persistence};
pub use model::{LongRun, Model};
pub use observer::{Observed, Observer};
pub use replacements::Unit;
pub use review::{Concern, ReviewItem};
pub use statement::PeriodResult;
pub use suspects::Suspect;
pub use withdrawn::Erasure;

/// Everything known at one moment. `assessment` can be a little older than `observed`.
#[derive(Clone)]
pub struct Snapshot {
    pub observed: Arc<Observed>,
    pub assessment: Arc<Assessment>,
}
