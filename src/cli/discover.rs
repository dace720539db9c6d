//! `ninesd discover`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::{ArgGroup, Args};
use indexmap::IndexSet;

use super::output::Output;
use super::render::{self, Discovery, Unread};
use crate::clock;
use crate::config::Config;
use crate::convert::Destination;
use crate::convert::lldp::{Comparison, InventoryFiles, Pattern, Selection, Survey, read_devices};
use crate::model::{Network, Secret, SnmpUser};
use crate::remote::snmp::{AgentAddress, Credentials, SnmpClient};
use crate::text::parse_length;

const COMMUNITY: &str = "SNMP_COMMUNITY";
const AUTH_PASSWORD: &str = "SNMP_AUTH_PASSWORD";
const PRIVACY_PASSWORD: &str = "SNMP_PRIVACY_PASSWORD";

#[derive(Args)]
#[command(
    group = ArgGroup::new("inventory").required(true).multiple(true),
    after_help = "Secrets come from the environment: SNMP_COMMUNITY for v2c; SNMP_AUTH_PASSWORD and, \
                  to encrypt, SNMP_PRIVACY_PASSWORD for v3."
)]
pub struct Discover {
    /// The devices to ask, such as 192.0.2.1 or ams1.example.net:161. No other is asked
    #[arg(required = true, value_name = "ADDRESS")]
    addresses: Vec<AgentAddress>,
    /// The folder to write nodes.csv and links.csv in. If they are there, they are only compared
    #[arg(long, value_name = "FOLDER", group = "inventory")]
    out: Option<PathBuf>,
    /// Compare with the whole network of this config
    #[arg(long, short, value_name = "FILE", group = "inventory")]
    config: Option<PathBuf>,
    /// Mend the files in --out, and keep their ids and all that you added
    #[arg(long, requires = "out")]
    update: bool,
    /// Leave out a DEVICE or a DEVICE:PORT, such as 'oob-*' or '*:eth0'
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<Pattern>,
    /// Take a DEVICE:PORT that looks like a management port
    #[arg(long, value_name = "PATTERN")]
    include: Vec<Pattern>,
    /// Use SNMPv3, as this user. With --config, it can be an [[snmp.user]]
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// The user's authentication, named as in [[snmp.user]]
    #[arg(
        long,
        value_name = "PROTOCOL",
        default_value = "sha",
        requires = "user"
    )]
    auth: String,
    /// The user's encryption, named as in [[snmp.user]] [default: aes, if it has a password]
    #[arg(long, value_name = "PROTOCOL", requires = "user")]
    privacy: Option<String>,
    /// How long to wait for an answer. A request is sent twice
    #[arg(long, value_name = "DURATION", default_value = "3s", value_parser = parse_timeout)]
    timeout: Duration,
}

impl Discover {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let config = self.config.as_deref().map(Config::load).transpose()?;
        let client = SnmpClient::new(&self.credentials(config.as_ref())?, self.timeout)?;
        let folder = self.out.as_deref();
        let files = folder.map(|folder| InventoryFiles::new(folder, self.config.as_deref()));
        let files = files.filter(InventoryFiles::exist);
        let (inventory, destination) = match (config, &files, folder) {
            (Some(_), None, Some(folder)) => bail!(
                "{} has no inventory yet; leave out --config to write one",
                folder.display()
            ),
            (Some(config), ..) => (config.network, None),
            (None, Some(files), _) => (files.network()?, None),
            (None, None, folder) => {
                let destination = folder.map(|folder| Destination::new(folder, false));
                (Arc::new(Network::default()), destination.transpose()?)
            }
        };

        let survey = self.survey(&client).await?;
        let now = clock::now();
        let mut comparison = Comparison::new(&survey, &inventory, now);
        let is_updated = self.update && comparison.clear_differences().next().is_some();
        if let Some(destination) = &destination {
            destination.write(&mut comparison.additions)?;
        } else if let Some(files) = files.filter(|_| is_updated) {
            files.update(&survey, &mut comparison, now)?;
        }
        let unread = survey.unread.iter().map(|(address, error)| Unread {
            address: address.to_string(),
            error: error.clone(),
        });
        let discovery = Discovery {
            written: is_updated || destination.is_some(),
            destination,
            devices: survey.devices.len(),
            confirmed_links: comparison.confirmed,
            differences: comparison.differences,
            unseen: comparison.unseen,
            unread: unread.collect(),
            left_out: survey.left_out(),
            notes: [survey.notes, comparison.additions.notes].concat(),
        };
        out.print(&discovery, render::discovery)
    }

    async fn survey(&self, client: &SnmpClient) -> anyhow::Result<Survey> {
        let addresses = Vec::from_iter(IndexSet::<_>::from_iter(self.addresses.iter().cloned()));
        let results = read_devices(client, &addresses).await;
        let selection = Selection {
            exclude: self.exclude.clone(),
            include: self.include.clone(),
        };
        let survey = Survey::new(addresses.into_iter().zip(results), &selection);
        if let (Some((address, error)), []) = (survey.unread.first(), &survey.devices[..]) {
            bail!("no device could be read; {address}: {error}");
        }
        Ok(survey)
    }

    fn credentials(&self, config: Option<&Config>) -> anyhow::Result<Credentials> {
        let Some(name) = &self.user else {
            let hint = || format!("set {COMMUNITY}, or give --user for SNMPv3");
            let polled = || Some(config?.polls.snmp.first()?.credentials.clone());
            return secret(COMMUNITY)
                .map(Credentials::Community)
                .or_else(polled)
                .with_context(hint);
        };
        let mut users = config.iter().flat_map(|config| &config.feeds.snmp.users);
        if let Some(user) = users.find(|user| user.name == *name) {
            return Ok(Credentials::User(user.clone()));
        }
        let password = secret(AUTH_PASSWORD).with_context(|| {
            format!("set {AUTH_PASSWORD}, or give a --config with the [[snmp.user]] {name:?}")
        })?;
        let privacy_password = secret(PRIVACY_PASSWORD);
        ensure!(
            privacy_password.is_some() || self.privacy.is_none(),
            "--privacy needs {PRIVACY_PASSWORD}"
        );
        let privacy = self.privacy.as_deref().unwrap_or("aes").to_owned();
        Ok(Credentials::User(SnmpUser {
            name: name.clone(),
            authentication: (self.auth.clone(), password),
            privacy: privacy_password.map(|password| (privacy, password)),
        }))
    }
}

fn secret(variable: &str) -> Option<Secret> {
    let value = std::env::var(variable).ok()?;
    (!value.is_empty()).then_some(Secret(value))
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    let length = parse_length(text)?;
    if (0.01..=60.0).contains(&length.seconds()) {
        Ok(length.into())
    } else {
        Err("expected a time from 10ms to 60s".to_owned())
    }
}
