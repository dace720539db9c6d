//! Ports that reports name and the inventory does not: subinterfaces of a link's port, and ports
//! that a link's own may be a typo of.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::events::{Contexts, Event, Via};
use super::subjects::Seen;
use crate::model::{
    Digest, Element, ElementIx, Network, Port, Span, Spans, Time, TimeDelta, canonical_interface,
    split_subinterface,
};

/// A subinterface is taken to exist for this long before and after the reports about it.
const SUBINTERFACE_LIFE: TimeDelta = TimeDelta::DAY.times(90);
/// Junos makes these units by itself, for its own traffic.
const INTERNAL_UNITS: [u16; 7] = [16_383, 16_384, 16_385, 16_386, 32_767, 32_768, 32_769];
/// This many unnamed ports in one slot are taken for access ports, and so not for typos.
const MIN_ACCESS_PORTS: usize = 5;
const VIRTUAL_KINDS: [&str; 6] = [
    "vlan",
    "vlanif",
    "loopback",
    "tunnel",
    "management",
    "mgmteth",
];

#[derive(Clone, Default)]
pub struct StrayPorts {
    /// For each node: its unnamed ports, each as it is compared and as a report spelled it.
    ports: FxHashMap<ElementIx, BTreeMap<String, Arc<str>>>,
    /// For each port of a node: its subinterfaces, and when they were reported on.
    subinterfaces: FxHashMap<(ElementIx, String), BTreeMap<Arc<str>, SubinterfaceReports>>,
}

/// Which of a port's other subinterfaces count when deciding whether one is the port's only one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Siblings {
    All,
    InUse,
}

/// The reports about one subinterface.
#[derive(Clone, Copy)]
struct SubinterfaceReports {
    first: Time,
    first_was_up: bool,
    last: Time,
    /// Whether it has had an adjacency, or the inventory names it.
    is_in_use: bool,
}

impl SubinterfaceReports {
    const ALWAYS: Self = Self {
        first: Time::MIN,
        first_was_up: false,
        last: Time::MAX,
        is_in_use: true,
    };

    /// When the subinterface is assumed to have existed. If its first report was an `up`, it did
    /// not exist before that.
    fn life(self) -> Span {
        let start = if self.first_was_up {
            self.first
        } else {
            self.first - SUBINTERFACE_LIFE
        };
        Span::new(start, self.last + SUBINTERFACE_LIFE)
    }
}

/// A port that the inventory gives, and one that its node reports in its place. The likelier
/// typo sorts first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LikelyTypo {
    /// The reported port is one of many that nothing names.
    pub is_access_port: bool,
    /// Whether it takes more than one typing mistake to turn one name into the other.
    pub is_far: bool,
    distance: usize,
    pub node: ElementIx,
    pub configured: String,
    pub reported: Arc<str>,
    /// When the config stopped giving that port.
    pub until: Time,
}

/// The letters of a port's name, and its numbers.
fn kind_and_numbers(port: &str) -> (&str, &str) {
    port.split_at(
        port.find(|c: char| c.is_ascii_digit())
            .unwrap_or(port.len()),
    )
}

/// A port's name without its last number.
fn slot(port: &str) -> &str {
    port.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// Whether one typing mistake turns one name into the other: a wrong character, the numbers in the
/// wrong order, or the wrong kind of port.
fn is_one_typo_apart<'a>(a: &'a str, b: &'a str) -> bool {
    let (place, other_place) = (kind_and_numbers(a).1, kind_and_numbers(b).1);
    let numbers = |place: &'a str| {
        let mut numbers: Vec<&str> = place.split('/').collect();
        numbers.sort_unstable();
        numbers
    };
    let is_swap =
        kind_and_numbers(a).0 == kind_and_numbers(b).0 && numbers(place) == numbers(other_place);
    is_swap || (place == other_place && place.contains('/')) || strsim::osa_distance(a, b) <= 1
}

