mod terms;

use std::sync::Arc;

use proptest::prelude::*;

use super::*;

use crate::model::State::{AdminDown, Down, Up};
use crate::model::{ConditionIx, Entry, Span, State, TimeDelta};
use crate::testing::{Analyser, at, observed, outage, report, seeded};

const DAY: i64 = 86_400;
/// Two routes from a to z, each of two links.
const RING: &str = r#"
class = [{ id = "c", mtbf = "2000h", mttr = "5h" }]
link = [{ a = "a", b = "n", class = "c" }, { a = "n", b = "z", class = "c" }, { a = "a", b = "s", class = "c" }, { a = "s", b = "z", class = "c" }]
service = [{ id = "svc", up_when = { connect = ["a", "z"] }, sla = { target = 0.9999 } }]
"#;

pub fn assessment(toml: &str, entries: &[Entry], now: i64) -> Arc<Assessment> {
    let mut analyser = Analyser::new(toml);
    analyser.add(entries);
    analyser.add(&[observed(0, now)]);
    Forecaster::default().complete(&analyser.observe(now))
}

fn events(events: &[(i64, &str, State)]) -> Vec<Entry> {
    events
        .iter()
        .map(|&(time, element, state)| Entry::Report(report(time, element, state)))
        .collect()
}

fn alerts(assessment: &Assessment) -> Vec<String> {
    assessment
        .alerts
        .iter()
        .map(|alert| format!("{} {}", alert.kind.name(), alert.subject))
        .collect()
}

fn risk(assessment: &Assessment) -> f64 {
    assessment.risks[0].forecast.unwrap().breach_probability
}

#[test]
fn a_fault_during_work_on_the_other_side_counts_against_the_sla() {
    let work = events(&[
        (100, "a-n", AdminDown),
        (9000, "a-n", Up),
        (5000, "s-z", AdminDown),
        (5500, "s-z", Up),
    ]);
    let entries = [&work[..], &outage("s-z", 1000, 1200)].concat();
    let spent_and_excused = |toml: &str| {
        let sla_status = assessment(toml, &entries, DAY).risks[0]
            .sla_status
            .clone()
            .unwrap();
        [sla_status.spent(), sla_status.excused].map(TimeDelta::seconds)
    };
    let window = r#"maintenance = [{ elements = ["a-n", "s-z"], start = "2026-03-01 00:00", end = "2026-03-01 00:05" }]"#;
    assert_eq!(spent_and_excused(RING), [700.0, 0.0]);
    assert_eq!(spent_and_excused(&excusing_shutdowns(RING)), [200.0, 500.0]);
    // The shutdown of a-n began in a window and overran it, which is never excused.
    assert_eq!(
        spent_and_excused(&(excusing_shutdowns(RING) + window)),
        [700.0, 0.0]
    );
}

fn excusing_shutdowns(toml: &str) -> String {
    toml.replace("sla = { ", "sla = { shutdowns = \"excused\", ")
}

#[test]
fn work_does_not_excuse_another_elements_fault_that_was_already_there() {
    let toml = r#"
        component = [{ id = "x" }, { id = "y" }]
        service = [{ id = "svc", up_when = { all = ["x", "y"] }, sla = { target = 0.999 } }]
        maintenance = [{ elements = ["y"], start = "2026-03-01 01:00", end = "2026-03-01 03:00" }]"#;
    let entries = [outage("x", 1000, 5000), outage("y", 4000, 6000)].concat();
    let sla_status = assessment(toml, &entries, DAY).risks[0]
        .sla_status
        .clone()
        .unwrap();
    assert_eq!(
        [sla_status.spent(), sla_status.excused].map(TimeDelta::seconds),
        [4000.0, 1000.0]
    );
}

#[test]
fn a_doubt_counts_only_where_the_other_side_is_down_too() {
    let lost_up = events(&[
        (1000, "a-n", Down),
        (5 * DAY, "a-n", Down),
        (5 * DAY + 600, "a-n", Up),
    ]);
    let sla_status = |other: &[Entry]| {
        let assessment = assessment(RING, &[&lost_up[..], other].concat(), 9 * DAY);
        let sla_status = assessment.risks[0].sla_status.clone().unwrap();
        let is_settled = sla_status.is_settled();
        (
            [
                sla_status.best.spent,
                sla_status.spent(),
                sla_status.worst.spent,
            ]
            .map(TimeDelta::seconds),
            is_settled,
        )
    };
    assert_eq!(sla_status(&[]), ([0.0; 3], true));
    assert_eq!(
        sla_status(&outage("s-z", DAY, DAY + 100)),
        ([0.0, 0.0, 100.0], true)
    );
    assert_eq!(
        sla_status(&outage("s-z", 1500, 9000)),
        ([0.0, 100.0, 7500.0], false)
    );
}

