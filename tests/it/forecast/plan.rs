//! Wear in the forecast, the order of replacements, and the plan, against closed forms.

use serde_json::Value;

use super::{DAY, HOUR, History, YEAR, list, time};
use crate::support::{Daemon, Folder, assert_close, by_id, json, number, refusal, stdout};

/// A history in which nothing happened to the units.
fn quiet() -> History {
    let mut history = History::default();
    history.add("other", HOUR, 60, "");
    history
}

fn fleet(class: &str, units: &str) -> String {
    format!(
        "class = [{{ id = \"card\", mttr = \"4h\", {class} }}]\n\
         component = [{{ id = \"other\" }}, {units}]\n"
    )
}

fn units(count: usize, installed: i64) -> String {
    let installed = time(installed);
    format!("{{ id = \"u\", class = \"card\", count = {count}, installed = {installed:?} }}")
}

fn total(class: &Value, key: &str) -> f64 {
    let quarters = list(&class["quarters"]).iter();
    quarters.map(|quarter| number(&quarter[key])).sum()
}

fn poisson_quantile(mean: f64, probability: f64) -> u64 {
    let (mut count, mut term) = (0, (-mean).exp());
    let mut sum = term;
    while sum < probability {
        count += 1;
        term *= mean / count as f64;
        sum += term;
    }
    count
}

#[test]
fn an_old_unit_is_likelier_to_breach_than_a_new_one() {
    let unit = |id: &str, years: i64| {
        let installed = time(-years * YEAR);
        format!("{{ id = {id:?}, class = \"card\", installed = {installed:?} }}")
    };
    let config = fleet(
        "weibull = { scale = \"5y\", shape = 4 }",
        &[unit("new", 1), unit("old", 6)].join(","),
    ) + r#"service = [
        { id = "on-new", up_when = "new", sla = { target = 0.999999 } },
        { id = "on-old", up_when = "old", sla = { target = 0.999999 } },
    ]"#;
    let status = quiet().ask(&["replay"], &config, DAY);
    for (service, years) in [("on-new", 1.0), ("on-old", 6.0)] {
        let hazard = |day: f64| ((years + day / 365.0) / 5.0_f64).powi(4);
        let expected = 1.0 - (hazard(1.0) - hazard(31.0)).exp();
        let found = number(&by_id(&status["services"], service)["breach_probability"]);
        assert!(
            (found - expected).abs() < 3e-4 + 0.03 * expected,
            "{service}: {found} against {expected}"
        );
    }
}

#[test]
fn a_unit_whose_failure_costs_a_credit_is_replaced_first() {
    let config = fleet(
        "weibull = { scale = \"5y\", shape = 3 }, planned_cost = 100, failure_cost = 500",
        &units(4, -YEAR),
    ) + r#"service = [
        { id = "bare", up_when = "u-3", sla = { target = 0.999999, credits = [{ below = 0.999999, credit = 5000 }] } },
        { id = "protected", up_when = { any = ["u-1", "u-2"] }, sla = { target = 0.999999, credits = [{ below = 0.999999, credit = 5000 }] } },
    ]"#;
    let plan = quiet().ask(&["plan"], &config, DAY);
    let due = list(&plan["replacements"]);
    assert_eq!(due[0]["element"], "u-3");
    assert_close(number(&due[0]["credit_at_stake"]), 5000.0, 0.05);
    assert!(number(&due[1]["credit_at_stake"]) < 5.0);
    for (unit, failure_cost) in [(&due[0], "5500"), (&due[3], "500")] {
        let costs = ["--planned-cost", "100", "--failure-cost", failure_cost];
        let best = json(&[&["replace", "--weibull", "43800,3"], &costs[..]].concat());
        let date: jiff::Timestamp = unit["due"].as_str().unwrap().parse().unwrap();
        let age = date.as_second() - super::EPOCH + YEAR;
        assert_close(age as f64, 3600.0 * number(&best["optimal_hours"]), 0.02);
    }
}

#[test]
fn a_fleet_that_does_not_age_needs_the_spares_of_a_poisson_count() {
    let folder = Folder::new();
    let class = "mtbf = \"4y\", planned_cost = 100, failure_cost = 300";
    let config = folder.write("ninesd.toml", fleet(class, &units(200, 0)));
    let flags = ["--years", "2", "--lead-time", "73d", "--confidence", "90%"];
    let plan = json(&[&["plan", "--config", &config], &flags[..]].concat());
    let class = &plan["classes"][0];
    assert_eq!(total(class, "replacements"), 0.0);
    assert_close(total(class, "failures"), 100.0, 0.01);
    assert_close(total(class, "failure_cost"), 30_000.0, 0.01);
    let for_one_lead_time = poisson_quantile(10.0, 0.9);
    for quarter in list(&class["quarters"]) {
        assert_eq!(quarter["spares_for_lead_time"], for_one_lead_time);
    }
    // Two years hold ten lead times end to end, and the worst one need not line up with them.
    let for_ten = poisson_quantile(10.0, 0.9_f64.powf(0.1));
    let spares = class["spares"].as_u64().unwrap();
    assert!((for_ten..=for_ten + 3).contains(&spares), "{spares}");
}

