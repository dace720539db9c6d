//! Tells which of the given devices a neighbour is.

use std::collections::{BTreeSet, HashMap};

use crate::convert::lldp::device::{Device, Identifier, Neighbour, plain_host};
use crate::model::first_label;

pub struct Identities<'a> {
    devices: &'a [Device],
    by_chassis: HashMap<&'a Identifier, BTreeSet<usize>>,
    /// Some devices advertise the address of a port as their chassis id.
    by_mac: HashMap<&'a Identifier, BTreeSet<usize>>,
    /// By the first label of each name.
    by_label: HashMap<String, BTreeSet<usize>>,
}

pub struct Identity {
    pub device: usize,
    /// False if only the name fits and the chassis id does not: a customer may have a `core1` too.
    pub is_sure: bool,
}

impl<'a> Identities<'a> {
    pub fn new(devices: &'a [Device]) -> Self {
        let mut identities = Self {
            devices,
            by_chassis: HashMap::new(),
            by_mac: HashMap::new(),
            by_label: HashMap::new(),
        };
        for (at, device) in devices.iter().enumerate() {
            if let Some(chassis) = &device.lldp.chassis {
                identities.by_chassis.entry(chassis).or_default().insert(at);
            }
            for mac in device.interfaces.iter().flat_map(|(_, port)| &port.mac) {
                identities.by_mac.entry(mac).or_default().insert(at);
            }
            for name in device.known_names() {
                let label = label(&name).to_owned();
                identities.by_label.entry(label).or_default().insert(at);
            }
        }
        identities
    }

    pub fn of(&self, neighbour: &Neighbour) -> Option<Identity> {
        let name = neighbour.name.as_deref().map(plain_host);
        let has_name = |&at: &usize| {
            let mut names = self.devices[at].known_names();
            names.any(|own| name.as_ref().is_some_and(|name| is_same_name(name, &own)))
        };
        let chassis = neighbour.chassis.as_ref();
        let holders =
            chassis.and_then(|id| self.by_chassis.get(id).or_else(|| self.by_mac.get(id)));
        if let Some(holders) = holders {
            // The logical systems of one chassis share its id, and may not all have been given.
            let named = only(holders.iter().copied().filter(has_name));
            let device = named.or_else(|| only(holders.iter().copied()))?;
            let is_sure = named.is_some() || name.is_none();
            return Some(Identity { device, is_sure });
        }
        let holders = self.by_label.get(label(name.as_ref()?))?;
        let device = only(holders.iter().copied().filter(has_name))?;
        let own = &self.devices[device];
        let has_macs = own.interfaces.iter().any(|(_, port)| port.mac.is_some());
        let is_sure = own.lldp.chassis.is_none() && !has_macs;
        Some(Identity { device, is_sure })
    }
}

fn label(name: &str) -> &str {
    first_label(name).unwrap_or(name)
}

/// A name fits itself with or without its domain, but not with another.
fn is_same_name(one: &str, other: &str) -> bool {
    one == other || one == label(other) || label(one) == other
}

pub fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.next().is_none().then_some(first)
}
