//! Reports in; outages, charged to their cause, out.
//!
//! The result depends only on the *set* of entries, the config and the time: not on the order of
//! arrival, duplicates or batching. Each element goes through these stages, and an update
//! repeats a stage only where its inputs changed:
//!
//! 1. `landing`: a report finds its element, and gets its time from `clocks`, `repeated_hour`
//!    and `skew`;
//! 2. `witness`: each witness's reports become its claims;
//! 3. `weigh`: the claims are weighed against one another, which gives the likeliest, the least
//!    and the most time down. `edits` applies the corrections, and `intervals` joins the result;
//! 4. `inference`: links that drop together give intervals to their node or risk group;
//! 5. `account`: each interval is split into consequence, planned work, shutdown and failure.
//!
//! docs/ledger.md has the rules.

mod account;
mod amend;
mod bundles;
mod clocks;
mod corrections;
mod coverage;
mod discovery;
mod doubt;
mod edits;
mod events;
mod evidence;
mod inference;
mod intervals;
mod landing;
mod outage;
mod ports;
mod relations;
mod repeated_hour;
mod shutdowns;
mod skew;
#[cfg(test)]
mod tests;
mod uncertainty;
mod weigh;
mod witness;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use self::clocks::ClockFault;
use self::clocks::Clocks;
pub use self::corrections::Corrections;
pub use self::coverage::Coverage;
use self::discovery::Discovered;
pub use self::doubt::{Dispute, Doubt, Reason};
use self::events::{Contexts, ElementEvents};
use self::inference::Candidate;
use self::intervals::{DownInterval, Reported};
use self::landing::Unmatched;
pub use self::outage::{Charge, ElementHistory, Outage, OutageStats};
pub use self::ports::LikelyTypo;
use self::ports::StrayPorts;
use self::relations::Relations;
pub use self::skew::Skew;
use self::weigh::LONGEST_BOOT;
use crate::model::{
    Agreement, Directory, ElementIx, Entry, Network, Period, Policy, Report, ReportTimes, Span,
    State, Succession, Time, TimeDelta,
};

pub struct Ledger {
    network: Arc<Network>,
    /// The names that the config gives.
    inventory: Arc<Directory>,
    /// Those, and the discovered ones.
    directory: Arc<Directory>,
    succession: Arc<Succession>,
    policy: Policy,
    /// One agreement for each different way that the SLAs cut time into periods.
    calendars: Vec<Agreement>,
    /// How many elements the config gave; the rest were discovered.
    configured: usize,
    discovered: Discovered,
    relations: Relations,
    events: Vec<ElementEvents>,
    contexts: Contexts,
    clocks: Clocks,
    skews: Arc<BTreeMap<ElementIx, Arc<[Skew]>>>,
    corrections: Arc<Corrections>,
    coverage: Arc<Coverage>,
    unmatched: Arc<Unmatched>,
    stray_ports: Arc<StrayPorts>,
    /// For each node: when it reported on ports that nothing names.
    stray_reports: Vec<BTreeSet<Time>>,
    last_reported: Vec<Option<Time>>,
    restarts: Vec<Vec<Time>>,
    reported: Vec<Reported>,
    candidates: Vec<Vec<Candidate>>,
    inferred: Vec<Vec<DownInterval>>,
    accounts: Vec<Arc<ElementHistory>>,
    /// Elements whose events must be timed and sorted again.
    untimed: BTreeSet<ElementIx>,
    /// Elements whose events must be read again.
    stale: BTreeSet<ElementIx>,
    /// Elements that must be read again at some later time.
    waiting: BTreeSet<ElementIx>,
    /// Elements that are or may be down, whose account changes as time passes.
    open: BTreeSet<ElementIx>,
    corrections_changed: bool,
    /// Reports up to this time are read, also where it is later than now.
    hindsight: Time,
    now: Time,
}

