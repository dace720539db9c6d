//! Seals again each segment whose inputs have changed, until all agree with one another.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::archive::{Archive, Seal};
use super::context::{HINDSIGHT, Sealed};
use super::inputs::{Inputs, window_bins};
use super::rows::{
    Carried, Consultation, Consulted, ElementRow, Handover, Reach, ServiceRow, Summary,
};
use super::seal::seal;
use super::totals::{ElementTotals, Ids, Totals};
use crate::ledger::Unmatched;
use crate::model::{Bin, Digest, Segment, StorageResult};

/// A segment's guesses depend on other segments' certain outages, and those depend only on reports.
/// So the segments agree after a few rounds, and this limit is only a guard.
const MOST_ROUNDS: usize = 8;
/// To add up more elements than this, it is quicker to read every row than to look each up.
const FEW_ELEMENTS: usize = 500;
/// Sealing years can take minutes, so after this many segments the progress is saved.
const SEALS_PER_SAVE: usize = 4;

pub struct CatchUp<'a> {
    inputs: &'a Inputs<'a>,
    sealed: Sealed,
    /// The configs or the discovered elements are not those that the seals were checked with.
    is_network_new: bool,
    /// The elements whose rows have changed in this round, and in any.
    changed: Ids,
    outdated_totals: Ids,
    has_resealed: bool,
    new_seals: usize,
}

/// Stores a state that a later start can go on from.
pub type Save<'a> = &'a dyn Fn(&Sealed) -> StorageResult<()>;

/// The seals after catching up.
pub struct CaughtUp {
    pub sealed: Sealed,
    /// The elements whose rows have changed, or `None` if every seal was still good.
    pub changed_elements: Option<Ids>,
}

impl<'a> CatchUp<'a> {
    /// `changed` are the elements of which the open time has something new to tell the seals.
    pub fn new(
        inputs: &'a Inputs<'a>,
        mut sealed: Sealed,
        is_network_new: bool,
        mut changed: Ids,
    ) -> Self {
        let unfinished = sealed.unfinished.take();
        changed.extend(unfinished.iter().flatten().cloned());
        Self {
            inputs,
            sealed,
            is_network_new,
            changed,
            has_resealed: unfinished.is_some(),
            outdated_totals: unfinished.unwrap_or_default(),
            new_seals: 0,
        }
    }

    /// Seals all that is before `open_from`.
    pub fn run(mut self, open_from: Segment, save: Save<'_>) -> StorageResult<CaughtUp> {
        let first_report = self.inputs.bins.keys().find_map(|bin| {
            if let Bin::About(segment) = *bin {
                Some(segment)
            } else {
                None
            }
        });
        let first = first_report
            .into_iter()
            .chain(self.inputs.notes.start().map(Segment::of))
            .min();
        let first = first.map_or(open_from, Segment::previous);
        let outside: Vec<Segment> = self
            .sealed
            .seals
            .keys()
            .copied()
            .filter(|segment| !(first..open_from).contains(segment))
            .collect();
        for segment in outside {
            self.replace(segment, None)?;
        }
        for _ in 0..MOST_ROUNDS {
            self.round(first, open_from, save)?;
            if self.changed.is_empty() {
                break;
            }
        }
        self.sealed.open_from = Some(open_from);
        if self.has_resealed {
            self.sealed.totals = Arc::new(self.totals()?);
        }
        Ok(CaughtUp {
            sealed: self.sealed,
            changed_elements: self.has_resealed.then_some(self.outdated_totals),
        })
    }

    fn round(&mut self, first: Segment, open_from: Segment, save: Save<'_>) -> StorageResult<()> {
        let (archive, changed) = (self.inputs.archive, std::mem::take(&mut self.changed));
        let mut handover = Handover::default();
        let (mut continuations, mut samples) = (BTreeMap::new(), BTreeMap::new());
        for segment in first.until(open_from) {
            if self.is_before_history(segment, handover) {
                self.replace(segment, None)?;
                continue;
            }
            let stored = self
                .sealed
                .seals
                .get(&segment)
                .map(|seal| archive.single::<Summary>(seal))
                .transpose()?;
            let summary = match stored {
                Some(summary) if self.is_good(segment, &summary, handover, &changed)? => summary,
                _ => {
                    let before = self.sealed.seals.get(&segment.previous());
                    let Carried(carried) = before
                        .map(|seal| archive.single(seal))
                        .transpose()?
                        .unwrap_or_default();
                    let (seal, summary) =
                        seal(self.inputs, &self.sealed, segment, handover, &carried)?;
                    self.replace(segment, Some(seal))?;
                    self.new_seals += 1;
                    if self.new_seals.is_multiple_of(SEALS_PER_SAVE) {
                        save(&self.progress(&changed))?;
                    }
                    summary
                }
            };
            // A good seal can have been made when history began at another time.
            handover = Handover {
                history_start: handover.history_start.or(summary.handover.history_start),
                ..summary.handover
            };
            for Consulted {
                element, subject, ..
            } in summary.consulted
            {
                match subject {
                    Consultation::Continuation => {
                        let known = self.sealed.open_continuations.get(&element).cloned();
                        continuations.insert(element, known.unwrap_or_default());
                    }
                    Consultation::OutageSample if segment.offset(HINDSIGHT) >= open_from => {
                        let known = self.sealed.open_samples.get(&element).cloned();
                        samples.insert(element, known.unwrap_or_default());
                    }
                    Consultation::OutageSample => {}
                }
            }
        }
        self.sealed.handover = handover;
        self.sealed.open_continuations = continuations;
        self.sealed.open_samples = samples;
        self.is_network_new = false;
        Ok(())
    }

