//! Polls of mock SNMP agents, and the settings of polls.

use std::sync::mpsc;

use serde_json::json;

use crate::support::netbox::Server;
use crate::support::snmp_agent::{MockAgent, MockAgents};
use crate::support::{Daemon, Folder, command, eventually, number, refusal};

const PORTS: [&str; 3] = ["Gi0/1", "Te0/1", "Te0/2"];

/// A daemon that polls the two ends of one link, on port 2 of each.
fn start(agents: &MockAgents, every: &str) -> (Daemon, [MockAgent; 2]) {
    let ends = ["ams", "fra"].map(|name| agents.start(name, &PORTS));
    let folder = Folder::new();
    folder.write("community", "secret\n");
    let [ams, fra] = ends.each_ref().map(|agent| agent.address);
    let config = format!(
        r#"flap_window = "0s"
           link = [{{ a = "ams", b = "fra", a_interface = "TenGigE0/1", b_interface = "Te0/1" }}]
           service = [{{ id = "line", up_when = "ams-fra", sla = {{ target = 0.999, period = "rolling 30d" }} }}]
           [[poll.snmp]]
           community_file = "community"
           targets = ["{ams}", "{fra}"]
           every = "{every}"
           timeout = "0.5s""#
    );
    Daemon::write_config(&folder, &config);
    let daemon = Daemon::start_in(folder);
    daemon.await_metric("ninesd_events_stored_total", 2.0);
    (daemon, ends)
}

fn await_polls(daemon: &Daemon, more: f64) {
    let polls = || daemon.metric("ninesd_polls_total").unwrap();
    let wanted = polls() + more;
    eventually("more polls", || (polls() >= wanted).then_some(()));
}

