//! The daemon's life: syslog in, metrics out, restarts and shutdown.

use std::io::Write;
use std::net::TcpStream;

use serde_json::json;

use crate::support::{
    Daemon, RING, assert_close, eventually, get, number, project, refusal, stamp,
};

pub fn cisco(host: &str, interface: &str, state: &str) -> String {
    format!("<187>7: {host}: %LINK-3-UPDOWN: Interface {interface}, changed state to {state}")
}

#[test]
fn a_fresh_daemon_gives_the_configured_figures() {
    let daemon = Daemon::start(RING);
    eventually("readiness", || {
        get(daemon.address("http"), "/-/ready").filter(|(status, _)| *status == 200)
    });
    assert_eq!(get(daemon.address("http"), "/-/healthy").unwrap().0, 200);
    let link = 6.0 / 20_006.0_f64;
    let (way_round, up) = (1.0 - (1.0 - link).powi(2), 1.0 - link);
    assert_close(
        daemon
            .metric("ninesd_service_unavailability_ratio")
            .unwrap(),
        way_round.powi(2),
        1e-4,
    );
    assert_close(
        daemon.metric("ninesd_ring_unavailability_ratio").unwrap(),
        1.0 - up.powi(4) - 4.0 * link * up.powi(3),
        1e-4,
    );
    assert_close(
        daemon
            .metric("ninesd_replacement_age_seconds{class=\"fibre\"}")
            .unwrap(),
        1096.0177 * 3600.0,
        1e-7,
    );
    assert_close(
        daemon
            .metric("ninesd_sla_budget_remaining_seconds")
            .unwrap(),
        259.2,
        1e-9,
    );
    assert_eq!(daemon.metric("ninesd_element_mttr_seconds"), None);
    assert!(daemon.element("ams-ber")["last_report"].is_null());
}

#[test]
fn bad_syslog_costs_no_good_event() {
    let daemon = Daemon::start(RING);
    daemon.udp(b"\xff\xfe\0<999");
    daemon.udp("<187>7: %LINK-3-UPDOWN: Interface GigabitEthernet0/1, changed state to down");
    daemon.tcp(format!(
        "{}\n\u{0}garbage\n{}\n{}",
        "x".repeat(200_000),
        cisco("nobody", "Te0/1", "down"),
        cisco("ams1", "Te0/2", "down")
    ));
    daemon.await_metric("ninesd_service_up", 0.0);
    daemon.await_metric("ninesd_syslog_messages_total", 6.0);
    daemon.await_metric("ninesd_events_stored_total", 3.0);
    assert_eq!(
        daemon.metric("ninesd_input_rejected_total{feed=\"syslog\",reason=\"too_long\"}"),
        Some(1.0)
    );
    let status = daemon.json(&["status"]);
    assert_eq!(
        status["services"][0]["down_because"],
        json!(["ber-fra", "par-ams"])
    );
    assert_eq!(status["unmatched"][0]["subject"], "nobody Te0/1");
}

#[test]
fn unmatched_reports_attach_once_the_inventory_names_them() {
    let mut daemon = Daemon::start(RING);
    daemon.udp(cisco("paris-core", "xe-0/0/1", "down"));
    daemon.await_metric("ninesd_unmatched_reports", 1.0);
    Daemon::write_config(
        &daemon.folder,
        &RING.replace(
            "node = [",
            "node = [{ id = \"par\", hosts = [\"paris-core\"] }, ",
        ),
    );
    daemon.restart();
    assert_eq!(daemon.element("fra-par")["state"], "down");
}

#[test]
fn with_no_inventory_the_first_run_gives_rates() {
    let daemon = Daemon::start("");
    for (seconds_ago, state) in [(90, "down"), (30, "up")] {
        daemon.udp(format!(
            "<187>{} r1 %LINK-3-UPDOWN: Interface Gi0/1, changed state to {state}",
            stamp(seconds_ago)
        ));
    }
    daemon.await_metric(
        "ninesd_element_mttr_seconds{element=\"r1:gigabitethernet0/1\"}",
        60.0,
    );
    assert_eq!(daemon.element("r1")["discovered"], true);
}

#[test]
fn sigterm_stores_what_was_sent_and_exits_cleanly() {
    let mut daemon = Daemon::start(RING);
    let mut connection = TcpStream::connect(daemon.address("syslog_tcp")).unwrap();
    for outage in 1..=500 {
        for (offset, state) in [(10, "down"), (0, "up")] {
            let time = stamp(outage * 1000 + offset);
            writeln!(
                connection,
                "<187>{time} ams %LINK-3-UPDOWN: Interface Te0/1, changed state to {state}"
            )
            .unwrap();
        }
    }
    daemon.process.signal("TERM");
    assert!(daemon.process.wait().success());
    daemon.restart();
    let link = daemon.element("ams-ber");
    assert_eq!(
        [&link["failures"], &link["downtime_seconds"]],
        [&json!(500), &json!(5000.0)]
    );
}

