//! Each rule of docs/ledger.md as a timeline, in seconds.

use jiff::tz::TimeZone;

use super::NETWORK;
use crate::ledger::{Charge, LedgerSnapshot};
use crate::model::State::{AdminDown, Down, Restart, Up};
use crate::model::{Action, Annotation, CoverageInterval, Entry, Report, Span, State, Window};
use crate::testing::{at, correction, ledger_at, observed, outage, report};

const END: i64 = 100_000;

/// Every outage as `element charge start..end`, with `=downtime` where it flapped.
pub(super) fn listing(ledger: &LedgerSnapshot) -> Vec<String> {
    let mut lines = Vec::new();
    for (element, history) in ledger.network.elements.iter().zip(&ledger.histories) {
        for outage in &history.outages {
            let charge = match outage.charge {
                Charge::Failure => "failed".to_owned(),
                Charge::Planned => "planned".to_owned(),
                Charge::Shutdown => "shut".to_owned(),
                Charge::Consequence { of } => format!("by {}", ledger.network[of].id),
            };
            let [start, end] =
                [outage.span.start, outage.span.end].map(|time| (time - at(0)).seconds());
            let end = if outage.is_open {
                String::new()
            } else {
                end.to_string()
            };
            let net = (outage.downtime != outage.span.length())
                .then(|| format!("={}", outage.downtime.seconds()));
            lines.push(format!(
                "{} {charge} {start}..{end}{}",
                element.id,
                net.unwrap_or_default()
            ));
        }
    }
    lines.sort();
    lines
}

#[track_caller]
fn check(events: &[(i64, &str, State)], others: &[Entry], expected: &[&str]) {
    let reports = events
        .iter()
        .map(|&(time, subject, state)| Entry::Report(report(time, subject, state)));
    let entries: Vec<Entry> = reports.chain(others.iter().cloned()).collect();
    assert_eq!(listing(&ledger_at(NETWORK, &entries, END)), expected);
}

pub(super) fn span(start: i64, end: i64) -> Span {
    Span::new(at(start), at(end))
}

pub(super) fn window(element: &str, start: i64, end: i64) -> Entry {
    let (elements, first) = (vec![element.into()], span(start, end));
    let window = Window {
        elements,
        first,
        repeat: None,
        timezone: TimeZone::UTC,
        until: None,
        limits: Default::default(),
        ended_at: Vec::new(),
    };
    correction(END, Action::AddWindow { window })
}

#[test]
fn both_ends_and_both_layers_give_one_outage_even_if_an_up_is_lost() {
    let events = [
        (10, "a Te0/1", Down),
        (11, "a Te0/1", Down),
        (11, "b xe-0/0/1", Down),
        (70, "a Te0/1", Up),
    ];
    check(&events, &[], &["ab failed 10..70"]);
}

#[test]
fn equal_stamps_follow_the_sources_counter_and_then_arrival() {
    check(
        &[(10, "ab", Down), (10, "ab", Up)],
        &[],
        &["ab failed 10..10"],
    );
    check(
        &[(10, "ab", Up), (10, "ab", Down)],
        &[],
        &["ab failed 10.."],
    );
    let counted = [(Up, 8), (Down, 7)].map(|(state, sequence)| {
        Entry::Report(Report {
            sequence: Some(sequence),
            ..report(10, "ab", state)
        })
    });
    check(&[], &counted, &["ab failed 10..10"]);
}

#[test]
fn flaps_are_one_failure_with_only_their_down_time() {
    let entries = [
        outage("ab", 0, 10),
        outage("ab", 309, 329),
        outage("ab", 629, 630),
    ]
    .concat();
    check(
        &[],
        &entries,
        &["ab failed 0..329=30", "ab failed 629..630"],
    );
}

#[test]
fn named_faults_overlap_until_the_last_clears() {
    let events = [
        (0, Down, "fan"),
        (10, Down, "disk"),
        (20, Up, "disk"),
        (900, Up, "fan"),
    ];
    let entries = events.map(|(time, state, fault)| {
        Entry::Report(Report {
            fault: Some(fault.into()),
            ..report(time, "server", state)
        })
    });
    check(&[], &entries, &["server failed 0..900"]);
}

#[test]
fn links_that_drop_together_are_their_groups_failure() {
    let entries = [outage("ab", 100, 500), outage("bc", 130, 520)].concat();
    check(
        &[],
        &entries,
        &[
            "ab by duct 100..500",
            "bc by duct 130..520",
            "duct failed 100..500",
        ],
    );
    let entries = [outage("ab", 100, 500), outage("bc", 131, 520)].concat();
    check(&[], &entries, &["ab failed 100..500", "bc failed 131..520"]);
}

