//! The engine, on real topologies.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{Folder, assert_close, json, number, rows, text};
use crate::tools::{install, median, python, reference, timed, with_peak_memory};

const RUNS: usize = 7;
/// Graphillion is stopped after this many seconds, which then stand as its time.
const PEER_LIMIT: f64 = 30.0;

/// The medians of the whole process, one more evaluation, and all importances.
fn ours(args: &[&str], expected: f64) -> [f64; 3] {
    let cold = median((0..RUNS).map(|_| {
        let (report, seconds) = timed(|| json(args));
        assert_eq!(report["services"][0]["exact"], true);
        assert_close(
            number(&report["services"][0]["unavailability"]),
            expected,
            1e-9,
        );
        seconds
    }));
    let timings: Vec<Value> = (0..RUNS)
        .map(|_| json(&[args, &["--importance"]].concat())["timing"].take())
        .collect();
    let [again, importance] = ["evaluate_seconds", "importance_seconds"]
        .map(|key| median(timings.iter().map(|timing| number(&timing[key]))));
    [cold, again, importance]
}

/// Only its solving counts: not Python's start, the reading of the file or its search for an order.
fn graphillion(python: &Path, graphs: &Path, topology: &str, terminals: &str) -> f64 {
    let mut command = Command::new("timeout");
    command
        .arg((PEER_LIMIT + 5.0).to_string())
        .arg(python)
        .arg(graphs.join("peer_graphillion.py"));
    let output = command
        .arg(graphs.join(topology))
        .args(terminals.split_whitespace())
        .output()
        .unwrap();
    if output.status.code() == Some(124) {
        return PEER_LIMIT;
    }
    number(&serde_json::from_slice::<Value>(&output.stdout).unwrap()["solve_seconds"])
}

pub fn beside_graphillion() {
    let Some(graphs) = reference("graphs") else {
        return;
    };
    let (python, mut ratios) = (python(), Vec::new());
    println!(
        "{:<18} {:>11} {:>9} {:>7} {:>10} {:>7} {:>11}",
        "case", "Graphillion", "cold s", "faster", "again s", "faster", "importances"
    );
    for row in rows(&graphs.join("expected.csv")) {
        let [links, nodes] =
            ["links", "nodes"].map(|kind| graphs.join(format!("{}.{kind}.csv", row["topology"])));
        let (terminals, expected) = (
            row["terminals"].replace(' ', ","),
            row["unavailability"].parse().unwrap(),
        );
        let mut args = vec!["analyze", "--links", text(&links)];
        args.extend(
            ["--terminals", &terminals]
                .into_iter()
                .filter(|_| !terminals.is_empty()),
        );
        let case = format!("{} {}", row["topology"], row["kind"]);
        if row["nodes_fail"] == "true" {
            if case == "kdl two" {
                println!(
                    "{:<18} {:>11} {:>9.4}",
                    "kdl two, nodes too",
                    "cannot",
                    ours(&[&args[..], &["--nodes", text(&nodes)]].concat(), expected)[0]
                );
            }
            continue;
        }
        let peer = graphillion(&python, &graphs, &row["topology"], &row["terminals"]);
        if peer > 0.05 {
            let [cold, again, importance] = ours(&args, expected);
            let ratio @ [a, b, c] = [peer / cold, peer / again, importance / again];
            println!(
                "{case:<18} {peer:>11.3} {cold:>9.4} {a:>7.1} {again:>10.6} {b:>7.0} {c:>11.1}"
            );
            ratios.push(ratio);
        }
    }
    for (at, name) in [
        "cold, times faster",
        "recompute, times faster",
        "importances, in recomputes",
    ]
    .into_iter()
    .enumerate()
    {
        let values = || ratios.iter().map(|ratio| ratio[at]);
        let mean = (values().map(f64::ln).sum::<f64>() / ratios.len() as f64).exp();
        let (least, most) = (
            values().fold(f64::INFINITY, f64::min),
            values().fold(0.0, f64::max),
        );
        println!(
            "{name}: geometric mean {mean:.1} over {} cases, from {least:.1} to {most:.1}",
            ratios.len()
        );
    }
}

/// Networks that are too wide to solve, from TopoHub (Jurkiewicz, 2023).
pub fn bounds() {
    install(&["time"]);
    let (python, folder) = (python(), Folder::new());
    println!(
        "{:<34} {:>13} {:>13} {:>9} {:>7} {:>6}",
        "case", "lower", "upper", "apart", "seconds", "MB"
    );
    for name in ["backbone/europe", "caida/2024-08/7922"] {
        let script = "import json, sys, topohub; print(json.dumps(topohub.get(sys.argv[1])))";
        let graph: Value = serde_json::from_slice(
            &Command::new(&python)
                .args(["-c", script, name])
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap();
        let ids: Vec<String> = graph["nodes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|node| node["id"].to_string())
            .collect();
        let link = |(id, edge): (usize, &Value)| {
            format!(
                "l{id},{},{},{:e}\n",
                edge["source"],
                edge["target"],
                1.3e-5 * number(&edge["dist"]).max(1.0)
            )
        };
        let links: String = graph["edges"]
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
            .map(link)
            .collect();
        let links = folder.write("links.csv", format!("id,a,b,unavailability\n{links}"));
        let nodes = folder.write(
            "nodes.csv",
            format!("id,availability\n{},0.9999\n", ids.join(",0.9999\n")),
        );
        let spread = |count: usize, shift: usize| {
            (0..count)
                .map(|n| ids[(n * ids.len() / count + shift) % ids.len()].as_str())
                .collect::<Vec<_>>()
                .join(",")
        };
        for (kind, terminals) in [
            ("two", spread(2, 0)),
            ("two", spread(2, 77)),
            ("two", spread(2, 150)),
            ("five", spread(5, 20)),
            ("all", String::new()),
        ] {
            let mut args = vec!["analyze", "--links", &links, "--nodes", &nodes];
            args.extend(
                ["--terminals", &terminals]
                    .into_iter()
                    .filter(|_| !terminals.is_empty()),
            );
            let (report, seconds, megabytes) = with_peak_memory(&args);
            let [lower, upper] =
                ["lower", "upper"].map(|bound| number(&report["services"][0][bound]));
            let (case, apart) = (format!("{name}, {kind}"), 100.0 * (upper / lower - 1.0));
            println!(
                "{case:<34} {lower:>13.6e} {upper:>13.6e} {apart:>8.4}% {seconds:>7.2} {megabytes:>6.0}"
            );
        }
    }
}