/// Whether `stray` may be the port that was meant by `named`. Both names must be canonical.
pub fn is_alike(named: &str, stray: &str) -> bool {
    is_one_typo_apart(named, stray) || is_of_kind(named, stray)
}

/// Whether both ports are of one kind. A link that names no port could be on any that is not
/// virtual.
fn is_of_kind(named: &str, stray: &str) -> bool {
    let kind = kind_and_numbers(stray).0;
    if named.is_empty() {
        !VIRTUAL_KINDS.contains(&kind)
    } else {
        kind_and_numbers(named).0 == kind
    }
}

/// The node and name of each port that the element had from the start, on which reports are
/// expected. A link that names no ports has one with an empty name at each end.
pub fn expected(element: &Element) -> impl Iterator<Item = (ElementIx, &str)> {
    let is_bare = element.ports.is_empty() && element.structure.is_none() && element.monitored;
    let ends = element
        .link()
        .filter(|_| is_bare)
        .into_iter()
        .flat_map(|link| link.ends);
    element
        .ports
        .iter()
        .filter(|port| port.during.start == Time::MIN)
        .map(|port| (port.node, &*port.interface))
        .chain(ends.map(|end| (end, "")))
}

/// When the port that `node` calls `spelled` at `time` leaves the element, if it ever does. The
/// element may name it, its parent or one of its subinterfaces.
pub fn departure(element: &Element, node: ElementIx, spelled: &str, time: Time) -> Option<Time> {
    if element
        .ports
        .iter()
        .all(|port| port.during.end == Time::MAX)
    {
        return None;
    }
    let reported = canonical_interface(spelled);
    let is_parent =
        |parent: &str, of: &str| split_subinterface(of).is_some_and(|(own, _)| own == parent);
    let is_meant = |port: &&Port| {
        let name = canonical_interface(&port.interface);
        port.node == node
            && (name == reported || is_parent(&name, &reported) || is_parent(&reported, &name))
    };
    let held: Spans = element
        .ports
        .iter()
        .filter(is_meant)
        .map(|port| port.during)
        .collect();
    Some(held.span_at(time)?.end).filter(|&end| end < Time::MAX)
}

impl StrayPorts {
    pub fn new(network: &Network) -> Self {
        let mut strays = Self::default();
        for port in network.elements.iter().flat_map(|element| &element.ports) {
            let name = canonical_interface(&port.interface);
            if let Some((parent, unit)) = split_subinterface(&name) {
                let units = strays
                    .subinterfaces
                    .entry((port.node, parent.to_owned()))
                    .or_default();
                units.insert(unit.into(), SubinterfaceReports::ALWAYS);
            }
        }
        strays
    }

    /// Records an unnamed port. Of several spellings, the first in the alphabet is shown.
    pub fn add_port(&mut self, node: ElementIx, port: String, spelled: &Arc<str>) {
        let known = self
            .ports
            .entry(node)
            .or_default()
            .entry(port)
            .or_insert_with(|| spelled.clone());
        *known = spelled.clone().min(known.clone());
    }

    pub fn ports_digest(&self, node: ElementIx) -> Digest {
        self.ports_of(node).map(|(port, _)| Digest::of(port)).sum()
    }

    pub fn subinterfaces_digest(&self, port: &Port, range: Span) -> Digest {
        let units = self
            .subinterfaces
            .get(&(port.node, canonical_interface(&port.interface)))
            .into_iter()
            .flatten();
        let lives = units
            .map(|(unit, sightings)| (unit, sightings.is_in_use, sightings.life().clip(range)));
        lives
            .filter(|(.., life)| !life.is_empty())
            .map(Digest::of)
            .sum()
    }

