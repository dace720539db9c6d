//! Polls among other reports, each rule as a timeline. `60..120` is a poll at 120 that found a
//! change since 60, and `..120` one that says a state again.

use super::rules::{listing, span, window};
use super::witnesses::{TRIANGLE, downtime, script};
use crate::ledger::LedgerSnapshot;
use crate::model::{CoverageInterval, Entry, PolledElements, Span};
use crate::testing::{ledger_at, observed};

const END: i64 = 10 * 86_400;

fn run(text: &str, others: &[Entry]) -> LedgerSnapshot {
    let entries = [&script(text), &[observed(0, END)][..], others].concat();
    ledger_at(TRIANGLE, &entries, END)
}

/// Checks the least, the likeliest and the most seconds that ab was down.
#[track_caller]
fn check(text: &str, expected: [i64; 3]) {
    assert_eq!(downtime(&run(text, &[]), "ab"), expected, "{text}");
}

fn polled(were_seen: bool, id: &str, start: i64, end: i64) -> Entry {
    let ids = [id.into()].into();
    Entry::Coverage(CoverageInterval::polled(
        PolledElements { were_seen, ids },
        span(start, end),
    ))
}

#[test]
fn a_change_lies_between_two_polls_and_the_outage_is_still_a_repair_time() {
    let ledger = run("..0 a up; 60..120 a down; 600..660 a up", &[]);
    assert_eq!(downtime(&ledger, "ab"), [480, 540, 600]);
    let ab = ledger.directory.element("ab").unwrap();
    assert_eq!(
        ledger.stats(ab, Span::ALWAYS).sums.mttr_seconds(),
        Some(540.0)
    );
    check("100..100 a down; 650..650 a up", [550; 3]);
}

#[test]
fn the_polls_of_both_ends_narrow_each_other() {
    check(
        "60..120 a down; 100..160 b down; 600..660 a up; 580..640 b up",
        [480, 510, 540],
    );
}

#[test]
fn a_devices_own_reports_are_not_moved_by_polls_of_either_end() {
    for polls in [
        "60..120 a down; 600..660 a up",
        "100..160 b down; 640..700 b up",
        "40..100 a down; 585..645 a up",
        "108..108 a down; 648..648 a up",
    ] {
        let ledger = run(
            &format!("110 a down physical; 650 a up physical; {polls}"),
            &[],
        );
        assert_eq!(listing(&ledger), ["ab failed 110..650"], "{polls}");
        assert_eq!(downtime(&ledger, "ab"), [540; 3], "{polls}");
    }
}

#[test]
fn a_poll_that_lags_behind_a_report_changes_nothing() {
    check(
        "100 a down; ..110 a up; 110..170 a down; 650 a up",
        [550; 3],
    );
    check(
        "100 a down; 130 a up; 80..140 a down; 140..200 a up",
        [30; 3],
    );
    check(
        "100 a down; 130 a up; 80..132 a down; 132..132 a up",
        [30; 3],
    );
    // Two pollers tell of one flap.
    check(
        "80..130 a down; 130..130 a up; 90..132 a down; 132..132 a up",
        [0, 25, 50],
    );
}

#[test]
fn a_poll_ends_an_outage_whose_up_was_lost() {
    check(
        "100 a down physical; 101 a down protocol; 60..120 a down; 600..660 a up",
        [500, 530, 560],
    );
    check("100 a down physical; ..160 a up", [0, 30, 60]);
    check("100 a down physical; 130..130 a up", [30; 3]);
    check(
        "100 a down physical; 100 b down physical; 400 b up physical; 360..420 a up",
        [300; 3],
    );
    // The line protocol's `up` alone was lost.
    check(
        "100 a down physical; 101 a down protocol; 400 a up physical; ..440 a up",
        [300; 3],
    );
}

#[test]
fn a_port_that_is_up_says_nothing_of_an_adjacency_a_fault_or_a_port_that_is_polled_down() {
    for down in ["100 a down isis", "100 a down !los", "100..100 b down"] {
        let ledger = run(&format!("{down}; ..200 a up"), &[]);
        assert_eq!(listing(&ledger), ["ab failed 100.."], "{down}");
    }
}

#[test]
fn a_poll_finds_an_outage_whose_down_was_lost() {
    check("60..120 a down; 650 a up physical", [530, 560, 590]);
    // It was too short for any poll to see.
    let [least, _, most] = downtime(
        &run(
            "0 a down physical; 0 a up physical; ..5000 a up; 5040 a up physical",
            &[],
        ),
        "ab",
    );
    assert_eq!([least, most], [0, 40]);
}

#[test]
fn a_long_outage_that_polls_keep_confirming_is_in_no_doubt() {
    let reminders = (1..20).map(|half_day| format!("..{} a down", half_day * 43_200));
    let text = format!(
        "100 a down physical; {}",
        reminders.collect::<Vec<_>>().join(";")
    );
    check(&text, [END - 100; 3]);
}

#[test]
fn a_change_in_a_long_window_is_a_guess() {
    let ledger = run("1d..2d a down; 2d..2d a up", &[]);
    assert_eq!(downtime(&ledger, "ab"), [0, 7200, 86_400]);
    let ab = ledger.directory.element("ab").unwrap();
    let sums = ledger.stats(ab, Span::ALWAYS).sums;
    assert_eq!((sums.failures, sums.mttr_seconds()), (1, None));
}