    /// The seals so far. `unchecked` are the changed elements that this round is still following up.
    fn progress(&self, unchecked: &Ids) -> Sealed {
        Sealed {
            // Some seals are of one network and some of another, so all must be checked again.
            checked_with: Default::default(),
            unfinished: Some(&self.outdated_totals | unchecked),
            ..self.sealed.clone()
        }
    }

    fn is_before_history(&self, segment: Segment, before: Handover) -> bool {
        before.history_start.is_none()
            && [Digest::default(), Digest::of(Carried::default().0)].contains(&before.carried)
            && window_bins(segment)
                .iter()
                .all(|bin| !self.inputs.bins.contains_key(bin))
            && self.inputs.notes_for(segment, &Reach::default()).is_empty()
    }

    fn is_good(
        &self,
        segment: Segment,
        summary: &Summary,
        before: Handover,
        changed: &Ids,
    ) -> StorageResult<bool> {
        let inputs = self.inputs;
        if summary.entries != inputs.entries_digest(segment, &summary.reach, before)
            || summary.knowledge != inputs.knowledge_digest(segment, &summary.knowledge_users)
            || (self.is_network_new
                && summary.network != inputs.network_digest(segment, &summary.reach)?)
        {
            return Ok(false);
        }
        for Consulted {
            element,
            subject,
            answer,
        } in summary
            .consulted
            .iter()
            .filter(|consulted| changed.contains(&consulted.element))
        {
            let now = match subject {
                Consultation::OutageSample => Digest::of(self.sealed.outage_sample(
                    inputs.archive,
                    element,
                    segment,
                )?),
                Consultation::Continuation => {
                    Digest::of(self.sealed.continuation(inputs.archive, element, segment)?)
                }
            };
            if now != *answer {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn replace(&mut self, segment: Segment, new: Option<Seal>) -> StorageResult<()> {
        let old = self.sealed.seals.remove(&segment);
        self.has_resealed |= old.is_some() || new.is_some();
        let rows = |seal: &Option<Seal>| {
            let rows = seal
                .as_ref()
                .map(|seal| self.inputs.archive.raw_rows::<ElementRow>(seal))
                .transpose()?;
            StorageResult::Ok(rows.unwrap_or_default())
        };
        let (old_rows, new_rows) = (rows(&old)?, rows(&new)?);
        for (one, other) in [(&old_rows, &new_rows), (&new_rows, &old_rows)] {
            for (key, _) in one.iter().filter(|row| other.binary_search(row).is_err()) {
                let id = key.get(1..).unwrap_or_default();
                for ids in [&mut self.changed, &mut self.outdated_totals] {
                    if !ids.contains(id) {
                        ids.insert(id.into());
                    }
                }
            }
        }
        self.sealed.seals.extend(new.map(|seal| (segment, seal)));
        Ok(())
    }

    fn totals(&self) -> StorageResult<Totals> {
        let archive: &Archive = self.inputs.archive;
        let mut totals = Totals {
            elements: self.sealed.totals.elements.clone(),
            ..Totals::default()
        };
        totals
            .elements
            .retain(|id, _| !self.outdated_totals.contains(id));
        let mut add = |id: &Arc<str>, more: ElementTotals| {
            totals.elements.entry(id.clone()).or_default().append(more)
        };
        for seal in self.sealed.seals.values() {
            if self.outdated_totals.len() <= FEW_ELEMENTS {
                for id in &self.outdated_totals {
                    archive
                        .get::<ElementRow>(seal, id)?
                        .into_iter()
                        .for_each(|row| add(id, row.totals));
                }
            } else {
                archive.for_each(seal, |id, row: ElementRow| {
                    self.outdated_totals
                        .get(id)
                        .into_iter()
                        .for_each(|id| add(id, row.totals.clone()))
                })?;
            }
            archive.for_each(seal, |key, row: ServiceRow| {
                let sums = totals.services.entry(key.to_owned()).or_default();
                *sums = *sums + row.sums;
            })?;
            totals.unmatched.merge(&archive.single::<Unmatched>(seal)?);
        }
        Ok(totals)
    }
}
