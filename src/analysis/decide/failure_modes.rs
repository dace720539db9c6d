//! What each element's failure takes down, how often, and at what cost.

use super::scenario::{Losses, Scenario};
use crate::analysis::{Assessment, Model};
use crate::engine::Scratch;
use crate::model::{ConditionIx, ElementIx};

#[derive(Clone, Default)]
pub struct FailureMode {
    pub element: ElementIx,
    pub takes_down: Vec<ConditionIx>,
    /// How much the unavailability, summed over all services, would fall if the element never
    /// failed.
    pub harm: f64,
    /// Each service's credits are split among its elements by their harm to it.
    pub credit_per_year: f64,
}

impl Assessment {
    /// The elements' failure modes, the costliest first. Elements that no service needs are left
    /// out.
    pub fn failure_modes(&self) -> Vec<FailureMode> {
        let (scenario, scratch) = (Scenario::of(self), &mut Scratch::default());
        scenario.failure_modes(&scenario.losses(self.basis.now(), scratch), scratch)
    }
}

impl Scenario {
    pub(super) fn failure_modes(&self, losses: &Losses, scratch: &mut Scratch) -> Vec<FailureMode> {
        let down = Model::unavailabilities(&self.figures);
        let mut modes: Vec<_> = ElementIx::all(down.len())
            .map(|element| FailureMode {
                element,
                ..FailureMode::default()
            })
            .collect();
        for (service, loss) in ConditionIx::enumerate(&losses.services) {
            for &element in &self.model.single_points[service] {
                modes[element].takes_down.push(service);
            }
            let slopes = self
                .model
                .engine
                .birnbaum(service, &losses.evaluation, scratch);
            let total: f64 = slopes
                .iter()
                .map(|&(element, slope)| slope * down[element])
                .sum();
            for (element, slope) in slopes.into_iter().filter(|_| total > 0.0) {
                modes[element].harm += slope * down[element];
                modes[element].credit_per_year +=
                    loss.credit_per_year * slope * down[element] / total;
            }
        }
        modes.retain(|mode| mode.harm > 0.0 || !mode.takes_down.is_empty());
        modes.sort_by(|a, b| {
            b.credit_per_year
                .total_cmp(&a.credit_per_year)
                .then(b.harm.total_cmp(&a.harm))
        });
        modes
    }
}
