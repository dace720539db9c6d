//! Pollers on made-up devices whose true states are known, through to the ledger.

use std::sync::Arc;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::agent_clock::{Account, AgentClock};
use super::board::Inbox;
use super::sample::{Sample, Series, Source, SourceKind, Ticks, port_state};
use super::saved::Saved;
use super::targets::Targets;
use super::tracker::{Message, Scope, Tracker};
use crate::ingest::Inventory;
use crate::ledger::LedgerSnapshot;
use crate::model::{CoverageInterval, Entry, Layer, Report, Span, Spans, State, TimeDelta};
use crate::testing::{at, config, ledger_at, observed, report, seeded};

const NETWORK: &str = r#"
link = [
    { id = "ab", a = "a", b = "b", a_interface = "Te0/1", b_interface = "xe-0/0/1" },
    { id = "bc", a = "b", b = "c", a_interface = "xe-0/0/2" },
]"#;
const ENDS: [&str; 2] = ["a Te0/1", "b xe-0/0/1"];
const EVERY: i64 = 60;
const END: i64 = 6 * 3600;

/// A tracker with one source, and all that it has stored.
struct Rig {
    tracker: Tracker,
    kind: SourceKind,
    entries: Vec<Entry>,
    started: i64,
}

impl Rig {
    fn new(kind: SourceKind) -> Self {
        Self {
            tracker: Self::tracker(kind, Saved::default(), 0),
            kind,
            entries: Vec::new(),
            started: 0,
        }
    }

    fn tracker(kind: SourceKind, saved: Saved, now: i64) -> Tracker {
        let inventory = Arc::new(Inventory::new(&config(NETWORK)).unwrap());
        let source = Source {
            kind,
            name: "test".into(),
            every: TimeDelta::SECOND.times(EVERY),
            patience: TimeDelta::SECOND.times(EVERY * 5 / 2),
            staleness: TimeDelta::ZERO,
        };
        let sources = vec![(source, Scope::Unheard { collector: None })];
        let mut tracker = Tracker::new(Targets::new(inventory.clone()), at(now));
        tracker.configure(Targets::new(inventory), sources, saved, None, at(now));
        tracker
    }

    fn hear(&mut self, report: Report) {
        self.entries.push(Entry::Report(report.clone()));
        self.tracker.hear(Inbox {
            reports: vec![report],
            has_overflowed: false,
        });
    }

    fn give(&mut self, now: i64, all: Vec<(&str, Vec<Sample>)>) {
        let series = all.into_iter().map(|(port, samples)| Series {
            subject: report(0, port, State::Up).subject,
            samples,
        });
        for message in [
            Message::Samples(series.collect()),
            Message::ReadUntil(at(now)),
        ] {
            let found = self.tracker.take(0, message, at(now));
            for found in [found, self.tracker.last_words(at(now))].concat() {
                let arrival = report(0, "ab", State::Up).arrival;
                self.entries
                    .push(Entry::Report(Report { arrival, ..found }));
            }
        }
        let intervals = self.tracker.update_coverage(at(now));
        self.entries
            .extend(intervals.into_iter().map(Entry::Coverage));
    }

    fn stop(&mut self, now: i64) {
        self.entries.push(observed(self.started, now));
        for gap in self.tracker.gaps().open() {
            self.entries.push(Entry::Coverage(CoverageInterval {
                span: Span::new(gap.span.start, at(now)),
                ..gap.clone()
            }));
        }
    }

    fn restart(&mut self, stopped: i64, started: i64) {
        self.stop(stopped);
        self.tracker = Self::tracker(self.kind, self.tracker.save(true), started);
        self.started = started;
    }

    fn finish(&mut self, now: i64) -> LedgerSnapshot {
        self.stop(now);
        ledger_at(NETWORK, &self.entries, now)
    }

    fn polled_reports(&self) -> usize {
        let is_polled = |entry: &&Entry| matches!(entry, Entry::Report(report) if report.stamp.polled_after().is_some());
        self.entries.iter().filter(is_polled).count()
    }
}

/// The true outages of a link, and how its agents count time.
#[derive(Default)]
struct Link {
    outages: Vec<[i64; 2]>,
    /// `sysUpTime` at time 0, or `None` if the samples carry no times.
    uptime: Option<u32>,
    /// The times in which the second end has no samples.
    gaps: Vec<[i64; 2]>,
}

