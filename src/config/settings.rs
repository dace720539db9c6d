//! The tables that set up the process and not the network.

use std::net::{Ipv4Addr, SocketAddr};

use regex::RegexBuilder;

use super::Security;
use super::value::{Record, Result, Value};
use crate::model::{Feeds, Network, Policy, TimeDelta};

/// Where to listen. `None`: not at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listen {
    pub grpc: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
    pub syslog_udp: Option<SocketAddr>,
    pub syslog_tcp: Option<SocketAddr>,
    pub syslog_tls: Option<SocketAddr>,
    pub snmp: Option<SocketAddr>,
}

impl Listen {
    pub fn usual() -> Self {
        let loopback = |port| Some(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        Self {
            grpc: loopback(50051),
            http: loopback(9839),
            syslog_udp: loopback(5514),
            syslog_tcp: loopback(5514),
            ..Self::default()
        }
    }

    /// Each with its key.
    pub fn slots(&mut self) -> [(&'static str, &mut Option<SocketAddr>); 6] {
        [
            ("grpc", &mut self.grpc),
            ("http", &mut self.http),
            ("syslog_udp", &mut self.syslog_udp),
            ("syslog_tcp", &mut self.syslog_tcp),
            ("syslog_tls", &mut self.syslog_tls),
            ("snmp", &mut self.snmp),
        ]
    }

    /// Those that are set, by their keys.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, SocketAddr)> {
        let all = self.clone().slots().map(|(key, slot)| (key, *slot));
        all.into_iter()
            .filter_map(|(key, address)| Some((key, address?)))
    }

    pub(super) fn read(value: &Value, security: &Security, feeds: &Feeds) -> Result<Self> {
        let mut listen = Self::default();
        let record = value.record(&[&listen.slots().map(|(key, _)| key)])?;
        for (key, slot) in listen.slots() {
            *slot = record.read(key, address)?;
        }
        security.check(record, &listen, feeds).map(|()| listen)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// For each listener.
    pub connections: usize,
    /// Of a syslog connection. A quiet device may have nothing to say for days.
    pub idle_timeout: TimeDelta,
}

impl Limits {
    pub(super) fn read(root: Record<'_>) -> Result<Self> {
        let mut limits = Self {
            connections: 10_000,
            idle_timeout: TimeDelta::DAY.times(7),
        };
        if let Some(table) = root.read("limits", |it| {
            it.record(&[&["connections", "idle_timeout"]])
        })? {
            table.set("connections", &mut limits.connections, |it| {
                it.count(1_000_000)
            })?;
            table.set("idle_timeout", &mut limits.idle_timeout, |it| {
                it.length(TimeDelta::SECOND)
            })?;
        }
        Ok(limits)
    }
}

fn address(value: &Value) -> Result<SocketAddr> {
    value.parse(|text| {
        let numeric = text
            .strip_prefix("localhost:")
            .map(|port| format!("127.0.0.1:{port}"));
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
        root.set(key, length, |value| value.length(TimeDelta::ZERO))?;
    }
    if let Some(alerts) = root.read("alerts", |it| {
        it.record(&[&["at_risk_probability", "flapping_drops"]])
    })? {
        alerts.set(
            "at_risk_probability",
            &mut policy.at_risk_probability,
            |value| value.number_where("a number above 0, up to 1", |it| it > 0.0 && it <= 1.0),
        )?;
        alerts.set("flapping_drops", &mut policy.flapping_drops, |value| {
            value.count(100_000)
        })?;
    }
    if let Some(engine) = root.read("engine", |it| it.record(&[&["max_states"]]))? {
        engine.set("max_states", &mut policy.budget.states, |value| {
            value.count(2_000_000_000)
        })?;
    }
    if let Some(table) = root.read("discovery", |it| {
        it.record(&[&["enabled", "max_elements", "ignore"]])
    })? {
        let discovery = &mut policy.discovery;
        discovery.enabled = table.read("enabled", Value::flag)?;
        table.set("max_elements", &mut discovery.max_elements, |value| {
            value.count(1_000_000)
        })?;
        for pattern in table.each("ignore") {
            discovery
                .ignore
                .push(pattern.parse(|it| RegexBuilder::new(it).case_insensitive(true).build())?);
        }
    }
    Ok(policy)
}

pub(super) fn element_classes(table: &Value, network: &Network) -> Result<Option<Vec<String>>> {
    let classes = network.classes.iter().map(|class| &*class.id);
    let groups: Vec<(&str, &str)> = classes
        .chain(["node", "link", "component", "risk_group"])
        .map(|it| (it, it))
        .collect();
    let group = |item: &Value| item.choice(&groups).map(str::to_owned);
    table
        .record(&[&["element_classes"]])?
        .read("element_classes", |list| {
            list.items().iter().map(group).collect()
        })
}
