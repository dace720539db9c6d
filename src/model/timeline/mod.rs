//! The network over time.
//!
//! An element or a service keeps one index through all versions of the network. Its structure is
//! dated: when it was there, how it was wired, its ports, its condition and its terms. What is
//! merely known of it, such as a name or a figure, is the latest config's, for all time.
//!
//! Dates in a config and reloads both end up as the same dated facts, in `merge`. `versions`
//! turns the facts back into plain networks for the engine.

mod backdating;
mod backfilled;
mod changes;
mod digests;
mod identity;
mod late_links;
mod lifetime;
mod merge;
mod replacements;
mod service_ids;
mod versions;
mod wiring;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use self::changes::{Change, Effect};
pub use self::digests::NetworkDigests;
pub use self::lifetime::Tenure;
pub use self::merge::TimelineBuilder;
pub use self::versions::{AllVersions, Variable};
pub use self::wiring::Wiring;
use super::{
    Agreement, BlockIx, Condition, ConditionIx, Dated, Directory, Element, ElementIx, Network,
    Period, Span, Spans, Time, TimeDelta, Window, day_span,
};

#[derive(Clone, Debug)]
pub struct Timeline {
    /// Every element that there has ever been, as it was last described, with all the ports that it
    /// has had. The latest config's elements come first, then those that have left the config, then
    /// the discovered ones.
    pub network: Arc<Network>,
    pub directory: Arc<Directory>,
    /// How many of the elements some config has named.
    pub configured: usize,
    structure: Arc<Structure>,
}

#[derive(Clone, Debug, Default)]
struct Structure {
    /// The wiring over time of each configured element.
    wirings: Vec<Dated<Wiring>>,
    /// For each configured element: its id in the earliest config that had it.
    first_ids: Vec<Arc<str>>,
    blocks: Vec<Dated<Condition>>,
    services: Vec<TrackedService>,
    /// For a link that was added: the retired one between the same nodes that it replaced.
    predecessors: FxHashMap<ElementIx, ElementIx>,
    /// The windows of the network that have left the config, each with the time when it did.
    former_windows: Vec<(Window, Time)>,
    /// For each node that has links: from the start of its first to the end of its last.
    linked: FxHashMap<ElementIx, Span>,
}

/// A service or a ring, through all versions.
#[derive(Clone, Debug)]
pub struct TrackedService {
    pub id: Arc<str>,
    pub aliases: Vec<Arc<str>>,
    /// The times at which its id or an alias meant another service.
    names_of_others: Vec<(Arc<str>, Span)>,
    /// Its id in the earliest config that had it, made unlike that of any earlier service.
    pub first_id: Arc<str>,
    /// They differ only between the services that have had this id.
    pub labels: Dated<BTreeMap<String, String>>,
    pub is_ring: bool,
    pub block: BlockIx,
    /// The terms, which change only where a period is cut. See [`Agreement::joined`].
    pub sla: Dated<Option<Agreement>>,
    /// The terms as the configs gave them, with each fee.
    pub written_sla: Dated<Option<Agreement>>,
    /// When the configs had it, from its `start` to its `end`.
    pub configured: Spans,
    /// The latest first.
    pub tenures: Vec<Tenure>,
}

impl TrackedService {
    /// The first instant of `range` at which the two have other terms.
    fn terms_differ_from(&self, other: &Self, range: Span) -> Option<Time> {
        let holidays = |service: &Self| -> Spans {
            let terms = service.sla.within(range);
            let terms = terms.filter_map(|(span, sla)| Some((span, sla.as_ref()?)));
            terms
                .flat_map(|(span, sla)| {
                    sla.holidays
                        .iter()
                        .map(move |&day| day_span(day, &sla.timezone).clip(span))
                })
                .collect()
        };
        let written = self.written_sla.first_difference(&other.written_sla, range);
        written
            .into_iter()
            .chain(holidays(self).first_difference(&holidays(other)))
            .min()
    }

