//! The two analysis threads, and what passes between them.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::watch;

use super::heartbeat::HEARTBEAT;
use crate::analysis::{Assessment, Forecaster, Model, Observed, Observer, Snapshot};
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Inventory;
use crate::journal;
use crate::ledger::Ledger;
use crate::model::{CoverageInterval, Entry, Span, TimeDelta};
use crate::serve::{Changes, Published};

/// Both ends of a link, and both layers, report within moments of one another.
const DEBOUNCE: Duration = Duration::from_millis(20);
/// With this many entries new, storing them comes first: recomputes take a tenth of the time.
const STORM: usize = 2000;
const MOST_PASSED_OVER: u32 = 3;
const LONGEST_REST: Duration = Duration::from_secs(2);
/// While something is down, time alone changes the figures.
const WHILE_DOWN: Duration = Duration::from_secs(5);

enum Message {
    /// With the observed time that is going on.
    Entries(Vec<Entry>, Option<CoverageInterval>),
    /// From here on, entries are also kept for an observer that is being built.
    Hold,
    /// That observer takes over; `None` if it could not be built.
    Swap(Option<Box<Observer>>),
    /// A recompute is due, and has this number.
    Due(u64),
}

/// The way into the observer.
pub struct Feed(Mutex<(u64, mpsc::Sender<Message>)>);

impl Feed {
    /// For a process without an analysis.
    pub fn to_nowhere() -> Arc<Self> {
        Arc::new(Self(Mutex::new((0, mpsc::channel().0))))
    }

    /// Gives the number of the last recompute that has been asked for.
    fn post(&self, message: Option<Message>, is_due: bool) -> u64 {
        let (number, sender) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *number += u64::from(is_due);
        for message in message
            .into_iter()
            .chain(is_due.then_some(Message::Due(*number)))
        {
            // If the observer is gone, the daemon is on its way out.
            sender.send(message).ok();
        }
        *number
    }

    /// `news` call for a recompute; `routine` entries wait for the next one.
    pub fn send(
        &self,
        mut news: Vec<Entry>,
        routine: Vec<Entry>,
        watching: Option<CoverageInterval>,
    ) {
        let is_due = !news.is_empty();
        news.extend(routine);
        self.post(Some(Message::Entries(news, watching)), is_due);
    }

    pub fn hold(&self) {
        self.post(Some(Message::Hold), false);
    }

    pub fn swap(&self, observer: Option<Observer>) {
        self.post(Some(Message::Swap(observer.map(Box::new))), true);
    }
}

impl Changes for Feed {
    fn latest(&self) -> u64 {
        self.post(None, false)
    }

    fn nudge(&self) -> u64 {
        self.post(None, true)
    }
}

/// The newest observation that the forecaster has not begun on, and the last change in it.
#[derive(Default)]
struct Latest {
    slot: Mutex<Option<(Arc<Observed>, u64)>>,
    filled: Condvar,
}

impl Latest {
    fn put(&self, observation: (Arc<Observed>, u64)) {
        *self.slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(observation);
        self.filled.notify_one();
    }

    fn take(&self) -> Option<(Arc<Observed>, u64)> {
        self.slot
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
    }

    fn wait(&self) -> (Arc<Observed>, u64) {
        let mut slot = self.slot.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            if let Some(observation) = slot.take() {
                return observation;
            }
            slot = self
                .filled
                .wait(slot)
                .unwrap_or_else(PoisonError::into_inner);
        }
    }
}

pub fn start(
    config: watch::Receiver<Arc<Config>>,
    history: journal::Reader,
    inventory: watch::Receiver<Arc<Inventory>>,
    publisher: watch::Sender<Published>,
    failed: UnboundedSender<anyhow::Error>,
) -> std::io::Result<Arc<Feed>> {
    let (updates, received) = mpsc::channel();
    let latest = Arc::new(Latest::default());
    let watcher = Watcher {
        inventory,
        publisher: publisher.clone(),
        observations: latest.clone(),
        config: config.clone(),
    };
    let first = config.borrow().clone();
    thread::Builder::new()
        .name("observer".into())
        .spawn(move || match load(&first, history) {
            Ok(observer) => watcher.run(observer, &received),
            Err(error) => drop(failed.send(error)),
        })?;
    thread::Builder::new()
        .name("forecaster".into())
        .spawn(move || forecast(&latest, &publisher, &config))?;
    Ok(Arc::new(Feed(Mutex::new((0, updates)))))
}

/// Compiles the network while the history is read.
pub fn load(config: &Config, history: journal::Reader) -> anyhow::Result<Observer> {
    let started = Instant::now();
    let mut ledger = Ledger::new(config.network.clone(), config.policy.clone());
    let mut entries = 0_u64;
    let (model, outcome) = thread::scope(|scope| {
        let compiling = scope.spawn(|| Model::live(config.network.clone(), config.policy.budget));
        let outcome = history.for_each(false, |entry| {
            ledger.add(&entry);
            entries += 1;
        });
        drop(history);
        (compiling.join(), outcome)
    });
    outcome?;
    let model = model.map_err(|_| anyhow::anyhow!("the network could not be compiled"))?;
    tracing::info!(
        elements = config.network.elements.len(),
        services = config.network.services.len(),
        entries,
        "compiled the network and read the journal in {:.2?}",
        started.elapsed()
    );
    Ok(Observer::new(Arc::new(model), ledger))
}

