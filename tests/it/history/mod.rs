//! The network over time: reloads, dates in the config, sealed history and upgrades.
//!
//! Most scenarios have one link, `elm-oak`, and a monthly SLA of 99.9%, which allows 2,592 s in
//! November. The credit is 100 below 99.9% and 500 below 99%. Fixed dates are in 2025.

mod cache;
mod kills;
mod knowledge;
mod mends;
mod offline;
mod periods;
mod reload;
mod routes;
mod services;
mod upgrade;
mod years;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use crate::support::{Daemon, Folder, json, number, stamp};

pub const ELM_OAK: &str = "[[link]]\nid = \"elm-oak\"\na = \"elm\"\nb = \"oak\"\n";
/// A second way from `elm` to `oak`.
pub const BY_YEW: &str = r#"
[[link]]
id = "oak-yew"
a = "oak"
b = "yew"
[[link]]
id = "yew-elm"
a = "yew"
b = "elm"
"#;
const CONNECTED: &str = r#"{ connect = ["elm", "oak"] }"#;
pub const DIRECT: &str = r#"{ path = ["elm", "oak"] }"#;
pub const DETOUR: &str = r#"{ path = ["elm", "yew", "oak"] }"#;

/// An element, and when it went down and came up.
pub type Outage<'a> = (&'a str, &'a str, &'a str);

const TWO_HOURS_IN_NOVEMBER: Outage<'_> = ("elm-oak", "2025-11-10T02:00Z", "2025-11-10T04:00Z");
pub const TEN_HOURS_IN_DECEMBER: Outage<'_> = ("elm-oak", "2025-12-05T02:00Z", "2025-12-05T12:00Z");

fn sla(period: &str) -> String {
    let credits = r#"[{ below = "99.9%", credit = 100 }, { below = "99%", credit = 500 }]"#;
    format!("sla = {{ target = \"99.9%\", period = \"{period}\", credits = {credits} }}\n")
}

fn service_by(period: &str, id: &str, up_when: &str) -> String {
    format!(
        "[[service]]\nid = \"{id}\"\nup_when = {up_when}\n{}",
        sla(period)
    )
}

/// A monthly service. More of its keys can follow.
pub fn service(id: &str, up_when: &str) -> String {
    service_by("month", id, up_when)
}

/// The service `acme` between `elm` and `oak`, over these links.
fn acme_over(links: &str) -> String {
    format!("{links}{}", service("acme", CONNECTED))
}

/// The service `acme` on a fixed route, in a network that has both ways.
pub fn acme_routed(route: &str) -> String {
    format!("{ELM_OAK}{BY_YEW}{}", service("acme", route))
}

fn events_csv(outages: &[Outage<'_>]) -> String {
    let rows = outages
        .iter()
        .map(|(element, down, up)| format!("{down},{element},down\n{up},{element},up\n"));
    format!("time,element,state\n{}", rows.collect::<String>())
}

/// Imports a file that covers all the time since 1 November 2025.
fn import_csv(daemon: &Daemon, csv: &str) {
    let file = daemon.folder.write("events.csv", csv);
    daemon.json(&["import", &file, "--from", "2025-11-01", "--until", "now"]);
}

pub fn import(daemon: &Daemon, outages: &[Outage<'_>]) {
    import_csv(daemon, &events_csv(outages));
}

fn start_with(config: &str, outages: &[Outage<'_>]) -> Daemon {
    let daemon = Daemon::start(config);
    import(&daemon, outages);
    daemon
}

/// Starts with ten hours' outage of `elm-oak` on the first of this month, or of the last month if
/// today is the first.
fn start_with_recent_outage(config: &str) -> Daemon {
    let [down, up] =
        [2, 12].map(|hour| (recent_month() + SignedDuration::from_hours(hour)).to_string());
    start_with(config, &[("elm-oak", &down, &up)])
}

/// The start of the month that yesterday was in.
fn recent_month() -> Timestamp {
    let first = stamp(86_400).strftime("%Y-%m-01T00:00Z");
    first.to_string().parse().unwrap()
}

#[track_caller]
pub fn reload(daemon: &Daemon, config: &str, flags: &[&str]) -> Value {
    // A daemon that is still starting would take the new config for its first.
    daemon.address("grpc");
    Daemon::write_config(&daemon.folder, config);
    daemon.json(&[&["reload"], flags].concat())
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value
        .as_array()
        .unwrap_or_else(|| panic!("{value} is not a list"))
}

#[track_caller]
pub fn instant(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

/// The start and the end of an SLA period.
fn span(period: &Value) -> [Timestamp; 2] {
    ["start", "end"].map(|bound| instant(&period["span"][bound]))
}

/// An SLA period as "11-01 to 12-01: 7200 s, credit 100", with the downtime that is counted.
fn summary(period: &Value) -> String {
    let [start, end] = span(period).map(|time| time.strftime("%m-%d").to_string());
    let [counted, credit] = ["spent_seconds", "credit"].map(|key| number(&period[key]));
    format!("{start} to {end}: {counted} s, credit {credit}")
}

/// Each statement of a report as its service and its [`summary`].
pub fn summaries(report: &Value) -> Vec<String> {
    let line = |statement: &Value| {
        format!(
            "{} {}",
            statement["service"].as_str().unwrap(),
            summary(&statement["period"])
        )
    };
    list(&report["statements"]).iter().map(line).collect()
}

/// The statements of a report, without the time at which they were made.
pub fn timeless(report: &Value) -> Vec<Value> {
    let mut statements = list(&report["statements"]).to_vec();
    for statement in &mut statements {
        statement["as_of"].take();
    }
    statements
}

/// The report on November and December 2025.
#[track_caller]
pub fn late_2025(daemon: &Daemon) -> Value {
    daemon.json(&["report", "--from", "2025-11-01", "--until", "2026-01-01"])
}

/// The downtime counted and the credit, summed over all the statements of a service.
#[track_caller]
fn owed(daemon: &Daemon, service: &str) -> [f64; 2] {
    let report = daemon.json(&["report", "--service", service]);
    ["spent_seconds", "credit"].map(|key| {
        let statements = list(&report["statements"]).iter();
        statements
            .map(|statement| number(&statement["period"][key]))
            .sum()
    })
}

/// Each outage as its element and its downtime, sorted.
#[track_caller]
fn downtimes(daemon: &Daemon) -> Value {
    let listed = daemon.json(&["outage", "list"]);
    let mut outages: Vec<Value> = list(&listed["outages"])
        .iter()
        .map(|outage| serde_json::json!([outage["element"], outage["downtime_seconds"]]))
        .collect();
    outages.sort_by_key(Value::to_string);
    outages.into()
}

#[track_caller]
fn offline_report(config: &str, outages: &[Outage<'_>], [from, until]: [&str; 2]) -> Value {
    let folder = Folder::new();
    let config = folder.write("ninesd.toml", config);
    let events = folder.write("events.csv", events_csv(outages));
    json(&[
        "report", "--config", &config, "--from", from, "--until", until, &events,
    ])
}
