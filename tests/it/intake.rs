//! The same events give the same figures, however they come in.

use std::collections::BTreeMap;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::proto::events_client::EventsClient;
use crate::proto::{self, State, SubmitRequest};
use crate::support::{Daemon, RING, event, stamp};

const DAY: i64 = 86_400;
/// The ring's own ports under several names, and ports and nodes that only discovery knows.
const PORTS: [(&str, &str); 12] = [
    ("ams", "Te0/1"),
    ("ams1.example.net", "TenGigabitEthernet0/1"),
    ("ber", "xe-0/0/1"),
    ("ber", "xe-0/0/2"),
    ("fra", "Gi0/1"),
    ("par", "xe-0/0/1"),
    ("fra", "Gi0/7"),
    ("r1", "Te0/1"),
    ("r1.north.example.net", "Te0/1"),
    ("r2", "Te0/1"),
    ("r2.north.example.net", "Te0/1"),
    ("r2.south.example.net", "Te0/1"),
];

#[derive(Clone)]
enum Input {
    Json(Value),
    Alert(Value),
    /// A line of a syslog archive.
    Archived(String),
    /// A line of syslog that is sent to the daemon's listener.
    Live(String),
}

/// Random events in every form. Two share a timestamp only if a sequence number orders them.
fn inputs(rng: &mut Pcg64Mcg) -> Vec<Input> {
    let mut inputs = Vec::new();
    for outage in 0..40 {
        let start = 100 * DAY - outage * DAY / 2;
        for step in 0..rng.random_range(1..8) {
            let (host, interface) = *PORTS.choose(rng).unwrap();
            let time = stamp(start - step * [1, 700].choose(rng).unwrap() - step).to_string();
            let state =
                ["down", "up"][usize::from(rng.random_bool(if step < 2 { 0.2 } else { 0.7 }))];
            let plain =
                json!({ "host": host, "interface": interface, "state": state, "time": time });
            let with = |key: &str, value: Value| {
                let mut event = plain.clone();
                event[key] = value;
                event
            };
            match rng.random_range(0..6) {
                0 => inputs.push(Input::Json(plain.clone())),
                // Senders reuse their ids.
                1 => inputs.push(Input::Json(with("id", json!(rng.random_range(0..3))))),
                2 => inputs.extend([("down", 1), ("up", 2)].map(|(state, sequence)| {
                    let mut event = with("sequence", json!(sequence));
                    event["state"] = json!(state);
                    Input::Json(event)
                })),
                3 => inputs.push(Input::Alert(json!({
                    "status": "resolved",
                    "labels": { "alertname": "LinkDown", "instance": host, "ifName": interface },
                    "startsAt": time,
                    "endsAt": stamp(start - 9000 - step).to_string(),
                }))),
                kind => {
                    let tag = ["LINK-3-UPDOWN:", "LINEPROTO-5-UPDOWN: Line protocol on"][kind - 4];
                    let text = format!("%{tag} Interface {interface}, changed state to {state}");
                    inputs.push(Input::Archived(format!("{time} {host} {text}\n")));
                }
            }
        }
    }
    inputs
}

/// A link's outage of just now, in Cisco's numbered lines.
fn live_lines() -> Vec<Input> {
    let now = jiff::Timestamp::now().as_second();
    let line = |(number, state): (i64, &str)| {
        let time = jiff::Timestamp::from_second(now - 9 + number)
            .unwrap()
            .strftime("%b %e %Y %T");
        let text = format!("%LINK-3-UPDOWN: Interface Gi0/2, changed state to {state}");
        Input::Live(format!("<187>{number}: fra: {time} UTC: {text}\n"))
    };
    (1..).zip(["down", "up", "down", "up"]).map(line).collect()
}

fn deliver(daemon: &Daemon, batch: &[Input]) {
    let (mut events, mut alerts, mut archive) = (Vec::new(), Vec::new(), String::new());
    for input in batch {
        match input {
            Input::Json(event) => events.push(event),
            Input::Alert(alert) => alerts.push(alert),
            Input::Archived(line) => archive += line,
            Input::Live(_) => {}
        }
    }
    assert_eq!(
        daemon
            .post("/api/v1/events", &[], &json!(events).to_string())
            .0,
        200
    );
    assert_eq!(
        daemon
            .post(
                "/api/v1/alertmanager",
                &[],
                &json!({ "alerts": alerts }).to_string()
            )
            .0,
        200
    );
    if !archive.is_empty() {
        daemon.json(&[
            "import",
            "--partial",
            &daemon.folder.write("part.log", archive),
        ]);
    }
}

