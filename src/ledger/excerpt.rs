//! One element's history within one core (the period that a ledger is responsible for), in a form
//! that can be stored and joined up again.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::clocks::ClockFault;
use super::events::{ElementEvents, StoredEvents};
use super::outage::{Bounds, Charge, ElementHistory, Outage};
use super::skew::Skew;
use super::snapshot::LedgerSnapshot;
use crate::model::{Directory, ElementIx, Span, Spans};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    /// The history, with its sets of time cut to the core, and only the outages and doubts that end
    /// in the core. A consequence names its cause by an index into `causes`, since element indices
    /// differ between configs.
    history: ElementHistory,
    causes: Vec<Arc<str>>,
    events: StoredEvents,
    skews: Vec<Skew>,
    clock_fault: Option<ClockFault>,
    /// Whether an outage or a doubt crosses the start of the core.
    pub began_earlier: bool,
    /// Whether an outage or a doubt crosses the end of the core.
    pub ends_later: bool,
}

impl Excerpt {
    pub fn is_in_doubt(&self) -> bool {
        !self.history.doubts.is_empty() || !self.skews.is_empty() || self.clock_fault.is_some()
    }

    /// The outages that end in its core.
    pub fn into_outages(self, directory: &Directory) -> Vec<Outage> {
        let mut outages = self.history.outages;
        resolve_causes(&mut outages, &self.causes, directory);
        outages
    }
}

fn resolve_causes(outages: &mut [Outage], causes: &[Arc<str>], directory: &Directory) {
    for outage in outages {
        if let Charge::Consequence { of } = &mut outage.charge {
            *of = causes
                .get(of.index())
                .and_then(|id| directory.element(id))
                .unwrap_or_default();
        }
    }
}

impl ElementHistory {
    fn within(&self, core: Span) -> Self {
        let bounds = self.bounds.as_ref().map(|bounds| Bounds {
            least: bounds.least.clip(core),
            most: bounds.most.clip(core),
            doubtful_work: bounds.doubtful_work.clip(core),
        });
        let down = self.down.clip(core);
        let is_in_doubt =
            |bounds: &Bounds| bounds.least != bounds.most || !bounds.doubtful_work.is_empty();
        Self {
            outages: self
                .outages
                .iter()
                .filter(|outage| core.contains(outage.span.end))
                .cloned()
                .collect(),
            doubts: self
                .doubts
                .iter()
                .filter(|doubt| core.contains(doubt.span.end))
                .copied()
                .collect(),
            down,
            bounds: bounds.filter(is_in_doubt).map(Box::new),
            planned: self.planned.clip(core),
            planned_or_shut: self.planned_or_shut.clip(core),
            shut: self.shut.clip(core),
            own: self.own.clip(core),
            ..Self::default()
        }
    }

    /// Appends the history of a later core.
    fn append(&mut self, later: Self) {
        let extend =
            |spans: &mut Spans, more: &Spans| more.iter().for_each(|&span| spans.push(span));
        if self.bounds.is_some() || later.bounds.is_some() {
            let certain = || Bounds {
                least: self.down.clone(),
                most: self.down.clone(),
                doubtful_work: Spans::NONE,
            };
            let bounds = self.bounds.get_or_insert_with(|| Box::new(certain()));
            extend(&mut bounds.least, later.least());
            extend(&mut bounds.most, later.most());
            extend(&mut bounds.doubtful_work, later.doubtful_work());
        }
        extend(&mut self.down, &later.down);
        extend(&mut self.planned, &later.planned);
        extend(&mut self.planned_or_shut, &later.planned_or_shut);
        extend(&mut self.shut, &later.shut);
        extend(&mut self.own, &later.own);
        self.outages.extend(later.outages);
        self.doubts.extend(later.doubts);
    }

    fn spans(&self) -> impl Iterator<Item = Span> {
        let doubts = self
            .doubts
            .iter()
            .map(|doubt| doubt.span.hull(Some(doubt.outage)));
        self.outages.iter().map(|outage| outage.span).chain(doubts)
    }
}

impl LedgerSnapshot {
    pub fn excerpt(&self, element: ElementIx) -> Excerpt {
        let (core, whole) = (self.core, &self.histories[element]);
        let (mut history, mut causes) = (whole.within(core), Vec::new());
        for outage in &mut history.outages {
            if let Charge::Consequence { of } = &mut outage.charge {
                causes.push(self.network[*of].id.clone());
                *of = ElementIx::new(causes.len() - 1);
            }
        }
        let crosses = |boundary| {
            whole
                .spans()
                .any(|span| span.start < boundary && boundary <= span.end)
        };
        Excerpt {
            history,
            causes,
            events: self.events[element].to_stored(core),
            skews: self.core_skews(element).collect(),
            clock_fault: self
                .clock_faults
                .get(&element)
                .copied()
                .filter(|fault| core.contains(fault.span.end)),
            began_earlier: crosses(core.start),
            ends_later: crosses(core.end),
        }
    }

    fn core_skews(&self, element: ElementIx) -> impl Iterator<Item = Skew> {
        let skews = self
            .skews
            .get(&element)
            .into_iter()
            .flat_map(|skews| skews.iter().copied());
        skews.filter(|skew| self.core.contains(skew.outage.end))
    }

    /// This snapshot, with excerpts of earlier cores put before each element's own history.
    /// `earlier` returns an element's excerpts, oldest first, or `None` to leave its history as it
    /// is. The result's core is `span`.
    pub fn extended_back(
        &self,
        span: Span,
        mut earlier: impl FnMut(ElementIx) -> Option<Vec<Excerpt>>,
    ) -> Self {
        let mut extended = Self {
            core: span,
            ..self.clone()
        };
        for (element, own) in ElementIx::enumerate(&self.histories) {
            let Some(excerpts) = earlier(element) else {
                continue;
            };
            if excerpts.is_empty() && own.spans().all(|span| span.start >= self.core.start) {
                continue;
            }
            let (mut history, mut stored, mut skews) =
                (own.without_past(), StoredEvents::default(), Vec::new());
            let mut clock_fault = None;
            for mut excerpt in excerpts {
                resolve_causes(
                    &mut excerpt.history.outages,
                    &excerpt.causes,
                    &self.directory,
                );
                history.append(excerpt.history);
                stored.append(excerpt.events);
                skews.extend(excerpt.skews);
                clock_fault = excerpt.clock_fault.or(clock_fault);
            }
            history.append(own.within(self.core));
            history.outages.sort_by_key(|outage| outage.span.start);
            history.doubts.sort_by_key(|doubt| doubt.span);
            stored.append(self.events[element].to_stored(self.core));
            extended.histories[element] = Arc::new(history);
            extended.events[element] = ElementEvents::from_stored(stored);
            extended
                .clock_faults
                .extend(clock_fault.map(|fault| (element, fault)));
            if !skews.is_empty() {
                skews.extend(self.core_skews(element));
                Arc::make_mut(&mut extended.skews).insert(element, skews.into());
            }
        }
        extended
    }
}
