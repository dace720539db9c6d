//! The inventory: elements, how they are connected, and the services over them.

use std::collections::BTreeMap;
use std::ops::Index;
use std::sync::Arc;

use jiff::tz::TimeZone;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::{
    Agreement, BlockIx, ClassIx, Condition, ConditionIx, Connect, Digest, ElementIx, Figure, Life,
    Probability, Span, Spans, Time, TimeDelta, Window, canonical_interface,
};

/// One version of the network. Every index in it is valid, and nothing depends on itself.
#[derive(Clone, Debug, Default)]
pub struct Network {
    pub elements: Vec<Element>,
    pub classes: Vec<Class>,
    /// The conditions of services, rings and reusable blocks.
    pub blocks: Vec<Condition>,
    /// The id of each block.
    pub block_ids: Vec<Arc<str>>,
    pub rings: Vec<Ring>,
    pub services: Vec<Service>,
    pub windows: Vec<Window>,
}

#[derive(Clone, Debug)]
pub struct Element {
    pub id: Arc<str>,
    /// Earlier ids, whose history belongs to this element.
    pub aliases: Vec<Arc<str>>,
    pub kind: Kind,
    pub class: Option<ClassIx>,
    /// The configured unavailability, or `None` if no figure was given.
    pub unavailability: Option<Probability>,
    pub mttr_hours: f64,
    pub length_km: Option<f64>,
    pub depends_on: Vec<ElementIx>,
    /// For an element built from parts: what they must do for it to work.
    pub structure: Option<Condition>,
    /// The module or bundle that this element is a part of, if any.
    pub part_of: Option<ElementIx>,
    /// The interfaces whose reports speak of this element.
    pub ports: Vec<Port>,
    /// False where no feed can report it, so that silence is no evidence.
    pub monitored: bool,
    /// When the unit that first served as this element was new.
    pub installed: Option<Time>,
    /// When it was part of the network.
    pub in_service: Spans,
    /// Whether it is missing from this version of the network, and is listed only to keep its
    /// index.
    pub is_absent: bool,
    /// Whether it is known only from reports or a service's condition, and not from an inventory.
    pub is_discovered: bool,
    pub labels: BTreeMap<String, String>,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Node(Node),
    Link(Link),
    Component,
    RiskGroup,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub hosts: Vec<String>,
    /// The host names that earlier configs gave the node, each with the time until which it held.
    pub former_hosts: Vec<(String, Time)>,
    pub timezone: Option<TimeZone>,
    /// Silence from the device for longer than this makes it unobserved.
    pub heartbeat: Option<TimeDelta>,
    /// The name of the collector that hears it; while that is not listening, it is unobserved.
    pub collector: Option<Arc<str>>,
    /// A part that must also work for a route that ends at this node.
    pub end_part: Option<ElementIx>,
    /// A part that must also work for a route that passes through this node.
    pub transit_part: Option<ElementIx>,
    /// Longitude and latitude.
    pub position: Option<(f64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub ends: [ElementIx; 2],
    pub directed: bool,
    pub latency_ms: Option<f64>,
    pub capacity: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub node: ElementIx,
    pub interface: String,
    /// When the port belonged to the element.
    pub during: Span,
}

impl Port {
    pub fn new(node: ElementIx, interface: String) -> Self {
        Self {
            node,
            interface,
            during: Span::ALWAYS,
        }
    }
}

/// The pool that similar elements learn from, and their replacement policy.
#[derive(Clone, Debug, Default)]
pub struct Class {
    pub id: Arc<str>,
    pub life: Option<Life>,
    pub repair: Repair,
    pub costs: Option<Costs>,
}

/// What the repair of a hardware failure does to a unit's age.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Repair {
    #[default]
    Renews,
    Minimal,
}

/// The costs of a planned replacement and of one after a failure. Both are positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Costs {
    pub planned: f64,
    pub failure: f64,
}

#[derive(Clone, Debug)]
pub struct Ring {
    pub id: Arc<str>,
    pub nodes: Vec<ElementIx>,
    /// `links[i]` joins `nodes[i]` to the next node.
    pub links: Vec<ElementIx>,
    pub block: BlockIx,
}

