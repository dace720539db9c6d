//! Works out the estimates and the long-run figures that follow from one observation.

use std::sync::Arc;

use super::assessment::Risk;
use super::dependence::JointLongRun;
use super::replacements::Basis;
use super::{Assessment, LongRun, Observed};
use crate::engine::{Bounds, Checker, Scratch};
use crate::estimate::{Ageing, Estimates, Evidence, Observations};
use crate::ledger::OutageStats;
use crate::model::{ConditionIx, ElementIx, Figure, Span, Time, TimeDelta};

/// Life fits, common causes and intervals move slowly; where they are costly they are redone this
/// often.
pub const SLOW_FIGURES_EVERY: TimeDelta = TimeDelta::MINUTE.times(10);
/// They are costly from so many elements and failures together.
const FEW_RECORDS: u64 = 10_000;

#[derive(Default)]
pub struct Assessor {
    /// When the slow figures were last worked out.
    learnt_at: Option<Time>,
    scratch: Scratch,
}

/// What each element's history says.
#[derive(Default)]
struct Records {
    stats: Vec<OutageStats>,
    evidence: Vec<Evidence>,
    hardware_failures: Vec<Vec<Span>>,
}

impl Records {
    fn of(observed: &Observed) -> Self {
        let (ledger, mut records) = (&observed.history.ledger, Self::default());
        for element in ledger.network.element_ixs() {
            let totals = observed.history.element_totals(element);
            let stats = ledger.stats_from(element, totals.sums, Span::ALWAYS);
            records.evidence.push(Evidence {
                log: totals.failures,
                observed: ledger
                    .observed(element)
                    .clip(Span::new(Time::MIN, ledger.now + TimeDelta(1))),
                exposure_hours: stats.exposure_hours,
                restarts: totals.restarts,
            });
            records.hardware_failures.push(totals.hardware_failures);
            records.stats.push(stats);
        }
        records
    }
}

impl Assessor {
    /// Computes everything but the simulations' results, which are carried over from `earlier`. That
    /// must be of the same model.
    pub fn assess(&mut self, observed: &Arc<Observed>, earlier: Option<&Assessment>) -> Assessment {
        let (ledger, model) = (&observed.history.ledger, &*observed.model);
        let Records {
            stats,
            evidence,
            hardware_failures,
        } = Records::of(observed);
        let slow = earlier.filter(|earlier| self.may_keep_slow_figures(earlier, observed, &stats));
        if slow.is_none() {
            self.learnt_at = Some(ledger.now);
        }
        let fit_lives = || {
            let classes = ledger
                .network
                .classes
                .iter()
                .zip(ledger.network.class_members());
            classes
                .map(|(class, members)| Ageing::of(ledger, class, &members, &hardware_failures))
                .collect()
        };
        let ageing: Arc<[Ageing]> = slow.map_or_else(fit_lives, |slow| slow.ageing.clone());
        let observations = Observations {
            network: &ledger.network,
            wiring: &observed.network,
            evidence,
            ageing: &ageing,
            common_cause_window: observed.history.policy().common_cause_window,
            history_start: ledger.history().start,
            now: ledger.now,
        };
        let estimates = Estimates::new(
            observations,
            slow.map(|slow| slow.estimates.patterns.clone()),
        );

        let figures: Vec<Figure> = estimates
            .elements
            .iter()
            .map(|estimate| estimate.figure)
            .collect();
        let (evaluation, as_designed) = model.long_run(&figures, &mut self.scratch);
        let joint = if estimates.causes.is_empty() {
            JointLongRun::of_independent(as_designed.clone())
        } else {
            model.long_run_with(
                &estimates.own_figures(),
                &estimates.causes,
                &mut self.scratch,
            )
        };
        let basis = Basis {
            observed,
            estimates: &estimates,
            evaluation: &evaluation,
            long_runs: &joint.long_runs,
        };
        let units = slow.map_or_else(
            || basis.units(&ageing, &mut self.scratch).into(),
            |slow| slow.units.clone(),
        );

        let given_now = self.given_now(observed, &estimates, &joint.long_runs);
        let mut checker = Checker::new(&model.engine);
        let is_any_down = ledger
            .network
            .element_ixs()
            .any(|element| !observed.history.is_element_up(element));
        let risk = |(condition, given_now): (ConditionIx, Bounds)| {
            let (sla_status, earlier) = (
                observed.sla_status(condition),
                earlier.map(|earlier| &earlier.risks[condition]),
            );
            let mut risk = Risk {
                long_run: joint.long_runs[condition],
                as_designed: as_designed[condition].unavailability,
                given_now,
                credible: earlier.and_then(|earlier| earlier.credible),
                exposed_to: Vec::new(),
                weakened_by: Vec::new(),
                culprits: Vec::new(),
                forecast: earlier
                    .and_then(|earlier| earlier.forecast)
                    .filter(|_| sla_status.is_some()),
                sla_status,
            };
            if is_any_down || !observed.history.is_up(condition) {
                add_present_state(&mut risk, observed, condition, &mut checker);
            }
            risk
        };
        Assessment {
            risks: ConditionIx::enumerate(given_now).map(risk).collect(),
            basis: observed.clone(),
            stats: stats.into(),
            estimates: Arc::new(estimates),
            joint: Arc::new(joint),
            ageing,
            units,
            alerts: Vec::new(),
        }
    }

