//! Operators' corrections, and the config's windows, arranged by element.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::relations::Relations;
use super::schedule::Schedule;
use crate::model::{
    Action, Annotation, Correction, Directory, ElementIx, EntryId, Network, Span, Spans, Time,
    TrackedService, Window,
};

#[derive(Clone, Default)]
pub struct Corrections {
    /// Every correction, in the order in which they apply.
    all: BTreeMap<(Time, EntryId), Correction>,
    revoked: FxHashSet<EntryId>,
    windows: Vec<Window>,
    observed: Spans,
    of_element: FxHashMap<ElementIx, ElementCorrections>,
    /// For each service id, the keys in `all` of the corrections that waive its downtime.
    of_service: FxHashMap<Arc<str>, Vec<(Time, EntryId)>>,
}

#[derive(Clone, Default)]
struct ElementCorrections {
    edits: Vec<Edit>,
    annotations: Vec<(Span, Annotation)>,
    installs: Vec<Install>,
    windows: Vec<WindowCover>,
}

/// A window on an element, or on something that it depends on.
#[derive(Clone)]
struct WindowCover {
    window: usize,
    /// When the element did not depend on the element that the window names.
    lapse: Spans,
}

/// The effect of a void, a retime or a split on one element.
#[derive(Clone)]
pub struct Edit {
    /// The span of the outage before the correction.
    pub erase: Span,
    /// The times down that replace it.
    pub put: Vec<Span>,
    /// For a split, the time up that divides the outage in two.
    pub split: Option<Span>,
    pub closes: bool,
    pub made_at: Time,
    pub anchor: Option<(EntryId, Time)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Install {
    pub at: Time,
    pub old_unit_failed: bool,
}

impl Corrections {
    /// Adds a correction, and returns whether it is new.
    pub fn add(&mut self, correction: Correction) -> bool {
        self.all
            .insert((correction.made_at, correction.id), correction)
            .is_none()
    }

    /// Oldest first, without those that have been taken back, and without the revocations.
    pub fn in_force(&self) -> Vec<&Correction> {
        let revoked = self.find_revoked();
        let corrections = self
            .all
            .values()
            .filter(|correction| !revoked.contains(&correction.id));
        corrections
            .filter(|correction| !matches!(correction.action, Action::Revoke { .. }))
            .collect()
    }

    /// The corrections in force, each with the time that it bears on. That includes wherever later
    /// ones move its outage to, because notes move along.
    pub fn with_spans(&self, directory: &Directory) -> Vec<(&Correction, Span)> {
        // For each element, the outages that later corrections move, and what those bear on.
        let mut moves: FxHashMap<ElementIx, Vec<(Span, Span)>> = FxHashMap::default();
        let mut all = Vec::new();
        for correction in self.in_force().into_iter().rev() {
            let times = correction.action.times();
            let Some((&first, &last)) = times.iter().min().zip(times.iter().max()) else {
                continue;
            };
            let mut span = Span::new(first, last);
            let mut follow = |id: &str, outage: Span| {
                let later = directory
                    .element(id)
                    .and_then(|element| moves.get(&element));
                for &(moved, further) in later.into_iter().flatten() {
                    span = span.hull(belongs(outage, moved).then_some(further));
                }
            };
            match &correction.action {
                Action::Annotate {
                    element, outage, ..
                } => follow(element, *outage),
                Action::Rewrite {
                    erase,
                    to: Some(to),
                    ..
                } => {
                    erase.iter().for_each(|(id, _)| follow(id, *to));
                    for (id, moved) in erase {
                        if let Some(element) = directory.element(id) {
                            moves.entry(element).or_default().push((*moved, span));
                        }
                    }
                }
                _ => {}
            }
            all.push((correction, span));
        }
        all.reverse();
        all
    }

    fn find_revoked(&self) -> FxHashSet<EntryId> {
        let mut revoked = FxHashSet::default();
        for correction in self.all.values().rev() {
            if let Action::Revoke {
                correction: earlier,
            } = correction.action
                && !revoked.contains(&correction.id)
            {
                revoked.insert(earlier);
            }
        }
        // Removing a supplier's window takes back its whole series of notices.
        for correction in self.all.values() {
            if let Action::Notice { notice } = &correction.action
                && revoked.contains(&notice.series())
            {
                revoked.insert(correction.id);
            }
        }
        revoked
    }

