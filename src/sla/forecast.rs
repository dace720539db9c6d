//! The chance of a breach, by simulating the rest of the period from the present state.

use super::simulated_period::SimulatedPeriod;
use super::supplier::SupplierPlant;
use super::{Simulation, SlaStatus};
use crate::engine::Checker;
use crate::model::{Agreement, ConditionIx, Period, Span, Spans, Time, TimeDelta};

const RUNS_PER_BATCH: u64 = 16;
const MIN_RUNS: u64 = 20_000;
const MAX_RUNS: u64 = 400_000;
/// Simulation stops once the standard error is within this, plus `RELATIVE_ERROR` times the
/// probability.
const ABSOLUTE_ERROR: f64 = 1e-4;
const RELATIVE_ERROR: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    pub breach_probability: f64,
    pub standard_error: f64,
    /// The expected downtime at the end of the period, including what is spent already. For a
    /// rolling window, it is that of the worst window.
    pub expected_downtime: TimeDelta,
    pub expected_credit: f64,
    /// The share of its downtime from new faults that is of a kind that the SLA counts, or `None` if
    /// too few runs had any.
    pub counted_share: Option<f64>,
    pub runs: u64,
}

/// A request to forecast one service's SLA.
pub struct ForecastRequest<'a> {
    pub service: ConditionIx,
    pub sla: &'a Agreement,
    pub sla_status: &'a SlaStatus,
    pub supplier_plant: Option<&'a SupplierPlant>,
    /// The most work that the simulation may do, counted in lookups of an element's state.
    pub effort: usize,
}

impl ForecastRequest<'_> {
    /// The time to simulate: the rest of a calendar period, or one window's length for a rolling
    /// one.
    pub fn ahead(sla: &Agreement, period: Span, now: Time) -> Span {
        Span::new(
            now,
            if let Period::Rolling(length) = sla.period {
                now + length
            } else {
                period.end
            },
        )
    }

    pub fn forecast(&self, checker: &mut Checker<'_>, simulation: &mut Simulation<'_>) -> Forecast {
        let limit = simulation.work + self.effort;
        let mut period = SimulatedPeriod::new(self, checker, simulation);
        let (mut runs, mut breaches, mut seconds, mut credit) = (0, 0, 0.0, 0.0);
        loop {
            for run in runs..runs + RUNS_PER_BATCH {
                let verdict = period.run(run);
                breaches += u64::from(verdict.is_missed());
                seconds += verdict.spent.seconds();
                credit += verdict.credit;
            }
            runs += RUNS_PER_BATCH;
            period.simulation.work += RUNS_PER_BATCH as usize;

            let probability = breaches as f64 / runs as f64;
            // Add half a breach, since with no breaches, or only breaches, the plain formula gives
            // an error of zero.
            let cautious = (breaches as f64 + 0.5) / (runs as f64 + 1.0);
            let error = if period.is_certain() {
                0.0
            } else {
                (cautious * (1.0 - cautious) / runs as f64).sqrt()
            };
            let is_enough =
                runs >= MIN_RUNS && error <= ABSOLUTE_ERROR + RELATIVE_ERROR * probability;
            if is_enough || runs >= MAX_RUNS || period.simulation.work >= limit {
                return Forecast {
                    breach_probability: probability,
                    standard_error: error,
                    expected_downtime: TimeDelta::from_seconds(seconds / runs as f64),
                    expected_credit: credit / runs as f64,
                    counted_share: period.counted_share(),
                    runs,
                };
            }
        }
    }
}

/// The most downtime in any rolling window from now on. The worst window ends either now or where
/// an outage ends.
pub fn worst_window(past: &Spans, future: &Spans, length: TimeDelta) -> TimeDelta {
    let in_window = |span: &Span| {
        let window = Span::new(span.end - length, span.end);
        past.length_within(window) + future.length_within(window)
    };
    future
        .iter()
        .map(in_window)
        .fold(past.length(), TimeDelta::max)
}