/// The ledger at one instant. Cheap to take, and to keep.
#[derive(Clone)]
pub struct LedgerSnapshot {
    pub now: Time,
    /// When watching, or the first outage, began.
    start: Time,
    pub network: Arc<Network>,
    pub directory: Arc<Directory>,
    pub succession: Arc<Succession>,
    /// Elements from here on were discovered.
    pub configured: usize,
    pub accounts: Vec<Arc<ElementHistory>>,
    pub corrections: Arc<Corrections>,
    pub coverage: Arc<Coverage>,
    pub unmatched: Arc<Unmatched>,
    /// For each node, the time of the latest report that came from it.
    pub last_reported: Vec<Option<Time>>,
    /// The devices whose clocks have been found wrong.
    pub clock_faults: Vec<(ElementIx, ClockFault)>,
    /// For each link: the outages that its ends have told at different times, in order.
    pub skews: Arc<BTreeMap<ElementIx, Arc<[Skew]>>>,
    stray_ports: Arc<StrayPorts>,
    events: Vec<ElementEvents>,
}

impl Ledger {
    pub fn new(network: Arc<Network>, policy: Policy) -> Self {
        let inventory = Arc::new(Directory::new(&network));
        let mut ledger = Self {
            directory: inventory.clone(),
            inventory,
            succession: Arc::new(Succession::of(&network)),
            calendars: calendars(&network),
            configured: network.elements.len(),
            discovered: Discovered::default(),
            relations: Relations::new(&network),
            stray_ports: Arc::new(StrayPorts::new(&network)),
            network,
            policy,
            events: Vec::new(),
            contexts: Contexts::default(),
            clocks: Clocks::default(),
            skews: Arc::default(),
            corrections: Arc::default(),
            coverage: Arc::default(),
            unmatched: Arc::default(),
            stray_reports: Vec::new(),
            last_reported: Vec::new(),
            restarts: Vec::new(),
            reported: Vec::new(),
            candidates: Vec::new(),
            inferred: Vec::new(),
            accounts: Vec::new(),
            untimed: BTreeSet::new(),
            stale: BTreeSet::new(),
            waiting: BTreeSet::new(),
            open: BTreeSet::new(),
            corrections_changed: true,
            hindsight: Time::MIN,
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

    /// Gives each list one place for each element, and no more.
    fn make_room(&mut self) {
        let count = self.network.elements.len();
        self.relations.resize(count);
        self.events.resize_with(count, ElementEvents::default);
        self.stray_reports.resize_with(count, BTreeSet::new);
        self.last_reported.resize(count, None);
        self.restarts.resize_with(count, Vec::new);
        self.reported.resize_with(count, Reported::default);
        self.candidates.resize_with(count, Vec::new);
        self.inferred.resize_with(count, Vec::new);
        self.accounts.resize_with(count, Arc::default);
    }

    /// Leaves only the configured elements.
    fn forget_discovered(&mut self) {
        Arc::make_mut(&mut self.network)
            .elements
            .truncate(self.configured);
        self.directory = self.inventory.clone();
        self.relations = Relations::new(&self.network);
        self.make_room();
        self.clocks.forget_from(ElementIx::new(self.configured));
        for set in [
            &mut self.untimed,
            &mut self.stale,
            &mut self.waiting,
            &mut self.open,
        ] {
            set.retain(|&element| element.index() < self.configured);
        }
        self.corrections_changed = true;
    }

    /// Takes effect at the next [`Self::advance`].
    pub fn add(&mut self, entry: &Entry) {
        match entry {
            Entry::Report(report) => drop(self.add_report(report)),
            Entry::Correction(correction) => {
                Arc::make_mut(&mut self.corrections).add(correction.clone());
                self.corrections_changed = true;
            }
            Entry::Coverage(watch) => Arc::make_mut(&mut self.coverage).add(watch),
        }
    }

    /// When the event happened if its stamp is believed.
    pub fn face_time(&self, report: &Report) -> Time {
        let zone = self.zone_of(self.inventory.sender(&report.subject));
        ReportTimes::of(report, zone).at_face_value()
    }

    /// Lets the reports up to `time` bear on accounts of an earlier time, as a later `up` does on
    /// the outage at a month's end.
    pub fn look_back_from(&mut self, time: Time) {
        self.hindsight = time;
    }

    /// Brings the accounts up to `now`. Reports from later than that wait.
    pub fn advance(&mut self, now: Time) -> LedgerSnapshot {
        self.rediscover();
        let everything = self.network.element_ixs();
        if std::mem::take(&mut self.corrections_changed) {
            Arc::make_mut(&mut self.corrections).index(
                &self.network,
                &self.directory,
                &self.relations,
            );
            self.stale.extend(everything.clone());
        } else if now < self.now {
            self.stale.extend(everything.clone());
        }
        self.now = now.max(self.hindsight);
        let coverage = Arc::make_mut(&mut self.coverage);
        if coverage.index(&self.network, &self.directory, self.corrections.observed()) {
            self.open
                .extend(everything.filter(|&it| !self.accounts[it].outages.is_empty()));
        }

        let mut changed = self.read_stale();
        for whole in self.relations.wholes_above(&self.network, &changed) {
            self.reported[whole].broken = self.broken_spans(whole);
            changed.insert(whole);
        }
        let inferred = self.infer(&changed);
        changed.extend(inferred);
        self.now = now;
        self.settle_accounts(&changed);

        let first_outages = self
            .accounts
            .iter()
            .filter_map(|it| Some(it.outages.first()?.span.start));
        LedgerSnapshot {
            now,
            start: first_outages
                .chain(self.coverage.start())
                .fold(now, Time::min),
            network: self.network.clone(),
            directory: self.directory.clone(),
            succession: self.succession.clone(),
            configured: self.configured,
            accounts: self.accounts.clone(),
            corrections: self.corrections.clone(),
            coverage: self.coverage.clone(),
            unmatched: self.unmatched.clone(),
            last_reported: self.last_reported.clone(),
            clock_faults: self.clocks.faults(),
            skews: self.skews.clone(),
            stray_ports: self.stray_ports.clone(),
            events: self.events.clone(),
        }
    }

    /// Reads the events of every element that has news, and gives those elements.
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
            .filter_map(|&element| self.bundle_of(element))
            .collect();
        for bundle in bundles {
            let dependents = self.relations.dependents[bundle].iter();
            stale.extend(dependents.filter(|&&part| self.network[part].part_of == Some(bundle)));
        }

        for &element in &stale {
            let mut reported = self.read_intervals(element);
            // Whether the links of a node that has restarted come back in time is not known yet.
            let booted = self.restarts[element]
                .last()
                .map(|&at| at + LONGEST_BOOT + TimeDelta(1));
            let dues = [reported.valid_until, booted.filter(|&time| time > now)];
            reported.valid_until = dues.into_iter().flatten().min();
            self.waiting.extend(reported.valid_until.map(|_| element));
            self.reported[element] = reported;
        }
        stale
    }

    fn settle_accounts(&mut self, changed: &BTreeSet<ElementIx>) {
        let dependents = changed
            .iter()
            .flat_map(|&element| &self.relations.dependents[element]);
        let mut outdated = std::mem::take(&mut self.open);
        outdated.extend(dependents.chain(changed));
        // An inferred outage, and a restart, are known by the links around them.
        let owners = changed
            .iter()
            .flat_map(|&link| &self.relations.owners[link]);
        let uses_links = |&&owner: &&ElementIx| {
            !self.inferred[owner].is_empty() || !self.restarts[owner].is_empty()
        };
        outdated.extend(owners.filter(uses_links));
        let watched_until = self
            .coverage
            .observed()
            .last()
            .map_or(self.now, |span| span.end);
        for element in outdated {
            let account = self.account(element);
            let last = account.most().last().map_or(Time::MIN, |span| span.end);
            let last_interval = self
                .intervals(element)
                .last()
                .map_or(last, |interval| interval.span.end);
            if last.max(last_interval) > self.now.min(watched_until) {
                self.open.insert(element);
            }
            self.accounts[element] = Arc::new(account);
        }
    }

    /// Its reported and inferred intervals, in order.
    fn intervals(&self, element: ElementIx) -> Vec<DownInterval> {
        let mut intervals = [
            &self.reported[element].intervals[..],
            &self.inferred[element],
        ]
        .concat();
        intervals.sort_by_key(|interval| interval.span);
        intervals
    }
}

fn calendars(network: &Network) -> Vec<Agreement> {
    let mut calendars: Vec<Agreement> = Vec::new();
    for sla in network
        .services
        .iter()
        .filter_map(|service| service.sla.as_ref())
    {
        let is_alike = |it: &Agreement| it.period == sla.period && it.timezone == sla.timezone;
        if !matches!(sla.period, Period::Rolling(_)) && !calendars.iter().any(is_alike) {
            calendars.push(sla.clone());
        }
    }
    calendars
}
