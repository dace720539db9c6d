//! Prometheus reads the lab's agents through snmp_exporter, as a NOC's would.

use std::process::Command;

use serde_json::{Value, json};

use super::agents::COMMUNITY;
use super::lab::{Lab, ROUTERS};
use crate::support::{Folder, Process, eventually, free_address};
use crate::system::prometheus::Prometheus;

const IF_ENTRY: &str = "1.3.6.1.2.1.2.2.1";
const IF_X_ENTRY: &str = "1.3.6.1.2.1.31.1.1.1";
const SYS_UP_TIME: &str = "1.3.6.1.2.1.1.3";

pub struct SnmpExporter {
    /// It scrapes every second. A series' `instance` is its router's address.
    pub prometheus: Prometheus,
    _exporter: Process,
    _folder: Folder,
}

impl SnmpExporter {
    /// Returns once Prometheus has the ports of every router, so start the agents first.
    pub fn start() -> Self {
        let (folder, address) = (Folder::new(), free_address());
        let modules = folder.write("snmp.yml", json!({ "if_mib": if_mib() }).to_string());
        let exporter = Process::start(
            Command::new("prometheus-snmp-exporter")
                .arg(format!("--config.file={modules}"))
                .arg(format!("--web.listen-address={address}")),
            folder.path("exporter.log"),
        );
        let config = json!({
            "global": { "scrape_interval": "1s" },
            "scrape_configs": [{
                "job_name": "snmp",
                "metrics_path": "/snmp",
                "params": { "module": ["if_mib"] },
                "static_configs": [{ "targets": ROUTERS.map(Lab::address) }],
                "relabel_configs": [
                    { "source_labels": ["__address__"], "target_label": "__param_target" },
                    { "source_labels": ["__address__"], "target_label": "instance" },
                    { "target_label": "__address__", "replacement": address.to_string() },
                ],
            }],
        });
        let prometheus = Prometheus::start(&folder, &config);
        eventually("a scrape of each router", || {
            let series = prometheus.query(r#"ifOperStatus{ifName="east"}"#);
            (series.len() == ROUTERS.len()).then_some(())
        });
        Self {
            prometheus,
            _exporter: exporter,
            _folder: folder,
        }
    }
}

/// Debian ships no modules. This one has the port states of the usual `if_mib`, with its labels.
fn if_mib() -> Value {
    let labels = [
        ("ifAlias", format!("{IF_X_ENTRY}.18")),
        ("ifDescr", format!("{IF_ENTRY}.2")),
        ("ifName", format!("{IF_X_ENTRY}.1")),
    ];
    let states = [
        ("ifAdminStatus", format!("{IF_ENTRY}.7")),
        ("ifOperStatus", format!("{IF_ENTRY}.8")),
        ("ifLastChange", format!("{IF_ENTRY}.9")),
    ];
    let lookups = labels.each_ref().map(|(name, oid)| {
        json!({ "labels": ["ifIndex"], "labelname": name, "oid": oid, "type": "DisplayString" })
    });
    let mut metrics = vec![json!({ "name": "sysUpTime", "oid": SYS_UP_TIME, "type": "gauge" })];
    for (name, oid) in &states {
        metrics.push(json!({
            "name": name,
            "oid": oid,
            "type": "gauge",
            "indexes": [{ "labelname": "ifIndex", "type": "gauge" }],
            "lookups": lookups,
        }));
    }
    let columns = labels.iter().chain(&states).map(|(_, oid)| oid);
    json!({
        "auth": { "community": COMMUNITY },
        "get": [format!("{SYS_UP_TIME}.0")],
        "walk": Vec::from_iter(columns),
        "metrics": metrics,
    })
}
