//! The running process: its threads, listeners and signals.
//!
//! ```text
//! listeners -> writer -> observer -> forecaster -> servers
//!  (async)    (SQLite)   (ledger)     (engine)     (async)
//! ```
//!
//! Each arrow is a channel, so a recompute never holds up ingest, nor a scrape. If any part
//! dies, the whole process exits with an error, for its supervisor to restart.

mod forecasting;
mod heartbeat;
mod issuing;
mod listeners;
mod mailbox;
mod nats;
mod observing;
mod relay;
mod reload;
mod retention;
mod revisions;
mod store;
mod supervisor;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use self::forecasting::Latest;
use self::issuing::Issuer;
use self::mailbox::{Mailbox, Message};
use self::observing::Observing;
use self::relay::Relay;
use self::reload::Reloader;
use self::revisions::Revisions;
pub use self::revisions::recorded_setup;
use self::store::{RevisionLog, Store};
use self::writer::Writer;
use crate::clock::now;
use crate::config::{Config, StoredConfig};
use crate::ingest::{Addresses, Counters, FeedContext, Intake, Inventory, Tasks};
use crate::journal::{self, Journal};
use crate::serve::{Figures, Issuing, Published, Reloads, Role};

/// How many batches may wait for the disk before senders are slowed.
const QUEUED_BATCHES: usize = 64;
/// How long clients get to finish on shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(4);

pub struct Daemon {
    pub addresses: Addresses,
    pub figures: Figures,
    reloads: Reloads,
    stop: CancellationToken,
    listeners: Tasks,
    /// The analysis threads report here if they fail.
    failures: mpsc::UnboundedReceiver<anyhow::Error>,
    writer: tokio::task::JoinHandle<anyhow::Result<()>>,
    finish_writing: CancellationToken,
    outbox: Option<nats::Publisher>,
    signals: Signals,
}

struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hang_up: Signal,
}

impl Daemon {
    pub async fn from_file(path: &Path, role: Role) -> anyhow::Result<Self> {
        let (config, stored) = Config::load_for_journal(path)?;
        ensure!(
            role == Role::Analyser || config.nats.is_some(),
            "{}: a collector needs a [nats] table, with the url to publish to",
            path.display()
        );
        Self::start(config, &stored, role, Some(path.to_owned())).await
    }

    /// Starts the daemon, which takes events as soon as this returns; the figures follow once the
    /// history is read. `path` is the file that a reload reads.
    pub async fn start(
        config: Config,
        stored: &StoredConfig,
        role: Role,
        path: Option<PathBuf>,
    ) -> anyhow::Result<Self> {
        supervisor::exit_on_panic();
        let signals = Signals {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hang_up: signal(SignalKind::hangup())?,
        };
        let store = Store::new(Journal::open(&config.data_dir)?);
        let settings = config.nats.clone();
        let reader = (role == Role::Analyser)
            .then(|| journal::Reader::open(&config.data_dir).map(Arc::new))
            .transpose()?;

        let inventory = watch::Sender::new(Arc::new(Inventory::new(&config)?));
        let config = watch::Sender::new(Arc::new(config));
        let publisher = watch::Sender::new(Published {
            is_ready: role == Role::Collector,
            ..Published::default()
        });
        let (queue, batches) = mpsc::channel(QUEUED_BATCHES);
        let (reloads, reload_requests) = Reloads::channel();
        let (failed, failures) = mpsc::unbounded_channel();
        let (mailbox, messages) = Mailbox::new();
        let stop = CancellationToken::new();
        let registry = prometheus::Registry::new();
        let figures = Figures::new(role, publisher.subscribe(), mailbox.clone(), stop.clone());
        let intake = Intake::new(queue, inventory.subscribe(), Counters::new()?);
        let context = FeedContext {
            intake: intake.clone(),
            config: config.subscribe(),
            stop: stop.clone(),
        };
        let statements = Arc::new(journal::Reader::open(&config.borrow().data_dir)?);
        let (issuing, issue_orders) = Issuing::channel(statements.clone());
        let listeners = listeners::open(context, &figures, &reloads, issuing, &registry).await?;
        let relay = Relay::new(&config.borrow(), role, listeners.hears_devices);
        let log = RevisionLog {
            store: store.clone(),
            posted: relay.as_ref().map(|relay| relay.posted.clone()),
        };
        if let Some(journal) = &reader {
            if let Some(revision) = Revisions::read(journal)?.adopt(stored.id, now(), None) {
                log.record(&revision, stored)?;
            }
            let observing = Observing {
                journal: journal.clone(),
                config: config.subscribe(),
                inventory: inventory.subscribe(),
                publisher: publisher.clone(),
                observations: Arc::new(Latest::default()),
            };
            start_analysis(observing, messages, failed)?;
        }

        let nats = match settings.zip(relay.as_ref()) {
            Some((settings, relay)) => Some(
                nats::start(
                    &settings,
                    store.clone(),
                    relay.posted.clone(),
                    role,
                    &intake,
                    &registry,
                )
                .await?,
            ),
            None => None,
        };

        let (outbox, stream) = nats.unzip();
        let issuer = Issuer {
            figures: figures.clone(),
            intake: intake.clone(),
            config: config.subscribe(),
            statements,
            stream,
        };
        tokio::spawn(issuer.serve(issue_orders));

        let finish_writing = CancellationToken::new();
        let writer = Writer::new(
            store.clone(),
            relay,
            mailbox.clone(),
            inventory.subscribe(),
            intake.counters.clone(),
            publisher.clone(),
        );
        let runtime = tokio::runtime::Handle::current();
        let finish = finish_writing.clone();
        let writer = tokio::task::spawn_blocking(move || writer.run(&runtime, batches, &finish));
        tokio::spawn(retention::run(store.clone(), config.subscribe()));
        tokio::spawn(supervisor::report(publisher.subscribe(), intake));
        let reloader = Reloader {
            path,
            journal: reader,
            log,
            mailbox,
            figures: figures.clone(),
            config,
            inventory,
            publisher,
        };
        tokio::spawn(reloader.serve(reload_requests));
        Ok(Self {
            addresses: listeners.addresses,
            figures,
            reloads,
            stop,
            listeners: listeners.tasks,
            failures,
            writer,
            finish_writing,
            outbox,
            signals,
        })
    }

    /// Runs until a signal or a failure, then stores what has been read.
    pub async fn run(mut self) -> anyhow::Result<()> {
        let Signals {
            terminate,
            interrupt,
            hang_up,
        } = &mut self.signals;
        let outcome = loop {
            break tokio::select! {
                _ = hang_up.recv() => {
                    self.reloads.request_in_background();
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
        supervisor::notify_systemd(NotifyState::Stopping);
        self.stop.cancel();
        if tokio::time::timeout(SHUTDOWN_GRACE, self.listeners.join_all())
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

fn start_analysis(
    observing: Observing,
    messages: std::sync::mpsc::Receiver<Message>,
    failed: mpsc::UnboundedSender<anyhow::Error>,
) -> std::io::Result<()> {
    let latest = observing.observations.clone();
    let publisher = observing.publisher.clone();
    let config = observing.config.clone();
    let observe = move || {
        if let Err(error) = observing.run(&messages) {
            failed.send(error).ok();
        }
    };
    std::thread::Builder::new()
        .name("observer".into())
        .spawn(observe)?;
    std::thread::Builder::new()
        .name("forecaster".into())
        .spawn(move || forecasting::forecast(&latest, &publisher, &config))?;
    Ok(())
}
