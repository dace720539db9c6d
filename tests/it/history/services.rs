//! Services that begin, end, or get another name.

use jiff::Timestamp;

use super::{
    CONNECTED, ELM_OAK, TEN_HOURS_IN_DECEMBER, TWO_HOURS_IN_NOVEMBER, acme_over, instant,
    late_2025, list, offline_report, owed, reload, service, span, start_with,
    start_with_recent_outage, summaries,
};
use crate::support::{assert_close, number};

fn with_bolt() -> String {
    acme_over(ELM_OAK) + &service("bolt", "\"elm-oak\"")
}

#[test]
fn a_new_service_is_owed_nothing_for_an_outage_before_it_was_added() {
    let mut daemon = start_with_recent_outage(&acme_over(ELM_OAK));
    let answer = reload(&daemon, &with_bolt(), &[]);
    let added = instant(&answer["changes"][0]["since"]);
    for _ in 0..2 {
        assert_eq!(owed(&daemon, "bolt"), [0.0, 0.0]);
        assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
        let report = daemon.json(&["report", "--service", "bolt"]);
        assert_eq!(span(&report["statements"][0]["period"])[0], added);
        daemon.restart();
    }
}

#[test]
fn a_removed_service_keeps_its_statements_and_loses_its_metrics() {
    let mut daemon = start_with_recent_outage(&with_bolt());
    let series = "ninesd_service_up{service=\"bolt\"";
    daemon.await_metric(series, 1.0);
    let answer = reload(&daemon, &acme_over(ELM_OAK), &[]);
    let removed = instant(&answer["changes"][0]["since"]);
    daemon.json(&["send", "elm-oak", "down"]);
    for _ in 0..2 {
        assert_eq!(owed(&daemon, "bolt"), [36_000.0, 500.0]);
        let report = daemon.json(&["report"]);
        let last = list(&report["statements"]).last().unwrap();
        assert_eq!(last["service"], "bolt");
        assert_eq!(last["closed"], true);
        assert_eq!(span(&last["period"])[1], removed);
        daemon.await_metric("ninesd_service_up{service=\"acme\"", 0.0);
        assert_eq!(daemon.metric(series), None);
        daemon.restart();
    }
}

#[test]
fn a_renamed_service_has_one_history_once_it_has_its_old_id_as_an_alias() {
    let daemon = start_with(&acme_over(ELM_OAK), &[TWO_HOURS_IN_NOVEMBER]);
    let renamed = format!("{ELM_OAK}{}", service("acme-group", CONNECTED));
    let answer = reload(&daemon, &renamed, &[]);
    assert!(answer["notes"].to_string().contains("`aliases`"));
    assert_eq!(owed(&daemon, "acme"), [7200.0, 100.0]);
    assert_eq!(owed(&daemon, "acme-group"), [0.0, 0.0]);

    reload(&daemon, &format!("{renamed}aliases = [\"acme\"]"), &[]);
    assert_eq!(
        summaries(&late_2025(&daemon)),
        [
            "acme-group 11-01 to 12-01: 7200 s, credit 100",
            "acme-group 12-01 to 01-01: 0 s, credit 0",
        ]
    );
    assert_eq!(owed(&daemon, "acme"), [7200.0, 100.0]);
    // Neither reload has cut the running period.
    for statement in list(&daemon.json(&["report"])["statements"]) {
        let day_and_time = |time: Timestamp| time.strftime("%d %T").to_string();
        assert_eq!(
            span(&statement["period"]).map(day_and_time),
            ["01 00:00:00"; 2]
        );
    }
}

#[test]
fn a_service_that_leaves_and_comes_back_has_no_statement_for_the_time_between() {
    let outages = [TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER];
    let daemon = start_with(&with_bolt(), &outages);
    reload(&daemon, &acme_over(ELM_OAK), &["--since", "2025-11-21"]);
    reload(&daemon, &with_bolt(), &["--since", "2025-12-20"]);
    assert_eq!(
        summaries(&late_2025(&daemon))[2..],
        [
            "bolt 11-01 to 11-21: 7200 s, credit 100",
            "bolt 12-20 to 01-01: 0 s, credit 0",
        ]
    );
}

#[test]
fn a_service_begins_with_its_only_link_and_has_a_budget_in_proportion() {
    let report = offline_report(
        &acme_over(&format!("{ELM_OAK}added = \"2025-06-21\"\n")),
        &[("elm-oak", "2025-06-25T08:00Z", "2025-06-25T08:40Z")],
        ["2025-05-01", "2025-07-01"],
    );
    assert_eq!(
        summaries(&report),
        ["acme 06-21 to 07-01: 2400 s, credit 100"]
    );
    let june = &report["statements"][0];
    assert_close(number(&june["period"]["budget_seconds"]), 864.0, 1e-9);
    assert_close(
        number(&june["period"]["availability"]),
        1.0 - 2400.0 / 864_000.0,
        1e-12,
    );
    assert!(
        june["notes"]
            .to_string()
            .contains("begins when the service started")
    );
}

#[test]
fn a_service_ends_with_its_only_link() {
    let report = offline_report(
        &acme_over(&format!("{ELM_OAK}retired = \"2025-06-10\"\n")),
        &[("elm-oak", "2025-06-05T08:00Z", "2025-06-05T08:10Z")],
        ["2025-06-01", "2025-08-01"],
    );
    assert_eq!(summaries(&report), ["acme 06-01 to 06-10: 600 s, credit 0"]);
    let june = &report["statements"][0];
    assert_close(number(&june["period"]["budget_seconds"]), 777.6, 1e-9);
    assert!(june["notes"].to_string().contains("ends with the service"));
}
