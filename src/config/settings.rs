//! The tables that set up the process and not the network.

use std::net::{Ipv4Addr, SocketAddr};

use regex::RegexBuilder;

use super::value::{Record, Result, Value};
use crate::model::{Length, Policy};

/// Where to listen. `None`: not at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listen {
    pub grpc: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
    pub syslog_udp: Option<SocketAddr>,
    pub syslog_tcp: Option<SocketAddr>,
}

impl Listen {
    pub fn usual() -> Self {
        let loopback = |port| Some(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        Self {
            grpc: loopback(50051),
            http: loopback(9839),
            syslog_udp: loopback(5514),
            syslog_tcp: loopback(5514),
        }
    }

    /// Those that are set, by their keys.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, SocketAddr)> {
        let all = [
            ("grpc", self.grpc),
            ("http", self.http),
            ("syslog_udp", self.syslog_udp),
            ("syslog_tcp", self.syslog_tcp),
        ];
        all.into_iter().filter_map(|(key, address)| Some((key, address?)))
    }

    pub(super) fn read(value: &Value) -> Result<Self> {
        let record = value.record(&[&["grpc", "http", "syslog_udp", "syslog_tcp"]])?;
        Ok(Self {
            grpc: record.read("grpc", address)?,
            http: record.read("http", address)?,
            syslog_udp: record.read("syslog_udp", address)?,
            syslog_tcp: record.read("syslog_tcp", address)?,
        })
    }
}

fn address(value: &Value) -> Result<SocketAddr> {
    value.parse(|text| {
        let numeric = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
        numeric.as_deref().unwrap_or(text).parse().map_err(|_| {
            format!("{text:?} is not an address; expected one such as 127.0.0.1:5514 or [::]:5514")
        })
    })
}

pub(super) fn policy(root: Record<'_>) -> Result<Policy> {
    let mut policy = Policy::default();
    root.set("timezone", &mut policy.timezone, Value::zone)?;
    for (key, length) in [
        ("flap_window", &mut policy.flap_window),
        ("common_cause_window", &mut policy.common_cause_window),
        ("suspect_after", &mut policy.suspect_after),
        ("max_clock_skew", &mut policy.max_clock_skew),
    ] {
        root.set(key, length, |value| value.length(Length::ZERO))?;
    }
    if let Some(alerts) =
        root.read("alerts", |it| it.record(&[&["at_risk_probability", "flapping_drops"]]))?
    {
        alerts.set("at_risk_probability", &mut policy.at_risk_probability, |value| {
            value.number_where("a number above 0, up to 1", |it| it > 0.0 && it <= 1.0)
        })?;
        alerts.set("flapping_drops", &mut policy.flapping_drops, |value| value.count(100_000))?;
    }
    if let Some(engine) = root.read("engine", |it| it.record(&[&["max_states"]]))? {
        engine.set("max_states", &mut policy.budget.states, |value| value.count(2_000_000_000))?;
    }
    if let Some(table) =
        root.read("discovery", |it| it.record(&[&["enabled", "max_elements", "ignore"]]))?
    {
        let discovery = &mut policy.discovery;
        discovery.enabled = table.read("enabled", Value::flag)?;
        table.set("max_elements", &mut discovery.max_elements, |value| value.count(1_000_000))?;
        for pattern in table.each("ignore") {
            discovery
                .ignore
                .push(pattern.parse(|it| RegexBuilder::new(it).case_insensitive(true).build())?);
        }
    }
    Ok(policy)
}
