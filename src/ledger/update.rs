//! The ledger's state, and the order in which an update goes through the stages.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::clocks::Clocks;
use super::corrections::Corrections;
use super::coverage::Coverage;
use super::events::{Contexts, ElementEvents};
use super::inference::Inference;
use super::intervals::{DownInterval, Reported};
use super::outage::ElementHistory;
use super::relations::Relations;
use super::resolver::Resolver;
use super::scope::{OutageSample, Scope};
use super::skew::Skew;
use super::snapshot::LedgerSnapshot;
use super::unmatched::Unmatched;
use super::weigh::LONGEST_BOOT;
use crate::model::{
    Agreement, Correction, CoverageInterval, ElementIx, EntryId, Network, Policy, Span, State,
    Time, TimeDelta,
};

pub struct Ledger {
    // The inputs.
    pub(super) resolver: Arc<Resolver>,
    pub(super) network: Arc<Network>,
    pub(super) policy: Arc<Policy>,
    pub(super) scope: Scope,
    /// One agreement for each different way that the SLAs cut time into periods.
    pub(super) calendars: Vec<Agreement>,
    pub(super) relations: Relations,
    pub(super) corrections: Arc<Corrections>,
    pub(super) coverage: Arc<Coverage>,
    pub(super) outage_sample: FxHashMap<ElementIx, OutageSample>,
    /// The causes given by the first reports of outages that were retimed into the window.
    pub(super) former_causes: FxHashMap<EntryId, Option<Arc<str>>>,
    pub(super) now: Time,
    /// Reports up to this time are read, even if it is later than `now`.
    pub(super) read_until: Time,

    // The reports, as `landing` leaves them.
    pub(super) events: Vec<ElementEvents>,
    pub(super) contexts: Contexts,
    pub(super) clocks: Clocks,
    pub(super) skews: Arc<BTreeMap<ElementIx, Arc<[Skew]>>>,
    pub(super) unmatched: Arc<Unmatched>,
    /// For each element with reports from outside the window, the span from the first of them to
    /// the last.
    pub(super) outside_reports: FxHashMap<ElementIx, Span>,
    /// The reports that were added with their times already found, so that a copy in the window is
    /// skipped.
    pub(super) timed_reports: FxHashSet<EntryId>,
    /// For each node: when it reported on ports that nothing names.
    pub(super) stray_reports: Vec<BTreeSet<Time>>,
    pub(super) last_reported: Vec<Option<Time>>,

    // The results of the later stages.
    pub(super) restarts: Vec<Vec<Time>>,
    pub(super) reported: Vec<Reported>,
    pub(super) inference: Vec<Inference>,
    pub(super) histories: Vec<Arc<ElementHistory>>,

    // What the next update must do.
    /// Elements whose events must be timed and sorted again.
    pub(super) untimed: BTreeSet<ElementIx>,
    /// Elements whose events must be read again.
    pub(super) stale: BTreeSet<ElementIx>,
    /// Elements that must be read again at some later time.
    waiting: BTreeSet<ElementIx>,
    /// Elements that are or may be down, whose history changes as time passes.
    open: BTreeSet<ElementIx>,
    corrections_changed: bool,
}

impl Ledger {
    pub fn new(resolver: Arc<Resolver>, scope: Scope) -> Self {
        let timeline = &resolver.timeline;
        let mut ledger = Self {
            network: timeline.network.clone(),
            policy: resolver.policy.clone(),
            calendars: timeline.calendars(scope.window),
            relations: Relations::new(timeline, scope.window),
            resolver,
            scope,
            corrections: Arc::default(),
            coverage: Arc::default(),
            outage_sample: FxHashMap::default(),
            former_causes: FxHashMap::default(),
            now: Time::MIN,
            read_until: Time::MIN,
            events: Vec::new(),
            contexts: Contexts::default(),
            clocks: Clocks::default(),
            skews: Arc::default(),
            unmatched: Arc::default(),
            outside_reports: FxHashMap::default(),
            timed_reports: FxHashSet::default(),
            stray_reports: Vec::new(),
            last_reported: Vec::new(),
            restarts: Vec::new(),
            reported: Vec::new(),
            inference: Vec::new(),
            histories: Vec::new(),
            untimed: BTreeSet::new(),
            stale: BTreeSet::new(),
            waiting: BTreeSet::new(),
            open: BTreeSet::new(),
            corrections_changed: true,
        };
        ledger.resize_to_network();
        ledger
    }

    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// Resizes each per-element list to the number of elements.
    fn resize_to_network(&mut self) {
        let count = self.network.elements.len();
        self.events.resize_with(count, ElementEvents::default);
        self.stray_reports.resize_with(count, BTreeSet::new);
        self.last_reported.resize(count, None);
        self.restarts.resize_with(count, Vec::new);
        self.reported.resize_with(count, Reported::default);
        self.inference.resize_with(count, Inference::default);
        self.histories.resize(count, Arc::default());
    }

