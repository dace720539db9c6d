//! `[allow]`, `[snmp]` and `[alertmanager]`.

use std::net::IpAddr;
use std::path::Path;

use ipnet::IpNet;

use super::value::{Record, Result, Value};
use crate::model::{AlertLabels, Feeds, Secret, Snmp, SnmpUser, Sources};

const AUTHENTICATIONS: [&str; 6] = ["md5", "sha", "sha-224", "sha-256", "sha-384", "sha-512"];
const PRIVACIES: [&str; 5] = [
    "aes",
    "aes-192-blumenthal",
    "aes-192-cisco",
    "aes-256-blumenthal",
    "aes-256-cisco",
];
/// RFC 3414 requires passwords of at least this many characters.
const SHORTEST_PASSWORD: usize = 8;

pub fn read(root: Record<'_>, folder: &Path) -> Result<Feeds> {
    let mut feeds = Feeds::default();
    if let Some(allow) = root.read("allow", |table| table.record(&[&["syslog", "snmp"]]))? {
        allow.set("syslog", &mut feeds.syslog_sources, sources)?;
        allow.set("snmp", &mut feeds.snmp_sources, sources)?;
    }
    root.set("snmp", &mut feeds.snmp, |value| snmp(value, folder))?;
    root.set("alertmanager", &mut feeds.alertmanager, alert_labels)?;
    Ok(feeds)
}

fn sources(value: &Value) -> Result<Sources> {
    let network = |item: &Value| {
        item.parse(|text| {
            let network = text
                .parse::<IpNet>()
                .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| {
                format!(
                    "{text:?} is not an address or a network; expected one such as 192.0.2.0/24"
                )
            })
        })
    };
    Ok(Sources(Some(
        value.items().iter().map(network).collect::<Result<_>>()?,
    )))
}

fn snmp(value: &Value, folder: &Path) -> Result<Snmp> {
    let record = value.record(&[&["communities", "user"]])?;
    let community = |value: &Value| Ok(Secret(value.text()?.to_owned()));
    Ok(Snmp {
        communities: record
            .each("communities")
            .iter()
            .map(community)
            .collect::<Result<_>>()?,
        users: record
            .each("user")
            .iter()
            .map(|value| user(value, folder))
            .collect::<Result<_>>()?,
    })
}

fn user(value: &Value, folder: &Path) -> Result<SnmpUser> {
    let record = value.record(&[&[
        "name",
        "auth",
        "auth_password_file",
        "privacy",
        "privacy_password_file",
    ]])?;
    let protocol = |key: &str, names: &[&'static str]| {
        let name = record
            .require(key)?
            .choice(&names.iter().map(|&name| (name, name)).collect::<Vec<_>>())?;
        let file = record.require(&format!("{key}_password_file"))?;
        let password = file.file_text(folder)?.trim_end_matches('\n').to_owned();
        if password.len() < SHORTEST_PASSWORD {
            return Err(file.error(format!(
                "the password has fewer than {SHORTEST_PASSWORD} characters"
            )));
        }
        Ok((name.to_owned(), Secret(password)))
    };
    Ok(SnmpUser {
        name: record.require("name")?.id()?.to_owned(),
        authentication: protocol("auth", &AUTHENTICATIONS)?,
        privacy: record
            .get("privacy")
            .or(record.get("privacy_password_file"))
            .map(|_| protocol("privacy", &PRIVACIES))
            .transpose()?,
    })
}

fn alert_labels(value: &Value) -> Result<AlertLabels> {
    let mut labels = AlertLabels::default();
    let record = value.record(&[&[
        "element_labels",
        "host_labels",
        "interface_labels",
        "cause_labels",
        "alert_names",
    ]])?;
    for (key, list) in [
        ("element_labels", &mut labels.element),
        ("host_labels", &mut labels.host),
        ("interface_labels", &mut labels.interface),
        ("cause_labels", &mut labels.cause),
        ("alert_names", &mut labels.alert_names),
    ] {
        record.set(key, list, Value::ids)?;
    }
    Ok(labels)
}
