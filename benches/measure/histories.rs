//! How good the breach forecast is on real outage histories, and on a synthetic control.

use serde_json::Value;

use crate::support::{Grouping, OutageHistory, number};
use crate::tools::{reference, timed};

const REAL: [&str; 3] = ["lanl", "hbd", "upptime"];

/// Prints one row, and returns the log loss as a share of the baseline's.
fn row(name: &str, backtest: impl FnOnce() -> Value) -> f64 {
    let (backtest, seconds) = timed(backtest);
    let scores = &backtest["scores"];
    let [own, baseline] = ["ninesd", "baseline"].map(|name| number(&scores[name]["log_loss"]));
    let [least, most] =
        ["lower", "upper"].map(|end| number(&backtest["log_loss_saved_bounds"][end]));
    println!(
        "{name:<16} {:>6} forecasts: log loss {own:.4} against {baseline:.4}, saving {:.0}% ({:.0} to {:.0}%); {:.0} breaches forecast, {} seen; {seconds:.0} s",
        number(&scores["forecasts"]),
        100.0 * (1.0 - own / baseline),
        100.0 * least,
        100.0 * most,
        number(&scores["ninesd"]["expected_breaches"]),
        scores["breaches"],
    );
    own / baseline
}

pub fn run() {
    let mut shares = Vec::new();
    for name in REAL.into_iter().chain(["control"]) {
        let Some(path) = reference(&format!("histories/{name}.csv")) else {
            return;
        };
        let history = OutageHistory::read(&path);
        let [singles, pairs] = [Grouping::Singles, Grouping::Pairs].map(|group| {
            let share = row(&format!("{name} {group:?}"), || history.backtest(group));
            let overlaps = history.intervals_overlap(group);
            let apart = overlaps.iter().filter(|&&overlap| !overlap).count();
            println!(
                "  of {} successive intervals, {apart} do not overlap",
                overlaps.len()
            );
            share
        });
        println!(
            "{name}: {} suspected shared risks",
            history.shared_risks()["total"]
        );
        if REAL.contains(&name) {
            shares.extend([singles, pairs]);
        }
    }
    let mean = shares
        .iter()
        .product::<f64>()
        .powf(1.0 / shares.len() as f64);
    println!(
        "On the real histories, {:.1}% of the baseline's log loss is saved in the geometric mean.",
        100.0 * (1.0 - mean)
    );
}