    /// Whether the slow figures are costly, recent, and of the same elements and corrections.
    fn may_keep_slow_figures(
        &self,
        earlier: &Assessment,
        observed: &Observed,
        stats: &[OutageStats],
    ) -> bool {
        let (before, ledger) = (&earlier.basis.history.ledger, &observed.history.ledger);
        let records: u64 = stats.iter().map(|stats| 1 + stats.sums.failures).sum();
        let failures =
            |stats: &[OutageStats]| stats.iter().map(|stats| stats.sums.failures).sum::<u64>();
        // An import can change everything at once.
        let is_much_the_same = failures(stats).abs_diff(failures(&earlier.stats)) <= records / 1000;
        records > FEW_RECORDS
            && is_much_the_same
            && self
                .learnt_at
                .is_some_and(|then| (ledger.now - then).abs() < SLOW_FIGURES_EVERY)
            && Arc::ptr_eq(&before.network, &ledger.network)
            && Arc::ptr_eq(&before.corrections, &ledger.corrections)
    }

    /// Each condition's unavailability with the elements that are down now taken as failed.
    fn given_now(
        &mut self,
        observed: &Observed,
        estimates: &Estimates,
        long_runs: &[LongRun],
    ) -> Vec<Bounds> {
        let (model, own) = (&observed.model, estimates.own_figures());
        let figures = observed.with_those_down_now(own.clone());
        if figures == own {
            return long_runs
                .iter()
                .map(|long_run| long_run.unavailability)
                .collect();
        }
        if estimates.causes.is_empty() {
            let evaluation = model
                .engine
                .evaluate(&super::Model::unavailabilities(&figures), &mut self.scratch);
            let bounds = |condition| model.engine.bounds(condition, &evaluation);
            return ConditionIx::all(long_runs.len()).map(bounds).collect();
        }
        let joint = model.long_run_with(&figures, &estimates.causes, &mut self.scratch);
        joint
            .long_runs
            .iter()
            .map(|long_run| long_run.unavailability)
            .collect()
    }
}

/// Adds what keeps the condition down now, or what it has become exposed to.
fn add_present_state(
    risk: &mut Risk,
    observed: &Observed,
    condition: ConditionIx,
    checker: &mut Checker<'_>,
) {
    let is_up = |element: ElementIx| observed.history.is_element_up(element);
    if !observed.history.is_up(condition) {
        risk.given_now = Bounds {
            lower: 1.0,
            upper: 1.0,
            is_exact: true,
        };
        risk.culprits = checker.culprits(condition, is_up);
        return;
    }
    risk.exposed_to = checker.critical(condition, is_up);
    let always = &observed.model.single_points[condition];
    risk.exposed_to
        .retain(|element| always.binary_search(element).is_err());
    if let Some(&next) = risk.exposed_to.first() {
        risk.weakened_by = checker.culprits(condition, |element| element != next && is_up(element));
        risk.weakened_by.retain(|&element| element != next);
    }
}