#[derive(Clone, Debug)]
pub struct Service {
    pub id: Arc<str>,
    /// Earlier ids, whose statements belong to this service.
    pub aliases: Vec<Arc<str>>,
    pub block: BlockIx,
    pub sla: Option<Agreement>,
    /// The span from the service's configured `start` to its `end`.
    pub dates: Span,
    /// The dated changes, oldest first. `block` and `sla` hold until one of these replaces them.
    pub changes: Vec<ServiceChange>,
    pub labels: BTreeMap<String, String>,
}

/// A new condition or new terms from a given time. What is `None` stays as it was.
#[derive(Clone, Debug)]
pub struct ServiceChange {
    pub from: Time,
    pub condition: Option<Condition>,
    pub sla: Option<Agreement>,
    /// Where a later config has the same `from` and the same identity, a new value holds from that
    /// config on, and leaves the past alone. With `None`, a new value always holds from `from`.
    pub identity: Option<Digest>,
}

impl Element {
    pub const DEFAULT_MTTR_HOURS: f64 = 4.0;

    /// An element of which nothing is known yet.
    pub fn new(id: Arc<str>, kind: Kind) -> Self {
        Self {
            id,
            aliases: Vec::new(),
            kind,
            class: None,
            unavailability: None,
            mttr_hours: Self::DEFAULT_MTTR_HOURS,
            length_km: None,
            depends_on: Vec::new(),
            structure: None,
            part_of: None,
            ports: Vec::new(),
            monitored: true,
            installed: None,
            in_service: Span::ALWAYS.into(),
            is_absent: false,
            is_discovered: false,
            labels: BTreeMap::new(),
        }
    }

    /// An interface that no link names, as an element of its own.
    pub fn discovered_port(node_ix: ElementIx, node: &Self, interface: &str) -> Self {
        let port = canonical_interface(interface);
        let id = |node: &Arc<str>| Arc::from(format!("{node}:{port}"));
        Self {
            aliases: node.aliases.iter().map(id).collect(),
            depends_on: vec![node_ix],
            ports: vec![Port::new(node_ix, port.clone())],
            is_discovered: true,
            ..Self::new(id(&node.id), Kind::Component)
        }
    }

    /// The times at which it gained or lost a port, a host or its place in the network.
    pub fn name_changes(&self) -> impl Iterator<Item = Time> {
        let ports = self
            .ports
            .iter()
            .flat_map(|port| [port.during.start, port.during.end]);
        let former_hosts = self.node().into_iter().flat_map(|node| &node.former_hosts);
        self.in_service
            .edges()
            .chain(ports)
            .chain(former_hosts.map(|&(_, until)| until))
    }

    /// The configured figure; an element without one is perfect.
    pub fn figure(&self) -> Figure {
        let unavailability = self.unavailability.unwrap_or(Probability::clamped(0.0));
        Figure {
            unavailability,
            mttr_hours: self.mttr_hours,
        }
    }

    pub fn node(&self) -> Option<&Node> {
        if let Kind::Node(node) = &self.kind {
            Some(node)
        } else {
            None
        }
    }

    pub fn link(&self) -> Option<&Link> {
        if let Kind::Link(link) = &self.kind {
            Some(link)
        } else {
            None
        }
    }

    /// A link's own latency or, without one, that of light in its length of fibre.
    pub fn latency_ms(&self) -> Option<f64> {
        const FIBRE_MS_PER_KM: f64 = 0.005;
        self.link()?
            .latency_ms
            .or(self.length_km.map(|km| km * FIBRE_MS_PER_KM))
    }

    /// Its id, then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &Arc<str>> {
        std::iter::once(&self.id).chain(&self.aliases)
    }

    /// Whether it has left the network for good by `time`.
    pub fn is_retired_at(&self, time: Time) -> bool {
        self.in_service.after(time).is_empty()
    }
}

impl Kind {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Node(_) => "node",
            Self::Link(_) => "link",
            Self::Component => "component",
            Self::RiskGroup => "risk_group",
        }
    }
}

impl Network {
    pub fn element_ixs(
        &self,
    ) -> impl DoubleEndedIterator<Item = ElementIx> + ExactSizeIterator + Clone + use<> {
        ElementIx::all(self.elements.len())
    }

    pub fn enumerate(&self) -> impl Iterator<Item = (ElementIx, &Element)> {
        ElementIx::enumerate(&self.elements)
    }

    pub fn service_ixs(
        &self,
    ) -> impl DoubleEndedIterator<Item = ConditionIx> + ExactSizeIterator + Clone + use<> {
        ConditionIx::all(self.services.len())
    }

