//! The figures that the daemon publishes, and waiting for fresh ones.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::role::Role;
use crate::analysis::{Assessment, Snapshot};
use crate::clock;
use crate::model::TimeDelta;

/// How long a query waits for a daemon that is starting, or catching up.
const WAIT_TIMEOUT: Duration = Duration::from_secs(120);
/// A query asks for a recompute if the assessment is older than this, because the downtime of open
/// outages grows with time.
const MAX_AGE: TimeDelta = TimeDelta::SECOND;

/// The daemon's latest figures and health, as the servers read them.
#[derive(Clone, Default)]
pub struct Published {
    /// The latest figures, or `None` until the first assessment is complete.
    pub snapshot: Option<Snapshot>,
    /// The number of the last change that the assessment includes.
    pub last_change: u64,
    pub recompute_seconds: f64,
    pub is_ready: bool,
    /// Whether the last attempt to reload the config failed.
    pub reload_failed: bool,
    /// Why the daemon is unhealthy, or `None` if it is healthy.
    pub fault: Option<String>,
}

/// Numbers the changes that are sent to the analysis, so that a query can wait for figures that
/// include them.
pub trait Changes: Send + Sync {
    /// Returns the number of the last change that was acknowledged to its sender.
    fn latest(&self) -> u64;
    /// Asks for a recompute, and returns the change number that its result will carry.
    fn request_recompute(&self) -> u64;
}

/// Reads what the daemon has published.
#[derive(Clone)]
pub struct Figures {
    pub role: Role,
    pub published: watch::Receiver<Published>,
    changes: Arc<dyn Changes>,
    /// Ends any wait for fresh figures at shutdown.
    stop: CancellationToken,
}

impl Figures {
    pub fn new(
        role: Role,
        published: watch::Receiver<Published>,
        changes: Arc<dyn Changes>,
        stop: CancellationToken,
    ) -> Self {
        Self {
            role,
            published,
            changes,
            stop,
        }
    }

    pub fn snapshot(&self) -> Option<Snapshot> {
        self.published.borrow().snapshot.clone()
    }

    /// Waits for an assessment that includes every change acknowledged so far. Returns `None` on a
    /// collector, after a timeout, or at shutdown.
    pub async fn fresh(&self) -> Option<Arc<Assessment>> {
        if self.role == Role::Collector {
            return None;
        }
        let is_recent = self.snapshot().is_none_or(|snapshot| {
            (clock::now() - snapshot.assessment.basis.now()).abs() < MAX_AGE
        });
        let wanted = if is_recent {
            self.changes.latest()
        } else {
            self.changes.request_recompute()
        };
        tokio::time::timeout(WAIT_TIMEOUT, self.wait_for_change(wanted))
            .await
            .ok()?
    }

    /// Waits, without a timeout, for an assessment that is made after this call. Returns `None` if
    /// the daemon is shutting down.
    pub async fn recomputed(&self) -> Option<Arc<Assessment>> {
        self.wait_for_change(self.changes.request_recompute()).await
    }

    async fn wait_for_change(&self, change: u64) -> Option<Arc<Assessment>> {
        let mut published = self.published.clone();
        let caught_up =
            published.wait_for(|latest| latest.snapshot.is_some() && latest.last_change >= change);
        let caught_up = self.stop.run_until_cancelled(caught_up).await?.ok()?;
        caught_up
            .snapshot
            .as_ref()
            .map(|snapshot| snapshot.assessment.clone())
    }
}
