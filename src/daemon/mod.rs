//! The running process: its threads, listeners and signals.
//!
//! ```text
//! listeners -> writer -> observer -> forecaster -> servers
//!  (async)    (SQLite)   (ledger)     (engine)     (async)
//! ```
//!
//! Each arrow is a channel, so a recompute never holds up ingest, nor a scrape. If any part
//! dies, the whole process exits with an error, for its supervisor to restart.

mod drops;
mod listeners;
mod pipeline;
mod writer;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::writer::Writer;
use crate::config::{Config, Listen};
use crate::ingest::syslog::Rules;
use crate::ingest::{Counters, Intake, Inventory, Liveness};
use crate::journal::{self, Journal};
use crate::model::{Directory, Time};
use crate::serve::{Published, Shared};

/// Batches that may wait for the disk before senders are slowed.
const QUEUED_BATCHES: usize = 64;
/// How long clients get to finish on shutdown.
const GRACE: Duration = Duration::from_secs(4);

pub fn now() -> Time {
    jiff::Timestamp::now().into()
}

pub struct Daemon {
    /// As bound, so with the ports that the system chose.
    pub addresses: Listen,
    pub shared: Shared,
    listeners: JoinSet<anyhow::Result<()>>,
    /// The analysis threads report here if they fail.
    failures: mpsc::UnboundedReceiver<anyhow::Error>,
    writer: tokio::task::JoinHandle<anyhow::Result<()>>,
    finish_writing: CancellationToken,
    signals: [tokio::signal::unix::Signal; 2],
}

fn inventory(config: &Config, started: Time) -> anyhow::Result<Arc<Inventory>> {
    Ok(Arc::new(Inventory {
        network: config.network.clone(),
        directory: Directory::new(&config.network),
        policy: config.policy.clone(),
        feeds: config.feeds.clone(),
        rules: Rules::new(config.syslog_rules()?)?,
        liveness: Liveness::new(&config.network, started),
    }))
}

/// A dead task must not leave a daemon that looks alive.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        tracing::error!("a task has died; exiting");
        std::process::exit(70);
    }));
}

impl Daemon {
    /// Takes events in as soon as it returns; the figures follow when the history is read.
    pub async fn start(config: Config) -> anyhow::Result<Self> {
        exit_on_panic();
        let signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let journal = Journal::open(&config.data_dir)?;
        let history = journal::Reader::open(&config.data_dir)?;

        let (_, inventory) = watch::channel(inventory(&config, now())?);
        let (publisher, published) = watch::channel(Published::default());
        let (queue, batches) = mpsc::channel(QUEUED_BATCHES);
        let (failed, failures) = mpsc::unbounded_channel();
        let counters = Counters::new()?;
        let changes =
            pipeline::start(&config, history, inventory.clone(), publisher.clone(), failed)?;

        let finish_writing = CancellationToken::new();
        let writer =
            Writer::new(journal, changes.clone(), inventory.clone(), counters.clone(), publisher);
        let (runtime, finish) = (tokio::runtime::Handle::current(), finish_writing.clone());
        let writer = tokio::task::spawn_blocking(move || writer.run(&runtime, batches, &finish));

        let shared = Shared {
            published,
            changes,
            intake: Intake::new(queue, inventory, counters),
            config: watch::channel(Arc::new(config)).1,
            stop: CancellationToken::new(),
        };
        let (addresses, listeners) =
            listeners::open(&shared).await.inspect_err(|_| finish_writing.cancel())?;
        Ok(Self { addresses, shared, listeners, failures, writer, finish_writing, signals })
    }

    /// Runs until a signal or a failure, then stores what has been read.
    pub async fn run(mut self) -> anyhow::Result<()> {
        let [terminate, interrupt] = &mut self.signals;
        let outcome = tokio::select! {
            _ = terminate.recv() => Ok(()),
            _ = interrupt.recv() => Ok(()),
            failure = self.failures.recv() => Err(failure.unwrap_or_else(|| anyhow!("the analysis stopped"))),
            Some(ended) = self.listeners.join_next() => Err(ended?.err().unwrap_or_else(|| anyhow!("a listener stopped"))),
            ended = &mut self.writer => return ended?.and(Err(anyhow!("the journal's writer stopped"))),
        };
        tracing::info!("shutting down");
        self.shared.stop.cancel();
        if tokio::time::timeout(GRACE, self.listeners.join_all()).await.is_err() {
            tracing::warn!("closing connections that did not finish");
        }
        self.finish_writing.cancel();
        self.writer.await?.context("events that were read but not acknowledged are lost")?;
        tracing::info!("stopped");
        outcome
    }
}
