//! Events as JSON, limits, and other tools' inventories.

pub mod alerts;
pub mod traps;

use std::io::Read;
use std::net::{TcpStream, UdpSocket};

use serde_json::{Value, json};

use crate::daemon::cisco;
use crate::support::{Daemon, Folder, RING, assert_close, json, number, refusal, stamp};

#[test]
fn one_outage_from_three_feeds_is_one_outage() {
    let daemon = Daemon::start(RING);
    let link = |state: &str, ago| json!({ "host": "BER", "interface": "xe-0/0/1", "state": state, "time": stamp(ago).to_string() });
    assert_eq!(
        daemon
            .post(
                "/api/v1/events",
                &[],
                &json!([link("down", 99), link("up", 40)]).to_string()
            )
            .0,
        200
    );
    let labels =
        json!({ "alertname": "LinkDown", "instance": "ams1.example.net:161", "ifName": "Te0/1" });
    let alert = json!({ "status": "resolved", "labels": labels, "startsAt": stamp(90).to_string(), "endsAt": stamp(40).to_string() });
    for stored in [2, 0] {
        let (_, answer) = daemon.post(
            "/api/v1/alertmanager",
            &[],
            &json!({ "alerts": [alert] }).to_string(),
        );
        assert_eq!(
            serde_json::from_str::<Value>(&answer).unwrap()["stored"],
            stored
        );
    }
    for (state, ago) in [("down", 100), ("up", 40)] {
        daemon.udp(format!(
            "<187>1 {} ams - - - - %LINK-3-UPDOWN: Interface Te0/1, changed state to {state}",
            stamp(ago)
        ));
    }
    daemon.await_metric("ninesd_events_stored_total", 6.0);
    let link = daemon.element("ams-ber");
    assert_eq!(
        (&link["failures"], &link["downtime_seconds"]),
        (&json!(1), &json!(60.0))
    );
}