#[test]
fn work_ahead_raises_the_risk_and_the_same_state_gives_the_same_figure() {
    let window = |elements| {
        format!(
            "{RING}maintenance = [{{ elements = {elements}, start = 2026-03-20T00:00:00Z, end = 2026-03-22T00:00:00Z }}]"
        )
    };
    let calm = risk(&assessment(RING, &[], DAY));
    assert_eq!(risk(&assessment(RING, &[], DAY)), calm);
    assert!(risk(&assessment(&window("[\"a-n\"]"), &[], DAY)) > 3.0 * calm);
    assert!(risk(&assessment(&window("[\"a\"]"), &[], DAY)) <= calm);
    let counted = window("[\"a\"]").replace(
        "target = 0.9999",
        "target = 0.9999, maintenance = \"counted\"",
    );
    assert_eq!(risk(&assessment(&counted, &[], DAY)), 1.0);
}

#[test]
fn each_state_raises_its_alerts() {
    // Start after a quiet year, so that a few faults do not make the design itself look poor.
    const NOW: i64 = 366 * DAY;
    let ring = &RING.replace("0.9999", "0.9995");
    let flaps: Vec<Entry> = (0..5)
        .flat_map(|n| outage("a-n", NOW - 3000 + n * 400, NOW - 2999 + n * 400))
        .collect();
    for (entries, expected) in [
        (Vec::new(), &[][..]),
        (events(&[(NOW - 60, "a-n", Down)]), &["protection_lost svc"]),
        (
            events(&[(NOW - 60, "a-n", Down), (NOW - 10, "s-z", Down)]),
            &["service_down svc", "sla_at_risk svc"],
        ),
        (
            events(&[(NOW - 60, "a", AdminDown)]),
            &["service_down svc", "sla_at_risk svc"],
        ),
        (flaps, &["flapping a-n"]),
    ] {
        assert_eq!(alerts(&assessment(ring, &entries, NOW)), expected);
    }
    let shut = events(&[(NOW - 60, "a", AdminDown)]);
    assert_eq!(
        alerts(&assessment(&excusing_shutdowns(ring), &shut, NOW)),
        [""; 0]
    );
    let breached = alerts(&assessment(RING, &outage("a", 0, 3000), DAY));
    assert_eq!(breached, ["sla_breached svc", "design_below_target svc"]);
    assert!(
        alerts(&assessment(RING, &events(&[(0, "a-n", Down)]), 2 * DAY))
            .contains(&"suspect_outage a-n".to_owned())
    );
}

