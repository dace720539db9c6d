//! Stopping one service's clock, excusing its outage, and what a statement says of corrections.

use serde_json::Value;

use super::{LINK, TIERS, figures, one_service, outages};
use crate::support::{Daemon, eventually, number, refusal, stamp, stdout};

/// Two customers on one link, which was down from 08:00 to 18:00 on 10 June.
fn shared_link() -> Daemon {
    let service = |id| {
        format!(r#"{{ id = "{id}", up_when = "elm-oak", sla = {{ target = "99.9%", {TIERS} }} }}"#)
    };
    let daemon = Daemon::start(&format!(
        "{LINK}\nservice = [{}, {}]",
        service("acme"),
        service("bolt")
    ));
    let events = daemon
        .folder
        .write("events.csv", outages(&[("06-10T08:00", "06-10T18:00")]));
    daemon.json(&["import", "--from", "2026-06-01", "--until", "now", &events]);
    daemon
}

const JUNE: [&str; 5] = ["report", "--from", "2026-06-01", "--until", "2026-07-01"];

fn june(daemon: &Daemon) -> [Value; 2] {
    let mut list = daemon.json(&JUNE);
    [0, 1].map(|at| list["statements"][at].take())
}

fn spent(daemon: &Daemon) -> [f64; 2] {
    june(daemon).map(|statement| figures(&statement, ["spent_seconds"])[0])
}

#[test]
fn a_stopped_clock_is_one_customers_and_its_reason_is_on_the_statement() {
    let mut daemon = shared_link();
    let stop = daemon.json(&[
        "clock",
        "stop",
        "acme",
        "--from",
        "2026-06-10 08:30",
        "--reason",
        "no site access",
    ]);
    let [acme, bolt] = june(&daemon);
    assert_eq!(figures(&acme, ["spent_seconds", "credit"]), [1800.0, 0.0]);
    assert_eq!(
        figures(&bolt, ["spent_seconds", "credit"]),
        [36_000.0, 500.0]
    );
    assert!(daemon.with_remote(&JUNE, stdout).contains("no site access"));

    daemon.json(&[
        "clock",
        "start",
        "acme",
        "--at",
        "2026-06-10 17:00",
        "--reason",
        "let in",
    ]);
    daemon.restart();
    assert_eq!(spent(&daemon), [5400.0, 36_000.0]);
    daemon.json(&[
        "correction",
        "revoke",
        stop["id"].as_str().unwrap(),
        "--reason",
        "wrong customer",
    ]);
    assert_eq!(spent(&daemon), [36_000.0; 2]);
}

#[test]
fn an_excused_outage_stays_excused_when_its_ends_move() {
    let daemon = shared_link();
    daemon.json(&[
        "outage",
        "excuse",
        "bolt",
        "--at",
        "2026-06-10 12:00",
        "--reason",
        "their own digger",
    ]);
    assert_eq!(spent(&daemon), [36_000.0, 0.0]);
    let times = [
        "--at",
        "2026-06-10 12:00",
        "--start",
        "2026-06-10 07:00",
        "--end",
        "2026-06-10 19:00",
    ];
    daemon.json(
        &[
            &["outage", "retime", "elm-oak", "--reason", "ticket"],
            &times[..],
        ]
        .concat(),
    );
    assert_eq!(spent(&daemon), [43_200.0, 0.0]);
    let parts = ["--up", "2026-06-10 13:00", "--down", "2026-06-10 15:00"];
    daemon.json(
        &[
            &["outage", "split", "elm-oak", "--reason", "two cuts"],
            &parts[..],
        ]
        .concat(),
    );
    assert_eq!(
        spent(&daemon),
        [36_000.0, 14_400.0],
        "only the outage that was named is excused"
    );
}

#[test]
fn a_window_that_changes_only_what_is_excused_takes_effect_in_open_time() {
    let daemon = Daemon::start(&one_service(r#"target = "99.9%", period = "rolling 30d""#));
    let [from, start, down, up, end] =
        [86_400, 4000, 3600, 3000, 2000].map(|ago| stamp(ago).to_string());
    let events = format!("time,element,state\n{down},elm-oak,down\n{up},elm-oak,up\n");
    daemon.json(&[
        "import",
        "--from",
        &from,
        "--until",
        "now",
        &daemon.folder.write("events.csv", events),
    ]);
    let add = [
        "maintenance",
        "add",
        "elm-oak",
        "--start",
        &start,
        "--end",
        &end,
        "--reason",
        "work",
    ];
    for (limits, counted) in [(&["--counts"][..], 600.0), (&[][..], 0.0)] {
        daemon.json(&[&add[..], limits].concat());
        let statement = &daemon.json(&["report"])["statements"][0];
        assert_eq!(figures(statement, ["spent_seconds"])[0].round(), counted);
    }
}

#[test]
fn a_waiver_that_would_change_nothing_is_refused() {
    let daemon = shared_link();
    for (command, cause) in [
        (
            "clock stop acme --from 2026-06-10T02:00 --until 03:00",
            "nearest outage is from 2026-06-10T08:00",
        ),
        ("clock stop acme", "was not down"),
        ("clock stop elm-oak", "is an element"),
        ("clock start acme --at 2026-06-10T09:00", "is not stopped"),
        ("outage excuse acmee", "did you mean"),
    ] {
        let args: Vec<&str> = command.split(' ').chain(["--reason", "test"]).collect();
        let message = daemon.with_remote(&args, refusal);
        assert!(message.contains(cause), "{command}: {message}");
    }
}

#[test]
fn a_voided_outage_leaves_a_line_with_its_reason() {
    let daemon = shared_link();
    daemon.json(&[
        "outage",
        "void",
        "elm-oak",
        "--at",
        "2026-06-10T08:00Z",
        "--reason",
        "a lab router",
    ]);
    let [acme, _] = june(&daemon);
    assert_eq!(figures(&acme, ["spent_seconds"]), [0.0]);
    assert_eq!(acme["withdrawn"][0]["downtime_seconds"], 36_000.0);
    assert!(daemon.with_remote(&JUNE, stdout).contains("a lab router"));
}

#[test]
fn the_budget_the_forecast_and_the_alerts_follow_a_stopped_clock() {
    let daemon = Daemon::start(
        &one_service(r#"target = "1%", period = "rolling 30d", repair_within = "1h""#)
            .replace("b = \"oak\"", "b = \"oak\", mtbf = \"1000y\""),
    );
    let events = format!("time,element,state\n{},elm-oak,down\n", stamp(7200));
    let from = stamp(40 * 86_400).to_string();
    daemon.json(&[
        "import",
        "--from",
        &from,
        "--until",
        "now",
        &daemon.folder.write("events.csv", events),
    ]);
    let is_breached = || daemon.metrics().contains("kind=\"sla_breached\"");
    eventually("the breach", || is_breached().then_some(()));
    assert!(daemon.metrics().contains("not repaired within"));

    daemon.json(&[
        "clock",
        "stop",
        "acme",
        "--from",
        &stamp(5400).to_string(),
        "--reason",
        "no access",
    ]);
    eventually("the all-clear", || (!is_breached()).then_some(()));
    let service = daemon.service("acme");
    assert!((number(&service["sla"]["current"]["spent_seconds"]) - 1800.0).abs() < 60.0);
    assert!(number(&service["breach_probability"]) < 0.5, "{service}");
}
