//! When a failure would have been seen.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Books;
use crate::model::{Directory, ElementIx, EntryId, Spans, Time, Watch};

#[derive(Clone, Default)]
pub struct Coverage {
    watches: BTreeMap<EntryId, Watch>,
    observed: Spans,
    silent: FxHashMap<ElementIx, Spans>,
}

impl Coverage {
    pub(super) fn add(&mut self, watch: &Watch) {
        let known = self.watches.entry(watch.id).or_insert_with(|| watch.clone());
        known.span.end = known.span.end.max(watch.span.end);
    }

    pub(super) fn index(&mut self, directory: &Directory) {
        (self.observed, self.silent) = Default::default();
        // Ids begin with the start time, so the spans come in order.
        for watch in self.watches.values() {
            match watch.silent_node.as_deref().map(|id| directory.element(id)) {
                None => self.observed.push(watch.span),
                Some(Some(node)) => self.silent.entry(node).or_default().push(watch.span),
                Some(None) => {}
            }
        }
    }

    /// When reports were being taken in at all.
    pub fn observed(&self) -> &Spans {
        &self.observed
    }

    pub fn start(&self) -> Option<Time> {
        self.observed.first().map(|span| span.start)
    }

    /// When a node was past its heartbeat.
    pub fn silent(&self, node: ElementIx) -> &Spans {
        static NEVER: Spans = Spans::NONE;
        self.silent.get(&node).unwrap_or(&NEVER)
    }
}

impl Books {
    /// Since when a node has been past its heartbeat, if it is.
    pub fn silent_since(&self, node: ElementIx) -> Option<Time> {
        let latest = self.coverage.silent(node).last()?;
        (latest.end >= self.now).then_some(latest.start)
    }

    /// When the element was in service, and some device that reports on it could be heard.
    pub fn observed(&self, ix: ElementIx) -> Cow<'_, Spans> {
        let (element, coverage) = (&self.network[ix], &*self.coverage);
        if !element.monitored {
            return Cow::Owned(Spans::default());
        }
        let mut observed = Cow::Borrowed(&coverage.observed);
        if element.added.is_some() || element.retired.is_some() {
            observed = Cow::Owned(observed.intersect(&element.in_service().into()));
        }
        if coverage.silent.is_empty() {
            return observed;
        }
        let reporters: Vec<ElementIx> = match element.link() {
            _ if !element.ports.is_empty() => element.ports.iter().map(|port| port.node).collect(),
            Some(link) => link.ends.into(),
            None => vec![element.part_of.unwrap_or(ix)],
        };
        let silences = reporters.into_iter().map(|node| coverage.silent(node).clone());
        Cow::Owned(observed.minus(&silences.reduce(|a, b| a.intersect(&b)).unwrap_or_default()))
    }
}
