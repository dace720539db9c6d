//! The report of `backtest`.

use super::{Page, percent};
use crate::proto;

const MOST_SERVICES: usize = 10;
/// A forecast is far off if it expects this many times the breaches that happened, or the reverse.
const FAR_OFF: f64 = 2.0;

pub fn backtest(page: &mut Page, backtest: &proto::Backtest) {
    let all = backtest.scores.unwrap_or_default();
    page.line(format!(
        "{} forecasts for {} services, each from what was known at the time; {} were followed by a breach.",
        all.forecasts,
        backtest.services.len(),
        all.breaches
    ));
    if backtest.unsettled_periods > 0 {
        page.line(format!(
            "{} periods are left out, as they are not settled: see ninesd review.",
            backtest.unsettled_periods
        ));
    }
    let rows = [
        ("ninesd", all.ninesd),
        ("how the service did lately", all.baseline),
    ]
    .map(|(name, score)| {
        let score = score.unwrap_or_default();
        [
            name.to_owned(),
            format!("{:.4}", score.log_loss),
            format!("{:.4}", score.brier),
            format!("{:.1}", score.expected_breaches),
        ]
    });
    page.table(
        "Scores (lower is better)",
        [
            "forecast by",
            "log loss",
            "Brier score",
            "breaches expected",
        ],
        rows,
    );
    page.heading(verdict(backtest));
    let (expected, seen) = (
        all.ninesd.unwrap_or_default().expected_breaches,
        all.breaches as f64,
    );
    if backtest.verdict != "too_few" && (expected > FAR_OFF * seen || seen > FAR_OFF * expected) {
        page.line(format!("It expected {expected:.0} breaches and there were {seen}, so do not take its probabilities at face value."));
    }

    let rows = backtest.calibration.iter().map(|band| {
        let scores = band.scores.unwrap_or_default();
        let share = |count: f64| percent(count / scores.forecasts as f64);
        [
            format!("{:.0} to {:.0}%", 100.0 * band.lower, 100.0 * band.upper),
            scores.forecasts.to_string(),
            share(scores.ninesd.unwrap_or_default().expected_breaches),
            share(scores.breaches as f64),
        ]
    });
    page.table(
        "Calibration: the last two columns should agree",
        ["ninesd said", "forecasts", "on average", "breached"],
        rows,
    );
    services(page, &backtest.services);
}

fn verdict(backtest: &proto::Backtest) -> String {
    let bounds = backtest.log_loss_saved_bounds.unwrap_or_default();
    let [saved, least, most] = [
        backtest.log_loss_saved,
        bounds.lower,
        bounds.upper.unwrap_or_default(),
    ]
    .map(|share| format!("{:+.0}%", 100.0 * share));
    let saving =
        format!("it saves {saved} of the baseline's log loss (95% interval: {least} to {most})");
    match backtest.verdict.as_str() {
        "better" => format!("ninesd did better: {saving}."),
        "worse" => format!("ninesd did worse: {saving}."),
        "no_clear_difference" => format!("Neither did clearly better than the other: {saving}.")
            .replace("it saves", "ninesd saves"),
        _ => "There are too few breaches or months to judge by.".to_owned(),
    }
}

fn services(page: &mut Page, services: &[proto::ServiceScores]) {
    let mut worst: Vec<_> = services
        .iter()
        .map(|service| (&service.id, service.scores.unwrap_or_default()))
        .collect();
    let losses = |scores: &proto::Scores| {
        [scores.ninesd, scores.baseline].map(|score| score.unwrap_or_default().log_loss)
    };
    let behind = |scores: &proto::Scores| losses(scores)[0] - losses(scores)[1];
    worst.sort_by(|(_, a), (_, b)| behind(b).total_cmp(&behind(a)));
    let rows = worst.into_iter().take(MOST_SERVICES).map(|(id, scores)| {
        let [own, baseline] = losses(&scores).map(|loss| format!("{loss:.3}"));
        let expected = format!("{:.1}", scores.ninesd.unwrap_or_default().expected_breaches);
        [
            id.clone(),
            scores.forecasts.to_string(),
            expected,
            scores.breaches.to_string(),
            own,
            baseline,
        ]
    });
    page.table(
        "Services, where ninesd did worst against the baseline first",
        [
            "id",
            "forecasts",
            "breaches expected",
            "seen",
            "log loss",
            "baseline's",
        ],
        rows,
    );
}
