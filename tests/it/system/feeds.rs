//! Debian's own senders: logger, rsyslog, snmptrap, Alertmanager, OpenSSL and curl.

use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::Command;

use serde_json::{Value, json};

use super::succeed;
use crate::feeds::alerts::counted;
use crate::support::{Daemon, Folder, Process, RING, eventually, free_address, http, stamp};

const JUNOS: &str =
    "SNMP_TRAP_LINK_DOWN: ifIndex 5, ifAdminStatus up(1), ifOperStatus down(2), ifName";

#[test]
#[ignore = "needs Debian's logger"]
fn logger_is_understood_in_each_of_its_forms() {
    let daemon = Daemon::start("");
    let forms = [&["--udp"][..], &["--tcp"], &["--tcp", "--octet-count"]];
    for (slot, header) in ["--rfc3164", "--rfc5424"].into_iter().enumerate() {
        for (port, form) in forms.into_iter().enumerate() {
            let address = daemon.address(if port == 0 {
                "syslog_udp"
            } else {
                "syslog_tcp"
            });
            let target = [
                "--server",
                "127.0.0.1",
                "--port",
                &address.port().to_string(),
                "--tag",
                "mib2d",
                header,
            ];
            succeed(
                Command::new("logger")
                    .args(target)
                    .args(form)
                    .arg(format!("{JUNOS} xe-0/{slot}/{port}")),
            );
        }
    }
    daemon.await_metric("ninesd_element_failures", 6.0);
}

#[test]
#[ignore = "needs Debian's rsyslog"]
fn a_device_keeps_its_name_behind_an_rsyslog_relay() {
    let (daemon, relay) = (Daemon::start(RING), free_address());
    let config = format!(
        r#"module(load="imudp") module(load="imtcp")
           input(type="imudp" address="127.0.0.1" port="{0}") input(type="imtcp" address="127.0.0.1" port="{0}")
           action(type="omfwd" target="127.0.0.1" port="{1}" protocol="tcp" TCP_Framing="octet-counted" template="RSYSLOG_SyslogProtocol23Format")
           action(type="omfwd" target="127.0.0.1" port="{2}" protocol="udp")"#,
        relay.port(),
        daemon.address("syslog_tcp").port(),
        daemon.address("syslog_udp").port()
    );
    let _rsyslog = Process::rsyslog(&daemon.folder, &config);
    eventually("rsyslog", || TcpStream::connect(relay).ok());
    let now = stamp(0).strftime("%b %e %T");
    for line in [
        format!("<28>{now} ber mib2d[1]: {JUNOS} xe-0/0/1"),
        format!(
            "<187>7: ams1.example.net: {now}.123 UTC: %LINK-3-UPDOWN: Interface Te0/2, changed state to down"
        ),
    ] {
        UdpSocket::bind("127.0.0.1:0")
            .unwrap()
            .send_to(line.as_bytes(), relay)
            .unwrap();
    }
    daemon.await_metric("ninesd_events_stored_total", 4.0);
    assert_eq!(daemon.service("bank")["up"], false);
    assert_eq!(daemon.json(&["status"])["unmatched"], json!([]));
}

#[test]
#[ignore = "needs Debian's snmp"]
fn traps_and_informs_of_each_version_change_the_state() {
    let folder = Folder::new();
    folder.write("auth", "auth-secret\n");
    folder.write("privacy", "privacy-secret\n");
    let user = r#"{ name = "noc", auth = "sha-256", auth_password_file = "auth", privacy = "aes", privacy_password_file = "privacy" }"#;
    Daemon::write_config(
        &folder,
        &format!("{RING}snmp = {{ communities = [\"secret\"], user = [{user}] }}"),
    );
    let daemon = Daemon::start_in(folder);
    let send = |program: &str, security: &str, trap: &str| {
        let mut command = Command::new(program);
        command
            .env("MIBS", "")
            .env("SNMP_PERSISTENT_DIR", daemon.folder.path("snmp"))
            .args(security.split(' '));
        command
            .arg(daemon.address("snmp").to_string())
            .args(trap.split(' '));
        succeed(command.args([
            ".1.3.6.1.2.1.2.2.1.1.7",
            "i",
            "7",
            ".1.3.6.1.2.1.2.2.1.2.7",
            "s",
            "GigabitEthernet0/1",
        ]));
    };
    let v3 = "-v 3 -u noc -l authPriv -a SHA-256 -A auth-secret -x AES -X privacy-secret";
    let [cold_start, down, up] = [1, 3, 4].map(|number| format!("99 .1.3.6.1.6.3.1.1.5.{number}"));
    for (program, security, trap, state) in [
        (
            "snmptrap",
            "-v 1 -c secret",
            ".1.3.6.1.4.1.9 127.0.0.1 2 0 99",
            "down",
        ),
        ("snmptrap", "-v 2c -c secret", &up, "up"),
        (
            "snmpinform",
            "-v 2c -c secret",
            &format!("{down} .1.3.6.1.2.1.2.2.1.7.7 i 2"),
            "admin_down",
        ),
        (
            "snmptrap",
            &format!("{v3} -e 0x8000000001020304"),
            &up,
            "up",
        ),
        ("snmpinform", v3, &down, "down"),
    ] {
        send(program, security, trap);
        daemon.await_state("ber-fra", state);
    }
    send("snmptrap", "-v 2c -c guess", &up);
    send(
        "snmptrap",
        "-v 3 -u noc -l noAuthNoPriv -e 0x8000000001020304",
        &up,
    );
    daemon.await_metric(
        "ninesd_input_rejected_total{feed=\"snmp\",reason=\"bad_credentials\"",
        2.0,
    );
    assert_eq!(daemon.element("ber-fra")["state"], "down");
    daemon.json(&["send", "fra", "down"]);
    send("snmptrap", "-v 2c -c secret", &cold_start);
    daemon.await_state("fra", "up");
}

