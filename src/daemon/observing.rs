//! The thread that keeps the history up to date with the journal.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::forecasting::{Latest, Observation};
use super::heartbeat::HEARTBEAT;
use super::mailbox::Message;
use super::revisions::recorded_setup;
use crate::analysis::{Archive, HistoryKeeper, Observed, Observer, Persistence};
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Inventory;
use crate::journal::{Reader, Seals};
use crate::model::{
    CoverageInterval, Entry, ReportStore, Span, StorageError, StorageResult, Time, TimeDelta,
};
use crate::serve::Published;

/// A recompute waits this long, because both ends of a link, and both layers, report within moments
/// of one another.
const DEBOUNCE: Duration = Duration::from_millis(20);
/// This many new entries make an event storm, in which storing comes first: recomputes pause so
/// that they take only a tenth of the time.
const STORM_ENTRIES: usize = 2000;
const LONGEST_STORM_PAUSE: Duration = Duration::from_secs(2);
/// The longest time between recomputes while something is down, since downtime then grows without
/// any event.
const INTERVAL_WHILE_DOWN: Duration = Duration::from_secs(5);
/// A journal with no more segments than are kept in memory has nothing to seal.
const OPEN_SEGMENTS: usize = 2;

pub struct Observing {
    pub journal: Arc<Reader>,
    pub config: watch::Receiver<Arc<Config>>,
    pub inventory: watch::Receiver<Arc<Inventory>>,
    pub publisher: watch::Sender<Published>,
    pub observations: Arc<Latest>,
}

impl Observing {
    /// Returns only when the journal cannot be read, or the daemon is exiting.
    pub fn run(self, messages: &Receiver<Message>) -> anyhow::Result<()> {
        let mut observer = self.first_observer()?;
        let mut last_change = 0;
        let mut coverage = None;
        let mut due = Instant::now() + DEBOUNCE;
        let mut new_entries = 0;
        let mut paused_until = Instant::now();
        loop {
            let every = Duration::from(self.config.borrow().recompute_every);
            match messages.recv_timeout(due.saturating_duration_since(Instant::now())) {
                Ok(message) => {
                    match message {
                        Message::Stored {
                            reports,
                            notes,
                            coverage: latest,
                        } => {
                            notes.iter().for_each(|note| observer.keeper.add(note));
                            coverage = latest;
                            new_entries += reports + notes.len();
                        }
                        Message::Swap(mut next) => {
                            // Corrections and coverage may have arrived while the new observer was
                            // being built.
                            observer
                                .keeper
                                .notes()
                                .for_each(|note| next.keeper.add(&note));
                            observer = *next;
                        }
                        Message::Due(number) => {
                            last_change = number;
                            due = due.min(paused_until.max(Instant::now() + DEBOUNCE));
                        }
                    }
                    // Waiting messages are read before recomputing, unless the recompute is a whole
                    // interval late.
                    if due.elapsed() < every {
                        continue;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            let started = Instant::now();
            let observed = self.observe(&mut observer, coverage.as_ref())?;
            let is_storm = std::mem::take(&mut new_entries) >= STORM_ENTRIES;
            paused_until = Instant::now()
                + if is_storm {
                    (9 * started.elapsed()).min(LONGEST_STORM_PAUSE)
                } else {
                    Duration::ZERO
                };
            let all_up = observed
                .network
                .element_ixs()
                .all(|element| observed.history.is_element_up(element));
            due = Instant::now()
                + if all_up {
                    every
                } else {
                    every.min(INTERVAL_WHILE_DOWN)
                };
            self.publish(&observed);
            self.observations.put(Observation {
                observed,
                last_change,
            });
        }
    }

    fn first_observer(&self) -> anyhow::Result<Observer> {
        let config = self.config.borrow().clone();
        let setup = recorded_setup(&self.journal, &config)?;
        let keeper = |seals: StorageResult<Seals>| {
            HistoryKeeper::new(self.archive(seals?), Persistence::Kept, setup.clone())
        };
        let mut keeper = keeper(Seals::open(&config.data_dir))
            .or_else(|_| keeper(Seals::create(&config.data_dir)))
            .or_else(|error| keeper(seals_in_memory(&error)))?;
        self.journal.for_each_note(|note| keeper.add(&note))?;
        if keeper.is_unsealed() && self.journal.bins()?.len() > OPEN_SEGMENTS {
            tracing::info!(
                "sealing the history, which is done once and can take minutes; events are taken meanwhile"
            );
        }
        Ok(Observer::new(keeper))
    }

    fn archive(&self, seals: Seals) -> Archive {
        Archive::new(self.journal.clone(), Arc::new(seals))
    }

    /// Recomputes the history. The current coverage and silences are first extended to now, because
    /// they reach the journal only once a heartbeat.
    fn observe(
        &self,
        observer: &mut Observer,
        coverage: Option<&CoverageInterval>,
    ) -> StorageResult<Arc<Observed>> {
        let now = now();
        let inventory = self.inventory.borrow().clone();
        let is_current = |interval: &&CoverageInterval| {
            now - interval.span.end < TimeDelta::from_seconds(2.0 * HEARTBEAT.as_secs_f64())
        };
        let coverage = coverage
            .filter(is_current)
            .map(|interval| CoverageInterval {
                span: Span::new(interval.span.start, now),
                ..interval.clone()
            });
        for interval in inventory.unobserved(now).into_iter().chain(coverage) {
            observer.keeper.add(&Entry::Coverage(interval));
        }
        match observer.observe(now) {
            Err(StorageError::Cache(reason)) => self.seal_again(observer, now, &reason),
            outcome => outcome,
        }
    }

    /// Rebuilds the sealed history from the journal. It is only a cache, so a fault in it must not
    /// stop the daemon.
    fn seal_again(
        &self,
        observer: &mut Observer,
        now: Time,
        reason: &str,
    ) -> StorageResult<Arc<Observed>> {
        tracing::warn!("sealing the history again from the journal: {reason}");
        let data_dir = self.config.borrow().data_dir.clone();
        let mut attempt = |seals: StorageResult<Seals>| {
            observer.keeper.start_over(self.archive(seals?));
            observer.observe(now)
        };
        match attempt(Seals::create(&data_dir)) {
            Err(error @ StorageError::Cache(_)) => {
                // The partly written file is removed, because it would keep a full disk full.
                Seals::remove(&data_dir);
                attempt(seals_in_memory(&error))
            }
            outcome => outcome,
        }
    }

    fn publish(&self, observed: &Arc<Observed>) {
        self.publisher.send_modify(|published| {
            // After a reload nothing is published until the next assessment, because the old one
            // does not fit the new network.
            if let Some(snapshot) = &mut published.snapshot
                && Arc::ptr_eq(&snapshot.observed.model, &observed.model)
            {
                snapshot.observed = observed.clone();
            }
        });
    }
}

fn seals_in_memory(why: &StorageError) -> StorageResult<Seals> {
    tracing::error!(
        "the sealed history is kept in memory until the next start, since it cannot be written: {why}"
    );
    Seals::in_memory()
}