#[test]
fn an_import_counts_once_and_survives_a_kill() {
    let mut daemon = Daemon::start(RING);
    let rows = [
        (9000, "down"),
        (8400, "up"),
        (3000, "down"),
        (3000, "up"),
        (3000, "down"),
        (2800, "up"),
    ];
    let rows = rows
        .map(|(seconds_ago, state)| format!("{},ams-ber,{state}\n", stamp(seconds_ago)))
        .concat();
    let file = daemon
        .folder
        .write("events.csv", format!("time,element,state\n{rows}"));
    assert_eq!(
        daemon.json(&["import", &file, "--from", &stamp(10_800).to_string()])["stored"],
        6
    );
    let before = daemon.element("ams-ber");
    daemon.restart();
    assert_eq!(daemon.json(&["import", &file])["duplicates"], 6);
    let after = daemon.element("ams-ber");
    assert_eq!(
        [&after["failures"], &after["mttr_seconds"]],
        [&json!(2), &json!(400.0)]
    );
    assert_eq!(before["repair_times"], after["repair_times"]);
    // The time between the end of the file and the start of the daemon was not observed.
    assert_close(
        number(&after["mtbf_seconds"]),
        (10_800.0 - 2800.0 - 800.0) / 2.0,
        0.01,
    );
    assert!(number(&after["coverage"]) < 0.75);
}

#[test]
fn an_import_with_a_bad_row_stores_the_rest_and_fails() {
    let daemon = Daemon::start(RING);
    let file = daemon.folder.write(
        "e.csv",
        format!(
            "time,element,state\n{},ams-ber,down\nnever,ams-ber,up\n",
            stamp(5)
        ),
    );
    assert!(
        daemon
            .with_remote(&["import", &file], refusal)
            .contains("e.csv:3: \"never\" is not a time")
    );
    assert_eq!(daemon.element("ams-ber")["state"], "down");
}

#[test]
fn a_device_past_its_heartbeat_is_unobserved() {
    let daemon =
        Daemon::start(&RING.replace("{ id = \"ams\",", "{ id = \"ams\", heartbeat = \"1s\","));
    let is_silent = || {
        daemon.json(&["status"])["alerts"]
            .as_array()
            .unwrap()
            .iter()
            .any(|alert| alert["kind"] == "source_silent")
    };
    eventually("the alert", || is_silent().then_some(()));
    assert!(number(&daemon.element("ams")["coverage"]) < 1.0);
    assert_eq!(daemon.element("ams-ber")["coverage"], 1.0);
    eventually("the alert to clear", || {
        daemon.udp("<14>Mar  2 10:00:00 ams1 ntpd[1]: all is well");
        (!is_silent()).then_some(())
    });
}

#[test]
fn a_busy_port_or_data_directory_is_a_clear_error() {
    let daemon = Daemon::start(RING);
    let http = daemon.address("http");
    assert!(
        refusal(&["run", "--config", &daemon.folder.path("ninesd.toml")])
            .contains("another ninesd is using")
    );
    let other = daemon.folder.write(
        "other.toml",
        format!("data_dir = \"other\"\nlisten = {{ http = \"{http}\" }}"),
    );
    assert!(
        refusal(&["run", "--config", &other])
            .contains(&format!("[listen] http: cannot listen on {http}"))
    );
}

#[test]
fn the_reference_page_lists_exactly_the_metrics_that_are_served() {
    let config = RING.replace(
        "class = \"fibre\" }",
        "class = \"fibre\", installed = \"2020-01-01\" }",
    );
    let daemon = Daemon::start(&config);
    let outages = (1..20).map(|n| {
        format!(
            "{},ams-ber,down\n{},ams-ber,up\n",
            stamp(n * 3600 + 600),
            stamp(n * 3600)
        )
    });
    daemon.json(&[
        "import",
        &daemon.folder.write(
            "e.csv",
            format!("time,element,state\n{}", outages.collect::<String>()),
        ),
    ]);
    // One end's `up` does not come, which leaves a dispute and a doubt.
    daemon.udp(cisco("ber", "xe-0/0/1", "down"));
    daemon.await_state("ams-ber", "down");
    daemon.udp(cisco("ams", "Te0/1", "up"));
    eventually("a doubt", || {
        daemon.metric("ninesd_element_downtime_high_seconds")
    });
    daemon.udp(cisco("ams", "Te0/2", "down"));
    eventually("an alert", || {
        daemon.metric("ninesd_service_alert{service=\"bank\",kind=\"protection_lost\"")
    });
    let metrics = daemon.metrics();
    let mut served: Vec<&str> = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .collect();
    let page = std::fs::read_to_string(project("docs/metrics.md")).unwrap();
    let page = page.split("## With ").next().unwrap();
    let rows = page
        .lines()
        .filter_map(|line| line.strip_prefix("| `ninesd_")?.split('`').next());
    let mut listed: Vec<String> = Vec::new();
    for row in rows {
        let names = if row.starts_with('*') {
            vec![row.replace('*', "service"), row.replace('*', "ring")]
        } else {
            vec![row.to_owned()]
        };
        listed.extend(names.into_iter().map(|name| format!("ninesd_{name}")));
    }
    served.sort_unstable();
    listed.sort_unstable();
    assert_eq!(served, listed);
}
