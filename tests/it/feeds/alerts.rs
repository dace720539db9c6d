//! Alertmanager's notifications, when they expire, repeat, come late or are left out.

use serde_json::{Value, json};

use crate::support::snmp_agent::MockAgents;
use crate::support::{Daemon, Folder, RING, number, stamp};

const HOUR: i64 = 3600;

/// An alert about `element` that began so many seconds ago, and is resolved if it has an end.
fn alert(element: &str, start: i64, end: Option<i64>) -> Value {
    json!({
        "status": if end.is_some() { "resolved" } else { "firing" },
        "labels": { "alertname": "LinkDown", "element": element },
        "startsAt": stamp(start).to_string(),
        "endsAt": end.map_or("0001-01-01T00:00:00Z".to_owned(), |end| stamp(end).to_string()),
    })
}

#[track_caller]
fn notify(daemon: &Daemon, alerts: &[Value]) -> Value {
    let body = json!({ "groupKey": "{}:{}", "receiver": "ninesd", "alerts": alerts });
    let (status, answer) = daemon.post("/api/v1/alertmanager", &[], &body.to_string());
    assert_eq!(status, 200, "{answer}");
    serde_json::from_str(&answer).unwrap()
}

/// Starts a daemon for which the last days are observed.
fn start() -> Daemon {
    let daemon = Daemon::start(RING);
    let nothing = daemon.folder.write("none.csv", "time,element,state\n");
    let [from, until] = [100 * HOUR, 0].map(|ago| stamp(ago).to_string());
    daemon.json(&["import", "--from", &from, "--until", &until, &nothing]);
    daemon
}

/// The state of `ams-ber`, its failures, and its least and most downtime.
fn figures(daemon: &Daemon) -> Value {
    let link = daemon.element("ams-ber");
    let [least, most] = ["downtime_low_seconds", "downtime_high_seconds"];
    let [least, most] = [least, most].map(|key| number(&link[key]) as i64);
    json!([link["state"], link["failures"], least, most])
}

pub fn counted(daemon: &Daemon, reason: &str) -> f64 {
    let series = format!("ninesd_input_rejected_total{{feed=\"alertmanager\",reason=\"{reason}\"");
    daemon.metric(&series).unwrap()
}

#[test]
fn a_group_with_bad_alerts_is_accepted_and_an_unknown_element_is_kept() {
    let daemon = start();
    let mut about_nothing = alert("", 900, None);
    about_nothing["labels"] = json!({ "alertname": "Watchdog" });
    let group = [
        alert("later", 900, Some(300)),
        about_nothing,
        alert("ams-ber", 900, None),
    ];
    let answer = notify(&daemon, &group);
    assert_eq!([&answer["stored"], &answer["rejected_count"]], [3, 1]);
    assert_eq!(counted(&daemon, "invalid"), 1.0);
    assert!(daemon.process.log().contains("Watchdog"));

    let config = format!("{RING}component = [{{ id = \"later\" }}]");
    Daemon::write_config(&daemon.folder, &config);
    daemon.json(&["reload", "--since", &stamp(HOUR).to_string()]);
    assert_eq!(daemon.element("later")["downtime_seconds"], 600.0);
}

#[test]
fn an_alert_that_expires_and_fires_again_was_down_throughout() {
    let mut daemon = start();
    let firing = [alert("ams-ber", 9000, None)];
    notify(&daemon, &firing);
    for expiry in [8000, 5000] {
        notify(&daemon, &[alert("ams-ber", 9000, Some(expiry))]);
        assert_eq!(daemon.element("ams-ber")["state"], "up");
        daemon.restart();
        assert_eq!(notify(&daemon, &firing)["stored"], 1);
        assert_eq!(notify(&daemon, &firing)["stored"], 0);
        assert_eq!(daemon.element("ams-ber")["state"], "down");
    }
    // Within one `group_interval`, it can fire again and end with no word of the firing.
    for end in [4000, 1000, 4000] {
        notify(&daemon, &[alert("ams-ber", 9000, Some(end))]);
    }
    assert_eq!(figures(&daemon), json!(["up", 1, 8000, 8000]));
}

#[test]
fn a_peers_late_copies_leave_a_resolved_alert_as_it_was() {
    let daemon = start();
    let [firing, resolved] = [None, Some(8000)].map(|end| [alert("ams-ber", 9000, end)]);
    for _peer in 0..3 {
        notify(&daemon, &firing);
        notify(&daemon, &resolved);
        assert_eq!(figures(&daemon), json!(["up", 1, 1000, 1000]));
    }
    notify(&daemon, &[alert("ams-ber", 3000, Some(2500))]);
    notify(&daemon, &firing);
    assert_eq!(figures(&daemon), json!(["up", 2, 1500, 1500]));
    assert_eq!(counted(&daemon, "lost_resolve"), 0.0);
}

