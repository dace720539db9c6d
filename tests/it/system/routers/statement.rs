//! Four FRR routers in a ring log through rsyslog to the daemon, and the test breaks the ring.

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::frr::{Frr, PROTOCOLS};
use super::lab::Lab;
use crate::support::{Daemon, eventually, number};
use crate::system::prometheus::Prometheus;

const CONFIG: &str = r#"
flap_window = "0s"
common_cause_window = "3s"
link = [
    { a = "ams", a_interface = "east", b = "ber", b_interface = "west", mtbf = "20000h" },
    { a = "ber", a_interface = "east", b = "fra", b_interface = "west", mtbf = "20000h" },
    { a = "fra", a_interface = "east", b = "par", b_interface = "west", mtbf = "20000h" },
    { a = "par", a_interface = "east", b = "ams", b_interface = "west", mtbf = "20000h" },
]
service = [
    { id = "protected", up_when = { connect = ["ams", "fra"] }, sla = { target = 0.9999, period = "rolling 30d" } },
    { id = "unprotected", up_when = { path = ["ams", "ber", "fra"] }, sla = { target = 0.9999, period = "rolling 30d" } },
]
"#;

/// Seconds until a fault is seen. BFD takes 0.9, and the kernel can hold a lost carrier for 1.
const DETECTION: f64 = 2.0;
/// Seconds until the slowest protocol is back. OSPF can take two hellos of 1, and resend after 1.
const RECOVERY: f64 = 5.0;
/// Longer than `common_cause_window`, so that no step is taken for a part of the one before.
const PAUSE: Duration = Duration::from_secs(4);

/// When the test began and finished doing something.
#[derive(Clone, Copy, Debug)]
struct Step {
    began: Timestamp,
    finished: Timestamp,
}

impl Step {
    fn take(action: impl FnOnce()) -> Self {
        std::thread::sleep(PAUSE);
        let began = Timestamp::now();
        action();
        Self {
            began,
            finished: Timestamp::now(),
        }
    }

    #[track_caller]
    fn assert_seen(self, time: &Value, within: f64, what: &str) {
        let time = instant(time);
        let delay = time.duration_since(self.finished).as_secs_f64();
        println!("{what}: {delay:+.2} s");
        assert!(
            time >= self.began && delay <= within,
            "{what} at {time}, but {self:?}"
        );
    }
}

