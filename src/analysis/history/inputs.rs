//! All that a segment's results are made from, and the digests that tell when any of it has changed.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::archive::Archive;
use super::context::window;
use super::notes::Notes;
use super::rows::{Handover, Reach, service_key};
use crate::ledger::{Resolver, ScheduledWindow};
use crate::model::{
    Action, Agreement, Bin, BinSize, Correction, CoverageInterval, Dated, Digest, Entry, EntryId,
    Miss, NetworkDigests, Policy, Segment, Span, StorageResult, Subject, Time, TimeDelta, Window,
};
use crate::sla::ServiceLogic;

/// Subjects, each with whether its reports are about an adjacency.
type Subjects = FxHashSet<(Subject, bool)>;

pub struct Inputs<'a> {
    pub archive: &'a Archive,
    pub bins: &'a BTreeMap<Bin, BinSize>,
    pub resolver: &'a Arc<Resolver>,
    pub logic: &'a ServiceLogic,
    pub notes: &'a Notes,
    /// The corrections in force, each with the time that it bears on.
    corrections: Vec<(&'a Correction, Span)>,
    windows: Vec<ScheduledWindow>,
    conditions: OnceCell<Vec<Dated<Digest>>>,
    /// The subjects of the bins that were last read. They are kept because windows overlap.
    subjects: RefCell<BTreeMap<Segment, Rc<Subjects>>>,
}

impl Reach {
    fn with_window(&self, segment: Segment) -> Span {
        window(segment).hull(self.span)
    }

    /// The time in which something about these elements can bear on the segment.
    fn for_elements(&self, segment: Segment, ids: &[&Arc<str>], resolver: &Resolver) -> Span {
        let timeline = &resolver.timeline;
        let mut elements = ids.iter().filter_map(|id| timeline.directory.element(id));
        let is_reached = !self.elements.is_empty()
            && elements.any(|element| {
                self.elements
                    .binary_search(&timeline.network[element].id)
                    .is_ok()
            });
        if is_reached {
            self.with_window(segment)
        } else {
            window(segment)
        }
    }

    fn for_work(&self, segment: Segment, work: &Window, resolver: &Resolver) -> Span {
        let elements: Vec<&Arc<str>> = work.elements.iter().collect();
        self.for_elements(segment, &elements, resolver)
    }
}

pub fn window_bins(segment: Segment) -> [Bin; 3] {
    [segment.previous(), segment, segment.next()].map(Bin::About)
}

impl<'a> Inputs<'a> {
    pub fn new(
        archive: &'a Archive,
        bins: &'a BTreeMap<Bin, BinSize>,
        resolver: &'a Arc<Resolver>,
        logic: &'a ServiceLogic,
        notes: &'a Notes,
    ) -> Self {
        let (network, directory) = (&resolver.timeline.network, &resolver.timeline.directory);
        let corrections = notes.corrections.with_spans(directory);
        Self {
            archive,
            bins,
            resolver,
            logic,
            notes,
            corrections,
            windows: notes.corrections.schedule(network, directory).windows,
            conditions: OnceCell::new(),
            subjects: RefCell::default(),
        }
    }

    pub fn size(&self, bin: Bin) -> BinSize {
        self.bins.get(&bin).copied().unwrap_or_default()
    }

    /// The corrections and the coverage that bear on the segment, cut to its reach.
    pub fn notes_for(&self, segment: Segment, reach: &Reach) -> Vec<Entry> {
        // What was observed later than the window is not needed, and would keep changing.
        let observed = Span::new(reach.with_window(segment).start, window(segment).end);
        let of_window = |scheduled: &ScheduledWindow| {
            scheduled.corrections_within(reach.for_work(segment, &scheduled.window, self.resolver))
        };
        let of_windows: FxHashSet<EntryId> = self.windows.iter().flat_map(of_window).collect();
        let correction = |&(correction, span): &(&Correction, Span)| {
            let range =
                || reach.for_elements(segment, &correction.action.elements(), self.resolver);
            let action = match &correction.action {
                Action::Install { .. }
                | Action::StopClock { .. }
                | Action::StartClock { .. }
                | Action::ExcuseOutage { .. } => return None,
                Action::Observe { .. } if span.clip(observed).is_empty() => return None,
                Action::Observe { .. } => Action::Observe {
                    span: span.clip(observed),
                },
                Action::AddWindow { .. } | Action::EndWindow { .. } | Action::Notice { .. } => {
                    of_windows.get(&correction.id)?;
                    correction.action.clone()
                }
                _ if !span.touches(reach.with_window(segment)) || !span.touches(range()) => {
                    return None;
                }
                action => action.clone(),
            };
            Some(Entry::Correction(Correction {
                action,
                author: String::new(),
                reason: String::new(),
                ..*correction
            }))
        };
        let coverage = self
            .notes
            .coverage
            .values()
            .filter(|interval| !interval.span.clip(observed).is_empty());
        let coverage = coverage.map(|interval| {
            Entry::Coverage(CoverageInterval {
                span: interval.span.clip(observed),
                ..interval.clone()
            })
        });
        self.corrections
            .iter()
            .filter_map(correction)
            .chain(coverage)
            .collect()
    }

