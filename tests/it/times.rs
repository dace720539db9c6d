//! Times on the command line, and the zones that they are read in.

use std::process::Output;

use jiff::{Timestamp, ToSpan};
use serde_json::Value;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use crate::proto;
use crate::proto::corrections_server::{Corrections, CorrectionsServer};
use crate::support::{Daemon, Folder, by_id, command, json, number, refusal};

const CHICAGO: &str = r#"
timezone = "America/Chicago"
link = [{ id = "elm-oak", a = "elm", b = "oak" }]
service = [{ id = "acme", up_when = { connect = ["elm", "oak"] }, sla = { target = "99.9%", period = "month", credits = [{ below = "99.9%", credit = 100 }] } }]
"#;
const EVENTS: &str =
    "time,element,state\n2025-11-10 02:00,elm-oak,down\n2025-11-10 04:00,elm-oak,up\n";
const NIGHT: [&str; 4] = ["--start", "2025-11-10 02:00", "--end", "2025-11-10 04:00"];

/// Runs a command with `NINESD_TIMEZONE` set to `zone`. An empty one counts as not set.
fn run_in(zone: &str, args: &[&str]) -> Output {
    let mut command = command();
    command.env("NINESD_TIMEZONE", zone).args(args);
    command.arg("--json").output().unwrap()
}

/// Gives the answer of a command that must succeed, and its standard error.
#[track_caller]
fn answer(output: Output) -> (Value, String) {
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{errors}");
    (serde_json::from_slice(&output.stdout).unwrap(), errors)
}

#[track_caller]
fn ask(daemon: &Daemon, zone: &str, args: &[&str]) -> (Value, String) {
    answer(daemon.with_remote(args, |args| run_in(zone, args)))
}

/// Gives the window as it was stored, and the command's standard error.
#[track_caller]
fn add_window(daemon: &Daemon, zone: &str, args: &[&str]) -> (Value, String) {
    let add = ["maintenance", "add", "elm-oak", "--reason", "chg"];
    let (correction, errors) = ask(daemon, zone, &[&add, args].concat());
    let list = daemon.json(&["maintenance", "list"]);
    let stored = by_id(&list["windows"], correction["id"].as_str().unwrap());
    (stored["window"].clone(), errors)
}

fn with_outage(config: &str) -> Daemon {
    let daemon = Daemon::start(config);
    let events = daemon.folder.write("events.csv", EVENTS);
    daemon.json(&["import", "--from", "2025-09", "--until", "now", &events]);
    daemon
}

fn counted_in_november(daemon: &Daemon) -> f64 {
    let report = daemon.json(&["report", "--from", "2025-11", "--until", "2025-12"]);
    assert_eq!(report["statements"].as_array().unwrap().len(), 1);
    number(&report["statements"][0]["period"]["spent_seconds"])
}

