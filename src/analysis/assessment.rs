//! The estimates, risks and alerts that follow from one observation.

use std::sync::Arc;

use super::dependence::JointLongRun;
use super::replacements::Unit;
use super::{LongRun, Observed};
use crate::engine::Bounds;
use crate::estimate::{Ageing, Estimates, Interval};
use crate::ledger::OutageStats;
use crate::model::{ElementIx, Figure};
use crate::sla::{Alert, Forecast, SlaStatus};

#[derive(Clone)]
pub struct Assessment {
    pub basis: Arc<Observed>,
    /// Each element's statistics over all history.
    pub stats: Arc<[OutageStats]>,
    pub estimates: Arc<Estimates>,
    /// One for each service, then each ring.
    pub risks: Vec<Risk>,
    /// What the common causes add to `risks`.
    pub joint: Arc<JointLongRun>,
    /// One for each class.
    pub ageing: Arc<[Ageing]>,
    /// The units of the classes that have a life or costs, the most urgent first.
    pub units: Arc<[Unit]>,
    pub alerts: Vec<Alert>,
}

#[derive(Clone, Debug)]
pub struct Risk {
    pub long_run: LongRun,
    /// The unavailability if elements shared only the risks that the config names.
    pub as_designed: Bounds,
    /// The unavailability with the elements that are down now taken as failed.
    pub given_now: Bounds,
    /// The interval that holds the long-run unavailability with 95% probability.
    pub credible: Option<Interval>,
    /// Elements whose failure would now take it down, but would not with everything working.
    pub exposed_to: Vec<ElementIx>,
    /// The failed elements that leave it so exposed.
    pub weakened_by: Vec<ElementIx>,
    /// If it is down: failed elements that alone keep it so.
    pub culprits: Vec<ElementIx>,
    pub sla_status: Option<SlaStatus>,
    pub forecast: Option<Forecast>,
}

impl Assessment {
    /// The elements' figures, with the outages of common causes in them.
    pub fn figures(&self) -> Vec<Figure> {
        self.estimates
            .elements
            .iter()
            .map(|estimate| estimate.figure)
            .collect()
    }

    /// The units for which replacement is advised, the most urgent first, and those of unknown age
    /// last.
    pub fn replacements(&self) -> impl Iterator<Item = &Unit> {
        self.units.iter().filter(|unit| unit.schedule.has_limit())
    }
}
