//! The thread that turns observations into assessments, and publishes them.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use crate::analysis::{Assessment, Forecaster, Observed, Snapshot};
use crate::config::Config;
use crate::serve::Published;

const MOST_PASSED_OVER: u32 = 3;

pub struct Observation {
    pub observed: Arc<Observed>,
    /// The number of the last change that it takes in.
    pub seen: u64,
}

/// The newest observation that the forecaster has not begun on.
#[derive(Default)]
pub struct Latest {
    slot: Mutex<Option<Observation>>,
    filled: Condvar,
}

impl Latest {
    pub fn put(&self, observation: Observation) {
        *self.slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(observation);
        self.filled.notify_one();
    }

    fn take(&self) -> Option<Observation> {
        self.slot
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
    }

    fn wait(&self) -> Observation {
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

pub fn forecast(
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
            let newer = newer.filter(|newer| {
                Arc::ptr_eq(&newer.model, &assessment.basis.model)
                    && newer.now() > assessment.basis.now()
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
        let Observation { observed, seen } = next.take().unwrap_or_else(|| observations.wait());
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
