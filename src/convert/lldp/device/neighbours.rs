//! A device's LLDP tables, and the interfaces that their ports stand for.
//!
//! LLDP-MIB numbers the local ports in a way of its own: by ifIndex on some platforms, by bridge
//! port on others, and by neither on the rest. So a number counts for less than a name.

use std::collections::{BTreeMap, BTreeSet};

use async_snmp::Value;

use super::interfaces::Lookup;
use super::{Identifier, IfIndex, Interfaces, Kind};
use crate::convert::lldp::mib::{BASE_PORT_IF_INDEX, LLDP_MIBS, LldpMib, Mib};
use crate::remote::snmp::as_name;

/// The subtype of a port id that is an ifAlias.
const INTERFACE_ALIAS: u32 = 1;
/// Bits of the first octet of a neighbour's capabilities.
const BRIDGE_OR_ROUTER: u8 = 0x28;
const ACCESS_POINT_OR_TELEPHONE: u8 = 0x14;

pub struct Lldp {
    pub chassis: Option<Identifier>,
    /// The name that it advertises.
    pub name: Option<String>,
    pub neighbours: Vec<Neighbour>,
    /// The port that advertises each id.
    advertised: Lookup<Identifier>,
    /// The ways to read a port's number that fit all the numbers in the tables.
    numberings: Vec<BTreeMap<u32, IfIndex>>,
}

pub struct Neighbour {
    /// The port that hears it, if that can be told.
    pub heard_on: Option<IfIndex>,
    pub chassis: Option<Identifier>,
    pub name: Option<String>,
    pub port: AdvertisedPort,
    /// Whether it says that it is a phone, an access point or a host.
    pub is_station: bool,
}

pub struct AdvertisedPort {
    id: Option<Identifier>,
    is_alias: bool,
    description: Option<String>,
}

impl AdvertisedPort {
    /// Reads the subtype, the id and the description, which `cell` gives in that order.
    fn new<'a>(cell: impl Fn(u32) -> Option<&'a Value>) -> Self {
        Self {
            is_alias: cell(0).and_then(Value::as_u32) == Some(INTERFACE_ALIAS),
            id: cell(1).and_then(Identifier::new),
            description: cell(2).and_then(as_name),
        }
    }
}

impl Neighbour {
    pub fn label(&self) -> String {
        let chassis = || self.chassis.as_ref().map(Identifier::to_string);
        let label = self.name.clone().or_else(chassis);
        label.unwrap_or_else(|| "unnamed".to_owned())
    }
}

impl Lldp {
    pub fn new(mib: &Mib, interfaces: &Interfaces) -> Self {
        let with = |table: fn(&LldpMib) -> &[u32]| LLDP_MIBS.iter().find(|m| mib.has(table(m)));
        let source = with(|source| source.remote).or_else(|| with(|source| source.local));
        let source = source.unwrap_or(&LLDP_MIBS[0]);
        let rows = remote_rows(mib, source);
        let local_table = [source.local, &[7, 1]].concat();
        let local_rows = mib.rows(&local_table);
        let mut numbers: BTreeSet<u32> = rows.keys().map(|key| key[0]).collect();
        numbers.extend(local_rows.filter_map(|(row, _)| row.get(1)));

        let mut lldp = Self {
            chassis: mib.get(source.local, &[2, 0]).and_then(Identifier::new),
            name: mib.name(source.local, &[3, 0]),
            neighbours: Vec::new(),
            advertised: Lookup::default(),
            numberings: numberings(mib, interfaces, &numbers),
        };
        let mut ports = BTreeMap::new();
        for number in numbers {
            let port = AdvertisedPort::new(|at| mib.get(&local_table, &[2 + at, number]));
            let index = if source.is_by_if_index {
                interfaces.port(number)
            } else {
                lldp.identify(interfaces, &port, Some(number))
            };
            if let (Some(id), Some(index)) = (port.id, index) {
                lldp.advertised.insert(id, index);
            }
            ports.insert(number, index);
        }
        for (key, row) in rows {
            let cell = |at| mib.get(source.remote, &[&[source.first_column + at], row].concat());
            let capabilities = cell(8).and_then(|bits| bits.as_bytes()?.first().copied());
            lldp.neighbours.push(Neighbour {
                heard_on: ports[&key[0]],
                chassis: cell(1).and_then(Identifier::new),
                port: AdvertisedPort::new(|at| cell(2 + at)),
                name: cell(5).and_then(as_name),
                is_station: capabilities.is_some_and(is_station),
            });
        }
        lldp
    }

