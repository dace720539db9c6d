//! Makes one timeline of the configs that have been in force.
//!
//! The configs are taken from the latest to the earliest, one at a time. So the latest keeps its
//! indices, and its aliases say what the earlier ones' ids mean.

use std::collections::BTreeMap;
use std::sync::Arc;

use petgraph::algo::is_cyclic_directed;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::backfilled::{Backfilled, Step};
use super::identity::Identities;
use super::lifetime::Lifetime;
use super::service_ids::IdHolders;
use super::{Structure, Timeline, TrackedService, Wiring, backdating, late_links, replacements};
use crate::model::{
    Agreement, BlockIx, Condition, ConditionIx, Dated, Directory, Element, ElementIx, Kind,
    Network, Port, Span, Spans, Time, Window, canonical_interface,
};

pub struct TimelineBuilder {
    network: Network,
    elements: Vec<ElementDraft>,
    identities: Identities,
    id_holders: IdHolders,
    lifetimes: Vec<Lifetime>,
    blocks: Vec<Backfilled<Condition>>,
    services: Vec<ServiceDraft>,
    service_of_block: FxHashMap<BlockIx, ConditionIx>,
    /// The windows that some config has had, as they were written.
    windows: Vec<Window>,
    former_windows: Vec<(Window, Time)>,
    /// The time from which the configs added so far hold.
    since: Time,
}

struct ElementDraft {
    first_id: Arc<str>,
    wiring: Dated<Wiring>,
    ports: Dated<Vec<Port>>,
}

struct ServiceDraft {
    service: TrackedService,
    sla: Backfilled<Option<Agreement>>,
    lifetime: Lifetime,
}

/// Maps one config's indices to the timeline's.
struct Numbering {
    elements: Vec<ElementIx>,
    blocks: Vec<BlockIx>,
}

impl Numbering {
    fn condition(&self, condition: &Condition) -> Condition {
        condition.renumbered(&|element| self.elements[element], &|block| {
            self.blocks[block]
        })
    }
}

impl Timeline {
    /// The timeline of a config that has always been in force.
    pub fn of(network: &Network) -> Self {
        TimelineBuilder::new(network, Time::MIN).into_timeline()
    }
}

impl TimelineBuilder {
    /// Begins with the latest config, which holds from `since`.
    pub fn new(latest: &Network, since: Time) -> Self {
        let mut builder = Self {
            network: Network {
                elements: Vec::new(),
                windows: Vec::new(),
                ..latest.clone()
            },
            elements: Vec::new(),
            identities: Identities::default(),
            id_holders: IdHolders::default(),
            lifetimes: Vec::new(),
            blocks: Vec::new(),

            services: Vec::new(),
            service_of_block: FxHashMap::default(),
            windows: Vec::new(),
            former_windows: Vec::new(),
            since: Time::MAX,
        };
        builder.add_earlier(latest, since);
        builder
    }

    /// Adds the config that came before all those added so far. The last to be added must hold
    /// since [`Time::MIN`].
    pub fn add_earlier(&mut self, config: &Network, since: Time) {
        let in_force = Span::new(since, self.since);
        let numbering = Numbering {
            elements: self.identities.of_elements(config, &self.network),
            blocks: self.identities.of_blocks(config),
        };
        self.blocks
            .resize_with(self.identities.block_count(), Backfilled::default);
        let named: FxHashSet<ElementIx> = config
            .enumerate()
            .filter(|(_, element)| !element.is_discovered)
            .map(|(ix, _)| numbering.elements[ix])
            .collect();
        for (ix, element) in config.enumerate() {
            // A discovered port that turns out to be one of this config's links adds nothing to it.
            if element.is_discovered && named.contains(&numbering.elements[ix]) {
                continue;
            }
            self.add_element(
                config,
                element,
                numbering.elements[ix],
                &numbering,
                in_force,
            );
        }
        self.add_services(config, &numbering, in_force);
        self.add_blocks(config, &numbering, in_force);
        self.add_windows(config, in_force.end);
        self.since = since;
    }

