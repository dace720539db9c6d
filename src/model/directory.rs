//! From the names in a report to the element that it is about.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{
    Element, ElementIx, Layer, Network, Report, Subject, canonical_interface, did_you_mean,
    split_subinterface,
};

#[derive(Clone, Debug, Default)]
pub struct Directory {
    ids: FxHashMap<Arc<str>, ElementIx>,
    /// `None`: the name fits several nodes.
    hosts: FxHashMap<String, Option<ElementIx>>,
    /// The first label of each configured name that has a domain.
    short_hosts: FxHashMap<String, Option<ElementIx>>,
    ports: FxHashMap<(ElementIx, String), ElementIx>,
    /// For each port: the names of its subinterfaces that are in `ports`.
    subinterfaces: FxHashMap<(ElementIx, String), BTreeSet<String>>,
}

/// Why a report lands on no element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    Element,
    Host,
    AmbiguousHost,
    Interface { node: ElementIx },
    Ignored,
    DiscoveryFull,
}

impl Directory {
    pub fn new(network: &Network) -> Self {
        let mut directory = Self::default();
        for (ix, element) in network.enumerate() {
            directory.add(ix, element);
        }
        // A retired element gives way to whatever now has its port.
        for (ix, element) in network.enumerate() {
            if element.retired.is_none() {
                directory.add_ports(ix, element);
            }
        }
        directory
    }

    pub fn add(&mut self, ix: ElementIx, element: &Element) {
        let ids = || std::iter::once(&element.id).chain(&element.aliases);
        self.ids.extend(ids().map(|id| (id.clone(), ix)));
        self.add_ports(ix, element);
        let Some(node) = element.node() else { return };
        for name in ids()
            .map(|id| &**id)
            .chain(node.hosts.iter().map(String::as_str))
        {
            let name = Self::canonical_host(name);
            if let Some(short) = first_label(&name) {
                claim(&mut self.short_hosts, short.to_owned(), ix);
            }
            claim(&mut self.hosts, name, ix);
        }
    }

    fn add_ports(&mut self, ix: ElementIx, element: &Element) {
        for port in &element.ports {
            let name = canonical_interface(&port.interface);
            if let Some((parent, _)) = split_subinterface(&name) {
                self.subinterfaces
                    .entry((port.node, parent.to_owned()))
                    .or_default()
                    .insert(name.clone());
            }
            self.ports.insert((port.node, name), ix);
        }
    }

