//! The one thread that writes the journal. Whatever is waiting goes into one commit, so a slow
//! disk makes commits larger and not more frequent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::heartbeat::HEARTBEAT;
use super::mailbox::Mailbox;
use super::relay::Relay;
use super::store::Store;
use crate::clock::now;
use crate::ingest::{Batch, Counters, Inventory, Receipt, StoreError};
use crate::journal::{self, Route};
use crate::model::{CoverageInterval, Entry, Span, Time, TimeDelta};
use crate::serve::Published;

/// If the clock moves this much more or less than time passed, it was set, or the machine slept.
const CLOCK_STEP_THRESHOLD: TimeDelta = TimeDelta::SECOND.times(10);
/// The daemon is unhealthy for this long after a clock step, so that a health check and its alert
/// can see it.
const UNHEALTHY_AFTER_STEP: Duration = Duration::from_secs(180);
/// If the writer stalls for longer than this, the time counts as unobserved, since no reports were
/// taken in.
const LONGEST_STALL: Duration = Duration::from_secs(60);
const ENTRIES_PER_COMMIT: usize = 50_000;
/// While the journal cannot be written, this many entries whose senders will not retry are kept.
const MOST_HELD: usize = 200_000;

pub struct Writer {
    store: Store,
    relay: Option<Relay>,
    mailbox: Arc<Mailbox>,
    inventory: watch::Receiver<Arc<Inventory>>,
    counters: Counters,
    publisher: watch::Sender<Published>,
    /// The observed time that is still growing, or `None` after a break.
    recorded_coverage: Option<RecordedCoverage>,
    /// When the silences that are going on were last put on record.
    silences_recorded: Option<Instant>,
    held: Vec<Entry>,
    /// The last time that the system clock was found to have jumped.
    clock_step: Option<ClockStep>,
}

#[derive(Clone, Copy)]
struct RecordedCoverage {
    span: Span,
    recorded_at: Instant,
}

#[derive(Clone, Copy)]
struct ClockStep {
    found_at: Instant,
    size: TimeDelta,
}

impl Writer {
    pub fn new(
        store: Store,
        relay: Option<Relay>,
        mailbox: Arc<Mailbox>,
        inventory: watch::Receiver<Arc<Inventory>>,
        counters: Counters,
        publisher: watch::Sender<Published>,
    ) -> Self {
        Self {
            store,
            relay,
            clock_step: None,
            mailbox,
            inventory,
            counters,
            publisher,
            recorded_coverage: None,
            silences_recorded: None,
            held: Vec::new(),
        }
    }

    /// Runs until `finish`, and then stores what is still queued.
    pub fn run(
        mut self,
        runtime: &Handle,
        mut batches: mpsc::Receiver<Batch>,
        finish: &CancellationToken,
    ) -> anyhow::Result<()> {
        let mut group = Vec::new();
        loop {
            let mut size: usize = group.iter().map(|batch: &Batch| batch.entries.len()).sum();
            while size < ENTRIES_PER_COMMIT
                && let Ok(batch) = batches.try_recv()
            {
                size += batch.entries.len();
                group.push(batch);
            }
            let is_last = batches.is_closed() && batches.is_empty();
            let outcome = self.commit(std::mem::take(&mut group), is_last);
            if is_last {
                return if self.held.is_empty() {
                    Ok(())
                } else {
                    Ok(outcome?)
                };
            }
            let next = runtime.block_on(finish.run_until_cancelled(async {
                tokio::time::timeout(HEARTBEAT, batches.recv()).await
            }));
            match next {
                Some(batch) => group.extend(batch.ok().flatten()),
                None => batches.close(),
            }
        }
    }

    /// The observed time up to `now`, which starts afresh after any break.
    fn observed(&mut self, now: Time) -> Span {
        let Some(RecordedCoverage { span, recorded_at }) = self.recorded_coverage else {
            return Span::new(now, now);
        };
        let step = now - span.end - TimeDelta::from_seconds(recorded_at.elapsed().as_secs_f64());
        if step.abs() > CLOCK_STEP_THRESHOLD {
            self.clock_step = Some(ClockStep {
                found_at: Instant::now(),
                size: step,
            });
            self.recorded_coverage = None;
        }
        let is_unbroken =
            step.abs() <= CLOCK_STEP_THRESHOLD && recorded_at.elapsed() <= LONGEST_STALL;
        Span::new(if is_unbroken { span.start } else { now }, now)
    }

