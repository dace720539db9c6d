//! Scores the breach forecast on the network's own past.
//!
//! Each closed SLA period is forecast twice, as it begins and a third of the way in, from what was
//! known then. The same is asked of a baseline that only knows how the service did lately.

mod baseline;
mod score;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::baseline::Baseline;
pub use self::score::{Score, calibration, saving_interval};
use super::assessor::Assessor;
use super::{History, Observed};
use crate::model::{ConditionIx, Period, Span, Spans, StorageResult, Time, TimeDelta};
use crate::sla::worst_window;

/// A period is scored only if history began this long before it.
pub const WARM_UP: TimeDelta = TimeDelta::DAY.times(60);
/// The simulation work for one forecast. Its error is then well below what a score can tell.
const EFFORT: usize = 200_000;
/// The forecasts of a period are made after so many thirds of it.
const THIRDS: [i64; 2] = [0, 1];

/// One forecast, and what came of it.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub service: ConditionIx,
    /// When its period began.
    pub start: Time,
    pub forecast: f64,
    pub baseline: f64,
    pub is_breached: bool,
}

/// One closed period of one service, as one of the forecasts meets it.
#[derive(Clone, Copy)]
struct Trial {
    service: ConditionIx,
    span: Span,
    third: i64,
    /// The terms that make services comparable.
    period: Period,
    allowance: f64,
    /// The budget that was left at the forecast, which is negative if it was breached by then.
    left: TimeDelta,
    is_breached: bool,
}

/// The forecasts that are to be made, by their time.
pub struct Backtest {
    pending: BTreeMap<Time, Vec<Case>>,
    pub cases: Vec<Case>,
    /// The periods that are left out because their verdict is in doubt.
    pub unsettled: usize,
}

impl Trial {
    fn time(&self) -> Time {
        self.span.start + TimeDelta(self.span.length().0 / 3 * self.third)
    }
}

impl Backtest {
    /// Finds the periods to score in `history`, and the baseline's forecasts for them. Only those
    /// that lie within `range` are scored.
    pub fn of(history: &History, range: Span) -> StorageResult<Self> {
        let services: Vec<ConditionIx> = history.ledger.network.service_ixs().collect();
        let history = history.look_back_at_services(Span::ALWAYS, &services)?;
        let mut backtest = Self {
            pending: BTreeMap::new(),
            cases: Vec::new(),
            unsettled: 0,
        };
        let range = range.clip(Span::new(
            history.ledger.history().start + WARM_UP,
            history.now(),
        ));
        let (mut trials, mut outages) = (Vec::new(), Vec::new());
        for &service in &services {
            let (counted, unsettled) = add_trials(&history, service, &mut trials);
            backtest.unsettled += unsettled
                .iter()
                .filter(|&&span| span.clip(range) == span)
                .count();
            outages.push(counted);
        }
        let baseline = Baseline::new(&trials, &outages);
        for trial in trials
            .iter()
            .filter(|trial| trial.span.clip(range) == trial.span && trial.left >= TimeDelta::ZERO)
        {
            backtest
                .pending
                .entry(trial.time())
                .or_default()
                .push(Case {
                    service: trial.service,
                    start: trial.span.start,
                    forecast: f64::NAN,
                    baseline: baseline.forecast(trial),
                    is_breached: trial.is_breached,
                });
        }
        Ok(backtest)
    }

    /// The times at which forecasts are to be made, in order.
    pub fn times(&self) -> Vec<Time> {
        self.pending.keys().copied().collect()
    }

    /// Makes the forecasts that are due at the time of `observed`.
    pub fn forecast(&mut self, observed: &Arc<Observed>) {
        let cases = self.pending.remove(&observed.now()).unwrap_or_default();
        let assessment = Assessor::default().assess(observed, None);
        let services: Vec<ConditionIx> = cases.iter().map(|case| case.service).collect();
        let forecasts = assessment.forecasts_with_effort(
            &observed.model,
            &assessment.forecast_inputs(),
            &services,
            EFFORT,
        );
        for (case, forecast) in cases.into_iter().zip(forecasts) {
            self.cases.extend(forecast.map(|forecast| Case {
                forecast: forecast.breach_probability,
                ..case
            }));
        }
    }
}

/// Adds the trials of the service's closed periods. Returns the downtime that counted in them, and
/// the periods that are not settled.
fn add_trials(
    history: &History,
    service: ConditionIx,
    trials: &mut Vec<Trial>,
) -> (Spans, Vec<Span>) {
    let (mut counted, mut unsettled) = (Spans::default(), Vec::new());
    let whole = history.ledger.history();
    for period in history.periods(service, whole) {
        let (span, status) = (period.span, history.sla_status(service, period));
        let before = counted.clone();
        counted = counted.union(&status.counted);
        if span.clip(whole) != span {
            continue;
        }
        if status.best.is_missed() != status.worst.is_missed() {
            unsettled.push(span);
            continue;
        }
        let trial = Trial {
            service,
            span,
            third: 0,
            period: period.sla.period,
            allowance: period.sla.allowance.get(),
            left: status.budget(),
            is_breached: status.is_breached(),
        };
        if let Period::Rolling(length) = trial.period {
            // The forecast is of any window in the next length, which only a start lines up with.
            let past = before.clip(Span::new(span.start - length, span.start));
            trials.extend((!period.is_cut()).then(|| Trial {
                left: status.budget() - past.length(),
                is_breached: status.is_breached()
                    || worst_window(&past, &status.counted, length) > status.budget(),
                ..trial
            }));
            continue;
        }
        for third in THIRDS {
            let trial = Trial { third, ..trial };
            let spent = status
                .counted
                .length_within(Span::new(span.start, trial.time()));
            let other_misses = [status.verdict.first_slow_repair, status.verdict.chronic_at];
            if other_misses
                .into_iter()
                .flatten()
                .any(|time| time < trial.time())
            {
                continue;
            }
            trials.push(Trial {
                left: status.budget() - spent,
                ..trial
            });
        }
    }
    (counted, unsettled)
}
