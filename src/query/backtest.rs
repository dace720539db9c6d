//! The scores of a backtest.

use crate::analysis::{Backtest, Case, History, Score, calibration, saving_interval};
use crate::proto;

/// Fewer breaches than this cannot tell one forecaster from another.
const FEWEST_BREACHES: u64 = 10;

pub fn backtest(history: &History, backtest: &Backtest) -> proto::Backtest {
    let mut cases = backtest.cases.clone();
    cases.sort_by_key(|case| case.service);
    let of_service = |cases: &[Case]| proto::ServiceScores {
        id: history.ledger.network.services[cases[0].service]
            .id
            .to_string(),
        scores: Some(scores(cases)),
    };
    let bands = calibration(&cases)
        .into_iter()
        .map(|(band, cases)| proto::CalibrationBand {
            lower: band.start,
            upper: band.end,
            scores: Some(scores(&cases)),
        });
    let (all, interval) = (scores(&cases), saving_interval(&cases));
    let verdict = match interval.filter(|_| all.breaches >= FEWEST_BREACHES) {
        None => "too_few",
        Some(interval) if interval.lower > 0.0 => "better",
        Some(interval) if interval.upper < 0.0 => "worse",
        Some(_) => "no_clear_difference",
    };
    let [own, baseline] =
        [all.ninesd, all.baseline].map(|score| score.unwrap_or_default().log_loss);
    proto::Backtest {
        scores: Some(all),
        log_loss_saved: 1.0 - own / baseline,
        log_loss_saved_bounds: interval.map(Into::into),
        verdict: verdict.to_owned(),
        calibration: bands.collect(),
        services: cases
            .chunk_by(|a, b| a.service == b.service)
            .map(of_service)
            .collect(),
        unsettled_periods: backtest.unsettled as u64,
    }
}

fn scores(cases: &[Case]) -> proto::Scores {
    let score = |probability| {
        let Score {
            log_loss,
            brier,
            expected_breaches,
        } = Score::of(cases, probability);
        Some(proto::Score {
            log_loss,
            brier,
            expected_breaches,
        })
    };
    proto::Scores {
        forecasts: cases.len() as u64,
        breaches: cases.iter().filter(|case| case.is_breached).count() as u64,
        ninesd: score(|case| case.forecast),
        baseline: score(|case| case.baseline),
    }
}