    fn add_element(
        &mut self,
        config: &Network,
        element: &Element,
        ix: ElementIx,
        numbering: &Numbering,
        in_force: Span,
    ) {
        let renumber = |element: ElementIx| numbering.elements[element];
        let wiring = Wiring::of(element).renumbered(&renumber);
        let port = |port: &Port| Port {
            node: renumber(port.node),
            ..port.clone()
        };
        let ports: Vec<Port> = element.ports.iter().map(port).collect();
        if let Some(draft) = self.elements.get_mut(ix.index()) {
            let ends = |wiring: &Wiring| wiring.link.as_ref().map(|link| link.ends);
            let has_same_ends = ends(&wiring) == ends(draft.wiring.earliest());
            let ports = if has_same_ends {
                with_gaps_filled(ports, draft.ports.earliest())
            } else {
                ports
            };
            draft.first_id = element.id.clone();
            draft.ports.set_before(in_force.end, ports);
            draft.wiring.set_before(in_force.end, wiring);
            self.keep_names(element, ix, in_force.end);
        } else {
            let class_id = element.class.map(|class| &config.classes[class].id);
            let mut described = Element {
                class: class_id.and_then(|id| self.network.class_with_id(id)),
                part_of: element.part_of.map(renumber),
                ports: ports.clone(),
                ..element.clone()
            };
            described
                .aliases
                .retain(|alias| self.identities.element_named(alias) == Some(ix));
            if in_force.end < Time::MAX {
                wiring.clone().apply_to(&mut described);
            }
            self.network.elements.push(described);
            self.elements.push(ElementDraft {
                first_id: element.id.clone(),
                wiring: Dated::always(wiring),
                ports: Dated::always(ports),
            });
            self.lifetimes.push(Lifetime::default());
        }
        // A discovered element is assumed to have existed before the config first named it.
        let known = if element.is_discovered {
            Span::new(Time::MIN, in_force.end)
        } else {
            in_force
        };
        let never = Span::new(Time::MAX, Time::MAX);
        self.lifetimes[ix].add(known, element.in_service.hull().unwrap_or(never));
    }

    /// Keeps an earlier config's names as aliases, because reports and corrections from its time
    /// use them.
    fn keep_names(&mut self, earlier: &Element, ix: ElementIx, until: Time) {
        let element = &mut self.network.elements[ix];
        for name in earlier.names() {
            if self.identities.element_named(name) == Some(ix)
                && element.names().all(|own| own != name)
            {
                element.aliases.push(name.clone());
            }
        }
        if let (Some(earlier), Kind::Node(node)) = (earlier.node(), &mut element.kind) {
            for host in &earlier.hosts {
                let former = node.former_hosts.iter().map(|(name, _)| name);
                if node.hosts.iter().chain(former).all(|known| known != host) {
                    node.former_hosts.push((host.clone(), until));
                }
            }
        }
    }

    fn add_blocks(&mut self, config: &Network, numbering: &Numbering, in_force: Span) {
        let mut changes: Vec<Vec<_>> = config.blocks.iter().map(|_| Vec::new()).collect();
        for service in &config.services {
            let dated = service.changes.iter().map(|change| {
                let condition = change.condition.as_ref();
                Step::of(
                    change,
                    condition.map(|condition| numbering.condition(condition)),
                )
            });
            changes[service.block].extend(dated);
        }
        for ((block, condition), changes) in BlockIx::enumerate(&config.blocks).zip(changes) {
            self.blocks[numbering.blocks[block]].add(
                in_force,
                numbering.condition(condition),
                changes,
            );
        }
    }