    /// Switches to a resolver that [extends](Resolver::extends) the current one.
    pub fn set_resolver(&mut self, resolver: Arc<Resolver>) {
        let (window, has_grown) = (
            self.scope.window,
            resolver.timeline.network.elements.len() > self.events.len(),
        );
        let differs = |&element: &ElementIx| {
            resolver.knowledge_digest(element, window)
                != self.resolver.knowledge_digest(element, window)
        };
        self.stale.extend(
            self.using_knowledge()
                .into_iter()
                .filter(differs)
                .collect::<Vec<_>>(),
        );
        self.network = resolver.timeline.network.clone();
        if has_grown {
            self.relations = Relations::new(&resolver.timeline, window);
            self.resize_to_network();
            self.corrections_changed |=
                self.corrections.all().next().is_some() || !self.network.windows.is_empty();
        }
        self.resolver = resolver;
    }

    /// Adds a correction. Like every input, it takes effect at the next [`Self::advance`].
    pub fn add_correction(&mut self, correction: &Correction) {
        Arc::make_mut(&mut self.corrections).add(correction.clone());
        self.corrections_changed = true;
    }

    pub fn add_coverage(&mut self, interval: &CoverageInterval) {
        Arc::make_mut(&mut self.coverage).add(interval);
    }

    /// Lets the reports up to `time` bear on the outages of an earlier time, as a later `up` does on
    /// the outage at a month's end.
    pub fn look_back_from(&mut self, time: Time) {
        self.read_until = time;
    }

    /// The time up to which reports are read.
    pub fn horizon(&self) -> Time {
        self.now.max(self.read_until)
    }

    /// Brings the histories up to `now`. Reports from later than that wait.
    pub fn advance(&mut self, now: Time) -> LedgerSnapshot {
        let (everything, directory) = (
            self.network.element_ixs(),
            self.resolver.timeline.directory.clone(),
        );
        let corrections_changed = std::mem::take(&mut self.corrections_changed);
        if corrections_changed {
            Arc::make_mut(&mut self.corrections).index(&self.network, &directory, &self.relations);
        }
        if corrections_changed || now < self.now {
            self.stale.extend(everything.clone());
            for inference in &mut self.inference {
                inference.invalidate_from(Time::MIN);
            }
        }
        self.now = now.max(self.read_until);
        let coverage = Arc::make_mut(&mut self.coverage);
        let coverage_change =
            coverage.index(&self.network, &directory, self.corrections.observed());
        let can_have_doubts = |&&element: &&ElementIx| {
            self.network[element].node().is_some() || !self.histories[element].outages.is_empty()
        };
        self.open
            .extend(coverage_change.repolled.iter().filter(can_have_doubts));
        // A restart is judged by whether the node's links were polled then.
        let owners = coverage_change
            .repolled
            .iter()
            .flat_map(|&link| &self.relations.owners[link]);
        self.open
            .extend(owners.filter(|&&node| !self.restarts[node].is_empty()));
        if coverage_change.observed_changed_in_past {
            self.open
                .extend(everything.filter(|&element| !self.histories[element].outages.is_empty()));
        }

        let mut changed = self.read_stale();
        for whole in self.relations.wholes_above(&self.network, &changed) {
            let broken = self.broken_spans(whole);
            self.invalidate_from(
                whole,
                DownInterval::first_difference(&self.reported[whole].broken, &broken),
            );
            self.reported[whole].broken = broken;
            changed.insert(whole);
        }
        let inferred = self.infer(&changed);
        changed.extend(inferred);
        self.now = now;
        let changed_from = self
            .update_histories(&changed)
            .min(coverage_change.silences_from);
        // A correction can change what is excused without changing any outage, as a window's limits do.
        self.snapshot(if corrections_changed {
            Time::MIN
        } else {
            changed_from
        })
    }

    fn snapshot(&self, changed_from: Time) -> LedgerSnapshot {
        let core = self.scope.core;
        let first_start = || {
            let outages = self.histories.iter().filter_map(|history| {
                history
                    .outages
                    .iter()
                    .find(|outage| outage.span.end >= core.start)
            });
            let starts = outages
                .map(|outage| outage.span.start)
                .chain(self.coverage.start());
            starts.min().filter(|&start| start < core.end)
        };
        LedgerSnapshot {
            now: self.now,
            read_until: self.horizon(),
            core,
            window: self.scope.window,
            start: self.scope.history_start.or_else(first_start),
            changed_from,
            resolver: self.resolver.clone(),
            network: self.network.clone(),
            directory: self.resolver.timeline.directory.clone(),
            histories: self.histories.clone(),
            corrections: self.corrections.clone(),
            coverage: self.coverage.clone(),
            unmatched: self.unmatched.clone(),
            last_reported: self.last_reported.clone(),
            clock_faults: self.clocks.faults(),
            skews: self.skews.clone(),
            events: self.events.clone(),
        }
    }

