//! Whose fault an outage of a leased circuit is.

use super::{Case, figures, one_service, outages, window};
use crate::support::Daemon;

const LEASE: &str = r#"target = "99.9%", supplier = "Example Fibre""#;
const BOUNDS: [&str; 3] = ["spent_low_seconds", "spent_seconds", "spent_high_seconds"];

/// An event file from lines such as `10:00 elm-oak down`, all on 10 June. A fourth word is the cause.
fn events(lines: &[&str]) -> String {
    let row = |line: &&str| {
        let words: Vec<&str> = line.split(' ').chain([""]).collect();
        format!("2026-06-10T{}Z,{}\n", words[0], words[1..4].join(","))
    };
    outages(&[]) + &lines.iter().map(row).collect::<String>()
}

#[test]
fn a_supplier_answers_for_its_route_and_not_for_our_equipment_or_our_shutdowns() {
    let config = r#"
        risk_group = [{ id = "duct" }, { id = "power" }]
        component = [{ id = "optic" }]
        node = [{ id = "cpe", depends_on = ["power"] }]
        link = [{ id = "L1", a = "pop", b = "cpe", depends_on = ["duct", "optic"] }]
        service = [{ id = "lease", up_when = { all = ["L1", "cpe"] }, sla = { target = "99.9%", supplier = "Example Fibre" } }]"#;
    for (element, state, counted) in [
        ("L1", "down", 3600.0),
        ("duct", "down", 3600.0),
        ("L1", "admin_down", 0.0),
        ("cpe", "down", 0.0),
        ("power", "down", 0.0),
        ("optic", "down", 0.0),
    ] {
        let link_drop = if element == "L1" {
            ""
        } else {
            "2026-06-10T10:00:01Z,L1,down\n2026-06-10T11:00Z,L1,up\n"
        };
        let events = format!(
            "time,element,state\n2026-06-10T10:00Z,{element},{state}\n2026-06-10T11:00Z,{element},up\n{link_drop}"
        );
        let june = Case::new(config, &events).june();
        assert_eq!(
            figures(&june, ["spent_seconds", "excused_seconds"]),
            [counted, 3600.0 - counted],
            "{element} {state}"
        );
        assert_eq!(june["period"]["settled"], true, "{element} {state}");
    }
}

#[test]
fn the_overrun_of_a_window_is_the_suppliers_only_if_the_work_was() {
    for (worked_on, counted) in [("elm-oak", 1800.0), ("oak", 0.0)] {
        let work = window("06-10 00:00", "06-10 02:00", "").replace("elm-oak", worked_on);
        let config = one_service(r#"target = "99.9%", supplier = "Example Fibre""#) + &work;
        let june = Case::new(&config, &outages(&[("06-10T00:10", "06-10T02:30")])).june();
        assert_eq!(figures(&june, ["spent_seconds"]), [counted], "{worked_on}");
    }
}

#[test]
fn our_shutdown_in_the_suppliers_window_is_not_billed_and_uses_none_of_its_impact() {
    let lines = [
        "10:10 elm-oak admin_down",
        "12:10 elm-oak up",
        "13:00 elm-oak down",
        "13:40 elm-oak up",
    ];
    for (keys, counted) in [(r#"max_impact = "30m""#, 600.0), ("counts = true", 2400.0)] {
        let config = one_service(LEASE) + &window("06-10 10:00", "06-10 14:00", keys);
        assert_eq!(
            figures(&Case::new(&config, &events(&lines)).june(), BOUNDS),
            [counted; 3],
            "{keys}"
        );
    }
}

#[test]
fn a_bounce_stays_in_the_fault() {
    let lines = [
        "10:00 elm-oak down",
        "11:00 elm-oak admin_down",
        "11:01 elm-oak down",
        "14:00 elm-oak up",
    ];
    let june = Case::new(&one_service(LEASE), &events(&lines)).june();
    assert_eq!(figures(&june, BOUNDS), [14_400.0; 3]);
}

#[test]
fn a_restart_during_a_fault_leaves_it_in_doubt_unless_that_node_reported_the_drop() {
    let config = one_service(LEASE).replace(
        r#"b = "oak""#,
        r#"b = "oak", a_interface = "e1", b_interface = "e1""#,
    );
    for (reporter, least) in [("oak", 14_400.0), ("elm", 10_800.0)] {
        let events = format!(
            "time,host,interface,state\n2026-06-10T10:00Z,elm,e1,down\n2026-06-10T10:00Z,{reporter},e1,down\n\
             2026-06-10T11:00Z,oak,,restart\n2026-06-10T14:00Z,{reporter},e1,up\n2026-06-10T14:00Z,elm,e1,up\n"
        );
        let june = Case::new(&config, &events).june();
        assert_eq!(
            figures(&june, BOUNDS),
            [least, 14_400.0, 14_400.0],
            "{reporter}"
        );
    }
}

#[test]
fn a_fault_that_may_be_ours_is_in_doubt_until_it_is_settled_either_way() {
    let two_links = one_service(LEASE).replace(
        "}]\nservice",
        r#"}, { id = "other", a = "ash", b = "oak" }, { a = "elm", b = "ash" }]
service"#,
    );
    let together = [
        "10:00 elm-oak down",
        "10:00 other down",
        "12:00 elm-oak up",
        "12:00 other up",
    ];
    let shut = [
        "10:00 elm-oak down",
        "10:10 elm-oak admin_down",
        "12:00 elm-oak up",
    ];
    let gasp = ["10:00 elm-oak down dying_gasp", "12:00 elm-oak up"];
    for (lines, likeliest, theirs) in [
        (&together[..], 0.0, "void oak"),
        (
            &shut[..],
            600.0,
            "retime elm-oak --start 2026-06-10T10:00Z --end 2026-06-10T12:00Z",
        ),
        (&gasp[..], 0.0, "annotate elm-oak --cause ntu"),
    ] {
        let daemon = Daemon::start(&two_links);
        let file = daemon.folder.write("events.csv", events(lines));
        daemon.json(&["import", "--from", "2026-06-01", "--until", "now", &file]);
        let june = || {
            figures(
                &daemon.json(&["report", "--until", "2026-07-01"])["statements"][0],
                BOUNDS,
            )
        };
        assert_eq!(june(), [likeliest, likeliest, 7200.0], "{lines:?}");

        let doubt = daemon.json(&["review"])["doubts"][0].take();
        assert_eq!(doubt["kind"], "unclear_blame");
        let ours: Vec<&str> = doubt["command"]
            .as_str()
            .unwrap()
            .split(' ')
            .skip(1)
            .filter(|&word| word != "--")
            .collect();
        let stop = daemon.json(&ours);
        assert_eq!(june(), [likeliest; 3], "{lines:?}");

        daemon.json(&[
            "correction",
            "revoke",
            stop["id"].as_str().unwrap(),
            "--reason",
            "checked",
        ]);
        let theirs = format!("outage {theirs} --at 2026-06-10T10:00Z --reason checked");
        daemon.json(&theirs.split(' ').collect::<Vec<_>>());
        assert_eq!(june(), [7200.0; 3], "{lines:?}");
    }
}
