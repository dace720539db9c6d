//! Each service before and after some changes.

use super::world::{Change, World};
use crate::analysis::{Assessment, Model};
use crate::engine::{Bounds, Checker, Scratch};
use crate::model::{ConditionIx, ElementIx};
use crate::sla::{Forecast, ForecastInputs, Question, Simulation};

/// In looks at a timeline: for all the services of one question, and for one of them.
const EFFORT: (usize, usize) = (100_000_000, 4_000_000);
/// A smaller share of a service's unavailability is no difference to speak of.
pub(super) const NOTICEABLE: f64 = 1e-4;

pub struct ServiceFigures {
    pub is_up: bool,
    pub long_run: Bounds,
    pub single_points: Vec<String>,
    pub forecast: Option<Forecast>,
}

impl Assessment {
    /// The services that the changes make a difference to, the largest difference first.
    pub fn what_if(
        &self,
        changes: &[Change],
    ) -> Result<Vec<(ConditionIx, [ServiceFigures; 2])>, String> {
        let before = World::of(self);
        let worlds = [before.clone(), before.changed(changes, self)?];
        let [before, after] = worlds
            .each_ref()
            .map(|world| self.forecast_inputs_in(world));
        let gap = |[before, after]: &[ServiceFigures; 2]| {
            (after.long_run.upper - before.long_run.upper).abs()
        };
        let mut affected: Vec<(ConditionIx, [ServiceFigures; 2])> =
            ConditionIx::enumerate(before.into_iter().zip(after).map(Into::into)).collect();
        affected.retain(|(_, both @ [before, after])| {
            gap(both) > NOTICEABLE * before.long_run.upper
                || before.is_up != after.is_up
                || before.single_points != after.single_points
        });
        affected.sort_by(|a, b| gap(&b.1).total_cmp(&gap(&a.1)));

        let roots: Vec<ConditionIx> = affected.iter().map(|&(root, _)| root).collect();
        for (side, world) in worlds.iter().enumerate() {
            let mut forecast_inputs = self.forecast_inputs_with(world.behaviours.clone());
            for &element in &world.failed {
                forecast_inputs.failed.entry(element).or_insert(0.0);
            }
            forecast_inputs.lost.clone_from(&world.removed);
            for ((_, both), forecast) in
                affected
                    .iter_mut()
                    .zip(self.forecasts(&world.model, &forecast_inputs, &roots))
            {
                both[side].forecast = forecast;
            }
        }
        Ok(affected)
    }

    fn forecast_inputs_in(&self, world: &World) -> Vec<ServiceFigures> {
        let engine = &world.model.engine;
        let evaluation = engine.evaluate(
            &Model::unavailabilities(&world.long_run_figures()),
            &mut Scratch::default(),
        );
        let is_up_now = |element: ElementIx| {
            element.index() >= self.basis.network.elements.len()
                || self.basis.history.is_element_up(element)
        };
        let mut checker = Checker::new(engine);
        let prospect = |root| ServiceFigures {
            is_up: checker.holds(root, |element| {
                !world.is_gone(element) && is_up_now(element)
            }),
            long_run: engine.bounds(root, &evaluation),
            single_points: world
                .network
                .ids(&checker.critical(root, |element| !world.is_gone(element))),
            forecast: None,
        };
        world.network.service_ixs().map(prospect).collect()
    }

    pub(super) fn forecasts(
        &self,
        model: &Model,
        forecast_inputs: &ForecastInputs,
        roots: &[ConditionIx],
    ) -> Vec<Option<Forecast>> {
        let effort = (EFFORT.0 / roots.len().max(1)).min(EFFORT.1);
        let (mut checker, mut simulation) = (
            Checker::new(&model.engine),
            Simulation::new(forecast_inputs),
        );
        let forecast = |&root: &ConditionIx| {
            let (sla, sla_status) = (self.basis.sla(root)?, self.risks[root].sla_status.as_ref()?);
            Some(
                Question {
                    root,
                    sla,
                    sla_status,
                    effort,
                }
                .forecast(&mut checker, &mut simulation),
            )
        };
        roots.iter().map(forecast).collect()
    }
}
