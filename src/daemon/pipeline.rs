//! The two analysis threads, and what passes between them.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::watch;

use super::now;
use super::writer::HEARTBEAT;
use crate::analysis::{Forecaster, Model, Observed, Observer, Outlook, Snapshot};
use crate::config::Config;
use crate::ingest::Inventory;
use crate::journal;
use crate::ledger::Ledger;
use crate::model::{Entry, Length, Span, Watch};
use crate::serve::{Changes, Published};

/// Both ends of a link, and both layers, report within moments of one another.
const DEBOUNCE: Duration = Duration::from_millis(20);
/// While something is down, time alone changes the figures.
const WHILE_DOWN: Duration = Duration::from_secs(5);

struct Update {
    entries: Vec<Entry>,
    /// The observed time that is going on.
    watching: Option<Span>,
    /// Set if a recompute is due.
    number: Option<u64>,
}

/// The way into the observer.
pub struct Feed(Mutex<(u64, mpsc::Sender<Update>)>);

impl Feed {
    /// `news` call for a recompute; `routine` entries wait for the next one.
    pub fn send(&self, mut news: Vec<Entry>, routine: Vec<Entry>, watching: Option<Span>) -> u64 {
        let mut feed = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = !news.is_empty() || watching.is_none();
        feed.0 += u64::from(is_due);
        news.extend(routine);
        // If the observer is gone, the daemon is on its way out.
        feed.1.send(Update { entries: news, watching, number: is_due.then_some(feed.0) }).ok();
        feed.0
    }
}

impl Changes for Feed {
    fn latest(&self) -> u64 {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).0
    }

    fn nudge(&self) -> u64 {
        self.send(Vec::new(), Vec::new(), None)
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
        self.slot.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn wait(&self) -> (Arc<Observed>, u64) {
        let mut slot = self.slot.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            if let Some(observation) = slot.take() {
                return observation;
            }
            slot = self.filled.wait(slot).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

pub fn start(
    config: &Config,
    history: journal::Reader,
    inventory: watch::Receiver<Arc<Inventory>>,
    publisher: watch::Sender<Published>,
    failed: UnboundedSender<anyhow::Error>,
) -> std::io::Result<Arc<Feed>> {
    let (updates, received) = mpsc::channel();
    let latest = Arc::new(Latest::default());
    let every = config.recompute_every;
    let watcher = Watcher {
        inventory,
        publisher: publisher.clone(),
        observations: latest.clone(),
        every: every.into(),
    };
    let config = config.clone();
    thread::Builder::new().name("observer".into()).spawn(move || match load(&config, history) {
        Ok(observer) => watcher.run(observer, &received),
        Err(error) => drop(failed.send(error)),
    })?;
    thread::Builder::new()
        .name("forecaster".into())
        .spawn(move || forecast(&latest, &publisher, every))?;
    Ok(Arc::new(Feed(Mutex::new((0, updates)))))
}

/// Compiles the network while the history is read.
fn load(config: &Config, history: journal::Reader) -> anyhow::Result<Observer> {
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
    every: Duration,
}

impl Watcher {
    fn run(self, mut observer: Observer, updates: &Receiver<Update>) {
        let (mut seen, mut watching, mut due) = (0, None, Instant::now() + DEBOUNCE);
        loop {
            match updates.recv_timeout(due.saturating_duration_since(Instant::now())) {
                Ok(update) => {
                    update.entries.iter().for_each(|entry| observer.ledger.add(entry));
                    watching = update.watching.or(watching);
                    if let Some(number) = update.number {
                        (seen, due) = (number, due.min(Instant::now() + DEBOUNCE));
                    }
                    // Catching up comes first, but not for ever.
                    if due.elapsed() < self.every {
                        continue;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let observed = self.observe(&mut observer, watching);
            let any_down = observed.books.accounts.iter().any(|account| account.is_down());
            due = Instant::now() + if any_down { self.every.min(WHILE_DOWN) } else { self.every };
            self.publisher.send_modify(|published| {
                if let Some(snapshot) = &mut published.snapshot {
                    snapshot.observed = observed.clone();
                }
            });
            self.observations.put((observed, seen));
        }
    }

    /// Observed time and silences reach the journal only now and then, so they are brought up
    /// to this instant first.
    fn observe(&self, observer: &mut Observer, watching: Option<Span>) -> Arc<Observed> {
        let (now, inventory) = (now(), self.inventory.borrow().clone());
        let is_current =
            |span: &Span| now - span.end < Length::from_seconds(2.0 * HEARTBEAT.as_secs_f64());
        let mut watches = inventory.liveness.silences(&inventory.network, now);
        watches.extend(
            watching.filter(is_current).map(|span| Watch::observed(Span::new(span.start, now))),
        );
        watches.into_iter().for_each(|watch| observer.ledger.add(&Entry::Watch(watch)));
        observer.observe(now)
    }
}

fn forecast(observations: &Latest, publisher: &watch::Sender<Published>, every: Length) {
    let publish = |outlook: Arc<Outlook>, update: &dyn Fn(&mut Published)| {
        publisher.send_modify(|published| {
            let newer = published.snapshot.take().map(|snapshot| snapshot.observed);
            if newer.is_none() {
                tracing::info!("ready");
            }
            published.snapshot = Some(Snapshot {
                observed: newer.unwrap_or_else(|| outlook.basis.clone()),
                outlook,
            });
            update(published);
        });
    };
    let mut forecaster = Forecaster::default();
    let mut next = None;
    loop {
        let (observed, seen) = next.take().unwrap_or_else(|| observations.wait());
        let started = Instant::now();
        let outlook = forecaster.refresh(&observed);
        let seconds = started.elapsed().as_secs_f64();
        publish(outlook, &|published| {
            (published.seen, published.recompute_seconds) = (seen, seconds)
        });
        drop(observed);
        // One slice at least, so that a stream of events cannot starve the rest.
        while next.is_none()
            && let Some(outlook) = forecaster.catch_up(every)
        {
            publish(outlook, &|_| {});
            next = observations.take();
        }
    }
}
