//! The journal, shared by the writer and the tasks that need it now and then.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

use crate::config::StoredConfig;
use crate::journal::{self, Journal, Route};
use crate::model::Revision;

#[derive(Clone)]
pub struct Store(Arc<Mutex<Journal>>);

impl Store {
    pub fn new(journal: Journal) -> Self {
        Self(Arc::new(Mutex::new(journal)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Journal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work` on a blocking thread, so that waiting for the disk does not hold up the
    /// listeners.
    pub async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Journal) -> journal::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let store = self.clone();
        Ok(tokio::task::spawn_blocking(move || work(&mut store.lock())).await??)
    }
}

/// Records in the journal that this process has adopted a config.
pub struct RevisionLog {
    pub store: Store,
    /// Wakes the task that publishes the outbox; `None` without NATS.
    pub posted: Option<Arc<Notify>>,
}

impl RevisionLog {
    pub fn record(&self, revision: &Revision, config: &StoredConfig) -> journal::Result<()> {
        let route = if self.posted.is_some() {
            Route::Both
        } else {
            Route::Journal
        };
        self.store
            .lock()
            .record_revision(revision, &config.bytes, route)?;
        if let Some(posted) = &self.posted {
            posted.notify_one();
        }
        Ok(())
    }
}