#[test]
fn the_credible_interval_narrows_with_evidence() {
    let width = |days: i64| {
        let links = ["a-n", "n-z", "a-s", "s-z"];
        let outages = (0..days / 20).flat_map(|n| {
            outage(
                links[n as usize % 4],
                n * 20 * DAY,
                n * 20 * DAY + (3 + n % 5) * 3600,
            )
        });
        let risk = assessment(RING, &outages.collect::<Vec<_>>(), days * DAY).risks[0].clone();
        let interval = risk.credible.unwrap();
        assert!((interval.lower..interval.upper).contains(&risk.long_run.unavailability.upper));
        interval.upper / interval.lower
    };
    assert!(width(1) > 100.0 && width(4000) < 2.0);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn service_history_is_the_same_however_it_is_fed(
        steps in prop::collection::vec((0..600_i64, prop::sample::select(&["a-n", "n-z", "a-s", "s-z", "n"][..]), prop::sample::select(&[Up, Down, AdminDown][..]), 0..40_i64), 0..40),
    ) {
        let window = r#"maintenance = [{ elements = ["a-n", "s-z"], start = "2026-03-01 00:03", end = "2026-03-01 00:06" }]"#;
        let toml = format!("suspect_after = \"100s\"\nflap_window = \"20s\"{RING}{window}");
        let (mut running, mut fresh, mut now) = (Analyser::new(&toml), Analyser::new(&toml), 0);
        for (time, element, state, wait) in steps {
            let entry = [Entry::Report(report(time, element, state))];
            running.add(&entry);
            fresh.add(&entry);
            now += wait;
            running.observe(now);
        }
        let [running, fresh] = [running, fresh].map(|mut analyser| analyser.observe(now + 1));
        prop_assert_eq!(&running.history.services, &fresh.history.services);
        let sla_status = fresh.sla_status(ConditionIx::new(0)).unwrap();
        let at_stake: TimeDelta = fresh.history.review(Span::ALWAYS).unwrap().iter().map(|item| item.downtime).sum();
        prop_assert!(at_stake >= sla_status.worst.spent - sla_status.best.spent, "the review must explain all doubt");
        for second in 0..now {
            let is_down = |id| fresh.history.ledger.histories[fresh.history.ledger.directory.element(id).unwrap()].down.contains(at(second));
            let cut = |route: [&'static str; 5]| route.into_iter().any(is_down);
            let expected = cut(["a", "a-n", "n", "n-z", "z"]) && cut(["a", "a-s", "s", "s-z", "z"]);
            prop_assert_eq!(fresh.history.services[0].down.length_within(Span::new(at(second), at(second + 1))) > TimeDelta::ZERO, expected);
        }
    }
}

#[test]
fn past_downtime_is_judged_by_the_links_that_were_there() {
    let toml = format!(
        r#"link = [{{ id = "old", a = "a", b = "z", retired = "{}" }}, {{ id = "main", a = "a", b = "z" }},
                   {{ id = "new", a = "a", b = "z", added = "{}" }}]
           service = [{{ id = "any", up_when = {{ connect = ["a", "z"] }} }}, {{ id = "later", up_when = "new" }}]"#,
        at(10_000),
        at(20_000)
    );
    let entries = [5000, 15_000, 25_000]
        .map(|start| outage("main", start, start + 600))
        .concat();
    let records = &assessment(&toml, &entries, DAY).basis.history.services;
    assert_eq!(records[0].down[..], [Span::new(at(15_000), at(15_600))]);
    assert_eq!(
        records[1].down[..],
        [Span::new(at(10_000), at(20_000))],
        "between a link and its replacement"
    );
}

#[test]
fn the_one_that_failed_is_rated_worse_than_its_quiet_classmates() {
    let assessment = assessment(
        &RING.replace("2000h", "200000h"),
        &outage("a-n", DAY, DAY + 3600),
        100 * DAY,
    );
    let rate = |id| {
        assessment.figures()[assessment
            .basis
            .history
            .ledger
            .directory
            .element(id)
            .unwrap()]
        .rate()
    };
    assert!(rate("a-n") > 1.9 * rate("a-s"));
}

#[test]
fn a_link_stands_for_the_one_that_it_replaced_in_rings_and_paths() {
    let toml = format!(
        r#"risk_group = [{{ id = "duct", added = "{0}" }}]
           link = [{{ id = "old", a = "a", b = "b", retired = "{0}" }}, {{ id = "new", a = "b", b = "a", added = "{0}" }},
                   {{ a = "b", b = "c", depends_on = ["duct"] }}, {{ a = "c", b = "a" }}]
           ring = [{{ id = "r", nodes = ["a", "b", "c"] }}]
           service = [{{ id = "ring", up_when = {{ ring = "r", between = ["a", "c"] }} }}, {{ id = "path", up_when = {{ path = ["a", "b", "c"] }} }},
                      {{ id = "healing", up_when = {{ ring = "r", self_healing = true }} }}]"#,
        at(20_000)
    );
    let entries = [("c-a", 1000), ("old", 5000), ("new", 25_000)]
        .map(|(id, start)| outage(id, start, start + 600))
        .concat();
    let assessment = assessment(&toml, &entries, DAY);
    let (observed, records) = (&assessment.basis, &assessment.basis.history.services);
    assert!(records[0].down.is_empty() && records[2].down.is_empty());
    assert_eq!(
        records[1].down[..],
        [5000, 25_000].map(|start| Span::new(at(start), at(start + 600)))
    );
    let causes = observed.history.root_causes(
        &mut crate::sla::ServiceChecker::new(&observed.history.logic),
        ConditionIx::new(1),
        records[1].down[0],
    );
    assert_eq!(&*observed.history.ledger.network[causes[0].0].id, "old");
}
