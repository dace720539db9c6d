//! Tracks the observed time, in which a failure would have been reported.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::LedgerSnapshot;
use crate::model::{
    CoverageInterval, Directory, ElementIx, EntryId, Network, Span, Spans, Time, TimeDelta,
};

/// A collector is assumed to be listening for this long after its last heartbeat.
const HEARTBEAT_DELAY: TimeDelta = TimeDelta::SECOND.times(15);

#[derive(Clone, Default)]
pub struct Coverage {
    intervals: BTreeMap<EntryId, CoverageInterval>,
    observed: Spans,
    silent: FxHashMap<ElementIx, Spans>,
    collectors: BTreeMap<Arc<str>, Spans>,
}

pub(super) struct CoverageChange {
    /// Whether the observed time has changed in any other way than by growing at its end.
    pub observed_changed_in_past: bool,
    /// The earliest time at which some node's silences have changed.
    pub silences_from: Time,
}

impl Coverage {
    pub(super) fn add(&mut self, interval: &CoverageInterval) {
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
        let (before, silent_before) = (
            std::mem::take(&mut self.observed),
            std::mem::take(&mut self.silent),
        );
        self.arrange(network, directory, imported);
        let old_end = before.last().map(|span| span.end);
        let difference = before.first_difference(&self.observed);
        let silences = silent_before
            .keys()
            .chain(self.silent.keys())
            .filter_map(|&node| {
                silent_before
                    .get(&node)
                    .unwrap_or(&Spans::NONE)
                    .first_difference(self.silent(node))
            });
        CoverageChange {
            observed_changed_in_past: difference.is_some()
                && (difference != old_end || before.len() != self.observed.len()),
            silences_from: silences.min().unwrap_or(Time::MAX),
        }
    }

    pub fn intervals(&self) -> impl Iterator<Item = &CoverageInterval> {
        self.intervals.values()
    }

    pub fn has_silences(&self) -> bool {
        !self.silent.is_empty()
    }

    fn arrange(&mut self, network: &Network, directory: &Directory, imported: &Spans) {
        (self.observed, self.silent, self.collectors) = Default::default();
        let mut by_everyone = Spans::default();
        // Ids begin with the start time, so the spans come in order.
        for interval in self.intervals.values() {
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

    pub fn start(&self) -> Option<Time> {
        self.observed.first().map(|span| span.start)
    }

    /// When a node was past its heartbeat, or its collector was not listening.
    pub fn silent(&self, node: ElementIx) -> &Spans {
        static NEVER: Spans = Spans::NONE;
        self.silent.get(&node).unwrap_or(&NEVER)
    }
}

impl LedgerSnapshot {
    /// Since when a node has been past its heartbeat, if it is.
    pub fn silent_since(&self, node: ElementIx) -> Option<Time> {
        let latest = self.coverage.silent(node).last()?;
        let delay = if self.coverage.collectors.is_empty() {
            TimeDelta::ZERO
        } else {
            HEARTBEAT_DELAY
        };
        (latest.end + delay >= self.now).then_some(latest.start)
    }

    /// When the element was in service, and some device that reports on it could be heard.
    pub fn observed(&self, ix: ElementIx) -> Cow<'_, Spans> {
        let (element, coverage) = (&self.network[ix], &*self.coverage);
        if !element.monitored {
            return Cow::Owned(Spans::default());
        }
        let mut observed = Cow::Borrowed(&coverage.observed);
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
