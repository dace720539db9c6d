//! Sealed history equals that from scratch, whatever has happened on the way to it.

mod edges;
mod world;

use std::fmt::Debug;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use self::world::{DAY, END, Faults, World, setup};
use super::{Archive, Elements, History, HistoryKeeper, Persistence};
use crate::journal::{Journal, Seals};
use crate::model::State::{AdminDown, Down, Up};
use crate::model::{
    ConditionIx, Entry, Row, SealId, SealStore, Segment, Setup, Span, StorageError, StorageResult,
    Time, TimeDelta,
};
use crate::sla::{ServiceLogic, Tracer};
use crate::testing::{at, give, observed, outage, report, seeded, whole_ledger};

/// Takes only so many more writes, as a process that is killed does.
struct MortalSeals {
    seals: Seals,
    writes_left: AtomicI64,
    sealed: AtomicI64,
}

impl MortalSeals {
    fn write(&self) -> StorageResult<&Seals> {
        let is_alive = self.writes_left.fetch_sub(1, Ordering::Relaxed) > 0;
        is_alive
            .then_some(&self.seals)
            .ok_or(StorageError::Cache("killed".to_owned()))
    }
}

impl SealStore for MortalSeals {
    fn add(&self, rows: &[Row]) -> StorageResult<SealId> {
        self.sealed.fetch_add(1, Ordering::Relaxed);
        self.write()?.add(rows)
    }

    fn get(&self, seal: SealId, key: &str) -> StorageResult<Option<Vec<u8>>> {
        self.seals.get(seal, key)
    }

    fn scan(&self, seal: SealId, kind: char) -> StorageResult<Vec<Row>> {
        self.seals.scan(seal, kind)
    }

    fn checkpoint(&self) -> StorageResult<Option<Vec<u8>>> {
        self.seals.checkpoint()
    }

    fn set_checkpoint(&self, checkpoint: &[u8]) -> StorageResult<()> {
        self.write()?.set_checkpoint(checkpoint)
    }

    fn drop_all_but(&self, kept: &[SealId]) -> StorageResult<()> {
        self.write()?.drop_all_but(kept)
    }
}

/// A data directory, and the keeper of the process that has it open.
struct Process {
    journal: Arc<Mutex<Journal>>,
    seals: Arc<MortalSeals>,
    entries: Vec<Entry>,
    setup: Setup,
    keeper: HistoryKeeper,
}

impl Process {
    fn new(setup: Setup, entries: &[Entry]) -> Self {
        let journal = Arc::new(Mutex::new(Journal::in_memory().unwrap()));
        let seals = Arc::new(MortalSeals {
            seals: Seals::in_memory().unwrap(),
            writes_left: i64::MAX.into(),
            sealed: 0.into(),
        });
        let keeper = HistoryKeeper::new(
            Archive::new(journal.clone(), seals.clone()),
            Persistence::Kept,
            setup.clone(),
        )
        .unwrap();
        let mut process = Self {
            journal,
            seals,
            entries: Vec::new(),
            setup,
            keeper,
        };
        process.add(entries);
        process
    }

    fn add(&mut self, entries: &[Entry]) {
        self.journal.lock().unwrap().append(entries).unwrap();
        entries.iter().for_each(|entry| self.keeper.add(entry));
        self.entries.extend_from_slice(entries);
    }

    fn update(&mut self, now: i64) -> Arc<History> {
        self.keeper.update(at(now)).unwrap()
    }

    fn restart(&mut self) {
        self.seals.writes_left.store(i64::MAX, Ordering::Relaxed);
        let archive = Archive::new(self.journal.clone(), self.seals.clone());
        self.keeper = HistoryKeeper::new(archive, Persistence::Kept, self.setup.clone()).unwrap();
        self.entries.iter().for_each(|entry| self.keeper.add(entry));
    }

    fn kill_while_updating(&mut self, now: i64, writes_left: i64) {
        self.seals.writes_left.store(writes_left, Ordering::Relaxed);
        self.keeper.update(at(now)).ok();
        self.restart();
    }

    fn reload(&mut self, setup: Setup, now: i64) {
        self.keeper = self
            .update(now)
            .keeper_under(Persistence::Kept, setup.clone())
            .unwrap();
        self.setup = setup;
    }

