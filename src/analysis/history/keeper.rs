//! Keeps the open ledger and the sealed segments up to date with the journal.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::catch_up::{CatchUp, CaughtUp};
use super::context::{HINDSIGHT, Sealed, add_former_causes, add_timed_reports};
use super::inputs::Inputs;
use super::notes::{self, Notes};
use super::rows::Carried;
use super::snapshot::History;
use super::totals::Ids;
use crate::ledger::{
    Ledger, LedgerSnapshot, OutageSample, Resolver, SAMPLE_OUTAGES, Scope, SubjectIndex,
};
use crate::model::{
    Bin, BinSize, Digest, Entry, Policy, Report, Segment, Setup, Span, StorageResult, Time,
    Timeline,
};
use crate::sla::{ServiceLogic, ServiceTracker, SlaPeriod};

type Bins = BTreeMap<Bin, BinSize>;

/// Whether the next start may go on from what this keeper seals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    Kept,
    /// The keeper only tries a config out, so it stores no checkpoint.
    Trial,
}

pub struct HistoryKeeper {
    archive: Archive,
    persistence: Persistence,
    timeline: Timeline,
    /// A digest of the configs, which changes whenever the timeline or the policy may have.
    configs: Digest,
    policy: Arc<Policy>,
    logic: Arc<ServiceLogic>,
    notes: Notes,
    name_changes: Vec<Time>,
    subjects: Subjects,
    resolver: Option<Arc<Resolver>>,
    sealed: Arc<Sealed>,
    /// The bins as they were when the seals were last checked. `None`: something else has changed.
    checked: Option<Bins>,
    /// The elements whose open continuations or samples have changed since then.
    open_changes: Ids,
    open: Option<Open>,
    hindsight: Time,
}

/// The subjects of all the reports that have been read.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Subjects {
    index: SubjectIndex,
    read: Bins,
}

/// The time that is not sealed.
struct Open {
    ledger: Ledger,
    /// A digest of the reports that the ledger was given from before its window.
    carried: Digest,
    read: Bins,
    /// `None`: the sealed time has changed, so the services must be taken up from it again.
    tracker: Option<ServiceTracker>,
}

impl HistoryKeeper {
    /// Goes on from the archive's checkpoint, if it has one.
    pub fn new(archive: Archive, persistence: Persistence, setup: Setup) -> StorageResult<Self> {
        let Setup {
            timeline,
            policy,
            digest: configs,
        } = setup;
        let checkpoint = archive
            .restore(|(sealed, _): &(Sealed, Subjects)| sealed.seals.values().cloned().collect())?;
        archive.drop_unused()?;
        let (sealed, subjects) = checkpoint.unwrap_or_default();
        Ok(Self {
            archive,
            persistence,
            logic: Arc::new(ServiceLogic::new(&timeline)),
            name_changes: timeline.name_changes(),
            timeline,
            configs,
            policy: Arc::new(policy),
            notes: Notes::default(),
            subjects,
            resolver: None,
            sealed: Arc::new(sealed),
            checked: None,
            open_changes: Ids::new(),
            open: None,
            hindsight: Time::MIN,
        })
    }