#[test]
#[ignore = "needs Debian's snmp"]
fn v3_drops_are_counted_by_reason_and_our_engine_id_is_shown() {
    let folder = Folder::new();
    folder.write("auth", "auth-secret\n");
    let user = r#"{ name = "noc", auth = "sha", auth_password_file = "auth" }"#;
    let config = Daemon::write_config(&folder, &format!("{RING}snmp = {{ user = [{user}] }}"));
    let daemon = Daemon::start_in(folder);
    let engine_id = daemon.process.logged("the SNMP engine id is ");
    let checked = crate::support::json(&["check", "--config", &config]);
    assert_eq!(checked["snmp_engine_id"], engine_id);

    let send = |program: &str, options: &str| {
        succeed(
            Command::new(program)
                .env("MIBS", "")
                .env("SNMP_PERSISTENT_DIR", daemon.folder.path("snmp"))
                .args(format!("-v 3 -u noc -a SHA {options}").split(' '))
                .arg(daemon.address("snmp").to_string())
                .args("99 .1.3.6.1.6.3.1.1.5.3 .1.3.6.1.2.1.2.2.1.2.7 s Gi0/1".split(' ')),
        )
    };
    let (good, agent) = ("-l authNoPriv -A auth-secret", "-e 0x8000000001020304");
    send("snmpinform", good);
    send("snmptrap", &format!("{good} {agent} -Z 5,1000"));
    daemon.await_metric("ninesd_events_stored_total", 2.0);
    let rejected = "ninesd_input_rejected_total{feed=\"snmp\"";
    assert_eq!(daemon.metric(rejected), Some(0.0));

    for (options, reason) in [
        (format!("{good} -Z 4,1000"), "not_in_time_window"),
        (
            "-l authPriv -A auth-secret -x AES -X some-secret".to_owned(),
            "unsupported_security_level",
        ),
        (
            "-l authNoPriv -A wrong-secret".to_owned(),
            "bad_credentials",
        ),
    ] {
        let series = format!("{rejected},reason=\"{reason}\"");
        assert_eq!(daemon.metric(&series), Some(0.0));
        send("snmptrap", &format!("{options} {agent}"));
        daemon.await_metric(&series, 1.0);
    }
    assert_eq!(daemon.metric(rejected), Some(3.0));
    send("snmpinform", &format!("{good} -e 0x{engine_id}"));
    daemon.await_metric("ninesd_events_stored_total", 3.0);
}

/// An Alertmanager that sends all alerts, in one group, to a daemon of its own.
struct Alertmanager {
    daemon: Daemon,
    address: SocketAddr,
    _process: Process,
}

impl Alertmanager {
    fn start(max_alerts: u32) -> Self {
        let labels = "alertmanager = { element_labels = [\"circuit\"] }";
        let (daemon, address) = (Daemon::start(&format!("{RING}{labels}")), free_address());
        let url = format!("http://{}/api/v1/alertmanager", daemon.address("http"));
        let config = json!({
            "route": { "receiver": "ninesd", "group_wait": "0s", "group_interval": "1s" },
            "receivers": [{ "name": "ninesd", "webhook_configs": [{ "url": url, "max_alerts": max_alerts }] }],
        });
        let config = daemon.folder.write("alertmanager.yml", config.to_string());
        let mut command = Command::new("prometheus-alertmanager");
        command.args([
            format!("--config.file={config}"),
            format!("--storage.path={}", daemon.folder.path("alerts")),
            format!("--web.listen-address={address}"),
            "--cluster.listen-address=".to_owned(),
        ]);
        Self {
            _process: Process::start(&mut command, daemon.folder.path("alertmanager.log")),
            daemon,
            address,
        }
    }