#[test]
fn bad_json_is_answered_with_its_reason_and_costs_no_good_event() {
    let daemon = Daemon::start(RING);
    let good = r#"{"element": "ams-ber", "state": "down"}"#;
    for (headers, body, status, reason) in [
        (&[][..], "{".to_owned(), 400, "not JSON"),
        (&[], "[".repeat(10_000), 400, "recursion limit"),
        (
            &["Origin: http://example.net"],
            good.to_owned(),
            403,
            "browser",
        ),
        (
            &[],
            r#"{"elemnt": "x", "state": "up"}"#.to_owned(),
            422,
            "unknown field",
        ),
        (
            &[],
            format!(r#"[{{"element": "ams-bre", "state": "down"}}, {good}]"#),
            422,
            "did you mean",
        ),
    ] {
        let answer = daemon.post("/api/v1/events", headers, &body);
        assert!(
            answer.0 == status && answer.1.contains(reason),
            "{answer:?}"
        );
    }
    assert_eq!(daemon.metric("ninesd_events_stored_total"), Some(1.0));
    assert_eq!(daemon.element("ams-ber")["state"], "down");
}

#[test]
fn http_and_import_count_more_remarks_than_an_answer_lists() {
    let daemon = Daemon::start(RING);
    let events = vec![json!({ "element": "nowhere", "state": "down" }); 2000];
    let (status, answer) = daemon.post("/api/v1/events", &[], &json!(events).to_string());
    let answer: Value = serde_json::from_str(&answer).unwrap();
    assert_eq!((status, &answer["rejected_count"]), (422, &json!(2000)));
    assert_eq!(answer["rejected"].as_array().unwrap().len(), 500);

    let rows: String = (0..2000)
        .map(|number| format!("{},x{number},down\n", stamp(100)))
        .collect();
    let file = format!("time,element,state\n{rows}");
    let summary = daemon.json(&["import", &daemon.folder.write("events.csv", file)]);
    assert_eq!(summary["unmatched"], 2000);
}

#[test]
fn connections_past_the_limit_or_idle_too_long_are_closed_and_counted() {
    let daemon = Daemon::start(&format!(
        "{RING}limits = {{ connections = 4, idle_timeout = \"2s\" }}"
    ));
    let streams = [(); 5].map(|()| TcpStream::connect(daemon.address("syslog_tcp")).unwrap());
    streams
        .iter()
        .for_each(|mut stream| assert_eq!(stream.read(&mut [0]).unwrap(), 0));
    for (reason, count) in [("too_many_connections", 1.0), ("idle_connection", 4.0)] {
        daemon.await_metric(
            &format!("ninesd_input_rejected_total{{feed=\"syslog\",reason=\"{reason}\""),
            count,
        );
    }
}

#[test]
fn every_datagram_is_read_or_counted_as_dropped() {
    let daemon = Daemon::start(RING);
    let (socket, address) = (
        UdpSocket::bind("127.0.0.1:0").unwrap(),
        daemon.address("syslog_udp"),
    );
    daemon.process.signal("STOP");
    (0..2000).for_each(|_| assert!(socket.send_to(&[b'x'; 60_000], address).is_ok()));
    daemon.process.signal("CONT");
    let dropped = "ninesd_input_rejected_total{feed=\"syslog\",reason=\"kernel_dropped\"";
    crate::support::eventually("all to be counted", || {
        let counts = (
            daemon.metric(dropped)?,
            daemon.metric("ninesd_syslog_messages_total")?,
        );
        (counts.0 > 0.0 && counts.0 + counts.1 == 2000.0).then_some(())
    });
}

#[test]
fn senders_that_are_not_listed_are_counted_and_ignored() {
    let daemon = Daemon::start(&format!("{RING}allow = {{ syslog = [\"127.0.0.2/32\"] }}"));
    daemon.udp(cisco("ams", "Te0/1", "down"));
    TcpStream::connect(daemon.address("syslog_tcp")).unwrap();
    let listed = UdpSocket::bind("127.0.0.2:0").unwrap();
    listed
        .send_to(
            cisco("ams", "Te0/2", "down").as_bytes(),
            daemon.address("syslog_udp"),
        )
        .unwrap();
    daemon.await_state("par-ams", "down");
    daemon.await_metric(
        "ninesd_input_rejected_total{feed=\"syslog\",reason=\"not_allowed\"",
        2.0,
    );
    assert_eq!(daemon.element("ams-ber")["state"], "up");
}

#[test]
fn lengths_follow_a_files_own_decimal_mark_and_remarks_are_passed_over() {
    let folder = Folder::new();
    let cables = "ID;Device A;Termination A;Device B;Termination B;Length;Length unit\n1;a;x;b;x;12,5;km\n2;b;y;c;y;1.500;m\n";
    json(&[
        "convert",
        &folder.write("cables.csv", cables),
        "--out",
        &folder.path(""),
    ]);
    let links = std::fs::read_to_string(folder.path("links.csv")).unwrap();
    assert!(
        links.contains(",12.5\n") && links.ends_with(",1.5\n"),
        "{links}"
    );
    let report = json(&[
        "analyze",
        "--links",
        &folder.write("own.csv", "a,b,availability,Remarks\nx,y,0.75,leased\n"),
    ]);
    assert_eq!(report["services"][0]["unavailability"], 0.25);
}

#[test]
fn a_converted_graph_can_be_analysed_and_its_names_stay_text() {
    let folder = Folder::new();
    let gml = r#"graph [ node [ id 0 label "=A1" ] node [ id 1 label "Köln" ] edge [ source 0 target 1 length_km 100 ] ]"#;
    let convert = [
        "convert",
        &folder.write("net.gml", gml),
        "--out",
        &folder.path(""),
    ];
    assert_eq!(json(&convert)["links"], 1);
    assert!(refusal(&convert).contains("--force"));
    assert!(
        std::fs::read_to_string(folder.path("nodes.csv"))
            .unwrap()
            .contains("\n'=A1")
    );
    let config = r#"inventory = { nodes = "nodes.csv", links = "links.csv" }
        component = [{ id = "server", unavailability = 0.25 }]
        service = [{ id = "s", up_when = { all = ["server", { connect = ["=A1", "Köln"] }] } }]"#;
    let report = json(&["analyze", "--config", &folder.write("ninesd.toml", config)]);
    assert_close(
        number(&report["services"][0]["unavailability"]),
        0.25,
        1e-12,
    );
}
