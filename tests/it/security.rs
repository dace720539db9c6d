//! Tokens, TLS, and the refusal to take writes from anyone.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::{Daemon, Folder, RING, get, http, refusal};

const READER: &str = "read-0123456789abcdef";
const WRITER: &str = "write-0123456789abcdef";

#[test]
fn tokens_guard_reads_and_writes_and_are_never_logged() {
    let folder = Folder::new();
    let [reader, writer] = [("wall", READER), ("ops", WRITER)]
        .map(|(name, token)| folder.write(name, format!("{name} {token}\n")));
    Daemon::write_config(
        &folder,
        &format!("{RING}auth = {{ read_tokens = \"wall\", write_tokens = \"ops\" }}"),
    );
    let daemon = Daemon::start_in(folder);
    let refused = |args: &[&str]| daemon.with_remote(args, refusal);
    assert!(refused(&["status"]).contains("needs a valid token"));
    assert!(refused(&["send", "ams-ber", "down"]).contains("needs a valid token"));
    assert!(
        refused(&["send", "ams-ber", "down", "--token-file", &reader]).contains("may only read")
    );
    daemon.json(&["send", "ams-ber", "down", "--token-file", &writer]);
    assert!(daemon.json(&["status", "--token-file", &reader])["services"].is_array());
    let correction = daemon.json(&[
        "install",
        "ams-ber",
        "--author",
        "night shift",
        "--reason",
        "swap",
        "--token-file",
        &writer,
    ]);
    assert_eq!(correction["author"], "night shift (token of ops)");

    let address = daemon.address("http");
    let basic = format!(
        "Authorization: Basic {}",
        BASE64_STANDARD.encode(format!("any:{READER}"))
    );
    let [read, write, wrong] =
        [READER, WRITER, &WRITER[1..]].map(|token| format!("Authorization: Bearer {token}"));
    for (request, header, status) in [
        ("GET /metrics", "Accept: */*", 401),
        ("GET /metrics", &wrong, 401),
        ("GET /metrics", &basic, 200),
        ("GET /metrics", &write, 200),
        ("POST /api/v1/events", &wrong, 401),
        ("POST /api/v1/events", &read, 403),
        ("POST /api/v1/events", &write, 200),
    ] {
        let body = if request.starts_with("POST") {
            "[]"
        } else {
            ""
        };
        assert_eq!(
            http(address, request, &[header], body).unwrap().0,
            status,
            "{request} {header}"
        );
    }
    assert_eq!(get(address, "/-/healthy").unwrap().0, 200);
    assert!(!daemon.process.log().contains("0123456789"));
}

#[test]
fn mutual_tls_admits_only_clients_with_a_certificate() {
    let folder = Folder::with_certificates();
    Daemon::write_config(
        &folder,
        &format!(
            "{RING}tls = {{ certificate = \"server.pem\", key = \"server.key\", client_ca = \"ca.pem\", http = false }}"
        ),
    );
    let daemon = Daemon::start_in(folder);
    let [ca, certificate, key] =
        ["ca.pem", "client.pem", "client.key"].map(|name| daemon.folder.path(name));
    daemon.with_remote(&["status"], refusal);
    daemon.with_remote(&["status", "--tls-ca", &ca], refusal);
    assert!(
        daemon.json(&[
            "status",
            "--tls-ca",
            &ca,
            "--tls-certificate",
            &certificate,
            "--tls-key",
            &key
        ])["services"]
            .is_array()
    );
    assert!(
        daemon.metric("ninesd_input_rejected_total{feed=\"grpc\",reason=\"tls_failed\"")
            >= Some(2.0),
        "{}",
        daemon.metrics()
    );
}

#[test]
fn a_listener_that_anyone_could_write_to_must_be_guarded() {
    let folder = Folder::new();
    for (listener, guard) in [
        ("grpc", "auth = { allow_anonymous_writes = true }"),
        ("syslog_udp", "allow = { syslog = [\"192.0.2.0/24\"] }"),
        ("syslog_tcp", "allow = { syslog = \"192.0.2.1\" }"),
        ("snmp", "snmp = { communities = [\"noc\"] }"),
    ] {
        let listen = format!("listen = {{ {listener} = \"0.0.0.0:0\" }}\n");
        assert!(
            refusal(&["check", "--config", &folder.write("open.toml", &listen)])
                .contains("could change the figures")
        );
        crate::support::json(&[
            "check",
            "--config",
            &folder.write("guarded.toml", listen + guard),
        ]);
    }
}