    /// The indices of the rings' conditions, which come after those of the services.
    pub fn ring_ixs(
        &self,
    ) -> impl DoubleEndedIterator<Item = ConditionIx> + ExactSizeIterator + Clone + use<> {
        let first = self.services.len();
        (first..first + self.rings.len()).map(ConditionIx::new)
    }

    /// The service with this condition, or `None` if it is a ring's.
    pub fn service(&self, condition: ConditionIx) -> Option<&Service> {
        self.services.get(condition.index())
    }

    /// The ring with this condition, or `None` if it is a service's.
    pub fn ring(&self, condition: ConditionIx) -> Option<&Ring> {
        self.rings
            .get(condition.index().checked_sub(self.services.len())?)
    }

    pub fn links(&self) -> impl Iterator<Item = (ElementIx, &Link)> {
        self.enumerate()
            .filter_map(|(ix, element)| Some((ix, element.link()?)))
    }

    /// The links in service that `connect` may use.
    pub fn usable_links(&self, connect: &Connect) -> Vec<ElementIx> {
        let is_usable = |&ix: &ElementIx| {
            let ends = self[ix].link().into_iter().flat_map(|link| link.ends);
            ends.chain([ix]).all(|needed| !self[needed].is_absent)
        };
        match &connect.over {
            Some(links) => links.iter().copied().filter(is_usable).collect(),
            None => self.links().map(|(ix, _)| ix).filter(is_usable).collect(),
        }
    }

    /// Those of `links` that are connected to `node` through `links`.
    pub fn links_within_reach(&self, node: ElementIx, links: &[ElementIx]) -> Vec<ElementIx> {
        let ends = |ix: ElementIx| {
            self[ix]
                .link()
                .map_or([ix; 2], |link| link.ends)
                .map(ElementIx::index)
        };
        let mut islands = UnionFind::new(self.elements.len());
        for &link in links {
            islands.union(ends(link)[0], ends(link)[1]);
        }
        links
            .iter()
            .copied()
            .filter(|&link| islands.equiv(ends(link)[0], node.index()))
            .collect()
    }

    /// The elements of each class. A node's end or transit part is not a unit of its own.
    pub fn class_members(&self) -> Vec<Vec<ElementIx>> {
        let mut members = vec![Vec::new(); self.classes.len()];
        for (ix, element) in self.enumerate() {
            let whole = element.part_of.and_then(|whole| self[whole].node());
            let is_role =
                whole.is_some_and(|node| [node.end_part, node.transit_part].contains(&Some(ix)));
            if let Some(class) = element.class.filter(|_| !is_role) {
                members[class].push(ix);
            }
        }
        members
    }

    pub fn class_with_id(&self, id: &str) -> Option<ClassIx> {
        self.classes
            .iter()
            .position(|class| *class.id == *id)
            .map(ClassIx::new)
    }

    /// The zone that is configured for a node's clock.
    pub fn zone_of(&self, node: Option<ElementIx>) -> Option<&TimeZone> {
        self[node?].node()?.timezone.as_ref()
    }

    pub fn ids(&self, elements: &[ElementIx]) -> Vec<String> {
        elements
            .iter()
            .map(|&element| self[element].id.to_string())
            .collect()
    }

    /// The id of the element's class or, without one, the name of its kind.
    pub fn group_of(&self, element: ElementIx) -> &str {
        self[element]
            .class
            .map_or(self[element].kind.name(), |class| &self.classes[class].id)
    }

    /// The bundles and modules that hold `part`, the innermost first.
    pub fn wholes(&self, part: ElementIx) -> impl Iterator<Item = ElementIx> {
        std::iter::successors(self[part].part_of, |&whole| self[whole].part_of)
    }

    /// All that `element` names in `depends_on`, at any depth, with a link's ends as well.
    pub fn supports(&self, element: ElementIx) -> Vec<ElementIx> {
        let mut found = vec![element];
        let mut seen = FxHashSet::from_iter([element]);
        let mut next = 0;
        while let Some(&at) = found.get(next) {
            let ends = self[at].link().into_iter().flat_map(|link| &link.ends);
            found.extend(
                self[at]
                    .depends_on
                    .iter()
                    .chain(ends)
                    .filter(|&&support| seen.insert(support)),
            );
            next += 1;
        }
        found.split_off(1)
    }
}

impl Index<ElementIx> for Network {
    type Output = Element;
    fn index(&self, element: ElementIx) -> &Element {
        &self.elements[element]
    }
}