#[test]
fn a_restart_gives_the_failure_to_the_node() {
    let entries = [outage("ab", 100, 500), outage("bc", 100, 500)].concat();
    check(
        &[(490, "b ", Restart)],
        &entries,
        &["ab by b 100..500", "b failed 100..500", "bc by b 100..500"],
    );
}

#[test]
fn all_links_of_a_node_are_its_failure_and_a_straggler_is_its_own() {
    let entries = [
        outage("ab", 100, 500),
        outage("da", 101, 530),
        outage("ac", 102, 900),
    ]
    .concat();
    let expected = [
        "a failed 100..500",
        "ab by a 100..500",
        "ac by a 102..500",
        "ac failed 500..900",
        "da by a 101..530",
    ];
    check(&[], &entries, &expected);
}

#[test]
fn a_child_is_not_blamed_for_its_parent() {
    let entries = [outage("power", 100, 500), outage("server", 80, 520)].concat();
    check(
        &[],
        &entries,
        &["power failed 100..500", "server by power 80..520"],
    );
    let entries = [outage("power", 100, 500), outage("server", 60, 520)].concat();
    check(
        &[],
        &entries,
        &["power failed 100..500", "server failed 60..520"],
    );
}

#[test]
fn a_bundle_is_down_only_through_its_members() {
    let entries = [
        outage("c m1", 100, 2000),
        outage("c m2", 1000, 1500),
        outage("c ae0", 1001, 1502),
    ]
    .concat();
    check(
        &[],
        &entries,
        &[
            "cd by cd/m2 1001..1502",
            "cd/m1 failed 100..2000",
            "cd/m2 failed 1000..1500",
        ],
    );
    let entries = [outage("c m1", 101, 500), outage("c m2", 101, 500)].concat();
    let expected = [
        "cd shut 100..500",
        "cd/m1 by cd 101..500",
        "cd/m2 by cd 101..500",
    ];
    check(
        &[(100, "c ae0", AdminDown), (500, "c ae0", Up)],
        &entries,
        &expected,
    );
}

#[test]
fn a_shutdown_is_no_failure_whatever_the_far_end_says() {
    let events = [
        (99, "b xe-0/0/1", Down),
        (100, "a Te0/1", AdminDown),
        (101, "a Te0/1", Down),
        (900, "a Te0/1", Down),
        (903, "a Te0/1", Up),
    ];
    check(&events, &[], &["ab shut 99..903"]);
    check(&events[..4], &[], &["ab failed 900..", "ab shut 99..900"]);
    check(
        &[(0, "ab", Down), (100, "ab", AdminDown), (900, "ab", Up)],
        &[],
        &["ab failed 0..100", "ab shut 100..900"],
    );
}

#[test]
fn a_window_entered_afterwards_counts_and_an_overrun_does_not() {
    let work = [window("duct", 1000, 2000)];
    let events = |state| [(1100, "ab", state), (2600, "ab", Up)];
    check(
        &events(Down),
        &work,
        &["ab failed 2000..2600", "ab planned 1100..2000"],
    );
    check(
        &events(AdminDown),
        &work,
        &["ab planned 1100..2000", "ab shut 2000..2600"],
    );
}

#[test]
fn a_window_does_not_excuse_what_was_already_there() {
    let work = window("duct", 10_000, 20_000);
    let with = |events: &[(i64, &str, State)], expected| {
        check(events, std::slice::from_ref(&work), expected)
    };
    with(
        &[(9500, "ab", Down), (26_000, "ab", Up)],
        &["ab failed 9500..26000"],
    );
    let flap = [
        (9500, "ab", Down),
        (10_100, "ab", Up),
        (10_110, "ab", Down),
        (15_000, "ab", Up),
    ];
    with(&flap, &["ab failed 9500..15000=5490"]);
    let blip = [
        (9800, "ab", Down),
        (9805, "ab", Up),
        (10_060, "ab", Down),
        (15_000, "ab", Up),
    ];
    with(&blip, &["ab failed 9800..9805", "ab planned 10060..15000"]);
    with(
        &[(9998, "ab", Down), (15_000, "ab", Up)],
        &["ab failed 9998..10000", "ab planned 10000..15000"],
    );
    with(
        &[(100, "ab", AdminDown), (15_000, "ab", Up)],
        &["ab shut 100..15000"],
    );
    // Work that begins a little early loses only that much.
    let early = [(9940, "ab", AdminDown), (15_000, "ab", Up)];
    with(&early, &["ab planned 10000..15000", "ab shut 9940..10000"]);
}

#[test]
fn work_on_all_links_is_no_failure_of_their_node() {
    let entries = [
        &outage("ab", 100, 500)[..],
        &outage("bc", 100, 500),
        &[window("ab", 0, 900), window("bc", 0, 900)],
    ]
    .concat();
    check(
        &[],
        &entries,
        &["ab planned 100..500", "bc planned 100..500"],
    );
}

