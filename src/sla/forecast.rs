//! The chance of a breach, by simulating the rest of the period from the present state.

use super::simulation::FaultsOnly;
use super::{Simulation, SlaStatus, service_hours};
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
    pub runs: u64,
}

/// A request to forecast one service's SLA.
pub struct ForecastRequest<'a> {
    pub service: ConditionIx,
    pub sla: &'a Agreement,
    pub sla_status: &'a SlaStatus,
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
        let (forecast_inputs, sla_status) = (simulation.forecast_inputs, self.sla_status);
        let ahead = Self::ahead(self.sla, sla_status.period, forecast_inputs.now);
        let hours = service_hours(self.sla, ahead);
        let mut excused = Spans::default();
        if !self.sla.counts_maintenance && checker.holds(self.service, |_| true) {
            checker.trace(
                self.service,
                &mut |element| forecast_inputs.excused(element, self.sla),
                ahead,
                &mut excused,
            );
        }
        let counts = hours.minus(&excused);

        let (spent, limit) = (sla_status.spent(), simulation.work + self.effort);
        let (mut runs, mut breaches, mut seconds, mut credit) = (0, 0, 0.0, 0.0);
        let mut down = Spans::default();
        loop {
            for run in runs..runs + RUNS_PER_BATCH {
                simulation.select(run, ahead.end);
                down.truncate(ahead.start);
                checker.trace(self.service, simulation, ahead, &mut down);
                let earlier_faults = self.earlier_faults(checker, simulation, &excused, &down);
                let total = match self.sla.period {
                    _ if down.is_empty() => spent,
                    Period::Rolling(length) => {
                        let counted = down
                            .intersect(&counts)
                            .union(&earlier_faults.intersect(&hours));
                        worst_window(&sla_status.counted, &counted, length)
                    }
                    _ => spent + overlap(&down, &counts) + overlap(&earlier_faults, &hours),
                };
                breaches += u64::from(total > sla_status.budget);
                seconds += total.seconds();
                credit += sla_status.credit(self.sla, total);
            }
            runs += RUNS_PER_BATCH;
            simulation.work += RUNS_PER_BATCH as usize;

            let probability = breaches as f64 / runs as f64;
            // Add half a breach, since with no breaches, or only breaches, the plain formula gives
            // an error of zero.
            let cautious = (breaches as f64 + 0.5) / (runs as f64 + 1.0);
            let is_certain =
                sla_status.is_breached() || spent + hours.length() <= sla_status.budget;
            let error = if is_certain {
                0.0
            } else {
                (cautious * (1.0 - cautious) / runs as f64).sqrt()
            };
            let is_enough =
                runs >= MIN_RUNS && error <= ABSOLUTE_ERROR + RELATIVE_ERROR * probability;
            if is_enough || runs >= MAX_RUNS || simulation.work >= limit {
                return Forecast {
                    breach_probability: probability,
                    standard_error: error,
                    expected_downtime: TimeDelta::from_seconds(seconds / runs as f64),
                    expected_credit: credit / runs as f64,
                    runs,
                };
            }
        }
    }

    /// The parts of `excused` that count after all. As on a statement, planned work excuses nothing
    /// for as long as an earlier fault keeps the service down.
    fn earlier_faults(
        &self,
        checker: &mut Checker<'_>,
        simulation: &mut Simulation<'_>,
        excused: &Spans,
        down: &Spans,
    ) -> Spans {
        let mut earlier = Spans::default();
        for &work in excused.iter() {
            let was_down = if work.start == simulation.forecast_inputs.now {
                self.sla_status.is_in_fault
            } else {
                down.contains(work.start - TimeDelta(1))
            };
            if was_down {
                let mut faults = Spans::default();
                checker.trace(self.service, &mut FaultsOnly(simulation), work, &mut faults);
                if let Some(fault) = faults.span_at(work.start) {
                    earlier.push(fault);
                }
            }
        }
        earlier
    }
}

fn overlap(down: &Spans, hours: &Spans) -> TimeDelta {
    down.iter().map(|&span| hours.length_within(span)).sum()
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
