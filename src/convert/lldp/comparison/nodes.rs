//! Finds each device's node, by its address and its name.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use indexmap::IndexMap;

use super::{Change, Comparison, Edit};
use crate::convert::Row;
use crate::convert::lldp::device::{Device, plain_host};
use crate::convert::lldp::survey::Survey;
use crate::model::{Directory, ElementIx, Network, Time, first_label};

#[derive(Default)]
pub struct Nodes {
    /// The node's id, by the index of its device.
    pub ids: BTreeMap<usize, String>,
    /// The device's index, by the id of its node.
    pub devices: HashMap<String, usize>,
    /// Why a node that was asked for has no device.
    pub unread: HashMap<String, String>,
}

struct Finder<'a> {
    inventory: &'a Network,
    directory: Directory,
    now: Time,
    /// How many of the devices have each address, name and short name.
    uses: HashMap<String, usize>,
}

pub fn compare(survey: &Survey, inventory: &Network, now: Time, out: &mut Comparison) -> Nodes {
    let finder = Finder::new(survey, inventory, now);
    let candidates = finder.candidates(survey);
    let mut claims: HashMap<ElementIx, usize> = HashMap::new();
    for &node in candidates.values().flatten() {
        *claims.entry(node).or_default() += 1;
    }
    let mut nodes = Nodes::default();
    for (at, found) in candidates {
        let device = &survey.devices[at];
        let id = match Vec::from_iter(found)[..] {
            [] => finder.add(device, out),
            [node] if claims[&node] == 1 => finder.complete(device, node, out),
            ref rivals => {
                let ids = Vec::from_iter(rivals.iter().map(|&node| &*inventory[node].id));
                let (label, address) = (device.label(), &device.addresses[0]);
                let detail = match ids[..] {
                    [_] => format!("{label} at {address} is one of several devices that fit it"),
                    _ => format!("{label} at {address} fits {}", ids.join(" and ")),
                };
                out.differ(Change::Unclear, "node", ids[0], detail + "; mend `hosts`");
                for id in ids {
                    nodes.unread.insert(id.to_owned(), "is unclear".to_owned());
                }
                continue;
            }
        };
        nodes.devices.insert(id.clone(), at);
        nodes.ids.insert(at, id);
    }
    for (address, error) in &survey.unread {
        let id = finder.node(&address.host).map(|node| &*inventory[node].id);
        if let Some(id) = id.filter(|&id| !nodes.devices.contains_key(id)) {
            out.miss("node", id, format!("{address}: {error}"));
            let reason = "could not be read".to_owned();
            nodes.unread.insert(id.to_owned(), reason);
        }
    }
    nodes
}

impl<'a> Finder<'a> {
    fn new(survey: &Survey, inventory: &'a Network, now: Time) -> Self {
        let mut uses = HashMap::new();
        for (_, device) in survey.chosen() {
            let names = device.name.iter().map(|name| short_name(name));
            let hosts = hosts(device).cloned().chain(names);
            for host in BTreeSet::from_iter(hosts.map(|host| Directory::canonical_host(&host))) {
                *uses.entry(host).or_default() += 1;
            }
        }
        Self {
            inventory,
            directory: Directory::new(inventory),
            now,
            uses,
        }
    }

    fn is_unique(&self, host: &str) -> bool {
        self.uses.get(&Directory::canonical_host(host)) == Some(&1)
    }

    /// The node that would get a report from `host`, unless that node is known in another domain.
    fn node(&self, host: &str) -> Option<ElementIx> {
        let ix = self.directory.node(Some(host), None, self.now).ok()?;
        let (element, host) = (&self.inventory[ix], plain_host(host));
        let own = element.node()?.hosts.iter().map(|name| plain_host(name));
        let is_namesake =
            |name: &String| first_label(name).is_some() && first_label(name) == first_label(&host);
        let namesakes: Vec<String> = own.filter(is_namesake).collect();
        let is_elsewhere = !namesakes.is_empty() && !namesakes.contains(&host);
        (!is_elsewhere && !element.is_retired_at(self.now)).then_some(ix)
    }

    /// The nodes that each device fits.
    fn candidates(&self, survey: &Survey) -> BTreeMap<usize, BTreeSet<ElementIx>> {
        let by_address = |device: &Device| -> BTreeSet<ElementIx> {
            let hosts = device.addresses.iter().map(|address| &address.host);
            let hosts = hosts.filter(|host| self.is_unique(host));
            hosts.filter_map(|host| self.node(host)).collect()
        };
        let by_name = |device: &Device| self.node(device.name.as_ref()?);
        // A node that one device fits in both ways is not a namesake's.
        let settled: BTreeSet<ElementIx> = survey
            .chosen()
            .filter_map(|(_, device)| by_name(device).filter(|n| by_address(device).contains(n)))
            .collect();
        let candidates = survey.chosen().map(|(at, device)| {
            let mut nodes = by_address(device);
            nodes.extend(by_name(device).filter(|node| !settled.contains(node)));
            (at, nodes)
        });
        candidates.collect()
    }

    /// The device's name and addresses, without those that another device has too.
    fn own_hosts(&self, device: &'a Device) -> Vec<&'a str> {
        let own = hosts(device).filter(|host| self.is_unique(host));
        let own = own.map(|host| (Directory::canonical_host(host), host.as_str()));
        IndexMap::<_, _>::from_iter(own).into_values().collect()
    }

    fn add(&self, device: &'a Device, out: &mut Comparison) -> String {
        let is_free = |name: &String| {
            self.is_unique(name) && self.directory.node(Some(name), None, self.now).is_err()
        };
        let address = &device.addresses[0];
        let wanted = match &device.name {
            Some(name) if is_free(&short_name(name)) => short_name(name),
            Some(name) if self.is_unique(name) => name.clone(),
            Some(name) => format!("{name}@{address}"),
            None => address.to_string(),
        };
        let hosts = self.own_hosts(device);
        let row = Row::from([("hosts", hosts.join(";"))]);
        let id = out.additions.add_node(&wanted, row);
        out.differ(Change::New, "node", &id, hosts.join(", "));
        id
    }

    /// Its earlier names stay in `hosts`, since old logs have them.
    fn complete(&self, device: &'a Device, node: ElementIx, out: &mut Comparison) -> String {
        let id = self.inventory[node].id.to_string();
        for host in self.own_hosts(device) {
            if self.node(host).is_some() {
                continue;
            }
            let (change, detail) = if device.name.as_deref() == Some(host) {
                (Change::Renamed, format!("its sysName is {host}"))
            } else {
                (Change::Incomplete, format!("its address is {host}"))
            };
            out.differ(change, "node", &id, detail);
            out.edits.push(Edit::AddHost {
                node: id.clone(),
                host: host.to_owned(),
            });
        }
        id
    }
}

fn hosts(device: &Device) -> impl Iterator<Item = &String> {
    let addresses = device.addresses.iter().map(|address| &address.host);
    device.name.iter().chain(addresses)
}

/// The name without its domain, and without the routing engine, which changes at a switchover.
fn short_name(name: &str) -> String {
    let name = Directory::without_routing_engine(name);
    first_label(&name).unwrap_or(&name).to_owned()
}