    fn add_services(&mut self, config: &Network, numbering: &Numbering, in_force: Span) {
        for service in &config.services {
            let block = numbering.blocks[service.block];
            self.id_holders.add(service, block, in_force.end);
            let draft = self.service_draft(&service.id, block, false);
            if draft.lifetime.first_configured() == Time::MAX {
                draft.service.labels = Dated::always(service.labels.clone());
            }
            let later_tenure = draft.lifetime.add(in_force, service.dates);
            if let Some(start) = later_tenure {
                draft
                    .service
                    .labels
                    .set_before(start, service.labels.clone());
                draft.sla.begin_earlier_tenure(start);
            }
            for name in service.aliases.iter().chain([&service.id]) {
                if !draft.service.has_name(name) {
                    draft.service.aliases.push(name.clone());
                }
            }
            let changes = service
                .changes
                .iter()
                .map(|change| Step::of(change, change.sla.clone().map(Some)))
                .collect();
            draft.sla.add(in_force, service.sla.clone(), changes);
            draft.service.first_id = service.id.clone();
            if let Some(start) = later_tenure {
                self.blocks[block].begin_earlier_tenure(start);
            }
        }
        // A ring has no statements, so one that has left the config is not tracked.
        for ring in &config.rings {
            let block = numbering.blocks[ring.block];
            if in_force.end == Time::MAX || self.service_of_block.contains_key(&block) {
                self.service_draft(&ring.id, block, true)
                    .lifetime
                    .add(in_force, Span::ALWAYS);
            }
        }
    }

    fn service_draft(&mut self, id: &Arc<str>, block: BlockIx, is_ring: bool) -> &mut ServiceDraft {
        let ix = *self.service_of_block.entry(block).or_insert_with(|| {
            let service = TrackedService {
                id: id.clone(),
                aliases: Vec::new(),
                names_of_others: Vec::new(),
                first_id: id.clone(),
                labels: Dated::always(Default::default()),
                is_ring,
                block,
                sla: Dated::always(None),
                written_sla: Dated::always(None),
                configured: Spans::default(),
                tenures: Vec::new(),
            };
            self.services.push(ServiceDraft {
                service,
                sla: Backfilled::default(),
                lifetime: Lifetime::default(),
            });
            ConditionIx::new(self.services.len() - 1)
        });
        &mut self.services[ix]
    }

    /// A window that has left the config still excuses the work that was done by then, except
    /// where a later config has an edit of it.
    fn add_windows(&mut self, config: &Network, until: Time) {
        let later = self.windows.len();
        for window in &config.windows {
            if self.windows.contains(window) || window.first.start >= until {
                continue;
            }
            self.windows.push(window.clone());
            if until == Time::MAX {
                self.network.windows.push(window.clone());
                continue;
            }
            let edits: Vec<(&Window, Time)> = self.windows[..later]
                .iter()
                .filter_map(|edit| Some((edit, edit.replaces_from(window)?)))
                .filter(|(edit, _)| !config.windows.contains(edit))
                .collect();
            let mut by_end: BTreeMap<Time, Vec<Arc<str>>> = BTreeMap::new();
            for id in &window.elements {
                let element = self.identities.element_named(id);
                let is_same = |other: &Arc<str>| {
                    other == id
                        || element.is_some() && self.identities.element_named(other) == element
                };
                let own = edits
                    .iter()
                    .filter(|(edit, _)| edit.elements.iter().any(is_same));
                let end = own.fold(until, |end, &(_, from)| end.min(from));
                if window.first.start < end {
                    by_end.entry(end).or_default().push(id.clone());
                }
            }
            for (end, elements) in by_end {
                let former = Window {
                    elements,
                    ..window.clone()
                };
                self.former_windows.push((former.clone(), until));
                let is_cut = former.repeat.is_some() && end < former.until.unwrap_or(Time::MAX);
                let until = if is_cut { Some(end) } else { former.until };
                self.network.windows.push(Window { until, ..former });
            }
        }
    }

    /// Builds the timeline. Fails if dated changes have made services that are defined by each
    /// other.
    pub fn finish(self) -> Result<Timeline, String> {
        let timeline = self.into_timeline();
        let blocks = &timeline.structure.blocks;
        let has_cycle = |range: Span| {
            let mut names = Vec::new();
            for (block, conditions) in blocks.iter().enumerate() {
                let named = conditions
                    .within(range)
                    .flat_map(|(_, condition)| condition.blocks());
                names.extend(named.map(|other| (block, other.index())));
            }
            is_cyclic_directed(&DiGraph::<(), (), usize>::from_edges(&names))
        };
        if !has_cycle(Span::ALWAYS) {
            return Ok(timeline);
        }
        let since = blocks
            .iter()
            .flat_map(Dated::changes)
            .find(|&time| has_cycle(Span::instant(time)));
        match since {
            Some(time) => Err(format!(
                "from {time}, a dated change and the config of that time make services that are defined by each other"
            )),
            None => Ok(timeline),
        }
    }