    /// Whether it is the last service that `name` has meant.
    pub fn has_name(&self, name: &str) -> bool {
        self.had_name(name, Time::MAX - TimeDelta(1))
    }
}

impl Timeline {
    /// The latest config's services, then its rings, then the services that have left it.
    pub fn services(&self) -> &[TrackedService] {
        &self.structure.services
    }

    pub fn service_ixs(&self) -> impl Iterator<Item = ConditionIx> + Clone + use<> {
        ConditionIx::all(self.services().len())
    }

    /// The service that has or had this id.
    pub fn find_service(&self, name: &str) -> Option<ConditionIx> {
        let services =
            || ConditionIx::enumerate(self.services()).filter(|(_, service)| !service.is_ring);
        let by_id = services().find(|(_, service)| *service.id == *name);
        by_id
            .or_else(|| services().find(|(_, service)| service.has_name(name)))
            .map(|(ix, _)| ix)
    }

    /// The elements that the service's condition has ever named by their ids alone, in order.
    pub fn named_elements(&self, service: ConditionIx) -> Vec<ElementIx> {
        let (mut blocks, mut elements) = (vec![self.services()[service].block], Vec::new());
        let mut next = 0;
        while let Some(&block) = blocks.get(next) {
            for (_, condition) in self.structure.blocks[block].phases() {
                condition.walk(&mut |part| match part {
                    Condition::Element(element) => elements.push(*element),
                    Condition::Block(named) if !blocks.contains(named) => blocks.push(*named),
                    _ => {}
                });
            }
            next += 1;
        }
        elements.sort_unstable();
        elements.dedup();
        elements
    }

    /// Leaves out the services whose ids `is_kept` refuses.
    pub fn retain_services(&mut self, is_kept: impl Fn(&str) -> bool) {
        Arc::make_mut(&mut self.network)
            .services
            .retain(|service| is_kept(&service.id));
        Arc::make_mut(&mut self.structure)
            .services
            .retain(|service| service.is_ring || is_kept(&service.id));
    }

    /// One agreement for each different way that the SLAs of `range` cut time into calendar periods.
    pub fn calendars(&self, range: Span) -> Vec<Agreement> {
        let mut calendars: Vec<Agreement> = Vec::new();
        for service in self.services() {
            let Some(range) = service.configured.clip(range).hull() else {
                continue;
            };
            for sla in service
                .sla
                .within(range)
                .filter_map(|(_, sla)| sla.as_ref())
            {
                let is_alike = |other: &Agreement| {
                    (other.period, other.anniversary) == (sla.period, sla.anniversary)
                        && other.timezone == sla.timezone
                };
                if !matches!(sla.period, Period::Rolling(_)) && !calendars.iter().any(is_alike) {
                    calendars.push(sla.clone());
                }
            }
        }
        calendars
    }

    /// The times, in order, at which a port or a host can have come to mean another element.
    pub fn name_changes(&self) -> Vec<Time> {
        let elements = self.network.elements.iter();
        let mut times: Vec<Time> = elements.flat_map(Element::name_changes).collect();
        times.sort_unstable();
        times.dedup();
        times
    }

    /// From the start of a node's first link to the end of its last; all time if it has none.
    fn linked_span(&self, node: ElementIx) -> Span {
        self.structure
            .linked
            .get(&node)
            .copied()
            .unwrap_or(Span::ALWAYS)
    }

    /// The wiring over time, or `None` for a discovered element, whose wiring never changes.
    pub fn wiring(&self, element: ElementIx) -> Option<&Dated<Wiring>> {
        self.structure.wirings.get(element.index())
    }

    /// Adds an element that reports have shown to exist, and returns its index.
    pub fn add_discovered(&mut self, element: Element) -> ElementIx {
        let ix = ElementIx::new(self.network.elements.len());
        Arc::make_mut(&mut self.directory).add(ix, &element);
        Arc::make_mut(&mut self.network).elements.push(element);
        ix
    }

    pub fn discovered(&self) -> &[Element] {
        &self.network.elements[self.configured..]
    }
}
