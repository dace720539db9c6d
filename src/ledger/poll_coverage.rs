//! The observed time that polls add, and that gaps in them take away, element by element.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::model::{Directory, ElementIx, EntryId, Network, PolledElements, Span, Spans};

#[derive(Clone, Default)]
pub struct PollCoverage {
    /// The intervals, by the list of elements that they are about. Few lists serve many intervals.
    groups: FxHashMap<PolledElements, Arc<Group>>,
    /// The time that polls filled in for any element.
    filled: Spans,
    /// The part of `filled` that they did not fill in for each element, where there is any.
    unfilled: Arc<FxHashMap<ElementIx, Spans>>,
    is_fill_outdated: bool,
    /// How many elements the network had when the ids were looked up.
    elements: usize,
}

#[derive(Clone, Default)]
struct Group {
    spans: BTreeMap<EntryId, Span>,
    elements: Option<Arc<[ElementIx]>>,
}

impl Group {
    fn time(&self) -> Spans {
        self.spans.values().copied().collect()
    }
}

impl PollCoverage {
    pub fn add(&mut self, id: EntryId, polled: &PolledElements, span: Span) {
        let group = Arc::make_mut(self.groups.entry(polled.clone()).or_default());
        let known = group.spans.entry(id).or_insert(span);
        known.end = known.end.max(span.end);
        self.is_fill_outdated |= polled.were_seen;
    }

    /// Brings what follows from the intervals up to date.
    pub fn index(&mut self, network: &Network, directory: &Directory) {
        let has_grown = self.elements != network.elements.len();
        self.elements = network.elements.len();
        for (polled, group) in &mut self.groups {
            if has_grown || group.elements.is_none() {
                let found = polled.ids.iter().filter_map(|id| directory.element(id));
                Arc::make_mut(group).elements = Some(found.collect());
            }
        }
        if !std::mem::take(&mut self.is_fill_outdated) && !has_grown {
            return;
        }
        let fills = self.groups.iter().filter(|(polled, _)| polled.were_seen);
        self.filled = fills
            .flat_map(|(_, group)| group.spans.values().copied())
            .collect();
        let seen = self.by_element(true);
        let unfilled = network.element_ixs().filter_map(|element| {
            let unfilled = self
                .filled
                .minus(seen.get(&element).unwrap_or(&Spans::NONE));
            (!unfilled.is_empty()).then_some((element, unfilled))
        });
        self.unfilled = Arc::new(unfilled.collect());
    }

    pub fn filled(&self) -> &Spans {
        &self.filled
    }

    /// For each element: the time that counts as observed, in which it was not. `listened` is when
    /// other feeds were taken in, and `imported` the part of that whose logs were given whole.
    pub fn unseen(&self, listened: &Spans, imported: &Spans) -> FxHashMap<ElementIx, Spans> {
        let mut unseen = self.by_element(false);
        for (element, gaps) in &mut unseen {
            let filled = self
                .filled
                .minus(self.unfilled.get(element).unwrap_or(&Spans::NONE));
            *gaps = gaps.minus(&filled).minus(imported);
        }
        for (&element, unfilled) in self.unfilled.iter() {
            let gaps = unseen.entry(element).or_default();
            *gaps = gaps.union(&unfilled.minus(listened));
        }
        unseen.retain(|_, gaps| !gaps.is_empty());
        unseen
    }

    fn by_element(&self, were_seen: bool) -> FxHashMap<ElementIx, Spans> {
        let mut by_element: FxHashMap<ElementIx, Vec<Span>> = FxHashMap::default();
        for (polled, group) in &self.groups {
            if polled.were_seen != were_seen {
                continue;
            }
            let time = group.time();
            for &element in group.elements.iter().flat_map(|elements| elements.iter()) {
                by_element.entry(element).or_default().extend(time.iter());
            }
        }
        by_element
            .into_iter()
            .map(|(element, spans)| (element, spans.into_iter().collect()))
            .collect()
    }
}
