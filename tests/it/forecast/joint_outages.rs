//! Joint outages that are not alike for all their elements, against what the services lost.

use serde_json::{Value, json};

use super::{DAY, HOUR, History, YEAR, list, time};
use crate::support::{assert_close, by_id, number};

const CUTS: i64 = 12;
/// The last day of a year, so that a whole month lies ahead a day later.
const END: i64 = 2 * YEAR;

/// Three links that share no node. `in_duct` is added to each.
fn config(in_duct: &str) -> String {
    let link = |id| {
        format!(
            "{{ id = \"{id}\", a = \"{id}1\", b = \"{id}2\", mtbf = \"10y\", mttr = \"4h\", {in_duct} }},"
        )
    };
    let service = |(id, links): (&str, &[&str])| {
        format!(
            "{{ id = {id:?}, up_when = {{ any = {links:?} }}, sla = {{ target = 0.999999 }} }},"
        )
    };
    let services = [
        ("ab", &["a", "b"][..]),
        ("abc", &["a", "b", "c"]),
        ("a-alone", &["a"]),
    ];
    format!(
        "link = [{}]\nservice = [{}]\n",
        ["a", "b", "c"].map(link).concat(),
        services.map(service).concat()
    )
}

fn with_duct(mtbf: &str) -> String {
    config("depends_on = [\"duct\"]")
        + &format!("risk_group = [{{ id = \"duct\", mtbf = {mtbf:?}, mttr = \"4h\" }}]")
}

fn start(cut: i64) -> i64 {
    (30 + 60 * cut) * DAY + 1013 * cut
}

/// In each cut, `a`, `b` and `c` are down for the seconds that `lengths` gives, if any.
fn history(lengths: impl Fn(i64) -> [i64; 3]) -> History {
    let mut history = History::default();
    for cut in 0..CUTS {
        for (link, seconds) in ["a", "b", "c"].into_iter().zip(lengths(cut)) {
            if seconds > 0 {
                history.add(link, start(cut), seconds, "");
            }
        }
    }
    history
}

/// Checks that the service is expected to lose so many seconds in each cut, in one outage.
#[track_caller]
fn assert_loses(status: &Value, service: &str, seconds: i64, tolerance: f64) {
    let service = by_id(&status["services"], service);
    let share = (CUTS * seconds) as f64 / END as f64;
    assert_close(number(&service["unavailability"]), share, tolerance);
    assert_close(number(&service["failures_per_year"]), 6.0, 0.15);
    let one_cut_or_more = 1.0 - (-6.0 * 31.0 / 365.0_f64).exp();
    assert_close(
        number(&service["breach_probability"]),
        one_cut_or_more,
        0.15,
    );
    let expected = number(&service["sla"]["expected_downtime_seconds"]);
    assert_close(expected, share * (31 * DAY) as f64, tolerance);
}

#[test]
fn an_element_that_is_always_back_first_costs_its_services_less() {
    let history = history(|_| [6 * HOUR, 6 * HOUR, HOUR]);
    let status = history.ask(&["replay"], &config(""), END + DAY + 1);
    assert_loses(&status, "ab", 6 * HOUR, 0.2);
    assert_loses(&status, "a-alone", 6 * HOUR, 0.2);
    assert_loses(&status, "abc", HOUR, 0.25);
    let drop = &status["suspected_risks"][0]["drops"][0];
    let lengths = ["downtime_seconds", "two_down_seconds"].map(|key| number(&drop[key]));
    assert_eq!(lengths, [3600.0, 21_600.0]);
}

#[test]
fn fibres_that_are_spliced_in_turn_make_a_declared_ducts_outage_longer() {
    let config = with_duct("60d");
    let history = history(|_| [8 * HOUR, 8 * HOUR, 4 * HOUR]);
    let status = history.ask(&["replay"], &config, END + DAY + 1);
    assert_eq!(status["suspected_risks"], json!([]));
    assert_loses(&status, "ab", 8 * HOUR, 0.2);
    assert_loses(&status, "abc", 4 * HOUR, 0.2);
}

