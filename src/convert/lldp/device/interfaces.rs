//! A device's interfaces, and the LAGs that they are members of.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;
use std::ops::Index;

use super::{Identifier, is_listable};
use crate::convert::lldp::mib::{
    ATTACHED_AGG_ID, IF_ALIAS, IF_PHYS_ADDRESS, IF_STACK_STATUS, IF_TYPE, Mib, SELECTED_AGG_ID,
};
use crate::model::{canonical_interface, split_subinterface};
use crate::remote::snmp::oids;

pub type IfIndex = u32;

/// The IANA types of Ethernet, with the three that are deprecated but still met.
const ETHERNET_TYPES: [u32; 4] = [6, 62, 69, 117];
const LAG_TYPE: u32 = 161;
/// Loopbacks, VLANs, tunnels, bridges and pseudowires.
const VIRTUAL_TYPES: [u32; 9] = [24, 53, 54, 131, 135, 136, 150, 209, 246];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Ethernet,
    Lag,
    Virtual,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Also if the device does not say.
    Up,
    Down,
    Shut,
}

pub struct Interface {
    /// The name for the inventory.
    pub name: String,
    /// Every name that stands for it alone.
    pub names: Vec<String>,
    pub mac: Option<Identifier>,
    pub kind: Kind,
    pub status: Status,
    pub lag: Option<IfIndex>,
    /// The port of a subinterface or unit.
    parent: Option<IfIndex>,
}

pub struct Interfaces {
    all: BTreeMap<IfIndex, Interface>,
    by_name: Lookup<String>,
    /// For other spellings. This comes second, as SONiC has both an `eth0` and an `Ethernet0`.
    by_canonical_name: Lookup<String>,
    by_alias: Lookup<String>,
    by_mac: Lookup<Identifier>,
}

/// Finds an interface by a key, unless several have that key.
pub struct Lookup<K>(HashMap<K, Option<IfIndex>>);

impl<K> Default for Lookup<K> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<K: Hash + Eq> Lookup<K> {
    pub fn insert(&mut self, key: K, index: IfIndex) {
        let holder = self.0.entry(key).or_insert(Some(index));
        holder.take_if(|&mut holder| holder != index);
    }

    pub fn get(&self, key: &K) -> Option<IfIndex> {
        *self.0.get(key)?
    }
}

impl Interfaces {
    pub fn new(mib: &Mib) -> Self {
        let columns = [oids::IF_NAME, oids::IF_DESCR];
        let rows = columns.iter().flat_map(|column| mib.rows(column));
        let indexes: BTreeSet<IfIndex> = rows.filter_map(|(row, _)| row.first().copied()).collect();
        let given_names = |index| {
            columns
                .into_iter()
                .filter_map(move |c| mib.name(c, &[index]))
        };

        // A description that repeats another interface's ifName does not take that name from it.
        let (mut by_if_name, mut by_name) = (Lookup::default(), Lookup::default());
        for &index in &indexes {
            if let Some(name) = mib.name(oids::IF_NAME, &[index]) {
                by_if_name.insert(name, index);
            }
            for name in given_names(index) {
                by_name.insert(name, index);
            }
            by_name.insert(numbered_name(index), index);
        }
        by_name.0.extend(by_if_name.0);

        let (mut all, mut by_canonical_name) = (BTreeMap::new(), Lookup::default());
        for index in indexes {
            let mut names: Vec<String> = given_names(index).collect();
            names.push(numbered_name(index));
            names.retain(|name| by_name.get(name) == Some(index));
            for name in &names {
                by_canonical_name.insert(canonical_interface(name), index);
            }
            let name = names.iter().find(|name| is_listable(name)).cloned();
            let name = name.unwrap_or_else(|| numbered_name(index));
            let parent = split_subinterface(&name).map(|(parent, _)| parent.to_owned());
            let interface = Interface {
                names,
                mac: mib.get(IF_PHYS_ADDRESS, &[index]).and_then(Identifier::new),
                kind: kind(mib.number(IF_TYPE, &[index]), &name),
                status: status(mib, index),
                lag: None,
                parent: parent.and_then(|parent| by_name.get(&parent)),
                name,
            };
            all.insert(index, interface);
        }
        let mut interfaces = Self {
            all,
            by_name,
            by_canonical_name,
            by_alias: Lookup::default(),
            by_mac: Lookup::default(),
        };
        interfaces.index_ports(mib);
        interfaces.join_lags(mib);
        interfaces
    }

