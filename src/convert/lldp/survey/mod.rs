//! The network as the devices together describe it: the links that are sure, and why each other
//! port has none.

mod identity;
mod notes;
mod pairing;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use super::device::{Device, IfIndex, Interface};
use super::selection::Selection;
use crate::remote::snmp::{AgentAddress, SnmpError};

pub struct Survey {
    pub devices: Vec<Device>,
    /// The addresses that could not be read, each with the cause.
    pub unread: Vec<(AgentAddress, String)>,
    pub notes: Vec<String>,
    /// The devices that `--exclude` names.
    pub(super) excluded: BTreeSet<usize>,
    pub(super) links: Vec<Link>,
    pub(super) gaps: BTreeMap<Port, Gap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Port {
    /// An index into [`Survey::devices`].
    pub device: usize,
    pub interface: IfIndex,
}

pub struct Link {
    pub ends: [Port; 2],
    /// Whether each end hears the other.
    pub is_mutual: bool,
    /// Whether an end hears a third device too, so that the link may be a part of a segment.
    pub is_crowded: bool,
}

/// Why a port has no link, and whom it hears.
pub struct Gap {
    pub reason: Reason,
    pub neighbours: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Management,
    SeveralNeighbours,
    UnknownFarPort,
    Unconfirmed,
    NotGiven,
    Virtual,
    Looped,
    Station,
    Excluded,
    Down,
    Silent,
}

/// A port that has no link, as it is shown.
#[derive(Serialize)]
pub struct LeftOut {
    pub device: String,
    pub interface: String,
    pub reason: Reason,
    pub neighbours: Vec<String>,
}

impl Reason {
    /// Words to follow the name of a port.
    pub fn text(self) -> &'static str {
        match self {
            Self::SeveralNeighbours => "is on a shared segment, or has a stale LLDP entry",
            Self::UnknownFarPort => "hears a port that cannot be identified",
            Self::Unconfirmed => "hears a neighbour that does not confirm the link",
            Self::NotGiven => "hears a device that was not given or not read",
            Self::Management => "is a management port, or leads to one",
            Self::Virtual => "is a virtual interface, or leads to one",
            Self::Looped => "hears its own device",
            Self::Station => "hears a phone, an access point or a host",
            Self::Excluded => "is excluded, or leads to what is",
            Self::Down => "is down, or its far end is",
            Self::Silent => "is up, but hears no LLDP",
        }
    }
}

impl Survey {
    pub fn new(
        results: impl IntoIterator<Item = (AgentAddress, Result<Device, SnmpError>)>,
        selection: &Selection,
    ) -> Self {
        let (mut devices, mut unread) = (Vec::<Device>::new(), Vec::new());
        let mut by_fingerprint = HashMap::new();
        for (address, result) in results {
            let device = match result {
                Ok(device) => device,
                Err(error) => {
                    unread.push((address, error.to_string()));
                    continue;
                }
            };
            let next = devices.len();
            let first = |print| *by_fingerprint.entry(print).or_insert(next);
            match devices.get_mut(device.fingerprint().map_or(next, first)) {
                Some(same) => {
                    same.addresses.push(address);
                    same.lan_ports.extend(device.lan_ports);
                }
                None => devices.push(device),
            }
        }
        // The result must not depend on the order in which the addresses were typed.
        devices.sort_by_cached_key(|device| (device.label(), device.addresses.clone()));
        let (links, gaps) = pairing::pair(&devices, selection);
        let is_excluded = |&at: &usize| selection.excludes(&devices[at]);
        let mut survey = Self {
            excluded: (0..devices.len()).filter(is_excluded).collect(),
            devices,
            unread,
            links,
            gaps,
            notes: Vec::new(),
        };
        survey.notes = notes::notes(&survey, selection);
        survey
    }

    /// The devices that are to be nodes, with their indexes.
    pub(super) fn chosen(&self) -> impl Iterator<Item = (usize, &Device)> {
        let devices = self.devices.iter().enumerate();
        devices.filter(|(at, _)| !self.excluded.contains(at))
    }

    pub(super) fn interface(&self, port: Port) -> &Interface {
        &self.devices[port.device].interfaces[port.interface]
    }

    pub(super) fn lag(&self, port: Port) -> Option<&Interface> {
        Some(&self.devices[port.device].interfaces[self.interface(port).lag?])
    }

    pub fn left_out(&self) -> Vec<LeftOut> {
        let gaps = self.gaps.iter();
        let gaps = gaps.filter(|(port, _)| !self.excluded.contains(&port.device));
        let mut left_out = Vec::from_iter(gaps.map(|(&port, gap)| LeftOut {
            device: self.devices[port.device].label(),
            interface: self.interface(port).name.clone(),
            reason: gap.reason,
            neighbours: gap.neighbours.iter().cloned().collect(),
        }));
        left_out.sort_by_key(|port| port.reason);
        left_out
    }
}
