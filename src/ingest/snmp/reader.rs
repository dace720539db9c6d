//! Makes reports of traps, with what earlier traps have shown of their devices.

use std::hash::Hash;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::FEED;
use super::names::Names;
use super::order::TrapOrder;
use super::rematch::trap_id;
use super::trap::Trap;
use crate::ingest::Intake;
use crate::model::{Directory, Report, Stamp, Time};

/// Anyone who may send can make up names, so each table starts afresh at its limit.
const MOST_DEVICES: usize = 50_000;
const MOST_PORTS: usize = 4096;

#[derive(Default)]
pub struct TrapReader {
    /// By the node's id, or by the host if it is no node's.
    devices: FxHashMap<Arc<str>, Device>,
    senders: FxHashMap<IpAddr, Sender>,
}

#[derive(Default)]
struct Device {
    order: TrapOrder,
    /// The names that its traps have given to each `ifIndex`.
    ports: FxHashMap<u32, Vec<Arc<str>>>,
}

#[derive(Default)]
struct Sender {
    /// The first agent address in its traps that was not its own.
    agent: Option<IpAddr>,
    /// The first `sysName` in its traps.
    sys_name: Option<Arc<str>>,
    /// Whether it has passed on the traps of other devices.
    is_relay: bool,
}

impl TrapReader {
    pub fn report(&mut self, trap: &Trap, intake: &Intake) -> Option<Report> {
        let (inventory, now) = (intake.inventory(), trap.received_at);
        let directory = &inventory.directory;
        let mut names = Names {
            hosts: self.host_names(trap, directory),
            interfaces: Vec::new(),
        };
        let mut key = names.host(directory, now)?;
        if let Ok(node) = directory.node(Some(key), None, now) {
            inventory.liveness.hear(node, now);
            key = &inventory.network[node].id;
        }
        let change = trap.change.as_ref()?;

        let polled_name = trap
            .if_index
            .and_then(|index| inventory.polls.interface_name(key, index, trap.uptime));
        let device = bounded_entry(&mut self.devices, key.clone(), MOST_DEVICES);
        let place = device.order.place(trap.uptime, trap.is_restart(), now);
        // A restart can renumber the ports.
        if place.is_after_restart {
            device.ports.clear();
        }
        if !trap.is_restart() {
            names.interfaces = device.interface_names(trap, polled_name);
            if names.interfaces.is_empty() {
                intake.counters.reject(FEED, "no_interface", 1);
                return None;
            }
        }

        let mut text = format!(
            "{} from {}, at an uptime of {:.2} s",
            change.label,
            trap.sender,
            f64::from(trap.uptime) / 100.0
        );
        let arrival = intake.arrivals(now, 0);
        let identity = identity(trap, &text, arrival);
        names.append_to(&mut text);
        Some(Report {
            id: trap_id(&[identity.as_bytes()]),
            subject: names
                .matching(directory, now)
                .or_else(|| names.subjects(directory, now).next())?,
            state: change.state,
            layer: None,
            stamp: if place.time < now {
                Stamp::Exact(place.time)
            } else {
                Stamp::Missing
            },
            received_at: Some(now),
            sequence: place.sequence,
            arrival,
            source: FEED.into(),
            cause: None,
            fault: None,
            text: Some(text.into()),
        })
    }

    /// The names of the trap's device, best first. A relay's address is none of them, because it
    /// must not be blamed for the devices behind it.
    fn host_names(&mut self, trap: &Trap, directory: &Directory) -> Vec<Arc<str>> {
        let address: Arc<str> = trap.sender.to_string().into();
        let agent = trap.agent.map(|agent| agent.to_string().into());
        let mut hosts: Vec<Arc<str>> = trap.sys_name.iter().cloned().chain(agent).collect();

        let sender = bounded_entry(&mut self.senders, trap.sender, MOST_DEVICES);
        if let Some(agent) = trap.agent.filter(|&agent| agent != trap.sender) {
            sender.is_relay |= *sender.agent.get_or_insert(agent) != agent;
        }
        if let Some(name) = &trap.sys_name {
            sender.is_relay |= sender.sys_name.get_or_insert_with(|| name.clone()) != name;
        }
        sender.is_relay |= names_other_node(&hosts, &address, directory, trap.received_at);
        if hosts.is_empty() || !(sender.is_relay || hosts.contains(&address)) {
            hosts.push(address);
        }
        hosts
    }
}

impl Device {
    /// The names of the trap's port, best first. A trap with only an index also has the names that
    /// earlier traps gave to that index.
    fn interface_names(&mut self, trap: &Trap, polled: Option<Arc<str>>) -> Vec<Arc<str>> {
        let mut names = trap.if_names.clone();
        if let Some(index) = trap.if_index {
            if names.is_empty() {
                names = self.ports.get(&index).cloned().unwrap_or_default();
            } else {
                bounded_entry(&mut self.ports, index, MOST_PORTS).clone_from(&names);
            }
            names.extend(polled.filter(|polled| !names.contains(polled)));
            names.push(format!("ifIndex.{index}").into());
        }
        names.dedup();
        names
    }
}

/// Whether one of `hosts` is a node, and not the node that has the address `sender`.
fn names_other_node(hosts: &[Arc<str>], sender: &str, directory: &Directory, time: Time) -> bool {
    let node = |host: &str| directory.node(Some(host), None, time).ok();
    let named = hosts.iter().find_map(|host| node(host));
    named
        .zip(node(sender))
        .is_some_and(|(named, own)| named != own)
}

/// What tells a trap from all others. It is the same for each copy of an inform, so that the
/// journal stores only the first, also across a restart.
fn identity(trap: &Trap, text: &str, arrival: i64) -> String {
    let number = trap.inform_id.map_or(arrival, i64::from);
    let Trap {
        sys_name,
        agent,
        if_index,
        if_names,
        ..
    } = trap;
    format!("{number} {text} {sys_name:?} {agent:?} {if_index:?} {if_names:?}")
}

fn bounded_entry<K: Eq + Hash, V: Default>(
    table: &mut FxHashMap<K, V>,
    key: K,
    limit: usize,
) -> &mut V {
    if table.len() >= limit && !table.contains_key(&key) {
        table.clear();
    }
    table.entry(key).or_default()
}
