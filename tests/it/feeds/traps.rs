//! Traps and informs that come late, twice, all at once, or under other names.

use std::net::UdpSocket;

use serde_json::json;

use crate::support::{Daemon, PATIENCE, RING, eventually, number};

const COLD_START: u8 = 1;
const LINK_DOWN: u8 = 3;
const LINK_UP: u8 = 4;
const HOUR: u32 = 360_000;

/// A v2c trap or inform, encoded here so that a test decides every byte.
pub struct Trap {
    kind: u8,
    uptime: u32,
    varbinds: Vec<u8>,
}

fn ber(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = u16::try_from(content.len()).unwrap().to_be_bytes();
    [&[tag, 0x82], &length[..], content].concat()
}

fn integer(tag: u8, value: u32) -> Vec<u8> {
    let bytes = u64::from(value).to_be_bytes();
    ber(
        tag,
        &bytes[(u64::from(value).leading_zeros() as usize - 1) / 8..],
    )
}

/// An OID below 1.3.6.1, with no arc above 127.
fn oid(arcs: &[u8]) -> Vec<u8> {
    ber(0x06, &[&[0x2b, 6, 1], arcs].concat())
}

fn varbind(arcs: &[u8], value: Vec<u8>) -> Vec<u8> {
    ber(0x30, &[oid(arcs), value].concat())
}

impl Trap {
    fn new(kind: u8, uptime: u32) -> Self {
        Self {
            kind,
            uptime,
            varbinds: Vec::new(),
        }
    }

    /// About `ifIndex.7`, which is `name`.
    fn link(kind: u8, uptime: u32, name: &str) -> Self {
        Self::new(kind, uptime)
            .column(1, integer(0x02, 7))
            .column(2, ber(0x04, name.as_bytes()))
    }

    pub fn link_down(name: &str) -> Self {
        Self::link(LINK_DOWN, HOUR, name)
    }

    fn with(mut self, arcs: &[u8], value: Vec<u8>) -> Self {
        self.varbinds.extend(varbind(arcs, value));
        self
    }

    fn column(self, column: u8, value: Vec<u8>) -> Self {
        self.with(&[2, 1, 2, 2, 1, column, 7], value)
    }

    fn agent(self, address: [u8; 4]) -> Self {
        self.with(&[6, 3, 18, 1, 3, 0], ber(0x40, &address))
    }

    fn sys_name(self, name: &str) -> Self {
        self.with(&[2, 1, 1, 5, 0], ber(0x04, name.as_bytes()))
    }

    fn message(&self, pdu: u8, request_id: u32) -> Vec<u8> {
        let varbinds = [
            varbind(&[2, 1, 1, 3, 0], integer(0x43, self.uptime)),
            varbind(&[6, 3, 1, 1, 4, 1, 0], oid(&[6, 3, 1, 1, 5, self.kind])),
            self.varbinds.clone(),
        ];
        let head = [request_id, 0, 0].map(|field| integer(0x02, field));
        let pdu = ber(
            pdu,
            &[head.concat(), ber(0x30, &varbinds.concat())].concat(),
        );
        ber(
            0x30,
            &[integer(0x02, 1), ber(0x04, b"public"), pdu].concat(),
        )
    }

    pub fn send(&self, daemon: &Daemon) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket
            .send_to(&self.message(0xa7, 1), daemon.address("snmp"))
            .unwrap();
    }

    fn inform(&self, daemon: &Daemon, request_id: u32) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
            .send_to(&self.message(0xa6, request_id), daemon.address("snmp"))
            .unwrap();
        socket.recv(&mut [0; 1500]).unwrap();
    }
}

/// Sends the traps, and waits until they are stored.
#[track_caller]
fn send(daemon: &Daemon, traps: &[Trap]) {
    let stored = daemon.metric("ninesd_events_stored_total").unwrap();
    traps.iter().for_each(|trap| trap.send(daemon));
    daemon.await_metric("ninesd_events_stored_total", stored + traps.len() as f64);
}

#[test]
fn an_inform_that_is_sent_again_after_the_link_up_changes_nothing() {
    let mut daemon = Daemon::start(RING);
    let down = Trap::link(LINK_DOWN, HOUR, "Gi0/1");
    down.inform(&daemon, 41);
    Trap::link(LINK_UP, HOUR + 300, "Gi0/1").inform(&daemon, 42);
    daemon.await_metric("ninesd_events_stored_total", 2.0);
    let downtime = daemon.element("ber-fra")["downtime_seconds"].clone();

    // Some agents give each try a new request id.
    down.inform(&daemon, 43);
    daemon.await_metric("ninesd_events_stored_total", 3.0);
    daemon.restart();
    down.inform(&daemon, 41);
    daemon.await_metric("ninesd_events_duplicate_total", 1.0);
    let link = daemon.element("ber-fra");
    assert_eq!(
        [&link["state"], &link["failures"], &link["downtime_seconds"]],
        [&json!("up"), &json!(1), &downtime]
    );
}

