//! Tracks the observed time, in which a failure would have been reported.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::LedgerSnapshot;
use super::poll_coverage::PollCoverage;
use crate::model::{
    CoverageInterval, Directory, ElementIx, EntryId, Network, Span, Spans, Time, TimeDelta,
};

/// A collector is assumed to be listening for this long after its last heartbeat.
const HEARTBEAT_DELAY: TimeDelta = TimeDelta::SECOND.times(15);

static NEVER: Spans = Spans::NONE;

#[derive(Clone, Default)]
pub struct Coverage {
    intervals: BTreeMap<EntryId, CoverageInterval>,
    observed: Spans,
    silent: FxHashMap<ElementIx, Spans>,
    collectors: BTreeMap<Arc<str>, Spans>,
    polls: PollCoverage,
    /// The part of `observed` in which polls left each element unseen.
    unpolled: FxHashMap<ElementIx, Spans>,
    /// `silent` and `unpolled` together.
    unseen: FxHashMap<ElementIx, Spans>,
}

pub(super) struct CoverageChange {
    /// Whether the observed time has changed in any other way than by growing at its end.
    pub observed_changed_in_past: bool,
    /// The earliest time at which some element's unseen time has changed.
    pub silences_from: Time,
    /// The elements whose gaps in the polls have changed.
    pub repolled: Vec<ElementIx>,
}

impl Coverage {
    pub(super) fn add(&mut self, interval: &CoverageInterval) {
        if let Some(polled) = &interval.polled {
            self.polls.add(interval.id, polled, interval.span);
        }
        let known = self
            .intervals
            .entry(interval.id)
            .or_insert_with(|| interval.clone());
        known.span.end = known.span.end.max(interval.span.end);
    }

    pub(super) fn index(
        &mut self,
        network: &Network,
        directory: &Directory,
        imported: &Spans,
    ) -> CoverageChange {
        let before = std::mem::take(&mut self.observed);
        let unseen_before = std::mem::take(&mut self.unseen);
        let unpolled_before = std::mem::take(&mut self.unpolled);
        self.arrange(network, directory, imported);
        self.add_polls(network, directory, imported);
        let old_end = before.last().map(|span| span.end);
        let difference = before.first_difference(&self.observed);
        let silences = differences(&unseen_before, &self.unseen).map(|(_, time)| time);
        let repolled = differences(&unpolled_before, &self.unpolled).map(|(element, _)| element);
        CoverageChange {
            observed_changed_in_past: difference.is_some()
                && (difference != old_end || before.len() != self.observed.len()),
            silences_from: silences.min().unwrap_or(Time::MAX),
            repolled: repolled.collect(),
        }
    }

    pub fn intervals(&self) -> impl Iterator<Item = &CoverageInterval> {
        self.intervals.values()
    }

    pub fn has_silences(&self) -> bool {
        !self.unseen.is_empty()
    }

    fn add_polls(&mut self, network: &Network, directory: &Directory, imported: &Spans) {
        self.polls.index(network, directory);
        self.unpolled = self.polls.unseen(&self.observed, imported);
        self.observed = self.observed.union(self.polls.filled());
        self.unseen = self.unpolled.clone();
        for (&node, silent) in &self.silent {
            let unseen = self.unseen.entry(node).or_default();
            *unseen = unseen.union(silent);
        }
    }

    fn arrange(&mut self, network: &Network, directory: &Directory, imported: &Spans) {
        (self.observed, self.silent, self.collectors) = Default::default();
        let mut by_everyone = Spans::default();
        // Ids begin with the start time, so the spans come in order.
        for interval in self
            .intervals
            .values()
            .filter(|interval| interval.polled.is_none())
        {
            match interval
                .silent_node
                .as_deref()
                .map(|id| directory.element(id))
            {
                None => {
                    self.observed.push(interval.span);
                    let own = interval
                        .collector
                        .clone()
                        .map(|name| self.collectors.entry(name).or_default());
                    own.unwrap_or(&mut by_everyone).push(interval.span);
                }
                Some(Some(node)) => self.silent.entry(node).or_default().push(interval.span),
                Some(None) => {}
            }
        }
        (self.observed, by_everyone) = (self.observed.union(imported), by_everyone.union(imported));
        if self.collectors.is_empty() {
            return;
        }
        let (shared_out, mut absences) = (self.observed.minus(&by_everyone), BTreeMap::new());
        let collector = |node: ElementIx| Some((node, network[node].node()?.collector.as_ref()?));
        for (node, name) in network.element_ixs().filter_map(collector) {
            let absent = absences.entry(name).or_insert_with(|| {
                let mut present = self.collectors.get(name).cloned().unwrap_or_default();
                let latest = present.last().map(|span| span.end);
                if let Some(end) = latest {
                    present.push(Span::new(end, end + HEARTBEAT_DELAY));
                }
                shared_out.minus(&present)
            });
            if !absent.is_empty() {
                self.silent.insert(node, self.silent(node).union(absent));
            }
        }
    }