    fn post(&self, path: &str, body: Value) {
        let (request, headers) = (format!("POST {path}"), ["Content-Type: application/json"]);
        let post = || http(self.address, &request, &headers, &body.to_string());
        let answer = eventually("Alertmanager", post);
        assert_eq!(answer.0, 200, "{answer:?}");
    }

    /// Gives it an alert about each circuit, which begins and ends so many seconds ago.
    fn alert(&self, circuits: &[&str], start: i64, end: i64) {
        let alert = |circuit| {
            let labels = json!({ "alertname": "CircuitDown", "circuit": circuit });
            json!({ "labels": labels, "startsAt": stamp(start).to_string(), "endsAt": stamp(end).to_string() })
        };
        self.post("/api/v2/alerts", circuits.iter().map(alert).collect());
    }

    fn await_count(&self, reason: &str) {
        eventually(reason, || {
            (counted(&self.daemon, reason) > 0.0).then_some(())
        });
    }
}

/// The end of an alert that is firing.
const LATER: i64 = -36_000;

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn an_alert_is_an_outage_from_its_start_to_its_last_end_whatever_else_its_group_has() {
    let alertmanager = Alertmanager::start(0);
    let daemon = &alertmanager.daemon;
    for (end, state) in [(LATER, "down"), (40, "up"), (LATER, "down"), (1, "up")] {
        alertmanager.alert(&["fra-par", "unknown"], 61, end);
        daemon.await_state("fra-par", state);
    }
    let link = daemon.element("fra-par");
    assert_eq!(link["downtime_seconds"], 60.0);
    assert_eq!(link["failures"], 1);
}

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn what_alertmanager_leaves_out_is_counted() {
    let alertmanager = Alertmanager::start(2);
    let daemon = &alertmanager.daemon;
    alertmanager.alert(&["fra-par"], 900, LATER);
    daemon.await_state("fra-par", "down");
    let matchers = json!([{ "name": "circuit", "value": "fra-par", "isRegex": false }]);
    let [start, end] = [0, LATER].map(|ago| stamp(ago).to_string());
    alertmanager.post(
        "/api/v2/silences",
        json!({ "matchers": matchers, "startsAt": start, "endsAt": end, "createdBy": "noc", "comment": "known" }),
    );
    alertmanager.alert(&["ams-ber"], 900, LATER);
    alertmanager.await_count("muted");

    alertmanager.alert(&["ams", "ber", "par"], 100, LATER);
    alertmanager.await_count("truncated");
}

#[test]
#[ignore = "needs Debian's openssl and curl"]
fn syslog_and_http_speak_tls_with_other_implementations() {
    let folder = Folder::with_certificates();
    let settings = r#"listen = { grpc = "127.0.0.1:0", http = "127.0.0.1:0", syslog_tls = "127.0.0.1:0" }
        tls = { certificate = "server.pem", key = "server.key", client_ca = "ca.pem", grpc = false }"#;
    Daemon::write_config(&folder, &format!("{RING}{settings}"));
    let daemon = Daemon::start_in(folder);
    let line = format!("<28>1 - ber mib2d - - - {JUNOS} xe-0/0/1");
    let frame = std::fs::File::open(
        daemon
            .folder
            .write("frame", format!("{} {line}", line.len())),
    )
    .unwrap();
    let connect = format!(
        "s_client -verify_return_error -CAfile ca.pem -cert client.pem -key client.key -connect {}",
        daemon.address("syslog_tls")
    );
    succeed(
        Command::new("openssl")
            .args(connect.split(' '))
            .stdin(frame)
            .current_dir(daemon.folder.path("")),
    );
    daemon.await_state("ams-ber", "down");
    let fetch = format!(
        "-sf --noproxy * --cacert ca.pem --cert client.pem --key client.key https://{}/metrics",
        daemon.address("http")
    );
    let metrics = succeed(
        Command::new("curl")
            .args(fetch.split(' '))
            .current_dir(daemon.folder.path("")),
    );
    assert!(metrics.contains("ninesd_syslog_messages_total{transport=\"tls\"} 1"));
}
