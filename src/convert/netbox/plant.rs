//! The physical plant as NetBox has it: devices, their cabled ports, cables and circuits.

use std::sync::Arc;

use indexmap::IndexMap;

const OUT_OF_SERVICE: [&str; 8] = [
    "planned",
    "staged",
    "inventory",
    "offline",
    "provisioning",
    "deprovisioning",
    "decommissioning",
    "decommissioned",
];
const KM_PER_UNIT: [(&[&str], f64); 6] = [
    (&["km", "kilometers"], 1.0),
    (&["m", "meters"], 1e-3),
    (&["cm", "centimeters"], 1e-5),
    (&["mi", "miles"], 1.609_344),
    (&["ft", "feet"], 3.048e-4),
    (&["in", "inches"], 2.54e-5),
];

/// Indices into the lists of a [`Plant`].
pub type DeviceIx = usize;
pub type PortIx = usize;
pub type CableIx = usize;
pub type CircuitIx = usize;

#[derive(Default)]
pub struct Plant {
    pub devices: Vec<Device>,
    pub ports: Vec<Port>,
    pub cables: Vec<Cable>,
    pub circuits: Vec<Circuit>,
    pub cabling: Cabling,
    pub notes: Notes,
}

/// How much of the cabling the source has.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Cabling {
    #[default]
    All,
    /// The cables at interfaces, but not those between patch panels.
    AtInterfaces,
    None,
}

/// Text that is not known is empty.
#[derive(Default)]
pub struct Device {
    /// NetBox's own id.
    pub number: String,
    pub name: String,
    pub status: Status,
    pub site: String,
    pub role: String,
    pub model: String,
    pub asset_tag: String,
    /// Each may end in a prefix length.
    pub addresses: Vec<String>,
    /// Longitude and latitude.
    pub position: Option<(f64, f64)>,
    pub chassis: Option<VirtualChassis>,
    pub carries_traffic: bool,
    /// Its front and rear ports whose mappings are not known.
    pub unmapped_ports: Vec<PortIx>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct VirtualChassis {
    pub name: String,
    /// What tells it from others of its name.
    pub key: String,
}

pub struct Port {
    pub device: Option<DeviceIx>,
    pub name: String,
    /// Its cable, and which end of that it is at.
    pub cable: Option<(CableIx, usize)>,
    pub kind: PortKind,
}

pub enum PortKind {
    Interface(Interface),
    /// A front or rear port. An export does not tell its mappings.
    PassThrough(Option<Mappings>),
    /// One side of a circuit, with the terminations that its other side may be. An export can leave
    /// several, where providers use the same circuit id.
    Termination(Vec<(CircuitIx, PortIx)>),
    PowerOrConsole,
    /// A port that a cable names, but that the source does not describe.
    Unknown,
}

#[derive(Default)]
pub struct Interface {
    pub lag: String,
    pub is_management: bool,
    /// It is not enabled, or its LAG is not.
    pub is_disabled: bool,
    /// The far ends as NetBox has traced them, if the source tells.
    pub far_ends: Option<Vec<FarEnd>>,
}

/// The ports that one far end may be, in order. An export names a device without its site.
pub type FarEnd = Arc<[PortIx]>;

pub struct Mappings {
    pub positions: u32,
    pub each: Vec<Mapping>,
}

/// Joins one position of a port to one of a port on the panel's other side.
pub struct Mapping {
    pub position: u32,
    pub peer: PortIx,
    pub peer_position: u32,
}

/// A cable or a wireless link.
#[derive(Default)]
pub struct Cable {
    pub number: String,
    pub label: String,
    pub status: Status,
    pub length_km: Option<f64>,
    /// A profile moves signals between positions, in ways that only NetBox's own trace follows.
    pub has_profile: bool,
    pub ends: [Vec<PortIx>; 2],
}

#[derive(Default)]
pub struct Circuit {
    pub id: String,
    pub provider: String,
    pub status: Status,
    pub length_km: Option<f64>,
    pub commit_kbps: Option<f64>,
    /// The names of the places at its A and Z sides.
    pub sides: [String; 2],
}

/// A status, in lower case.
#[derive(Clone, Default, PartialEq)]
pub struct Status(String);

/// For each thing to say, the objects that it is about.
#[derive(Default)]
pub struct Notes(pub IndexMap<String, Vec<String>>);

impl Plant {
    pub fn add_port(&mut self, device: Option<DeviceIx>, name: &str, kind: PortKind) -> PortIx {
        if let (Some(device), PortKind::PassThrough(None)) = (device, &kind) {
            self.devices[device].unmapped_ports.push(self.ports.len());
        }
        self.ports.push(Port {
            device,
            name: name.to_owned(),
            cable: None,
            kind,
        });
        self.ports.len() - 1
    }

