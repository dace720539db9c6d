//! Builds assessments. On a large network the simulations take longer than anyone should wait, so
//! they are done a slice at a time: first for the services that a change has touched, then for
//! those that have waited longest. Slices are counted in work, since there is no clock here.

use std::sync::Arc;

use super::assessment::Risk;
use super::assessor::{Assessor, SLOW_FIGURES_EVERY};
use super::intervals::Sampling;
use super::{Assessment, Observed, alerting};
use crate::engine::{Checker, Scratch};
use crate::estimate::{Behaviour, CommonCause};
use crate::model::{ConditionIx, Time, TimeDelta};
use crate::sla::{Alerts, ForecastInputs, ForecastRequest, Simulation};

/// Work is counted in lookups of an element's state. These are the limits for one slice, for one
/// service, and for all services together.
const FORECAST_SLICE: usize = 16_000_000;
const MAX_PER_SERVICE: usize = 4_000_000;
const ALL_FORECASTS: usize = 400_000_000;
/// The work of one slice of sampling, counted in steps of a circuit.
const SAMPLING_SLICE: usize = 60_000_000;

const FEW_SERVICES: usize = 100;

/// A service whose unavailability has moved by this share needs a new forecast at once.
const NOTABLE_CHANGE: f64 = 0.05;

#[derive(Default)]
pub struct Forecaster {
    assessment: Option<Assessment>,
    /// For each condition, what is known of its last forecast.
    last_forecasts: Vec<LastForecast>,
    sampling: Option<Sampling>,
    sampled_at: Option<Time>,
    assessor: Assessor,
    alerts: Alerts,
    scratch: Scratch,
}

#[derive(Clone, Default)]
struct LastForecast {
    /// When the forecast was made, or `None` if it did not get the full effort.
    full_effort_at: Option<Time>,
    /// The risk as it was at the forecast.
    risk: Option<Risk>,
}

impl Forecaster {
    /// A new assessment, in which whatever `observed` has changed notably is forecast afresh.
    pub fn refresh(&mut self, observed: &Arc<Observed>) -> Arc<Assessment> {
        let earlier = self
            .assessment
            .take()
            .filter(|earlier| Arc::ptr_eq(&earlier.basis.model, &observed.model));
        if earlier.is_none() {
            (self.sampling, self.sampled_at) = (None, None);
            self.last_forecasts = vec![LastForecast::default(); observed.model.condition_count()];
        }
        let mut assessment = self.assessor.assess(observed, earlier.as_ref());
        let has_moved = |service: &ConditionIx| {
            self.last_forecasts[*service]
                .risk
                .as_ref()
                .is_none_or(|then| has_moved(then, &assessment.risks[*service]))
        };
        let moved: Vec<ConditionIx> = with_sla(observed).filter(has_moved).collect();
        let is_slow_due = self
            .sampled_at
            .is_none_or(|then| (observed.now() - then).abs() >= SLOW_FIGURES_EVERY);
        if self.sampling.is_none()
            && (is_slow_due || Sampling::fits_in(&observed.model, SAMPLING_SLICE))
        {
            self.sampling = Some(Sampling::new(&assessment, SAMPLING_SLICE));
            self.sampled_at = Some(observed.now());
        }
        // With many services, the rest wait for `catch_up`, so that the changes are published
        // sooner.
        let is_small = with_sla(observed).count() <= FEW_SERVICES;
        self.forecast(&mut assessment, &moved, is_small.then_some(TimeDelta(1)));
        if Sampling::fits_in(&observed.model, SAMPLING_SLICE) {
            self.sample(&mut assessment);
        }
        self.publish(assessment)
    }

    /// Does one slice of the work on forecasts older than `max_age` and on unfinished intervals.
    /// Returns `None` if there is no such work.
    pub fn catch_up(&mut self, max_age: TimeDelta) -> Option<Arc<Assessment>> {
        let basis = self.assessment.as_ref()?.basis.clone();
        if self.sampling.is_none() && self.overdue(&basis, max_age).is_empty() {
            return None;
        }
        let mut assessment = self.assessment.take()?;
        self.forecast(&mut assessment, &[], Some(max_age));
        // Sampling the intervals waits until every forecast has had the full effort.
        if with_sla(&basis).all(|service| self.last_forecasts[service].full_effort_at.is_some()) {
            self.sample(&mut assessment);
        }
        Some(self.publish(assessment))
    }

    pub fn complete(&mut self, observed: &Arc<Observed>) -> Arc<Assessment> {
        let first = self.refresh(observed);
        std::iter::from_fn(|| self.catch_up(TimeDelta(1)))
            .last()
            .unwrap_or(first)
    }

    fn publish(&mut self, mut assessment: Assessment) -> Arc<Assessment> {
        alerting::forget_departed(&assessment.basis.history, &mut self.alerts);
        let holding = alerting::conditions(&assessment, &self.alerts);
        assessment.alerts = self.alerts.update(
            holding,
            assessment.basis.now(),
            assessment.basis.history.policy().flap_window,
        );
        Arc::new(self.assessment.insert(assessment).clone())
    }

