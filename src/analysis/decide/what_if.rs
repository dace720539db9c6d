//! Each service before and after some changes.

use super::scenario::{Change, Scenario};
use crate::analysis::{Assessment, Model};
use crate::engine::{Bounds, Checker, Scratch};
use crate::model::{ConditionIx, ElementIx};
use crate::sla::{Forecast, ForecastInputs, Question, Simulation};

/// The simulation work for all the services of one question, counted in lookups of an element's state.
const TOTAL_EFFORT: usize = 100_000_000;
/// The most of that work that one service gets.
const MAX_EFFORT_PER_SERVICE: usize = 4_000_000;
/// A change of less than this share of a service's unavailability is not reported.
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
        let before = Scenario::of(self);
        let scenarios = [before.clone(), before.changed(changes, self)?];
        let [before, after] = scenarios
            .each_ref()
            .map(|scenario| self.service_figures_in(scenario));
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

        let services: Vec<ConditionIx> = affected.iter().map(|&(service, _)| service).collect();
        for (side, scenario) in scenarios.iter().enumerate() {
            let mut forecast_inputs = self.forecast_inputs_with(scenario.behaviours.clone());
            for &element in &scenario.failed {
                forecast_inputs.failed.entry(element).or_insert(0.0);
            }
            forecast_inputs.lost.clone_from(&scenario.removed);
            for ((_, both), forecast) in affected.iter_mut().zip(self.forecasts(
                &scenario.model,
                &forecast_inputs,
                &services,
            )) {
                both[side].forecast = forecast;
            }
        }
        Ok(affected)
    }

    fn service_figures_in(&self, scenario: &Scenario) -> Vec<ServiceFigures> {
        let engine = &scenario.model.engine;
        let evaluation = engine.evaluate(
            &Model::unavailabilities(&scenario.long_run_figures()),
            &mut Scratch::default(),
        );
        let is_up_now = |element: ElementIx| {
            element.index() >= self.basis.network.elements.len()
                || self.basis.history.is_element_up(element)
        };
        let mut checker = Checker::new(engine);
        let figures_of = |service| ServiceFigures {
            is_up: checker.holds(service, |element| {
                !scenario.is_gone(element) && is_up_now(element)
            }),
            long_run: engine.bounds(service, &evaluation),
            single_points: scenario
                .network
                .ids(&checker.critical(service, |element| !scenario.is_gone(element))),
            forecast: None,
        };
        scenario.network.service_ixs().map(figures_of).collect()
    }

    pub(super) fn forecasts(
        &self,
        model: &Model,
        forecast_inputs: &ForecastInputs,
        services: &[ConditionIx],
    ) -> Vec<Option<Forecast>> {
        let effort = (TOTAL_EFFORT / services.len().max(1)).min(MAX_EFFORT_PER_SERVICE);
        let (mut checker, mut simulation) = (
            Checker::new(&model.engine),
            Simulation::new(forecast_inputs),
        );
        let forecast = |&service: &ConditionIx| {
            let (sla, sla_status) = (
                self.basis.sla(service)?,
                self.risks[service].sla_status.as_ref()?,
            );
            Some(
                Question {
                    service,
                    sla,
                    sla_status,
                    effort,
                }
                .forecast(&mut checker, &mut simulation),
            )
        };
        services.iter().map(forecast).collect()
    }
}
