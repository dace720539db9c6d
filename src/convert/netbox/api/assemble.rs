//! Joins NetBox's lists into a plant, by their ids.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::client::List;
use super::objects::{self, Id, Related, choice, name, number};
use crate::convert::netbox::plant::{
    Cable, Circuit, Device, DeviceIx, Interface, Mapping, Mappings, Plant, PortIx, PortKind,
    Status, VirtualChassis, carries_traffic, kilometres,
};

const INTERFACE: &str = "dcim.interface";
const FRONT_PORT: &str = "dcim.frontport";
const REAR_PORT: &str = "dcim.rearport";
const TERMINATION: &str = "circuits.circuittermination";

pub struct Lists {
    pub sites: List<objects::Place>,
    pub devices: List<objects::Device>,
    pub interfaces: List<objects::Interface>,
    pub cables: List<objects::Cable>,
    pub front_ports: List<objects::PanelPort>,
    pub rear_ports: List<objects::PanelPort>,
    pub circuits: List<objects::Circuit>,
    pub terminations: List<objects::Termination>,
}

struct Assembly<'a> {
    lists: &'a Lists,
    plant: Plant,
    devices: HashMap<Id, DeviceIx>,
    /// By the object's type and id.
    ports: HashMap<(&'a str, Id), PortIx>,
    missing: BTreeSet<String>,
}

/// Also gives the objects that one list names and another lacks.
pub fn assemble(lists: &Lists) -> (Plant, BTreeSet<String>) {
    let mut assembly = Assembly {
        lists,
        plant: Plant::default(),
        devices: HashMap::new(),
        ports: HashMap::new(),
        missing: BTreeSet::new(),
    };
    assembly.add_devices();
    assembly.add_interfaces();
    assembly.add_panels();
    assembly.add_circuits();
    assembly.add_cables();
    assembly.add_wireless_links();
    (assembly.plant, assembly.missing)
}

impl<'a> Assembly<'a> {
    fn add_devices(&mut self) {
        // For each device: how many interfaces are listed, and how many of them can carry traffic.
        let mut counts: HashMap<Id, (usize, usize)> = HashMap::new();
        for interface in self.lists.interfaces.values() {
            let is_virtual = matches!(choice(&interface.kind), "virtual" | "bridge" | "lag");
            let (listed, traffic) = counts.entry(interface.device.id()).or_default();
            *listed += 1;
            *traffic += usize::from(!is_virtual && interface.mgmt_only != Some(true));
        }
        for (&id, device) in &self.lists.devices {
            let (listed, traffic) = counts.get(&id).copied().unwrap_or_default();
            let hidden = device.interface_count.unwrap_or(0).saturating_sub(listed);
            let outlets = [device.power_outlet_count, device.console_server_port_count];
            let outlets = outlets.into_iter().flatten().fold(0, usize::saturating_add);
            let site = device.site.as_ref();
            let site = site.and_then(|site| self.lists.sites.get(&site.id()));
            let addresses = [&device.primary_ip4, &device.primary_ip6, &device.primary_ip];
            let device = Device {
                number: id.to_string(),
                name: device.name.clone().unwrap_or_default(),
                status: Status::new(choice(&device.status)),
                site: name(&device.site),
                role: name(&device.role),
                model: name(&device.device_type),
                asset_tag: device.asset_tag.clone().unwrap_or_default(),
                addresses: addresses.map(name).into(),
                position: device.place.position().or_else(|| site?.position()),
                chassis: (device.virtual_chassis.as_ref()).map(|chassis| VirtualChassis {
                    name: name(&device.virtual_chassis),
                    key: chassis.id().to_string(),
                }),
                carries_traffic: carries_traffic(traffic + hidden, outlets),
                ..Device::default()
            };
            if hidden > 0 && listed == 0 {
                let name = device.label();
                self.missing.insert(format!("the interfaces of {name}"));
            }
            self.devices.insert(id, self.plant.devices.len());
            self.plant.devices.push(device);
        }
    }

    fn add_interfaces(&mut self) {
        let is_connected = |(_, interface): &(&Id, &objects::Interface)| {
            interface.cable.is_some() || interface.wireless_link.is_some()
        };
        let connected = self.lists.interfaces.iter().filter(is_connected);
        let mut added = Vec::new();
        for (&id, interface) in connected {
            let device = self.device(&interface.device);
            self.expect_cable(&interface.cable);
            let port = (self.plant).add_port(device, &interface.name, PortKind::Unknown);
            self.ports.insert((INTERFACE, id), port);
            added.extend(device.map(|_| (port, interface)));
        }
        for (port, interface) in added {
            let far_ends = interface.connected_endpoints_type.as_deref().map(|kind| {
                let ends = interface.connected_endpoints.iter().flatten();
                let ends = ends.filter(|_| kind == INTERFACE);
                ends.map(|end| [self.port(INTERFACE, end.id())].into())
                    .collect()
            });
            let lag = interface.lag.as_ref();
            let lag = lag.and_then(|lag| self.lists.interfaces.get(&lag.id()));
            let mut with_lag = lag.into_iter().chain([interface]);
            self.plant.ports[port].kind = PortKind::Interface(Interface {
                lag: name(&interface.lag),
                is_management: interface.mgmt_only == Some(true),
                is_disabled: with_lag.any(|interface| interface.enabled == Some(false)),
                far_ends,
            });
        }
    }