    /// Lower case, with no final dot, and one spelling for each address.
    pub fn canonical_host(name: &str) -> String {
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => address.to_canonical().to_string(),
            Err(_) => name.trim_end_matches('.').to_lowercase(),
        }
    }

    /// The device's name without the routing engine that Junos puts before or after it.
    pub fn without_routing_engine(name: &str) -> String {
        let engines = ["re0", "re1"];
        let stripped = engines.iter().find_map(|engine| {
            let rest = name.strip_prefix(engine)?;
            rest.strip_prefix(['.', '-', '_'])
        });
        let name = stripped.unwrap_or(name);
        let (label, domain) = name.split_at(name.find('.').unwrap_or(name.len()));
        let label = engines
            .iter()
            .find_map(|engine| label.strip_suffix(engine)?.strip_suffix(['-', '_']))
            .unwrap_or(label);
        format!("{label}{domain}")
    }

    pub fn element(&self, id: &str) -> Option<ElementIx> {
        self.ids.get(id).copied()
    }

    /// The element with this id, or a message for whoever typed it.
    pub fn require(&self, id: &str) -> Result<ElementIx, String> {
        self.element(id).ok_or_else(|| {
            let hint = did_you_mean(id, self.ids.keys().map(|id| &**id));
            format!("no element has the id {id:?}{hint}")
        })
    }

    /// The node that sent a message.
    ///
    /// The sender's address serves only if the message names no host: a relay that is itself a
    /// node must not be blamed for the devices behind it.
    pub fn node(&self, host: Option<&str>, sender: Option<&str>) -> Result<ElementIx, Miss> {
        let name = Self::canonical_host(host.or(sender).ok_or(Miss::Host)?);
        let by_name = |name: &str| {
            let by_label = || match first_label(name) {
                // Only a name configured without a domain stands for any domain.
                Some(label) => self.hosts.get(label),
                None => self.short_hosts.get(name),
            };
            self.hosts.get(name).or_else(by_label).copied()
        };
        match by_name(&name).or_else(|| by_name(&Self::without_routing_engine(&name))) {
            Some(found) => found.ok_or(Miss::AmbiguousHost),
            None => Err(Miss::Host),
        }
    }

    /// The node that sent a report about `subject`, if it is known.
    pub fn sender(&self, subject: &Subject) -> Option<ElementIx> {
        let Subject::Device { host, sender, .. } = subject else {
            return None;
        };
        self.node(host.as_deref(), sender.as_deref()).ok()
    }

    /// The element that a report is about, and the node that sent it.
    pub fn resolve(&self, subject: &Subject) -> Result<(ElementIx, Option<ElementIx>), Miss> {
        match subject {
            Subject::Element(id) => Ok((self.element(id).ok_or(Miss::Element)?, None)),
            Subject::Device {
                host,
                sender,
                interface,
            } => {
                let node = self.node(host.as_deref(), sender.as_deref())?;
                let Some(interface) = interface else {
                    return Ok((node, Some(node)));
                };
                Ok((
                    self.port(node, interface).ok_or(Miss::Interface { node })?,
                    Some(node),
                ))
            }
        }
    }

    /// As [`Self::resolve`], but an adjacency on a subinterface that no link names lands on the
    /// link of its parent port, and a port that no link names on a link that it carries.
    pub fn resolve_report(&self, report: &Report) -> Result<(ElementIx, Option<ElementIx>), Miss> {
        self.resolve(&report.subject)
            .or_else(|miss| match (miss, &report.subject) {
                (
                    Miss::Interface { node },
                    Subject::Device {
                        interface: Some(interface),
                        ..
                    },
                ) if report.layer.is_some_and(Layer::is_adjacency) => {
                    let (parent, _) = split_subinterface(interface).ok_or(miss)?;
                    Ok((self.port(node, parent).ok_or(miss)?, Some(node)))
                }
                (Miss::Interface { node }, _) => {
                    Ok((*self.carried(node, report).first().ok_or(miss)?, Some(node)))
                }
                _ => Err(miss),
            })
    }

    /// The elements that name subinterfaces of the port whose own state `node` reports.
    pub fn carried(&self, node: ElementIx, report: &Report) -> Vec<ElementIx> {
        let Subject::Device {
            interface: Some(port),
            ..
        } = &report.subject
        else {
            return Vec::new();
        };
        if self.subinterfaces.is_empty() || report.layer.is_some_and(Layer::is_adjacency) {
            return Vec::new();
        }
        let names = self
            .subinterfaces
            .get(&(node, canonical_interface(port)))
            .into_iter()
            .flatten();
        names.filter_map(|name| self.port(node, name)).collect()
    }

    /// The element that has this interface of `node`.
    pub fn port(&self, node: ElementIx, interface: &str) -> Option<ElementIx> {
        self.ports
            .get(&(node, canonical_interface(interface)))
            .copied()
    }
}

impl Miss {
    /// The reason, with what would mend it.
    pub fn explain(self, network: &Network) -> String {
        match self {
            Self::Element => "no element has this id".to_owned(),
            Self::Host => "no node has this host; add it to a node's `hosts`".to_owned(),
            Self::AmbiguousHost => {
                "this name fits several nodes; add it to the `hosts` of one".to_owned()
            }
            Self::Ignored => "the interface matches `ignore` in [discovery]".to_owned(),
            Self::DiscoveryFull => "discovery has reached its `max_elements`".to_owned(),
            Self::Interface { node } => {
                format!("no link of node {:?} has this interface", network[node].id)
            }
        }
    }
}

fn claim(names: &mut FxHashMap<String, Option<ElementIx>>, name: String, node: ElementIx) {
    let owner = names.entry(name).or_insert(Some(node));
    if *owner != Some(node) {
        *owner = None;
    }
}

/// The part before the domain, for a name that has one.
pub fn first_label(name: &str) -> Option<&str> {
    name.split_once('.')
        .map(|(label, _)| label)
        .filter(|_| name.parse::<IpAddr>().is_err())
}