#[test]
fn work_that_overruns_is_no_shared_risk() {
    let window = |cut| {
        let [start, end] = [start(cut) - 60, start(cut) + HOUR].map(time);
        format!("[[maintenance]]\nelements = [\"a\", \"b\"]\nstart = {start:?}\nend = {end:?}\n")
    };
    let config = config("") + &(0..CUTS).map(window).collect::<String>();
    let found = history(|_| [2 * HOUR, 2 * HOUR, 0]).ask(&["shared-risks"], &config, END);
    assert_eq!(found["total"], 0);
}

#[test]
fn a_drop_is_listed_once_where_one_suspect_lies_within_another() {
    let history = history(|cut| [HOUR, HOUR, cut % 2 * HOUR]);
    let found = history.ask(&["shared-risks"], &config(""), END);
    assert_eq!(found["total"], 2);
    for risk in list(&found["risks"]) {
        let drops = list(&risk["drops"]);
        assert_eq!(drops.len(), 6);
        assert!(
            drops
                .iter()
                .all(|drop| drop["elements"] == risk["elements"])
        );
        assert_close(number(&risk["failures_per_year"]), 3.0, 0.05);
    }
}

#[test]
fn joint_blips_cost_what_they_last() {
    let found = history(|_| [5, 5, 0]).ask(&["shared-risks"], &config(""), END);
    let risk = &found["risks"][0];
    assert_close(number(&risk["mttr_seconds"]), 5.0, 0.2);
    assert_close(
        number(&risk["services"][0]["minutes_down_per_year"]),
        0.5,
        0.2,
    );
}

#[test]
fn a_link_that_drops_with_a_declared_duct_is_advised_into_it() {
    let config = config("")
        .replace("a = \"a1\"", "a = \"a1\", depends_on = [\"duct\"]")
        .replace("a = \"c1\"", "a = \"c1\", depends_on = [\"duct\"]")
        + "risk_group = [{ id = \"duct\" }]";
    let found = history(|_| [HOUR; 3]).ask(&["shared-risks"], &config, END);
    let risk = &found["risks"][0];
    assert_eq!(risk["config"], "");
    let advice = risk["advice"].as_str().unwrap();
    assert!(
        advice.contains("add \"duct\" to the depends_on of b,"),
        "{advice}"
    );
}

#[test]
fn one_joint_outage_in_the_first_week_is_not_expected_every_week() {
    let mut history = History::default();
    for link in ["a", "b"] {
        history.add(link, 3 * DAY, HOUR, "");
    }
    let status = history.ask(&["replay"], &config(""), 7 * DAY);
    let per_year = number(&by_id(&status["services"], "ab")["failures_per_year"]);
    assert!((1.0..4.1).contains(&per_year), "{per_year}");
}

#[test]
fn fibres_that_are_spliced_in_any_order_cost_each_service_its_share() {
    let history = history(|cut| {
        [0, 1, 2].map(|link| {
            if (cut + link) % 3 == 0 {
                3 * HOUR
            } else {
                12 * HOUR
            }
        })
    });
    for config in [config(""), with_duct("60d")] {
        let status = history.ask(&["replay"], &config, END + DAY + 1);
        assert_loses(&status, "a-alone", 9 * HOUR, 0.2);
        assert_loses(&status, "ab", 6 * HOUR, 0.25);
    }
}

#[test]
fn a_cut_that_is_going_on_lasts_longest_for_those_that_are_always_back_last() {
    let history = history(|_| [9 * HOUR, 9 * HOUR, 2 * HOUR]);
    for config in [config(""), with_duct("60d")] {
        // The budget is 5.2 hours.
        let config = config.replace("0.999999", "0.993");
        for lasted in [HOUR / 2, 3 * HOUR] {
            let status = history.ask(&["replay"], &config, start(CUTS - 1) + lasted);
            let risk = |id| number(&by_id(&status["services"], id)["breach_probability"]);
            assert!(
                risk("ab") > 0.7 && risk("abc") < 0.3,
                "{lasted}: {} and {}",
                risk("ab"),
                risk("abc")
            );
        }
    }
}

#[test]
fn an_aftermath_is_as_rare_as_its_cause() {
    let history = history(|cut| [8, 8, 4].map(|hours| if cut == 0 { hours * HOUR } else { 0 }));
    let status = history.ask(&["replay"], &with_duct("5y"), 40 * DAY);
    let [both, all] =
        ["ab", "abc"].map(|id| number(&by_id(&status["services"], id)["unavailability"]));
    assert!((1.5..3.0).contains(&(both / all)), "{both:e} and {all:e}");
}