impl Link {
    /// Its outages are further apart than a flap, and at least `shortest` long.
    fn random(rng: &mut Pcg64Mcg, shortest: i64, has_ticks: bool) -> Self {
        let (mut outages, mut time) = (Vec::new(), 0);
        while time < END - 6000 {
            let start = time + rng.random_range(500..2500);
            let longest = if rng.random() { 100 } else { 2000 };
            time = start + shortest + rng.random_range(0..longest);
            outages.push([start, time]);
        }
        // Half of the agents' counters wrap on the way.
        let uptime = if rng.random() {
            5_000_000
        } else {
            u32::MAX - rng.random_range(0..END as u32) * 100
        };
        Self {
            outages,
            uptime: has_ticks.then_some(uptime),
            gaps: Vec::new(),
        }
    }

    fn sample(&self, time: i64) -> Sample {
        let mut changes = self
            .outages
            .iter()
            .flatten()
            .filter(|&&change| change <= time);
        let is_down = changes.clone().count() % 2 == 1;
        let last_change = changes.next_back().copied().unwrap_or(-1000);
        let ticks = |uptime: u32, time: i64| uptime.wrapping_add_signed(time as i32 * 100);
        Sample {
            at: at(time),
            state: if is_down { State::Down } else { State::Up },
            ticks: self.uptime.map(|uptime| Ticks {
                uptime: ticks(uptime, time),
                last_change: ticks(uptime, last_change),
                host_uptime: None,
            }),
        }
    }

    fn down(&self) -> Spans {
        let spans = self
            .outages
            .iter()
            .map(|&[start, end]| Span::new(at(start), at(end)));
        spans.collect()
    }

    /// Polls `ends` of it out of step with each other. Each of the ends' own reports arrives with
    /// the chance `heard`.
    fn run(&self, rng: &mut Pcg64Mcg, kind: SourceKind, ends: usize, heard: f64) -> Rig {
        let mut rig = Rig::new(kind);
        let phases = [0, 1].map(|_| rng.random_range(0..EVERY));
        let changes = self
            .outages
            .iter()
            .flat_map(|&[start, end]| [(start, State::Down), (end, State::Up)]);
        let mut changes = changes.peekable();
        for now in 0..END {
            if let Some((time, state)) = changes.next_if(|&(time, _)| time == now) {
                for port in ENDS.into_iter().filter(|_| rng.random_bool(heard)) {
                    let layer = Some(Layer::Physical);
                    rig.hear(Report {
                        layer,
                        ..report(time, port, state)
                    });
                }
            }
            for (port, phase) in ENDS.into_iter().zip(phases).take(ends) {
                let is_missing = port == ENDS[1]
                    && self
                        .gaps
                        .iter()
                        .any(|&[start, end]| (start..end).contains(&now));
                if now % EVERY == phase && !is_missing {
                    rig.give(now, vec![(port, vec![self.sample(now)])]);
                }
            }
        }
        rig
    }
}

fn history(ledger: &LedgerSnapshot) -> &crate::ledger::ElementHistory {
    &ledger.histories[ledger.directory.element("ab").unwrap()]
}

fn unobserved(ledger: &LedgerSnapshot, id: &str) -> Vec<[i64; 2]> {
    let observed = ledger.observed(ledger.directory.element(id).unwrap());
    let gaps = observed.gaps(Span::new(at(0), ledger.now));
    gaps.map(|gap| [gap.start, gap.end].map(|time| (time - at(0)).seconds() as i64))
        .collect()
}

