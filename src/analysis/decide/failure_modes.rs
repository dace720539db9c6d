//! What each element's failure takes down, how often, and at what cost.

use super::scenario::{Losses, Scenario};
use crate::analysis::{Assessment, Model, Suspect};
use crate::engine::{Checker, Scratch};
use crate::estimate::{stages_of, with_independent};
use crate::model::{ConditionIx, ElementIx, Figure};

#[derive(Clone)]
pub struct FailureMode {
    pub source: Source,
    pub id: String,
    pub figure: Figure,
    pub takes_down: Vec<ConditionIx>,
    /// How much the unavailability, summed over all services, would fall if it never failed.
    pub harm: f64,
    /// Each service's credits are split among its elements by their harm to it.
    pub credit_per_year: f64,
}

/// What fails. A suspected shared risk stands beside the elements, as a risk group would.
#[derive(Clone)]
pub enum Source {
    Element(ElementIx),
    Suspect {
        group: usize,
        members: Vec<ElementIx>,
    },
}

impl Assessment {
    /// The failure modes, the costliest first. Elements that no service needs are left out.
    pub fn failure_modes(&self) -> Vec<FailureMode> {
        let (scenario, scratch) = (Scenario::of(self), &mut Scratch::default());
        self.failure_modes_in(
            &scenario,
            &scenario.losses(self.basis.now(), scratch),
            scratch,
        )
    }

    /// `scenario` must be the network as it is.
    pub(super) fn failure_modes_in(
        &self,
        scenario: &Scenario,
        losses: &Losses,
        scratch: &mut Scratch,
    ) -> Vec<FailureMode> {
        let (model, mut suspects) = (&scenario.model, self.suspects());
        // The node stands for drops that are booked to it.
        suspects.retain(|suspect| suspect.group.booked_to.is_none());
        // The mode that a cause is charged to, unless that is each of its members.
        let mode_of = |cause: usize| {
            let cause = &scenario.causes[cause];
            let suspect = suspects
                .iter()
                .position(|suspect| Some(suspect.index) == cause.group);
            let suspect = suspect.map(|suspect| scenario.figures.len() + suspect);
            suspect.or(cause.follows.map(ElementIx::index))
        };
        let mut unnamed = stages_of(&scenario.causes);
        unnamed.retain(|stage| mode_of(stage.cause).is_none());
        let figures = with_independent(&scenario.figures, &unnamed);
        let of_elements = ElementIx::enumerate(&figures).map(|(element, &figure)| {
            FailureMode::new(
                Source::Element(element),
                &scenario.network[element].id,
                figure,
            )
        });
        let mut modes: Vec<_> = of_elements
            .chain(suspects.iter().map(|suspect| self.mode_of(suspect)))
            .collect();

        let evaluation = model
            .engine
            .evaluate(&Model::unavailabilities(&self.figures()), scratch);
        for (service, loss) in ConditionIx::enumerate(&losses.services) {
            for &element in &model.single_points[service] {
                modes[element].takes_down.push(service);
            }
            let slopes = model.engine.birnbaum(service, &evaluation, scratch);
            let mut harms: Vec<(usize, f64)> = (slopes.into_iter())
                .map(|(element, slope)| {
                    (
                        element.index(),
                        slope * figures[element].unavailability.get(),
                    )
                })
                .collect();
            for &(cause, added) in &losses.contributions[service] {
                harms.extend(mode_of(cause).map(|mode| (mode, added)));
            }
            let total: f64 = harms.iter().map(|(_, harm)| harm).sum();
            for (mode, harm) in harms.into_iter().filter(|_| total > 0.0) {
                modes[mode].harm += harm;
                modes[mode].credit_per_year += loss.credit_per_year * harm / total;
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

    fn mode_of(&self, suspect: &Suspect<'_>) -> FailureMode {
        let (group, members) = (suspect.index, suspect.members.clone());
        let mut checker = Checker::new(&self.basis.model.engine);
        let services = self.basis.network.service_ixs();
        let is_up = |element| suspect.members.binary_search(&element).is_err();
        FailureMode {
            takes_down: services
                .filter(|&service| !checker.holds(service, is_up))
                .collect(),
            ..FailureMode::new(
                Source::Suspect { group, members },
                &suspect.id,
                self.figure_of(suspect),
            )
        }
    }
}

impl FailureMode {
    fn new(source: Source, id: &str, figure: Figure) -> Self {
        Self {
            source,
            id: id.to_owned(),
            figure,
            takes_down: Vec::new(),
            harm: 0.0,
            credit_per_year: 0.0,
        }
    }
}
