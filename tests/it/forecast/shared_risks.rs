//! A mesh with a duct that its config does not name.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use super::{DAY, HOUR, History, YEAR, list, time};
use crate::support::{Daemon, assert_close, by_id, eventually, get, number, stdout};

const SIDE: usize = 5;
/// All the links between the rest and the two nodes `n00` and `n01`.
const DUCT: [&str; 3] = ["n00-n10", "n01-n02", "n01-n11"];
/// Both links of the corner `n00`, which are all that it has.
const ENTRY: [&str; 2] = ["n00-n01", "n00-n10"];
const CUT_DAYS: [i64; 6] = [40, 150, 290, 420, 555, 700];
const CUT_HOURS: i64 = 8;
const END: i64 = 2 * YEAR;
/// The share of the time that the duct was cut.
const CUT: f64 = (CUT_DAYS.len() as i64 * CUT_HOURS * HOUR) as f64 / END as f64;

/// The links of a square grid.
fn links() -> Vec<String> {
    let mut links = Vec::new();
    for (row, column) in (0..SIDE * SIDE).map(|node| (node / SIDE, node % SIDE)) {
        links.extend((column + 1 < SIDE).then(|| format!("n{row}{column}-n{row}{}", column + 1)));
        links.extend((row + 1 < SIDE).then(|| format!("n{row}{column}-n{}{column}", row + 1)));
    }
    links
}

fn config() -> String {
    config_with(&[], "")
}

/// `in_duct` is added to each link of the duct.
fn config_with(duct: &[&str], in_duct: &str) -> String {
    let link = |id: String| {
        let (a, b) = id.split_once('-').unwrap();
        let more = if duct.contains(&&*id) { in_duct } else { "" };
        format!("{{ id = {id:?}, a = {a:?}, b = {b:?}, class = \"fibre\", {more} }},\n")
    };
    let sla = "{ target = 0.9999, credits = [{ below = 0.9999, credit = 1000 }] }";
    format!(
        r#"class = [{{ id = "fibre", mtbf = "60d", mttr = "4h" }}]
link = [{}]
service = [
    {{ id = "corner", up_when = {{ connect = ["n00", "n22"] }}, sla = {sla} }},
    {{ id = "middle", up_when = {{ connect = ["n12", "n32"] }}, sla = {sla} }},
]
"#,
        links().into_iter().map(link).collect::<String>()
    )
}

fn history(seed: u64, duct: &[&str]) -> History {
    let (mut history, rng) = (History::default(), &mut Pcg64Mcg::seed_from_u64(seed));
    for link in links() {
        history.add_random(&link, 60 * DAY, END, rng);
    }
    for day in CUT_DAYS {
        for (late, link) in (0..).zip(duct) {
            history.add(link, day * DAY + late, CUT_HOURS * HOUR, "");
        }
    }
    history
}

fn unavailability(status: &Value, service: &str) -> f64 {
    number(&by_id(&status["services"], service)["unavailability"])
}

#[test]
fn the_duct_is_found_with_its_evidence_and_its_cost() {
    let found = history(1, &DUCT).ask(&["shared-risks"], &config(), END);
    let [risk] = list(&found["risks"]) else {
        panic!("{found}");
    };
    assert_eq!(risk["elements"], json!(DUCT));
    let starts = list(&risk["drops"]).iter().map(|drop| &drop["start"]);
    assert!(starts.eq(&CUT_DAYS.map(|day| time(day * DAY))), "{risk}");
    assert_close(number(&risk["failures_per_year"]), 3.0, 0.05);

    let cost = &risk["services"][0];
    assert_eq!(
        (&cost["service"], &cost["defeats_protection"]),
        (&json!("corner"), &json!(true))
    );
    assert_close(number(&cost["minutes_down_per_year"]), CUT * 525_600.0, 0.2);
    // Each cut breaches a month, and three a year fall in a little under three months.
    assert_close(number(&cost["credit_per_year"]), 2500.0, 0.15);
    let others = &list(&risk["services"])[1..];
    assert!(
        others
            .iter()
            .all(|cost| cost["defeats_protection"] == false)
    );
}

#[test]
fn the_duct_enters_the_figure_the_interval_and_the_forecast() {
    let status = history(2, &DUCT).ask(&["replay"], &config(), END + DAY + 1);
    let corner = by_id(&status["services"], "corner");
    assert_close(unavailability(&status, "corner"), CUT, 0.2);
    assert!(number(&corner["as_designed"]["unavailability"]) < CUT / 30.0);
    let [lower, upper] = ["lower", "upper"].map(|end| number(&corner["credible"][end]));
    assert!(lower < CUT && CUT < upper && upper < 10.0 * CUT, "{corner}");
    // A whole month lies ahead.
    let one_cut_or_more = 1.0 - (-3.0 * 31.0 / 365.0_f64).exp();
    assert_close(number(&corner["breach_probability"]), one_cut_or_more, 0.2);
    assert!(unavailability(&status, "middle") < 1e-8);
}

