//! One worked case for each term, with the value that the contract gives.

use super::{Case, LINK, TIERS, figures, one_service, outages, window};
use crate::support::{Daemon, Folder, assert_close, number, refusal};

const OFFICE: &str =
    r#"{ days = ["mon", "tue", "wed", "thu", "fri"], from = "08:00", until = "18:00" }"#;

#[test]
fn a_holiday_is_outside_the_service_hours() {
    let config = one_service(&format!(
        r#"target = "99.9%", hours = {OFFICE}, holidays = [2026-06-19], {TIERS}"#
    ));
    let june = Case::new(&config, &outages(&[("06-19T09:00", "06-19T13:00")])).june();
    assert_eq!(
        figures(&june, ["spent_seconds", "budget_seconds", "credit"]),
        [0.0, 756.0, 0.0]
    );
    assert_eq!(june["outages"][0]["excuses"][0]["kind"], "outside_hours");
}

#[test]
fn adding_holidays_by_a_reload_cuts_no_period_and_forgets_none_that_are_past() {
    let with = |holidays: &str| one_service(&format!(r#"target = "99.9%", holidays = {holidays}"#));
    let daemon = Daemon::start(&with(r#"["2026-06-19"]"#));
    let events = daemon
        .folder
        .write("events.csv", outages(&[("06-19T09:00", "06-19T13:00")]));
    daemon.json(&["import", "--from", "2026-06-01", "--until", "now", &events]);
    let periods = || {
        let mut list = daemon.json(&["report"]);
        let all = list["statements"].as_array_mut().unwrap().iter();
        all.map(|statement| figures(statement, ["spent_seconds", "budget_seconds"]))
            .collect::<Vec<_>>()
    };
    let before = periods();
    assert_eq!(before[0], [0.0, 29.0 * 86_400.0 / 1000.0]);
    Daemon::write_config(&daemon.folder, &with(r#"["2099-01-01"]"#));
    daemon.json(&["reload"]);
    assert_eq!(periods(), before);
    Daemon::write_config(&daemon.folder, &with(r#"["2026-06-18"]"#));
    daemon.json(&["reload"]);
    assert_eq!(periods()[0], [0.0, 28.0 * 86_400.0 / 1000.0]);
}

#[test]
fn hours_can_differ_by_day() {
    let hours = format!(r#"[{OFFICE}, {{ days = ["sat"], from = "09:00", until = "13:00" }}]"#);
    let config = one_service(&format!(r#"target = "99.9%", hours = {hours}"#));
    let june = Case::new(&config, &outages(&[("06-20T09:00", "06-20T15:00")])).june();
    assert_eq!(
        figures(&june, ["spent_seconds", "budget_seconds"]),
        [14_400.0, (22.0 * 10.0 + 4.0 * 4.0) * 3600.0 / 1000.0]
    );
}

#[test]
fn outages_under_the_minimum_do_not_count() {
    let config = one_service(&format!(r#"target = "99.9%", min_outage = "60s", {TIERS}"#));
    let mut events = outages(&[]);
    for day in 1..=30 {
        for hour in [6, 18] {
            let minute = format!("2026-06-{day:02}T{hour:02}:00");
            events += &format!("{minute}:00Z,elm-oak,down,\n{minute}:50Z,elm-oak,up,\n");
        }
    }
    let june = Case::new(&config, &events).june();
    assert_eq!(
        figures(&june, ["spent_seconds", "excused_seconds", "credit"]),
        [0.0, 3000.0, 0.0]
    );
}

#[test]
fn the_minimum_is_held_against_the_whole_outage_across_a_months_end() {
    let config = one_service(r#"target = "99.999%", min_outage = "5m""#);
    for (up, counted) in [("07-01T00:03", 120.0), ("07-01T00:02:59", 0.0)] {
        let june = Case::new(&config, &outages(&[("06-30T23:58", up)])).june();
        assert_eq!(
            figures(&june, ["spent_seconds", "spent_high_seconds"]),
            [counted; 2],
            "{up}"
        );
        assert_eq!(june["period"]["settled"], true);
    }
}

#[test]
fn an_excused_cause_reaches_through_its_consequences_and_excuses_no_other_fault() {
    let config = r#"
        risk_group = [{ id = "duct" }]
        link = [{ id = "x", a = "a", b = "m", depends_on = ["duct"] }, { id = "y", a = "m", b = "z" }]
        service = [{ id = "acme", up_when = { all = ["x", "y"] }, sla = { target = "99.9%", excused_causes = ["force majeure"] } }]"#;
    let events = "time,element,state,cause
2026-06-10T10:00:00Z,duct,down,Force_Majeure
2026-06-10T09:59:58Z,x,down,
2026-06-10T12:00:00Z,y,down,digger
2026-06-10T14:00:00Z,duct,up,
2026-06-10T14:00:03Z,x,up,
2026-06-10T16:00:03Z,y,up,
";
    let june = Case::new(config, events).june();
    assert_eq!(
        figures(&june, ["spent_seconds", "excused_seconds"]),
        [7200.0, 14_405.0]
    );
}

#[test]
fn each_reported_cause_holds_for_its_own_time() {
    let config = r#"
        risk_group = [{ id = "duct" }]
        link = [{ id = "x", a = "a", b = "b", depends_on = ["duct"] }, { id = "y", a = "c", b = "d", depends_on = ["duct"] }]
        maintenance = [{ elements = ["x"], start = "2026-06-10 20:00", end = "2026-06-10 21:00" }]
        service = [{ id = "acme", up_when = "x", sla = { target = "99.9%", excused_causes = ["flood"] } }]"#;
    for (lines, minutes) in [
        (
            "01:00Z,x,down,flood, 01:10Z,x,up,, 01:13Z,x,down,digger, 06:13Z,x,up,,",
            300.0,
        ),
        (
            "01:00Z,x,down,optic, 01:01Z,x,up,, 01:03Z,x,down,flood, 06:00Z,x,up,,",
            1.0,
        ),
        (
            "01:00Z,x,down,flood,f 01:30Z,x,down,digger,g 02:00Z,x,up,,f 06:00Z,x,up,,g",
            240.0,
        ),
        (
            "01:00Z,x,down,digger,g 01:30Z,x,down,flood,f 02:00Z,x,up,,f 06:00Z,x,up,,g",
            300.0,
        ),
        (
            "01:00Z,x,down,flood, 01:00Z,y,down,flood, 03:00Z,y,up,, 06:00Z,x,up,,",
            0.0,
        ),
        (
            "01:00Z,y,down,flood, 01:00:02Z,x,down,digger, 03:00Z,y,up,, 03:00Z,x,up,,",
            120.0,
        ),
        ("20:30Z,x,down,flood, 23:00Z,x,up,,", 0.0),
    ] {
        let rows: String = lines
            .split(' ')
            .map(|row| format!("2026-06-10T{row}\n"))
            .collect();
        let june = Case::new(config, &format!("time,element,state,cause,fault\n{rows}")).june();
        assert_eq!(
            (figures(&june, ["spent_seconds"])[0] / 60.0).round(),
            minutes,
            "{lines}"
        );
    }
}

#[test]
fn a_cause_that_is_noted_later_is_excused_in_open_and_in_sealed_time() {
    let daemon = Daemon::start(&one_service(
        r#"target = "99.9%", excused_causes = ["flood"]"#,
    ));
    let [recent, up] = [3600, 3000].map(|ago| crate::support::stamp(ago).to_string());
    let events = outages(&[("06-10T10:00", "06-10T10:10")])
        + &format!("{recent},elm-oak,down,\n{up},elm-oak,up,\n");
    daemon.json(&[
        "import",
        "--from",
        "2026-06-01",
        "--until",
        "now",
        &daemon.folder.write("events.csv", events),
    ]);
    let spent = || {
        let list = daemon.json(&["report"]);
        let all = list["statements"].as_array().unwrap().iter();
        all.map(|statement| number(&statement["period"]["spent_seconds"]))
            .sum::<f64>()
            .round()
    };
    assert_eq!(spent(), 1200.0);
    for (at, left) in [(&recent[..], 600.0), ("2026-06-10T10:00Z", 0.0)] {
        daemon.json(&[
            "outage", "annotate", "elm-oak", "--at", at, "--cause", "flood", "--reason", "report",
        ]);
        assert_eq!(spent(), left);
    }
}

#[test]
fn a_credit_can_be_a_share_of_the_fee_up_to_a_cap() {
    let tiers = r#"target = "99.9%", credits = [{ below = "99.9%", credit = "10%" }, { below = "99%", credit = "25%" }]"#;
    let case = |keys: &str| {
        Case::new(
            &one_service(&format!("{tiers}{keys}")),
            &outages(&[("06-20T09:00", "06-20T14:00")]),
        )
    };
    for (keys, credit, shown) in [
        ("", 0.1, " 10%"),
        (", fee = 840", 84.0, " 84"),
        (r#", fee = 333.35, currency = "eur""#, 33.34, "33.34 EUR"),
        (r#", fee = 840, credit_cap = "5%""#, 42.0, " 42"),
        (", fee = 840, credit_cap = 50", 50.0, " 50"),
    ] {
        let (june, table) = (case(keys).june(), case(keys).june_table());
        assert_eq!(figures(&june, ["credit"]), [credit], "{keys}");
        assert_eq!(june["period"]["credit_is_share"], keys.is_empty());
        let is_credit = |line: &&str| line.trim_start().starts_with("Credit ");
        assert!(
            table
                .lines()
                .filter(is_credit)
                .any(|line| line.contains(shown)),
            "{table}"
        );
    }
}

#[test]
fn the_parts_of_a_period_have_one_fee_between_them() {
    let sla = |fee: u32, keys: &str| {
        format!(
            r#"{{ target = "99.9%", fee = {fee}, credits = [{{ below = "99.9%", credit = "10%" }}]{keys} }}"#
        )
    };
    let events = outages(&[
        ("06-12T09:00", "06-12T14:00"),
        ("06-25T09:00", "06-25T14:00"),
    ]);
    let credits = |service: String| {
        let config =
            format!("{LINK}\nservice = [{{ id = \"acme\", up_when = \"elm-oak\", {service} }}]");
        let all = Case::new(&config, &events).statements("2026-06-01", "2026-07-01");
        all.iter()
            .map(|part| figures(part, ["credit"])[0])
            .collect::<Vec<_>>()
    };
    let changed = |before: &str, after: &str| {
        credits(format!(
            r#"sla = {before}, change = [{{ from = "2026-06-21", sla = {after} }}]"#
        ))
    };
    assert_eq!(
        changed(&sla(900, ""), &sla(1200, "")),
        [100.0],
        "a new price alone cuts no period"
    );
    let stricter = r#", min_outage = "1m""#;
    assert_eq!(changed(&sla(900, ""), &sla(1200, stricter)), [60.0, 40.0]);
    let capped = |keys: &str| sla(900, &format!(", credit_cap = 30{keys}"));
    assert_eq!(changed(&capped(""), &capped(stricter)), [20.0, 10.0]);
    assert_eq!(
        credits(format!(r#"start = "2026-06-11", sla = {}"#, sla(900, ""))),
        [90.0]
    );
    assert_eq!(
        credits(format!(
            r#"start = "2026-06-11", sla = {}"#,
            sla(900, ", prorate_fee = true")
        )),
        [60.0]
    );
}

#[test]
fn excused_time_can_be_taken_out_of_the_divisor() {
    for (divisor, minutes, credit) in [("whole", 43_200.0, 0.0), ("less_excused", 40_320.0, 100.0)]
    {
        let config = one_service(&format!(
            r#"target = "99.9%", divisor = "{divisor}", {TIERS}"#
        )) + &window("06-01 00:00", "06-03 00:00", "");
        let june = Case::new(&config, &outages(&[("06-01T00:00", "06-03T00:42")])).june();
        assert_close(
            figures(&june, ["availability"])[0],
            1.0 - 42.0 / minutes,
            1e-12,
        );
        assert_eq!(figures(&june, ["credit"]), [credit]);
    }
}

#[test]
fn periods_can_run_from_an_anniversary() {
    let events = outages(&[
        ("06-20T09:00", "06-20T09:30"),
        ("07-05T09:00", "07-05T09:30"),
    ]);
    let config = one_service(&format!(
        r#"target = "99.9%", starts = "2026-05-15", {TIERS}"#
    ));
    let period = &Case::new(&config, &events).statements("2026-06-01", "2026-08-01")[1];
    assert_eq!(
        figures(period, ["spent_seconds", "budget_seconds", "credit"]),
        [3600.0, 2592.0, 100.0]
    );

    let config = one_service(r#"target = "99.9%", starts = "2025-12-31""#);
    let all = Case::new(&config, &events).statements("2026-02-01", "2026-05-01");
    let starts: Vec<&str> = all
        .iter()
        .map(|each| &each["period"]["span"]["start"].as_str().unwrap()[..10])
        .collect();
    assert_eq!(
        starts,
        ["2026-01-31", "2026-02-28", "2026-03-31", "2026-04-30"]
    );
}

#[test]
fn a_slow_repair_misses_the_sla_in_the_period_in_which_its_limit_passes() {
    let config = one_service(
        r#"target = "99%", repair_within = "4h", credits = [{ below = "99%", credit = 500 }]"#,
    );
    let june = Case::new(&config, &outages(&[("06-20T09:00", "06-20T15:00")])).june();
    assert_eq!(figures(&june, ["slow_repairs", "credit"]), [1.0, 0.0]);
    assert_eq!(
        [
            &june["period"]["breached"],
            &june["period"]["availability_missed"]
        ],
        [true, false]
    );
    assert_eq!(june["outages"][0]["slow_repair"], true);

    let events = outages(&[
        ("06-20T09:00", "06-20T13:00"),
        ("06-30T21:00", "07-01T02:00"),
    ]);
    let all = Case::new(&config, &events).statements("2026-06-01", "2026-08-01");
    assert_eq!(
        [&all[0]["period"]["breached"], &all[1]["period"]["breached"]],
        [false, true]
    );
}

#[test]
fn a_chronic_clause_looks_back_across_periods() {
    let config = one_service(r#"target = "99.9%", chronic = { outages = 3, within = "30d" }"#);
    let events = outages(&[
        ("06-20T09:00", "06-20T09:15"),
        ("06-28T09:00", "06-28T09:15"),
        ("07-05T09:00", "07-05T09:15"),
    ]);
    let all = Case::new(&config, &events).statements("2026-06-01", "2026-12-01");
    let flags: Vec<_> = all
        .iter()
        .map(|each| each["period"]["chronic_at"].as_str())
        .collect();
    assert_eq!(
        flags,
        [None, Some("2026-07-05T09:00:00Z"), None, None, None, None]
    );
}

#[test]
fn planned_work_counts_beyond_a_cap_or_where_its_window_says_so() {
    let events = outages(&[("06-10T00:10", "06-10T05:10")]);
    for (terms, keys, counted) in [
        (r#", maintenance_cap = "30m""#, "", 16_200.0),
        ("", r#"max_impact = "30m""#, 16_200.0),
        ("", "counts = true", 18_000.0),
    ] {
        let config = one_service(&format!(r#"target = "99.9%", {TIERS}{terms}"#))
            + &window("06-10 00:00", "06-10 06:00", keys);
        let june = Case::new(&config, &events).june();
        assert_eq!(
            figures(&june, ["spent_seconds", "credit"]),
            [counted, 100.0],
            "{terms}{keys}"
        );
        assert_eq!(june["outages"][0]["root_causes"][0]["charge"], "planned");
    }
}

#[test]
fn an_announced_impact_is_the_services_and_not_each_links() {
    let config = r#"
        link = [{ id = "x", a = "a", b = "b" }, { id = "y", a = "c", b = "d" }]
        maintenance = [{ elements = ["x", "y"], start = "2026-06-10 00:00", end = "2026-06-10 06:00", max_impact = "30m" }]
        service = [
            { id = "either", up_when = { any = ["x", "y"] }, sla = { target = "99.99%" } },
            { id = "both", up_when = { all = ["x", "y"] }, sla = { target = "99.99%" } },
        ]"#;
    let events = "time,element,state\n2026-06-10T00:00Z,x,down\n2026-06-10T02:00Z,y,down\n2026-06-10T02:20Z,x,up\n2026-06-10T03:00Z,y,up\n";
    let all = Case::new(config, events).statements("2026-06-01", "2026-07-01");
    let spent: Vec<f64> = all
        .iter()
        .map(|each| figures(each, ["spent_seconds"])[0])
        .collect();
    assert_eq!(spent, [9000.0, 0.0]);
}

#[test]
fn terms_that_cannot_hold_are_refused_with_their_cause() {
    let folder = Folder::new();
    for (terms, cause) in [
        (r#"holidays = ["2026-12-25 08:00"]"#, "expected a date"),
        (r#"holidays = ["03/04/2026"]"#, "03/04/2026"),
        (
            r#"period = "rolling 30d", starts = "2026-05-15""#,
            "needs fixed periods",
        ),
        (
            r#"maintenance = "counted", maintenance_cap = "1h""#,
            "counts all maintenance",
        ),
        (
            r#"credit_cap = 500, credits = [{ below = "99%", credit = "10%" }]"#,
            "\"fee\" is missing",
        ),
        (r#"fee = "10%""#, "not a percentage"),
        (r#"currency = "euros""#, "currency code"),
        (r#"chronic = { outages = 3 }"#, "\"within\" is missing"),
        (
            r#"repair_within = "8h", credits = [{ repair_over = "4h", credit = 1 }]"#,
            "in time",
        ),
        ("hours = []", "at least one"),
    ] {
        let config = folder.write(
            "ninesd.toml",
            one_service(&format!("target = 0.99, {terms}")),
        );
        let message = refusal(&["check", "--config", &config]);
        assert!(
            message.contains(cause) && message.contains("ninesd.toml:2"),
            "{terms}: {message}"
        );
    }
}
