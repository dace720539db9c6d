//! The devices of the exports, and finding one by the name that another export shows it under.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use super::interfaces::Interfaces;
use super::record::Record;
use crate::convert::netbox::plant::{
    Device, DeviceIx, Plant, Status, VirtualChassis, carries_traffic,
};

const UNNAMED: &str = "Unnamed device";
const NAMESAKES: &str =
    "left out cables that the exports cannot place, as several devices have these names";

pub struct Devices {
    by_display: HashMap<String, Vec<DeviceIx>>,
    /// For each device of the export of devices, if that was given.
    listed: Option<Vec<Listed>>,
    /// The names that the export of interfaces shows to be those of several devices.
    shared_names: HashSet<String>,
}

/// What the export of devices tells beyond a [`Device`].
pub struct Listed {
    rack: String,
    pub interfaces: Option<usize>,
    pub panel_ports: Option<usize>,
    outlets: usize,
}

impl Devices {
    pub fn new(
        records: Option<&[Record]>,
        interfaces: Option<&Interfaces<'_>>,
        plant: &mut Plant,
    ) -> Self {
        let mut by_display: HashMap<String, Vec<DeviceIx>> = HashMap::new();
        let mut all_listed = Vec::new();
        let all = || records.into_iter().flatten();
        let tells_sites = all().any(|record| !record.get("site").is_empty());
        for record in all() {
            // Every device has a site, so this is a total or a remark.
            if tells_sites && record.get("site").is_empty() {
                let what = "left out rows of the export of devices that have no site";
                plant.notes.add(what, format!("{:?}", record.get("name")));
                continue;
            }
            let (mut device, listed) = (device(record), listed(record));
            let displays = displays(record, &device);
            let counted = displays
                .iter()
                .find_map(|name| interfaces?.traffic_count(name));
            // With no counts, a device is a node until its ports show otherwise.
            device.carries_traffic = (counted.or(listed.interfaces))
                .is_none_or(|count| carries_traffic(count, listed.outlets));
            for display in displays {
                by_display
                    .entry(display)
                    .or_default()
                    .push(plant.devices.len());
            }
            plant.devices.push(device);
            all_listed.push(listed);
        }
        let shared_names = interfaces.iter().flat_map(|all| &all.shared_names);
        Self {
            by_display,
            shared_names: shared_names.map(|&name| name.to_owned()).collect(),
            listed: records.map(|_| all_listed),
        }
    }

    pub fn listed(&self, device: DeviceIx) -> Option<&Listed> {
        self.listed.as_ref()?.get(device)
    }

    /// Whether the export of devices has one that is shown as `display`.
    pub fn has(&self, display: &str) -> bool {
        self.listed.is_some() && self.by_display.contains_key(display)
    }

    /// The one device that fits. Without the export of devices, each name at each site is one.
    pub fn find(
        &mut self,
        display: &str,
        site: &str,
        rack: &str,
        plant: &mut Plant,
    ) -> Option<DeviceIx> {
        let namesakes = self.by_display.entry(display.to_owned()).or_default();
        let mut fits = namesakes.clone();
        // A cable to several devices lists all their sites.
        let is_at_site = |own: &str| site == own || site.split(',').any(|site| site == own);
        fits.retain(|&ix| {
            let own = &plant.devices[ix].site;
            site.is_empty() || own.is_empty() || is_at_site(own)
        });
        let Some(listed) = &self.listed else {
            if site.is_empty() && self.shared_names.contains(display) {
                plant.notes.add(NAMESAKES, display.to_owned());
                return None;
            }
            if fits.is_empty() {
                fits.push(plant.devices.len());
                namesakes.push(plant.devices.len());
                plant.devices.push(unlisted(display, site));
            }
            return (fits.len() == 1).then(|| fits[0]);
        };
        if fits.len() > 1 && !rack.is_empty() {
            fits.retain(|&ix| listed[ix].rack == rack);
        }
        let why = match fits[..] {
            [device] => return Some(device),
            [] => "left out the cables of devices that are not in the export of devices",
            _ => NAMESAKES,
        };
        plant.notes.add(why, display.to_owned());
        None
    }
}

fn device(record: &Record) -> Device {
    let text = |column| record.get(column).to_owned();
    let name = Some(text("name")).filter(|name| name != UNNAMED);
    let chassis = Some(text("virtual_chassis")).filter(|name| !name.is_empty());
    Device {
        number: text("id"),
        name: name.unwrap_or_default(),
        status: Status::new(record.get("status")),
        site: text("site"),
        role: text("role"),
        model: text("type"),
        asset_tag: text("asset_tag"),
        addresses: ["ipv4_address", "ipv6_address", "ip_address"]
            .map(text)
            .into(),
        position: record.number("longitude").zip(record.number("latitude")),
        chassis: chassis.map(|name| VirtualChassis {
            name,
            key: text("site"),
        }),
        ..Device::default()
    }
}

fn listed(record: &Record) -> Listed {
    let sum = |one, other| Some(record.count(one)? + record.count(other)?);
    Listed {
        rack: record.get("rack").to_owned(),
        interfaces: record.count("interfaces"),
        panel_ports: sum("front_ports", "rear_ports"),
        outlets: sum("power_outlets", "console_server_ports").unwrap_or(0),
    }
}

/// The names that other exports may show the device under.
fn displays(record: &Record, device: &Device) -> IndexSet<String> {
    let tag = &device.asset_tag;
    let suffix = if tag.is_empty() { &device.number } else { tag };
    let mut displays = IndexSet::new();
    if device.name.is_empty() {
        let maker = record.get("manufacturer");
        displays.insert(format!("{maker} {} ({suffix})", device.model));
    } else if tag.is_empty() {
        displays.insert(device.name.clone());
    } else {
        displays.insert(format!("{} ({tag})", device.name));
    }
    if let Some(chassis) = &device.chassis {
        let member = format!("{}:{}", chassis.name, record.get("vc_position"));
        if device.name.is_empty() || device.name == member {
            displays.extend([format!("{member} ({suffix})"), member]);
        }
    }
    displays
}

/// A device of which only a cable tells. It is shown as `name (asset tag)` if it has a tag.
fn unlisted(display: &str, site: &str) -> Device {
    let tagged = display
        .strip_suffix(')')
        .and_then(|rest| rest.rsplit_once(" ("));
    let (name, asset_tag) = tagged.unwrap_or((display, ""));
    Device {
        name: name.to_owned(),
        site: site.to_owned(),
        asset_tag: asset_tag.to_owned(),
        carries_traffic: true,
        ..Device::default()
    }
}