#[test]
fn a_late_retry_that_nothing_follows_leaves_the_first_end_as_the_least() {
    let daemon = start();
    for end in [Some(29 * HOUR), None] {
        notify(&daemon, &[alert("ams-ber", 30 * HOUR, end)]);
    }
    let link = daemon.element("ams-ber");
    assert_eq!(link["downtime_low_seconds"], 3600.0);
    assert!(number(&link["downtime_high_seconds"]) >= 30.0 * 3600.0);
}

#[test]
fn a_new_start_with_no_resolve_before_it_is_a_doubt() {
    let daemon = start();
    for start in [1500, 1000, 500] {
        notify(&daemon, &[alert("ams-ber", start, None)]);
    }
    notify(&daemon, &[alert("ams-ber", 500, Some(400))]);
    assert_eq!(figures(&daemon), json!(["up", 1, 100, 1100]));
    assert_eq!(counted(&daemon, "lost_resolve"), 2.0);
}

#[test]
fn an_alert_that_leaves_its_group_is_counted_once_and_its_length_is_in_doubt() {
    let daemon = start();
    let other = alert("fra-par", 900, None);
    notify(&daemon, &[alert("ams-ber", 30 * HOUR, None), other.clone()]);
    let truncated = json!({ "groupKey": "{}:{}", "receiver": "ninesd", "alerts": [other], "truncatedAlerts": 3 });
    daemon.post("/api/v1/alertmanager", &[], &truncated.to_string());
    let counts = || ["truncated", "muted"].map(|reason| counted(&daemon, reason));
    assert_eq!(counts(), [3.0, 0.0]);
    for _repeat in 0..2 {
        notify(&daemon, std::slice::from_ref(&other));
        assert_eq!(counts(), [3.0, 1.0]);
    }
    let link = daemon.element("ams-ber");
    assert_eq!(link["downtime_low_seconds"], 0.0);
    assert!(number(&link["downtime_high_seconds"]) >= 30.0 * 3600.0);
}

#[test]
fn a_resolve_ends_an_alert_that_was_stored_under_its_bare_name() {
    let daemon = start();
    let stored = json!({ "element": "ams-ber", "state": "down", "fault": "LinkDown", "time": stamp(900).to_string() });
    daemon.post("/api/v1/events", &[], &stored.to_string());
    notify(&daemon, &[alert("ams-ber", 900, Some(300))]);
    assert_eq!(figures(&daemon), json!(["up", 1, 600, 600]));
}

#[test]
fn an_alert_with_only_an_if_index_is_about_that_port_and_not_the_node() {
    let config = "link = [{ id = 'ab', a = 'a', b = 'b', a_interface = 'ifIndex.5' }]";
    let daemon = Daemon::start(config);
    let numbered = |start, end| {
        let mut alert = alert("", start, end);
        alert["labels"] = json!({ "alertname": "IfDown", "instance": "a:9116", "ifIndex": "5" });
        [alert]
    };
    let states = || ["a", "ab"].map(|id| daemon.element(id)["state"].clone());
    notify(&daemon, &numbered(9000, None));
    assert_eq!(states(), ["up", "down"]);
    assert_eq!(notify(&daemon, &numbered(9000, Some(8000)))["stored"], 1);
    assert_eq!(states(), ["up", "up"]);

    // The released version stored such an alert for the node, under its bare name.
    let stored = json!({
        "host": "a", "state": "down", "fault": "IfDown", "time": stamp(5000).to_string(),
    });
    daemon.post("/api/v1/events", &[], &stored.to_string());
    notify(&daemon, &numbered(5000, None));
    assert_eq!(states()[0], "down");
    notify(&daemon, &numbered(5000, Some(4000)));
    assert_eq!(states(), ["up", "up"]);
}

#[test]
fn an_if_index_has_the_name_that_polls_gave_it_until_its_alert_resolves() {
    let agents = MockAgents::new();
    let agent = agents.start("ams", &["Gi0/1", "Te0/1"]);
    let folder = Folder::new();
    folder.write("community", "secret\n");
    let link = "link = [{ a = 'ams', b = 'fra', a_interface = 'Te0/1' }]";
    let address = agent.address;
    let polls = format!(
        "poll.snmp = [{{ community_file = 'community', every = '0.2s', targets = ['{address}'] }}]"
    );
    Daemon::write_config(&folder, &format!("{link}\n{polls}"));
    let mut daemon = Daemon::start_in(folder);
    daemon.await_metric("ninesd_events_stored_total", 1.0);
    let numbered = |end| {
        let mut alert = alert("", 900, end);
        alert["labels"] = json!({ "alertname": "IfDown", "instance": "ams", "ifIndex": "2" });
        [alert]
    };
    notify(&daemon, &numbered(None));
    assert_eq!(daemon.element("ams-fra")["state"], "down");

    agent.device().is_answering = false;
    daemon.restart();
    notify(&daemon, &numbered(Some(300)));
    assert_eq!(daemon.element("ams-fra")["downtime_seconds"], 600.0);
}
