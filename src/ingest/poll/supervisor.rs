//! Runs the pollers that the config names, and stores what they find.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior};

use super::prometheus::PrometheusPoller;
use super::sample::Source;
use super::saved::Saved;
use super::snmp::{Requests, SnmpPoller};
use super::targets::Targets;
use super::tracker::{Message, Scope, Tracker};
use crate::clock::now;
use crate::config::Config;
use crate::ingest::{Counters, FeedContext, Intake, Launcher};
use crate::journal::Reader;
use crate::model::{Entry, Report, Time, TimeDelta};

/// How often other feeds' reports are taken in, and the gaps brought up to date.
const TICK: Duration = Duration::from_secs(1);
const SAVE_INTERVAL: Duration = Duration::from_secs(30);
const QUEUED_MESSAGES: usize = 64;

/// One poller's way to the tracker.
#[derive(Clone)]
pub struct Outlet {
    source: usize,
    queue: mpsc::Sender<(usize, Vec<Message>)>,
}

impl Outlet {
    /// Hands in messages, which are taken together.
    pub async fn send(&self, messages: Vec<Message>) {
        // The queue closes only after its pollers have been told to stop.
        self.queue.send((self.source, messages)).await.ok();
    }
}

struct Supervisor {
    intake: Intake,
    config: Arc<Config>,
    tracker: Tracker,
    sources: Vec<Source>,
    pollers: JoinSet<()>,
    messages: mpsc::Receiver<(usize, Vec<Message>)>,
    requests: Requests,
    /// When the tracker was last saved, or `None` if a save is due.
    saved_at: Option<Instant>,
}

/// The task runs even if nothing is polled, so that a reload can turn polling on.
pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let (context, config) = (launcher.context(), launcher.config());
    let stopped = last_listened(&config)?;
    // After a restore, the file tells of reports that the journal does not have. A collector's
    // journal has none anyway.
    let fits_journal = |saved: &Saved| {
        config.nats.is_some() || saved.read_until() <= stopped.map(|time| time + TimeDelta::MINUTE)
    };
    let saved = Saved::read(&config.data_dir)
        .filter(fits_journal)
        .unwrap_or_default();
    let mut supervisor = Supervisor {
        tracker: Tracker::new(Targets::new(context.intake.inventory()), now()),
        intake: context.intake.clone(),
        config,
        sources: Vec::new(),
        pollers: JoinSet::new(),
        messages: mpsc::channel(1).1,
        requests: Requests::default(),
        saved_at: None,
    };
    supervisor.configure(saved, stopped)?;
    // A crash must not leave the file looking final.
    supervisor.write(false).await;
    launcher.spawn(supervisor.run(context));
    Ok(())
}

/// When an earlier run of this process last listened, if there was one.
fn last_listened(config: &Config) -> anyhow::Result<Option<Time>> {
    let mut last = None;
    if !config.polls.is_empty() {
        let name = config.nats.as_ref().map(|nats| &nats.name);
        Reader::open(&config.data_dir)?.for_each_note(|note| {
            if let Entry::Coverage(interval) = note
                && interval.collector.as_ref() == name
                && (interval.silent_node.is_none() && interval.polled.is_none())
            {
                last = last.max(Some(interval.span.end));
            }
        })?;
    }
    Ok(last)
}

impl Supervisor {
    /// Stops the pollers, and starts those of the config.
    fn configure(&mut self, saved: Saved, stopped: Option<Time>) -> anyhow::Result<()> {
        let (inventory, config) = (self.intake.inventory(), self.config.clone());
        let prometheus = PrometheusPoller::all(&config, &inventory)?;
        let snmp = SnmpPoller::all(&config, &inventory)?;
        let described = prometheus
            .iter()
            .map(|poller| (poller.source(), poller.scope(&config)));
        let sources: Vec<(Source, Scope)> = described
            .chain(snmp.iter().map(|poller| (poller.source(), poller.scope())))
            .collect();
        self.sources = sources.iter().map(|(source, _)| source.clone()).collect();
        for source in &self.sources {
            self.intake.counters.start_polls(source.kind.feed());
        }
        inventory.polls.set_polling(!sources.is_empty());
        let targets = Targets::new(inventory);
        self.tracker
            .configure(targets, sources, saved, stopped, now());

        let (queue, messages) = mpsc::channel(QUEUED_MESSAGES);
        (self.pollers, self.messages) = (JoinSet::new(), messages);
        self.requests = Requests::default();
        let mut outlets = (0..).map(|source| Outlet {
            source,
            queue: queue.clone(),
        });
        for (poller, outlet) in prometheus.into_iter().zip(&mut outlets) {
            let read_until = self.tracker.read_until(outlet.source);
            self.pollers.spawn(poller.run(read_until, outlet));
        }
        for (poller, outlet) in snmp.into_iter().zip(&mut outlets) {
            self.pollers
                .spawn(poller.run(self.requests.clone(), outlet));
        }
        Ok(())
    }

