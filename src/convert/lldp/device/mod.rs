//! What one device says of itself and of its neighbours.

mod identifier;
mod interfaces;
mod neighbours;

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use futures_util::StreamExt;

pub use self::identifier::Identifier;
pub use self::interfaces::{IfIndex, Interface, Interfaces, Kind, Status};
pub use self::neighbours::{Lldp, Neighbour};
use super::mib::{IP_AD_ENT_IF_INDEX, IP_AD_ENT_NET_MASK, Mib};
use crate::convert::converted::items;
use crate::model::Directory;
use crate::remote::snmp::{AgentAddress, SnmpClient, SnmpError, oids};
use crate::text::is_blank;

const DEVICES_AT_ONCE: usize = 32;
const LONGEST_READ: Duration = Duration::from_secs(300);
/// A subnet with a longer prefix is taken for that of a point-to-point link.
const LONGEST_LAN_PREFIX: u32 = 29;

pub struct Device {
    /// The addresses that it was given by.
    pub addresses: Vec<AgentAddress>,
    /// Its sysName, if that is fit to be one of a node's `hosts`.
    pub name: Option<String>,
    pub interfaces: Interfaces,
    pub lldp: Lldp,
    /// The ports that have one of `addresses`, on a LAN.
    pub lan_ports: Vec<IfIndex>,
}

/// Asks each address, and no other. The results are in the order of `addresses`.
pub async fn read_devices(
    client: &SnmpClient,
    addresses: &[AgentAddress],
) -> Vec<Result<Device, SnmpError>> {
    let read = |address| async move {
        let session = client.open(address).await?;
        let tables = Mib::read(&session, ipv4(address).await);
        let mib = tokio::time::timeout(LONGEST_READ, tables).await;
        let seconds = LONGEST_READ.as_secs();
        let too_slow = |_| SnmpError::Other(format!("its tables took more than {seconds} s"));
        Device::new(address, &mib.map_err(too_slow)??)
    };
    // They finish in any order, so that a slow device holds up no other.
    let reads = addresses.iter().enumerate();
    let reads = reads.map(|(at, address)| async move { (at, read(address).await) });
    let mut results: Vec<_> = futures_util::stream::iter(reads)
        .buffer_unordered(DEVICES_AT_ONCE)
        .collect()
        .await;
    results.sort_by_key(|&(at, _)| at);
    results.into_iter().map(|(_, result)| result).collect()
}

async fn ipv4(address: &AgentAddress) -> Option<Ipv4Addr> {
    let found = tokio::net::lookup_host((address.host.as_str(), address.port)).await;
    found.ok()?.find_map(|socket| match socket.ip() {
        IpAddr::V4(ip) => Some(ip),
        IpAddr::V6(_) => None,
    })
}

impl Device {
    pub(super) fn new(address: &AgentAddress, mib: &Mib) -> Result<Self, SnmpError> {
        let interfaces = Interfaces::new(mib);
        if interfaces.iter().next().is_none() {
            let message = "it lists no interfaces; let this community or user see IF-MIB";
            return Err(SnmpError::Other(message.to_owned()));
        }
        let lldp = Lldp::new(mib, &interfaces);
        let names = [mib.name(oids::SYS_NAME, &[]), lldp.name.clone()];
        Ok(Self {
            addresses: vec![address.clone()],
            name: names.into_iter().flatten().find(|name| is_host_name(name)),
            lan_ports: Vec::from_iter(lan_port(mib).and_then(|index| interfaces.port(index))),
            interfaces,
            lldp,
        })
    }

    /// Its name, or else its address.
    pub fn label(&self) -> String {
        let address = || self.addresses[0].to_string();
        self.name.clone().unwrap_or_else(address)
    }

    /// The names by which its neighbours may know it, in the form in which hosts are compared.
    pub fn known_names(&self) -> impl Iterator<Item = String> {
        let names = self.name.iter().chain(&self.lldp.name);
        names.map(|name| plain_host(name))
    }

    /// What is the same for all the addresses of one device, if anything tells it from others.
    pub fn fingerprint(&self) -> Option<(Option<String>, Identifier)> {
        let first_mac = || {
            self.interfaces
                .iter()
                .find_map(|(_, port)| port.mac.clone())
        };
        let identifier = self.lldp.chassis.clone().or_else(first_mac)?;
        Some((self.name.clone(), identifier))
    }
}

pub fn plain_host(name: &str) -> String {
    Directory::without_routing_engine(&Directory::canonical_host(name))
}

fn lan_port(mib: &Mib) -> Option<IfIndex> {
    let value = |column| mib.rows(column).next().map(|(_, value)| value);
    let prefix = value(IP_AD_ENT_NET_MASK)?.as_ip()?.to_bits().count_ones();
    let index = value(IP_AD_ENT_IF_INDEX)?.as_u32()?;
    (prefix <= LONGEST_LAN_PREFIX).then_some(index)
}

/// Whether a list in an inventory file gives `name` back as it is.
fn is_listable(name: &str) -> bool {
    items(name).eq([name]) && !is_blank(name) && !name.contains(['"', '\u{200b}', '\u{feff}'])
}

/// An address is refused, since those in `hosts` are polled and a device must not choose them.
fn is_host_name(name: &str) -> bool {
    is_listable(name)
        && !name.contains(char::is_whitespace)
        && Directory::canonical_host(name).parse::<IpAddr>().is_err()
}
