//! Helpers for unit tests.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

use crate::analysis::{Archive, HistoryKeeper, Observed, Observer, Persistence};
use crate::journal::{Journal, Seals};
use crate::ledger::{Ledger, LedgerSnapshot, Resolver, Scope, SubjectIndex};
use crate::model::{
    Action, Correction, CoverageInterval, EarlyEnd, Entry, EntryId, Impact, Notice, NoticeStatus,
    NoticedCircuit, Report, Setup, Span, Stamp, State, Subject, Time, TimeDelta, Window,
    WindowLimits,
};

/// A property-test config that generates the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(9839),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn time(text: &str) -> Time {
    text.parse::<jiff::Timestamp>().unwrap().into()
}

pub fn span(start: &str, end: &str) -> Span {
    Span::new(time(start), time(end))
}

pub fn config(toml: &str) -> crate::config::Config {
    crate::config::Config::parse(toml, Path::new("test.toml"))
        .unwrap_or_else(|error| panic!("{error}\n{toml}"))
}

/// A file under `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(
        (actual - expected).abs() <= relative * expected.abs(),
        "{actual:e} is not within {relative:e} of {expected:e}"
    );
}

/// Seconds from the start of March 2026, a Sunday.
pub fn at(seconds: i64) -> Time {
    time("2026-03-01T00:00Z") + TimeDelta::SECOND.times(seconds)
}

/// A line of an event file. `subject` is an element's id, or `host interface`.
pub fn report(seconds: i64, subject: &str, state: State) -> Report {
    static ARRIVAL: AtomicI64 = AtomicI64::new(0);
    let arrival = ARRIVAL.fetch_add(1, Ordering::Relaxed);
    Report {
        id: EntryId::of(&[&arrival.to_le_bytes()]),
        subject: match subject.split_once(' ') {
            Some((host, interface)) => Subject::Device {
                host: Some(host.into()),
                sender: None,
                interface: (!interface.is_empty()).then(|| interface.into()),
            },
            None => Subject::Element(subject.into()),
        },
        state,
        layer: None,
        stamp: Stamp::Exact(at(seconds)),
        received_at: None,
        sequence: None,
        arrival,
        source: "test".into(),
        cause: None,
        fault: None,
        text: None,
    }
}

/// A `down` and an `up`.
pub fn outage(subject: &str, start: i64, end: i64) -> [Entry; 2] {
    [
        report(start, subject, State::Down),
        report(end, subject, State::Up),
    ]
    .map(Entry::Report)
}

pub fn observed(start: i64, end: i64) -> Entry {
    Entry::Coverage(CoverageInterval::observed(Span::new(at(start), at(end))))
}

pub fn correction(made_at: i64, action: Action) -> Entry {
    let id = EntryId::at(at(made_at), &[&serde_json::to_vec(&action).unwrap()]);
    Entry::Correction(Correction {
        id,
        made_at: at(made_at),
        author: "noc".into(),
        reason: "test".into(),
        action,
    })
}

/// A random window or supplier's notice over `span`, or an early end within it of one of `windows`.
/// Notices share few UIDs, so that they update and cancel each other.
pub fn planned_work(
    rng: &mut impl RngExt,
    element: Arc<str>,
    span: Span,
    windows: Vec<EntryId>,
) -> Action {
    let within = span.start + TimeDelta(rng.random_range(0..span.length().0));
    let limits = WindowLimits {
        counts: rng.random_bool(0.2),
        max_impact: None,
    };
    match rng.random_range(0..4) {
        0 => Action::EndWindow {
            end: EarlyEnd {
                at: within,
                windows,
                configured_for: Some(element.clone()),
                elements: vec![element],
            },
        },
        1 => Action::Notice {
            notice: Notice {
                provider: "fibre.example".into(),
                account: String::new(),
                maintenance_id: String::new(),
                uid: rng.random_range(0..2).to_string(),
                sequence: rng.random_range(0..3),
                stamp: [span.start - TimeDelta::DAY, within][rng.random_range(0..2)],
                status: NoticeStatus::ALL[rng.random_range(0..NoticeStatus::ALL.len())],
                span: Some(span),
                circuits: vec![NoticedCircuit {
                    id: element.to_string(),
                    impact: Impact::Outage,
                    elements: rng
                        .random_bool(0.7)
                        .then_some(element)
                        .into_iter()
                        .collect(),
                }],
                limits,
            },
        },
        _ => Action::AddWindow {
            window: Window {
                limits: WindowLimits {
                    max_impact: (!limits.counts && rng.random()).then_some(TimeDelta::MINUTE),
                    ..limits
                },
                ..Window::once(vec![element], span)
            },
        },
    }
}

/// One ledger for all time, with nothing sealed. It is ready for `entries`, but has none yet.
pub fn whole_ledger(setup: Setup, entries: &[Entry]) -> Ledger {
    let mut subjects = SubjectIndex::default();
    for entry in entries {
        if let Entry::Report(report) = entry {
            subjects.add(report, &[]);
        }
    }
    let resolver = Resolver::new(&setup.timeline, setup.policy.into(), &subjects);
    Ledger::new(
        resolver.into(),
        Scope {
            core: Span::ALWAYS,
            window: Span::ALWAYS,
            history_start: None,
        },
    )
}

pub fn give(ledger: &mut Ledger, entry: &Entry) {
    match entry {
        Entry::Report(report) => ledger.add_report(report),
        Entry::Correction(correction) => ledger.add_correction(correction),
        Entry::Coverage(interval) => ledger.add_coverage(interval),
        Entry::Revision(_) | Entry::ConfigPart(_) | Entry::Statement(_) => {}
    }
}

pub fn ledger_at(toml: &str, entries: &[Entry], now: i64) -> LedgerSnapshot {
    let mut ledger = whole_ledger(config(toml).setup(), entries);
    for entry in entries.iter() {
        give(&mut ledger, entry);
    }
    ledger.advance(at(now))
}

/// An observer with a journal of its own, in memory.
pub struct Analyser {
    journal: Arc<Mutex<Journal>>,
    pub observer: Observer,
}

impl Analyser {
    pub fn new(toml: &str) -> Self {
        let journal = Arc::new(Mutex::new(Journal::in_memory().unwrap()));
        let archive = Archive::new(journal.clone(), Arc::new(Seals::in_memory().unwrap()));
        let keeper = HistoryKeeper::new(archive, Persistence::Kept, config(toml).setup()).unwrap();
        Self {
            journal,
            observer: Observer::new(keeper),
        }
    }

    pub fn add(&mut self, entries: &[Entry]) {
        self.journal.lock().unwrap().append(entries).unwrap();
        for entry in entries.iter() {
            self.observer.keeper.add(entry);
        }
    }

    pub fn observe(&mut self, now: i64) -> Arc<Observed> {
        self.observer.observe(at(now)).unwrap()
    }
}
