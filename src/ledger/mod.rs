//! Reports in; outages, charged to their cause, out.
//!
//! The result depends only on the *set* of entries, the config and the time: not on the order of
//! arrival, duplicates or batching. Each element goes through three stages, and an update
//! repeats a stage only where its inputs changed:
//!
//! 1. `spells`: its own reports and corrections give the times it was down;
//! 2. `inference`: links that drop together give spells to their node or risk group;
//! 3. `account`: each spell is split into consequence, planned work and failure.
//!
//! docs/ledger.md has the rules.

mod account;
mod amend;
mod corrections;
mod coverage;
mod discovery;
mod inference;
mod marks;
mod outage;
mod relations;
mod spells;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use self::corrections::Corrections;
pub use self::coverage::Coverage;
use self::inference::Candidate;
use self::marks::{Mark, Marks};
pub use self::outage::{Account, Charge, Outage, Tally};
use self::relations::Relations;
use self::spells::{Reported, Spell};
use crate::model::{
    Directory, ElementIx, Entry, Miss, Network, Policy, Report, State, Subject, Succession, Time,
    event_time,
};

/// Further subjects are only counted; their reports stay in the journal all the same.
const MOST_UNMATCHED_SUBJECTS: usize = 10_000;

pub struct Ledger {
    network: Arc<Network>,
    directory: Arc<Directory>,
    succession: Arc<Succession>,
    policy: Policy,
    /// How many elements the config gave; the rest were discovered.
    configured: usize,
    relations: Relations,
    marks: Marks,
    corrections: Arc<Corrections>,
    coverage: Arc<Coverage>,
    unmatched: Arc<Unmatched>,
    last_reported: Vec<Option<Time>>,
    reported: Vec<Reported>,
    candidates: Vec<Vec<Candidate>>,
    inferred: Vec<Vec<Spell>>,
    accounts: Vec<Arc<Account>>,
    /// Elements with new entries, or with entries that lie ahead.
    stale: BTreeSet<ElementIx>,
    /// Elements that are down, whose account changes as time passes.
    open: BTreeSet<ElementIx>,
    corrections_changed: bool,
    now: Time,
}

