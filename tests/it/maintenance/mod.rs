//! Windows with limits and early ends, suppliers' notices, and claims. The events are in June 2026,
//! which the daemon has sealed.

mod claims;
mod notice_updates;
mod notices;
mod windows;

use serde_json::Value;

use crate::support::{Daemon, number};

const ACME: &str = r#"
[[link]]
id = "elm-oak"
a = "elm"
b = "oak"
labels = { circuit = "EF 1001", provider = "Example Fibre" }

[[service]]
id = "acme"
up_when = "elm-oak"
sla = { target = "99.9%", credits = [{ below = "99.9%", credit = 100 }, { below = "99%", credit = 500 }] }
"#;

/// Ten minutes of work on the 10th, and a fault of 5,400 s later that night.
const WORK_THEN_FAULT: [[&str; 2]; 2] = [["10T02:00", "10T02:10"], ["10T04:00", "10T05:30"]];

/// The time of a day and hour in June, such as `10T02:00`.
fn june(time: &str) -> String {
    format!("2026-06-{time}:00Z")
}

fn start(config: &str, outages: &[[&str; 2]]) -> Daemon {
    let daemon = Daemon::start(config);
    let mut events = "time,element,state\n".to_owned();
    for [down, up] in outages {
        events += &format!("{},elm-oak,down\n{},elm-oak,up\n", june(down), june(up));
    }
    let file = daemon.folder.write("events.csv", events);
    daemon.json(&["import", "--from", "2026-06-01", "--until", "now", &file]);
    daemon
}

fn reload(daemon: &Daemon, config: &str) {
    Daemon::write_config(&daemon.folder, config);
    daemon.json(&["reload"]);
}

/// Makes a correction, and gives its id.
#[track_caller]
fn correct(daemon: &Daemon, args: &[&str]) -> String {
    let correction = daemon.json(&[args, &["--reason", "checked"]].concat());
    correction["id"].as_str().unwrap().to_owned()
}

fn statement(daemon: &Daemon) -> Value {
    let range = ["--from", "2026-06-01", "--until", "2026-07-01"];
    let report = daemon.json(&[&["report", "--service", "acme"], &range[..]].concat());
    report["statements"][0].clone()
}

fn counted(daemon: &Daemon) -> f64 {
    number(&statement(daemon)["period"]["spent_seconds"])
}