#[test]
fn a_batch_is_replaced_in_the_quarter_in_which_it_comes_of_age() {
    let class = "weibull = { scale = \"5y\", shape = 3 }, planned_cost = 100, failure_cost = 500";
    let plan = quiet().ask(
        &["plan", "--years", "2"],
        &fleet(class, &units(100, -YEAR)),
        DAY,
    );
    let class = &plan["classes"][0];
    let limit = number(&class["replacement_age_seconds"]) / YEAR as f64;
    assert_close(limit, 2.51, 0.01);
    let survival = |years: f64| (-(years / 5.0).powi(3)).exp();
    let survivors = 100.0 * survival(limit) / survival(1.0);
    for quarter in list(&class["quarters"]) {
        let expected = if quarter["name"] == "2024-Q3" {
            survivors
        } else {
            0.0
        };
        assert_close(number(&quarter["replacements"]), expected, 0.01);
        assert_close(number(&quarter["replacement_cost"]), 100.0 * expected, 0.01);
    }
    // The units that take their place are too young for more than a few tenths of a failure.
    assert_close(total(class, "failures"), 100.0 - survivors, 0.03);
}

#[test]
fn a_small_fleets_own_failures_move_its_configured_life() {
    let class = "weibull = { scale = \"8y\", shape = 3 }, planned_cost = 100, failure_cost = 500";
    let plan_after = |failures: i64| {
        let mut history = quiet();
        for unit in 1..=failures {
            history.add(&format!("u-{unit}"), unit * 100 * DAY, HOUR, "hardware");
        }
        let mut plan = history.ask(&["plan"], &fleet(class, &units(8, -2 * YEAR)), 2 * YEAR);
        plan["classes"][0].take()
    };
    let scales = [0, 1, 2, 5].map(|failures| {
        let class = plan_after(failures);
        assert_eq!(class["basis"], "configured_life");
        assert!(total(&class, "failures") > 0.0 && class["spares"].as_u64() >= Some(1));
        number(&class["life"]["parameters"][0]) / 8760.0
    });
    // The configured life expects 0.9 failures in these two years.
    assert!(scales.is_sorted_by(|a, b| a > b), "{scales:?}");
    assert!(scales[0] > 8.0 && scales[3] < 6.0, "{scales:?}");
    assert_close(scales[1], 8.0, 0.1);
}

#[test]
fn a_daemon_gives_the_plan_and_refuses_a_senseless_one() {
    let class = "weibull = { scale = \"5y\", shape = 3 }, planned_cost = 100, failure_cost = 500";
    let daemon = Daemon::start(&fleet(class, &units(10, -YEAR)));
    let class = &daemon.json(&["plan", "--years", "1"])["classes"][0];
    assert_close(number(&class["quarters"][0]["replacements"]), 10.0, 1e-9);
    assert!(daemon.with_remote(&["plan"], stdout).contains("OVERDUE"));
    for (flag, value, reason) in [
        ("--years", "0", "1 to 30 years"),
        ("--confidence", "95", "from 0.5 to 0.999"),
        ("--lead-time", "10y", "at most five years"),
    ] {
        let message = daemon.with_remote(&["plan", flag, value], refusal);
        assert!(message.contains(reason), "{message}");
    }
}

const WEARING: &str =
    "weibull = { scale = \"8y\", shape = 3 }, planned_cost = 100, failure_cost = 500";

#[test]
fn credit_is_at_stake_only_while_its_contract_runs() {
    let service = |(unit, dates): (u32, String)| {
        format!(
            "{{ id = \"s{unit}\", up_when = \"u-{unit}\", {dates} sla = {{ target = 0.999999, credits = [{{ below = 0.999999, credit = 5000 }}] }} }},"
        )
    };
    let services = [
        (1, String::new()),
        (2, format!("end = {:?},", time(40 * DAY))),
        (3, format!("start = {:?},", time(40 * DAY))),
        (4, format!("start = {:?},", time(2 * YEAR))),
    ];
    let config = fleet(WEARING, &units(5, -YEAR))
        + &format!("service = [{}]", services.map(service).concat());
    let plan = quiet().ask(&["plan", "--years", "5"], &config, DAY);
    let due = |unit: u32| {
        let mut units = list(&plan["replacements"]).iter();
        let unit = units
            .find(|due| due["element"] == format!("u-{unit}"))
            .unwrap();
        (
            unit["due"].as_str().unwrap(),
            number(&unit["credit_at_stake"]),
        )
    };
    let [always, ending, starting, late, never] = [1, 2, 3, 4, 5].map(due);
    assert!(always.0 < never.0 && always.1 > 4500.0);
    assert_eq!((ending, starting), (never, always));
    assert_eq!(late, (&*time(2 * YEAR), always.1));
}