    pub fn entries_digest(&self, segment: Segment, reach: &Reach, before: Handover) -> Digest {
        let bins = window_bins(segment)
            .into_iter()
            .chain(reach.late_bins.iter().copied());
        let sizes: Vec<BinSize> = bins.map(|bin| self.size(bin)).collect();
        let note = |entry: Entry| match entry {
            Entry::Correction(Correction {
                action: Action::Observe { span },
                ..
            }) => Digest::of(span),
            Entry::Correction(correction) => Digest::of(correction.id),
            Entry::Coverage(interval) => Digest::of(interval),
            _ => Digest::default(),
        };
        let notes: Digest = self.notes_for(segment, reach).into_iter().map(note).sum();
        Digest::of((sizes, notes, before.carried, before.history_start.is_some()))
    }

    pub fn knowledge_digest(&self, segment: Segment, users: &[Arc<str>]) -> Digest {
        let elements = users
            .iter()
            .filter_map(|id| self.resolver.timeline.directory.element(id));
        elements
            .map(|element| self.resolver.knowledge_digest(element, window(segment)))
            .sum()
    }

    /// A digest of all that the configs say about what the segment's entries name.
    pub fn network_digest(&self, segment: Segment, reach: &Reach) -> StorageResult<Digest> {
        let (timeline, window) = (&self.resolver.timeline, window(segment));
        let NetworkDigests {
            surroundings,
            graph,
            changed_names,
        } = timeline.digests(window);
        let named = |id: &Arc<str>| {
            Digest::of((
                id,
                timeline
                    .directory
                    .element(id)
                    .map(|element| surroundings[element]),
            ))
        };

        let mut landings = Vec::new();
        for part in [segment.previous(), segment, segment.next()] {
            let landing = |(subject, is_adjacency): &(Subject, bool)| {
                let found = [part.start(), part.next().start() - TimeDelta(1)]
                    .map(|time| self.resolver.land(subject, *is_adjacency, time));
                let elements = found.map(|found| {
                    [
                        found.ok().map(|landing| landing.element),
                        Miss::node_of(found),
                    ]
                });
                Digest::of((
                    subject,
                    elements.map(|both| {
                        both.map(|element| element.map(|element| surroundings[element]))
                    }),
                ))
            };
            landings.push(self.subjects_of(part)?.iter().map(landing).sum::<Digest>());
        }

        let note = |entry: Entry| match entry {
            Entry::Correction(correction) => {
                correction.action.elements().into_iter().map(named).sum()
            }
            Entry::Coverage(interval) => {
                let polled = interval.polled.iter().flat_map(|polled| polled.ids.iter());
                interval.silent_node.iter().chain(polled).map(named).sum()
            }
            _ => Digest::default(),
        };
        let notes: Digest = self.notes_for(segment, reach).into_iter().map(note).sum();
        let work = |ScheduledWindow { window, .. }: &ScheduledWindow| {
            let range = reach.for_work(segment, window, self.resolver);
            let occurrences = window.occurrences(range).into_iter();
            let digest = |occurrence| {
                let elements: Digest = window.elements.iter().map(named).sum();
                Digest::of((occurrence, elements, window.limits))
            };
            occurrences.map(digest).sum::<Digest>()
        };
        let windows: Digest = self.windows.iter().map(work).sum();
        // A port that leaves outside the window still ends its part of an outage that reaches in.
        let departures = |id: &Arc<str>| {
            let element = timeline.directory.element(id).into_iter();
            let ports = element.flat_map(|element| &timeline.network[element].ports);
            let within = ports.filter(|port| reach.with_window(segment).contains(port.during.end));
            within
                .map(|port| Digest::of((&timeline.network[port.node].id, port.during.end)))
                .sum::<Digest>()
        };
        let reached = |id| Digest::of((named(id), departures(id)));
        let reached: Digest = reach.elements.iter().map(reached).sum();
        // An open outage also ends when its element is retired or loses the port, however late.
        let later_changes = |id: &Arc<str>| {
            let element = timeline.directory.element(id);
            let times = element
                .into_iter()
                .flat_map(|element| timeline.network[element].name_changes());
            let later = times.filter(|time| (window.end..Time::MAX).contains(time));
            later.map(|time| Digest::of((id, time))).sum::<Digest>()
        };
        let later_changes: Digest = reach.still_down.iter().map(later_changes).sum();
        let services = (graph, self.services_digest(window));
        Ok(Digest::of((
            landings,
            changed_names,
            notes,
            windows,
            reached,
            later_changes,
            services,
            policy_digest(&self.resolver.policy),
        )))
    }

