//! `[[poll.prometheus]]` and `[[poll.snmp]]`.

use std::path::Path;

use base64::Engine;

use super::value::{Record, Result, Value};
use crate::model::{Secret, Snmp, State, TimeDelta};
use crate::remote::http::{Endpoint, HttpClient, parse_url};
use crate::remote::snmp::{AgentAddress, Credentials};
use crate::text::Selector;

const PROMETHEUS_KEYS: &[&str] = &[
    "url",
    "every",
    "query",
    "element_labels",
    "host_labels",
    "interface_labels",
    "up",
    "down",
    "admin_down",
    "token_file",
    "user",
    "password_file",
    "headers",
    "ca",
    "certificate",
    "key",
];
const SNMP_KEYS: &[&str] = &["community_file", "user", "targets", "every", "timeout"];
const SHORTEST_INTERVAL: TimeDelta = TimeDelta(100_000);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polls {
    pub prometheus: Vec<PrometheusPoll>,
    pub snmp: Vec<SnmpPoll>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PrometheusPoll {
    pub endpoint: Endpoint,
    pub every: TimeDelta,
    pub query: String,
    /// The labels that can name a series' element, or else its host and interface.
    pub element_labels: Vec<String>,
    pub host_labels: Vec<String>,
    pub interface_labels: Vec<String>,
    /// What each value means. If it is empty, the values are those of `ifOperStatus`.
    pub states: Vec<(f64, State)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SnmpPoll {
    pub credentials: Credentials,
    /// The agents to ask, or `None` for each node that has an address.
    pub targets: Option<Vec<AgentAddress>>,
    pub every: TimeDelta,
    pub timeout: TimeDelta,
}

impl Polls {
    pub fn is_empty(&self) -> bool {
        self.prometheus.is_empty() && self.snmp.is_empty()
    }

    pub(super) fn read(value: &Value, folder: &Path, snmp: &Snmp) -> Result<Self> {
        let record = value.record(&[&["prometheus", "snmp"]])?;
        let mut polls = Self::default();
        for table in record.each("prometheus") {
            polls.prometheus.push(PrometheusPoll::read(table, folder)?);
        }
        for table in record.each("snmp") {
            let poll = SnmpPoll::read(table, folder, snmp)?;
            if poll.targets.is_none() && polls.snmp.iter().any(|other| other.targets.is_none()) {
                return Err(table.error("only one [[poll.snmp]] can leave out `targets`"));
            }
            polls.snmp.push(poll);
        }
        Ok(polls)
    }
}

impl PrometheusPoll {
    /// The metric in which snmp_exporter gives a port's state.
    pub const OPER_STATUS: &str = "ifOperStatus";

    fn read(value: &Value, folder: &Path) -> Result<Self> {
        let record = value.record(&[PROMETHEUS_KEYS])?;
        let query = record.read("query", Value::text)?;
        let query = query.unwrap_or(Self::OPER_STATUS).trim().to_owned();
        let labels = |key, usual: &[&str]| {
            let given = record.read(key, label_names)?;
            Ok(given.unwrap_or_else(|| usual.iter().map(|&name| name.to_owned()).collect()))
        };
        let every = record.read("every", |value| value.duration(SHORTEST_INTERVAL))?;
        if Selector::parse(&query).is_none() {
            // Neither can be told from such a query, and a wrong guess would give wrong figures.
            for (key, what) in [
                ("every", "at least the scrape interval of its series"),
                ("up", "and `down`: the values that mean those"),
            ] {
                if record.get(key).is_none() {
                    return Err(value.error(format!(
                        "a query that does more than pick series needs `{key}`, {what}"
                    )));
                }
            }
        }
        Ok(Self {
            endpoint: endpoint(value, record, folder)?,
            every: every.unwrap_or(TimeDelta::SECOND.times(30)),
            element_labels: labels("element_labels", &["element"])?,
            host_labels: labels("host_labels", &["instance", "hostname", "host", "source"])?,
            interface_labels: labels(
                "interface_labels",
                &["ifName", "ifDescr", "interface", "interface_name", "device"],
            )?,
            states: states(record, &query)?,
            query,
        })
    }
}

fn label_names(value: &Value) -> Result<Vec<String>> {
    let names = value.ids()?;
    let is_name = |name: &str| {
        !name.starts_with(|c: char| c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    match names.iter().find(|name| !is_name(name)) {
        Some(name) => Err(value.error(format!(
            "{name:?} is not a label's name; expected letters, digits and _"
        ))),
        None => Ok(names),
    }
}

fn states(record: Record<'_>, query: &str) -> Result<Vec<(f64, State)>> {
    let mut states: Vec<(f64, State)> = Vec::new();
    for state in [State::Up, State::Down, State::AdminDown] {
        for item in record.each(state.name()) {
            let number = item.number()?;
            if states.iter().any(|&(known, _)| known == number) {
                return Err(item.error(format!("{number} has a meaning already")));
            }
            states.push((number, state));
        }
    }
    if !states.is_empty() {
        // With only one of the two, no outage could both begin and end.
        record.require("up")?;
        record.require("down")?;
    } else if !query.contains(PrometheusPoll::OPER_STATUS) {
        states = vec![(1.0, State::Up), (0.0, State::Down)];
    }
    Ok(states)
}

fn endpoint(table: &Value, record: Record<'_>, folder: &Path) -> Result<Endpoint> {
    let mut endpoint = Endpoint::new(record.require("url")?.parse(parse_url)?);
    let has = |keys: [&str; 2]| keys.iter().any(|key| record.get(key).is_some());
    record.one_of(&["token_file", "password_file"])?;
    if let Some(file) = record.get("token_file") {
        let token = secret(file, folder)?;
        endpoint.authorization = Some(Secret(format!("Bearer {}", token.0)));
    }
    if has(["user", "password_file"]) {
        let user = record.require("user")?.id()?;
        let password = secret(record.require("password_file")?, folder)?;
        let login = base64::prelude::BASE64_STANDARD.encode(format!("{user}:{}", password.0));
        endpoint.authorization = Some(Secret(format!("Basic {login}")));
    }
    for header in record.read("headers", Value::fields)?.unwrap_or_default() {
        let value = header.text()?.to_owned();
        endpoint.headers.push((header.key.to_string(), value));
    }
    endpoint.ca = record.read("ca", |file| file.file_text(folder))?;
    if has(["certificate", "key"]) {
        let certificate = record.require("certificate")?.file_text(folder)?;
        let key = record.require("key")?.file_text(folder)?;
        endpoint.identity = Some(Secret(format!("{certificate}\n{key}")));
    }
    // A client is made here so that `check` finds a bad certificate or header.
    HttpClient::new(&endpoint, TimeDelta::MINUTE.into()).map_err(|error| table.error(error))?;
    Ok(endpoint)
}

fn secret(file: &Value, folder: &Path) -> Result<Secret> {
    match file.file_text(folder)?.trim() {
        "" => Err(file.error("the file is empty")),
        text => Ok(Secret(text.to_owned())),
    }
}

impl SnmpPoll {
    fn read(value: &Value, folder: &Path, snmp: &Snmp) -> Result<Self> {
        let record = value.record(&[SNMP_KEYS])?;
        record.one_of(&["community_file", "user"])?;
        let credentials = match (record.get("community_file"), record.get("user")) {
            (Some(file), _) => Credentials::Community(secret(file, folder)?),
            (None, Some(key)) => {
                let name = key.id()?;
                let user = snmp.users.iter().find(|user| user.name == name);
                let unknown = || key.error(format!("no [[snmp.user]] has the name {name:?}"));
                Credentials::User(user.ok_or_else(unknown)?.clone())
            }
            (None, None) => {
                return Err(value.error("needs a community_file for v2c, or a user for v3"));
            }
        };
        let targets = record.read("targets", |list| {
            let targets = list.items().iter();
            targets.map(|item| item.parse(str::parse)).collect()
        })?;
        let duration = |key, usual| {
            let given = record.read(key, |value| value.duration(SHORTEST_INTERVAL))?;
            Ok(given.unwrap_or(usual))
        };
        Ok(Self {
            credentials,
            targets,
            every: duration("every", TimeDelta::MINUTE)?,
            timeout: duration("timeout", TimeDelta::SECOND.times(2))?,
        })
    }
}
