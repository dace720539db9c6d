//! What each suspected shared risk costs the services.

use super::scenario::Scenario;
use super::what_if::NOTICEABLE;
use crate::analysis::{Assessment, Suspect};
use crate::engine::Scratch;
use crate::model::ConditionIx;

/// What a service would gain if the members of a suspected risk failed as often, but apart.
pub struct RiskCost {
    pub service: ConditionIx,
    /// Whether the service survives any one member, but not all.
    pub is_cut: bool,
    pub unavailability: f64,
    pub credit_per_year: f64,
}

impl Assessment {
    /// For each suspect, the services that it costs anything, the costliest first.
    pub fn costs_of(&self, suspects: &[Suspect<'_>]) -> Vec<Vec<RiskCost>> {
        if suspects.is_empty() {
            return Vec::new();
        }
        let (scenario, now, scratch) = (
            Scenario::of(self),
            self.basis.now(),
            &mut Scratch::default(),
        );
        let shared = scenario.losses(now, scratch).services;
        let costs = |suspect: &Suspect<'_>| {
            let mut separated = scenario.clone();
            for &member in &suspect.members {
                separated.unshare(member, suspect.index, self);
            }
            let (apart, cuts) = (
                separated.losses(now, scratch).services,
                scenario.model.cuts_by(&suspect.members),
            );
            let cost = |service: ConditionIx| RiskCost {
                service,
                is_cut: cuts.iter().any(|cut| cut.condition == service),
                unavailability: (shared[service].unavailability - apart[service].unavailability)
                    .max(0.0),
                credit_per_year: (shared[service].credit_per_year - apart[service].credit_per_year)
                    .max(0.0),
            };
            let services = scenario
                .network
                .service_ixs()
                .filter(|&service| self.basis.history.is_in_force(service));
            let mut costs: Vec<RiskCost> = services.map(cost).collect();
            costs.retain(|cost| {
                cost.is_cut
                    || cost.unavailability
                        > 100.0 * NOTICEABLE * shared[cost.service].unavailability
            });
            costs.sort_by(|a, b| {
                let by_credit = b.credit_per_year.total_cmp(&a.credit_per_year);
                by_credit.then(b.unavailability.total_cmp(&a.unavailability))
            });
            costs
        };
        suspects.iter().map(costs).collect()
    }
}