fn deliver_live(daemon: &Daemon, lines: &[Input]) {
    for line in lines {
        let Input::Live(line) = line else { continue };
        daemon.tcp(line);
    }
    daemon.await_metric("ninesd_syslog_messages_total", lines.len() as f64);
    // The writer takes requests in turn, so this one is answered after those lines are stored.
    deliver(daemon, &[]);
}

/// The figures that depend only on the events, and not on when they are asked for.
fn figures(daemon: &Daemon) -> Value {
    let pick =
        |item: &Value, keys: &[&str]| json!(keys.iter().map(|&key| &item[key]).collect::<Vec<_>>());
    let status = daemon.json(&["status"]);
    let elements: BTreeMap<_, _> = (status["elements"].as_array().unwrap().iter())
        .map(|element| {
            (
                element["id"].to_string(),
                pick(element, &["kind", "state", "failures", "disputed"]),
            )
        })
        .collect();
    let outages = daemon.json(&["outage", "list", "--limit", "9999"]);
    let mut outages: Vec<String> = (outages["outages"].as_array().unwrap().iter())
        .map(|outage| {
            pick(
                outage,
                &["element", "start", "end", "charge", "caused_by", "drops"],
            )
            .to_string()
        })
        .collect();
    outages.sort();
    let report = daemon.json(&["report", "--until", &stamp(40 * DAY).to_string()]);
    let periods: Vec<&Value> = report["statements"]
        .as_array()
        .unwrap()
        .iter()
        .map(|statement| &statement["period"])
        .collect();
    json!({ "elements": elements, "outages": outages, "periods": periods })
}

fn start(most_discovered: usize) -> Daemon {
    let config =
        format!("{RING}discovery = {{ enabled = true, max_elements = {most_discovered} }}");
    let daemon = Daemon::start(&config.replace("rolling 30d", "week"));
    let nothing = daemon.folder.write("none.csv", "time,element,state\n");
    let [from, until] = [120, 30].map(|days| stamp(days * DAY).to_string());
    daemon.json(&["import", "--from", &from, "--until", &until, &nothing]);
    daemon
}

#[test]
fn order_duplicates_batching_and_restarts_change_nothing() {
    for (seed, most_discovered) in [(1, 100), (2, 100), (3, 4), (4, 6)] {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let (mut orderly, mut muddled) = (start(most_discovered), start(most_discovered));
        let mut live = live_lines();
        deliver_live(&orderly, &live);
        live.extend(live.clone());
        live.shuffle(rng);
        deliver_live(&muddled, &live);

        let mut inputs = inputs(rng);
        deliver(&orderly, &inputs);
        inputs.extend(inputs.sample(rng, 40).cloned().collect::<Vec<_>>());
        inputs.shuffle(rng);
        while !inputs.is_empty() {
            let size = rng.random_range(1..30).min(inputs.len());
            deliver(&muddled, &inputs.split_off(inputs.len() - size));
            if rng.random_bool(0.15) {
                muddled.restart();
            }
        }
        let expected = figures(&orderly);
        assert!(expected["outages"].as_array().unwrap().len() > 30);
        assert_eq!(figures(&muddled), expected, "seed {seed}");
        orderly.restart();
        assert_eq!(figures(&orderly), expected, "seed {seed}, after a restart");
    }
}

fn post(daemon: &Daemon, events: &Value) -> [Value; 2] {
    let (status, body) = daemon.post("/api/v1/events", &[], &events.to_string());
    let answer: Value = serde_json::from_str(&body).unwrap();
    assert_eq!(status, 200, "{body}");
    [answer["stored"].clone(), answer["duplicates"].clone()]
}

