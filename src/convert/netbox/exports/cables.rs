//! The cables of the exports, and what kind of port is at each end, which no column tells.

use std::sync::LazyLock;

use regex::Regex;

use super::circuits::{Circuits, parse_termination};
use super::devices::Devices;
use super::interfaces::Interfaces;
use super::record::Record;
use crate::convert::netbox::plant::{Cable, DeviceIx, Interface, Plant, PortIx, PortKind, Status};

/// The usual names of ports that carry no traffic of their own. They serve only where no export
/// tells a port's kind.
static USUAL_NAMES: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?ix)^(?:
            (?<panel> front | rear )
          | (?<other> psu | ps\d | pem | power | outlet | inlet | console | con\d* $ | aux\d* $ | tty )
          | (?<management> fxp\d | me\d | vme | mgmt | management | re\d:mgmt | ma\d | meth | idrac | ilo | ipmi | bmc )
        )",
    )
    .expect("the pattern is valid")
});

/// One end of a cable, as its row has it.
struct Side<'a> {
    device: &'a str,
    port: &'a str,
    site: &'a str,
    rack: &'a str,
}

struct Reader<'a, 'p> {
    devices: Devices,
    interfaces: Option<Interfaces<'a>>,
    circuits: Circuits,
    plant: &'p mut Plant,
}

pub fn add(
    cables: &[Record],
    devices: Devices,
    interfaces: Option<Interfaces<'_>>,
    circuits: Circuits,
    plant: &mut Plant,
) {
    let mut reader = Reader {
        devices,
        interfaces,
        circuits,
        plant,
    };
    for cable in cables {
        reader.add_cable(cable);
    }
    if let Some(interfaces) = reader.interfaces {
        interfaces.finish(reader.plant);
    }
    reader.circuits.finish(reader.plant);
    judge_by_ports(&reader.devices, reader.plant);
}

/// A device with no count of interfaces carries no traffic if it has cables, but none at one.
fn judge_by_ports(devices: &Devices, plant: &mut Plant) {
    let mut has_interface = vec![None; plant.devices.len()];
    for port in &plant.ports {
        if let Some(device) = port.device {
            *has_interface[device].get_or_insert(false) |=
                matches!(port.kind, PortKind::Interface(_));
        }
    }
    for (ix, device) in plant.devices.iter_mut().enumerate() {
        let count = devices.listed(ix).and_then(|listed| listed.interfaces);
        device.carries_traffic &= count.is_some() || has_interface[ix] != Some(false);
    }
}

impl Reader<'_, '_> {
    fn add_cable(&mut self, record: &Record) {
        let [a, b] = ["a", "b"].map(|side| {
            let cell = |column: &str| record.get(&format!("{column}_{side}"));
            Side {
                device: cell("device"),
                port: cell("termination"),
                site: cell("site"),
                rack: cell("rack"),
            }
        });
        let ends = [self.ports(record, &a, &b), self.ports(record, &b, &a)];
        let length_km = record.length_km("length", &mut self.plant.notes);
        self.plant.add_cable(Cable {
            number: record.get("id").to_owned(),
            label: record.get("label").to_owned(),
            status: Status::new(record.get("status")),
            length_km,
            has_profile: !record.get("profile").is_empty(),
            ends,
        });
    }

    fn ports(&mut self, cable: &Record, side: &Side<'_>, peer: &Side<'_>) -> Vec<PortIx> {
        if let Some((circuit, index)) = parse_termination(side.port) {
            let port = self.plant.add_port(None, side.port, PortKind::Unknown);
            let site = self.site_of_termination(side, peer);
            self.circuits.add_termination(circuit, index, &site, port);
            return vec![port];
        }
        if side.port.is_empty() {
            return Vec::new();
        }
        // Only a power feed has no device.
        if side.device.is_empty() {
            return vec![(self.plant).add_port(None, side.port, PortKind::PowerOrConsole)];
        }
        // An end with several ports lists them, and their devices, in no order.
        let displays: Vec<&str> = if self.devices.has(side.device) {
            vec![side.device]
        } else {
            side.device.split(',').map(str::trim).collect()
        };
        let is_one_port = displays.len() == 1 && !side.port.contains(',');
        let mut ports = Vec::new();
        for display in displays {
            let Some(device) = (self.devices).find(display, side.site, side.rack, self.plant)
            else {
                ports.push(self.plant.add_port(None, side.port, PortKind::Unknown));
                continue;
            };
            let found = self.interfaces_at(cable, device, display, side, peer);
            if found.is_empty() {
                let kind = self.kind(cable, device, side.port, is_one_port);
                ports.push(self.plant.add_port(Some(device), side.port, kind));
            }
            ports.extend(found);
        }
        ports
    }

    /// From 4.2, the export has no site for a termination. Its cable seldom leaves the site.
    fn site_of_termination(&mut self, side: &Side<'_>, peer: &Side<'_>) -> String {
        if let Some(site) = [side.site, peer.site]
            .into_iter()
            .find(|site| !site.is_empty())
        {
            return site.to_owned();
        }
        let device = (self.devices.has(peer.device))
            .then(|| self.devices.find(peer.device, "", "", self.plant));
        let site = device
            .flatten()
            .map(|ix| self.plant.devices[ix].site.clone());
        site.unwrap_or_default()
    }

    /// Adds the ports at this end that the export of interfaces has.
    fn interfaces_at(
        &mut self,
        cable: &Record,
        device: DeviceIx,
        display: &str,
        side: &Side<'_>,
        peer: &Side<'_>,
    ) -> Vec<PortIx> {
        let Some(interfaces) = &mut self.interfaces else {
            return Vec::new();
        };
        let peer = format!("{} {}", peer.device, peer.port);
        let parts = side.port.split(',').filter(|&part| part != side.port);
        let mut ports = Vec::new();
        for name in parts.chain([side.port]) {
            let rows = interfaces.rows(display, name, cable, &peer);
            if !rows.is_empty() {
                let port = self
                    .plant
                    .add_port(Some(device), name.trim(), PortKind::Unknown);
                interfaces.place(&rows, port);
                ports.push(port);
            }
        }
        ports
    }

    /// The kind of a port that is not in the export of interfaces.
    fn kind(&mut self, cable: &Record, device: DeviceIx, name: &str, is_one: bool) -> PortKind {
        let listed = self.devices.listed(device);
        let panel_ports = listed.and_then(|listed| listed.panel_ports);
        let may_be_interface =
            self.interfaces.is_none() && listed.and_then(|listed| listed.interfaces) != Some(0);
        let usual = USUAL_NAMES.captures(name);
        let is_named = |group| {
            usual
                .as_ref()
                .is_some_and(|usual| usual.name(group).is_some())
        };
        let is_panel = !may_be_interface && panel_ports.is_some_and(|count| count > 0);
        if cable.get("type").eq_ignore_ascii_case("power") || (is_named("other") && !is_panel) {
            PortKind::PowerOrConsole
        } else if panel_ports != Some(0) && (!may_be_interface || is_named("panel")) {
            PortKind::PassThrough(None)
        } else if !may_be_interface {
            PortKind::PowerOrConsole
        } else if is_one {
            PortKind::Interface(Interface {
                is_management: is_named("management"),
                ..Interface::default()
            })
        } else {
            self.plant.notes.add(
                "left out cables with several ports at one end, which only the export of interfaces tells apart",
                format!("#{}", cable.get("id")),
            );
            PortKind::Unknown
        }
    }
}
