//! A real Prometheus scrapes the daemon and evaluates the shipped rules.

use std::net::SocketAddr;
use std::process::Command;

use serde_json::Value;

use super::succeed;
use crate::daemon::cisco;
use crate::proto::queries_client::QueriesClient;
use crate::proto::{ListAlertsRequest, ListServicesRequest};
use crate::support::{
    Daemon, Folder, Process, RING, assert_close, eventually, free_address, get, http, project, text,
};

pub struct Prometheus {
    address: SocketAddr,
    _process: Process,
}

impl Prometheus {
    pub fn scraping(daemons: &[&Daemon]) -> Self {
        let targets: Vec<String> = daemons
            .iter()
            .map(|daemon| daemon.address("http").to_string())
            .collect();
        let config = serde_json::json!({
            "global": { "scrape_interval": "1s", "evaluation_interval": "1s" },
            "rule_files": [text(&project("deploy/prometheus/rules.yml"))],
            "scrape_configs": [{ "job_name": "ninesd", "static_configs": [{ "targets": targets }] }],
        });
        Self::start(&daemons[0].folder, &config)
    }

    /// Starts a Prometheus that keeps its files in `folder`.
    pub fn start(folder: &Folder, config: &Value) -> Self {
        let address = free_address();
        let mut command = Command::new("prometheus");
        command.arg(format!(
            "--config.file={}",
            folder.write("prometheus.yml", config.to_string())
        ));
        command
            .arg(format!("--storage.tsdb.path={}", folder.path("tsdb")))
            .arg("--storage.tsdb.retention.time=1y")
            .arg(format!("--web.listen-address={address}"));
        Self {
            address,
            _process: Process::start(&mut command, folder.path("prometheus.log")),
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn query(&self, expression: &str) -> Vec<Value> {
        let encoded: String = expression
            .bytes()
            .map(|byte| format!("%{byte:02X}"))
            .collect();
        let form = ["Content-Type: application/x-www-form-urlencoded"];
        let ask = || {
            http(
                self.address,
                "POST /api/v1/query",
                &form,
                &format!("query={encoded}"),
            )
            .filter(|(status, _)| *status != 503)
        };
        let (status, body) = eventually("Prometheus", ask);
        assert_eq!(status, 200, "{expression}: {body}");
        serde_json::from_str::<Value>(&body).unwrap()["data"]["result"]
            .as_array()
            .unwrap()
            .clone()
    }

    pub fn value(&self, expression: &str) -> Option<f64> {
        self.query(expression).first()?["value"][1]
            .as_str()?
            .parse()
            .ok()
    }

    pub fn firing(&self, name: &str) -> Vec<Value> {
        let body = get(self.address, "/api/v1/alerts").map_or_else(String::new, |(_, body)| body);
        let alerts = serde_json::from_str::<Value>(&body)
            .ok()
            .and_then(|answer| answer["data"]["alerts"].as_array().cloned());
        alerts
            .into_iter()
            .flatten()
            .filter(|alert| alert["labels"]["alertname"] == name && alert["state"] == "firing")
            .collect()
    }
}

#[tokio::test]
#[ignore = "needs Debian's prometheus"]
async fn cutting_both_sides_of_a_ring_fires_the_sla_alert() {
    let mut daemon = Daemon::start(RING);
    let prometheus = Prometheus::scraping(&[&daemon]);
    eventually("a scrape", || {
        prometheus
            .value("ninesd_service_up")
            .filter(|&up| up == 1.0)
    });
    assert!(prometheus.firing("NinesdSlaAtRisk").is_empty());

    daemon.udp(cisco("ams1.example.net", "TenGigabitEthernet0/1", "down"));
    daemon.tcp("<28>1 - par mib2d 1 SNMP_TRAP_LINK_DOWN - ifIndex 5, ifAdminStatus up(1), ifOperStatus down(2), ifName xe-0/0/1\n");
    let alert = eventually("the alert", || prometheus.firing("NinesdSlaAtRisk").pop());
    assert_eq!(alert["labels"]["service"], "bank");

    let mut queries = QueriesClient::new(daemon.channel().await);
    let bank = queries
        .list_services(ListServicesRequest::default())
        .await
        .unwrap()
        .into_inner()
        .services
        .remove(0);
    assert!(!bank.up && prometheus.value("ninesd_service_up") == Some(0.0));
    // The two readings are a few seconds of outage apart.
    assert_close(
        prometheus
            .value("ninesd_service_unavailability_ratio")
            .unwrap(),
        bank.unavailability,
        0.01,
    );
    assert_close(
        prometheus.value("ninesd_sla_breach_probability").unwrap(),
        bank.breach_probability.unwrap(),
        0.01,
    );
    assert_close(
        prometheus
            .value("ninesd_sla_budget_remaining_seconds")
            .unwrap(),
        bank.sla.unwrap().current.unwrap().remaining_seconds,
        0.1,
    );
    let alerts = queries
        .list_alerts(ListAlertsRequest {})
        .await
        .unwrap()
        .into_inner()
        .alerts;
    let reason = &alerts
        .iter()
        .find(|alert| alert.kind == "sla_at_risk")
        .unwrap()
        .reason;
    assert!(reason.contains("restore ams-ber and fra-par"), "{reason}");
    assert_eq!(&alert["annotations"]["description"], reason);

    daemon.restart();
    assert_eq!(
        daemon.service("bank")["down_because"],
        serde_json::json!(["ams-ber", "fra-par"])
    );
}

#[test]
#[ignore = "needs Debian's prometheus"]
fn promtool_accepts_the_metrics_and_the_rules() {
    let demo = crate::demo::start();
    let metrics = std::fs::File::open(demo.folder.write("metrics", demo.metrics())).unwrap();
    succeed(
        Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(metrics),
    );
    succeed(
        Command::new("promtool")
            .args(["check", "config", "prometheus.yml"])
            .current_dir(project("deploy/prometheus")),
    );
    let report = succeed(
        Command::new("promtool")
            .args(["test", "rules", "rules.test.yml"])
            .current_dir(project("deploy/prometheus")),
    );
    assert!(report.contains("SUCCESS"), "{report}");
}
