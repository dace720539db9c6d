//! Third-party data, which is kept beside the project in `../shared/reference`.

mod netbox;

use std::path::PathBuf;

use serde_json::Value;

use crate::support::{
    Folder, Grouping, OutageHistory, assert_close, json, number, project, rows, text,
};

fn reference(path: &str) -> PathBuf {
    project("../shared/reference").join(path)
}

#[test]
#[ignore = "needs the reference data"]
fn every_reference_graph_is_exact() {
    let expected = rows(&reference("graphs/expected.csv"));
    assert_eq!(expected.len(), 124);
    for row in expected {
        let [links, nodes] = ["links", "nodes"]
            .map(|kind| reference(&format!("graphs/{}.{kind}.csv", row["topology"])));
        let terminals = row["terminals"].replace(' ', ",");
        let mut args = vec!["analyze", "--links", text(&links)];
        args.extend(
            ["--nodes", text(&nodes)]
                .into_iter()
                .filter(|_| row["nodes_fail"] == "true"),
        );
        args.extend(
            ["--terminals", &terminals]
                .into_iter()
                .filter(|_| !terminals.is_empty()),
        );
        let service = &json(&args)["services"][0];
        assert_eq!(service["exact"], true, "{row:?}");
        assert_close(
            number(&service["unavailability"]),
            row["unavailability"].parse().unwrap(),
            1e-9,
        );
    }
}

#[test]
#[ignore = "needs the reference data"]
fn bounds_hold_the_reference_values() {
    for row in rows(&reference("graphs/expected.csv"))
        .iter()
        .filter(|row| row["topology"] == "gabriel100" && row["nodes_fail"] == "false")
    {
        let (links, terminals) = (
            reference("graphs/gabriel100.links.csv"),
            row["terminals"].replace(' ', ","),
        );
        let mut args = vec!["analyze", "--links", text(&links), "--max-states", "20000"];
        args.extend(
            ["--terminals", &terminals]
                .into_iter()
                .filter(|_| !terminals.is_empty()),
        );
        let service = &json(&args)["services"][0];
        assert_eq!(service["exact"], false);
        assert!(
            (number(&service["lower"])..number(&service["upper"]))
                .contains(&row["unavailability"].parse().unwrap())
        );
    }
}

#[test]
#[ignore = "needs the reference data"]
fn every_reference_fit_matches() {
    assert_eq!(crate::life::check_fits(&reference("life")), 33);
}

/// The InfiniteHBD trace of Shou et al. (2025): a year of faults on 400 servers.
#[test]
#[ignore = "needs the reference data"]
fn a_real_trace_gives_its_outages_and_their_mean() {
    let trace: Value = serde_json::from_slice(
        &std::fs::read(reference("logs/infinitehbd/fault_trace.json")).unwrap(),
    )
    .unwrap();
    let mut events = csv::Writer::from_writer(Vec::new());
    events
        .write_record(["time", "element", "state", "fault"])
        .unwrap();
    for event in trace.as_array().unwrap() {
        let time = format!(
            "{:.3}",
            1_711_756_800.0 + number(&event["event_time"]) * 86_400.0
        );
        let state = if event["event_type"] == "fault_start" {
            "down"
        } else {
            "up"
        };
        events
            .write_record([
                &time,
                event["node_id"].as_str().unwrap(),
                state,
                event["fault_type"]["Desc"].as_str().unwrap(),
            ])
            .unwrap();
    }
    let folder = Folder::new();
    let (config, events) = (
        folder.write("c.toml", "flap_window = \"0s\""),
        folder.write("e.csv", events.into_inner().unwrap()),
    );
    let report = json(&[
        "replay",
        "--config",
        &config,
        "--from",
        "2024-03-30",
        "--until",
        "2025-03-15",
        &events,
    ]);
    let sum = |field| {
        report["elements"]
            .as_array()
            .unwrap()
            .iter()
            .map(|element| number(&element[field]))
            .sum::<f64>()
    };
    assert_eq!(
        (
            report["elements"].as_array().unwrap().len(),
            sum("failures")
        ),
        (231, 582.0)
    );
    assert_close(
        sum("downtime_seconds") / 582.0 / 3600.0,
        133.25,
        0.005 / 133.25,
    );
}

/// `cargo bench -- histories` scores the longer histories too.
#[test]
#[ignore = "needs the reference data"]
fn the_forecast_beats_the_baseline_on_a_real_history() {
    let path = reference("histories/upptime.csv");
    let history = OutageHistory::read(&path);
    for group in [Grouping::Singles, Grouping::Pairs] {
        let backtest = history.backtest(group);
        let scores = &backtest["scores"];
        let expected = number(&scores["ninesd"]["expected_breaches"]);
        assert!(number(&backtest["log_loss_saved"]) > 0.0, "{scores}");
        assert!(
            (0.5..2.0).contains(&(expected / number(&scores["breaches"]))),
            "{scores}"
        );
    }
}

#[test]
#[ignore = "needs the reference data"]
fn intervals_from_successive_windows_overlap_on_a_real_history() {
    let path = reference("histories/hbd.csv");
    let overlaps = OutageHistory::read(&path).intervals_overlap(Grouping::Singles);
    let apart = overlaps.iter().filter(|&&overlap| !overlap).count();
    assert!(
        overlaps.len() > 300 && 20 * apart < overlaps.len(),
        "{apart}"
    );
}

#[test]
#[ignore = "needs the reference data"]
fn independent_elements_have_no_suspected_risk() {
    let path = reference("histories/control.csv");
    assert_eq!(OutageHistory::read(&path).shared_risks()["total"], 0);
}