    /// Whether the next update has old time to seal before it can answer.
    pub fn is_unsealed(&self) -> bool {
        self.sealed.open_from.is_none() || self.sealed.unfinished.is_some()
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The corrections and the coverage that the keeper has been given.
    pub fn notes(&self) -> impl Iterator<Item = Entry> {
        self.notes.entries()
    }

    /// Takes in a correction or coverage. Reports are ignored, as the keeper reads those from the
    /// journal.
    pub fn add(&mut self, entry: &Entry) {
        let changed_from = self.notes.add(entry);
        if self
            .sealed
            .open_from
            .is_none_or(|open| changed_from < open.next().start())
        {
            self.checked = None;
        }
        if let Some(open) = self.open.as_mut().filter(|_| changed_from < Time::MAX) {
            notes::give(&mut open.ledger, entry);
        }
    }

    /// Lets the reports up to `time` bear on the outages of an earlier time, as a later `up` does on
    /// the outage at a month's end.
    pub fn look_back_from(&mut self, time: Time) {
        self.hindsight = time;
    }

    /// Forgets all that is sealed, and seals it again into `archive`.
    pub fn start_over(&mut self, archive: Archive) {
        (self.archive, self.sealed, self.checked, self.open) =
            (archive, Arc::default(), None, None);
    }

    /// Brings the history up to `now`. After an error, the next call does what is left.
    pub fn update(&mut self, now: Time) -> StorageResult<Arc<History>> {
        self.archive.check()?;
        let bins = self.archive.reports.bins()?;
        let resolver = self.update_resolver(&bins)?;
        let open_from = Segment::of(now).previous();
        loop {
            self.update_sealed(&resolver, &bins, open_from)?;
            let mut open = self.take_open(&resolver, open_from)?;
            let ledger = self.advance(&mut open, &bins, now)?;
            self.note_continuations(&open.ledger, &resolver);
            self.note_samples(&open.ledger, &resolver, open_from);
            let mut history = History {
                ledger,
                services: Vec::new(),
                logic: self.logic.clone(),
                setup_digest: self.configs,
                sealed: self.sealed.clone(),
                archive: self.archive.clone(),
            };
            if !self.open_changes.is_empty() {
                self.open = Some(open);
                continue;
            }
            let mut tracker = match open.tracker.take() {
                Some(tracker) => tracker,
                None => ServiceTracker::new(
                    history.sealed_services(self.running_periods(now, open_from), None)?,
                ),
            };
            history.services = tracker.update(&self.logic, &history.ledger);
            self.open = Some(Open {
                tracker: Some(tracker),
                ..open
            });
            return Ok(Arc::new(history));
        }
    }

    /// The time that the services' running periods need. It begins with the earliest of them, or
    /// with the last sealed segment if that is earlier.
    fn running_periods(&self, now: Time, open_from: Segment) -> Span {
        let services = self.timeline.service_ixs().filter_map(|service| {
            SlaPeriod::running(
                &self.timeline.services()[service],
                self.logic.in_force(service),
                now,
            )
        });
        Span::new(
            services
                .map(|period| period.evidence().start)
                .fold(open_from.previous().start(), Time::min),
            now,
        )
    }

    fn update_resolver(&mut self, bins: &Bins) -> StorageResult<Arc<Resolver>> {
        let has_grown_from = |(bin, then): (&Bin, &BinSize)| {
            bins.get(bin)
                .is_some_and(|now| now.reports > then.reports || now == then)
        };
        if !self.subjects.read.iter().all(has_grown_from) {
            // The checkpoint is of another journal.
            (self.subjects, self.sealed) = Default::default();
        }
        let (Subjects { index, read }, mut is_news) = (&mut self.subjects, false);
        let outcome = read_new(
            &self.archive,
            bins,
            read,
            Segment::of(Time::MIN),
            |report| is_news |= index.add(report, &self.name_changes),
        );
        let earlier = self.resolver.take_if(|_| is_news);
        let resolver = self.resolver.get_or_insert_with(|| {
            Arc::new(Resolver::new(&self.timeline, self.policy.clone(), index))
        });
        if let Some(earlier) = earlier {
            self.checked = None;
            self.open = self.open.take().filter(|_| resolver.extends(&earlier));
            self.open
                .iter_mut()
                .for_each(|open| open.ledger.set_resolver(resolver.clone()));
        }
        outcome.map(|()| resolver.clone())
    }

    /// A digest of the configs, and of the first `discovered` elements that reports have added to them.
    fn network_digest(&self, resolver: &Resolver, discovered: usize) -> Digest {
        let timeline = &resolver.timeline;
        let elements = timeline
            .network
            .elements
            .iter()
            .take(timeline.configured + discovered);
        let found = elements.filter(|element| element.is_discovered);
        let found = found.map(|element| {
            Digest::of((
                &element.id,
                &element.aliases,
                element.monitored,
                element.kind.name(),
            ))
        });
        Digest::of((self.configs, found.sum::<Digest>()))
    }

    fn update_sealed(
        &mut self,
        resolver: &Arc<Resolver>,
        bins: &Bins,
        open_from: Segment,
    ) -> StorageResult<()> {
        let mut relevant = bins.clone();
        relevant.retain(|&bin, _| !matches!(bin, Bin::About(segment) if segment > open_from));
        let is_checked =
            self.checked.as_ref() == Some(&relevant) && self.sealed.open_from == Some(open_from);
        if is_checked && self.open_changes.is_empty() {
            return Ok(());
        }
        let (digest, discovered) = self.sealed.checked_with;
        let is_network_new = digest != self.network_digest(resolver, discovered);
        let inputs = Inputs::new(&self.archive, bins, resolver, &self.logic, &self.notes);
        let catch_up = CatchUp::new(
            &inputs,
            Sealed::clone(&self.sealed),
            is_network_new,
            self.open_changes.clone(),
        );
        let CaughtUp {
            mut sealed,
            changed_elements,
        } = catch_up.run(open_from, &|progress| self.save(progress))?;
        let discovered = resolver.timeline.discovered().len();
        sealed.checked_with = (self.network_digest(resolver, discovered), discovered);
        self.sealed = Arc::new(sealed);
        if let (Some(changed), Some(mut open)) = (
            &changed_elements,
            self.open.take_if(|_| changed_elements.is_some()),
        ) {
            open.ledger.forget_outage_sample(|element| {
                changed.contains(&resolver.timeline.network[element].id)
            });
            self.open = Some(Open {
                tracker: None,
                ..open
            });
        }
        (self.checked, self.open_changes) = (Some(relevant), Ids::new());
        if changed_elements.is_some() || is_network_new {
            self.save(&self.sealed)?;
        }
        Ok(())
    }

    fn save(&self, sealed: &Sealed) -> StorageResult<()> {
        if self.persistence == Persistence::Trial {
            return Ok(());
        }
        let seals = sealed.seals.values().cloned().collect();
        self.archive.commit(&(sealed, &self.subjects), seals)
    }

    /// The open time as it was, or else a ledger for it that has yet to read its reports.
    fn take_open(&mut self, resolver: &Arc<Resolver>, open_from: Segment) -> StorageResult<Open> {
        let handover = self.sealed.handover;
        let scope = Scope {
            core: Span::new(open_from.start(), Time::MAX),
            window: Span::new(open_from.previous().start(), Time::MAX),
            history_start: handover.history_start,
        };
        if let Some(open) = self
            .open
            .take()
            .filter(|open| open.ledger.scope() == scope && open.carried == handover.carried)
        {
            return Ok(open);
        }
        let mut ledger = Ledger::new(resolver.clone(), scope);
        ledger.look_back_from(self.hindsight);
        self.notes
            .entries()
            .for_each(|entry| notes::give(&mut ledger, &entry));
        if let Some(seal) = self.sealed.seals.get(&open_from.previous()) {
            add_timed_reports(
                &mut ledger,
                &self.archive,
                &self.archive.single::<Carried>(seal)?.0,
            )?;
        }
        Ok(Open {
            ledger,
            carried: handover.carried,
            read: Bins::new(),
            tracker: None,
        })
    }

    fn advance(&self, open: &mut Open, bins: &Bins, now: Time) -> StorageResult<LedgerSnapshot> {
        let (ledger, open_from) = (&mut open.ledger, Segment::of(now).previous());
        read_new(
            &self.archive,
            bins,
            &mut open.read,
            open_from.previous(),
            |report| ledger.add_report(report),
        )?;
        let mut changed_from = Time::MAX;
        loop {
            let mut snapshot = ledger.advance(now);
            changed_from = changed_from.min(snapshot.changed_from);
            let lacking = ledger.lacking_outage_sample();
            let lacked_causes = add_former_causes(ledger, &self.archive)?;
            if lacking.is_empty() && !lacked_causes {
                snapshot.changed_from = changed_from;
                return Ok(snapshot);
            }
            for element in lacking {
                ledger.set_outage_sample(
                    element,
                    self.sealed.outage_sample(
                        &self.archive,
                        &snapshot.network[element].id,
                        open_from,
                    )?,
                );
            }
        }
    }

    /// An outage that began in sealed time can end in the open time, which reopens what it spans.
    fn note_continuations(&mut self, ledger: &Ledger, resolver: &Resolver) {
        let continuation = |id: &str| {
            resolver
                .timeline
                .directory
                .element(id)
                .map(|element| ledger.continuation(element))
                .unwrap_or_default()
        };
        for (id, continuation) in changes(&self.sealed.open_continuations, continuation) {
            self.open_changes.insert(id.clone());
            Arc::make_mut(&mut self.sealed)
                .open_continuations
                .insert(id, continuation);
        }
    }

    /// While an element has had few outages, a new one can change a guess in sealed time.
    fn note_samples(&mut self, ledger: &Ledger, resolver: &Resolver, open_from: Segment) {
        let end = Segment::of(ledger.horizon()).next();
        let samples = |id: &str| -> BTreeMap<Segment, OutageSample> {
            let Some(element) = resolver.timeline.directory.element(id) else {
                return BTreeMap::new();
            };
            let segments = open_from.until(end.min(open_from.offset(HINDSIGHT)));
            let gained = segments.map(|segment| {
                let mut sample = ledger.outage_sample_gained(element, segment.span());
                sample.before.truncate(SAMPLE_OUTAGES);
                (segment, sample)
            });
            gained.collect()
        };
        for (id, samples) in changes(&self.sealed.open_samples, samples) {
            self.open_changes.insert(id.clone());
            Arc::make_mut(&mut self.sealed)
                .open_samples
                .insert(id, samples);
        }
    }
}

impl History {
    /// A keeper of the same entries under other configs. Only what those change is sealed again.
    pub fn keeper_under(
        &self,
        persistence: Persistence,
        setup: Setup,
    ) -> StorageResult<HistoryKeeper> {
        let mut keeper = HistoryKeeper::new(self.archive.clone(), persistence, setup)?;
        let corrections = self
            .ledger
            .corrections
            .all()
            .map(|(correction, _)| Entry::Correction(correction.clone()));
        let coverage = self
            .ledger
            .coverage
            .intervals()
            .cloned()
            .map(Entry::Coverage);
        corrections
            .chain(coverage)
            .for_each(|entry| keeper.add(&entry));
        Ok(keeper)
    }
}

/// The elements whose `current` value is not the `known` one, each with the current value.
fn changes<T: PartialEq>(
    known: &BTreeMap<Arc<str>, T>,
    current: impl Fn(&str) -> T,
) -> Vec<(Arc<str>, T)> {
    let mut changed = Vec::new();
    for (id, known) in known {
        let now = current(id);
        if now != *known {
            changed.push((id.clone(), now));
        }
    }
    changed
}

/// Visits, once each, the reports filed from `first` on that are not yet in `read`.
fn read_new(
    archive: &Archive,
    bins: &Bins,
    read: &mut Bins,
    first: Segment,
    mut visit: impl FnMut(&Report),
) -> StorageResult<()> {
    for (&bin, &size) in bins.range(Bin::About(first)..Bin::Late(Segment(i32::MIN))) {
        let places = read.get(&bin).map_or(0, |size| size.reports)..size.reports;
        if !places.is_empty() {
            archive.reports.read(bin, places, &mut |report| {
                if report.bins().next() == Some(bin) {
                    visit(report);
                }
            })?;
            read.insert(bin, size);
        }
    }
    Ok(())
}