    fn commit(&mut self, mut group: Vec<Batch>, is_last: bool) -> Result<(), StoreError> {
        let (now, started, inventory) = (now(), Instant::now(), self.inventory.borrow().clone());
        let observed = self.observed(now);
        let (coverage, is_due, route) = match &mut self.relay {
            None => (
                Some(CoverageInterval::observed(observed)),
                true,
                Route::Journal,
            ),
            Some(relay) => {
                let is_live = |entry: &Entry| match entry {
                    Entry::Report(report) => report.received_at.is_some(),
                    _ => false,
                };
                relay.is_listening |= group
                    .iter()
                    .any(|batch| !batch.is_from_stream && batch.entries.iter().any(is_live));
                let coverage = relay
                    .is_listening
                    .then(|| CoverageInterval::observed_by(relay.name.clone(), observed));
                (coverage, relay.takes_heartbeat(is_last), relay.route)
            }
        };
        // A silence that has ended is written once, with the report that ended it.
        let ended = inventory.liveness.take_ended();
        if coverage.is_some() {
            self.held.extend(ended.into_iter().map(Entry::Coverage));
        }
        // Ongoing silences may be thousands of rows, so they are rewritten only once a heartbeat.
        let are_silences_due = match self.relay {
            Some(_) => is_due,
            None => {
                is_last
                    || self
                        .silences_recorded
                        .is_none_or(|last| last.elapsed() >= HEARTBEAT)
            }
        };
        let silences = are_silences_due.then(|| inventory.unobserved(now));
        let routine = silences
            .into_iter()
            .flatten()
            .chain(coverage.clone().filter(|_| is_due));
        group.insert(
            0,
            Batch {
                entries: std::mem::take(&mut self.held),
                reply: None,
                is_from_stream: false,
            },
        );

        let routine: Vec<Entry> = routine.map(Entry::Coverage).collect();
        let parts = group.iter().map(|batch| {
            (
                &batch.entries,
                if batch.is_from_stream {
                    Route::Journal
                } else {
                    route
                },
            )
        });
        let routed = parts
            .chain([(&routine, route)])
            .flat_map(|(entries, route)| entries.iter().map(move |entry| (entry, route)));
        let outcome = self.store.lock().dispatch(&routed.collect::<Vec<_>>());
        let outcome = outcome.and_then(|is_new| self.store_repeats(&mut group, is_new));
        let clock_step = self
            .clock_step
            .filter(|step| step.found_at.elapsed() < UNHEALTHY_AFTER_STEP);
        let clock_step = clock_step.map(|ClockStep { size, .. }| {
            format!("the clock has moved by {size}; any time that it skipped counts as unobserved")
        });
        self.set_fault(
            outcome
                .as_ref()
                .err()
                .map(|error| format!("the journal cannot be written: {error}"))
                .or(clock_step),
        );
        match outcome {
            Ok(is_new) => {
                self.recorded_coverage = coverage.as_ref().map(|_| RecordedCoverage {
                    span: observed,
                    recorded_at: started,
                });
                if are_silences_due {
                    self.silences_recorded = Some(started);
                }
                if let Some(relay) = &self.relay {
                    relay.posted.notify_one();
                }
                self.acknowledge(group, is_new, routine, coverage);
                Ok(())
            }
            Err(error) => {
                let error = StoreError::Failed(error.to_string());
                self.refuse(group, &error);
                Err(error)
            }
        }
    }

    fn store_repeats(
        &self,
        group: &mut [Batch],
        mut is_new: Vec<bool>,
    ) -> journal::Result<Vec<bool>> {
        let (mut journal, mut first) = (self.store.lock(), 0);
        for Batch { entries, .. } in group {
            let own = first..first + entries.len();
            first = own.end;
            journal.store_repeats(entries, &mut is_new[own])?;
        }
        Ok(is_new)
    }

    fn acknowledge(
        &mut self,
        group: Vec<Batch>,
        is_new: Vec<bool>,
        mut routine: Vec<Entry>,
        coverage: Option<CoverageInterval>,
    ) {
        let mut is_new = is_new.into_iter();
        let mut urgent = Vec::new();
        let mut replies = Vec::new();
        for Batch {
            entries,
            reply,
            is_from_stream,
        } in group
        {
            let mut receipt = Receipt::default();
            for (entry, is_new) in entries.into_iter().zip(&mut is_new) {
                if matches!(entry, Entry::Report(_)) {
                    if is_new {
                        receipt.stored += 1;
                    } else {
                        receipt.duplicates += 1;
                    }
                }
                let is_heartbeat =
                    matches!(&entry, Entry::Coverage(interval) if interval.collector.is_some());
                if is_new && is_heartbeat {
                    routine.push(entry);
                } else if is_new {
                    urgent.push(entry);
                }
            }
            self.counters.stored.inc_by(receipt.stored.into());
            // Duplicates from the stream are not counted, because all that this process publishes
            // comes back as one.
            if !is_from_stream {
                self.counters.duplicates.inc_by(receipt.duplicates.into());
            }
            if let Some(reply) = reply {
                replies.push((reply, receipt));
            }
        }
        self.inventory.borrow().polls.tell(&urgent);
        // The analysis is told before the senders, so that a query made after an acknowledgement
        // waits for these entries.
        self.mailbox.stored(urgent, routine, coverage);
        for (reply, receipt) in replies {
            reply.send(Ok(receipt)).ok();
        }
    }

    fn refuse(&mut self, group: Vec<Batch>, error: &StoreError) {
        self.counters.journal_errors.inc();
        for Batch { entries, reply, .. } in group {
            match reply {
                Some(reply) => drop(reply.send(Err(error.clone()))),
                None => self.held.extend(entries),
            }
        }
        if self.held.len() > MOST_HELD {
            self.counters.reject(
                "syslog",
                "journal_failed",
                (self.held.len() - MOST_HELD) as u64,
            );
            self.held.truncate(MOST_HELD);
            self.recorded_coverage = None;
        }
        // The writer pauses before it retries, because each try writes all the held entries again.
        std::thread::sleep(Duration::from_millis(100));
    }

    fn set_fault(&self, fault: Option<String>) {
        self.publisher.send_if_modified(|published| {
            let has_changed = published.fault != fault;
            match &fault {
                Some(fault) if has_changed => tracing::error!("{fault}"),
                None if has_changed => tracing::info!("healthy again"),
                _ => {}
            }
            published.fault = fault;
            has_changed
        });
    }
}
