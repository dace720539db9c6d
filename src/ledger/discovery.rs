//! Makes elements of the devices and interfaces that report, where no inventory names them.
//!
//! The result depends only on the set of subjects, not on their order. A short host name stands for
//! a full one only while exactly one full name fits it. Past the cap on elements, the subjects with
//! the earliest reports are kept.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::subjects::Sighting;
use crate::model::{
    Directory, Discovery, Element, ElementIx, Kind, Landing, Miss, Node, Subject, Timeline,
    canonical_interface, first_label,
};

const LONGEST_ID: usize = 256;

/// A subject that the inventory lacks.
pub struct Unknown<'a> {
    pub sighting: Sighting<'a>,
    pub miss: Miss,
}

/// Adds the elements to `timeline`, and gives where the reports about each subject land.
pub fn discover(
    timeline: &mut Timeline,
    discovery: &Discovery,
    mut unknown: Vec<Unknown<'_>>,
) -> FxHashMap<Subject, Landing> {
    unknown.retain(|unknown| refusal(discovery, unknown.sighting.subject, unknown.miss).is_none());
    // Devices are added first, so that a report whose element id names a device finds that device.
    unknown.sort_unstable_by_key(|Unknown { sighting, .. }| {
        (
            matches!(sighting.subject, Subject::Element(_)),
            sighting.seen.first,
            sighting.subject,
        )
    });
    let mut finder = Finder {
        timeline,
        max_elements: discovery.max_elements,
        full_names: BTreeMap::new(),
    };
    for name in unknown
        .iter()
        .filter(|unknown| unknown.miss == Miss::Host)
        .filter_map(|unknown| host_name(unknown.sighting.subject))
    {
        if let Some(label) = first_label(&name) {
            finder
                .full_names
                .entry(label.to_owned())
                .or_default()
                .insert(name);
        }
    }
    let land = |Unknown { sighting, miss }| {
        let Sighting {
            subject,
            is_adjacency,
            ..
        } = sighting;
        let subject = subject.without_unit_zero(is_adjacency);
        let landing = finder.find_or_make(&subject, miss)?;
        Some((subject, landing))
    };
    unknown.into_iter().filter_map(land).collect()
}

/// The reason why `subject` can never be discovered, if there is one.
pub fn refusal(discovery: &Discovery, subject: &Subject, miss: Miss) -> Option<Miss> {
    if miss == Miss::AmbiguousHost {
        return Some(miss);
    }
    let (name, interface) = match subject {
        Subject::Element(id) => (id.to_string(), None),
        Subject::Device { interface, .. } => {
            (host_name(subject).unwrap_or_default(), interface.as_deref())
        }
    };
    let spellings = interface.map(|name| [name.to_owned(), canonical_interface(name)]);
    let mut spellings = spellings.iter().flatten();
    if spellings.any(|name| {
        discovery
            .ignore
            .iter()
            .any(|pattern| pattern.is_match(name))
    }) {
        return Some(Miss::Ignored);
    }
    let is_bad = |name: &str| name.is_empty() || name.contains(char::is_control);
    let length = name.len() + interface.map_or(0, |name| 1 + name.len());
    (is_bad(&name) || interface.is_some_and(is_bad) || length > LONGEST_ID).then_some(miss)
}

/// The name under which a report's device is discovered.
fn host_name(subject: &Subject) -> Option<String> {
    let Subject::Device { host, sender, .. } = subject else {
        return None;
    };
    let name = Directory::canonical_host(host.as_ref().or(sender.as_ref())?);
    Some(Directory::without_routing_engine(&name))
}

struct Finder<'a> {
    timeline: &'a mut Timeline,
    max_elements: usize,
    /// For each first label: the names with a domain that begin with it.
    full_names: BTreeMap<String, BTreeSet<String>>,
}

impl Finder<'_> {
    /// Returns `None` if a new element is needed and the cap on discovered elements is reached.
    fn find_or_make(&mut self, subject: &Subject, miss: Miss) -> Option<Landing> {
        let interface = match subject {
            Subject::Element(id) => {
                let element = self.find_or_add(Element::new(id.clone(), Kind::Component))?;
                return Some(Landing {
                    element,
                    node: None,
                });
            }
            Subject::Device { interface, .. } => interface,
        };
        let node = match miss {
            Miss::Interface { node } => node,
            _ => self.find_or_add(self.node_named(&host_name(subject)?))?,
        };
        let element = match interface {
            Some(interface) => self.find_or_add(Element::discovered_port(
                node,
                &self.timeline.network[node],
                interface,
            ))?,
            None => node,
        };
        Some(Landing {
            element,
            node: Some(node),
        })
    }

    fn node_named(&self, name: &str) -> Element {
        let label = first_label(name).unwrap_or(name);
        let only_full_name = self
            .full_names
            .get(label)
            .filter(|names| names.len() == 1)
            .and_then(BTreeSet::first);
        let mut node = Element::new(
            only_full_name.map_or(name, String::as_str).into(),
            Kind::Node(Node::default()),
        );
        node.aliases.extend(only_full_name.map(|_| label.into()));
        node
    }

    fn find_or_add(&mut self, mut element: Element) -> Option<ElementIx> {
        let directory = &self.timeline.directory;
        if let Some(known) = directory.element_named(&element.id) {
            return Some(known);
        }
        element
            .aliases
            .retain(|alias| directory.element_named(alias).is_none());
        element.is_discovered = true;
        (self.timeline.discovered().len() < self.max_elements)
            .then(|| self.timeline.add_discovered(element))
    }
}