    pub fn add_cable(&mut self, cable: Cable) {
        for (side, ports) in cable.ends.iter().enumerate() {
            for &port in ports {
                self.ports[port].cable = Some((self.cables.len(), side));
            }
        }
        self.cables.push(cable);
    }

    /// The ports at the other end of the port's cable.
    pub fn peers(&self, port: PortIx) -> &[PortIx] {
        match self.ports[port].cable {
            Some((cable, side)) => &self.cables[cable].ends[1 - side],
            None => &[],
        }
    }

    pub fn interface(&self, port: PortIx) -> Option<&Interface> {
        match &self.ports[port].kind {
            PortKind::Interface(interface) => Some(interface),
            _ => None,
        }
    }

    pub fn device_of(&self, port: PortIx) -> Option<&Device> {
        Some(&self.devices[self.ports[port].device?])
    }

    /// The port with its device, for a note.
    pub fn port_name(&self, port: PortIx) -> String {
        let name = &self.ports[port].name;
        match self.device_of(port) {
            Some(device) => format!("{} {name}", device.label()),
            None => name.clone(),
        }
    }
}

impl Device {
    /// Its name, or something to know it by if it has none.
    pub fn label(&self) -> String {
        if self.name.is_empty() {
            format!("device-{}", self.number)
        } else {
            self.name.clone()
        }
    }
}

/// A PDU or a console server may have an interface, but it has at least as many `outlets`, which
/// count power outlets and console server ports.
pub fn carries_traffic(traffic_interfaces: usize, outlets: usize) -> bool {
    traffic_interfaces > outlets
}

impl Cable {
    pub fn name(&self) -> String {
        match (self.number.as_str(), self.label.as_str()) {
            ("", label) => label.to_owned(),
            (number, "") => format!("#{number}"),
            (number, label) => format!("#{number} ({label})"),
        }
    }
}

impl Circuit {
    pub fn name(&self) -> String {
        if self.provider.is_empty() {
            self.id.clone()
        } else {
            format!("{} ({})", self.id, self.provider)
        }
    }
}

impl Status {
    pub fn new(text: &str) -> Self {
        Self(text.to_lowercase())
    }

    /// What has failed is still part of the network, and so is what has a status of the user's own.
    pub fn is_in_service(&self) -> bool {
        !OUT_OF_SERVICE.contains(&self.0.as_str())
    }
}

impl Notes {
    pub fn add(&mut self, what: &str, name: String) {
        self.0.entry(what.to_owned()).or_default().push(name);
    }

    /// Adds a note that is about no object in particular.
    pub fn say(&mut self, what: &str) {
        self.0.entry(what.to_owned()).or_default();
    }

    /// Notes a status that leaves one of `kind` out, or that leaves a doubt.
    pub fn status(&mut self, kind: &str, status: &Status, name: String) {
        let text = &status.0;
        if !status.is_in_service() {
            self.add(&format!("left out {kind} whose status is {text}"), name);
        } else if !matches!(text.as_str(), "" | "active" | "connected") {
            self.add(&format!("kept {kind} whose status is {text}"), name);
        }
    }
}

/// `None` if the unit is not known, or the length is negative.
pub fn kilometres(length: f64, unit: &str) -> Option<f64> {
    let unit = unit.to_lowercase();
    let (_, scale) = KM_PER_UNIT
        .iter()
        .find(|(names, _)| names.contains(&unit.as_str()))?;
    (0.0..1e12).contains(&length).then_some(length * scale)
}
