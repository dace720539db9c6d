//! `[nats]`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_nats::ServerAddr;
use xxhash_rust::xxh3::xxh3_64;

use super::value::{Result, Value};
use crate::model::{Network, Secret, TimeDelta};

const KEYS: &[&str] = &[
    "url",
    "name",
    "stream",
    "replicas",
    "max_age",
    "shard",
    "credentials_file",
    "token_file",
    "user",
    "password_file",
    "ca",
    "certificate",
    "key",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Nats {
    pub servers: Vec<ServerAddr>,
    /// This process's name as a collector.
    pub name: Arc<str>,
    pub stream: String,
    /// The number of replicas if the stream has to be created. `None` means three in a cluster, and
    /// otherwise one.
    pub replicas: Option<usize>,
    pub max_age: TimeDelta,
    pub shard: Shard,
    pub credentials: Option<Secret>,
    pub token: Option<Secret>,
    pub login: Option<Login>,
    pub ca: Option<PathBuf>,
    /// The client certificate for mutual TLS.
    pub identity: Option<Identity>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Login {
    pub user: String,
    pub password: Secret,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

/// The share of the services that one analyser computes: part `number`, counted from 1, out of
/// `of`.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Shard {
    number: u64,
    of: u64,
}

impl Shard {
    /// Whether a service is in this shard. Only its id decides, so that adding a service moves no
    /// other.
    pub fn holds(self, service: &str) -> bool {
        xxh3_64(service.as_bytes()) % self.of + 1 == self.number
    }

    fn parse(text: &str) -> std::result::Result<Self, String> {
        let read = |(number, of): (&str, &str)| {
            Some(Self {
                number: number.trim().parse().ok()?,
                of: of.trim().parse().ok()?,
            })
        };
        let shard = text
            .split_once('/')
            .and_then(read)
            .filter(|shard| (1..=shard.of).contains(&shard.number));
        shard.ok_or_else(|| {
            format!("{text:?} is not a shard; expected one such as \"1/2\" or \"2/2\"")
        })
    }
}

impl Nats {
    pub(super) fn read(value: &Value, folder: &Path, network: &Network) -> Result<Self> {
        let record = value.record(&[KEYS])?;
        let lacks_collector =
            |node: &crate::model::Node| node.heartbeat.is_some() && node.collector.is_none();
        if let Some(node) = network
            .elements
            .iter()
            .find(|element| element.node().is_some_and(lacks_collector))
        {
            return Err(value.error(format!(
                "{} has a heartbeat, so it needs a collector: the name of the one that hears it",
                node.id
            )));
        }
        let secret = |file: &Value| Ok(Secret(file.file_text(folder)?.trim().to_owned()));
        let path = |file: &Value| {
            file.file_text(folder)
                .and(file.text())
                .map(|name| folder.join(name))
        };
        let pair = |first: &str, second: &str| {
            let is_given = record.get(first).or(record.get(second)).is_some();
            is_given
                .then(|| Ok((record.require(first)?, record.require(second)?)))
                .transpose()
        };
        Ok(Self {
            servers: servers(record.require("url")?)?,
            name: record
                .read("name", Value::id)?
                .map_or_else(host_name, Into::into),
            stream: record
                .read("stream", stream_name)?
                .unwrap_or("NINESD")
                .to_owned(),
            replicas: record.read("replicas", |value| value.count(5))?,
            max_age: record
                .read("max_age", |value| value.duration(TimeDelta::HOUR))?
                .unwrap_or(TimeDelta::DAY.times(30)),
            shard: record
                .read("shard", |value| value.parse(Shard::parse))?
                .unwrap_or(Shard { number: 1, of: 1 }),
            credentials: record.read("credentials_file", secret)?,
            token: record.read("token_file", secret)?,
            login: pair("user", "password_file")?
                .map(|(user, file)| {
                    Ok(Login {
                        user: user.id()?.to_owned(),
                        password: secret(file)?,
                    })
                })
                .transpose()?,
            ca: record.read("ca", path)?,
            identity: pair("certificate", "key")?
                .map(|(certificate, key)| {
                    Ok(Identity {
                        certificate: path(certificate)?,
                        key: path(key)?,
                    })
                })
                .transpose()?,
        })
    }
}

fn servers(value: &Value) -> Result<Vec<ServerAddr>> {
    const EXPECTED: &str = "expected an address such as nats://192.0.2.1:4222, or a list of them";
    let mut servers = Vec::new();
    for item in value.items() {
        if item.text()?.contains('@') {
            return Err(item.error(
                "a password here would be logged; give user and password_file, or token_file",
            ));
        }
        for url in item.text()?.split(',') {
            servers.push(
                url.trim()
                    .parse()
                    .map_err(|error| item.error(format!("{url:?}: {error}; {EXPECTED}")))?,
            );
        }
    }
    if servers.is_empty() {
        Err(value.error(EXPECTED))
    } else {
        Ok(servers)
    }
}

fn stream_name(value: &Value) -> Result<&str> {
    let name = value.id()?;
    let is_valid = name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    if is_valid {
        Ok(name)
    } else {
        Err(value.error(format!(
            "{name:?} is not a stream's name; expected letters, digits, - and _"
        )))
    }
}

fn host_name() -> Arc<str> {
    std::fs::read_to_string("/proc/sys/kernel/hostname")
        .as_deref()
        .map_or("ninesd", str::trim)
        .into()
}
