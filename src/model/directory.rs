//! Finds the element that a report is about, from the names in the report.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Element, ElementIx, Network, Span, Subject, Time, TimeDelta, canonical_interface, did_you_mean,
    split_subinterface,
};

#[derive(Clone, Debug, Default)]
pub struct Directory {
    ids: FxHashMap<Arc<str>, ElementIx>,
    hosts: FxHashMap<String, Holders>,
    /// The first label of each configured name that has a domain.
    short_hosts: FxHashMap<String, Holders>,
    ports: FxHashMap<(ElementIx, String), Holders>,
    /// For each port: the names of its subinterfaces that are in `ports`.
    subinterfaces: FxHashMap<(ElementIx, String), BTreeSet<String>>,
    /// The links that were added on a port of an older one.
    heirs: FxHashSet<ElementIx>,
}

/// The elements that have had the same name, at one time or another.
#[derive(Clone, Debug, Default)]
struct Holders(Vec<Holder>);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Holder {
    element: ElementIx,
    /// When the name was the element's.
    during: Span,
    in_service: Span,
}

/// The element that a report is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Landing {
    pub element: ElementIx,
    /// The node that sent the report.
    pub node: Option<ElementIx>,
}

impl Holders {
    fn add(&mut self, holder: Holder) {
        if !self.0.contains(&holder) {
            self.0.reserve_exact(1);
            self.0.push(holder);
        }
    }

    /// The holders that had the name when they entered service, after another had.
    fn heirs(&self) -> impl Iterator<Item = &Holder> {
        let first = self.0.iter().map(|holder| holder.in_service.start).min();
        self.0.iter().filter(move |holder| {
            let added = holder.in_service.start;
            Some(added) > first && holder.during.contains(added)
        })
    }

    /// The holders with the best claim to the name at `time`: those in service then, or else the
    /// last to have left service, or else the first that will enter it.
    fn best_at(&self, time: Time) -> impl Iterator<Item = &Holder> {
        let distance = move |holder: &Holder| match holder.in_service {
            span if span.contains(time) => (0, TimeDelta::ZERO),
            span if span.end <= time => (1, time - span.end),
            span => (2, span.start - time),
        };
        let holders = self
            .0
            .iter()
            .filter(move |holder| holder.during.contains(time));
        let least = holders.clone().map(distance).min();
        holders.filter(move |holder| Some(distance(holder)) == least)
    }

    /// The element that has the name at `time`, if any. A name that a later config gave to another
    /// element stays with the one that gave it up.
    fn holder_at(&self, time: Time) -> Option<Result<ElementIx, Miss>> {
        let first_end = self.best_at(time).map(|holder| holder.during.end).min()?;
        let mut best = self
            .best_at(time)
            .filter(|holder| holder.during.end == first_end);
        let element = best.next()?.element;
        Some(if best.all(|other| other.element == element) {
            Ok(element)
        } else {
            Err(Miss::AmbiguousHost)
        })
    }

    /// As [`Self::holder_at`], but if two links name one port, the newer one gets it.
    fn link_at(&self, time: Time) -> Option<ElementIx> {
        let rank = |holder: &&Holder| (holder.during.end, std::cmp::Reverse(holder.in_service));
        Some(self.best_at(time).min_by_key(rank)?.element)
    }
}

