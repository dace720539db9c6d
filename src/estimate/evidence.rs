//! What one element's history says, as the sums that the estimators need.

use serde::{Deserialize, Serialize};

use super::Repairs;
use crate::ledger::LedgerSnapshot;
use crate::model::{ElementIx, TimeDelta};

/// An outage is brief if it is shorter than both this and a twentieth of the configured MTTR.
const LONGEST_BRIEF: TimeDelta = TimeDelta::MINUTE;

/// The sums of one element's failures and exposure. Brief outages are kept apart from lasting ones,
/// because they have other causes, no datasheet counts them, and one distribution fitted to both
/// describes neither.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    pub exposure_hours: f64,
    /// Failures that began in observed time.
    pub lasting: f64,
    pub brief: f64,
    pub brief_hours: f64,
    /// The lasting failures that are over, observed or not.
    pub repairs: Sample,
    /// For each failure that is going on or of uncertain length: how long it lasted at least.
    pub censored_hours: Vec<f64>,
}

/// Sums of repair times. Each logarithm is taken relative to that of the configured median.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub count: f64,
    pub hours: f64,
    pub logs: f64,
    pub squared_logs: f64,
}

impl Sample {
    pub fn add(&mut self, other: Self, weight: f64) {
        self.count += weight * other.count;
        self.hours += weight * other.hours;
        self.logs += weight * other.logs;
        self.squared_logs += weight * other.squared_logs;
    }

    /// The squared deviations of the logarithms from their mean, and their degrees of freedom.
    pub fn scatter(self) -> (f64, f64) {
        if self.count <= 1.0 {
            return (0.0, 0.0);
        }
        (
            (self.squared_logs - self.logs * self.logs / self.count).max(0.0),
            self.count - 1.0,
        )
    }
}

impl Evidence {
    pub fn append(&mut self, later: Self) {
        self.exposure_hours += later.exposure_hours;
        self.lasting += later.lasting;
        self.brief += later.brief;
        self.brief_hours += later.brief_hours;
        self.repairs.add(later.repairs, 1.0);
        self.censored_hours.extend(later.censored_hours);
    }

    /// The evidence from the failures in the ledger's core. The caller must fill in the exposure.
    pub fn gather(ledger: &LedgerSnapshot, element: ElementIx) -> Self {
        if ledger.histories[element].outages.is_empty() {
            return Self::default();
        }
        let mttr_hours = ledger.network[element].mttr_hours;
        let longest_brief = LONGEST_BRIEF.hours().min(mttr_hours / 20.0);
        let (observed, centre) = (ledger.observed(element), Repairs::configured(mttr_hours).mu);
        let mut evidence = Self::default();
        let history = &ledger.histories[element];
        for failure in ledger.core_failures(element) {
            let hours = failure.downtime.hours();
            let seen = f64::from(u8::from(observed.reaches(failure.span.start)));
            if failure.is_open {
                evidence.lasting += seen;
                evidence.censored_hours.push(hours);
            } else if failure.is_uncertain {
                evidence.lasting += seen;
                let [least, _] = history.downtime_bounds(failure, ledger.now);
                evidence.censored_hours.push(least.hours());
            } else if hours < longest_brief {
                evidence.brief += seen;
                evidence.brief_hours += seen * hours;
            } else {
                let log = hours.ln() - centre;
                evidence.lasting += seen;
                evidence.repairs.add(
                    Sample {
                        count: 1.0,
                        hours,
                        logs: log,
                        squared_logs: log * log,
                    },
                    1.0,
                );
            }
        }
        evidence
    }
}
