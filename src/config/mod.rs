//! Reads TOML and CSV into the types of `model`, with errors that name the file, line and value.

mod agreement;
mod classes;
mod conditions;
mod credits;
mod csv_file;
mod cycles;
mod discovered;
mod elements;
mod feeds;
mod maintenance;
mod nats;
mod network;
mod polls;
mod rules;
mod scope;
mod security;
mod services;
mod settings;
mod sheet;
mod stored;
mod templates;
#[cfg(test)]
mod tests;
mod toml_file;

mod value;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;

use self::elements::{InventoryFile, Section};
pub use self::nats::Nats;
pub use self::polls::{Polls, PrometheusPoll, SnmpPoll};
pub use self::security::{Security, Token};
use self::settings::Limits;
pub use self::settings::Listen;
pub use self::stored::{StoredConfig, inflate};
pub use self::templates::TemplateUse;
use self::templates::Templates;
pub use self::value::Error;
use self::value::{Data, Record, Result, Value};
use crate::model::{
    Digest, Feeds, InForce, Network, Policy, Rule, Setup, Time, TimeDelta, Timeline,
};
use crate::text;

const SETTINGS: &[&str] = &[
    "data_dir",
    "recompute_every",
    "timezone",
    "issuer",
    "flap_window",
    "common_cause_window",
    "suspect_after",
    "max_clock_skew",
    "listen",
    "alerts",
    "engine",
    "discovery",
    "syslog_rule",
    "allow",
    "snmp",
    "alertmanager",
    "poll",
    "limits",
    "metrics",
    "retention",
    "nats",
    "tls",
    "auth",
];
const NETWORK: &[&str] = &[
    "inventory",
    "class",
    "module",
    "node",
    "link",
    "component",
    "risk_group",
    "ring",
    "block",
    "sla",
    "service",
    "maintenance",
];
const INVENTORY_FILES: [(&str, Section); 4] = [
    ("nodes", Section::Node),
    ("links", Section::Link),
    ("components", Section::Component),
    ("risk_groups", Section::RiskGroup),
];

