//! Makes coverage intervals of what polls see and miss.
//!
//! While the daemon runs, time counts as observed, so only *gaps* are recorded. Any other time that
//! polls turn out to have seen is recorded as a *fill*, which outweighs a gap.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{CoverageInterval, PolledElements, Span, Spans, Time, TimeDelta};

/// An interval lists no more elements than this, so that it fits in a NATS message.
const ELEMENTS_PER_INTERVAL: usize = 200;

/// Times, by the id of an element.
pub type SpansById = FxHashMap<Arc<str>, Spans>;

#[derive(Default)]
pub struct Gaps {
    open: Vec<CoverageInterval>,
    /// When each open gap began for each of its elements.
    since: FxHashMap<Arc<str>, Time>,
}

impl Gaps {
    /// The gaps that go on. Each ends where it was last extended to.
    pub fn open(&self) -> &[CoverageInterval] {
        &self.open
    }

    pub fn since(&self, id: &str) -> Option<Time> {
        self.since.get(id).copied()
    }

    pub fn elements(&self) -> usize {
        self.since.len()
    }

    /// Takes the elements that are unseen at `now`, each with the time since which it has been.
    /// Gives the intervals that have ended.
    pub fn update(
        &mut self,
        unseen: FxHashMap<Arc<str>, Time>,
        now: Time,
    ) -> Vec<CoverageInterval> {
        let has_ended =
            |interval: &mut CoverageInterval| ids(interval).any(|id| !unseen.contains_key(id));
        let mut ended: Vec<_> = self.open.extract_if(.., has_ended).collect();
        let mut starts: FxHashMap<&Arc<str>, Time> = FxHashMap::default();
        for interval in &mut ended {
            interval.span.end = now;
        }
        // The others of an interval that has ended go on in a new one.
        let others: FxHashSet<&Arc<str>> = ended.iter().flat_map(ids).collect();
        self.since.retain(|id, _| unseen.contains_key(id));
        let new = unseen
            .iter()
            .filter(|(id, _)| !self.since.contains_key(*id));
        starts.extend(new.map(|(id, &since)| (id, since)));
        // Polls are spread out in time. Those that go missing together share their earliest start.
        let mut by_minute: BTreeMap<i64, (Time, Vec<Arc<str>>)> = BTreeMap::new();
        for (id, since) in starts {
            let minutes_ago = (now - since).0 / TimeDelta::MINUTE.0;
            let (start, ids) = by_minute.entry(minutes_ago).or_insert((since, Vec::new()));
            *start = since.min(*start);
            ids.push(id.clone());
        }
        let going_on = others.into_iter().filter(|&id| unseen.contains_key(id));
        self.open.extend(intervals(
            false,
            going_on.cloned().collect(),
            Span::new(now, now),
        ));
        for (start, ids) in by_minute.into_values() {
            self.since.extend(ids.iter().map(|id| (id.clone(), start)));
            self.open
                .extend(intervals(false, ids, Span::new(start, now)));
        }
        ended
    }
}

fn ids(interval: &CoverageInterval) -> impl Iterator<Item = &Arc<str>> {
    interval.polled.iter().flat_map(|polled| polled.ids.iter())
}

/// The intervals that record `times` as fills or as gaps. Elements with the same span share one.
pub fn intervals_of(were_seen: bool, times: SpansById) -> Vec<CoverageInterval> {
    let mut by_span: BTreeMap<Span, Vec<Arc<str>>> = BTreeMap::new();
    for (id, spans) in times {
        for &span in spans.iter() {
            by_span.entry(span).or_default().push(id.clone());
        }
    }
    let all = by_span.into_iter();
    all.flat_map(|(span, ids)| intervals(were_seen, ids, span))
        .collect()
}

fn intervals(were_seen: bool, mut ids: Vec<Arc<str>>, span: Span) -> Vec<CoverageInterval> {
    ids.sort_unstable();
    let interval = |ids: &[Arc<str>]| {
        let ids = ids.into();
        CoverageInterval::polled(PolledElements { were_seen, ids }, span)
    };
    ids.chunks(ELEMENTS_PER_INTERVAL).map(interval).collect()
}
