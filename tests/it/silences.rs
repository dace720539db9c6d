//! What the journal keeps of the time in which nodes are past their heartbeat.

use serde_json::Value;

use crate::proto::events_client::EventsClient;
use crate::support::{Daemon, RING, eventually, numbered_outage, stdout};

/// A ring in which `ams`, and `others` more nodes, count as silent after a second.
fn start_with_heartbeats(others: usize) -> Daemon {
    let others: String = (0..others)
        .map(|number| format!("{{ id = \"n{number}\", heartbeat = \"1s\" }}, "))
        .collect();
    Daemon::start(&RING.replace(
        "{ id = \"ams\",",
        &format!("{others}{{ id = \"ams\", heartbeat = \"1s\","),
    ))
}

fn await_silence(daemon: &Daemon) {
    eventually("the alert", || {
        let status = daemon.json(&["status"]);
        let mut alerts = status["alerts"].as_array()?.iter();
        alerts
            .any(|alert| alert["kind"] == "source_silent")
            .then_some(())
    });
}

/// The journal's entries of one kind.
fn exported(daemon: &Daemon, kind: &str) -> Vec<Value> {
    stdout(&["export", "--config", &daemon.folder.path("ninesd.toml")])
        .lines()
        .filter_map(|line| {
            serde_json::from_str::<Value>(line)
                .unwrap()
                .get(kind)
                .cloned()
        })
        .collect()
}

/// The end of the first recorded silence of `node`, or of the observed time if it is `None`.
fn recorded_end(daemon: &Daemon, node: Option<&str>) -> Option<i64> {
    exported(daemon, "watch")
        .iter()
        .filter(|interval| interval["silent_node"].as_str() == node)
        .map(|interval| interval["span"]["end"].as_i64().unwrap())
        .min()
}

/// What a commit adds to the write-ahead log. The median ignores the few that include a heartbeat.
async fn median_bytes_per_commit(daemon: &Daemon) -> u64 {
    let wal = daemon.folder.path("data/journal.sqlite-wal");
    let size = || std::fs::metadata(&wal).unwrap().len();
    let mut events = EventsClient::new(daemon.channel().await);
    let mut written = Vec::new();
    for number in 0..21 {
        let before = size();
        events
            .submit(numbered_outage("ber-fra", number))
            .await
            .unwrap();
        written.push(size() - before);
    }
    written.sort_unstable();
    written[written.len() / 2]
}

#[tokio::test]
async fn silent_nodes_add_nothing_to_what_an_event_writes() {
    let usual = median_bytes_per_commit(&Daemon::start(RING)).await;
    let daemon = start_with_heartbeats(1000);
    await_silence(&daemon);
    assert!(usual > 0);
    assert_eq!(median_bytes_per_commit(&daemon).await, usual);
}

#[test]
fn a_silence_is_recorded_up_to_the_event_that_ends_it() {
    let mut daemon = start_with_heartbeats(0);
    await_silence(&daemon);
    daemon.udp(crate::daemon::cisco("ams", "Te0/2", "down"));
    daemon.await_metric("ninesd_events_stored_total", 1.0);
    daemon.restart();
    daemon.await_state("par-ams", "down");
    let heard = exported(&daemon, "report")[0]["received_at"]
        .as_i64()
        .unwrap();
    assert_eq!(recorded_end(&daemon, Some("ams")), Some(heard));
}

#[test]
fn a_silence_that_goes_on_is_recorded_while_running_and_at_shutdown() {
    let mut daemon = start_with_heartbeats(0);
    await_silence(&daemon);
    let first = eventually("the silence's row", || recorded_end(&daemon, Some("ams")));
    daemon.process.signal("TERM");
    assert!(daemon.process.wait().success());
    let last = recorded_end(&daemon, Some("ams"));
    assert!(last > Some(first));
    assert_eq!(last, recorded_end(&daemon, None));
}

#[test]
fn a_reload_that_removes_a_heartbeat_keeps_the_silence_until_then() {
    let daemon = start_with_heartbeats(0);
    await_silence(&daemon);
    Daemon::write_config(&daemon.folder, RING);
    let before = jiff::Timestamp::now().as_microsecond();
    daemon.json(&["reload"]);
    daemon.json(&["send", "ber-fra", "down"]);
    assert!(recorded_end(&daemon, Some("ams")) >= Some(before));
}