/// Whether `inner` lies within `outer`, but for the microseconds by which ties are broken.
fn is_within(inner: &Spans, outer: &Spans) -> bool {
    inner.minus(outer).length() < TimeDelta(1000)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_true_downtime_is_within_the_bounds_whatever_reports_are_lost(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let has_ticks = rng.random();
        // Only ifLastChange shows an outage that lies wholly between two polls.
        let link = Link::random(rng, if has_ticks { 1 } else { EVERY }, has_ticks);
        let kind = if rng.random() { SourceKind::Snmp } else { SourceKind::Prometheus };
        let (ends, heard) = (rng.random_range(1..=2), [0.0, 0.5, 0.8][rng.random_range(0..3)]);
        let ledger = link.run(rng, kind, ends, heard).finish(END);
        let (history, truth) = (history(&ledger), link.down());
        let story = format!("{ends} {heard} {has_ticks} {truth:?}\n{:?}\n{:?}", history.down, history.doubts);
        prop_assert!(is_within(history.least(), &truth), "{story}");
        prop_assert!(is_within(&truth, history.most()), "{story}");
        // An end that is not polled can have been down alone until its next report.
        let is_all_polled = ends == 2 || heard == 0.0;
        let doubt = history.most().length() - history.least().length();
        prop_assert!(!is_all_polled || doubt <= TimeDelta::SECOND.times(2 * EVERY * link.outages.len() as i64), "{story}");
        prop_assert_eq!(history.outages.len(), link.outages.len(), "{}", story);
    }

    #[test]
    fn gaps_at_one_end_leave_the_true_downtime_within_the_bounds(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let has_ticks = rng.random();
        let mut link = Link::random(rng, EVERY, has_ticks);
        for _ in 0..3 {
            let start = rng.random_range(0..END - 6000);
            link.gaps.push([start, start + rng.random_range(100..5000)]);
        }
        let kind = if rng.random() { SourceKind::Snmp } else { SourceKind::Prometheus };
        let ledger = link.run(rng, kind, 2, 0.0).finish(END);
        let (history, truth) = (history(&ledger), link.down());
        let story = format!("{has_ticks} {:?} {truth:?}\n{:?}\n{:?}", link.gaps, history.down, history.doubts);
        prop_assert!(is_within(history.least(), &truth), "{story}");
        prop_assert!(is_within(&truth, history.most()), "{story}");
        let error = (history.down.length() - truth.length()).abs();
        prop_assert!(error <= TimeDelta::SECOND.times(EVERY * link.outages.len() as i64), "{story}");
    }

    #[test]
    fn polls_move_no_outage_that_a_device_reported_in_full(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let has_ticks = rng.random();
        let link = Link::random(rng, 1, has_ticks);
        let ledger = link.run(rng, SourceKind::Snmp, 2, 1.0).finish(END);
        let history = history(&ledger);
        prop_assert_eq!(&history.down, &link.down());
        prop_assert!(history.doubts.is_empty(), "{:?}", history.doubts);
    }

    #[test]
    fn if_last_change_times_outages_exactly_and_only_changes_are_stored(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let link = Link::random(rng, EVERY, true);
        let mut rig = link.run(rng, SourceKind::Snmp, 1, 0.0);
        prop_assert_eq!(rig.polled_reports(), 1 + 2 * link.outages.len());
        let ledger = rig.finish(END);
        prop_assert_eq!(history(&ledger).least(), &link.down());
        prop_assert_eq!(history(&ledger).most(), &link.down());
    }
}

#[test]
fn a_missing_series_is_unobserved_and_ends_no_outage() {
    let link = Link {
        outages: vec![[990, 9000]],
        uptime: None,
        ..Link::default()
    };
    let mut rig = Rig::new(SourceKind::Prometheus);
    for now in (0..=6000).step_by(EVERY as usize) {
        let is_there = now <= 1200 || (3000..=4200).contains(&now);
        rig.give(
            now,
            Vec::from_iter(is_there.then(|| (ENDS[0], vec![link.sample(now)]))),
        );
    }
    let ledger = rig.finish(6000);
    assert_eq!(unobserved(&ledger, "ab"), [[1260, 3000], [4260, 6000]]);
    assert_eq!(
        unobserved(&ledger, "bc"),
        [[0, 6000]],
        "it never had a series"
    );
    assert!(history(&ledger).is_down());
    assert_eq!(
        history(&ledger).least().length().seconds(),
        (180 + 1260) as f64
    );
}

#[test]
fn a_hole_between_two_readings_is_unobserved_unless_the_other_end_has_samples() {
    let link = Link {
        outages: Vec::new(),
        uptime: None,
        ..Link::default()
    };
    let samples = |hole: std::ops::Range<i64>| {
        let times = (0..=60).filter(|time| !hole.contains(time));
        times.map(|time| link.sample(time)).collect::<Vec<_>>()
    };
    let mut rig = Rig::new(SourceKind::Prometheus);
    rig.give(
        60,
        vec![(ENDS[0], samples(10..40)), (ENDS[1], samples(30..50))],
    );
    assert_eq!(unobserved(&rig.finish(60), "ab"), [[30, 40]]);
}

