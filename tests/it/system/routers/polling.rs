//! ninesd polls the routers, by SNMP and through Prometheus, on an inventory that it discovered.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::agents::{AUTH_PASSWORD, Agents, COMMUNITY, PRIVACY_PASSWORD, USER};
use super::exporter::SnmpExporter;
use super::lab::{Lab, NOC, ROUTERS};
use crate::support::{Daemon, Folder, command, eventually, number};

const AMS_BER: &str = "ams:east--ber:west";
const BER_FRA: &str = "ber:east--fra:west";
const CUT: Duration = Duration::from_secs(6);
/// The agents' tables are up to a second old, and they are asked every second.
const LAG: f64 = 3.0;

/// Discovers the ring, and starts a daemon on it that has `poll` in its config.
fn start(agents: &Agents<'_>, poll: &str) -> Daemon {
    agents.start_lldpd();
    let folder = Folder::new();
    let inventory = folder.path("inventory");
    eventually("LLDP to show the ring", || {
        std::fs::remove_dir_all(&inventory).ok();
        let mut discover = command();
        discover
            .env("SNMP_COMMUNITY", COMMUNITY)
            .arg("discover")
            .args(ROUTERS.map(Lab::address));
        let output = discover.args(["--out", &inventory]).output().unwrap();
        String::from_utf8_lossy(&output.stdout)
            .contains("4 links")
            .then_some(())
    });
    for (name, secret) in [
        ("community", COMMUNITY),
        ("auth", AUTH_PASSWORD),
        ("privacy", PRIVACY_PASSWORD),
    ] {
        folder.write(name, secret);
    }
    let config = format!(
        r#"listen = {{ grpc = "127.0.0.1:0", http = "127.0.0.1:0", syslog_udp = "127.0.0.1:0", snmp = "{NOC}:162" }}
           allow = {{ snmp = ["198.51.100.0/24"] }}
           flap_window = "0s"
           inventory = {{ nodes = "inventory/nodes.csv", links = "inventory/links.csv" }}
           {poll}"#
    );
    Daemon::write_config(&folder, &config);
    let daemon = Daemon::start_in(folder);
    eventually("a state of each port", || {
        (daemon.json(&["status"])["pollers"][0]["targets"] == 8).then_some(())
    });
    daemon
}

/// Cuts a link for a while, and gives when it was cut and mended.
fn cut(lab: &Lab, link: &str, meanwhile: impl FnOnce()) -> [Timestamp; 2] {
    let start = Timestamp::now();
    lab.set_light(link, "down");
    meanwhile();
    std::thread::sleep(CUT);
    lab.set_light(link, "up");
    [start, Timestamp::now()]
}

/// Waits for a link's only outage to have ended.
fn await_outage(daemon: &Daemon, link: &str) -> Value {
    let outages = eventually("the outage to end", || {
        let outages = daemon.json(&["outage", "list", link])["outages"].clone();
        let is_over = !outages[0]["end"].is_null() && daemon.element(link)["disputed"] == false;
        is_over.then_some(outages)
    });
    assert_eq!(outages.as_array().unwrap().len(), 1, "{outages}");
    outages[0].clone()
}

#[track_caller]
fn assert_near(time: &Value, truth: Timestamp) {
    let time: Timestamp = time.as_str().unwrap().parse().unwrap();
    let error = time.duration_since(truth).as_secs_f64();
    println!("{error:+.2} s");
    assert!(error.abs() <= LAG, "{time} is not near {truth}");
}

fn closes_an_outage_whose_up_was_dropped(lab: &Lab, daemon: &Daemon) {
    let [start, end] = cut(lab, "ams-ber", || {
        daemon.udp("<6>ams kernel: e1000e: east NIC Link is Down");
        daemon.udp("<6>ber kernel: e1000e: west NIC Link is Down");
        daemon.await_metric("ninesd_syslog_messages_total", 2.0);
    });
    let outage = await_outage(daemon, AMS_BER);
    assert_near(&outage["start"], start);
    assert_near(&outage["end"], end);
}

/// Cuts and mends a link while the daemon is stopped, and gives the outage with its true times.
fn finds_an_outage_while_stopped(lab: &Lab, daemon: &mut Daemon) -> (Value, [Timestamp; 2]) {
    daemon.process.kill();
    std::thread::sleep(CUT);
    let times = cut(lab, "ber-fra", || {});
    std::thread::sleep(CUT);
    daemon.restart();
    let outage = await_outage(daemon, BER_FRA);
    assert_near(&outage["end"], times[1]);
    (outage, times)
}

#[test]
#[ignore = "needs root, and Debian's iproute2, snmpd, lldpd, prometheus and prometheus-snmp-exporter"]
fn prometheus_closes_a_lost_up_and_fills_the_time_that_the_daemon_was_stopped() {
    Lab::with(|lab| {
        let agents = Agents::start(lab);
        let exporter = SnmpExporter::start();
        let url = exporter.prometheus.url();
        let mut daemon = start(
            &agents,
            &format!("poll.prometheus = [{{ url = '{url}', every = '1s' }}]"),
        );
        closes_an_outage_whose_up_was_dropped(lab, &daemon);
        let (outage, [start, _]) = finds_an_outage_while_stopped(lab, &mut daemon);
        assert_near(&outage["start"], start);

        for router in ["fra", "par"] {
            agents.stop_snmpd(router);
        }
        daemon.await_metric(
            r#"ninesd_element_unobserved{element="fra:east--par:west"}"#,
            1.0,
        );
        assert_eq!(daemon.element(BER_FRA)["unobserved"], false);
    });
}

#[test]
#[ignore = "needs root, and Debian's iproute2, snmpd and lldpd"]
fn snmp_v3_closes_a_lost_up_and_finds_an_outage_while_the_daemon_was_stopped() {
    Lab::with(|lab| {
        let agents = Agents::start(lab);
        let poll = format!(
            r#"poll.snmp = [{{ user = "{USER}", every = "1s" }}]
               [[snmp.user]]
               name = "{USER}"
               auth = "sha-256"
               auth_password_file = "auth"
               privacy = "aes"
               privacy_password_file = "privacy""#
        );
        let mut daemon = start(&agents, &poll);
        closes_an_outage_whose_up_was_dropped(lab, &daemon);
        // ifLastChange gives only the end, so the outage can have begun as the daemon stopped.
        let (outage, _) = finds_an_outage_while_stopped(lab, &mut daemon);
        assert_eq!(number(&outage["downtime_low_seconds"]).round(), 0.0);
        assert!(number(&outage["downtime_high_seconds"]) >= CUT.as_secs_f64());

        agents.stop_snmpd("par");
        agents.start_snmpd("par");
        cut(lab, "fra-par", || {});
        await_outage(&daemon, "fra:east--par:west");
        assert_eq!(
            daemon.element("par")["restarts"],
            0,
            "only its agent restarted"
        );
        assert_eq!(daemon.element("ams:west--par:east")["failures"], 0);
    });
}

#[test]
#[ignore = "needs root, and Debian's iproute2, snmpd and lldpd"]
fn a_trap_that_has_only_an_index_finds_its_link_by_the_polled_names() {
    Lab::with(|lab| {
        let agents = Agents::sending_traps(lab, &format!("{NOC}:162"));
        let daemon = start(
            &agents,
            "poll.snmp = [{ community_file = 'community', every = '10h' }]",
        );
        cut(lab, "ams-ber", || daemon.await_state(AMS_BER, "down"));
        await_outage(&daemon, AMS_BER);
        assert_eq!(daemon.metric("ninesd_unmatched_reports"), Some(0.0));
    });
}