    /// How many segments `work` seals.
    fn count_sealed(&mut self, work: impl FnOnce(&mut Self)) -> i64 {
        self.seals.sealed.store(0, Ordering::Relaxed);
        work(self);
        self.seals.sealed.load(Ordering::Relaxed)
    }
}

fn read_back(history: &History) -> History {
    let services: Vec<ConditionIx> = history.timeline().service_ixs().collect();
    history
        .look_back(Span::ALWAYS, Elements::All)
        .unwrap()
        .look_back_at_services(Span::ALWAYS, &services)
        .unwrap()
}

/// Lines that each name one result, so that a difference says where it is.
#[derive(Default)]
struct Results(Vec<String>);

impl Results {
    fn add(&mut self, owner: &str, what: &str, value: impl Debug) {
        self.0.push(format!("{owner}: {what}: {value:?}"));
    }

    /// Everything that can be asked of a history.
    fn of(history: &History) -> Self {
        let (whole, mut results) = (read_back(history), Self::default());
        results.add("history", "span", history.ledger.history());
        results.add("history", "unmatched", history.unmatched());
        for (ix, element) in history.ledger.network.enumerate() {
            results.add(&element.id, "history", &whole.ledger.histories[ix]);
            results.add(&element.id, "totals", history.element_totals(ix));
        }
        for (ix, service) in ConditionIx::enumerate(history.timeline().services()) {
            results.add(&service.id, "history", &whole.services[ix]);
            results.add(&service.id, "sums", history.service_sums(ix));
            results.add(
                &service.id,
                "running period",
                history
                    .running_period(ix)
                    .map(|period| history.sla_status(ix, period)),
            );
        }
        history
            .review(Span::ALWAYS)
            .unwrap()
            .iter()
            .for_each(|item| results.add("history", "review", item));
        results
    }