    fn index_ports(&mut self, mib: &Mib) {
        for (&index, interface) in &self.all {
            let port = interface.parent.unwrap_or(index);
            if let Some(alias) = mib.name(IF_ALIAS, &[index]) {
                self.by_alias.insert(alias, port);
            }
            // A LAG or a VLAN borrows the address of a port.
            if let Some(mac) = &interface.mac
                && !matches!(self.all[&port].kind, Kind::Lag | Kind::Virtual)
            {
                self.by_mac.insert(mac.clone(), port);
            }
        }
    }

    /// A member that is down is attached to no aggregator, but the other two tables may list it.
    fn join_lags(&mut self, mib: &Mib) {
        // Each is a member, what it is a member of, and the kinds that this may have.
        let mut memberships: Vec<(IfIndex, IfIndex, &[Kind])> = Vec::new();
        for (row, _) in mib.rows(IF_STACK_STATUS) {
            if let &[higher, lower] = row {
                memberships.push((lower, higher, &[Kind::Lag]));
            }
        }
        for column in [SELECTED_AGG_ID, ATTACHED_AGG_ID] {
            for (row, value) in mib.rows(column) {
                if let (&[member], Some(lag)) = (row, value.as_u32()) {
                    memberships.push((member, lag, &[Kind::Lag, Kind::Virtual]));
                }
            }
        }
        for (member, lag, kinds) in memberships {
            let (Some(member), Some(lag)) = (self.port(member), self.port(lag)) else {
                continue;
            };
            if member != lag && kinds.contains(&self[lag].kind) {
                self.all.entry(lag).and_modify(|lag| lag.kind = Kind::Lag);
                let join = |member: &mut Interface| member.lag = Some(lag);
                self.all.entry(member).and_modify(join);
            }
        }
    }

    /// The interfaces that are no subinterface of another.
    pub fn iter(&self) -> impl Iterator<Item = (IfIndex, &Interface)> {
        let all = self.all.iter().map(|(&index, port)| (index, port));
        all.filter(|(_, port)| port.parent.is_none())
    }

    /// The interface itself, or the port that it is a subinterface of.
    pub fn port(&self, index: IfIndex) -> Option<IfIndex> {
        Some(self.all.get(&index)?.parent.unwrap_or(index))
    }

    pub fn named(&self, name: &str) -> Option<IfIndex> {
        let respelt = || self.by_canonical_name.get(&canonical_interface(name));
        self.port(self.by_name.get(&name.to_owned()).or_else(respelt)?)
    }

    pub fn with_alias(&self, alias: &str) -> Option<IfIndex> {
        self.by_alias.get(&alias.to_owned())
    }

    pub fn with_mac(&self, mac: &Identifier) -> Option<IfIndex> {
        self.by_mac.get(mac)
    }
}

impl Index<IfIndex> for Interfaces {
    type Output = Interface;

    fn index(&self, index: IfIndex) -> &Interface {
        &self.all[&index]
    }
}

/// The name that a trap without one is given too.
fn numbered_name(index: IfIndex) -> String {
    format!("ifIndex.{index}")
}

fn kind(if_type: Option<u32>, name: &str) -> Kind {
    // Cisco's port channels have the type of any virtual interface.
    let is_port_channel = canonical_interface(name).starts_with("port-channel");
    match if_type.unwrap_or_default() {
        number if number == LAG_TYPE || is_port_channel => Kind::Lag,
        number if ETHERNET_TYPES.contains(&number) => Kind::Ethernet,
        number if VIRTUAL_TYPES.contains(&number) => Kind::Virtual,
        _ => Kind::Other,
    }
}

fn status(mib: &Mib, index: IfIndex) -> Status {
    let columns = [oids::IF_ADMIN_STATUS, oids::IF_OPER_STATUS];
    match columns.map(|column| mib.number(column, &[index])) {
        [Some(2), _] => Status::Shut,
        // These are down, notPresent and lowerLayerDown. A dormant port still carries LLDP.
        [_, Some(2 | 6 | 7)] => Status::Down,
        _ => Status::Up,
    }
}
