//! Each service before and after some changes.

use super::comparison::{Comparison, Side};
use super::scenario::{Change, Scenario};
use crate::analysis::{Assessment, Model};
use crate::engine::{Bounds, Checker, Scratch};
use crate::model::{ConditionIx, ElementIx};
use crate::sla::{Forecast, ForecastInputs, ForecastRequest, Simulation};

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
    ) -> Result<Vec<(ConditionIx, Comparison<ServiceFigures>)>, String> {
        let before = Scenario::of(self);
        let after = before.clone().changed(changes, self)?;
        let figures = (self.service_figures_in(&before).into_iter())
            .zip(self.service_figures_in(&after))
            .map(|(before, after)| Comparison { before, after });
        let gap = |Comparison { before, after }: &Comparison<ServiceFigures>| {
            (after.long_run.upper - before.long_run.upper).abs()
        };
        let mut affected: Vec<_> = ConditionIx::enumerate(figures).collect();
        affected.retain(|(_, both)| {
            gap(both) > NOTICEABLE * both.before.long_run.upper
                || both.before.is_up != both.after.is_up
                || both.before.single_points != both.after.single_points
        });
        affected.sort_by(|(_, a), (_, b)| gap(b).total_cmp(&gap(a)));

        let services: Vec<ConditionIx> = affected.iter().map(|&(service, _)| service).collect();
        for (side, scenario) in [(Side::Before, &before), (Side::After, &after)] {
            let mut forecast_inputs =
                self.forecast_inputs_with(scenario.behaviours.clone(), scenario.causes[..].into());
            for &element in &scenario.failed {
                forecast_inputs.failed.entry(element).or_default();
            }
            forecast_inputs.lost.clone_from(&scenario.removed);
            for ((_, both), forecast) in affected.iter_mut().zip(self.forecasts(
                &scenario.model,
                &forecast_inputs,
                &services,
            )) {
                both.side_mut(side).forecast = forecast;
            }
        }
        Ok(affected)
    }

    fn service_figures_in(&self, scenario: &Scenario) -> Vec<ServiceFigures> {
        let engine = &scenario.model.engine;
        let joint = scenario.model.long_run_with(
            &scenario.long_run_figures(),
            &scenario.causes,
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
            long_run: joint.long_runs[service].unavailability,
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
        self.forecasts_with_effort(model, forecast_inputs, services, effort)
    }

    pub(in crate::analysis) fn forecasts_with_effort(
        &self,
        model: &Model,
        forecast_inputs: &ForecastInputs,
        services: &[ConditionIx],
        effort: usize,
    ) -> Vec<Option<Forecast>> {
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
                ForecastRequest {
                    service,
                    sla,
                    sla_status,
                    supplier_plant: self.basis.history.logic.supplier_plant(service),
                    effort,
                }
                .forecast(&mut checker, &mut simulation),
            )
        };
        services.iter().map(forecast).collect()
    }
}