/// Why a report matches no element.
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
        directory
    }

    pub fn add(&mut self, ix: ElementIx, element: &Element) {
        self.ids.extend(element.names().map(|id| (id.clone(), ix)));
        let in_service = element
            .in_service
            .hull()
            .unwrap_or(Span::new(Time::MAX, Time::MAX));
        let holder = |during| Holder {
            element: ix,
            during,
            in_service,
        };
        for port in &element.ports {
            let name = canonical_interface(&port.interface);
            if let Some((parent, _)) = split_subinterface(&name) {
                self.subinterfaces
                    .entry((port.node, parent.to_owned()))
                    .or_default()
                    .insert(name.clone());
            }
            let holders = self.ports.entry((port.node, name)).or_default();
            holders.add(holder(port.during));
            self.heirs.extend(holders.heirs().map(|heir| heir.element));
        }
        let Some(node) = element.node() else { return };
        let names = element
            .names()
            .map(|id| &**id)
            .chain(node.hosts.iter().map(String::as_str));
        let former = node
            .former_hosts
            .iter()
            .map(|(name, until)| (&**name, *until));
        for (name, until) in names.map(|name| (name, Time::MAX)).chain(former) {
            let (name, holder) = (
                Self::canonical_host(name),
                holder(Span::new(Time::MIN, until)),
            );
            if let Some(short) = first_label(&name) {
                self.short_hosts
                    .entry(short.to_owned())
                    .or_default()
                    .add(holder);
            }
            self.hosts.entry(name).or_default().add(holder);
        }
    }

    /// The form in which host names are compared: lower case, with no final dot, and one spelling
    /// for each address.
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

    /// The element with this id or alias.
    pub fn element_named(&self, name: &str) -> Option<ElementIx> {
        self.ids.get(name).copied()
    }

    /// As [`Self::element_named`], but the id of a discovered port, `host:interface`, also stands
    /// for the first link that had that port. Its corrections then still apply once an inventory is
    /// written.
    pub fn element(&self, id: &str) -> Option<ElementIx> {
        let as_port = |(colon, _): (usize, &str)| {
            let node = self.node(Some(&id[..colon]), None, Time::MIN).ok()?;
            self.port(node, &id[colon + 1..], Time::MIN)
        };
        self.element_named(id)
            .or_else(|| id.match_indices(':').find_map(as_port))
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
    pub fn node(
        &self,
        host: Option<&str>,
        sender: Option<&str>,
        time: Time,
    ) -> Result<ElementIx, Miss> {
        let name = Self::canonical_host(host.or(sender).ok_or(Miss::Host)?);
        let by_name = |name: &str| {
            let by_label = || match first_label(name) {
                // A name with a domain matches a short name only if that was configured without a
                // domain.
                Some(label) => self.hosts.get(label)?.holder_at(time),
                None => self.short_hosts.get(name)?.holder_at(time),
            };
            self.hosts
                .get(name)
                .and_then(|holders| holders.holder_at(time))
                .or_else(by_label)
        };
        let found = by_name(&name).or_else(|| by_name(&Self::without_routing_engine(&name)));
        found.unwrap_or(Err(Miss::Host))
    }

    /// The node that sent a report about `subject`, if it is known.
    pub fn sender(&self, subject: &Subject, time: Time) -> Option<ElementIx> {
        let Subject::Device { host, sender, .. } = subject else {
            return None;
        };
        self.node(host.as_deref(), sender.as_deref(), time).ok()
    }

    /// The element that has exactly the subject's name at `time`.
    pub fn resolve_exactly(&self, subject: &Subject, time: Time) -> Result<Landing, Miss> {
        match subject {
            Subject::Element(id) => Ok(Landing {
                element: self.element(id).ok_or(Miss::Element)?,
                node: None,
            }),
            Subject::Device {
                host,
                sender,
                interface,
            } => {
                let node = self.node(host.as_deref(), sender.as_deref(), time)?;
                let element = match interface {
                    Some(interface) => self
                        .port(node, interface, time)
                        .ok_or(Miss::Interface { node })?,
                    None => node,
                };
                Ok(Landing {
                    element,
                    node: Some(node),
                })
            }
        }
    }

    /// As [`Self::resolve_exactly`], but an adjacency on a subinterface that no link names lands on
    /// the link of its parent port, and a port that no link names on a link that it carries.
    pub fn resolve(
        &self,
        subject: &Subject,
        is_adjacency: bool,
        time: Time,
    ) -> Result<Landing, Miss> {
        self.resolve_exactly(subject, time).or_else(|miss| {
            let (
                Miss::Interface { node },
                Subject::Device {
                    interface: Some(port),
                    ..
                },
            ) = (miss, subject)
            else {
                return Err(miss);
            };
            let element = if is_adjacency {
                split_subinterface(port).and_then(|(parent, _)| self.port(node, parent, time))
            } else {
                self.carried(node, port, time).first().copied()
            };
            Ok(Landing {
                element: element.ok_or(miss)?,
                node: Some(node),
            })
        })
    }

    /// The elements that name subinterfaces of this port.
    pub fn carried(&self, node: ElementIx, port: &str, time: Time) -> Vec<ElementIx> {
        if self.subinterfaces.is_empty() {
            return Vec::new();
        }
        let names = self
            .subinterfaces
            .get(&(node, canonical_interface(port)))
            .into_iter()
            .flatten();
        names
            .filter_map(|name| self.port(node, name, time))
            .collect()
    }

    /// Whether the element was added on a port of an older one.
    pub fn has_inherited_port(&self, element: ElementIx) -> bool {
        self.heirs.contains(&element)
    }

    /// The links that are added on this port of an older one, after the start of `range` and before
    /// its end.
    pub fn heirs_of_port(&self, node: ElementIx, interface: &str, range: Span) -> Vec<ElementIx> {
        if self.heirs.is_empty() {
            return Vec::new();
        }
        let holders = self.ports.get(&(node, canonical_interface(interface)));
        let heirs = holders.into_iter().flat_map(Holders::heirs);
        heirs
            .filter(|heir| range.start < heir.in_service.start && heir.in_service.start < range.end)
            .map(|heir| heir.element)
            .collect()
    }

    /// The element that has this interface of `node` at `time`.
    pub fn port(&self, node: ElementIx, interface: &str, time: Time) -> Option<ElementIx> {
        self.ports
            .get(&(node, canonical_interface(interface)))?
            .link_at(time)
    }
}

impl Miss {
    /// The node that sent a report, if that is known, whether or not the report landed.
    pub fn node_of(found: Result<Landing, Self>) -> Option<ElementIx> {
        match found {
            Ok(landing) => landing.node,
            Err(Self::Interface { node }) => Some(node),
            Err(_) => None,
        }
    }

    /// A message that gives the reason, and what would fix it.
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

/// The part before the domain, for a name that has one.
pub fn first_label(name: &str) -> Option<&str> {
    name.split_once('.')
        .map(|(label, _)| label)
        .filter(|_| name.parse::<IpAddr>().is_err())
}

/// Strips the port from Prometheus's `instance` label, which is usually `host:port`.
pub fn without_port(instance: &str) -> &str {
    match instance.rsplit_once(':') {
        Some((host, port))
            if port.parse::<u16>().is_ok() && (!host.contains(':') || host.ends_with(']')) =>
        {
            host
        }
        _ => instance,
    }
}
