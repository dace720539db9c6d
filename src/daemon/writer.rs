//! The one thread that writes the journal. Whatever is waiting goes into one commit, so a slow
//! disk makes commits larger and not more frequent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::now;
use super::pipeline::Feed;
use crate::ingest::{Batch, Counters, Inventory, Receipt, StoreError};
use crate::journal::Journal;
use crate::model::{Entry, Length, Span, Time, Watch};
use crate::serve::Published;

/// Observed time is put on record this often, so a crash forgets at most this much of it.
pub const HEARTBEAT: Duration = Duration::from_secs(5);
/// If the clock moves this much more or less than time passed, it was set, or the machine slept.
const CLOCK_STEP: Length = Length::SECOND.times(10);
/// A writer that stood still for longer was not taking reports in.
const LONGEST_STALL: Duration = Duration::from_secs(60);
const ENTRIES_PER_COMMIT: usize = 50_000;
/// While the journal cannot be written, this many entries whose senders will not retry are kept.
const MOST_HELD: usize = 200_000;

pub struct Writer {
    journal: Journal,
    feed: Arc<Feed>,
    inventory: watch::Receiver<Arc<Inventory>>,
    counters: Counters,
    publisher: watch::Sender<Published>,
    /// The observed time that is going on, and when it was last put on record.
    watching: Option<(Span, Instant)>,
    held: Vec<Entry>,
}

impl Writer {
    pub fn new(
        journal: Journal,
        feed: Arc<Feed>,
        inventory: watch::Receiver<Arc<Inventory>>,
        counters: Counters,
        publisher: watch::Sender<Published>,
    ) -> Self {
        Self { journal, feed, inventory, counters, publisher, watching: None, held: Vec::new() }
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
            let outcome = self.commit(std::mem::take(&mut group));
            if batches.is_closed() && batches.is_empty() {
                return if self.held.is_empty() { Ok(()) } else { Ok(outcome?) };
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
    fn observed(&self, now: Time) -> Span {
        let Some((span, recorded)) = self.watching else { return Span::new(now, now) };
        let step = now - span.end - Length::from_seconds(recorded.elapsed().as_secs_f64());
        if step.abs() > CLOCK_STEP {
            tracing::error!(
                "the clock has moved by {step}; the time that it skipped counts as unobserved"
            );
        }
        let is_unbroken = step.abs() <= CLOCK_STEP && recorded.elapsed() <= LONGEST_STALL;
        Span::new(if is_unbroken { span.start } else { now }, now)
    }

    fn commit(&mut self, mut group: Vec<Batch>) -> Result<(), StoreError> {
        let (now, started, inventory) = (now(), Instant::now(), self.inventory.borrow().clone());
        let observed = self.observed(now);
        let mut watches = inventory.liveness.silences(&inventory.network, now);
        watches.push(Watch::observed(observed));
        group.insert(0, Batch { entries: std::mem::take(&mut self.held), reply: None });

        let watches: Vec<Entry> = watches.into_iter().map(Entry::Watch).collect();
        let outcome =
            self.journal.append(group.iter().flat_map(|batch| &batch.entries).chain(&watches));
        self.set_fault(
            outcome.as_ref().err().map(|error| format!("the journal cannot be written: {error}")),
        );
        match outcome {
            Ok(is_new) => {
                self.watching = Some((observed, started));
                self.acknowledge(group, is_new, watches, observed);
                Ok(())
            }
            Err(error) => {
                let error = StoreError::Failed(error.to_string());
                self.refuse(group, &error);
                Err(error)
            }
        }
    }

    fn acknowledge(
        &mut self,
        group: Vec<Batch>,
        is_new: Vec<bool>,
        watches: Vec<Entry>,
        observed: Span,
    ) {
        let (mut is_new, mut news, mut replies) = (is_new.into_iter(), Vec::new(), Vec::new());
        for Batch { entries, reply } in group {
            let mut receipt = Receipt::default();
            for (entry, is_new) in entries.into_iter().zip(&mut is_new) {
                if matches!(entry, Entry::Report(_)) {
                    *if is_new { &mut receipt.stored } else { &mut receipt.duplicates } += 1;
                }
                news.extend(is_new.then_some(entry));
            }
            self.counters.stored.inc_by(receipt.stored.into());
            self.counters.duplicates.inc_by(receipt.duplicates.into());
            replies.extend(reply.map(|reply| (reply, receipt)));
        }
        // The analysis hears first, so that a query after an acknowledgement waits for it.
        self.feed.send(news, watches, Some(observed));
        for (reply, receipt) in replies {
            reply.send(Ok(receipt)).ok();
        }
    }

    fn refuse(&mut self, group: Vec<Batch>, error: &StoreError) {
        self.counters.journal_errors.inc();
        for Batch { entries, reply } in group {
            match reply {
                Some(reply) => drop(reply.send(Err(error.clone()))),
                None => self.held.extend(entries),
            }
        }
        if self.held.len() > MOST_HELD {
            self.counters.reject("syslog", "journal_failed", (self.held.len() - MOST_HELD) as u64);
            self.held.truncate(MOST_HELD);
            self.watching = None;
        }
        // Each try carries all that is held, so it must not spin.
        std::thread::sleep(Duration::from_millis(100));
    }

    fn set_fault(&self, fault: Option<String>) {
        self.publisher.send_if_modified(|published| {
            let has_changed = published.fault != fault;
            match &fault {
                Some(fault) if has_changed => tracing::error!("{fault}"),
                None if has_changed => tracing::info!("the journal can be written again"),
                _ => {}
            }
            published.fault = fault;
            has_changed
        });
    }
}