#[test]
fn a_duct_that_holds_all_of_a_nodes_links_is_found_too() {
    let status = history(1, &ENTRY).ask(&["replay"], &config(), END);
    let [risk] = list(&status["suspected_risks"]) else {
        panic!("{}", status["suspected_risks"]);
    };
    assert_eq!(
        [&risk["elements"], &risk["booked_to"]],
        [&json!(ENTRY), &json!("n00")]
    );
    assert_eq!(list(&risk["drops"]).len(), CUT_DAYS.len());
    assert_close(unavailability(&status, "corner"), CUT, 0.2);
    let minutes = number(&risk["services"][0]["minutes_down_per_year"]);
    assert_close(minutes, CUT * 525_600.0, 0.2);
}

#[test]
fn a_node_that_reports_its_failures_or_fails_as_configured_is_no_suspect() {
    let mut reported = history(1, &ENTRY);
    for day in CUT_DAYS {
        reported.add("n00", day * DAY, CUT_HOURS * HOUR, "");
    }
    let frail = config() + "node = [{ id = \"n00\", mtbf = \"200d\", mttr = \"8h\" }]";
    for (history, config) in [(reported, config()), (history(1, &ENTRY), frail)] {
        assert_eq!(history.ask(&["shared-risks"], &config, END)["total"], 0);
    }
}

#[test]
fn a_mesh_without_a_duct_has_no_suspect_and_keeps_its_figures() {
    for seed in 0..5 {
        let status = history(seed, &[]).ask(&["replay"], &config(), END);
        assert_eq!(status["suspected_risks"], json!([]), "seed {seed}");
        let as_designed = &by_id(&status["services"], "corner")["as_designed"];
        assert_close(
            unavailability(&status, "corner"),
            number(&as_designed["unavailability"]),
            0.05,
        );
    }
}

#[test]
fn declaring_the_duct_as_advised_ends_the_suspicion_and_counts_it_once() {
    for duct in [&DUCT[..], &ENTRY] {
        let history = history(3, duct);
        let before = history.ask(&["replay"], &config(), END);
        let risk = &before["suspected_risks"][0];
        let declared = config_with(duct, &format!("depends_on = [{}]", risk["id"]))
            + risk["config"].as_str().unwrap();
        let after = history.ask(&["replay"], &declared, END);
        assert_eq!(after["suspected_risks"], json!([]));
        let [before, now] = [&before, &after].map(|status| unavailability(status, "corner"));
        assert_close(now, before, 0.15);
        let as_designed = &by_id(&after["services"], "corner")["as_designed"];
        assert_close(number(&as_designed["unavailability"]), now, 0.01);
    }
}

#[test]
fn a_daemon_alerts_on_the_duct_and_decides_with_it() {
    let daemon = Daemon::start(&config());
    let events = daemon.folder.write("events.csv", history(4, &DUCT).csv());
    daemon.json(&["import", &events, "--from", &time(0), "--until", &time(END)]);
    let risk = eventually("the suspect", || {
        list(&daemon.json(&["shared-risks"])["risks"])
            .first()
            .cloned()
    });
    let id = risk["id"].as_str().unwrap();
    assert!(
        (daemon.with_remote(&["shared-risks"], stdout))
            .contains("n00-n10, n01-n02, n01-n11 dropped together 6 times")
    );
    eventually("the alert", || {
        let metrics = daemon.metrics();
        let alert = metrics
            .lines()
            .find(|line| line.contains("\"shared_risk\""))?;
        alert.contains("service=\"corner\"").then_some(())
    });
    let [learnt, as_designed] = ["", "_as_designed"].map(|kind| {
        let series = format!("ninesd_service_unavailability{kind}_ratio{{service=\"corner\"}}");
        daemon.metric(&series).unwrap()
    });
    assert_close(learnt, CUT, 0.2);
    assert!(as_designed < learnt / 30.0);
    let (_, page) = get(daemon.address("http"), "/service?id=corner").unwrap();
    assert!(page.contains(id) && page.contains("As designed"));

    assert_eq!(daemon.json(&["failure-modes"])["modes"][0]["element"], id);
    let [first, second, _] = DUCT.map(|link| format!("--separate={link},from={id}"));
    let apart = daemon.json(&["what-if", &first, &second]);
    let after = &by_id(&apart["services"], "corner")["after"]["long_run"];
    assert_close(number(&after["unavailability"]), as_designed, 0.1);
}
