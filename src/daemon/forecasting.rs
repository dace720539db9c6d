//! The thread that turns observations into assessments, and publishes them.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use crate::analysis::{Assessment, Forecaster, Observed, Snapshot};
use crate::config::Config;
use crate::serve::Published;

const MOST_SKIPPED_CATCH_UPS: u32 = 3;

pub struct Observation {
    pub observed: Arc<Observed>,
    /// The number of the last change that the observation includes.
    pub last_change: u64,
}

/// Holds the newest observation that the forecaster has not started on; a newer one replaces it.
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
            // The observer cannot publish before the first assessment, so the newest published
            // observation may be this assessment's own.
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
    let (mut next, mut skipped_catch_ups) = (None, 0);
    loop {
        let Observation {
            observed,
            last_change,
        } = next.take().unwrap_or_else(|| observations.wait());
        let started = Instant::now();
        let assessment = forecaster.refresh(&observed);
        let seconds = started.elapsed().as_secs_f64();
        publish(assessment, &|published| {
            published.last_change = last_change;
            published.recompute_seconds = seconds;
        });
        drop(observed);
        let every = config.borrow().recompute_every;
        // A new observation goes before the slower catch-up work, but only a few times in a row, so
        // that a stream of them cannot starve that work.
        if skipped_catch_ups < MOST_SKIPPED_CATCH_UPS {
            next = observations.take();
        }
        skipped_catch_ups = if next.is_some() {
            skipped_catch_ups + 1
        } else {
            0
        };
        while next.is_none()
            && let Some(assessment) = forecaster.catch_up(every)
        {
            publish(assessment, &|_| {});
            next = observations.take();
        }
    }
}