#[test]
fn a_lost_up_can_be_retimed_voided_and_restored() {
    let rewrite = |to| {
        correction(
            5000,
            Action::Rewrite {
                erase: vec![("ab".into(), span(100, 5000))],
                to,
                closes: true,
                anchor: None,
            },
        )
    };
    let events = [(100, "ab", Down), (9000, "ab", Down), (9100, "ab", Up)];
    check(
        &events[..1],
        &[rewrite(Some(span(90, 700)))],
        &["ab failed 90..700"],
    );
    check(&events, &[rewrite(None)], &["ab failed 9000..9100"]);
    let Entry::Correction(void) = rewrite(None) else {
        unreachable!()
    };
    let revoke = correction(
        6000,
        Action::Revoke {
            correction: void.id,
        },
    );
    check(&events, &[rewrite(None), revoke], &["ab failed 100..9100"]);
}

#[test]
fn notes_add_to_the_reported_cause_and_move_with_their_outage() {
    let annotation = Annotation {
        ticket: Some("T-1".into()),
        hardware: Some(true),
        cause: None,
    };
    let entries = [
        Entry::Report(Report {
            cause: Some("dig".into()),
            ..report(100, "ab", Down)
        }),
        Entry::Report(report(200, "ab", Up)),
        correction(
            300,
            Action::Annotate {
                element: "ab".into(),
                outage: span(100, 200),
                annotation,
            },
        ),
        correction(
            400,
            Action::Rewrite {
                erase: vec![("ab".into(), span(100, 200))],
                to: Some(span(10, 20)),
                closes: false,
                anchor: None,
            },
        ),
    ];
    let noted = |count| {
        let ledger = ledger_at(NETWORK, &entries[..count], END);
        ledger.histories[ledger.directory.element("ab").unwrap()].outages[0].clone()
    };
    assert_eq!(noted(3).cause().map(|cause| &**cause), Some("dig"));
    assert!(!noted(2).is_hardware() && noted(3).is_hardware() && noted(4).is_hardware());
}

#[test]
fn unobserved_time_is_not_exposure() {
    let silent = |node: &str, start, end| {
        Entry::Coverage(CoverageInterval::silent(node.into(), span(start, end)))
    };
    let coverage = [
        observed(0, 4000),
        observed(6000, 10_000),
        silent("a", 7000, 9000),
        silent("b", 8000, 9500),
    ];
    let entries = [
        &coverage[..],
        &outage("ab", 1000, 1100),
        &outage("ab", 5000, 5300),
    ]
    .concat();
    let ledger = ledger_at(NETWORK, &entries, 10_000);
    let stats = ledger.stats(ledger.directory.element("ab").unwrap(), Span::ALWAYS);
    assert_eq!(
        (stats.sums.failures, stats.sums.downtime.seconds()),
        (2, 400.0)
    );
    assert_eq!(
        (stats.sums.observed_failures, stats.exposure_hours * 3600.0),
        (1, 6900.0)
    );
    assert_eq!(stats.availability(), Some(6900.0 / 7000.0));
    assert_eq!(stats.coverage, Some(0.73));
}

#[test]
fn a_renamed_element_keeps_its_history() {
    let renamed = ledger_at(
        r#"component = [{ id = "new", aliases = ["old"] }]"#,
        &outage("old", 1, 2),
        END,
    );
    assert_eq!(listing(&renamed), ["new failed 1..2"]);
}

#[test]
fn unmatched_reports_are_listed_and_a_subinterface_spares_its_parent() {
    let ledger = ledger_at(NETWORK, &outage("a Te0/1.100", 1, 2), END);
    assert!(listing(&ledger).is_empty());
    assert_eq!(
        ledger
            .unmatched
            .subjects
            .values()
            .map(|subject| subject.reports)
            .collect::<Vec<_>>(),
        [2]
    );
}

#[test]
fn without_an_inventory_interfaces_are_discovered_up_to_a_cap() {
    let toml = r#"discovery = { max_elements = 3, ignore = ["^fastethernet"] }"#;
    let ports = [
        "R1.example.net Te0/1",
        "r1 Fa0/9",
        "re0.r1.example.net TenGigE0/1",
        "r1 Te0/2",
        "r1 Te0/3",
    ];
    let entries: Vec<_> = (0..)
        .zip(ports)
        .flat_map(|(n, port)| outage(port, n * 1000, n * 1000 + 1))
        .collect();
    let ledger = ledger_at(toml, &entries, END);
    let port = "r1.example.net:tengigabitethernet0";
    let expected = [
        "/1 failed 0..1",
        "/1 failed 2000..2001",
        "/2 failed 3000..3001",
    ]
    .map(|suffix| format!("{port}{suffix}"));
    assert_eq!(listing(&ledger), expected);
    assert_eq!(ledger.unmatched.reports, 4);
}