#[test]
fn traps_that_swap_places_give_the_outage_that_their_uptimes_show() {
    for down_at in [HOUR, u32::MAX - 1000] {
        let daemon = Daemon::start(RING);
        let up = Trap::link(LINK_UP, down_at.wrapping_add(4200), "Gi0/1");
        send(&daemon, &[up, Trap::link(LINK_DOWN, down_at, "Gi0/1")]);
        let link = daemon.element("ber-fra");
        assert_eq!(link["state"], "up");
        assert_eq!(number(&link["downtime_seconds"]), 42.0);

        let down = Trap::link(LINK_DOWN, 300, "Gi0/1");
        send(&daemon, &[Trap::new(COLD_START, 200), down]);
        assert_eq!(daemon.element("ber-fra")["state"], "down");
    }
}

#[test]
fn a_link_up_counts_as_up_only_if_the_port_is() {
    let daemon = Daemon::start(RING);
    let status = |kind, status| Trap::link(kind, HOUR, "Gi0/1").column(8, integer(0x02, status));
    for not_up in 2..=7 {
        // A linkDown can carry the status from before the change.
        send(&daemon, &[status(LINK_DOWN, 1), status(LINK_UP, not_up)]);
        assert_eq!(daemon.element("ber-fra")["state"], "down", "{not_up}");
        send(&daemon, &[status(LINK_UP, 1)]);
        assert_eq!(daemon.element("ber-fra")["state"], "up");
    }
}

#[test]
fn a_burst_of_traps_waits_in_the_socket_until_it_is_read() {
    // Linux grants twice this limit, and a small datagram takes under 2 KiB of that.
    let limit = std::fs::read_to_string("/proc/sys/net/core/rmem_max").unwrap();
    let count = (limit.trim().parse::<u32>().unwrap() / 1024).min(1000);
    let daemon = Daemon::start(RING);
    daemon.address("snmp");
    daemon.process.signal("STOP");
    for number in 0..count {
        Trap::link(LINK_DOWN, HOUR + number, &format!("Gi1/{number}")).send(&daemon);
    }
    daemon.process.signal("CONT");
    daemon.await_metric("ninesd_events_stored_total", count.into());
}

#[test]
fn the_sender_stands_for_an_unknown_agent_unless_it_is_a_relay() {
    let daemon = Daemon::start(RING);
    let unknown = |port| Trap::link_down(port).agent([192, 0, 2, 77]);
    send(&daemon, &[unknown("Gi0/1")]);
    assert_eq!(daemon.element("ber-fra")["state"], "down");

    let relayed = Trap::link_down("Te0/1").sys_name("ams1");
    send(&daemon, &[relayed, unknown("Gi0/2")]);
    assert_eq!(daemon.element("ams-ber")["state"], "down");
    assert_eq!(daemon.element("fra-par")["state"], "up");
}

#[test]
fn an_index_stands_for_the_name_that_it_had_until_a_restart() {
    let daemon = Daemon::start(RING);
    let by_index = |kind, uptime| Trap::new(kind, uptime).column(1, integer(0x02, 7));
    send(&daemon, &[Trap::link_down("Gi0/1")]);
    assert_eq!(daemon.element("ber-fra")["state"], "down");
    send(&daemon, &[by_index(LINK_UP, HOUR + 1)]);
    assert_eq!(daemon.element("ber-fra")["state"], "up");
    send(
        &daemon,
        &[Trap::new(COLD_START, 9), by_index(LINK_DOWN, 10)],
    );
    assert_eq!(daemon.element("ber-fra")["state"], "up");
}

#[test]
fn a_stored_trap_counts_once_the_inventory_has_any_of_its_names() {
    let config = |hosts: &str, interface: &str| {
        format!(
            r#"node = [{{ id = "a", hosts = [{hosts}] }}]
            link = [{{ a = "a", b = "b", {interface} }}]"#
        )
    };
    for (host, interface) in [("192.0.2.77", "ifIndex.7"), ("127.0.0.1", "uplink")] {
        let daemon = Daemon::start(&config("", ""));
        let traps = [(LINK_UP, HOUR + 900), (LINK_DOWN, HOUR)].map(|(kind, uptime)| {
            Trap::link(kind, uptime, "uplink")
                .with(&[2, 1, 31, 1, 1, 1, 1, 7], ber(0x04, b"port1"))
                .sys_name("router")
                .agent([192, 0, 2, 77])
        });
        send(&daemon, &traps);
        assert_eq!(daemon.element("a-b")["failures"], 0);

        let mended = config(
            &format!("{host:?}"),
            &format!("a_interface = {interface:?}"),
        );
        Daemon::write_config(&daemon.folder, &mended);
        daemon.json(&["reload"]);
        eventually("the outage", || {
            (daemon.element("a-b")["downtime_seconds"] == 9.0).then_some(())
        });
        assert_eq!(daemon.element("a-b")["failures"], 1);
    }
}

#[test]
fn a_datagram_that_is_no_trap_is_counted_and_logged() {
    let daemon = Daemon::start(RING);
    let malformed = "ninesd_input_rejected_total{feed=\"snmp\",reason=\"malformed\"";
    assert_eq!(daemon.metric(malformed), Some(0.0));
    let whole = Trap::link_down("Gi0/1").message(0xa7, 1);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    for datagram in [&whole[..40], b"hello", &ber(0x30, &integer(0x02, 3))] {
        socket.send_to(datagram, daemon.address("snmp")).unwrap();
    }
    daemon.await_metric(malformed, 3.0);
    let sender = socket.local_addr().unwrap().to_string();
    assert!(daemon.process.log().contains(&sender));
}