    async fn run(mut self, mut context: FeedContext) -> anyhow::Result<()> {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let is_polling = !self.sources.is_empty() || self.tracker.gaps().elements() > 0;
            tokio::select! {
                () = context.stop.cancelled() => break,
                Ok(()) = context.config.changed() => {
                    self.config = context.config.borrow_and_update().clone();
                    self.hear();
                    self.configure(self.tracker.save(true), None)?;
                }
                Some((source, messages)) = self.messages.recv() => self.take(source, messages).await?,
                _ = ticks.tick(), if is_polling => self.tick().await?,
            }
        }
        self.pollers.abort_all();
        self.tick().await?;
        self.save(true).await;
        Ok(())
    }

    fn hear(&mut self) {
        let inbox = self.tracker.targets.inventory.polls.take_inbox();
        for node in self.tracker.hear(inbox) {
            self.requests.poll_soon(&node);
        }
    }

    async fn take(&mut self, source: usize, messages: Vec<Message>) -> anyhow::Result<()> {
        // A sample is judged with the reports that came before it.
        self.hear();
        let mut reports = Vec::new();
        for message in messages {
            count(&self.intake.counters, &self.sources[source], &message);
            reports.extend(self.tracker.take(source, message, now()));
        }
        self.store(reports).await
    }

    async fn store(&self, reports: Vec<Report>) -> anyhow::Result<()> {
        if !reports.is_empty() {
            self.intake
                .send(entries(reports, &self.intake, true))
                .await?;
        }
        Ok(())
    }

    async fn tick(&mut self) -> anyhow::Result<()> {
        self.hear();
        let last_words = self.tracker.last_words(now());
        self.store(last_words).await?;
        let gaps_before = self.tracker.gaps().elements();
        let intervals = self.tracker.update_coverage(now());
        let (gaps, board) = (self.tracker.gaps(), &self.tracker.targets.inventory.polls);
        board.set_gaps(gaps.open());
        board.set_health(self.tracker.health());
        if !intervals.is_empty() || gaps.elements() != gaps_before {
            let all = intervals.into_iter().chain(board.gaps(now()));
            self.intake.send(all.map(Entry::Coverage).collect()).await?;
        }
        if self
            .saved_at
            .is_none_or(|saved| saved.elapsed() >= SAVE_INTERVAL)
        {
            self.save(false).await;
        }
        Ok(())
    }

    /// Saves the tracker, once all that it has found is on disk.
    async fn save(&mut self, is_final: bool) {
        if !self.tracker.is_reading() && self.intake.store(Vec::new()).await.is_ok() {
            self.hear();
            self.write(is_final).await;
            let has_answered = self
                .tracker
                .health()
                .values()
                .any(|health| health.last_answer.is_some());
            self.saved_at = has_answered.then(Instant::now);
        }
    }

    async fn write(&self, is_final: bool) {
        let (saved, data_dir) = (self.tracker.save(is_final), self.config.data_dir.clone());
        if saved.sources.is_empty() {
            return Saved::remove(&data_dir);
        }
        let written = tokio::task::spawn_blocking(move || saved.write(&data_dir)).await;
        if let Ok(Err(error)) = written {
            tracing::warn!("cannot save the state of the polls: {error}");
        }
    }
}

fn count(counters: &Counters, source: &Source, message: &Message) {
    match message {
        Message::Samples(_) | Message::ReadUntil(_) => {}
        Message::Answered { .. } => counters.count_poll(source.kind.feed(), true),
        Message::Failed { .. } => counters.count_poll(source.kind.feed(), false),
    }
}

/// Gives reports their arrival, in the order in which they were found.
pub fn entries(reports: Vec<Report>, intake: &Intake, is_live: bool) -> Vec<Entry> {
    let now = now();
    let arrivals = intake.arrivals(now, reports.len())..;
    let entry = |(report, arrival)| {
        Entry::Report(Report {
            arrival,
            received_at: is_live.then_some(now),
            ..report
        })
    };
    reports.into_iter().zip(arrivals).map(entry).collect()
}
