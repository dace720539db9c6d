//! The inventory's physical links: those that are no bundle, and the members of those that are.

use std::collections::HashMap;
use std::net::IpAddr;

use super::LinkRef;
use crate::convert::lldp::device::Interface;
use crate::model::{Element, ElementIx, Network, Time, canonical_interface, split_subinterface};

pub struct Cable {
    pub link: LinkRef,
    pub ends: [CableEnd; 2],
}

pub struct CableEnd {
    pub node: String,
    /// The names of its port, without the addresses that stand for it in routing messages.
    pub names: Vec<String>,
    /// The names of its bundle's LAG.
    pub lags: Vec<String>,
}

/// How an end of a cable relates to a device's port.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Same,
    /// The end is the port's LAG, or a subinterface of either.
    Carried,
    Unnamed,
    Other,
}

pub fn of(inventory: &Network, now: Time) -> Vec<Cable> {
    let mut parts: HashMap<ElementIx, Vec<&Element>> = HashMap::new();
    for part in &inventory.elements {
        if let Some(whole) = part.part_of.filter(|_| !part.ports.is_empty()) {
            parts.entry(whole).or_default().push(part);
        }
    }
    let mut cables = Vec::new();
    for (ix, element) in inventory.enumerate() {
        let Some(link) = element.link().filter(|_| !element.is_retired_at(now)) else {
            continue;
        };
        let cable = |own: &Element, place: Option<usize>| Cable {
            link: LinkRef {
                id: own.id.to_string(),
                member_of: place.map(|place| (element.id.to_string(), place)),
            },
            ends: link.ends.map(|node| CableEnd {
                node: inventory[node].id.to_string(),
                names: port_names(own, node),
                lags: place.map_or_else(Vec::new, |_| port_names(element, node)),
            }),
        };
        match parts.get(&ix) {
            Some(members) => {
                let members = members.iter().enumerate();
                cables.extend(members.map(|(place, member)| cable(member, Some(place))));
            }
            None => cables.push(cable(element, None)),
        }
    }
    cables
}

fn port_names(element: &Element, node: ElementIx) -> Vec<String> {
    let ports = element.ports.iter().filter(|port| port.node == node);
    let names = ports.map(|port| port.interface.clone());
    names
        .filter(|name| name.parse::<IpAddr>().is_err())
        .collect()
}

/// Whether one of `names` is the interface's own, or that of its unit 0.
pub fn is_named(interface: &Interface, names: &[String]) -> bool {
    let own = Vec::from_iter(interface.names.iter().map(|name| canonical_interface(name)));
    let mut forms = names
        .iter()
        .flat_map(|name| [name, name.strip_suffix(".0").unwrap_or(name)]);
    forms.any(|form| own.contains(&canonical_interface(form)))
}

impl CableEnd {
    pub fn fit(&self, port: &Interface, lag: Option<&Interface>) -> Fit {
        let parents = self
            .names
            .iter()
            .filter_map(|name| split_subinterface(name));
        let parents = Vec::from_iter(parents.map(|(parent, _)| parent.to_owned()));
        let carries = |one: &Interface| is_named(one, &self.names) || is_named(one, &parents);
        if self.names.is_empty() {
            Fit::Unnamed
        } else if is_named(port, &self.names) {
            Fit::Same
        } else if carries(port) || lag.is_some_and(carries) {
            Fit::Carried
        } else {
            Fit::Other
        }
    }
}
