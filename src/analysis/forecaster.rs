//! Builds assessments. On a large network the simulations take longer than anyone should wait, so
//! they are done a slice at a time: first for the services that a change has touched, then for
//! those that have waited longest. Slices are counted in work, since there is no clock here.

use std::sync::Arc;

use super::assessment::Risk;
use super::intervals::Sampling;
use super::{Assessment, Observed, alerting};
use crate::engine::{Checker, Scratch};
use crate::estimate::{Ageing, Behaviour, Estimates, Evidence};
use crate::ledger::LedgerSnapshot;
use crate::model::{ConditionIx, ElementIx, Span, Time, TimeDelta};
use crate::sla::{Alerts, ForecastInputs, ForecastRequest, Simulation};

/// Work is counted in lookups of an element's state. These are the limits for one slice, for one
/// service, and for all services together.
const FORECAST_SLICE: usize = 16_000_000;
const MAX_PER_SERVICE: usize = 4_000_000;
const ALL_FORECASTS: usize = 400_000_000;
/// The work of one slice of sampling, counted in steps of a circuit.
const SAMPLING_SLICE: usize = 60_000_000;
/// Life fits and intervals move slowly; where they are costly they are redone this often.
const SLOW_FIGURES_EVERY: TimeDelta = TimeDelta::MINUTE.times(10);
const FEW_SERVICES: usize = 100;
const FEW_LIVES: usize = 20_000;
/// A service whose unavailability has moved by this share needs a new forecast at once.
const NOTABLE_CHANGE: f64 = 0.05;

#[derive(Default)]
pub struct Forecaster {
    assessment: Option<Assessment>,
    /// For each condition, what is known of its last forecast.
    last_forecasts: Vec<LastForecast>,
    sampling: Option<Sampling>,
    sampled_at: Option<Time>,
    aged_at: Option<Time>,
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
            (self.sampling, self.sampled_at, self.aged_at) = (None, None, None);
            self.last_forecasts = vec![LastForecast::default(); observed.model.condition_count()];
        }
        let mut assessment = self.assess(observed, earlier.as_ref());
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
            self.sampling = Some(Sampling::new(
                &observed.model,
                assessment.estimates.clone(),
                SAMPLING_SLICE,
            ));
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

    /// Computes everything but the simulations' results, which are carried over from `earlier`.
    fn assess(&mut self, observed: &Arc<Observed>, earlier: Option<&Assessment>) -> Assessment {
        let (history, model) = (&observed.history, &*observed.model);
        let ledger = &history.ledger;
        let (mut stats, mut evidence, mut hardware) = (Vec::new(), Vec::new(), Vec::new());
        for element in ledger.network.element_ixs() {
            let totals = history.element_totals(element);
            let own = ledger.stats_from(element, totals.sums, Span::ALWAYS);
            evidence.push(Evidence {
                exposure_hours: own.exposure_hours,
                ..totals.evidence
            });
            hardware.push(totals.hardware_failures);
            stats.push(own);
        }
        let estimates = Arc::new(Estimates::new(&ledger.network, &evidence));
        let figures: Vec<_> = estimates
            .elements
            .iter()
            .map(|estimate| estimate.figure)
            .collect();
        let (evaluation, long_runs) = model.long_run(&figures, &mut self.scratch);

        let is_up = |element| observed.history.is_element_up(element);
        let all_up = ElementIx::all(figures.len()).all(is_up);
        let down_now = ElementIx::enumerate(&figures).map(|(element, figure)| {
            if is_up(element) {
                figure.unavailability.get()
            } else {
                1.0
            }
        });
        let now = (!all_up).then(|| {
            model
                .engine
                .evaluate(&down_now.collect::<Vec<_>>(), &mut self.scratch)
        });
        let mut checker = Checker::new(&model.engine);
        let risk = |(condition, long_run)| {
            let mut given_now = model
                .engine
                .bounds(condition, now.as_ref().unwrap_or(&evaluation));
            let (mut exposed_to, mut culprits) = (Vec::new(), Vec::new());
            if !observed.history.is_up(condition) {
                (given_now.lower, given_now.upper, given_now.is_exact) = (1.0, 1.0, true);
                culprits = checker.culprits(condition, is_up);
            } else if !all_up {
                exposed_to = checker.critical(condition, is_up);
                exposed_to.retain(|element| {
                    model.single_points[condition]
                        .binary_search(element)
                        .is_err()
                });
            }
            let weakened_by = exposed_to.first().map_or_else(Vec::new, |&next| {
                let cut = checker.culprits(condition, |element| element != next && is_up(element));
                cut.into_iter().filter(|&element| element != next).collect()
            });
            let sla_status = observed.sla_status(condition);
            let (credible, forecast) = earlier.map_or((None, None), |earlier| {
                (
                    earlier.risks[condition].credible,
                    earlier.risks[condition].forecast,
                )
            });
            Risk {
                long_run,
                given_now,
                credible,
                exposed_to,
                weakened_by,
                culprits,
                forecast: forecast.filter(|_| sla_status.is_some()),
                sla_status,
            }
        };
        Assessment {
            risks: ConditionIx::enumerate(long_runs).map(risk).collect(),
            ageing: self.ageing(ledger, &hardware, earlier),
            basis: observed.clone(),
            stats: stats.into(),
            estimates,
            alerts: Vec::new(),
        }
    }

    /// Fits each class's ageing, or reuses a recent fit if that is costly. `hardware` has each
    /// element's hardware failures.
    fn ageing(
        &mut self,
        ledger: &LedgerSnapshot,
        hardware: &[Vec<Span>],
        earlier: Option<&Assessment>,
    ) -> Arc<[Ageing]> {
        let lives = earlier
            .iter()
            .flat_map(|earlier| earlier.ageing.iter())
            .map(|ageing| ageing.lives.len());
        let is_costly = lives.sum::<usize>() > FEW_LIVES;
        let is_recent = self
            .aged_at
            .is_some_and(|then| (ledger.now - then).abs() < SLOW_FIGURES_EVERY);
        let is_uncorrected = |earlier: &&Assessment| {
            Arc::ptr_eq(
                &earlier.basis.history.ledger.corrections,
                &ledger.corrections,
            )
        };
        if let Some(earlier) = earlier
            .filter(is_uncorrected)
            .filter(|_| is_costly && is_recent)
        {
            return earlier.ageing.clone();
        }
        self.aged_at = Some(ledger.now);
        let classes = ledger
            .network
            .classes
            .iter()
            .zip(ledger.network.class_members());
        classes
            .map(|(class, members)| Ageing::of(ledger, class, &members, hardware))
            .collect()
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
            let terms = observed.sla(service).zip(risk.sla_status.as_ref());
            risk.forecast = terms.map(|(sla, sla_status)| {
                ForecastRequest {
                    service,
                    sla,
                    sla_status,
                    effort,
                }
                .forecast(&mut checker, &mut simulation)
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
        self.forecast_inputs_with(
            self.estimates
                .elements
                .iter()
                .map(|estimate| estimate.behaviour)
                .collect(),
        )
    }

    pub fn forecast_inputs_with(&self, behaviours: Vec<Behaviour>) -> ForecastInputs {
        let (observed, now) = (&self.basis, self.basis.now());
        let slas = observed
            .model
            .network
            .services
            .iter()
            .filter_map(|service| service.sla.as_ref());
        let horizon = slas
            .map(|sla| ForecastRequest::ahead(sla, sla.period_at(now), now).end)
            .fold(now, Time::max);

        ForecastInputs::new(&observed.history.ledger, behaviours, horizon)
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
            then.spent() != now.spent() || then.period.end <= now.period.start
        })
}
