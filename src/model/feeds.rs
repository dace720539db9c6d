//! How the feeds other than syslog's text are read, and who may send.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use subtle::ConstantTimeEq;

#[derive(Clone, Debug, Default)]
pub struct Feeds {
    pub syslog_sources: Sources,
    pub snmp_sources: Sources,
    pub snmp: Snmp,
    pub alertmanager: AlertLabels,
}

/// The networks that may send, or `None` if any address may.
#[derive(Clone, Debug, Default)]
pub struct Sources(pub Option<Vec<IpNet>>);

impl Sources {
    pub fn allow(&self, sender: IpAddr) -> bool {
        self.0.as_ref().is_none_or(|networks| {
            networks
                .iter()
                .any(|network| network.contains(&sender.to_canonical()))
        })
    }
}

/// The SNMP credentials. With neither communities nor users, any v1 or v2c trap is accepted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snmp {
    pub communities: Vec<Secret>,
    pub users: Vec<SnmpUser>,
}

/// An SNMPv3 user. `authentication` and `privacy` each hold a protocol's name and its password.
#[derive(Clone, Debug, PartialEq)]
pub struct SnmpUser {
    pub name: String,
    pub authentication: (String, Secret),
    pub privacy: Option<(String, Secret)>,
}

/// Which labels of an alert say what it is about. From each list, the first label that the alert
/// has is used.
#[derive(Clone, Debug)]
pub struct AlertLabels {
    pub element: Vec<String>,
    pub host: Vec<String>,
    pub interface: Vec<String>,
    pub cause: Vec<String>,
    /// The names of the alerts that mean "down". If it is empty, all alerts do.
    pub alert_names: Vec<String>,
}

impl Default for AlertLabels {
    fn default() -> Self {
        let names = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        Self {
            element: names(&["element"]),
            host: names(&["host", "hostname", "instance"]),
            interface: names(&["interface", "ifName", "ifDescr", "device"]),
            cause: names(&["cause"]),
            alert_names: Vec::new(),
        }
    }
}

/// A password or token, which is never printed and is compared in constant time.
#[derive(Clone)]
pub struct Secret(pub String);

impl Secret {
    pub fn matches(&self, given: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(given).into()
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        self.matches(other.0.as_bytes())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(secret)")
    }
}
