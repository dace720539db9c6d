//! Makes nodes of the devices that carry traffic.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

use super::plant::{Device, DeviceIx, Notes, Plant, VirtualChassis};
use crate::convert::{Converted, Row};

/// A device, or the members of a virtual chassis, which report under one name.
struct Node<'a> {
    name: String,
    /// In the order of their numbers.
    members: Vec<(DeviceIx, &'a Device)>,
}

#[derive(PartialEq, Eq, Hash)]
enum Unit<'a> {
    Device(DeviceIx),
    Chassis(&'a VirtualChassis),
}

/// Gives the id of each device's node.
pub fn add(plant: &Plant, converted: &mut Converted, notes: &mut Notes) -> Vec<Option<String>> {
    let nodes = group(plant, notes);
    let mut named: Vec<(String, &Node<'_>)> = ids(&nodes).into_iter().zip(&nodes).collect();
    named.sort_by(|(one, _), (other, _)| one.cmp(other));
    let mut node_ids = vec![None; plant.devices.len()];
    for (wanted, node) in named {
        let id = converted.add_node(&wanted, node.row());
        converted.set_source_id(&id, &node.members[0].1.number);
        if id != node.name {
            notes.add("these nodes' ids are more than their names", id.clone());
        }
        if node.members.len() > 1 {
            notes.add("each virtual chassis is one node", id.clone());
        }
        for &(device, _) in &node.members {
            node_ids[device] = Some(id.clone());
        }
    }
    node_ids
}

fn group<'a>(plant: &'a Plant, notes: &mut Notes) -> Vec<Node<'a>> {
    let mut devices: Vec<(DeviceIx, &Device)> = plant.devices.iter().enumerate().collect();
    devices.sort_by_key(|&(_, device)| (device.number.len(), &device.number));
    let mut nodes: IndexMap<Unit<'_>, Node<'_>> = IndexMap::new();
    for (ix, device) in devices {
        notes.status("devices", &device.status, device.label());
        if !device.status.is_in_service() {
            continue;
        }
        // The master of a virtual chassis may hold the interfaces of all its members.
        let (unit, name) = match &device.chassis {
            Some(chassis) => (Unit::Chassis(chassis), chassis.name.clone()),
            None if device.carries_traffic => (Unit::Device(ix), device.label()),
            None => {
                notes.add(
                    "left out devices that carry no traffic, such as patch panels, PDUs and console servers (--keep takes one in)",
                    device.label(),
                );
                continue;
            }
        };
        let members = Vec::new();
        let node = nodes.entry(unit).or_insert(Node { name, members });
        node.members.push((ix, device));
    }
    nodes.into_values().collect()
}

/// A node's id is its name. Nodes that share one all get their site too, and then their number:
/// an id matches reports, so the one that kept the bare name would get the reports of all.
fn ids(nodes: &[Node<'_>]) -> Vec<String> {
    let mut ids: Vec<String> = nodes.iter().map(|node| node.name.clone()).collect();
    let site = |device: &Device| {
        let words = device.site.split(|c: char| !c.is_alphanumeric());
        Vec::from_iter(words.filter(|word| !word.is_empty())).join("-")
    };
    let number = |device: &Device| device.number.clone();
    for qualifier in [site, number] {
        let mut counts: HashMap<String, usize> = HashMap::new();
        for id in &ids {
            *counts.entry(id.to_lowercase()).or_default() += 1;
        }
        for (id, node) in ids.iter_mut().zip(nodes) {
            if counts[&id.to_lowercase()] > 1 {
                *id = format!("{id}@{}", qualifier(node.members[0].1));
            }
        }
    }
    ids
}

impl Node<'_> {
    fn row(&self) -> Row {
        let devices = || self.members.iter().map(|&(_, device)| device);
        let first = self.members[0].1;
        let chassis = first.chassis.iter().map(|chassis| chassis.name.as_str());
        let names = chassis.chain(devices().map(|device| device.name.as_str()));
        let addresses = devices().flat_map(|device| &device.addresses);
        let addresses = addresses.filter_map(|address| address.split('/').next());
        let is_host = |name: &&str| {
            let is_allowed = |c: char| c.is_alphanumeric() || "-_.:".contains(c);
            !name.is_empty() && name.chars().all(is_allowed)
        };
        let hosts: IndexSet<&str> = names.chain(addresses).filter(is_host).collect();
        let position = devices().find_map(|device| device.position);
        let [longitude, latitude] = position.map_or_else(Default::default, |(east, north)| {
            [east.to_string(), north.to_string()]
        });
        let each = |text: fn(&Device) -> &str| {
            let texts: IndexSet<&str> = devices()
                .map(text)
                .filter(|text| !text.is_empty())
                .collect();
            Vec::from_iter(texts).join(";")
        };
        Row::from([
            ("hosts", Vec::from_iter(hosts).join(";")),
            ("longitude", longitude),
            ("latitude", latitude),
            ("label_site", each(|device| &device.site)),
            ("label_role", each(|device| &device.role)),
            ("label_model", each(|device| &device.model)),
            ("label_asset_tag", each(|device| &device.asset_tag)),
        ])
    }
}