fn instant(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn a_window_typed_as_the_events_were_covers_them_once_the_zone_is_set() {
    let daemon = with_outage(CHICAGO);
    let (window, warning) = add_window(&daemon, "", &NIGHT);
    assert_eq!(window["first"]["start"], "2025-11-10T02:00:00Z");
    assert_eq!(counted_in_november(&daemon), 7200.0);
    assert_eq!(warning.lines().count(), 1, "{warning}");
    for part in [
        "2025-11-10T02:00:00Z",
        "2025-11-10T04:00:00Z",
        "2025-11-10T08:00:00Z and 2025-11-10T10:00:00Z",
        "NINESD_TIMEZONE=America/Chicago",
        "--timezone America/Chicago",
    ] {
        assert!(warning.contains(part), "{warning}");
    }

    let (_, warning) = add_window(&daemon, "America/Chicago", &NIGHT);
    assert_eq!(warning, "");
    assert_eq!(counted_in_november(&daemon), 0.0);
}

#[test]
fn the_flag_and_an_offset_win_over_the_variable_and_need_no_warning() {
    let daemon = Daemon::start(CHICAGO);
    let flagged = [&NIGHT[..], &["--timezone", "UTC"]].concat();
    let exact = ["--start", "2025-11-10T02:00Z", "--end", "+2h"];
    for args in [&flagged[..], &exact] {
        let (window, warning) = add_window(&daemon, "Asia/Tokyo", args);
        assert_eq!(window["first"]["end"], "2025-11-10T04:00:00Z");
        assert_eq!(warning, "");
    }
    let weekly = [&NIGHT[..], &["--repeat", "weekly"]].concat();
    let (window, warning) = add_window(&daemon, "Asia/Tokyo", &weekly);
    assert_eq!(window["first"]["start"], "2025-11-09T17:00:00Z");
    assert_eq!(window["timezone"], "Asia/Tokyo");
    assert!(warning.contains("2025-11-10T08:00:00Z"), "{warning}");

    // Mexico City agrees with Chicago in November, but has no summer time.
    assert_eq!(add_window(&daemon, "America/Mexico_City", &NIGHT).1, "");
    let (_, warning) = add_window(&daemon, "America/Mexico_City", &weekly);
    assert!(warning.contains("summer time"), "{warning}");

    for args in [&["outage", "list"][..], &["report"]] {
        let output = daemon.with_remote(args, |args| run_in("America/Chicgo", args));
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success());
        assert!(
            error.contains("NINESD_TIMEZONE: \"America/Chicgo\" is not a time zone"),
            "{error}"
        );
    }
}

#[test]
fn every_command_takes_the_same_forms_and_warns_alike() {
    let daemon = with_outage(CHICAGO);
    let events = daemon.folder.path("events.csv");
    let config = daemon.folder.path("ninesd.toml");
    let work = ["check-work", "elm-oak", "--start", "tomorrow 01:00"];
    let past = "yesterday 01:00";
    for args in [
        &[&work[..], &["--end", "04:00"]].concat()[..],
        &[&work[..], &["--end", "+3h", "--config", &config]].concat(),
        &["outage", "list", "--from", past, "--until", "04:00"],
        &["review", "--from", past, "--until", "+3h"],
        &["import", "--from", past, "--until", "04:00", &events],
        &["install", "elm-oak", "--at", past, "--reason", "swap"],
        &["send", "elm-oak", "up", "--at", past],
        &["reload", "--dry-run", "--since", past],
    ] {
        let (_, errors) = ask(&daemon, "", args);
        assert!(errors.contains(" 01:00 in UTC"), "{args:?}: {errors}");
        let warnings = errors.matches("NINESD_TIMEZONE=America/Chicago").count();
        assert_eq!(warnings, 1, "{args:?}: {errors}");
    }

    let before = Timestamp::now();
    let night = ["--start", "tomorrow 23:00", "--end", "01:30"];
    let (window, _) = add_window(&daemon, "Asia/Tokyo", &night);
    let [start, end] = ["start", "end"].map(|key| instant(&window["first"][key]));
    assert!(before + 22.hours() < start && start < before + 48.hours());
    assert!(start.to_string().ends_with("T14:00:00Z"), "{start}");
    assert_eq!(end, start + 150.minutes());
}

#[test]
fn a_time_of_day_corrects_the_outage_on_its_own_day() {
    let daemon = with_outage(CHICAGO);
    let correct = |args: &[&str]| {
        let args = [&["outage"], args, &["elm-oak", "--reason", "log"]].concat();
        ask(&daemon, "America/Chicago", &args);
        counted_in_november(&daemon)
    };
    let at = "2025-11-10 03:00";
    assert_eq!(correct(&["retime", "--at", at, "--end", "03:30"]), 5400.0);
    assert_eq!(
        correct(&["retime", "--at", at, "--start", "23:30"]),
        14400.0
    );
    assert_eq!(correct(&["split", "--up", at, "--down", "+10m"]), 13800.0);
}

