//! Windows from the config and from commands.

use super::{ACME, WORK_THEN_FAULT, correct, counted, june, reload, start, statement};
use crate::support::refusal;

fn with_window(start: &str, end: &str, more: &str) -> String {
    let [start, end] = [start, end].map(june);
    format!(
        "{ACME}[[maintenance]]\nelements = [\"elm-oak\"]\nstart = \"{start}\"\nend = \"{end}\"\n{more}\n"
    )
}

#[test]
fn a_fault_after_an_early_end_counts_until_the_end_is_revoked() {
    let mut daemon = start(ACME, &WORK_THEN_FAULT);
    let [opens, done, closes] = ["10T02:00", "10T02:15", "10T06:00"].map(june);
    let add = ["maintenance", "add", "elm-oak", "--start", &opens];
    let window = correct(&daemon, &[&add[..], &["--end", &closes]].concat());
    assert_eq!(counted(&daemon), 0.0);

    let end = correct(&daemon, &["maintenance", "end", &window, "--at", &done]);
    assert_eq!(counted(&daemon), 5400.0);
    daemon.restart();
    assert_eq!(counted(&daemon), 5400.0);
    let listed = &daemon.json(&["maintenance", "list"])["windows"][0];
    assert_eq!(listed["ended_at"][0], done);
    let again = ["maintenance", "end", "elm-oak", "--reason", "again"];
    let message = daemon.with_remote(&[&again[..], &["--at", &done]].concat(), refusal);
    assert!(message.contains("is open at"), "{message}");

    correct(&daemon, &["correction", "revoke", &end]);
    assert_eq!(counted(&daemon), 0.0);
}

#[test]
fn an_early_end_cuts_only_one_occurrence_of_a_window_in_the_config() {
    let weekly = with_window("03T02:00", "03T06:00", "repeat = \"weekly\"");
    let others = [["03T04:00", "03T05:00"], ["17T04:00", "17T05:00"]];
    let daemon = start(&weekly, &[WORK_THEN_FAULT, others].concat());
    assert_eq!(counted(&daemon), 0.0);
    let done = june("10T02:05");
    correct(&daemon, &["maintenance", "end", "elm-oak", "--at", &done]);
    // The work itself overran that end by five minutes.
    assert_eq!(counted(&daemon), 300.0 + 5400.0);
}

#[test]
fn an_edit_of_a_windows_times_holds_for_its_past_but_work_on_another_day_is_new() {
    let daemon = start(&with_window("10T02:00", "10T06:00", ""), &WORK_THEN_FAULT);
    assert_eq!(counted(&daemon), 0.0);
    reload(&daemon, &with_window("10T02:00", "10T03:00", ""));
    assert_eq!(counted(&daemon), 5400.0);
    reload(&daemon, &with_window("20T02:00", "20T06:00", ""));
    assert_eq!(counted(&daemon), 5400.0);
}

#[test]
fn a_window_that_comes_to_count_is_still_shown_as_work() {
    let config = |more| with_window("10T02:00", "10T04:00", more);
    let daemon = start(&config(""), &[["10T02:00", "10T04:00"]]);
    assert_eq!(counted(&daemon), 0.0);
    reload(&daemon, &config("counts = true"));
    assert_eq!(counted(&daemon), 7200.0);
    let cause = &statement(&daemon)["outages"][0]["root_causes"][0];
    assert_eq!(cause["charge"], "planned");
    reload(&daemon, &config("max_impact = \"30m\""));
    assert_eq!(counted(&daemon), 5400.0);
    reload(&daemon, &config(""));
    assert_eq!(counted(&daemon), 0.0);
}

#[test]
fn work_counts_for_what_it_takes_beyond_its_announced_impact() {
    let daemon = start(ACME, &[["10T00:10", "10T05:10"]]);
    let [opens, closes] = ["10T00:00", "10T06:00"].map(june);
    let add = ["maintenance", "add", "elm-oak", "--max-impact", "30m"];
    correct(
        &daemon,
        &[&add[..], &["--start", &opens, "--end", &closes]].concat(),
    );
    assert_eq!(counted(&daemon), 16_200.0);
    assert_eq!(statement(&daemon)["period"]["credit"], 100.0);
}

#[test]
fn a_limit_from_a_later_occurrence_leaves_the_earlier_ones_excused() {
    let weekly = with_window("03T02:00", "03T06:00", "repeat = \"weekly\"");
    let daemon = start(
        &weekly,
        &[["03T04:00", "03T05:00"], ["17T04:00", "17T04:30"]],
    );
    let counting = "repeat = \"weekly\"\ncounts = true";
    reload(&daemon, &with_window("10T02:00", "10T06:00", counting));
    assert_eq!(counted(&daemon), 1800.0);
}