    /// The services whose forecast is older than `max_age` or was a rough one, oldest first.
    fn overdue(&self, observed: &Observed, max_age: TimeDelta) -> Vec<ConditionIx> {
        let is_overdue = |service: &ConditionIx| {
            self.last_forecasts[*service]
                .full_effort_at
                .is_none_or(|then| (observed.now() - then).abs() >= max_age)
        };
        let mut overdue: Vec<ConditionIx> = with_sla(observed).filter(is_overdue).collect();
        overdue.sort_by_key(|&service| self.last_forecasts[service].full_effort_at);
        overdue
    }

    /// Runs one slice of forecasts. All the `urgent` services share it, however little each gets,
    /// and what they leave goes to the overdue ones.
    fn forecast(
        &mut self,
        assessment: &mut Assessment,
        urgent: &[ConditionIx],
        max_age: Option<TimeDelta>,
    ) {
        let observed = assessment.basis.clone();
        let full_effort = full_effort(&observed);
        let urgent_effort = full_effort.min(FORECAST_SLICE / urgent.len().max(1));
        let forecast_inputs = assessment.forecast_inputs();
        let (mut checker, mut simulation) = (
            Checker::new(&observed.model.engine),
            Simulation::new(&forecast_inputs),
        );
        let overdue = max_age
            .map(|age| self.overdue(&observed, age))
            .into_iter()
            .flatten()
            .filter(|service| !urgent.contains(service));
        for (service, effort) in urgent
            .iter()
            .map(|&service| (service, urgent_effort))
            .chain(overdue.map(|service| (service, full_effort)))
        {
            if simulation.work >= FORECAST_SLICE && !urgent.contains(&service) {
                break;
            }
            let risk = &mut assessment.risks[service];
            let earlier_share = risk.forecast.and_then(|earlier| earlier.counted_share);
            let terms = observed.sla(service).zip(risk.sla_status.as_ref());
            risk.forecast = terms.map(|(sla, sla_status)| {
                let request = ForecastRequest {
                    service,
                    sla,
                    sla_status,
                    supplier_plant: observed.history.logic.supplier_plant(service),
                    effort,
                };
                let mut forecast = request.forecast(&mut checker, &mut simulation);
                // The last hours of a period have too few faults to tell the share from.
                forecast.counted_share = forecast.counted_share.or(earlier_share);
                forecast
            });
            self.last_forecasts[service] = LastForecast {
                full_effort_at: (effort == full_effort).then_some(observed.now()),
                risk: Some(risk.clone()),
            };
        }
    }

    fn sample(&mut self, assessment: &mut Assessment) {
        let Some(sampling) = &mut self.sampling else {
            return;
        };
        if let Some(intervals) =
            sampling.advance(&assessment.basis.model, SAMPLING_SLICE, &mut self.scratch)
        {
            for (risk, interval) in assessment.risks.iter_mut().zip(intervals) {
                risk.credible = Some(interval);
            }
            self.sampling = None;
        }
    }
}

impl Assessment {
    /// The inputs for a simulation that reaches as far ahead as any SLA looks.
    pub fn forecast_inputs(&self) -> ForecastInputs {
        self.forecast_inputs_with(self.estimates.behaviours(), self.estimates.causes.clone())
    }

    pub fn forecast_inputs_with(
        &self,
        behaviours: Vec<Behaviour>,
        causes: Arc<[CommonCause]>,
    ) -> ForecastInputs {
        let (observed, now) = (&self.basis, self.basis.now());
        let slas = observed
            .model
            .network
            .services
            .iter()
            .filter_map(|service| service.sla.as_ref());
        let horizon = slas
            .clone()
            .map(|sla| ForecastRequest::ahead(sla, sla.period_at(now), now).end + sla.min_outage)
            .fold(now, Time::max);

        let mut inputs = ForecastInputs::new(&observed.history.ledger, behaviours, horizon)
            .with_causes(causes, &self.estimates.patterns.joint);
        if slas.into_iter().any(|sla| !sla.excused_causes.is_empty()) {
            inputs.cause_codes = Arc::new(observed.history.cause_codes());
        }
        inputs
    }
}

pub(super) fn full_effort(observed: &Observed) -> usize {
    MAX_PER_SERVICE.min(ALL_FORECASTS / with_sla(observed).count().max(1))
}

fn with_sla(observed: &Observed) -> impl Iterator<Item = ConditionIx> {
    observed
        .model
        .network
        .service_ixs()
        .filter(|&service| observed.sla(service).is_some())
}

fn has_moved(then: &Risk, now: &Risk) -> bool {
    let differs = |a: f64, b: f64| (a - b).abs() > NOTABLE_CHANGE * a.min(b);
    let sla_statuses = then.sla_status.as_ref().zip(now.sla_status.as_ref());
    differs(then.given_now.upper, now.given_now.upper)
        || differs(
            then.long_run.unavailability.upper,
            now.long_run.unavailability.upper,
        )
        || then.exposed_to != now.exposed_to
        || sla_statuses.is_some_and(|(then, now)| {
            then.verdict != now.verdict
                || !then.has_waivers_of(now)
                || then.period.end <= now.period.start
        })
}