#[test]
fn a_long_window_is_warned_of_wherever_it_is_given() {
    let daemon = Daemon::start(CHICAGO);
    let slip = ["--start", "2095-01-10 02:00", "--end", "2095-02-10 04:00"];
    let work = [&["check-work", "elm-oak"], &slip[..]].concat();
    for (_, warning) in [
        add_window(&daemon, "America/Chicago", &slip),
        ask(&daemon, "America/Chicago", &work),
    ] {
        assert!(warning.contains("the window lasts 31.1 d"), "{warning}");
    }
    let stop = [
        "clock", "stop", "acme", "--until", "+3d", "--reason", "access",
    ];
    let (_, warning) = ask(&daemon, "", &stop);
    assert!(warning.contains("the stop lasts 3 d"), "{warning}");
    let windows = r#"maintenance = [
        { elements = ["elm-oak"], start = "2025-11-10 02:00", end = "2025-11-10 04:00" },
        { elements = ["elm-oak"], start = "2025-11-10 02:00", end = "2026-11-10 02:00" },
    ]"#;
    let config = daemon
        .folder
        .write("long.toml", [CHICAGO, windows].concat());
    let warnings = json(&["check", "--config", &config])["warnings"].to_string();
    assert_eq!(warnings.matches("lasts").count(), 1, "{warnings}");
    assert!(warnings.contains("elm-oak lasts 365 d"), "{warnings}");
}

/// Kiritimati is 14 hours ahead of UTC, and Pago Pago 11 behind.
const FAR_APART: &str = r#"
timezone = "America/Chicago"
link = [{ id = "elm-oak", a = "elm", b = "oak" }]

[[service]]
id = "east"
up_when = { connect = ["elm", "oak"] }
sla = { target = "99.9%", period = "month", timezone = "Pacific/Kiritimati" }
start = "2025-10-01"
end = "2026-01-01"
change = [{ from = "2025-12-01", sla = { target = "99%", period = "month", timezone = "Pacific/Kiritimati" } }]

[[service]]
id = "west"
up_when = { connect = ["elm", "oak"] }
sla = { target = "99.9%", period = "month", timezone = "Pacific/Pago_Pago" }
start = "2025-10-01"
end = "2026-01-01"
"#;

/// Each statement's service, and the start of its period to the hour.
fn periods(report: &Value) -> Vec<String> {
    let period = |statement: &Value| {
        let start = instant(&statement["period"]["span"]["start"]).strftime("%m-%d %H");
        format!("{} {start}", statement["service"].as_str().unwrap())
    };
    let statements = report["statements"].as_array().unwrap();
    statements.iter().map(period).collect()
}

#[test]
fn a_report_selects_by_the_zone_of_each_sla() {
    let daemon = with_outage(FAR_APART);
    let report = |args: &[&str]| {
        let (report, errors) = ask(&daemon, "Europe/Paris", &[&["report"], args].concat());
        assert!(!errors.contains("WARN"), "{errors}");
        report
    };
    let all = report(&[]);
    assert_eq!(
        periods(&all),
        [
            "east 09-30 10",
            "east 10-31 10",
            "east 11-30 10",
            "west 10-01 11",
            "west 11-01 11",
            "west 12-01 11"
        ]
    );
    let end = |index: usize| &all["statements"][index]["period"]["span"]["end"];
    assert_eq!(end(2), "2025-12-31T10:00:00Z");
    assert_eq!(end(5), "2026-01-01T11:00:00Z");

    let november = ["--from", "2025-11-01", "--until", "2025-12-01"];
    let expected = ["east 10-31 10", "west 11-01 11"];
    assert_eq!(periods(&report(&november)), expected);
    let [config, events] = ["ninesd.toml", "events.csv"].map(|name| daemon.folder.path(name));
    let offline = [&november[..], &["--config", &config, &events]].concat();
    assert_eq!(periods(&report(&offline)), expected);

    let midnight = ["--from", "2025-10-31 23:00", "--until", "01:00"];
    assert_eq!(
        periods(&report(&midnight)),
        [
            "east 09-30 10",
            "east 10-31 10",
            "west 10-01 11",
            "west 11-01 11"
        ]
    );
    assert_eq!(
        periods(&report(&[&midnight[..], &["--timezone", "UTC"]].concat())),
        ["east 10-31 10", "west 10-01 11"]
    );
}

