//! When each unit is due for replacement, given its age and what its failure would cost.

use rustc_hash::FxHashMap;

use super::{LongRun, Observed};
use crate::engine::{Evaluation, Scratch};
use crate::estimate::{Ageing, Estimates, Repairs};
use crate::model::{ClassIx, ElementIx, HOURS_PER_YEAR, Time, TimeDelta};
use crate::sla::CreditExposure;

/// A unit that decides a service's state for less of the time than this costs it no credit.
const LEAST_IMPORTANCE: f64 = 1e-5;

/// A unit of a class that has a life or costs.
#[derive(Clone, Copy, Debug)]
pub struct Unit {
    pub element: ElementIx,
    pub class: ClassIx,
    /// When it was new, if that is known.
    pub born: Option<Time>,
    /// The age to replace it at, if that is advised.
    pub limit_hours: Option<f64>,
    pub stake: Stake,
}

/// What one hardware failure of a unit can be expected to cost its services.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stake {
    pub credit: f64,
    /// Summed over the services.
    pub downtime_hours: f64,
}

impl Unit {
    pub fn due(&self) -> Option<Time> {
        Some(self.born? + TimeDelta::from_hours(self.limit_hours?))
    }
}

/// What the services' long-run figures were worked out from, with elements independent.
pub struct Basis<'a> {
    pub observed: &'a Observed,
    pub estimates: &'a Estimates,
    pub evaluation: &'a Evaluation,
    pub long_runs: &'a [LongRun],
}

impl Basis<'_> {
    /// The units that have not retired, the most urgent first. Those that are overdue come first,
    /// by what their failure would cost. The rest follow by their date, and then by the same.
    pub fn units(&self, ageing: &[Ageing], scratch: &mut Scratch) -> Vec<Unit> {
        let ledger = &self.observed.history.ledger;
        let mut units = Vec::new();
        for (class, ageing) in ClassIx::enumerate(ageing) {
            let is_planned =
                ageing.trusted_life.is_ok() || ledger.network.classes[class].costs.is_some();
            let present = ageing.units.iter().filter(|&&(element, _)| {
                is_planned && !ledger.network[element].is_retired_at(ledger.now)
            });
            units.extend(present.map(|&(element, born)| Unit {
                element,
                class,
                born,
                limit_hours: None,
                stake: Stake::default(),
            }));
        }
        self.add_stakes(&mut units, scratch);
        let mut limits = FxHashMap::default();
        for unit in &mut units {
            let (class, credit) = (unit.class, unit.stake.credit);
            unit.limit_hours = *limits.entry((class, credit.to_bits())).or_insert_with(|| {
                let advice = ageing[class].advice(credit);
                advice.ok().map(|advice| advice.age_hours)
            });
        }
        let date = |unit: &Unit| unit.due().map_or(Time::MAX, |due| due.max(ledger.now));
        units.sort_by(|a, b| {
            (date(a).cmp(&date(b)))
                .then(b.stake.credit.total_cmp(&a.stake.credit))
                .then(b.stake.downtime_hours.total_cmp(&a.stake.downtime_hours))
                .then((a.due(), a.element).cmp(&(b.due(), b.element)))
        });
        units
    }

    fn add_stakes(&self, units: &mut [Unit], scratch: &mut Scratch) {
        if units.is_empty() {
            return;
        }
        let (model, now) = (&self.observed.model, self.observed.now());
        let places: FxHashMap<ElementIx, usize> =
            units.iter().map(|unit| unit.element).zip(0..).collect();
        // Each unit's importance, summed over the services.
        let mut importances = vec![0.0; units.len()];
        for service in model
            .network
            .service_ixs()
            .filter(|&service| self.observed.history.is_in_force(service))
        {
            let LongRun {
                unavailability,
                failures_per_year,
            } = self.long_runs[service];
            let mean_hours = unavailability.upper * HOURS_PER_YEAR / failures_per_year;
            let exposure = self
                .observed
                .sla(service)
                .map(|sla| CreditExposure::new(sla, now, failures_per_year, mean_hours));
            for (element, importance) in model.engine.birnbaum(service, self.evaluation, scratch) {
                let Some(&place) = places.get(&element) else {
                    continue;
                };
                importances[place] += importance;
                if let Some(exposure) = exposure.as_ref().filter(|_| importance > LEAST_IMPORTANCE)
                {
                    units[place].stake.credit +=
                        importance * exposure.of_an_outage(self.repairs(element));
                }
            }
        }
        for (unit, importance) in units.iter_mut().zip(importances) {
            // Rounding keeps due dates and their order from moving with every estimate.
            unit.stake = Stake {
                credit: two_digits(unit.stake.credit),
                downtime_hours: two_digits(
                    two_digits(importance) * self.repairs(unit.element).mean(),
                ),
            };
        }
    }

    fn repairs(&self, element: ElementIx) -> &Repairs {
        let behaviour = &self.estimates.elements[element].behaviour;
        behaviour
            .hardware
            .as_ref()
            .map_or(&behaviour.repairs, |hardware| &hardware.outages.repairs)
    }
}

fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