    pub fn add_subinterface(
        &mut self,
        node: ElementIx,
        parent: &str,
        unit: &str,
        seen: Seen,
        is_adjacency: bool,
    ) {
        let is_internal = unit
            .parse()
            .is_ok_and(|unit: u16| INTERNAL_UNITS.contains(&unit));
        if is_internal && !is_adjacency {
            return;
        }
        let units = self
            .subinterfaces
            .entry((node, parent.to_owned()))
            .or_default();
        let new = SubinterfaceReports {
            first: seen.first,
            first_was_up: seen.first_was_up,
            last: seen.last,
            is_in_use: is_adjacency,
        };
        let known = units.entry(unit.into()).or_insert(new);
        let (first, first_was_up) =
            (known.first, known.first_was_up).min((new.first, new.first_was_up));
        *known = SubinterfaceReports {
            first,
            first_was_up,
            last: known.last.max(seen.last),
            is_in_use: known.is_in_use || is_adjacency,
        };
    }

    fn ports_of(&self, node: ElementIx) -> impl Iterator<Item = (&String, &Arc<str>)> {
        self.ports.get(&node).into_iter().flatten()
    }

    pub fn is_among_access_ports(&self, node: ElementIx, port: &str) -> bool {
        let Some(ports) = self.ports.get(&node) else {
            return false;
        };
        let from_slot = ports.range(slot(port).to_owned()..).map(|(other, _)| other);
        let in_slot = from_slot.take_while(|other| other.starts_with(slot(port)));
        in_slot
            .filter(|other| slot(other) == slot(port))
            .nth(MIN_ACCESS_PORTS - 1)
            .is_some()
    }

    /// Whether `named` is so likely a typo for `stray` that a statement should be put in doubt.
    /// Both names must be canonical.
    pub fn is_likely_typo(&self, node: ElementIx, named: &str, stray: &str) -> bool {
        let mut of_kind = self
            .ports_of(node)
            .filter(|(port, _)| is_of_kind(named, port));
        let is_only_one =
            of_kind.next().is_some_and(|(port, _)| port == stray) && of_kind.next().is_none();
        !self.is_among_access_ports(node, stray) && (is_only_one || is_one_typo_apart(named, stray))
    }

    /// The unnamed port of `node` that is most like `named`. An access port counts only where the
    /// names are very close.
    pub fn nearest(&self, node: ElementIx, named: &str, until: Time) -> Option<LikelyTypo> {
        let canonical = canonical_interface(named);
        let typos = self.ports_of(node).filter_map(|(port, spelled)| {
            let is_access_port = self.is_among_access_ports(node, port);
            let is_far = !is_one_typo_apart(&canonical, port);
            let is_candidate = !named.is_empty() || is_of_kind(named, port);
            (is_candidate && (!is_access_port || !is_far)).then(|| LikelyTypo {
                is_access_port,
                is_far,
                distance: strsim::osa_distance(&canonical, port),
                node,
                configured: named.to_owned(),
                reported: spelled.clone(),
                until,
            })
        });
        typos.min()
    }

    /// Picks those events about adjacencies on subinterfaces that are about the whole link. That is
    /// all of them on a port's only subinterface, and otherwise those with which the last
    /// subinterface goes down or the first comes back.
    pub fn about_link(
        &self,
        events: &[Event],
        contexts: &Contexts,
        port_at: impl Fn(ElementIx, Time) -> String,
        siblings: Siblings,
    ) -> Vec<Event> {
        let mut down: BTreeMap<_, BTreeSet<&Arc<str>>> = BTreeMap::new();
        let mut is_about_link = |event: &Event| {
            let context = contexts.of(event);
            let (Via::Subinterface(unit), Some(node)) =
                (&context.via, context.witness.viewpoint.port)
            else {
                return false;
            };
            let units = self
                .subinterfaces
                .get(&(node, port_at(node, event.time)))
                .into_iter()
                .flatten();
            let mut others = units.filter(|&(other, heard)| {
                other != unit
                    && heard.life().contains(event.time)
                    && (heard.is_in_use || siblings == Siblings::All)
            });
            let down = down.entry(&context.witness).or_default();
            if event.state.is_down() {
                down.insert(unit);
            } else {
                down.remove(unit);
            }
            others.all(|(other, _)| down.contains(other))
        };
        events
            .iter()
            .filter(|event| is_about_link(event))
            .copied()
            .collect()
    }
}
