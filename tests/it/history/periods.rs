//! Every instant is on exactly one statement, also when the terms change.

use jiff::Timestamp;

use super::{
    CONNECTED, ELM_OAK, TEN_HOURS_IN_DECEMBER, TWO_HOURS_IN_NOVEMBER, late_2025, list, owed,
    reload, service_by, span, start_with, start_with_recent_outage, summaries,
};
use crate::support::{Daemon, assert_close, number};

const KINDS: [&str; 5] = ["week", "month", "quarter", "year", "rolling 30d"];

fn acme_by(period: &str) -> String {
    format!("{ELM_OAK}{}", service_by(period, "acme", CONNECTED))
}

/// Checks that the statements follow one another from the start of the history until now.
#[track_caller]
fn assert_no_gap_or_overlap(daemon: &Daemon) {
    let report = daemon.json(&["report"]);
    let statements = list(&report["statements"]);
    let spans: Vec<_> = statements
        .iter()
        .map(|statement| span(&statement["period"]))
        .collect();
    let history_start: Timestamp = "2025-11-01T00:00Z".parse().unwrap();
    assert!(spans[0][0] <= history_start, "{spans:?}");
    assert!(
        spans.windows(2).all(|pair| pair[0][1] == pair[1][0]),
        "{spans:?}"
    );
    let (running, closed) = statements.split_last().unwrap();
    assert_eq!(running["closed"], false);
    assert!(closed.iter().all(|statement| statement["closed"] == true));
}

#[test]
fn a_quarter_that_becomes_months_is_cut_at_the_change() {
    let daemon = start_with(&acme_by("quarter"), &[TWO_HOURS_IN_NOVEMBER]);
    reload(&daemon, &acme_by("month"), &["--since", "2025-12-20"]);
    let report = late_2025(&daemon);
    assert_eq!(
        summaries(&report),
        [
            "acme 10-01 to 12-20: 7200 s, credit 100",
            "acme 12-20 to 01-01: 0 s, credit 0",
        ]
    );
    for (statement, days) in list(&report["statements"]).iter().zip([80.0, 12.0]) {
        assert_close(
            number(&statement["period"]["budget_seconds"]),
            days * 86.4,
            1e-9,
        );
    }
}

#[test]
fn months_that_become_quarters_put_no_outage_on_two_statements() {
    let daemon = start_with(&acme_by("month"), &[TWO_HOURS_IN_NOVEMBER]);
    reload(&daemon, &acme_by("quarter"), &["--since", "2025-12-20"]);
    assert_eq!(
        summaries(&late_2025(&daemon)),
        [
            "acme 11-01 to 12-01: 7200 s, credit 100",
            "acme 12-01 to 12-20: 0 s, credit 0",
            "acme 12-20 to 01-01: 0 s, credit 0",
        ]
    );
}

#[test]
fn a_plain_reload_to_each_kind_of_period_counts_a_recent_outage_once() {
    let daemon = start_with_recent_outage(&acme_by("quarter"));
    for kind in KINDS {
        reload(&daemon, &acme_by(kind), &[]);
        assert_no_gap_or_overlap(&daemon);
        assert_eq!(owed(&daemon, "acme")[0], 36_000.0, "{kind}");
    }
}

#[test]
fn an_outage_across_a_change_between_any_two_kinds_of_period_is_counted_once() {
    let across = ("elm-oak", "2025-12-19T23:00Z", "2025-12-20T02:00Z");
    for before in KINDS {
        let outages = [TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER, across];
        let daemon = start_with(&acme_by(before), &outages);
        for after in KINDS.into_iter().filter(|&after| after != before) {
            reload(&daemon, &acme_by(after), &["--since", "2025-12-20"]);
            assert_no_gap_or_overlap(&daemon);
            assert_eq!(
                owed(&daemon, "acme")[0],
                7200.0 + 36_000.0 + 10_800.0,
                "{before} to {after}"
            );
        }
    }
}
