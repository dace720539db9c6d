//! What a person should know before they trust a survey.

use std::collections::{BTreeMap, BTreeSet};

use super::{Link, Port, Survey};
use crate::convert::Converted;
use crate::convert::lldp::device::Device;
use crate::convert::lldp::selection::Selection;

/// With fewer neighbours than this, a device that sees all others is nothing unusual.
const FEWEST_SPOKES: usize = 3;

pub fn notes(survey: &Survey, selection: &Selection) -> Vec<String> {
    let devices = |test: &dyn Fn(&Device) -> bool| {
        let devices = survey.chosen().filter(|(_, device)| test(device));
        Vec::from_iter(devices.map(|(_, device)| device.label()))
    };
    let port_name = |port: Port| {
        let device = survey.devices[port.device].label();
        format!("{device} {}", survey.interface(port).name)
    };
    let links = |test: &dyn Fn(&Link) -> bool| {
        let links = survey.links.iter().filter(|link| test(link));
        Vec::from_iter(links.map(|link| link.ends.map(port_name).join(" to ")))
    };
    let lag_count = |link: &Link| link.ends.iter().filter_map(|&end| survey.lag(end)).count();

    let mut notes = Converted::default();
    notes.note_each(
        "these patterns fit no device or port",
        selection.unused(&survey.devices),
    );
    notes.note_each(
        "these devices were given more than once, and are one node each",
        devices(&|device| device.addresses.len() > 1),
    );
    notes.note_each(
        "these devices have no sysName that can be a host name, so only their address is in `hosts`",
        devices(&|device| device.name.is_none()),
    );
    notes.note_each(
        "these devices list no neighbours; turn LLDP on, and let this community or user see 1.0.8802",
        devices(&|device| device.lldp.neighbours.is_empty()),
    );
    notes.note_each(
        "these devices list neighbours on ports that fit none of their interfaces, or several",
        devices(&|device| device.lldp.neighbours.iter().any(|n| n.heard_on.is_none())),
    );
    notes.note_each(
        "these devices are neighbours of all the others; use --exclude if one only serves to manage them",
        hubs(survey),
    );
    notes.note_each(
        "only one end reports these links",
        links(&|link| !link.is_mutual),
    );
    notes.note_each(
        "a port of these links hears a third device too, which may lie between its ends",
        links(&|link| link.is_crowded),
    );
    notes.note_each(
        "only one end of these links is known to be in a LAG",
        links(&|link| lag_count(link) == 1),
    );
    notes.note_each(
        "these LAGs lead to several devices, so each has a bundle to each of them",
        multi_chassis_lags(survey).into_iter().map(port_name),
    );
    if survey.links.iter().any(|link| lag_count(link) > 0) {
        let note =
            "how many members a bundle needs cannot be read; it is 1 unless you give `min_members`";
        notes.notes.push(note.to_owned());
    }
    notes.notes
}

fn hubs(survey: &Survey) -> Vec<String> {
    let mut peers: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    for &Link { ends: [a, b], .. } in &survey.links {
        peers.entry(a.device).or_default().insert(b.device);
        peers.entry(b.device).or_default().insert(a.device);
    }
    let linked = peers.len();
    peers.retain(|_, peers| peers.len() >= FEWEST_SPOKES && peers.len() + 1 == linked);
    let hubs = peers.into_keys();
    hubs.map(|device| survey.devices[device].label()).collect()
}

fn multi_chassis_lags(survey: &Survey) -> Vec<Port> {
    let mut peers: BTreeMap<Port, BTreeSet<usize>> = BTreeMap::new();
    for &Link { ends: [a, b], .. } in &survey.links {
        for (near, far) in [(a, b), (b, a)] {
            if let Some(interface) = survey.interface(near).lag {
                let lag = Port { interface, ..near };
                peers.entry(lag).or_default().insert(far.device);
            }
        }
    }
    peers.retain(|_, peers| peers.len() > 1);
    peers.into_keys().collect()
}