    pub fn schedule(&self, network: &Network, directory: &Directory) -> Schedule<'_> {
        Schedule::new(&self.in_force(), network, directory)
    }

    /// Arranges the corrections by element. Those that name an element which the inventory lacks
    /// have no effect until it has that element.
    pub(super) fn index(
        &mut self,
        network: &Network,
        directory: &Directory,
        relations: &Relations,
    ) {
        self.revoked = self.find_revoked();
        self.observed = Spans::default();
        self.of_service.clear();
        let scheduled = self.schedule(network, directory).windows.into_iter();
        self.windows = scheduled.map(|scheduled| scheduled.window).collect();
        let mut of_element: FxHashMap<ElementIx, ElementCorrections> = FxHashMap::default();
        for correction in self
            .all
            .values()
            .filter(|correction| !self.revoked.contains(&correction.id))
        {
            match &correction.action {
                Action::Rewrite {
                    erase,
                    to,
                    closes,
                    anchor,
                } => {
                    for (at, (id, span)) in erase.iter().enumerate() {
                        let Some(element) = directory.element(id) else {
                            continue;
                        };
                        let own = of_element.entry(element).or_default();
                        own.edits.push(Edit {
                            erase: *span,
                            put: to.iter().copied().collect(),
                            split: None,
                            closes: *closes,
                            made_at: correction.made_at,
                            anchor: anchor.filter(|_| at == 0),
                        });
                        // Notes move with their outage.
                        for (noted, _) in own
                            .annotations
                            .iter_mut()
                            .filter(|(noted, _)| belongs(*noted, *span))
                        {
                            *noted = to.unwrap_or(*noted);
                        }
                    }
                }
                Action::Split {
                    element,
                    outage,
                    up,
                    parts,
                    anchor,
                } => {
                    let Some(element) = directory.element(element) else {
                        continue;
                    };
                    of_element.entry(element).or_default().edits.push(Edit {
                        erase: *outage,
                        put: parts.clone(),
                        split: Some(*up),
                        closes: false,
                        made_at: correction.made_at,
                        anchor: *anchor,
                    });
                }
                Action::Annotate {
                    element,
                    outage,
                    annotation,
                } => {
                    if let Some(element) = directory.element(element) {
                        of_element
                            .entry(element)
                            .or_default()
                            .annotations
                            .push((*outage, annotation.clone()));
                    }
                }
                &Action::Install {
                    ref element,
                    at,
                    old_unit_failed,
                } => {
                    if let Some(element) = directory.element(element) {
                        of_element
                            .entry(element)
                            .or_default()
                            .installs
                            .push(Install {
                                at,
                                old_unit_failed,
                            });
                    }
                }
                Action::AddWindow { .. }
                | Action::EndWindow { .. }
                | Action::Notice { .. }
                | Action::Revoke { .. } => {}
                Action::Observe { span } => self.observed = self.observed.union(&(*span).into()),
                Action::StopClock { service, .. }
                | Action::StartClock { service, .. }
                | Action::ExcuseOutage { service, .. } => {
                    let keys = self.of_service.entry(service.clone()).or_default();
                    keys.push((correction.made_at, correction.id));
                }
            }
        }
        for (at, window) in self.windows.iter().enumerate() {
            for element in window
                .elements
                .iter()
                .filter_map(|id| directory.element(id))
            {
                for &covered in relations.dependents[element].iter().chain([&element]) {
                    let windows = &mut of_element.entry(covered).or_default().windows;
                    windows.push(WindowCover {
                        window: at,
                        lapse: relations.lapse(covered, element),
                    });
                }
            }
        }
        for own in of_element.values_mut() {
            own.installs.sort_unstable();
        }
        self.of_element = of_element;
    }