#[test]
fn a_steady_state_is_stored_once_and_a_silent_device_is_unobserved_and_not_up() {
    let agents = MockAgents::new();
    let (daemon, ends) = start(&agents, "0.2s");
    await_polls(&daemon, 10.0);
    assert_eq!(daemon.metric("ninesd_events_stored_total"), Some(2.0));

    ends[0].device().set_port(2, false);
    daemon.await_state("ams-fra", "down");
    for end in &ends {
        end.device().is_answering = false;
    }
    daemon.await_metric(r#"ninesd_element_unobserved{element="ams-fra"}"#, 1.0);
    assert_eq!(daemon.element("ams-fra")["state"], "down");
    let poller = eventually("both devices to fail", || {
        let poller = daemon.json(&["status"])["pollers"][0].clone();
        (poller["failing"] == 2).then_some(poller)
    });
    assert!(poller["errors"][0].as_str().unwrap().contains("no answer"));

    ends[0].device().set_port(2, true);
    ends[0].device().is_answering = true;
    daemon.await_state("ams-fra", "up");
    daemon.await_metric("ninesd_poll_missing_elements", 0.0);
    assert_eq!(daemon.element("ams-fra")["failures"], 1);
}

#[test]
fn a_report_has_its_link_polled_ahead_of_its_turn() {
    let agents = MockAgents::new();
    let (daemon, ends) = start(&agents, "10h");
    for (end, host) in ends.iter().zip(["ams", "fra"]) {
        end.device().set_port(2, false);
        let event =
            json!({ "host": host, "interface": "Te0/1", "state": "down", "layer": "physical" });
        daemon.post("/api/v1/events", &[], &event.to_string());
    }
    daemon.await_metric("ninesd_events_stored_total", 6.0);
    for end in &ends {
        end.device().set_port(2, true);
    }
    // The `up` of fra is lost, so the two ends are in dispute until it is polled.
    let event = json!({ "host": "ams", "interface": "Te0/1", "state": "up", "layer": "physical" });
    daemon.post("/api/v1/events", &[], &event.to_string());
    daemon.await_metric("ninesd_events_stored_total", 9.0);
    let link = daemon.element("ams-fra");
    assert_eq!(
        (&link["state"], &link["disputed"]),
        (&json!("up"), &json!(false))
    );
    assert_eq!(link["downtime_low_seconds"], link["downtime_high_seconds"]);
}

#[test]
fn a_restart_that_renumbers_the_ports_is_followed() {
    let agents = MockAgents::new();
    let (daemon, ends) = start(&agents, "0.2s");
    ends[0].device().boot(10, &["Te0/1", "Gi0/1"]);
    eventually("the restart", || {
        (daemon.element("ams")["restarts"] == 1).then_some(())
    });
    ends[0].device().set_port(2, false);
    await_polls(&daemon, 10.0);
    assert_eq!(daemon.element("ams-fra")["failures"], 0);
    ends[0].device().set_port(1, false);
    daemon.await_state("ams-fra", "down");
}

#[test]
fn a_flap_while_the_daemon_was_stopped_is_found_and_quiet_time_counts_as_observed() {
    let agents = MockAgents::new();
    let (mut daemon, ends) = start(&agents, "0.2s");
    let stop = |daemon: &mut Daemon| {
        daemon.process.signal("TERM");
        daemon.process.wait();
        std::thread::sleep(std::time::Duration::from_secs(2));
    };
    stop(&mut daemon);
    daemon.restart();
    eventually("the stop to be filled in", || {
        (number(&daemon.element("ams-fra")["coverage"]) > 0.999).then_some(())
    });
    assert_eq!(daemon.metric("ninesd_events_stored_total"), Some(0.0));

    stop(&mut daemon);
    ends[0].device().set_port(2, false);
    ends[0].device().set_port(2, true);
    daemon.restart();
    let link = eventually("the flap", || {
        Some(daemon.element("ams-fra")).filter(|link| link["failures"] == 1)
    });
    assert_eq!(number(&link["downtime_low_seconds"]), 0.0);
    assert!(number(&link["downtime_high_seconds"]) >= 2.0);
}

#[test]
fn prometheus_gets_its_token_only_over_tls_that_the_config_trusts() {
    let (folder, (sender, authorizations)) = (Folder::with_certificates(), mpsc::channel());
    let server = Server::start_with_tls(&folder, move |request| {
        sender.send(request.authorization.clone()).unwrap();
        (401, json!({}))
    });
    folder.write("token", "s3cret\n");
    let poll = |more: &str| {
        let config = format!("[[poll.prometheus]]\nurl = \"{}\"\n{more}", server.url);
        let config = folder.write("ninesd.toml", config);
        let output = command()
            .args(["poll", "--config", &config])
            .output()
            .unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stdout).unwrap()
    };
    poll("token_file = 'token'");
    assert!(authorizations.try_recv().is_err());
    assert!(
        poll("token_file = 'token'\nca = 'ca.pem'").contains("401 Unauthorized; check token_file")
    );
    assert_eq!(authorizations.try_recv().unwrap(), "Bearer s3cret");
    poll("user = 'noc'\npassword_file = 'token'\nca = 'ca.pem'");
    assert_eq!(authorizations.try_recv().unwrap(), "Basic bm9jOnMzY3JldA==");
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let folder = Folder::new();
    let prometheus = "[[poll.prometheus]]\nurl = 'http://127.0.0.1:9'\n";
    for (config, cause) in [
        (
            "[[poll.prometheus]]\nurl = 'localhost:9090'".to_owned(),
            "is not a server's address",
        ),
        (
            "[[poll.prometheus]]\nurl = 'http://a:b@127.0.0.1'".to_owned(),
            "would be logged",
        ),
        (format!("{prometheus}up = 1"), "down"),
        (format!("{prometheus}query = 'max(x)'"), "needs `every`"),
        (
            format!("{prometheus}query = 'ifOperStatus == bool 1'\nevery = '1m'"),
            "needs `up`",
        ),
        (
            format!("{prometheus}up = 1\ndown = [0, 1]"),
            "has a meaning already",
        ),
        (
            format!("{prometheus}host_labels = ['a}}b']"),
            "is not a label's name",
        ),
        (
            format!("{prometheus}ca = 'ninesd.toml'"),
            "holds no certificate",
        ),
        ("[[poll.snmp]]".to_owned(), "needs a community_file"),
        ("[[poll.snmp]]\nuser = 'noc'".to_owned(), "no [[snmp.user]]"),
    ] {
        let error = refusal(&["check", "--config", &folder.write("ninesd.toml", config)]);
        assert!(error.contains(cause), "{error}");
    }
}