#[track_caller]
fn instant(time: &Value) -> Timestamp {
    time.as_str()
        .unwrap_or_else(|| panic!("{time} is not a time"))
        .parse()
        .unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The outages that were still going on after `since`, in order of their starts.
fn outages_since(holder: &Value, since: Timestamp) -> Vec<&Value> {
    let mut outages = Vec::from_iter(list(&holder["outages"]));
    outages.retain(|outage| outage["end"].is_null() || instant(&outage["end"]) > since);
    outages.sort_by_key(|outage| instant(&outage["start"]));
    outages
}

/// An outage as the test made it: its start, its end, and the elements to blame.
type Made<'a> = (Step, Step, &'a [&'a str]);

#[track_caller]
fn assert_statement(daemon: &Daemon, service: &str, since: Timestamp, made: &[Made<'_>]) {
    let report = daemon.json(&["report", "--service", service]);
    let [statement] = list(&report["statements"]) else {
        panic!("not one statement: {report:#}")
    };
    let outages = outages_since(statement, since);
    assert_eq!(outages.len(), made.len(), "{statement:#}");
    let mut total = 0.0;
    for (outage, &(start, end, causes)) in outages.iter().zip(made) {
        let blamed: BTreeSet<_> = list(&outage["root_causes"])
            .iter()
            .filter_map(|cause| cause["element"].as_str())
            .collect();
        assert_eq!(Vec::from_iter(blamed), causes, "{outage:#}");
        start.assert_seen(
            &outage["start"],
            DETECTION,
            &format!("{service} lost to {causes:?}"),
        );
        end.assert_seen(
            &outage["end"],
            RECOVERY,
            &format!("{service} back from {causes:?}"),
        );
        let length = instant(&outage["end"]).duration_since(instant(&outage["start"]));
        assert!((number(&outage["counted_seconds"]) - length.as_secs_f64()).abs() < 0.01);
        total += length.as_secs_f64();
    }
    assert!(
        (number(&statement["period"]["spent_seconds"]) - total).abs() < 0.01,
        "{statement:#}"
    );
}

fn await_services_down(prometheus: &Prometheus, services: &[&str]) {
    eventually(&format!("alerts for just {services:?}"), || {
        let alerts = prometheus.firing("NinesdServiceDown");
        let down: BTreeSet<_> = alerts
            .iter()
            .filter_map(|alert| alert["labels"]["service"].as_str())
            .collect();
        (Vec::from_iter(down) == services).then_some(())
    });
}

#[test]
#[ignore = "needs root, and Debian's frr, iproute2, rsyslog and prometheus"]
fn the_statement_matches_what_was_done_to_real_routers() {
    Lab::with(break_the_ring);
}

fn break_the_ring(lab: &Lab) {
    let daemon = Daemon::start(CONFIG);
    let prometheus = Prometheus::scraping(&[&daemon]);
    let frr = Frr::start(lab, &daemon);
    let expect = |adjacencies, services: &[&str]| {
        frr.await_adjacencies(adjacencies);
        await_services_down(&prometheus, services);
    };
    expect(8, &[]);
    let converged = Timestamp::now();

    let first_cut = Step::take(|| lab.set_light("ams-ber", "down"));
    expect(6, &["unprotected"]);
    let second_cut = Step::take(|| lab.set_light("fra-par", "down"));
    expect(4, &["protected", "unprotected"]);
    let first_splice = Step::take(|| lab.set_light("ams-ber", "up"));
    expect(6, &[]);

    // The other side of the ring is still cut.
    let loss = Step::take(|| lab.set_circuit("ber-fra", "down"));
    expect(4, &["protected", "unprotected"]);
    let repair = Step::take(|| lab.set_circuit("ber-fra", "up"));
    expect(6, &[]);
    let second_splice = Step::take(|| lab.set_light("fra-par", "up"));
    expect(8, &[]);

    let crash = Step::take(|| frr.kill_router("ber"));
    expect(4, &["unprotected"]);
    let boot = Step::take(|| frr.start_router("ber"));
    expect(8, &[]);
    std::thread::sleep(PAUSE);

    assert_statement(
        &daemon,
        "protected",
        converged,
        &[
            (second_cut, first_splice, &["ams-ber", "fra-par"]),
            (loss, repair, &["ber-fra", "fra-par"]),
        ],
    );
    assert_statement(
        &daemon,
        "unprotected",
        converged,
        &[
            (first_cut, first_splice, &["ams-ber"]),
            (loss, repair, &["ber-fra"]),
            (crash, boot, &["ber"]),
        ],
    );

    let outages = daemon.json(&["outage", "list", "--reports"]);
    let mut failures = outages_since(&outages, converged);
    failures.retain(|outage| outage["charge"] == "failure");
    let elements: Vec<&Value> = failures.iter().map(|outage| &outage["element"]).collect();
    assert_eq!(
        elements,
        ["ams-ber", "fra-par", "ber-fra", "ber"],
        "{outages:#}"
    );
    second_cut.assert_seen(&failures[1]["start"], DETECTION, "fra-par cut");
    second_splice.assert_seen(&failures[1]["end"], RECOVERY, "fra-par spliced");

    let was_reported = |outage: &Value, program: &str, state: &str| {
        list(&outage["reports"]).iter().any(|report| {
            report["state"] == state && report["text"].as_str().unwrap().contains(program)
        })
    };
    let (cut, silent) = (failures[0], failures[2]);
    assert!(was_reported(cut, "zebra", "down") && !was_reported(silent, "zebra", "down"));
    assert_eq!(daemon.json(&["status"])["unmatched"], serde_json::json!([]));
    // An outage lasts until the last protocol is back, so each protocol's `up` is among its
    // reports.
    for state in ["down", "up"] {
        for (outage, (program, ..)) in PROTOCOLS
            .into_iter()
            .flat_map(|protocol| [(cut, protocol), (silent, protocol)])
        {
            assert!(
                was_reported(outage, program, state),
                "no {state} from {program}: {outage:#}"
            );
        }
    }
}