    /// Each collector, and up to when it is known to have been listening.
    pub fn collectors(&self) -> impl Iterator<Item = (&str, Time)> {
        self.collectors
            .iter()
            .filter_map(|(name, spans)| Some((&**name, spans.last()?.end)))
    }

    /// When reports were being taken in at all.
    pub fn observed(&self) -> &Spans {
        &self.observed
    }

    /// The same, without the gaps in the element's polls.
    pub fn observed_for(&self, element: ElementIx) -> Cow<'_, Spans> {
        match self.unpolled.get(&element) {
            Some(gaps) => Cow::Owned(self.observed.minus(gaps)),
            None => Cow::Borrowed(&self.observed),
        }
    }

    pub fn start(&self) -> Option<Time> {
        self.observed.first().map(|span| span.start)
    }

    /// When a node was past its heartbeat, or its collector was not listening.
    pub fn silent(&self, node: ElementIx) -> &Spans {
        self.silent.get(&node).unwrap_or(&NEVER)
    }

    /// When an element was missing from the polls.
    pub fn unpolled(&self, element: ElementIx) -> &Spans {
        self.unpolled.get(&element).unwrap_or(&NEVER)
    }

    /// When an element was silent, or missing from the polls.
    pub fn unseen(&self, element: ElementIx) -> &Spans {
        self.unseen.get(&element).unwrap_or(&NEVER)
    }
}

/// The elements whose spans differ, each with the earliest time at which they do.
fn differences<'a>(
    before: &'a FxHashMap<ElementIx, Spans>,
    after: &'a FxHashMap<ElementIx, Spans>,
) -> impl Iterator<Item = (ElementIx, Time)> {
    let new = after.keys().filter(|element| !before.contains_key(element));
    before.keys().chain(new).filter_map(move |&element| {
        let [before, after] = [before, after].map(|spans| spans.get(&element).unwrap_or(&NEVER));
        Some((element, before.first_difference(after)?))
    })
}

impl LedgerSnapshot {
    /// Since when a node has been past its heartbeat, if it is.
    pub fn silent_since(&self, node: ElementIx) -> Option<Time> {
        let latest = self.coverage.silent(node).last()?;
        (latest.end + self.reporting_delay() >= self.now).then_some(latest.start)
    }

    /// Whether the element is silent, or missing from the polls.
    pub fn is_unseen(&self, element: ElementIx) -> bool {
        let latest = self.coverage.unseen(element).last();
        latest.is_some_and(|latest| latest.end + self.reporting_delay() >= self.now)
    }

    /// How far behind the record of a silence that goes on can be.
    fn reporting_delay(&self) -> TimeDelta {
        if self.coverage.collectors.is_empty() {
            TimeDelta::ZERO
        } else {
            HEARTBEAT_DELAY
        }
    }

    /// When the element was in service, and some device that reports on it could be heard.
    pub fn observed(&self, ix: ElementIx) -> Cow<'_, Spans> {
        let (element, coverage) = (&self.network[ix], &*self.coverage);
        if !element.monitored {
            return Cow::Owned(Spans::default());
        }
        let mut observed = coverage.observed_for(ix);
        if *element.in_service != [Span::ALWAYS] {
            observed = Cow::Owned(observed.intersect(&element.in_service));
        }
        if coverage.silent.is_empty() {
            return observed;
        }
        let reporters: Vec<ElementIx> = match element.link() {
            _ if !element.ports.is_empty() => element.ports.iter().map(|port| port.node).collect(),
            Some(link) => link.ends.into(),
            None => vec![element.part_of.unwrap_or(ix)],
        };
        let silences = reporters
            .into_iter()
            .map(|node| coverage.silent(node).clone());
        Cow::Owned(observed.minus(&silences.reduce(|a, b| a.intersect(&b)).unwrap_or_default()))
    }
}