    #[track_caller]
    fn assert_same(&self, other: &Self) {
        for (own, other) in self.0.iter().zip(&other.0) {
            // The lines are long, so only the place where they part is shown.
            let same = own
                .bytes()
                .zip(other.bytes())
                .take_while(|(a, b)| a == b)
                .count();
            let [left, right] = [own, other]
                .map(|line| &line[same.saturating_sub(200)..line.len().min(same + 300)]);
            assert!(own == other, "{own:.40}\n left: {left}\nright: {right}");
        }
        assert_eq!(self.0.len(), other.0.len());
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn sealed_equals_from_scratch_under_late_reports_corrections_reloads_restarts_and_kills(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut world = World::new(rng, Faults::All);
        let mut configs = vec![(rng.random_range(0..world::VARIANTS), Time::MIN)];
        let (mut process, mut now) = (Process::new(setup(&configs), &[]), 0);
        while now < END {
            now += if rng.random() { rng.random_range(1..DAY) } else { rng.random_range(DAY..50 * DAY) };
            process.add(&world.arrived_by(now));
            match rng.random_range(0..10) {
                0 => process.restart(),
                1 => process.kill_while_updating(now, rng.random_range(0..12)),
                2 | 4 => {
                    let since = at(if rng.random() { now } else { rng.random_range(0..now) });
                    let mut next = configs.clone();
                    next.retain(|&(_, earlier)| earlier < since);
                    next.push((rng.random_range(0..world::VARIANTS), since));
                    process.reload(setup(&next), now);
                    if rng.random() {
                        // The kill comes before or after the new config is on record.
                        if rng.random() {
                            next.clone_from(&configs);
                        }
                        process.setup = setup(&next);
                        process.kill_while_updating(now, rng.random_range(0..12));
                    }
                    configs = next;
                }
                3 => {
                    let history = read_back(&process.update(now));
                    process.add(world::correction_of(&history, rng, now).as_slice());
                }
                _ => {}
            }
            let running = process.update(now);
            if now >= END || rng.random_bool(0.3) {
                let fresh = Process::new(setup(&configs), &process.entries).update(now);
                Results::of(&running).assert_same(&Results::of(&fresh));
            }
        }
    }

    /// A guess at a lost time rests on the outages around it, which sealing limits, so none is lost here.
    #[test]
    fn the_seams_between_segments_leave_no_trace(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut entries = World::new(rng, Faults::NothingLost).arrived_by(i64::MAX);
        // Were `ab` replaced before any report, its port would look like a typo, and sealing limits that doubt.
        entries.push(Entry::Report(report(0, "a Te0/1", Up)));
        let mut variants = [Time::MIN, at(rng.random_range(0..END))].map(|since| (rng.random_range(0..world::VARIANTS) & !world::OTHER_PORT, since));
        // If `ab` came back, it would lack the reports of the time between.
        variants[1].0 |= variants[0].0 & world::REPLACED;
        let sealed = Process::new(setup(&variants), &entries).update(END);
        let read_back = read_back(&sealed);

        let mut ledger = whole_ledger(setup(&variants), &entries);
        entries.iter().for_each(|entry| give(&mut ledger, entry));
        let (whole, logic) = (ledger.advance(at(END)), ServiceLogic::new(sealed.timeline()));
        prop_assert_eq!(sealed.ledger.history(), whole.history());
        for (ix, element) in whole.network.enumerate() {
            let [own, expected] = [&read_back.ledger, &whole].map(|ledger| &ledger.histories[ix]);
            prop_assert_eq!(&own.outages, &expected.outages, "{}", element.id);
            prop_assert_eq!((own.least(), own.most()), (expected.least(), expected.most()), "{}", element.id);
            prop_assert_eq!(sealed.element_sums(ix), whole.stats(ix, Span::ALWAYS).sums, "{}", element.id);
        }
        let past = Span::new(Time::MIN, at(END));
        for (ix, service) in ConditionIx::enumerate(sealed.timeline().services()) {
            let expected = Tracer::new(&logic, &whole).trace_core(ix);
            prop_assert_eq!(read_back.services[ix].down.clip(past), expected.down.clip(past), "{}", service.id);
            let in_force = logic.in_force(ix).clip(whole.history());
            prop_assert_eq!(sealed.service_sums(ix), expected.sums(&in_force, whole.coverage.observed()), "{}", service.id);
        }
    }

    #[test]
    fn every_instant_in_force_is_in_exactly_one_period(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut times: Vec<Time> = (0..4).map(|_| at(rng.random_range(0..END))).chain([Time::MIN]).collect();
        times.sort_unstable();
        let configs: Vec<_> = times.into_iter().map(|since| (rng.random_range(0..world::VARIANTS), since)).collect();
        let history = Process::new(setup(&configs), &[observed(0, END)]).update(END);
        for (ix, service) in ConditionIx::enumerate(history.timeline().services()) {
            let periods = history.periods(ix, Span::ALWAYS);
            let edges = periods.iter().flat_map(|period| [period.span.start, period.span.end]);
            let random = (0..50).map(|_| at(rng.random_range(0..END)));
            for time in edges.flat_map(|edge| [edge - TimeDelta(1), edge]).chain(random).filter(|&time| (at(0)..at(END)).contains(&time)) {
                let is_owed = history.logic.in_force(ix).contains(time) && service.sla.at(time).is_some();
                let holding = periods.iter().filter(|period| period.span.contains(time)).count();
                prop_assert_eq!(holding, usize::from(is_owed), "{} at {}", service.id, time);
            }
        }
    }
}

#[test]
fn only_what_is_touched_is_sealed_again() {
    let (end, first) = (720 * DAY, [(0, Time::MIN)]);
    let mut entries: Vec<Entry> = (1..720)
        .step_by(10)
        .flat_map(|day| outage("bc", day * DAY, day * DAY + 60))
        .collect();
    entries.push(observed(0, end));
    let mut process = Process::new(setup(&first), &entries);
    let mut count = |change: &dyn Fn(&mut Process)| {
        process.count_sealed(|process| {
            change(process);
            process.update(end);
        })
    };
    assert!(count(&|_| {}) >= i64::from(Segment::of(at(end)).0 - Segment::of(at(0)).0) - 1);
    assert_eq!(count(&Process::restart), 0);
    assert_eq!(
        count(&|process| process.reload(setup(&[first[0], (1, at(end))]), end)),
        0
    );
    // A segment's ledger also reads the two beside it.
    assert_eq!(
        count(&|process| process.add(&outage("da", 315 * DAY, 315 * DAY + 60))),
        3
    );
    assert!((1..=4).contains(&count(&|process| {
        process.reload(setup(&[first[0], (1, at(end - 90 * DAY))]), end)
    })));
}

#[test]
fn sealing_that_is_cut_off_goes_on_where_it_was() {
    let end = 720 * DAY;
    let entries: Vec<Entry> = (1..720)
        .step_by(10)
        .flat_map(|day| outage("bc", day * DAY, day * DAY + day))
        .collect();
    let [mut undisturbed, mut killed] =
        [(); 2].map(|()| Process::new(setup(&[(0, Time::MIN)]), &entries));
    let finish = |process: &mut Process| drop(process.update(end));
    let all = undisturbed.count_sealed(finish);
    // Twelve seals, and three saves of two writes each.
    killed.kill_while_updating(end, 18);
    assert_eq!(killed.count_sealed(finish), all - 12);
    Results::of(&killed.update(end)).assert_same(&Results::of(&undisturbed.update(end)));
}

/// The link ab, whose end a moves from Te0/1 to Te0/2 at `moved`.
fn with_port_moved(moved: i64) -> Setup {
    setup(&[(0, Time::MIN), (world::OTHER_PORT, at(moved))])
}

#[test]
fn a_port_that_leaves_its_link_is_down_no_longer() {
    const HOUR: i64 = 3600;
    let (old, spare, far) = ("a Te0/1", "a Te0/2", "b xe-0/0/1");
    let check = |events: &[(i64, &str, _)], moved: i64, expected: [i64; 3]| {
        let reports = events
            .iter()
            .map(|&(time, port, state)| Entry::Report(report(time, port, state)));
        let entries: Vec<Entry> = reports.chain([observed(0, END)]).collect();
        let mut process = Process::new(setup(&[(0, Time::MIN)]), &entries);
        process.reload(with_port_moved(moved), moved);
        for now in [moved + 2 * DAY, END] {
            let ledger = read_back(&process.update(now)).ledger;
            let link = &ledger.histories[ledger.directory.element("ab").unwrap()];
            assert!(!link.is_down() && link.dispute.is_none());
            let lengths = [link.least(), &link.down, link.most()]
                .map(|spans| spans.length().seconds() as i64);
            assert_eq!(lengths, expected, "{events:?} at {now}");
        }
    };
    let dead = (20 * HOUR, old, Down);
    check(&[dead, (23 * HOUR, spare, Up)], DAY, [4 * HOUR; 3]);
    check(
        &[dead, (20 * HOUR, far, Down), (23 * HOUR, far, Up)],
        DAY,
        [3 * HOUR; 3],
    );
    // The spare's own outage is another one.
    check(
        &[dead, (2 * DAY, spare, Down), (2 * DAY + HOUR, spare, Up)],
        DAY,
        [5 * HOUR; 3],
    );
    // The other end still says that the link is down.
    check(
        &[dead, (20 * HOUR, far, Down), (26 * HOUR, far, Up)],
        DAY,
        [6 * HOUR; 3],
    );
    for state in [Down, AdminDown] {
        check(&[(DAY, old, state)], 151 * DAY, [0, 150 * DAY, 150 * DAY]);
    }
}

#[test]
fn a_shutdown_ends_when_its_port_leaves_even_if_that_is_dated_anew_segments_later() {
    let mut entries = outage("b xe-0/0/1", DAY, 200 * DAY).to_vec();
    entries.extend([
        Entry::Report(report(DAY, "a Te0/1", AdminDown)),
        observed(0, END),
    ]);
    let mut process = Process::new(with_port_moved(80 * DAY), &entries);
    process.reload(with_port_moved(70 * DAY), END);
    let ledger = read_back(&process.update(END)).ledger;
    let link = &ledger.histories[ledger.directory.element("ab").unwrap()];
    let outages: Vec<_> = link
        .outages
        .iter()
        .map(|outage| (outage.is_failure(), outage.span))
        .collect();
    let days = |start, end| Span::new(at(start * DAY), at(end * DAY));
    assert_eq!(outages, [(false, days(1, 70)), (true, days(70, 200))]);
}