#[test]
fn down_up_and_down_with_one_stamp_is_down_in_any_number_of_requests() {
    let mut daemon = Daemon::start(RING);
    let at = |element: &str, state: &str| json!({ "element": element, "state": state, "time": stamp(60).to_string() });
    for (element, cuts) in [
        ("ams-ber", &[1, 2][..]),
        ("ber-fra", &[1]),
        ("fra-par", &[2]),
        ("par-ams", &[]),
    ] {
        let events = ["down", "up", "down"].map(|state| at(element, state));
        let mut first = 0;
        for &end in cuts.iter().chain(&[3]) {
            let request = json!(events[first..end]);
            assert_eq!(post(&daemon, &request), [end - first, 0], "{element}");
            assert_eq!(
                post(&daemon, &request),
                [0, end - first],
                "a retry for {element}"
            );
            daemon.restart();
            first = end;
        }
        assert_eq!(daemon.element(element)["state"], "down", "{element}");
    }
}

#[test]
fn a_reused_id_is_another_event_and_a_retry_is_not() {
    let daemon = Daemon::start(RING);
    for (element, state) in [("ams-ber", "down"), ("fra-par", "down"), ("ams-ber", "up")] {
        let event = json!({ "id": 1, "element": element, "state": state });
        assert_eq!(
            [post(&daemon, &event), post(&daemon, &event)],
            [[1, 0], [0, 1]]
        );
    }
    assert_eq!(
        [
            &daemon.element("ams-ber")["state"],
            &daemon.element("fra-par")["state"]
        ],
        ["up", "down"]
    );
}

#[tokio::test]
async fn a_time_that_no_clock_gave_is_timed_by_its_arrival() {
    let daemon = Daemon::start(RING);
    let empty = proto::Event {
        time: Some(proto::Timestamp::default()),
        ..event("ams-ber", State::Down, 0)
    };
    let request = SubmitRequest {
        events: vec![empty],
        ..SubmitRequest::default()
    };
    EventsClient::new(daemon.channel().await)
        .submit(request)
        .await
        .unwrap();
    post(
        &daemon,
        &json!({ "element": "ber-fra", "state": "down", "time": "1970-01-01T00:10:00Z" }),
    );
    let message = "%LINK-3-UPDOWN: Interface Gi0/2, changed state to down";
    daemon.udp(format!(
        "<187>1 {} fra - - - [timeQuality isSynced=\"0\"] {message}",
        stamp(5000)
    ));
    daemon.await_state("fra-par", "down");
    for link in ["ams-ber", "ber-fra", "fra-par"] {
        let since: jiff::Timestamp = daemon.element(link)["down_since"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap();
        assert!(since >= stamp(0), "{link}: {since}");
    }
}

#[test]
fn a_first_import_of_both_layers_is_all_new_and_raises_no_alert_on_its_way() {
    let daemon = Daemon::start("");
    let mut log = String::new();
    // Each port is down while the other goes through many requests' worth of outages.
    for outage in 0..12_000 {
        for (port, state) in [(outage % 2, "down"), (1 - outage % 2, "up")] {
            let time = stamp(200 * DAY - outage * 600);
            for tag in ["LINK-3-UPDOWN:", "LINEPROTO-5-UPDOWN: Line protocol on"] {
                log +=
                    &format!("{time} r1 %{tag} Interface Gi0/{port}, changed state to {state}\n");
            }
        }
    }
    for tag in ["LINK-3-UPDOWN:", "LINEPROTO-5-UPDOWN: Line protocol on"] {
        log += &format!(
            "{} r1 %{tag} Interface Gi0/1, changed state to up\n",
            stamp(116 * DAY)
        );
    }
    let log = daemon.folder.write("old.log", log);
    daemon.json(&["status"]);
    let import = std::thread::scope(|scope| {
        let import = scope.spawn(|| daemon.json(&["import", &log]));
        while !import.is_finished() {
            assert_eq!(daemon.json(&["status"])["alerts"], json!([]));
        }
        import.join().unwrap()
    });
    assert_eq!([&import["stored"], &import["duplicates"]], [48_002, 0]);
    assert_eq!(daemon.json(&["status"])["alerts"], json!([]));
    assert_eq!(daemon.json(&["import", &log])["stored"], 0);
}

#[test]
fn a_state_that_was_shown_just_after_a_start_does_not_go_back() {
    let mut daemon = Daemon::start(RING);
    for _ in 0..10 {
        post(&daemon, &json!({ "element": "ams", "state": "down" }));
        daemon.restart();
        post(&daemon, &json!({ "element": "ams", "state": "up" }));
        assert_eq!(daemon.service("bank")["up"], true);
        assert_eq!(daemon.metric("ninesd_service_up"), Some(1.0));
    }
}
