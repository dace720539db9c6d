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
mod heartbeat;
mod listeners;
mod nats;
mod pipeline;
mod relay;
mod reload;
mod retention;
mod store;
mod supervisor;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use self::pipeline::Feed;
use self::relay::Relay;
use self::reload::Reloader;
use self::store::Store;
use self::writer::Writer;
use crate::clock::now;
use crate::config::{Config, Listen};
use crate::ingest::{Counters, Intake, Inventory};
use crate::journal::{self, Journal};
use crate::serve::{Published, Role, Shared};

/// Batches that may wait for the disk before senders are slowed.
const QUEUED_BATCHES: usize = 64;
/// How long clients get to finish on shutdown.
const GRACE: Duration = Duration::from_secs(4);

pub struct Daemon {
    /// As bound, so with the ports that the system chose.
    pub addresses: Listen,
    pub shared: Shared,
    listeners: listeners::Tasks,
    /// The analysis threads report here if they fail.
    failures: mpsc::UnboundedReceiver<anyhow::Error>,
    writer: tokio::task::JoinHandle<anyhow::Result<()>>,
    finish_writing: CancellationToken,
    outbox: Option<nats::Publisher>,
    signals: [Signal; 3],
}

impl Daemon {
    pub async fn from_file(path: &Path, role: Role) -> anyhow::Result<Self> {
        let (config, topology) = Config::load_with_topology(path)?;
        ensure!(
            role == Role::Analyser || config.nats.is_some(),
            "{}: a collector needs a [nats] table, with the url to publish to",
            path.display()
        );
        Self::start(config, role, Some((path.to_owned(), topology))).await
    }

    /// Takes events in as soon as it returns; the figures follow when the history is read.
    /// `origin` is the config's file, and its topology.
    pub async fn start(
        config: Config,
        role: Role,
        origin: Option<(PathBuf, Vec<u8>)>,
    ) -> anyhow::Result<Self> {
        supervisor::exit_on_panic();
        let signals = [
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
            signal(SignalKind::hangup())?,
        ];
        let (store, (path, topology)) =
            (Store::new(Journal::open(&config.data_dir)?), origin.unzip());
        let (relay, settings) = (Relay::new(&config, role), config.nats.clone());
        let history = (role == Role::Analyser)
            .then(|| journal::Reader::open(&config.data_dir))
            .transpose()?;

        let (inventory, config) = (
            watch::Sender::new(Arc::new(Inventory::new(&config)?)),
            watch::Sender::new(Arc::new(config)),
        );
        let publisher = watch::Sender::new(Published {
            is_ready: role == Role::Collector,
            ..Published::default()
        });
        let (queue, batches) = mpsc::channel(QUEUED_BATCHES);
        let (reloads, reload_requests) = mpsc::channel(1);
        let (failed, failures) = mpsc::unbounded_channel();
        let feed = match history {
            Some(history) => pipeline::start(
                config.subscribe(),
                history,
                inventory.subscribe(),
                publisher.clone(),
                failed,
            )?,
            None => Feed::to_nowhere(),
        };
        let shared = Shared {
            role,
            registry: prometheus::Registry::new(),
            published: publisher.subscribe(),
            changes: feed.clone(),
            intake: Intake::new(queue, inventory.subscribe(), Counters::new()?),
            config: config.subscribe(),
            reloads,
            stop: CancellationToken::new(),
        };
        let (addresses, listeners) = listeners::open(&shared).await?;
        if let Some(topology) = topology.filter(|_| role == Role::Analyser) {
            store.lock().record_topology(now(), &topology)?;
        }

        let outbox = match settings.zip(relay.as_ref()) {
            Some((settings, relay)) => {
                Some(nats::start(&settings, store.clone(), relay.posted.clone(), &shared).await?)
            }
            None => None,
        };

        let finish_writing = CancellationToken::new();
        let writer = Writer::new(
            store.clone(),
            relay,
            feed.clone(),
            inventory.subscribe(),
            shared.intake.counters.clone(),
            publisher.clone(),
        );
        let (runtime, finish) = (tokio::runtime::Handle::current(), finish_writing.clone());
        let writer = tokio::task::spawn_blocking(move || writer.run(&runtime, batches, &finish));
        tokio::spawn(retention::run(store.clone(), config.subscribe()));
        tokio::spawn(supervisor::report(shared.clone()));
        tokio::spawn(
            Reloader {
                path,
                role,
                store,
                feed,
                config,
                inventory,
                publisher,
            }
            .serve(reload_requests, shared.clone()),
        );
        Ok(Self {
            addresses,
            shared,
            listeners,
            failures,
            writer,
            finish_writing,
            outbox,
            signals,
        })
    }

    /// Runs until a signal or a failure, then stores what has been read.
    pub async fn run(mut self) -> anyhow::Result<()> {
        let [terminate, interrupt, hang_up] = &mut self.signals;
        let outcome = loop {
            break tokio::select! {
                _ = hang_up.recv() => {
                    // If a request is waiting already, it will read the same file.
                    self.shared.reloads.try_send(oneshot::channel().0).ok();
                    continue;
                }
                _ = terminate.recv() => Ok(()),
                _ = interrupt.recv() => Ok(()),
                Some(failure) = self.failures.recv() => Err(failure),
                Some(ended) = self.listeners.join_next() => Err(ended?.err().unwrap_or_else(|| anyhow!("a listener stopped"))),
                ended = &mut self.writer => return ended?.and(Err(anyhow!("the journal's writer stopped"))),
            };
        };
        tracing::info!("shutting down");
        supervisor::tell(NotifyState::Stopping);
        self.shared.stop.cancel();
        if tokio::time::timeout(GRACE, self.listeners.join_all())
            .await
            .is_err()
        {
            tracing::warn!("closing connections that did not finish");
        }
        self.finish_writing.cancel();
        self.writer
            .await?
            .context("events that were read but not acknowledged are lost")?;
        if let Some(outbox) = &self.outbox {
            outbox.flush().await;
        }
        tracing::info!("stopped");
        outcome
    }
}