#[derive(Clone, Debug)]
pub struct Config {
    pub data_dir: PathBuf,
    pub recompute_every: TimeDelta,
    /// Our name and address on statements, a line each.
    pub issuer: Vec<String>,
    pub listen: Listen,
    pub nats: Option<Nats>,
    pub limits: Limits,
    /// How long reports keep their text; `None` is for ever.
    pub keep_text: Option<TimeDelta>,
    /// The classes, or kinds, whose elements have series of their own; `None` is all.
    pub element_classes: Option<Vec<String>>,
    pub feeds: Feeds,
    pub polls: Polls,
    pub security: Security,
    pub policy: Policy,
    /// The network as the config describes it, including what is retired or yet to be added.
    pub network: Arc<Network>,
    pub sla_templates: Vec<TemplateUse>,
    own_rules: Vec<Rule>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&text::read_text(path, None).map_err(Error)?, path)
    }

    /// `path` names the text in errors, and is what other paths are relative to.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let (root, rows) = parts(text, path)?;
        Self::from_parts(&root, &rows, path)
    }

    fn from_parts(root: &Value, rows: &[InventoryFile], path: &Path) -> Result<Self> {
        Self::read(root.record(&[SETTINGS, NETWORK])?, rows, folder_of(path))
    }

    /// A network from inventory files alone, with one service that connects `terminals`, or
    /// every node if none is given.
    pub fn from_inventory(
        links: &Path,
        nodes: Option<&Path>,
        terminals: &[String],
        encoding: Option<&'static Encoding>,
    ) -> Result<Self> {
        let mut rows = vec![csv_file::read(links, Section::Link, encoding)?];
        if let Some(nodes) = nodes {
            rows.push(csv_file::read(nodes, Section::Node, encoding)?);
        }
        let file: Arc<str> = links.display().to_string().into();
        let value = |key: &str, data| Value {
            file: file.clone(),
            line: 1,
            key: key.into(),
            data,
        };
        let word = |key, word: &str| value(key, Data::Text(word.to_owned(), Default::default()));
        let (id, connect) = if terminals.is_empty() {
            ("all".to_owned(), word("connect", "all"))
        } else {
            let names = terminals
                .iter()
                .map(|name| word("--terminals", name))
                .collect();
            let id = if terminals.len() <= 5 {
                terminals.join(",")
            } else {
                "terminals".to_owned()
            };
            (id, value("connect", Data::List(names)))
        };
        let service = vec![
            word("id", &id),
            value("up_when", Data::Table(vec![connect])),
        ];
        let root = value(
            "",
            Data::Table(vec![value("service", Data::Table(service))]),
        );
        Self::read(root.record(&[NETWORK])?, &rows, Path::new(""))
    }

    fn read(root: Record<'_>, rows: &[InventoryFile], folder: &Path) -> Result<Self> {
        let mut policy = settings::policy(root)?;
        let every = root.read("recompute_every", |value| {
            value.duration(TimeDelta::from_seconds(0.01))
        })?;
        let feeds = feeds::read(root, folder)?;
        let security = Security::read(root, folder)?;
        let templates = Templates::read(root)?;
        let network = network::read(root, rows, &templates, &policy)?;
        policy.discovery.enabled = Some(policy.discovery.is_on(&network));
        let nats = root.read("nats", |table| Nats::read(table, folder, &network))?;
        Ok(Self {
            data_dir: folder.join(root.read("data_dir", Value::text)?.unwrap_or("data")),
            recompute_every: every.unwrap_or(TimeDelta::SECOND.times(15)),
            listen: root
                .read("listen", |table| Listen::read(table, &security, &feeds))?
                .unwrap_or_else(Listen::usual),
            issuer: settings::issuer(root)?,
            limits: Limits::read(root)?,
            keep_text: root.read("retention", |table| {
                table
                    .record(&[&["text"]])?
                    .require("text")?
                    .duration(TimeDelta::HOUR)
            })?,
            element_classes: root
                .read("metrics", |table| {
                    settings::element_classes(table, &network)
                })?
                .flatten(),
            network: Arc::new(network),
            sla_templates: templates.uses(root.each("service")),
            nats,
            own_rules: rules::read(root)?,
            polls: root
                .read("poll", |table| Polls::read(table, folder, &feeds.snmp))?
                .unwrap_or_default(),
            feeds,
            security,
            policy,
        })
    }

    /// Returns the network with its dated elements and services as they are at `time`.
    pub fn network_at(&self, time: Time) -> Arc<Network> {
        Arc::new(Timeline::of(&self.network).version_at(time))
    }

    /// Returns a setup as if this config had always been in force. It must not be used for stored
    /// history, which also depends on earlier configs.
    pub fn setup(&self) -> Setup {
        self.setup_with(Timeline::of(&self.network), &[])
    }

    /// Returns the setup for a `timeline` that was built from the configs of `chain`, of which this
    /// is the latest.
    pub fn setup_with(&self, mut timeline: Timeline, chain: &[InForce]) -> Setup {
        if let Some(nats) = &self.nats {
            timeline.retain_services(|id| nats.shard.holds(id));
        }
        Setup {
            timeline,
            policy: self.policy.clone(),
            digest: self.setup_digest(chain),
        }
    }

    pub fn setup_digest(&self, chain: &[InForce]) -> Digest {
        Digest::of((chain, self.nats.as_ref().map(|nats| nats.shard)))
    }

    /// The config's own syslog rules, then the built-in ones.
    pub fn syslog_rules(&self) -> Result<Vec<Rule>> {
        Ok([self.own_rules.clone(), rules::built_in()?].concat())
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// Parses the TOML, and reads the rows of the inventory files that it names. The services of its
/// sheets are added to those of the TOML.
fn parts(text: &str, path: &Path) -> Result<(Value, Vec<InventoryFile>)> {
    let mut root = toml_file::parse(text, &path.display().to_string())?;
    let config = root.record(&[SETTINGS, NETWORK])?;
    let Some(inventory) = config.get("inventory") else {
        return Ok((root, Vec::new()));
    };
    let inventory = inventory.record(&[
        &INVENTORY_FILES.map(|(key, _)| key),
        &["services", "encoding"],
    ])?;
    let encoding = inventory.read("encoding", |label| label.parse(text::parse_encoding))?;
    let path_of = |file: &Value| {
        let path = folder_of(path).join(file.text()?);
        match std::fs::metadata(&path) {
            Ok(_) => Ok(path),
            Err(error) => Err(file.error(format!("{}: {error}", path.display()))),
        }
    };
    let mut rows = Vec::new();
    for (key, section) in INVENTORY_FILES {
        for file in inventory.each(key) {
            rows.push(csv_file::read(&path_of(file)?, section, encoding)?);
        }
    }
    if let Some(sheets) = inventory.get("services") {
        let templates = Templates::read(config)?;
        let mut services = config.each("service").to_vec();
        for file in sheets.items() {
            services.extend(sheet::read(&path_of(file)?, encoding, &templates)?);
        }
        let services = sheets.with_data(Data::List(services)).under("service");
        root.data = Data::Table(templates::overridden(root.fields()?.to_vec(), &[services]));
    }
    Ok((root, rows))
}
