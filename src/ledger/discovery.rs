//! Makes elements of the devices and interfaces that report, where no inventory names them.
//!
//! The elements depend on the set of names alone. A short name stands for a full one only while
//! just one fits it, and past the cap the subjects with the earliest reports are kept. A report
//! that can change either has all discovered elements made again.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Ledger;
use super::events::{Context, Event, Via};
use crate::model::{
    Directory, Element, ElementIx, Kind, Miss, Node, Port, Subject, Time, canonical_interface,
    first_label,
};

const LONGEST_ID: usize = 256;

/// What discovery must remember to be done again.
#[derive(Default)]
pub struct Discovered {
    /// For each first label of a discovered host: the names that begin with it.
    names: BTreeMap<String, Vec<String>>,
    /// Reports that found no room, or whose id another discovered element had.
    waiting: Vec<Event>,
    /// The time of the latest report that made an element.
    latest_maker: Option<Time>,
    /// Some element was made from an id alone. Devices come before those.
    has_bare_ids: bool,
    is_outdated: bool,
}

/// The name under which a report's device is discovered.
fn host_name(subject: &Subject) -> Option<String> {
    let Subject::Device { host, sender, .. } = subject else {
        return None;
    };
    let name = Directory::canonical_host(host.as_ref().or(sender.as_ref())?);
    Some(Directory::without_routing_engine(&name))
}

impl Discovered {
    fn add_name(&mut self, name: String) {
        let label = first_label(&name).unwrap_or(&name).to_owned();
        let names = self.names.entry(label).or_default();
        if !names.contains(&name) {
            names.push(name);
            self.is_outdated |= names.len() > 1;
        }
    }

    /// The id of the node that `name` is, and its other name.
    fn identity(&self, name: &str) -> (String, Option<String>) {
        let label = first_label(name).unwrap_or(name);
        let names = self.names.get(label).into_iter().flatten();
        match names.filter(|full| *full != label).collect::<Vec<_>>()[..] {
            [only] => (only.clone(), Some(label.to_owned())),
            _ => (name.to_owned(), None),
        }
    }
}

impl Ledger {
    /// Lands a report that the inventory misses for the reason `miss`.
    pub(super) fn discover(
        &mut self,
        event: Event,
        context: Context,
        miss: Miss,
    ) -> Result<ElementIx, Miss> {
        let Via::Discovery(subject) = context.via.clone() else {
            return Err(miss);
        };
        let time = event.stamp.min(event.second_time);
        if let Some(miss) = self.refusal(&subject, miss) {
            Arc::make_mut(&mut self.unmatched).add(&subject, miss, (time, event.state));
            return Err(miss);
        }
        if let Some(name) = host_name(&subject).filter(|_| miss == Miss::Host) {
            self.discovered.add_name(name);
        }
        self.place(event, context, &subject)
    }

