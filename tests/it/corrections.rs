//! Correcting the record from the command line.

use serde_json::{Value, json};

use crate::support::{Daemon, RING, refusal, stamp};

fn send(daemon: &Daemon, events: &[(&str, &str, i64)]) {
    for &(element, state, seconds_ago) in events {
        daemon.json(&[
            "send",
            element,
            state,
            "--at",
            &stamp(seconds_ago).to_string(),
        ]);
    }
}

fn correct(daemon: &Daemon, args: &[&str]) -> Value {
    daemon.json(&[args, &["--reason", "checked", "--author", "noc"]].concat())
}

fn own(daemon: &Daemon, id: &str) -> Value {
    let element = daemon.element(id);
    json!([
        element["state"],
        element["failures"],
        element["downtime_seconds"]
    ])
}

#[test]
fn a_lost_recovery_is_flagged_and_can_be_ended() {
    let mut daemon = Daemon::start(RING);
    send(&daemon, &[("ams-ber", "down", 200_000)]);
    assert_eq!(daemon.element("ams-ber")["suspect"], true);
    correct(
        &daemon,
        &[
            "outage",
            "retime",
            "ams-ber",
            "--end",
            &stamp(199_000).to_string(),
        ],
    );
    let at = stamp(199_500).to_string();
    correct(
        &daemon,
        &[
            "outage",
            "annotate",
            "ams-ber",
            "--at",
            &at,
            "--cause",
            "optic",
            "--ticket",
            "T-7",
            "--hardware",
        ],
    );
    daemon.restart();
    assert_eq!(own(&daemon, "ams-ber"), json!(["up", 1, 1000.0]));
    let outage = &daemon.json(&["outage", "list", "--reports"])["outages"][0];
    assert_eq!(
        json!([outage["cause"], outage["ticket"], outage["hardware"]]),
        json!(["optic", "T-7", true])
    );
    assert_eq!(outage["reports"][0]["source"], "send");
    assert_eq!(
        daemon.json(&["correction", "list"])["corrections"][0]["author"],
        "noc"
    );
}

#[test]
fn voiding_an_inferred_outage_takes_its_links_along_only_if_asked() {
    let daemon = Daemon::start(RING);
    send(
        &daemon,
        &[
            ("ams-ber", "down", 900),
            ("par-ams", "down", 899),
            ("ams-ber", "up", 300),
            ("par-ams", "up", 298),
        ],
    );
    assert_eq!(
        [own(&daemon, "ams"), own(&daemon, "ams-ber")],
        [json!(["up", 1, 600.0]), json!(["up", 0, 0.0])]
    );
    assert_eq!(
        daemon.json(&["outage", "list", "ams", "--reports"])["outages"][0]["reports"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
    assert_eq!(daemon.service("bank")["breach_probability"], 1.0);

    let void = ["outage", "void", "ams", "--at", &stamp(900).to_string()];
    let alone = correct(&daemon, &void);
    assert_eq!(
        [own(&daemon, "ams"), own(&daemon, "ams-ber")],
        [json!(["up", 0, 0.0]), json!(["up", 1, 600.0])]
    );
    correct(
        &daemon,
        &["correction", "revoke", alone["id"].as_str().unwrap()],
    );

    let void = correct(&daemon, &[&void[..], &["--with-consequences"]].concat());
    assert_eq!(daemon.json(&["outage", "list"])["total"], 0);
    assert_eq!(daemon.service("bank")["downtime_seconds"], 0.0);
    correct(
        &daemon,
        &["correction", "revoke", void["id"].as_str().unwrap()],
    );
    assert_eq!(daemon.service("bank")["downtime_seconds"], 600.0);
}

#[test]
fn a_window_entered_afterwards_excuses_all_but_the_overrun() {
    let daemon = Daemon::start(RING);
    send(&daemon, &[("fra", "down", 4000), ("fra", "up", 1900)]);
    let (start, end) = (stamp(5000).to_string(), stamp(2000).to_string());
    let window = correct(
        &daemon,
        &[
            "maintenance",
            "add",
            "fra",
            "--start",
            &start,
            "--end",
            &end,
        ],
    );
    assert_eq!(own(&daemon, "fra"), json!(["up", 1, 100.0]));
    let service = daemon.service("bank");
    assert_eq!(
        [
            &service["downtime_seconds"],
            &service["sla"]["current"]["spent_seconds"]
        ],
        [2100.0, 100.0]
    );
    assert_eq!(
        daemon.json(&["maintenance", "list"])["windows"][0]["id"],
        window["id"]
    );
    correct(
        &daemon,
        &["maintenance", "remove", window["id"].as_str().unwrap()],
    );
    assert_eq!(own(&daemon, "fra"), json!(["up", 1, 2100.0]));
}

#[test]
fn an_installation_gives_a_unit_its_due_date() {
    let daemon = Daemon::start(RING);
    correct(&daemon, &["install", "ber-fra", "--at", "2026-01-01"]);
    let units = &daemon.json(&["status"])["replacements"];
    assert_eq!(units[0]["element"], "ber-fra");
    assert!(
        units[0]["due"]
            .as_str()
            .unwrap()
            .starts_with("2026-02-15T16:01")
    );
    assert!(units[1]["due"].is_null());
}

#[test]
fn a_correction_that_makes_no_sense_is_refused() {
    let daemon = Daemon::start(RING);
    send(&daemon, &[("fra", "down", 4000), ("fra", "up", 1900)]);
    let (during, before) = (stamp(3000).to_string(), stamp(9000).to_string());
    for (args, expected) in [
        (&["outage", "void", "fra"][..], "fra is up"),
        (
            &["outage", "void", "fra", "--at", &before],
            "its nearest outage began at",
        ),
        (
            &["outage", "retime", "fra", "--at", &during, "--end", &before],
            "before its start",
        ),
        (
            &[
                "maintenance",
                "add",
                "fre",
                "--start",
                &before,
                "--end",
                &during,
            ],
            "did you mean \"fra\"",
        ),
        (&["correction", "revoke", "17"], "is not an id"),
    ] {
        let message = daemon.with_remote(&[args, &["--reason", "x"]].concat(), refusal);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_imports_span_can_be_taken_back_and_a_retimed_outage_keeps_its_cause() {
    let daemon = Daemon::start(RING);
    let events = format!(
        "time,element,state,cause\n{},ams-ber,down,digger\n{},ams-ber,up,\n",
        stamp(9000),
        stamp(1000)
    );
    daemon.json(&[
        "import",
        "--from",
        "2016-01-01",
        &daemon.folder.write("events.csv", events),
    ]);
    let coverage = || daemon.element("fra-par")["coverage"].as_f64().unwrap();
    assert!(coverage() > 0.99);
    let list = daemon.json(&["correction", "list"]);
    correct(
        &daemon,
        &[
            "correction",
            "revoke",
            list["corrections"][0]["id"].as_str().unwrap(),
        ],
    );
    assert!(coverage() < 0.1);
    correct(
        &daemon,
        &[
            "outage",
            "retime",
            "ams-ber",
            "--at",
            &stamp(9000).to_string(),
            "--start",
            &stamp(8000).to_string(),
        ],
    );
    assert_eq!(
        daemon.json(&["outage", "list"])["outages"][0]["cause"],
        "digger"
    );
}