#[test]
fn a_polled_shutdown_is_no_failure_whichever_end_is_polled_first() {
    for text in [
        "60..120 a admin_down; 600..660 a up; 80..140 b down; 600..660 b up",
        "80..140 a admin_down; 600..660 a up; 60..120 b down; 600..660 b up",
        "100 a admin_down; 60..120 a down; 630 a up",
        "100 a down; 60..120 a admin_down; 630 a up",
    ] {
        assert_eq!(listing(&run(text, &[])), ["ab shut 100..630"], "{text}");
    }
}

#[test]
fn an_outage_between_whose_polls_a_window_opens_is_its_work() {
    let ledger = run(
        "950..1010 a down; 1600..1660 a up",
        &[window("ab", 1000, 5000)],
    );
    assert_eq!(listing(&ledger), ["ab planned 1000..1630"]);
}

#[test]
fn a_gap_is_unobserved_for_its_element_until_polls_fill_it() {
    let unobserved = |others: &[Entry], id: &str| {
        let ledger = run("", others);
        let observed = ledger.observed(ledger.directory.element(id).unwrap());
        observed.gaps(span(-500, END)).collect::<Vec<_>>()
    };
    let gap = polled(false, "ab", 100, 900);
    assert_eq!(
        unobserved(std::slice::from_ref(&gap), "ab"),
        [span(-500, 0), span(100, 900)]
    );
    let filled = [gap, polled(true, "ab", -500, 700)];
    assert_eq!(unobserved(&filled, "ab"), [span(700, 900)]);
    assert_eq!(unobserved(&filled, "bc"), [span(-500, 0)]);
}

#[test]
fn an_outage_across_a_gap_is_in_doubt_only_for_the_gap() {
    let gap = [polled(false, "ab", 1000, 3000)];
    let ledger = run("100..100 a down; ..3000 a down; 5000..5000 a up", &gap);
    assert_eq!(downtime(&ledger, "ab"), [2900, 4900, 4900]);
}

#[test]
fn a_port_that_is_down_before_and_after_its_gap_was_up_if_the_other_end_says_so() {
    let first = "100..100 a down; 100..100 b down; ..200 b down; 400..400 a up";
    let second = "9000..9000 a down; 200..9100 b down; 9300..9300 a up; 9300..9300 b up";
    check(&format!("{first}; {second}"), [600; 3]);
}

#[test]
fn a_port_that_is_down_with_a_new_last_change_may_have_been_up() {
    check(
        "100..100 a down; ..110 a down; 110..400 a down; 420..420 a up",
        [30, 320, 320],
    );
}

#[test]
fn a_down_after_polls_saw_the_recovery_is_no_reminder() {
    let polls = "100..100 a down; 340..340 a up; 3000..3000 a down; 3240..3240 a up";
    check(
        &format!("100 ab down; 3000 ab down; 3240 ab up; {polls}"),
        [480; 3],
    );
    // These polls saw no outage at all, so they may be blind to it.
    let [least, _, most] = downtime(
        &run("100 ab down; ..160 a up; 3000 ab down; 3240 ab up", &[]),
        "ab",
    );
    assert!(least <= 300 && most == 3140, "{least} {most}");
}

#[test]
fn a_line_protocol_that_ends_its_own_outage_was_down_though_the_port_was_polled_up() {
    check(
        "100 a down protocol; ..160 a up; 7300 a up protocol",
        [7200; 3],
    );
}

#[test]
fn links_that_can_have_dropped_together_between_polls_show_their_nodes_failure() {
    let drops = "40..100 a down; 90..150 c/Te0/2 down; 7000..7060 a up; 7050..7110 c/Te0/2 up";
    let ledger = run(drops, &[]);
    assert_eq!(
        listing(&ledger),
        ["ab by b 70..7030", "b failed 70..7030", "bc by b 120..7080"]
    );
}

#[test]
fn a_restart_leaves_the_start_of_a_nodes_outage_in_doubt() {
    let ledger = run(
        "0..9000 a down; 0..9000 c/Te0/3 down; 9000 a/ restart; 9100..9100 a up; 9100..9100 c/Te0/3 up",
        &[],
    );
    let [least, _, most] = downtime(&ledger, "a");
    assert_eq!([least, most], [100, 9100]);
}

#[test]
fn a_node_that_is_missing_while_all_its_links_are_down_may_be_down() {
    let gap = [polled(false, "b", 5000, 9000)];
    let ledger = run(
        "100..100 a down; 5000..5000 c/Te0/2 down; 9000..9000 a up; 9000..9000 c/Te0/2 up",
        &gap,
    );
    assert_eq!(downtime(&ledger, "b"), [0, 0, 4000]);
}

#[test]
fn each_flap_between_polls_keeps_its_own_bounds() {
    let flaps = "100..110 a down; 110..110 a up; 120..130 a down; 130..130 a up";
    check(flaps, [0, 10, 20]);
    check(
        &format!("{flaps}; 105..110 b down; 110..110 b up"),
        [0, 7, 15],
    );
    check(
        "109 a down; 110 a up; 120..130 a down; 130..130 a up",
        [1, 6, 11],
    );
}

#[test]
fn a_port_that_is_polled_enabled_and_down_has_failed() {
    let ledger = run("100..100 a admin_down; 108..112 a down; 500..500 a up", &[]);
    assert_eq!(listing(&ledger), ["ab failed 110..500", "ab shut 100..110"]);
}

#[test]
fn a_restart_in_a_gap_of_all_the_nodes_links_may_have_taken_minutes() {
    let gaps = ["ab", "ca"].map(|link| polled(false, link, 8900, 9050));
    let ledger = run("..0 a up; ..0 c/Te0/3 up; 9000 a/ restart", &gaps);
    assert_eq!(downtime(&ledger, "a"), [0, 0, 600]);
}