    fn into_timeline(self) -> Timeline {
        let Self {
            mut network,
            elements,
            mut lifetimes,
            ..
        } = self;
        let mut structure = Structure {
            former_windows: self.former_windows,
            ..Structure::default()
        };
        structure
            .blocks
            .extend(self.blocks.into_iter().filter_map(|block| block.values));
        for ServiceDraft {
            service,
            sla,
            lifetime,
        } in self.services
        {
            let written_sla = sla.values.unwrap_or(Dated::always(None));
            structure.services.push(TrackedService {
                sla: Agreement::joined(&written_sla),
                written_sla,
                configured: lifetime.spans(),
                tenures: lifetime.tenures().cloned().collect(),
                ..service
            });
        }
        self.id_holders.tell_apart(&mut structure.services);
        for (element, draft) in network.elements.iter_mut().zip(elements) {
            element.ports = all_ports(&draft.ports);
            structure.wirings.push(draft.wiring);
            structure.first_ids.push(draft.first_id);
        }
        backdating::settle_lifetimes(&mut network, &structure, &mut lifetimes);
        structure.predecessors = replacements::predecessors(&network);
        late_links::amend_conditions(&network, &mut structure, &lifetimes);
        structure.linked = linked_spans(&network, &structure);
        Timeline {
            directory: Arc::new(Directory::new(&network)),
            configured: network.elements.len(),
            network: Arc::new(network),
            structure: Arc::new(structure),
        }
    }
}

/// For each node that has links: from the start of its first to the end of its last.
fn linked_spans(network: &Network, structure: &Structure) -> FxHashMap<ElementIx, Span> {
    let mut linked: FxHashMap<ElementIx, Span> = FxHashMap::default();
    for (ix, wirings) in ElementIx::enumerate(&structure.wirings) {
        let Some(in_service) = network[ix].in_service.hull() else {
            continue;
        };
        for (span, wiring) in wirings.within(in_service) {
            for node in wiring.link.iter().flat_map(|link| link.ends) {
                linked.insert(node, span.hull(linked.get(&node).copied()));
            }
        }
    }
    linked
}

/// Fills in ports that an earlier config left out. At an end where the later config only adds
/// ports, they are assumed to have been there all along.
fn with_gaps_filled(ports: Vec<Port>, later: &[Port]) -> Vec<Port> {
    let is_same = |a: &Port, b: &Port| {
        a.node == b.node && canonical_interface(&a.interface) == canonical_interface(&b.interface)
    };
    if ports == later {
        return ports;
    }
    let gone = ports
        .iter()
        .filter(|port| !later.iter().any(|other| is_same(port, other)));
    let changed_ends: Vec<ElementIx> = gone.map(|port| port.node).collect();
    let kept = later
        .iter()
        .filter(|port| !changed_ends.contains(&port.node))
        .cloned();
    kept.chain(
        ports
            .into_iter()
            .filter(|port| changed_ends.contains(&port.node)),
    )
    .collect()
}

/// Lists each port once for each unbroken time in which it belonged to the element. The ports of
/// one end stay together.
fn all_ports(dated: &Dated<Vec<Port>>) -> Vec<Port> {
    let mut all: Vec<Port> = Vec::new();
    for (during, ports) in dated.phases().rev() {
        for port in ports {
            let goes_on = |later: &&mut Port| {
                (later.node, &later.interface, later.during.start)
                    == (port.node, &port.interface, during.end)
            };
            match all.iter_mut().find(goes_on) {
                Some(later) => later.during.start = during.start,
                None => all.push(Port {
                    during,
                    ..port.clone()
                }),
            }
        }
    }
    let first_end = all.first().map(|port| port.node);
    all.sort_by_key(|port| Some(port.node) != first_end);
    all
}