    /// Oldest first, each with whether it has been taken back.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = (&Correction, bool)> {
        self.all
            .values()
            .map(|correction| (correction, self.revoked.contains(&correction.id)))
    }

    /// A later correction in force that changed the outage which `earlier` made.
    pub fn built_on(&self, earlier: &Correction) -> Option<EntryId> {
        let (element, _, made) = rewritten(&earlier.action)?;
        let later = self
            .all
            .range((earlier.made_at, earlier.id)..)
            .skip(1)
            .map(|(_, correction)| correction);
        later
            .filter(|correction| !self.revoked.contains(&correction.id))
            .find_map(|correction| {
                let (other, outage, _) = rewritten(&correction.action)?;
                (other == element && made.iter().any(|span| span.overlaps(outage)))
                    .then_some(correction.id)
            })
    }

    /// The windows of the config, of commands and of notices, as they finally stand.
    pub fn windows(&self) -> &[Window] {
        &self.windows
    }

    /// The whole maintenance windows that cover `element` and touch `range`.
    pub fn planned(&self, element: ElementIx, range: Span) -> Spans {
        let windows = self
            .of_element
            .get(&element)
            .map_or(&[][..], |own| &own.windows);
        windows
            .iter()
            .flat_map(|cover| {
                let occurrences = self.windows[cover.window].occurrences(range).into_iter();
                occurrences.filter(|occurrence| cover.lapse.gaps(*occurrence).next().is_some())
            })
            .collect()
    }

    /// The windows that cover `element`, by naming it or something that it depends on.
    pub fn windows_on(&self, element: ElementIx) -> impl Iterator<Item = &Window> {
        let covers = self
            .of_element
            .get(&element)
            .into_iter()
            .flat_map(|own| &own.windows);
        covers.map(|cover| &self.windows[cover.window])
    }

    /// The corrections in force that are about one service, under any of its ids.
    pub fn of_service(&self, service: &TrackedService) -> Vec<&Correction> {
        let mut ids: Vec<_> = service.aliases.iter().chain([&service.id]).collect();
        ids.sort_unstable();
        ids.dedup();
        let mut keys: Vec<_> = ids
            .iter()
            .flat_map(|&id| {
                let keys = self.of_service.get(id).into_iter().flatten();
                keys.filter(move |&&(made_at, _)| service.had_name(id, made_at))
            })
            .collect();
        keys.sort_unstable();
        keys.into_iter().map(|key| &self.all[key]).collect()
    }

    /// The time that imports have declared as observed.
    pub(super) fn observed(&self) -> &Spans {
        &self.observed
    }

    pub fn installs(&self, element: ElementIx) -> &[Install] {
        self.of_element
            .get(&element)
            .map_or(&[], |own| &own.installs)
    }

    pub(super) fn edits(&self, element: ElementIx) -> &[Edit] {
        self.of_element.get(&element).map_or(&[], |own| &own.edits)
    }

    /// Whether an operator has given the element an outage that holds all of `span`.
    pub fn confirms(&self, element: ElementIx, span: Span) -> bool {
        let mut given = self.edits(element).iter().flat_map(|edit| &edit.put);
        given.any(|&outage| span.clip(outage) == span)
    }

    pub(super) fn all_edits(&self) -> impl Iterator<Item = (ElementIx, &Edit)> {
        self.of_element
            .iter()
            .flat_map(|(&element, own)| own.edits.iter().map(move |edit| (element, edit)))
    }

    /// The times at which operators ended an outage whose end was not known.
    pub(super) fn closings(&self, element: ElementIx) -> Vec<Time> {
        let closing = self.edits(element).iter().filter(|edit| edit.closes);
        closing.map(|edit| edit.erase.end).collect()
    }

    pub(super) fn annotations(
        &self,
        element: ElementIx,
        outage: Span,
    ) -> impl Iterator<Item = &Annotation> {
        let all = self
            .of_element
            .get(&element)
            .into_iter()
            .flat_map(|own| &own.annotations);
        all.filter(move |(noted, _)| belongs(*noted, outage))
            .map(|(_, annotation)| annotation)
    }
}

/// The element and the outage that an action changes, and the times that it puts in its place.
fn rewritten(action: &Action) -> Option<(&str, Span, &[Span])> {
    match action {
        Action::Rewrite { erase, to, .. } => erase
            .first()
            .map(|(element, outage)| (&**element, *outage, to.as_slice())),
        Action::Split {
            element,
            outage,
            parts,
            ..
        } => Some((element, *outage, parts)),
        _ => None,
    }
}

/// Late reports can move an outage's ends, so a note holds for any outage that it overlaps.
fn belongs(noted: Span, outage: Span) -> bool {
    !noted.clip(outage).is_empty()
        || noted.contains(outage.start)
        || outage.contains(noted.start)
        || noted == outage
}
