//! Operators' corrections, and the config's windows, arranged by element.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::relations::Relations;
use crate::model::{
    Action, Annotation, Correction, Directory, ElementIx, EntryId, Network, Span, Spans, Time,
    Window,
};

#[derive(Clone, Default)]
pub struct Corrections {
    /// In the order in which they apply.
    all: BTreeMap<(Time, EntryId), Correction>,
    revoked: FxHashSet<EntryId>,
    windows: Vec<Window>,
    observed: Spans,
    of_element: FxHashMap<ElementIx, OfElement>,
}

#[derive(Clone, Default)]
struct OfElement {
    edits: Vec<Edit>,
    annotations: Vec<(Span, Annotation)>,
    installs: Vec<Install>,
    windows: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum Edit {
    Rewrite(Rewrite),
    Split { up: Span },
}

#[derive(Clone, Copy)]
pub struct Rewrite {
    pub erase: Span,
    pub put: Option<Span>,
    pub closes: bool,
    pub made_at: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Install {
    pub at: Time,
    pub old_unit_failed: bool,
}

impl Corrections {
    pub(super) fn add(&mut self, correction: Correction) {
        self.all.insert((correction.made_at, correction.id), correction);
    }

    /// Corrections that name an element which the inventory lacks wait until it has it.
    pub(super) fn index(
        &mut self,
        network: &Network,
        directory: &Directory,
        relations: &Relations,
    ) {
        self.revoked.clear();
        for correction in self.all.values().rev() {
            if let Action::Revoke { correction: earlier } = correction.action
                && !self.revoked.contains(&correction.id)
            {
                self.revoked.insert(earlier);
            }
        }
        self.observed = Spans::default();
        self.windows = network.windows.clone();
        let mut of_element: FxHashMap<ElementIx, OfElement> = FxHashMap::default();
        for correction in self.all.values().filter(|it| !self.revoked.contains(&it.id)) {
            match &correction.action {
                Action::Rewrite { erase, to, closes } => {
                    for (element, span) in
                        erase.iter().filter_map(|(id, span)| Some((directory.element(id)?, *span)))
                    {
                        let own = of_element.entry(element).or_default();
                        let (put, closes, made_at) = (*to, *closes, correction.made_at);
                        own.edits.push(Edit::Rewrite(Rewrite {
                            erase: span,
                            put,
                            closes,
                            made_at,
                        }));
                        // Notes move with their outage.
                        for (noted, _) in
                            own.annotations.iter_mut().filter(|it| belongs(it.0, span))
                        {
                            *noted = to.unwrap_or(*noted);
                        }
                    }
                }
                Action::Split { element, up } => {
                    if let Some(element) = directory.element(element) {
                        of_element.entry(element).or_default().edits.push(Edit::Split { up: *up });
                    }
                }
                Action::Annotate { element, outage, annotation } => {
                    if let Some(element) = directory.element(element) {
                        of_element
                            .entry(element)
                            .or_default()
                            .annotations
                            .push((*outage, annotation.clone()));
                    }
                }
                &Action::Install { ref element, at, old_unit_failed } => {
                    if let Some(element) = directory.element(element) {
                        of_element
                            .entry(element)
                            .or_default()
                            .installs
                            .push(Install { at, old_unit_failed });
                    }
                }
                Action::AddWindow { window } => self.windows.push(window.clone()),
                Action::Observe { span } => self.observed = self.observed.union(&(*span).into()),
                Action::Revoke { .. } => {}
            }
        }
        for (at, window) in self.windows.iter().enumerate() {
            for element in window.elements.iter().filter_map(|id| directory.element(id)) {
                for &covered in relations.dependents[element].iter().chain([&element]) {
                    let windows = &mut of_element.entry(covered).or_default().windows;
                    windows.extend((windows.last() != Some(&at)).then_some(at));
                }
            }
        }
        of_element.values_mut().for_each(|own| own.installs.sort_unstable());
        self.of_element = of_element;
    }

    /// Oldest first, each with whether it has been taken back.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = (&Correction, bool)> {
        self.all.values().map(|correction| (correction, self.revoked.contains(&correction.id)))
    }

    /// The config's, and those added since.
    pub fn windows(&self) -> &[Window] {
        &self.windows
    }

    /// The whole maintenance windows that cover `element` and touch `range`.
    pub fn planned(&self, element: ElementIx, range: Span) -> Spans {
        let windows = self.of_element.get(&element).map_or(&[][..], |own| &own.windows);
        windows.iter().flat_map(|&at| self.windows[at].occurrences(range)).collect()
    }

    /// What imports have covered.
    pub(super) fn observed(&self) -> &Spans {
        &self.observed
    }

    pub fn installs(&self, element: ElementIx) -> &[Install] {
        self.of_element.get(&element).map_or(&[], |own| &own.installs)
    }

    pub(super) fn edits(&self, element: ElementIx) -> &[Edit] {
        self.of_element.get(&element).map_or(&[], |own| &own.edits)
    }

    pub(super) fn rewrites(&self, element: ElementIx) -> impl Iterator<Item = &Rewrite> {
        self.edits(element).iter().filter_map(|edit| match edit {
            Edit::Rewrite(rewrite) => Some(rewrite),
            Edit::Split { .. } => None,
        })
    }

    /// The times at which operators have put the element up, within what was one outage.
    pub(super) fn splits(&self, element: ElementIx) -> impl Iterator<Item = Span> {
        self.edits(element).iter().filter_map(|edit| match edit {
            Edit::Rewrite(_) => None,
            Edit::Split { up } => Some(*up),
        })
    }

    /// The times at which operators ended an outage whose end was not known.
    pub(super) fn closings(&self, element: ElementIx) -> Vec<Time> {
        let closing = self.rewrites(element).filter(|rewrite| rewrite.closes);
        closing.map(|rewrite| rewrite.erase.end).collect()
    }

    pub(super) fn annotations(
        &self,
        element: ElementIx,
        outage: Span,
    ) -> impl Iterator<Item = &Annotation> {
        let all = self.of_element.get(&element).into_iter().flat_map(|own| &own.annotations);
        all.filter(move |(noted, _)| belongs(*noted, outage)).map(|(_, annotation)| annotation)
    }
}

/// Late reports can move an outage's ends, so a note holds for any outage that it overlaps.
fn belongs(noted: Span, outage: Span) -> bool {
    !noted.clip(outage).is_empty()
        || noted.contains(outage.start)
        || outage.contains(noted.start)
        || noted == outage
}