    fn services_digest(&self, window: Span) -> Digest {
        let timeline = &self.resolver.timeline;
        let conditions = self.conditions.get_or_init(|| {
            timeline
                .services()
                .iter()
                .map(|service| timeline.condition_digests(service.block))
                .collect()
        });
        let service = |ix| {
            let (service, in_force) = (
                &timeline.services()[ix],
                self.logic.in_force(ix).clip(window),
            );
            let range = in_force.hull()?;
            let excuses = service.sla.map(|sla| sla.as_ref().and_then(excuses_digest));
            let excuses: Vec<_> = excuses.within(range).collect();
            let plant = self.logic.supplier_plant(ix).map(|plant| {
                let ids = plant
                    .others
                    .iter()
                    .map(|&element| timeline.first_id(element));
                ids.map(Digest::of).sum::<Digest>()
            });
            let conditions: Vec<(Span, &Digest)> = conditions[ix].within(range).collect();
            Some(Digest::of((
                service_key(service),
                in_force,
                conditions,
                excuses,
                plant,
            )))
        };
        let calendars = timeline.calendars(window);
        let calendars = calendars
            .iter()
            .map(|sla| Digest::of_debug((sla.period, sla.anniversary, sla.timezone.iana_name())));
        timeline
            .service_ixs()
            .filter_map(service)
            .chain(calendars)
            .sum()
    }

    fn subjects_of(&self, segment: Segment) -> StorageResult<Rc<Subjects>> {
        let mut known = self.subjects.borrow_mut();
        known.retain(|other, _| (other.0 - segment.0).abs() <= 2);
        if let Some(subjects) = known.get(&segment) {
            return Ok(subjects.clone());
        }
        let (bin, mut subjects) = (Bin::About(segment), Subjects::default());
        self.archive
            .reports
            .read(bin, 0..self.size(bin).reports, &mut |report| {
                subjects.insert((report.subject.clone(), report.is_adjacency()));
            })?;
        Ok(known.entry(segment).or_insert(Rc::new(subjects)).clone())
    }
}

/// A digest of the terms that bear on a service's history, or `None` if it has none of those.
fn excuses_digest(sla: &Agreement) -> Option<Digest> {
    let has_causes = !sla.excused_causes.is_empty();
    let terms = (
        sla.excuses_shutdowns,
        &sla.excused_causes,
        has_causes && sla.counts_maintenance,
        sla.supplier.is_some(),
    );
    (sla.excuses_shutdowns || has_causes || sla.supplier.is_some()).then(|| Digest::of(terms))
}

fn policy_digest(policy: &Policy) -> Digest {
    let Policy {
        flap_window,
        common_cause_window,
        suspect_after,
        max_clock_skew,
        timezone,
        ..
    } = policy;
    Digest::of((
        flap_window,
        common_cause_window,
        suspect_after,
        max_clock_skew,
        timezone.iana_name(),
    ))
}
