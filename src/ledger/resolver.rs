//! Works out which elements exist, from the configs and all the reports, and so which element each
//! report is about.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::discovery::{self, Unknown};
use super::ports::{self, LikelyTypo, StrayPorts};
use super::subjects::{FirstReport, Sighting, SubjectIndex};
use super::witness::{PARENT_PORT, Viewpoint, Witness};
use crate::model::{
    Digest, Directory, Element, ElementIx, Landing, Miss, Network, Policy, Span, Subject, Time,
    Timeline, canonical_interface, split_subinterface,
};

pub struct Resolver {
    /// The network over time, including the discovered elements.
    pub timeline: Timeline,
    pub policy: Arc<Policy>,
    /// The names that the configs give, and no others.
    pub(super) inventory: Arc<Directory>,
    /// The element that discovery found for each subject, or `None` if discovery is off.
    discovered: Option<FxHashMap<Subject, Landing>>,
    /// The time of the first report about each configured element, or [`Time::MAX`] if there is
    /// none.
    first_heard: Vec<Time>,
    /// Each element's witnesses, with the filing time of a first report. A witness is listed once
    /// for each way in which its reports name the element.
    witnesses: FxHashMap<ElementIx, Vec<(Witness, Time)>>,
    pub(super) stray_ports: StrayPorts,
}

/// For each node: the times at which one of its ports left a link, or it lost a host name.
fn names_lost(network: &Network) -> FxHashMap<ElementIx, Vec<Time>> {
    let mut times: FxHashMap<ElementIx, Vec<Time>> = FxHashMap::default();
    for (ix, element) in network.enumerate() {
        let ports = element
            .ports
            .iter()
            .map(|port| (port.node, port.during.end));
        let hosts = element
            .node()
            .into_iter()
            .flat_map(|node| &node.former_hosts);
        let lost = ports.chain(hosts.map(|&(_, until)| (ix, until)));
        for (node, time) in lost.filter(|&(_, time)| time < Time::MAX) {
            times.entry(node).or_default().push(time);
        }
    }
    times
}

impl Resolver {
    /// `timeline` must not have discovered elements yet.
    pub fn new(timeline: &Timeline, policy: Arc<Policy>, subjects: &SubjectIndex) -> Self {
        let mut resolver = Self {
            timeline: timeline.clone(),
            policy,
            inventory: timeline.directory.clone(),
            discovered: None,
            first_heard: vec![Time::MAX; timeline.configured],
            witnesses: FxHashMap::default(),
            stray_ports: StrayPorts::new(&timeline.network),
        };
        let names_lost = names_lost(&timeline.network);
        let mut unknown = Vec::new();
        for sighting in subjects.sightings() {
            let Sighting { seen, .. } = sighting;
            // Resolve at both times, because a port can have moved from one link to another in
            // between.
            let misses =
                [seen.first, seen.last].map(|time| resolver.add_sighting(sighting, time).err());
            // Its name can also have belonged to nothing for a while in between.
            let in_between = || {
                let node = resolver.inventory.sender(sighting.subject, seen.first)?;
                let times = names_lost.get(&node)?.iter();
                times
                    .filter(|&&time| seen.first < time && time < seen.last)
                    .find_map(|&time| {
                        resolver
                            .inventory
                            .resolve(sighting.subject, sighting.is_adjacency, time)
                            .err()
                    })
            };
            unknown.extend(
                misses[0]
                    .or(misses[1])
                    .or_else(in_between)
                    .map(|miss| Unknown { sighting, miss }),
            );
        }
        resolver.unmonitor_undiscovered_names();
        if resolver.policy.discovery.enabled == Some(true) {
            let discovery = &resolver.policy.discovery;
            resolver.discovered = Some(discovery::discover(
                &mut resolver.timeline,
                discovery,
                unknown,
            ));
        }
        for (subject, first) in subjects.first_reports() {
            resolver.add_witness(subject, first);
        }
        resolver
    }

    fn add_witness(&mut self, subject: &Subject, first: &FirstReport) {
        let time = first.time;
        let port = match subject {
            Subject::Device { interface, .. } => interface.as_ref(),
            Subject::Element(_) => None,
        };
        let found = self.land(subject, false, time);
        let node = Miss::node_of(self.inventory.resolve(subject, false, time));
        let mut heard: Vec<(ElementIx, Witness)> = Vec::new();
        heard.extend(
            found.map(|Landing { element, node }| (element, first.witness(port.and(node)))),
        );
        if let Some((node, port)) = node.zip(port) {
            let mut witness = first.witness(Some(node));
            witness.viewpoint.source = Some(PARENT_PORT.into());
            let carried = self.inventory.carried(node, port, time).into_iter();
            heard.extend(carried.map(|element| (element, witness.clone())));
        }
        for (element, witness) in heard {
            let known = self.witnesses.entry(element).or_default();
            known.push((witness, time));
        }
    }

    /// The element's witnesses that first reported before `time`.
    pub(super) fn heard_before(
        &self,
        element: ElementIx,
        time: Time,
    ) -> impl Iterator<Item = &Witness> {
        let all = self.witnesses.get(&element).into_iter().flatten();
        all.filter(move |&&(_, first)| first < time)
            .map(|(witness, _)| witness)
    }