struct Watcher {
    inventory: watch::Receiver<Arc<Inventory>>,
    publisher: watch::Sender<Published>,
    observations: Arc<Latest>,
    config: watch::Receiver<Arc<Config>>,
}

impl Watcher {
    fn run(self, mut observer: Observer, updates: &Receiver<Message>) {
        let (mut seen, mut watching, mut due) = (0, None, Instant::now() + DEBOUNCE);
        let mut held: Option<Vec<Entry>> = None;
        let (mut news, mut rested) = (0, Instant::now());
        loop {
            let every = Duration::from(self.config.borrow().recompute_every);
            match updates.recv_timeout(due.saturating_duration_since(Instant::now())) {
                Ok(message) => {
                    match message {
                        Message::Entries(entries, watch) => {
                            entries.iter().for_each(|entry| observer.ledger.add(entry));
                            (watching, news) = (watch, news + entries.len());
                            if let Some(held) = &mut held {
                                held.extend(entries);
                            }
                        }
                        Message::Hold => held = Some(Vec::new()),
                        Message::Swap(None) => held = None,
                        Message::Swap(Some(next)) => {
                            observer = *next;
                            held.take()
                                .iter()
                                .flatten()
                                .for_each(|entry| observer.ledger.add(entry));
                        }
                        Message::Due(number) => {
                            (seen, due) = (number, due.min(rested.max(Instant::now() + DEBOUNCE)))
                        }
                    }
                    // Catching up comes first, but not for ever.
                    if due.elapsed() < every {
                        continue;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let started = Instant::now();
            let observed = self.observe(&mut observer, watching.as_ref());
            let rest = if std::mem::take(&mut news) >= STORM {
                (9 * started.elapsed()).min(LONGEST_REST)
            } else {
                Duration::ZERO
            };
            rested = Instant::now() + rest;
            let any_down = observed
                .ledger
                .accounts
                .iter()
                .any(|account| account.is_down());
            due = Instant::now()
                + if any_down {
                    every.min(WHILE_DOWN)
                } else {
                    every
                };
            self.publisher.send_modify(|published| {
                // After a reload, the old assessment does not fit the new network.
                if let Some(snapshot) = &mut published.snapshot
                    && Arc::ptr_eq(&snapshot.observed.model, &observed.model)
                {
                    snapshot.observed = observed.clone();
                }
            });
            self.observations.put((observed, seen));
        }
    }

    /// Observed time and silences reach the journal only now and then, so they are brought up
    /// to this instant first.
    fn observe(
        &self,
        observer: &mut Observer,
        watching: Option<&CoverageInterval>,
    ) -> Arc<Observed> {
        let (now, inventory) = (now(), self.inventory.borrow().clone());
        let is_current = |watch: &&CoverageInterval| {
            now - watch.span.end < TimeDelta::from_seconds(2.0 * HEARTBEAT.as_secs_f64())
        };
        let mut watches = inventory.liveness.silences(now);
        watches.extend(watching.filter(is_current).map(|watch| CoverageInterval {
            span: Span::new(watch.span.start, now),
            ..watch.clone()
        }));
        watches
            .into_iter()
            .for_each(|watch| observer.ledger.add(&Entry::Coverage(watch)));
        observer.observe(now)
    }
}

fn forecast(
    observations: &Latest,
    publisher: &watch::Sender<Published>,
    config: &watch::Receiver<Arc<Config>>,
) {
    let publish = |assessment: Arc<Assessment>, update: &dyn Fn(&mut Published)| {
        publisher.send_modify(|published| {
            let newer = published.snapshot.take().map(|snapshot| snapshot.observed);
            if !std::mem::replace(&mut published.is_ready, true) {
                tracing::info!("ready");
            }
            // The observer cannot publish before the first assessment, so its latest may be this one's.
            let newer = newer.filter(|it| {
                Arc::ptr_eq(&it.model, &assessment.basis.model) && it.now() > assessment.basis.now()
            });
            published.snapshot = Some(Snapshot {
                observed: newer.unwrap_or_else(|| assessment.basis.clone()),
                assessment,
            });
            update(published);
        });
    };
    let mut forecaster = Forecaster::default();
    let (mut next, mut passed_over) = (None, 0);
    loop {
        let (observed, seen) = next.take().unwrap_or_else(|| observations.wait());
        let started = Instant::now();
        let assessment = forecaster.refresh(&observed);
        let seconds = started.elapsed().as_secs_f64();
        publish(assessment, &|published| {
            (published.seen, published.recompute_seconds) = (seen, seconds)
        });
        drop(observed);
        let every = config.borrow().recompute_every;
        // News come first, but a stream of them must not starve the rest.
        if passed_over < MOST_PASSED_OVER {
            next = observations.take();
        }
        passed_over = if next.is_some() { passed_over + 1 } else { 0 };
        while next.is_none()
            && let Some(assessment) = forecaster.catch_up(every)
        {
            publish(assessment, &|_| {});
            next = observations.take();
        }
    }
}