/// Reports that landed on no element.
#[derive(Clone, Debug, Default)]
pub struct Unmatched {
    pub subjects: BTreeMap<Subject, Stray>,
    pub reports: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Stray {
    pub miss: Miss,
    pub reports: u64,
    pub latest: (Time, State),
}

/// The ledger at one instant. Cheap to take, and to keep.
#[derive(Clone)]
pub struct Books {
    pub now: Time,
    /// When watching, or the first outage, began.
    start: Time,
    pub network: Arc<Network>,
    pub directory: Arc<Directory>,
    pub succession: Arc<Succession>,
    /// Elements from here on were discovered.
    pub configured: usize,
    pub accounts: Vec<Arc<Account>>,
    pub corrections: Arc<Corrections>,
    pub coverage: Arc<Coverage>,
    pub unmatched: Arc<Unmatched>,
    /// For each node, the time of the latest report that came from it.
    pub last_reported: Vec<Option<Time>>,
    marks: Vec<Arc<Vec<Mark>>>,
}

impl Ledger {
    pub fn new(network: Arc<Network>, policy: Policy) -> Self {
        let mut ledger = Self {
            directory: Arc::new(Directory::new(&network)),
            succession: Arc::new(Succession::of(&network)),
            configured: network.elements.len(),
            relations: Relations::new(&network),
            network,
            policy,
            marks: Marks::default(),
            corrections: Arc::default(),
            coverage: Arc::default(),
            unmatched: Arc::default(),
            last_reported: Vec::new(),
            reported: Vec::new(),
            candidates: Vec::new(),
            inferred: Vec::new(),
            accounts: Vec::new(),
            stale: BTreeSet::new(),
            open: BTreeSet::new(),
            corrections_changed: true,
            now: Time::MIN,
        };
        ledger.make_room();
        ledger
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    fn make_room(&mut self) {
        let count = self.network.elements.len();
        self.marks.resize(count);
        self.last_reported.resize(count, None);
        self.reported.resize_with(count, Reported::default);
        self.candidates.resize_with(count, Vec::new);
        self.inferred.resize_with(count, Vec::new);
        self.accounts.resize_with(count, Arc::default);
    }

    /// Takes effect at the next [`Self::advance`].
    pub fn add(&mut self, entry: &Entry) {
        match entry {
            Entry::Report(report) => drop(self.add_report(report)),
            Entry::Correction(correction) => {
                Arc::make_mut(&mut self.corrections).add(correction.clone());
                self.corrections_changed = true;
            }
            Entry::Watch(watch) => Arc::make_mut(&mut self.coverage).add(watch),
        }
    }

    /// As [`Self::add`], and says where the report landed.
    pub fn add_report(&mut self, report: &Report) -> Result<ElementIx, Miss> {
        let found = self
            .directory
            .resolve(&report.subject)
            .or_else(|miss| self.discover(&report.subject, miss));
        let time = self.time_of(report);
        // A port's older reports are about the link that it had then.
        let found = found.map(|(element, reporter)| match &report.subject {
            Subject::Device { .. } => {
                (self.succession.holder(&self.network, element, time), reporter)
            }
            Subject::Element(_) => (element, reporter),
        });
        match found {
            Ok((element, reporter)) => {
                self.marks.add(element, reporter, time, report);
                self.stale.insert(element);
                if let Some(node) = reporter {
                    self.last_reported[node] = self.last_reported[node].max(Some(time));
                }
            }
            Err(miss) => {
                let unmatched = Arc::make_mut(&mut self.unmatched);
                unmatched.reports += 1;
                let latest = (time, report.state);
                if let Some(stray) = unmatched.subjects.get_mut(&report.subject) {
                    *stray = Stray {
                        miss,
                        reports: stray.reports + 1,
                        latest: latest.max(stray.latest),
                    };
                } else if unmatched.subjects.len() < MOST_UNMATCHED_SUBJECTS {
                    unmatched
                        .subjects
                        .insert(report.subject.clone(), Stray { miss, reports: 1, latest });
                }
            }
        }
        found.map(|(element, _)| element)
    }

    /// When the event happened, by the clock rules.
    pub fn time_of(&self, report: &Report) -> Time {
        event_time(report, &self.network, &self.directory, &self.policy)
    }

    /// Brings the accounts up to `now`. Reports from later than that wait.
    pub fn advance(&mut self, now: Time) -> Books {
        let everything = 0..self.network.elements.len();
        if std::mem::take(&mut self.corrections_changed) {
            Arc::make_mut(&mut self.corrections).index(
                &self.network,
                &self.directory,
                &self.relations,
            );
            self.stale.extend(everything);
        } else if now < self.now {
            self.stale.extend(everything);
        }
        self.now = now;
        Arc::make_mut(&mut self.coverage).index(
            &self.network,
            &self.directory,
            self.corrections.observed(),
        );

        let mut changed = std::mem::take(&mut self.stale);
        for &element in &changed {
            self.marks.sort(element);
            self.reported[element] = self.read_spells(element);
            if self.reported[element].is_provisional {
                self.stale.insert(element);
            }
        }
        for whole in self.relations.wholes_above(&self.network, &changed) {
            self.reported[whole].broken = self.broken_spans(whole);
            changed.insert(whole);
        }
        let inferred = self.infer(&changed);
        changed.extend(inferred);

        let dependents = changed.iter().flat_map(|&element| &self.relations.dependents[element]);
        let mut outdated = std::mem::take(&mut self.open);
        outdated.extend(dependents.chain(&changed));
        // An inferred outage takes its cause code from its links' reports.
        let owners = changed.iter().flat_map(|&link| &self.relations.owners[link]);
        outdated.extend(owners.filter(|&&owner| !self.inferred[owner].is_empty()));
        for element in outdated {
            if self.spells(element).last().is_some_and(|spell| spell.span.end > now) {
                self.open.insert(element);
            }
            self.accounts[element] = Arc::new(self.account(element));
        }
        let first_outages =
            self.accounts.iter().filter_map(|it| Some(it.outages.first()?.span.start));
        Books {
            now,
            start: first_outages.chain(self.coverage.start()).fold(now, Time::min),
            network: self.network.clone(),
            directory: self.directory.clone(),
            succession: self.succession.clone(),
            configured: self.configured,
            accounts: self.accounts.clone(),
            corrections: self.corrections.clone(),
            coverage: self.coverage.clone(),
            unmatched: self.unmatched.clone(),
            last_reported: self.last_reported.clone(),
            marks: self.marks.share(),
        }
    }

    /// Its reported and inferred spells, in order.
    fn spells(&self, element: ElementIx) -> Vec<Spell> {
        let mut spells = [&self.reported[element].spells[..], &self.inferred[element]].concat();
        spells.sort_by_key(|spell| spell.span);
        spells
    }
}
