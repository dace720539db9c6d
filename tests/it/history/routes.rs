//! Routes and links that change. At each instant a service is judged by the network of that time.

use serde_json::json;

use super::{
    BY_YEW, CONNECTED, DETOUR, DIRECT, ELM_OAK, acme_over, acme_routed, downtimes, import_csv,
    late_2025, offline_report, owed, reload, service, start_with, start_with_recent_outage,
    summaries,
};
use crate::support::Daemon;

const NEW_LINK: &str = "[[link]]\nid = \"new\"\na = \"elm\"\nb = \"oak\"\n";

#[test]
fn a_reroute_keeps_the_outage_and_the_credit_of_the_running_month() {
    let mut daemon = start_with_recent_outage(&acme_routed(DIRECT));
    let answer = reload(&daemon, &acme_routed(DETOUR), &[]);
    assert_eq!(answer["statements"], json!([]));
    daemon.json(&["send", "elm-oak", "down"]);
    for _ in 0..2 {
        assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
        assert_eq!(daemon.service("acme")["up"], true);
        daemon.restart();
    }
    daemon.json(&["send", "oak-yew", "down"]);
    assert_eq!(daemon.service("acme")["up"], false);
}

#[test]
fn a_link_that_a_reload_adds_protects_only_the_time_after_it() {
    for added in [NEW_LINK, BY_YEW] {
        let daemon = start_with_recent_outage(&acme_over(ELM_OAK));
        reload(&daemon, &acme_over(&format!("{ELM_OAK}{added}")), &[]);
        daemon.json(&["send", "elm-oak", "down"]);
        assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
        assert_eq!(daemon.service("acme")["up"], true);
    }
}

#[test]
fn a_link_that_a_reload_removes_still_protects_the_time_before_it() {
    let daemon = start_with_recent_outage(&acme_over(&format!("{ELM_OAK}{NEW_LINK}")));
    reload(&daemon, &acme_over(ELM_OAK), &[]);
    assert_eq!(owed(&daemon, "acme"), [0.0, 0.0]);
    daemon.json(&["send", "elm-oak", "down"]);
    assert_eq!(daemon.service("acme")["up"], false);
}

#[test]
fn a_reroute_during_an_outage_ends_it_for_the_service() {
    let outage = ("elm-oak", "2025-11-19T22:00Z", "2025-11-20T08:00Z");
    let daemon = start_with(&acme_routed(DIRECT), &[outage]);
    reload(&daemon, &acme_routed(DETOUR), &["--since", "2025-11-20"]);
    assert_eq!(
        summaries(&late_2025(&daemon))[0],
        "acme 11-01 to 12-01: 7200 s, credit 100"
    );
    assert_eq!(daemon.element("elm-oak")["downtime_seconds"], 36_000.0);
}

#[test]
fn links_that_had_the_same_port_each_have_the_outages_of_their_time() {
    let port = "a_interface = \"Gi0/1\"\n";
    let old = format!("{ELM_OAK}{port}");
    let new = format!("[[link]]\nid = \"elm-yew\"\na = \"elm\"\nb = \"yew\"\n{port}");
    let dated = format!("{old}retired = \"2025-12-01\"\n{new}added = \"2025-12-01\"\n");
    for (config, flags) in [(&dated, &[][..]), (&new, &["--since", "2025-12-01"])] {
        let daemon = Daemon::start(&old);
        import_csv(
            &daemon,
            "time,host,interface,state
2025-11-10T02:00Z,elm,Gi0/1,down
2025-11-10T04:00Z,elm,Gi0/1,up
2025-12-05T02:00Z,elm,Gi0/1,down
2025-12-05T12:00Z,elm,Gi0/1,up
",
        );
        reload(&daemon, config, flags);
        assert_eq!(
            downtimes(&daemon),
            json!([["elm-oak", 7200.0], ["elm-yew", 36_000.0]]),
            "{config}"
        );
    }
}

#[test]
fn the_days_between_a_link_and_its_replacement_are_downtime() {
    let links = format!("{ELM_OAK}retired = \"2025-11-10\"\n{NEW_LINK}added = \"2025-11-13\"\n");
    let outage = ("new", "2025-12-05T02:00Z", "2025-12-05T04:00Z");
    for up_when in [CONNECTED, DIRECT, "\"new\""] {
        let config = links.clone() + &service("acme", up_when);
        assert_eq!(
            summaries(&offline_report(
                &config,
                &[outage],
                ["2025-11-01", "2026-01-01"]
            )),
            [
                "acme 11-01 to 12-01: 259200 s, credit 500",
                "acme 12-01 to 01-01: 7200 s, credit 100",
            ],
            "{up_when}"
        );
    }
}