    /// The port of this device that a neighbour of it has heard.
    pub fn port(&self, interfaces: &Interfaces, heard: &AdvertisedPort) -> Option<IfIndex> {
        let advertised = heard.id.as_ref().and_then(|id| self.advertised.get(id));
        advertised.or_else(|| self.identify(interfaces, heard, None))
    }

    fn identify(
        &self,
        interfaces: &Interfaces,
        port: &AdvertisedPort,
        number: Option<u32>,
    ) -> Option<IfIndex> {
        let id = port.id.as_ref();
        let text = id.and_then(Identifier::text);
        let alias = text.filter(|_| port.is_alias);
        let by_id = (alias.and_then(|alias| interfaces.with_alias(alias)))
            .or_else(|| interfaces.named(text?))
            .or_else(|| interfaces.with_mac(id?));
        if by_id.is_some() {
            return by_id;
        }
        let id_number = id.and_then(Identifier::number);
        let numbered: BTreeSet<IfIndex> = match (id_number, number) {
            // Alcatel gives the ifIndex as the id, and numbers the row by bridge port.
            (Some(id), Some(number)) if id != number => interfaces.port(id).into_iter().collect(),
            (Some(number), _) | (_, Some(number)) => (self.numberings.iter())
                .filter_map(|numbering| numbering.get(&number).copied())
                .collect(),
            (None, None) => BTreeSet::new(),
        };
        let only = numbered.first().copied().filter(|_| numbered.len() == 1);
        let description = port.description.as_deref();
        let named = description.and_then(|text| interfaces.named(text));
        let aliased = description.and_then(|text| interfaces.with_alias(text));
        let described = || aliased.filter(|port| numbered.is_empty() || numbered.contains(port));
        if id_number.is_some() && only.is_some() {
            // Junos gives the ifIndex as the id, and its description may name the far end's port.
            return only;
        }
        // A description that someone typed is the port's alias, whatever it looks like.
        described().or(named).or(only)
    }
}

/// The index of each row, by the part of it that begins at the local port.
///
/// An agent may repeat a row for each time mark, and some leave the time mark out.
fn remote_rows<'a>(mib: &'a Mib, source: &LldpMib) -> BTreeMap<&'a [u32], &'a [u32]> {
    let chassis_ids = [source.remote, &[source.first_column + 1]].concat();
    let port_ids = [source.remote, &[source.first_column + 3]].concat();
    let rows = mib.rows(&port_ids).chain(mib.rows(&chassis_ids));
    let keyed = rows.filter_map(|(row, _)| match row.len() {
        0 | 1 => None,
        2 => Some((row, row)),
        _ => Some((&row[1..], row)),
    });
    keyed.collect()
}

fn numberings(
    mib: &Mib,
    interfaces: &Interfaces,
    numbers: &BTreeSet<u32>,
) -> Vec<BTreeMap<u32, IfIndex>> {
    let port = |index| {
        let port = interfaces.port(index)?;
        (interfaces[port].kind != Kind::Virtual).then_some(port)
    };
    let indexes = interfaces.iter().map(|(index, _)| index);
    let by_if_index = (indexes.chain(numbers.iter().copied()))
        .filter_map(|index| Some((index, port(index)?)))
        .collect();
    let by_bridge_port = (mib.rows(BASE_PORT_IF_INDEX))
        .filter_map(|(row, index)| Some((*row.first()?, port(index.as_u32()?)?)))
        .collect();
    let mut numberings: Vec<BTreeMap<u32, IfIndex>> = vec![by_if_index, by_bridge_port];
    numberings.retain(|numbering| numbers.iter().all(|number| numbering.contains_key(number)));
    numberings
}

/// A phone or an access point says that it is a bridge as well.
fn is_station(capabilities: u8) -> bool {
    capabilities & ACCESS_POINT_OR_TELEPHONE != 0
        || (capabilities != 0 && capabilities & BRIDGE_OR_ROUTER == 0)
}