#[test]
fn what_prometheus_kept_while_it_was_out_of_reach_or_the_daemon_stopped_is_filled_in() {
    let link = Link {
        outages: vec![[2010, 2610]],
        uptime: None,
        ..Link::default()
    };
    for is_restart in [false, true] {
        let mut rig = Rig::new(SourceKind::Prometheus);
        let read = |rig: &mut Rig, from: i64, until: i64| {
            let times = (from..=until).step_by(EVERY as usize);
            rig.give(
                until,
                vec![(ENDS[0], times.map(|time| link.sample(time)).collect())],
            );
        };
        read(&mut rig, 0, 600);
        if is_restart {
            rig.restart(600, 6000);
        } else {
            assert!(rig.tracker.update_coverage(at(3000)).is_empty());
            assert!(rig.tracker.gaps().since("ab").is_some());
        }
        read(&mut rig, 480, 6000);
        let ledger = rig.finish(6010);
        assert_eq!(history(&ledger).down, link.down());
        assert_eq!(unobserved(&ledger, "ab"), [[0; 2]; 0]);
        assert_eq!(unobserved(&ledger, "bc"), [[0, 6010]]);
    }
}

#[test]
fn an_agent_vouches_for_the_time_since_a_ports_last_change() {
    let stopped_during = |outages: Vec<[i64; 2]>| {
        let link = Link {
            outages,
            uptime: Some(5_000_000),
            ..Link::default()
        };
        let mut rig = Rig::new(SourceKind::Snmp);
        rig.give(0, vec![(ENDS[0], vec![link.sample(0)])]);
        rig.restart(30, 9000);
        rig.give(9000, vec![(ENDS[0], vec![link.sample(9000)])]);
        rig.finish(9010)
    };
    assert_eq!(unobserved(&stopped_during(Vec::new()), "ab"), [[0; 2]; 0]);
    let ledger = stopped_during(vec![[3000, 4000]]);
    assert_eq!(unobserved(&ledger, "ab"), [[60, 4000]]);
    assert_eq!(*history(&ledger).most(), Span::new(at(0), at(4000)).into());
    assert_eq!(history(&ledger).outages[0].span.end, at(4000));
}

#[test]
fn a_wrap_of_the_uptime_is_no_restart_and_a_restart_of_the_agent_none_of_the_device() {
    let clock = |time, uptime, last_change, host_uptime| AgentClock {
        at: at(time),
        ticks: Ticks {
            uptime,
            last_change,
            host_uptime,
        },
    };
    let before = clock(0, u32::MAX - 999, 777, None);
    let account = |now: AgentClock| now.account_since(before);
    assert_eq!(account(clock(60, 5000, 777, None)), Account::Unchanged);
    assert_eq!(
        account(clock(60, 5000, u32::MAX - 499, None)),
        Account::ChangedAt(at(5))
    );

    let before = clock(0, 90_000_000, 80_000_000, None);
    let account = |now: AgentClock| now.account_since(before);
    let restarted = Account::Restarted {
        at: at(200),
        changed_at: Some(at(260)),
    };
    assert_eq!(account(clock(300, 10_000, 6000, Some(12_000))), restarted);
    assert_eq!(
        account(clock(300, 10_000, 6000, Some(99_000_000))),
        Account::Unknown
    );
    assert_eq!(
        account(clock(300, 10_000, 80_000_000, None)),
        Account::Unknown,
        "it wrapped early"
    );
}

#[test]
fn an_agent_whose_last_change_is_always_now_makes_no_outage() {
    let mut rig = Rig::new(SourceKind::Snmp);
    for now in (0..600).step_by(EVERY as usize) {
        let uptime = 70_000 + now as u32 * 100;
        let ticks = Some(Ticks {
            uptime,
            last_change: uptime,
            host_uptime: None,
        });
        rig.give(
            now,
            vec![(
                ENDS[0],
                vec![Sample {
                    at: at(now),
                    state: State::Up,
                    ticks,
                }],
            )],
        );
    }
    assert_eq!(rig.polled_reports(), 1);
}

#[test]
fn each_status_of_if_mib_has_its_state() {
    let states: Vec<_> = (0..=8).map(|oper| port_state(oper, Some(1))).collect();
    let (up, down) = (Some(State::Up), Some(State::Down));
    assert_eq!(states, [None, up, down, down, None, down, down, down, None]);
    assert_eq!(port_state(2, Some(2)), Some(State::AdminDown));
}