    /// Reads the events of every element whose inputs have changed, and returns those elements.
    fn read_stale(&mut self) -> BTreeSet<ElementIx> {
        let (network, policy, now) = (&self.network, &self.policy, self.now);
        let zone = |device| network.zone_of(Some(device)).unwrap_or(&policy.timezone);
        self.untimed.extend(self.clocks.judge(policy, zone));
        for element in std::mem::take(&mut self.untimed) {
            self.time_events(element);
            self.stale.insert(element);
        }
        let mut stale = std::mem::take(&mut self.stale);
        let is_due = |&element: &ElementIx| self.reported[element].valid_until <= Some(now);
        stale.extend(self.waiting.extract_if(.., is_due));

        for element in stale.clone() {
            let events = self.events[element]
                .direct
                .within(Span::new(Time::MIN, now))
                .iter();
            let restarts = events.filter(|event| event.state == State::Restart);
            let mut restarts: Vec<Time> = restarts.map(|event| event.time).collect();
            restarts.dedup();
            if restarts != self.restarts[element] {
                self.restarts[element] = restarts;
                stale.extend(&self.relations.dependents[element]);
            }
        }
        let owners = stale
            .iter()
            .flat_map(|&link| &self.relations.owners[link])
            .copied();
        let owners: Vec<_> = owners
            .filter(|&node| self.reported[node].depends_on_links)
            .collect();
        stale.extend(owners);
        let bundles: BTreeSet<_> = stale
            .iter()
            .flat_map(|&element| self.bundles_around(element))
            .collect();
        for bundle in bundles {
            let family = self.bundle_family(bundle);
            stale.extend(family.filter(|&element| self.hears_from_bundle(element)));
        }

        for &element in &stale {
            let mut reported = self.read_intervals(element);
            // After a restart it is not yet known whether the node's links come back in time, so
            // read it again once the longest boot has passed.
            let booted = self.restarts[element]
                .last()
                .map(|&restart| restart + LONGEST_BOOT + TimeDelta(1));
            let dues = [reported.valid_until, booted.filter(|&time| time > now)];
            reported.valid_until = dues.into_iter().flatten().min();
            self.waiting.extend(reported.valid_until.map(|_| element));
            reported.broken = std::mem::take(&mut self.reported[element].broken);
            self.invalidate_from(element, reported.first_difference(&self.reported[element]));
            self.reported[element] = reported;
        }
        stale
    }

    /// Rebuilds the outdated histories, and returns the earliest time at which one has changed.
    fn update_histories(&mut self, changed: &BTreeSet<ElementIx>) -> Time {
        let dependents = changed
            .iter()
            .flat_map(|&element| &self.relations.dependents[element]);
        let mut outdated = std::mem::take(&mut self.open);
        outdated.extend(dependents.chain(changed));
        // An inferred outage, a restart and a gap in the polls are judged by the node's links, so they
        // change with them.
        let owners = changed
            .iter()
            .flat_map(|&link| &self.relations.owners[link]);
        let uses_links = |&&owner: &&ElementIx| {
            !self.inference[owner].intervals.is_empty()
                || !self.restarts[owner].is_empty()
                || !self.coverage.unpolled(owner).is_empty()
        };
        outdated.extend(owners.filter(uses_links));
        let observed_until = self
            .coverage
            .observed()
            .last()
            .map_or(self.now, |span| span.end);
        let mut changed_from = Time::MAX;
        for element in outdated {
            let history = self.history(element);
            let last = history.most().last().map_or(Time::MIN, |span| span.end);
            let last_interval = self
                .intervals(element)
                .last()
                .map_or(last, |interval| interval.span.end);
            let last_gap = self
                .coverage
                .unpolled(element)
                .last()
                .filter(|_| self.network[element].node().is_some());
            let is_gap_ahead = last_gap.is_some_and(|gap| gap.end > self.now);
            if last.max(last_interval) > self.now.min(observed_until) || is_gap_ahead {
                self.open.insert(element);
            }
            if history != *self.histories[element] {
                changed_from = changed_from.min(history.first_difference(&self.histories[element]));
                self.histories[element] = Arc::new(history);
            }
        }
        changed_from
    }

    /// Its reported and inferred intervals, in order.
    pub(super) fn intervals(&self, element: ElementIx) -> Vec<DownInterval> {
        let mut intervals = [
            &self.reported[element].intervals[..],
            &self.inference[element].intervals,
        ]
        .concat();
        intervals.sort_by_key(|interval| interval.span);
        intervals
    }
}
