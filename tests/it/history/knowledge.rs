//! Names and windows, which hold for all time whenever they become known.

use serde_json::{Value, json};

use super::{
    ELM_OAK, TWO_HOURS_IN_NOVEMBER, acme_over, import_csv, late_2025, list, owed, reload, service,
    start_with, summaries,
};
use crate::support::Daemon;

const TEN_HOURS_ON_A_PORT: &str = "time,host,interface,state
2025-11-10T02:00Z,elm,Gi0/1,down
2025-11-10T12:00Z,elm,Gi0/1,up
";
const WINDOW: &str = r#"
[[maintenance]]
elements = ["elm-oak"]
start = "2025-11-10 02:00"
end = "2025-11-10 04:00"
"#;

fn with_port(interface: &str) -> String {
    acme_over(&format!("{ELM_OAK}a_interface = \"{interface}\"\n"))
}

/// November's downtime that is counted, that which is excused, and its credit.
fn november(daemon: &Daemon) -> Value {
    let period = &late_2025(daemon)["statements"][0]["period"];
    json!([
        period["spent_seconds"],
        period["excused_seconds"],
        period["credit"]
    ])
}

#[test]
fn an_interface_name_that_was_missing_mends_a_closed_month() {
    let daemon = Daemon::start(&acme_over(ELM_OAK));
    import_csv(&daemon, TEN_HOURS_ON_A_PORT);
    assert_eq!(november(&daemon), json!([0.0, 0.0, 0.0]));
    let answer = reload(&daemon, &with_port("GigabitEthernet0/1"), &[]);
    assert_eq!(answer["statements"][0]["after"]["credit"], 500.0);
    assert_eq!(november(&daemon), json!([36_000.0, 0.0, 500.0]));
}

#[test]
fn a_changed_port_leaves_the_past_and_the_report_says_how_to_mend_a_typo() {
    let daemon = Daemon::start(&with_port("Gi0/11"));
    import_csv(&daemon, TEN_HOURS_ON_A_PORT);
    reload(&daemon, &with_port("Gi0/1"), &[]);
    assert_eq!(november(&daemon), json!([0.0, 0.0, 0.0]));
    let notes = late_2025(&daemon)["notes"].to_string();
    assert!(
        notes.contains("elm Gi0/1 (today elm-oak)") && notes.contains("reload --since"),
        "{notes}"
    );

    daemon.json(&["reload", "--since", "2025-11-01"]);
    assert_eq!(november(&daemon), json!([36_000.0, 0.0, 500.0]));
    assert_eq!(late_2025(&daemon)["notes"], json!([]));
}

#[test]
fn a_window_in_the_config_excuses_a_closed_month_even_after_it_is_removed() {
    let daemon = start_with(&acme_over(ELM_OAK), &[TWO_HOURS_IN_NOVEMBER]);
    assert_eq!(november(&daemon), json!([7200.0, 0.0, 100.0]));
    for window in [WINDOW, ""] {
        reload(&daemon, &(acme_over(ELM_OAK) + window), &[]);
        assert_eq!(november(&daemon), json!([0.0, 7200.0, 0.0]));
    }
}

#[test]
fn a_window_added_by_command_excuses_a_closed_month() {
    let daemon = start_with(&acme_over(ELM_OAK), &[TWO_HOURS_IN_NOVEMBER]);
    assert_eq!(november(&daemon), json!([7200.0, 0.0, 100.0]));
    let (element, start, end) = TWO_HOURS_IN_NOVEMBER;
    daemon.json(&[
        "maintenance",
        "add",
        element,
        "--start",
        start,
        "--end",
        end,
        "--reason",
        "CHG-1",
    ]);
    assert_eq!(november(&daemon), json!([0.0, 7200.0, 0.0]));
}

#[test]
fn discovered_routers_with_one_short_name_stay_apart_over_a_restart() {
    let mut daemon = Daemon::start("");
    let hour_down = |host: &str, day: u8| {
        let rows = format!(
            "2025-11-{day}T02:00Z,{host},Gi0/1,down\n2025-11-{day}T03:00Z,{host},Gi0/1,up\n"
        );
        import_csv(&daemon, &format!("time,host,interface,state\n{rows}"));
    };
    hour_down("r1.ams.example.net", 20);
    hour_down("r1.fra.example.net", 21);
    let voided = "r1.ams.example.net:gigabitethernet0/1";
    daemon.json(&[
        "outage",
        "void",
        voided,
        "--at",
        "2025-11-20T02:30Z",
        "--reason",
        "a test",
    ]);
    hour_down("r1", 10);
    for _ in 0..2 {
        let status = daemon.json(&["status"]);
        let mut ports: Vec<String> = list(&status["elements"])
            .iter()
            .filter(|element| element["kind"] != "node")
            .map(|port| format!("{} {}", port["id"].as_str().unwrap(), port["failures"]))
            .collect();
        ports.sort();
        assert_eq!(
            ports,
            [
                "r1.ams.example.net:gigabitethernet0/1 0",
                "r1.fra.example.net:gigabitethernet0/1 1",
                "r1:gigabitethernet0/1 1",
            ]
        );
        daemon.restart();
    }
}

#[test]
fn a_service_can_run_over_a_discovered_port() {
    let mut daemon = Daemon::start("");
    import_csv(&daemon, TEN_HOURS_ON_A_PORT);
    let port = "elm:gigabitethernet0/1";
    assert_eq!(daemon.element(port)["discovered"], true);
    reload(&daemon, &service("acme", &format!("{port:?}")), &[]);
    assert_eq!(
        summaries(&late_2025(&daemon))[0],
        "acme 11-01 to 12-01: 36000 s, credit 500"
    );
    daemon.restart();
    assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
    daemon.udp(crate::daemon::cisco("elm", "Gi0/1", "down"));
    daemon.await_metric("ninesd_service_up", 0.0);
}