#[test]
fn an_sla_that_a_change_brings_begins_at_its_own_midnight() {
    let later = r#"
[[service]]
id = "later"
up_when = { connect = ["elm", "oak"] }
end = "2025-12-01"
change = [{ from = "2025-11-01", sla = { target = "99%", period = "month", timezone = "Asia/Tokyo" } }]
"#;
    let daemon = with_outage(&[FAR_APART, later].concat());
    let report = daemon.json(&["report", "--service", "later"]);
    assert_eq!(periods(&report), ["later 10-31 15"]);
}

#[test]
fn a_replay_keeps_to_the_zone_of_its_config() {
    let folder = Folder::new();
    let config = folder.write("ninesd.toml", CHICAGO);
    let events = folder.write("events.csv", EVENTS);
    let replay = ["replay", "--config", &config, &events, "--from", "2025-11"];
    let month = [&replay[..], &["--until", "2025-12"]].concat();
    for (zone, is_warned) in [("", false), ("America/Chicago", false), ("UTC", true)] {
        let (status, errors) = answer(run_in(zone, &month));
        assert_eq!(status["span"]["start"], "2025-11-01T05:00:00Z");
        assert_eq!(status["span"]["end"], "2025-12-01T06:00:00Z");
        let has_other = errors.contains("2025-11-01T00:00:00Z");
        assert_eq!(has_other, is_warned, "{errors}");
    }
    let error = refusal(&[&replay[..], &["--until", "soon"]].concat());
    assert!(error.contains("--until: \"soon\" is not a time"), "{error}");
}

#[test]
fn a_writer_learns_the_zone_and_nobody_without_a_token_does() {
    let folder = Folder::new();
    let writer = folder.write("ops", "ops write-0123456789abcdef\n");
    folder.write("wall", "wall read-0123456789abcdef\n");
    let auth = r#"auth = { read_tokens = "wall", write_tokens = "ops" }"#;
    Daemon::write_config(&folder, &[CHICAGO, auth].concat());
    let daemon = Daemon::start_in(folder);
    let send = ["send", "elm-oak", "up", "--at", "2025-11-10 02:00"];
    let with_token = [&send[..], &["--token-file", &writer]].concat();
    let (_, warning) = ask(&daemon, "", &with_token);
    assert!(warning.contains("America/Chicago"), "{warning}");
    let error = daemon.with_remote(&send, refusal);
    assert_eq!(error, "error: this needs a valid token\n");
}

/// A daemon that takes corrections, and knows no question about zones.
struct OlderDaemon;

#[tonic::async_trait]
impl Corrections for OlderDaemon {
    async fn correct(
        &self,
        _: tonic::Request<proto::CorrectRequest>,
    ) -> Result<tonic::Response<proto::Correction>, tonic::Status> {
        Ok(tonic::Response::new(proto::Correction::default()))
    }

    async fn issue_statements(
        &self,
        _: tonic::Request<proto::IssueStatementsRequest>,
    ) -> Result<tonic::Response<proto::MonthEnd>, tonic::Status> {
        Err(tonic::Status::unimplemented(""))
    }
}

#[test]
fn a_daemon_that_does_not_give_its_zone_is_no_obstacle() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let _inside = runtime.enter();
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = incoming.local_addr().unwrap().to_string();
    let service = CorrectionsServer::new(OlderDaemon);
    runtime.spawn(Server::builder().serve_with_incoming(service, incoming));
    let add = ["maintenance", "add", "elm-oak", "--reason", "chg"];
    let args = [&add[..], &NIGHT, &["--grpc", &address]].concat();
    assert_eq!(answer(run_in("", &args)).1, "");
}
