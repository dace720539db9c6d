//! The tables that set up the process and not the network.

use std::net::{Ipv4Addr, SocketAddr};

use regex::RegexBuilder;

use super::Security;
use super::value::{Record, Result, Value};
use crate::model::{Feeds, Network, Policy, TimeDelta};

/// The address of each listener, or `None` for one that is turned off.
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

    /// Returns each address field with its key in `[listen]`.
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

    /// Returns the addresses that are set, each with its key in `[listen]`.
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
    /// The most open connections that each listener takes.
    pub connections: usize,
    /// How long a syslog connection may be idle. The default is long, because a quiet device may
    /// send nothing for days.
    pub idle_timeout: TimeDelta,
}

impl Limits {
    pub(super) fn read(root: Record<'_>) -> Result<Self> {
        let mut limits = Self {
            connections: 10_000,
            idle_timeout: TimeDelta::DAY.times(7),
        };
        if let Some(table) = root.read("limits", |table| {
            table.record(&[&["connections", "idle_timeout"]])
        })? {
            table.set("connections", &mut limits.connections, |value| {
                value.count(1_000_000)
            })?;
            table.set("idle_timeout", &mut limits.idle_timeout, |value| {
                value.duration(TimeDelta::SECOND)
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

/// Reads one text or a list of them as lines.
pub(super) fn issuer(root: Record<'_>) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for value in root.each("issuer") {
        lines.extend(
            value
                .text()?
                .trim()
                .lines()
                .map(|line| line.trim().to_owned()),
        );
    }
    Ok(lines)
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
        root.set(key, length, |value| value.duration(TimeDelta::ZERO))?;
    }
    if let Some(alerts) = root.read("alerts", |table| {
        table.record(&[&["at_risk_probability", "flapping_drops"]])
    })? {
        alerts.set(
            "at_risk_probability",
            &mut policy.at_risk_probability,
            |value| {
                value.number_where("a number above 0, up to 1", |number| {
                    number > 0.0 && number <= 1.0
                })
            },
        )?;
        alerts.set("flapping_drops", &mut policy.flapping_drops, |value| {
            value.count(100_000)
        })?;
    }
    if let Some(engine) = root.read("engine", |table| table.record(&[&["max_states"]]))? {
        engine.set("max_states", &mut policy.budget.states, |value| {
            value.count(2_000_000_000)
        })?;
    }
    if let Some(table) = root.read("discovery", |table| {
        table.record(&[&["enabled", "max_elements", "ignore"]])
    })? {
        let discovery = &mut policy.discovery;
        discovery.enabled = table.read("enabled", Value::flag)?;
        table.set("max_elements", &mut discovery.max_elements, |value| {
            value.count(1_000_000)
        })?;
        for pattern in table.each("ignore") {
            discovery.ignore.push(
                pattern.parse(|text| RegexBuilder::new(text).case_insensitive(true).build())?,
            );
        }
    }
    Ok(policy)
}

pub(super) fn element_classes(table: &Value, network: &Network) -> Result<Option<Vec<String>>> {
    let classes = network.classes.iter().map(|class| &*class.id);
    let groups: Vec<(&str, &str)> = classes
        .chain(["node", "link", "component", "risk_group"])
        .map(|name| (name, name))
        .collect();
    let group = |item: &Value| item.choice(&groups).map(str::to_owned);
    table
        .record(&[&["element_classes"]])?
        .read("element_classes", |list| {
            list.items().iter().map(group).collect()
        })
}