#[test]
fn no_unit_is_due_outside_its_service_or_just_before_it_retires() {
    let unit = |(id, key, date): (&str, &str, i64)| {
        let [installed, date] = [-6 * YEAR, date].map(time);
        format!("{{ id = {id:?}, class = \"card\", installed = {installed:?}, {key} = {date:?} }}")
    };
    let units = [
        ("leaving", "retired", 20 * DAY),
        ("staying", "retired", 3 * YEAR),
        ("coming", "added", YEAR),
    ];
    let plan = quiet().ask(
        &["plan", "--years", "2"],
        &fleet(WEARING, &units.map(unit).join(",")),
        DAY,
    );
    let [staying, coming] = list(&plan["replacements"]) else {
        panic!("{plan}");
    };
    assert_eq!(
        [&staying["element"], &coming["element"]],
        ["staying", "coming"]
    );
    assert_eq!([&staying["overdue"], &coming["overdue"]], [true, false]);
    assert_eq!(coming["due"], time(YEAR));
    assert_close(total(&plan["classes"][0], "replacements"), 2.0, 1e-9);
}

#[test]
fn the_failures_of_undated_units_move_their_plan() {
    let mut history = quiet();
    for failure in 0..60 {
        history.add(
            &format!("u-{}", 1 + failure % 20),
            (1 + 12 * failure) * DAY,
            HOUR,
            "hardware",
        );
    }
    let class = format!("{WEARING}, repair = \"minimal\"");
    let config = fleet(&class, "{ id = \"u\", class = \"card\", count = 20 }");
    let plan = history.ask(&["plan", "--years", "2"], &config, 2 * YEAR);
    // The life alone gives under six in two years.
    let failures = total(&plan["classes"][0], "failures");
    assert!((40.0..60.0).contains(&failures), "{failures}");
}

#[test]
fn one_early_hardware_failure_does_not_overrule_the_datasheet() {
    let mut history = quiet();
    history.add("u-1", DAY, HOUR, "hardware");
    let config = fleet(
        "mtbf = \"10y\", planned_cost = 1, failure_cost = 2",
        &units(10, 0),
    );
    let plan = history.ask(&["plan"], &config, 7 * DAY);
    let by_datasheet = 3.0;
    let factor = (0.5 + 1.0) / (0.5 + 7.0 / 365.0);
    assert_close(
        total(&plan["classes"][0], "failures"),
        by_datasheet * factor,
        0.05,
    );
}

#[test]
fn a_class_of_which_nothing_is_known_gets_no_plan() {
    let config = fleet("planned_cost = 1, failure_cost = 2", &units(10, 0));
    let class = &quiet().ask(&["plan"], &config, DAY)["classes"][0];
    assert!(class["spares"].is_null() && list(&class["quarters"]).is_empty());
    assert!(
        class["notes"][0]
            .as_str()
            .unwrap()
            .contains("nothing to plan from")
    );
}

#[test]
fn hardware_failures_that_coincide_count_once_in_the_forecast() {
    let class = format!("{WEARING}, repair = \"minimal\"");
    let config = fleet(&class, &units(2, -20 * YEAR))
        + "service = [{ id = \"s\", up_when = \"u-1\", sla = { target = 0.999999 } }]";
    let [together, apart] = [0, 3 * DAY].map(|lag| {
        let mut history = quiet();
        for start in (0..12).map(|month| (10 + 30 * month) * DAY + 977 * month) {
            history.add("u-1", start, HOUR, "hardware");
            history.add("u-2", start + lag, HOUR, "hardware");
        }
        number(&history.ask(&["replay"], &config, YEAR + 1)["services"][0]["breach_probability"])
    });
    let twelve_a_year = 1.0 - (-12.0 * 31.0 / 365.0_f64).exp();
    assert_close(together, twelve_a_year, 0.1);
    assert_close(apart, twelve_a_year, 0.1);
}

#[test]
fn an_undated_fleet_fails_at_a_steady_rate() {
    // The mean of each life is five years.
    for life in [
        "weibull = { scale = \"5.516y\", shape = 4 }",
        "lognormal = { mu = 10.6424, sigma = 0.3 }",
    ] {
        let folder = Folder::new();
        let config = fleet(life, "{ id = \"u\", class = \"card\", count = 1000 }");
        let plan = json(&["plan", "--config", &folder.write("ninesd.toml", config)]);
        assert_close(total(&plan["classes"][0], "failures"), 600.0, 0.01);
    }
}

#[test]
fn no_unit_is_overdue_for_a_contract_that_is_about_to_end() {
    let [ending, lasting] = [8 * DAY, 2 * YEAR].map(|end| {
        let sla = "{ target = 0.999999, credits = [{ below = 0.999999, credit = 25000 }] }";
        let config = fleet(WEARING, &units(1, -2 * YEAR))
            + &format!(
                "service = [{{ id = \"s\", up_when = \"u-1\", end = {:?}, sla = {sla} }}]",
                time(end)
            );
        quiet().ask(&["plan"], &config, DAY)["replacements"][0]["overdue"].take()
    });
    assert_eq!([ending, lasting], [false, true]);
}