    /// Why `subject` can never be discovered.
    fn refusal(&self, subject: &Subject, miss: Miss) -> Option<Miss> {
        let discovery = &self.policy.discovery;
        if !discovery.is_on(self.configured) || miss == Miss::AmbiguousHost {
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

    fn place(
        &mut self,
        event: Event,
        mut context: Context,
        subject: &Subject,
    ) -> Result<ElementIx, Miss> {
        let (time, before) = (
            event.stamp.min(event.second_time),
            self.network.elements.len(),
        );
        let found = self.find_or_make(subject);
        let is_device = matches!(subject, Subject::Device { .. });
        let is_before_a_maker = self
            .discovered
            .latest_maker
            .is_some_and(|latest| time <= latest);
        if self.network.elements.len() > before {
            self.discovered.latest_maker = self.discovered.latest_maker.max(Some(time));
            self.discovered.has_bare_ids |= !is_device;
        }
        match found {
            Ok((element, node)) => {
                if matches!(
                    subject,
                    Subject::Device {
                        interface: Some(_),
                        ..
                    }
                ) {
                    context.witness.viewpoint.port = node;
                }
                self.land(element, node, event, context);
            }
            Err(_) => {
                self.discovered.is_outdated |=
                    is_before_a_maker || (is_device && self.discovered.has_bare_ids);
                self.discovered
                    .waiting
                    .push(self.contexts.attach(event, context));
                let latest = (time, event.state);
                Arc::make_mut(&mut self.unmatched).add(subject, Miss::DiscoveryFull, latest);
            }
        }
        found.map(|(element, _)| element)
    }

    /// The element, and the node that sent the report.
    fn find_or_make(&mut self, subject: &Subject) -> Result<(ElementIx, Option<ElementIx>), Miss> {
        let (host, sender, interface) = match subject {
            Subject::Element(id) => {
                let element = Element::new(id.clone(), Kind::Component);
                return Ok((self.find_or_add(element)?, None));
            }
            Subject::Device {
                host,
                sender,
                interface,
            } => (host, sender, interface),
        };
        let node = match self.inventory.node(host.as_deref(), sender.as_deref()) {
            Ok(node) => node,
            Err(miss) => {
                let (id, alias) = self.discovered.identity(&host_name(subject).ok_or(miss)?);
                let aliases = alias.into_iter().map(Into::into).collect();
                let node = Element::new(id.into(), Kind::Node(Node::default()));
                self.find_or_add(Element { aliases, ..node })?
            }
        };
        let Some(interface) = interface else {
            return Ok((node, Some(node)));
        };
        let port = canonical_interface(interface);
        let id = |node: &Arc<str>| Arc::from(format!("{node}:{port}"));
        let element = Element {
            aliases: self.network[node].aliases.iter().map(id).collect(),
            depends_on: vec![node],
            ports: vec![Port {
                node,
                interface: port.clone(),
            }],
            ..Element::new(id(&self.network[node].id), Kind::Component)
        };
        Ok((self.find_or_add(element)?, Some(node)))
    }

    fn find_or_add(&mut self, mut element: Element) -> Result<ElementIx, Miss> {
        if let Some(known) = self.directory.element(&element.id) {
            // An id that is given before its device has reported makes an element of no kind.
            let is_bare = |element: &Element| element.node().is_none() && element.ports.is_empty();
            self.discovered.is_outdated |= known.index() >= self.configured
                && is_bare(&self.network[known])
                && !is_bare(&element);
            return Ok(known);
        }
        let ix = ElementIx::new(self.network.elements.len());
        if ix.index() - self.configured >= self.policy.discovery.max_elements {
            return Err(Miss::DiscoveryFull);
        }
        element.aliases.retain(|alias| {
            let holder = self.directory.element(alias);
            self.discovered.is_outdated |=
                holder.is_some_and(|holder| holder.index() >= self.configured);
            holder.is_none()
        });
        Arc::make_mut(&mut self.directory).add(ix, &element);
        Arc::make_mut(&mut self.network).elements.push(element);
        self.make_room();
        self.relations.supports[ix] = self.network.supports(ix);
        for support in self.network.supports(ix) {
            self.relations.dependents[support].push(ix);
        }
        self.corrections_changed |=
            self.corrections.all().next().is_some() || !self.network.windows.is_empty();
        Ok(ix)
    }

    /// Makes the discovered elements again, if later reports have changed what they should be.
    pub(super) fn rediscover(&mut self) {
        if !self.discovered.is_outdated {
            return;
        }
        let mut events = std::mem::take(&mut self.discovered.waiting);
        events.extend(
            self.events
                .drain(self.configured..)
                .flat_map(|it| it.direct.events.to_vec()),
        );
        self.forget_discovered();
        let unmatched = Arc::make_mut(&mut self.unmatched);
        let full = unmatched
            .subjects
            .extract_if(.., |_, stray| stray.miss == Miss::DiscoveryFull);
        unmatched.reports -= full.map(|(_, stray)| stray.reports).sum::<u64>();
        (self.discovered.latest_maker, self.discovered.has_bare_ids) = (None, false);

        // Devices come first, so that an id which names one finds it.
        events.sort_by_key(|event| {
            let is_id = matches!(
                self.contexts.of(event).via,
                Via::Discovery(Subject::Element(_))
            );
            (is_id, event.stamp.min(event.second_time), event.id)
        });
        for event in events {
            let context = self.contexts.of(&event).clone();
            if let Via::Discovery(subject) = context.via.clone() {
                self.place(event, context, &subject).ok();
            }
        }
        self.discovered.is_outdated = false;
    }
}
