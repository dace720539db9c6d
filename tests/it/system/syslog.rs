//! Syslog from real senders and relays.

use std::net::{TcpStream, UdpSocket};
use std::process::Command;

use serde_json::Value;

use super::succeed;
use crate::support::{
    Daemon, Folder, PATIENCE, Process, command, eventually, free_address, project,
};

const FORWARD_FORMATS: [&str; 3] = [
    "RSYSLOG_TraditionalForwardFormat",
    "RSYSLOG_ForwardFormat",
    "RSYSLOG_SyslogProtocol23Format",
];

/// Sends `lines` through rsyslog, and gives what it forwards in the format `template`.
fn relayed(lines: &[&str], template: &str) -> Vec<String> {
    let (folder, relay) = (Folder::new(), free_address());
    let receiver = UdpSocket::bind("127.0.0.1:0").unwrap();
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    let config = format!(
        r#"module(load="imudp") module(load="imtcp")
           input(type="imudp" address="127.0.0.1" port="{0}") input(type="imtcp" address="127.0.0.1" port="{0}")
           action(type="omfwd" target="127.0.0.1" port="{1}" protocol="udp" template="{template}")"#,
        relay.port(),
        receiver.local_addr().unwrap().port()
    );
    let _rsyslog = Process::rsyslog(&folder, &config);
    eventually("rsyslog", || TcpStream::connect(relay).ok());
    let forward = |line: &&str| {
        receiver.send_to(line.as_bytes(), relay).unwrap();
        let mut datagram = [0; 4096];
        loop {
            let length = receiver.recv(&mut datagram).unwrap();
            let forwarded = String::from_utf8_lossy(&datagram[..length]);
            if !forwarded.contains("rsyslogd") {
                return forwarded.trim_end().to_owned();
            }
        }
    };
    lines.iter().map(forward).collect()
}

fn parsed(lines: &[String]) -> Vec<Value> {
    let folder = Folder::new();
    let input = std::fs::File::open(folder.write("lines", lines.join("\n"))).unwrap();
    let output = command().args(["parse", "--json"]).stdin(input).output();
    let answers = serde_json::Deserializer::from_slice(&output.as_ref().unwrap().stdout);
    answers.into_iter().map(Result::unwrap).collect()
}

fn has_zone(case: &Value) -> bool {
    let line = case["line"].as_str().unwrap();
    ["+02:00", "+08:00", "-05:00"]
        .iter()
        .any(|zone| line.contains(zone))
}

fn instant(time: &Value) -> jiff::Timestamp {
    time.as_str().unwrap().parse().unwrap()
}

/// A relay can cut a line so that no rule reads it. It must then be listed, and never be misread.
#[test]
#[ignore = "needs Debian's rsyslog"]
fn every_platform_is_read_alike_through_rsyslog_in_each_format() {
    let text = std::fs::read_to_string(project("tests/data/syslog-platforms.jsonl")).unwrap();
    let cases = text.lines().map(|line| serde_json::from_str(line).unwrap());
    let is_sent = |case: &Value| case["line"].as_str().unwrap().starts_with('<');
    let cases: Vec<Value> = cases.filter(is_sent).collect();
    let lines: Vec<&str> = cases
        .iter()
        .map(|case| case["line"].as_str().unwrap())
        .collect();
    let mut listed = Vec::new();
    for template in FORWARD_FORMATS {
        let lines = relayed(&lines, template);
        let answers = parsed(&lines);
        assert_eq!(answers.len(), cases.len());
        for ((case, line), answer) in cases.iter().zip(&lines).zip(answers) {
            let (expected, found) = (&case["expect"], &answer["witness"]);
            if answer["suggested_rule"].is_string() {
                listed.push((case["platform"].as_str().unwrap(), template));
                continue;
            }
            for field in ["interface", "state", "layer"] {
                assert_eq!(found[field], expected[field], "{line}");
            }
            if expected["host"].is_string() {
                assert_eq!(found["host"], expected["host"], "{line}");
            }
            // rsyslog passes on a stamp that it cannot read, as it does Huawei's with a zone.
            if case["platform"] == "huawei-vrp" && has_zone(case) {
                assert_eq!(
                    instant(&found["time"]),
                    instant(&expected["time"]),
                    "{line}"
                );
            }
        }
    }
    assert_eq!(listed, [("adtran", FORWARD_FORMATS[2])]);
}

/// Python's OpenSSL reads nothing after the handshake, like many syslog senders.
#[test]
#[ignore = "needs Debian's python3"]
fn a_tls_13_sender_that_only_writes_and_closes_loses_no_line() {
    const SENDER: &str = r#"
import socket, ssl, sys
context = ssl.create_default_context(cafile=sys.argv[1])
context.minimum_version = ssl.TLSVersion.TLSv1_3
plain = socket.create_connection(("127.0.0.1", int(sys.argv[2])))
with context.wrap_socket(plain, server_hostname="127.0.0.1") as stream:
    stream.sendall(b"<13>Jun  1 12:00:00 r1 app: one of many lines, none of them an event\n" * 50000)
"#;
    let folder = Folder::with_certificates();
    let config = r#"
        listen = { http = "127.0.0.1:0", syslog_tls = "127.0.0.1:0" }
        tls = { certificate = "server.pem", key = "server.key", http = false }"#;
    Daemon::write_config(&folder, config);
    let daemon = Daemon::start_in(folder);
    let port = daemon.address("syslog_tls").port().to_string();
    succeed(Command::new("python3").args(["-c", SENDER, &daemon.folder.path("ca.pem"), &port]));
    daemon.await_metric("ninesd_syslog_messages_total", 50_000.0);
}
