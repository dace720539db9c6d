//! What the pollers share with the rest of the daemon.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::model::{CoverageInterval, Entry, Report, Span, Time};

/// Past this many reports that the pollers have not taken, they are told only that they missed some.
const MOST_WAITING: usize = 100_000;
/// A trap can be this many hundredths of a second older than the last poll of its device.
const TRAP_DELAY: u32 = 6000;

#[derive(Default)]
pub struct PollBoard(Mutex<Shared>);

#[derive(Default)]
struct Shared {
    /// Other feeds' reports that the pollers have yet to take. Is `None` while nothing is polled.
    inbox: Option<Inbox>,
    gaps: Vec<CoverageInterval>,
    interfaces: FxHashMap<Arc<str>, InterfaceNames>,
    health: BTreeMap<Arc<str>, PollerHealth>,
}

#[derive(Default)]
pub struct Inbox {
    pub reports: Vec<Report>,
    pub has_overflowed: bool,
}

/// The names of one device's interfaces.
#[derive(Default)]
pub struct InterfaceNames {
    pub by_index: FxHashMap<u32, Arc<str>>,
    /// The device's `sysUpTime` when they were read, if that is known.
    pub uptime: Option<u32>,
}

/// How one source fares.
#[derive(Clone, Debug, Default)]
pub struct PollerHealth {
    pub last_answer: Option<Time>,
    /// The ports and elements whose state it knows now.
    pub targets: usize,
    /// The last error of each device, or of the server, that fails.
    pub errors: BTreeMap<String, String>,
}

impl PollBoard {
    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells the pollers of entries that have been stored.
    pub fn tell(&self, entries: &[Entry]) {
        let Some(inbox) = &mut self.lock().inbox else {
            return;
        };
        for entry in entries {
            match entry {
                Entry::Report(_) if inbox.reports.len() >= MOST_WAITING => {
                    inbox.has_overflowed = true;
                }
                Entry::Report(report) => inbox.reports.push(report.clone()),
                _ => {}
            }
        }
    }

    /// How many elements are in a gap, or `None` if nothing is polled.
    pub fn missing_elements(&self) -> Option<usize> {
        let shared = self.lock();
        let lists = shared.gaps.iter().filter_map(|gap| gap.polled.as_ref());
        shared
            .inbox
            .is_some()
            .then(|| lists.map(|polled| polled.ids.len()).sum())
    }

    pub(super) fn set_polling(&self, is_polling: bool) {
        let mut shared = self.lock();
        shared.inbox = is_polling.then(|| shared.inbox.take().unwrap_or_default());
    }

    pub(super) fn take_inbox(&self) -> Inbox {
        let mut shared = self.lock();
        shared
            .inbox
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }

    /// The gaps in the polls that go on, up to `now`.
    pub fn gaps(&self, now: Time) -> Vec<CoverageInterval> {
        let extended = |gap: &CoverageInterval| CoverageInterval {
            span: Span::new(gap.span.start, now),
            ..gap.clone()
        };
        self.lock().gaps.iter().map(extended).collect()
    }

    pub(super) fn set_gaps(&self, gaps: &[CoverageInterval]) {
        self.lock().gaps = gaps.to_vec();
    }

    /// The name of a node's interface, unless `uptime` shows that the node has restarted since it
    /// was polled, which can renumber its interfaces.
    pub fn interface_name(&self, node: &str, index: u32, uptime: u32) -> Option<Arc<str>> {
        let shared = self.lock();
        let names = shared.interfaces.get(node)?;
        let is_current = |polled: u32| uptime.saturating_add(TRAP_DELAY) >= polled;
        let name = names.by_index.get(&index)?;
        names.uptime.is_none_or(is_current).then(|| name.clone())
    }

    pub(super) fn set_interface_names(&self, node: Arc<str>, names: InterfaceNames) {
        self.lock().interfaces.insert(node, names);
    }

    /// Each source's health, by its name.
    pub fn health(&self) -> BTreeMap<Arc<str>, PollerHealth> {
        self.lock().health.clone()
    }

    pub(super) fn set_health(&self, health: BTreeMap<Arc<str>, PollerHealth>) {
        self.lock().health = health;
    }
}
