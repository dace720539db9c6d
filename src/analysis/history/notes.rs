//! The entries that are few enough to keep in memory for all time: corrections and coverage.

use std::collections::BTreeMap;

use crate::ledger::{Corrections, Ledger};
use crate::model::{Action, CoverageInterval, Entry, EntryId, Time};

#[derive(Clone, Default)]
pub struct Notes {
    pub(super) corrections: Corrections,
    pub(super) coverage: BTreeMap<EntryId, CoverageInterval>,
}

impl Notes {
    /// Gives the earliest time that the entry can have changed; [`Time::MAX`] if it is no news.
    pub fn add(&mut self, entry: &Entry) -> Time {
        match entry {
            Entry::Correction(correction) if self.corrections.add(correction.clone()) => Time::MIN,
            Entry::Coverage(interval) => match self.coverage.get_mut(&interval.id) {
                Some(known) if known.span.end >= interval.span.end => Time::MAX,
                Some(known) => std::mem::replace(&mut known.span.end, interval.span.end),
                None => {
                    self.coverage.insert(interval.id, interval.clone());
                    interval.span.start
                }
            },
            _ => Time::MAX,
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        let corrections = self
            .corrections
            .all()
            .map(|(correction, _)| Entry::Correction(correction.clone()));
        corrections.chain(self.coverage.values().cloned().map(Entry::Coverage))
    }

    /// The first time that was observed, or that a correction has an outage in.
    pub(super) fn start(&self) -> Option<Time> {
        let corrections = self
            .corrections
            .in_force()
            .into_iter()
            .map(|correction| &correction.action);
        let makes_history = |action: &&Action| {
            matches!(
                action,
                Action::Rewrite { .. } | Action::Split { .. } | Action::Observe { .. }
            )
        };
        let coverage = self.coverage.values().map(|interval| interval.span.start);
        corrections
            .filter(makes_history)
            .flat_map(Action::times)
            .chain(coverage)
            .min()
    }
}

/// Takes effect at the ledger's next advance.
pub(super) fn give(ledger: &mut Ledger, entry: &Entry) {
    match entry {
        Entry::Correction(correction) => ledger.add_correction(correction),
        Entry::Coverage(interval) => ledger.add_coverage(interval),
        Entry::Report(_) | Entry::Revision(_) | Entry::ConfigPart(_) | Entry::Statement(_) => {}
    }
}
