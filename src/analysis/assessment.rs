//! The estimates, risks and alerts that follow from one observation.

use std::sync::Arc;

use super::{LongRun, Observed};
use crate::engine::Bounds;
use crate::estimate::{Ageing, Estimates, Interval};
use crate::ledger::OutageStats;
use crate::model::{ClassIx, ElementIx, Figure, Time, TimeDelta};
use crate::sla::{Alert, Forecast, SlaStatus};

#[derive(Clone)]
pub struct Assessment {
    pub basis: Arc<Observed>,
    /// Each element's statistics over all history.
    pub stats: Arc<[OutageStats]>,
    pub estimates: Arc<Estimates>,
    /// One for each service, then each ring.
    pub risks: Vec<Risk>,
    /// One for each class.
    pub ageing: Arc<[Ageing]>,
    pub alerts: Vec<Alert>,
}

#[derive(Clone, Debug)]
pub struct Risk {
    pub long_run: LongRun,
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

/// A unit whose class has an advised replacement age.
#[derive(Clone, Copy, Debug)]
pub struct Due {
    pub element: ElementIx,
    pub class: ClassIx,
    /// When it was new, and when to replace it; `None` if its age is unknown.
    pub dates: Option<(Time, Time)>,
}

impl Assessment {
    pub fn figures(&self) -> Vec<Figure> {
        self.estimates
            .elements
            .iter()
            .map(|estimate| estimate.figure)
            .collect()
    }

    /// The most urgent first, and those of unknown age last.
    pub fn replacements(&self) -> Vec<Due> {
        let ledger = &self.basis.history.ledger;
        let mut list = Vec::new();
        for (class, ageing) in ClassIx::enumerate(self.ageing.iter()) {
            let Ok(&age) = ageing.advice.as_ref() else {
                continue;
            };
            let units = ageing
                .units
                .iter()
                .filter(|&&(element, _)| !ledger.network[element].is_retired_at(ledger.now));
            list.extend(units.map(|&(element, new)| Due {
                element,
                class,
                dates: new.map(|new| (new, new + TimeDelta::from_hours(age))),
            }));
        }
        list.sort_by_key(|due| {
            (
                due.dates.map_or(Time(i64::MAX), |(_, due)| due),
                due.element,
            )
        });
        list
    }
}