    fn add_panels(&mut self) {
        let lists = self.lists;
        for (kind, list) in [
            (FRONT_PORT, &lists.front_ports),
            (REAR_PORT, &lists.rear_ports),
        ] {
            for (&id, port) in list {
                let device = self.device(&port.device);
                self.expect_cable(&port.cable);
                let pass_through = match device {
                    Some(_) => PortKind::PassThrough(Some(Mappings {
                        positions: port.positions.unwrap_or(1),
                        each: Vec::new(),
                    })),
                    None => PortKind::Unknown,
                };
                let port = self.plant.add_port(device, &port.name, pass_through);
                self.ports.insert((kind, id), port);
            }
        }
        for (&id, port) in &lists.front_ports {
            for mapping in port.rear_ports.iter().flatten().chain([&port.mapping]) {
                let Some(rear) = &mapping.rear_port else {
                    continue;
                };
                let front = (self.port(FRONT_PORT, id), mapping.position);
                let rear = (self.port(REAR_PORT, rear.id()), mapping.rear_port_position);
                for ((port, position), (peer, peer_position)) in [(front, rear), (rear, front)] {
                    if let PortKind::PassThrough(Some(mappings)) = &mut self.plant.ports[port].kind
                    {
                        mappings.each.push(Mapping {
                            position: position.unwrap_or(1),
                            peer,
                            peer_position: peer_position.unwrap_or(1),
                        });
                    }
                }
            }
        }
    }

    fn add_circuits(&mut self) {
        let mut sides: BTreeMap<Id, Vec<PortIx>> = BTreeMap::new();
        for (&id, termination) in &self.lists.terminations {
            self.expect_cable(&termination.cable);
            let port = self.plant.add_port(None, "", PortKind::Unknown);
            self.ports.insert((TERMINATION, id), port);
            sides
                .entry(termination.circuit.id())
                .or_default()
                .push(port);
        }
        for (id, circuit) in &self.lists.circuits {
            let ix = self.plant.circuits.len();
            let ports = sides.remove(id).unwrap_or_default();
            for &port in &ports {
                let others = ports.iter().filter(|&&other| other != port);
                let others = others.map(|&other| (ix, other)).collect();
                self.plant.ports[port].kind = PortKind::Termination(others);
            }
            let unit = choice(&circuit.distance_unit);
            self.plant.circuits.push(Circuit {
                id: circuit.cid.clone(),
                provider: name(&circuit.provider),
                status: Status::new(choice(&circuit.status)),
                length_km: number(&circuit.distance).and_then(|length| kilometres(length, unit)),
                commit_kbps: number(&circuit.commit_rate),
                ..Circuit::default()
            });
        }
        let hidden = sides.keys().map(|id| format!("circuits.circuit {id}"));
        self.missing.extend(hidden);
    }

    fn add_cables(&mut self) {
        for (id, cable) in &self.lists.cables {
            let ends = [&cable.a_terminations, &cable.b_terminations].map(|ends| {
                let ports = ends.iter();
                ports
                    .map(|end| self.port(&end.object_type, end.object_id))
                    .collect()
            });
            let unit = choice(&cable.length_unit);
            self.plant.add_cable(Cable {
                number: id.to_string(),
                label: cable.label.clone().unwrap_or_default(),
                status: Status::new(choice(&cable.status)),
                length_km: number(&cable.length).and_then(|length| kilometres(length, unit)),
                has_profile: !choice(&cable.profile).is_empty(),
                ends,
            });
        }
    }

    /// The interfaces tell enough of these, which spares the token one more permission.
    fn add_wireless_links(&mut self) {
        let mut links: BTreeMap<Id, Vec<(PortIx, &objects::Interface)>> = BTreeMap::new();
        for (&id, interface) in &self.lists.interfaces {
            if let Some(link) = &interface.wireless_link {
                let port = self.port(INTERFACE, id);
                links.entry(link.id()).or_default().push((port, interface));
            }
        }
        for (id, ends) in links {
            if let [(a, interface), (b, _)] = ends[..] {
                // The far end is reachable only while the link's status is `connected`.
                let is_idle = interface.connected_endpoints_reachable == Some(false);
                self.plant.add_cable(Cable {
                    label: format!("wireless link {id}"),
                    status: Status::new(if is_idle { "offline" } else { "connected" }),
                    ends: [vec![a], vec![b]],
                    ..Cable::default()
                });
            }
        }
    }

    fn device(&mut self, device: &Related) -> Option<DeviceIx> {
        let found = self.devices.get(&device.id()).copied();
        if found.is_none() {
            self.missing.insert(format!("dcim.device {}", device.id()));
        }
        found
    }

    fn expect_cable(&mut self, cable: &Option<Related>) {
        let ids = cable.iter().map(Related::id);
        let hidden = ids.filter(|id| !self.lists.cables.contains_key(id));
        self.missing
            .extend(hidden.map(|id| format!("dcim.cable {id}")));
    }

    /// The port that was listed, or else a new one of which no more is known than its type.
    fn port(&mut self, object_type: &'a str, id: Id) -> PortIx {
        *self.ports.entry((object_type, id)).or_insert_with(|| {
            let name = format!("{object_type} {id}");
            if object_type.starts_with("dcim.power") || object_type.starts_with("dcim.console") {
                return self.plant.add_port(None, &name, PortKind::PowerOrConsole);
            }
            self.missing.insert(name.clone());
            self.plant.add_port(None, &name, PortKind::Unknown)
        })
    }
}