    fn add_sighting(&mut self, sighting: Sighting<'_>, time: Time) -> Result<(), Miss> {
        let Sighting {
            subject,
            is_adjacency,
            seen,
        } = sighting;
        let exact = self.inventory.resolve_exactly(subject, time);
        let found = exact.or_else(|_| self.inventory.resolve(subject, is_adjacency, time));
        let mut heard: Vec<ElementIx> = found.iter().map(|landing| landing.element).collect();
        if let Subject::Device {
            interface: Some(spelled),
            ..
        } = subject
            && let Some(node) = Miss::node_of(found)
        {
            if !is_adjacency {
                heard.extend(self.inventory.carried(node, spelled, time));
            }
            // A port that has reported is no typo in the link that takes it over.
            let later = Span::new(time, Time::MAX);
            heard.extend(self.inventory.heirs_of_port(node, spelled, later));
            let port = canonical_interface(spelled);
            match split_subinterface(&port) {
                _ if exact.is_ok() => {}
                Some((parent, unit))
                    if unit != "0" && self.inventory.port(node, parent, time).is_some() =>
                {
                    self.stray_ports
                        .add_subinterface(node, parent, unit, seen, is_adjacency);
                }
                None if found.is_err() => self.stray_ports.add_port(node, port, spelled),
                _ => {}
            }
        }
        for element in heard {
            self.first_heard[element] = self.first_heard[element].min(time);
        }
        found.map(drop)
    }

    /// Marks as unmonitored the elements that a condition names but discovery has never found,
    /// because the name may be a typo.
    fn unmonitor_undiscovered_names(&mut self) {
        for ix in ElementIx::all(self.timeline.configured) {
            let element = &self.timeline.network[ix];
            if element.is_discovered && self.first_heard[ix] == Time::MAX {
                Arc::make_mut(&mut self.timeline.network).elements[ix].monitored = false;
            }
        }
    }

    /// Finds the discovered element for a report that the inventory does not match, for the reason
    /// `miss`.
    pub(super) fn land_discovered(
        &self,
        subject: &Subject,
        is_adjacency: bool,
        miss: Miss,
    ) -> Result<Landing, Miss> {
        let Some(discovered) = &self.discovered else {
            return Err(miss);
        };
        let found = discovered
            .get(&subject.without_unit_zero(is_adjacency))
            .copied();
        found.ok_or_else(|| {
            discovery::refusal(&self.policy.discovery, subject, miss).unwrap_or(Miss::DiscoveryFull)
        })
    }

    /// The reason why an unmatched report about `subject` matched no element.
    pub fn miss(&self, subject: &Subject, time: Time) -> Miss {
        self.land(subject, false, time).err().unwrap_or(Miss::Host)
    }

    pub fn land(&self, subject: &Subject, is_adjacency: bool, time: Time) -> Result<Landing, Miss> {
        let found = self.inventory.resolve(subject, is_adjacency, time);
        found.or_else(|miss| self.land_discovered(subject, is_adjacency, miss))
    }

    /// Whether `self` has the elements of `earlier`, unchanged and in their places, and perhaps more.
    pub fn extends(&self, earlier: &Self) -> bool {
        let [new, old] = [self, earlier].map(|resolver| &resolver.timeline.network.elements);
        let is_same = |(new, old): (&Element, &Element)| {
            new.names().eq(old.names())
                && new.monitored == old.monitored
                && new.kind.name() == old.kind.name()
        };
        let lands_as_before = |(subject, landing): (&Subject, &Landing)| {
            self.discovered
                .as_ref()
                .and_then(|discovered| discovered.get(subject))
                == Some(landing)
        };
        old.len() <= new.len()
            && new.iter().zip(old).all(is_same)
            && earlier.discovered.iter().flatten().all(lands_as_before)
    }

    /// If the element had no report while it had its first ports, the time when those ports
    /// changed.
    pub(super) fn unheard_until(&self, element: ElementIx) -> Option<Time> {
        let ports = self.timeline.network[element].ports.iter();
        let first_change = ports.map(|port| port.during.end).min().unwrap_or(Time::MAX);
        (*self.first_heard.get(element.index())? >= first_change).then_some(first_change)
    }

    /// The likeliest typo in the element's port names, if it had no report on its first ports.
    pub fn likely_typo(&self, element: ElementIx) -> Option<LikelyTypo> {
        let described = &self.timeline.network[element];
        let until = self
            .unheard_until(element)
            .filter(|_| described.monitored)?;
        ports::expected(described)
            .filter_map(|(node, name)| self.stray_ports.nearest(node, name, until))
            .min()
    }

    /// A digest of everything that reports from other times contribute to the element's outages
    /// during `range`.
    pub fn knowledge_digest(&self, element: ElementIx, range: Span) -> Digest {
        let is_unheard = self.unheard_until(element).is_some();
        let described = &self.timeline.network[element];
        let typos = ports::expected(described)
            .filter(|_| is_unheard)
            .map(|(node, _)| self.stray_ports.ports_digest(node));
        let subinterfaces = described
            .ports
            .iter()
            .map(|port| self.stray_ports.subinterfaces_digest(port, range));
        let witnesses = self.heard_before(element, range.start).map(|witness| {
            // Indices differ between configs.
            let Viewpoint { port, source } = &witness.viewpoint;
            let node = port.map(|node| &self.timeline.network[node].id);
            Digest::of((node, source, witness.layer, &witness.fault))
        });
        let all = typos.chain(subinterfaces).chain(witnesses);
        // Digests are added up, so without the id two elements could swap their facts unseen.
        Digest::of((&described.id, is_unheard, all.sum::<Digest>()))
    }
}
