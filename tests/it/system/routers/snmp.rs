//! A real agent's traps reach the daemon, and its port states reach Prometheus.

use super::agents::{Agents, COMMUNITY};
use super::exporter::SnmpExporter;
use super::lab::{Lab, NOC};
use crate::support::{Daemon, eventually};

#[test]
#[ignore = "needs root, and Debian's iproute2, snmp, snmpd, prometheus and prometheus-snmp-exporter"]
fn traps_and_the_exporter_agree_on_a_cut() {
    Lab::with(|lab| {
        let index = lab.run("ams", "ip -oneline link show east | cut -d: -f1");
        let (index, ams) = (index.trim(), Lab::address("ams"));
        let daemon = Daemon::start(&format!(
            r#"listen = {{ grpc = "127.0.0.1:0", snmp = "{NOC}:162" }}
               allow = {{ snmp = ["{ams}"] }}
               snmp = {{ communities = ["{COMMUNITY}"] }}
               node = [{{ id = "ams", hosts = ["{ams}"] }}]
               link = [{{ a = "ams", a_interface = "ifIndex.{index}", b = "ber" }}]"#
        ));
        let agents = Agents::sending_traps(lab, &daemon.address("snmp").to_string());
        let exporter = SnmpExporter::start();
        let await_value = |series: &str, value: f64| {
            eventually(&format!("{series} to be {value}"), || {
                (exporter.prometheus.value(series) == Some(value)).then_some(())
            });
        };
        let port = format!(r#"ifOperStatus{{instance="{ams}",ifName="east",ifIndex="{index}"}}"#);
        for (state, status) in [("down", 2.0), ("up", 1.0)] {
            lab.set_light("ams-ber", state);
            daemon.await_state("ams-ber", state);
            await_value(&port, status);
        }

        agents.stop_snmpd("ams");
        await_value(&format!("absent({port})"), 1.0);
        agents.start_snmpd("ams");
        await_value(&port, 1.0);
    });
}
