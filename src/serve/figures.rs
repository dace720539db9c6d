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
const PATIENCE: Duration = Duration::from_secs(120);
/// An assessment older than this is made anew for a query, since open outages count up to now.
const FRESH: TimeDelta = TimeDelta::SECOND;

/// What the daemon has last made known.
#[derive(Clone, Default)]
pub struct Published {
    /// `None` until the first one stands.
    pub snapshot: Option<Snapshot>,
    /// The number of the last change that the assessment takes in.
    pub seen: u64,
    pub recompute_seconds: f64,
    pub is_ready: bool,
    /// Whether the last attempt to reload the config failed.
    pub reload_failed: bool,
    /// Why the daemon cannot do its job.
    pub fault: Option<String>,
}

/// Numbers the changes on their way to the analysis.
pub trait Changes: Send + Sync {
    /// The number of the last one that was acknowledged.
    fn latest(&self) -> u64;
    /// Asks for a recompute, and gives the number that it will have seen.
    fn nudge(&self) -> u64;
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

    /// An assessment that takes in all that has been acknowledged.
    pub async fn fresh(&self) -> Option<Arc<Assessment>> {
        if self.role == Role::Collector {
            return None;
        }
        let is_recent = self
            .snapshot()
            .is_none_or(|snapshot| (clock::now() - snapshot.assessment.basis.now()).abs() < FRESH);
        let wanted = if is_recent {
            self.changes.latest()
        } else {
            self.changes.nudge()
        };
        tokio::time::timeout(PATIENCE, self.having_seen(wanted))
            .await
            .ok()?
    }

    /// An assessment that is made after this call, however long that takes. `None`: the daemon is
    /// shutting down.
    pub async fn recomputed(&self) -> Option<Arc<Assessment>> {
        self.having_seen(self.changes.nudge()).await
    }

    async fn having_seen(&self, change: u64) -> Option<Arc<Assessment>> {
        let mut published = self.published.clone();
        let caught_up =
            published.wait_for(|latest| latest.snapshot.is_some() && latest.seen >= change);
        let caught_up = self.stop.run_until_cancelled(caught_up).await?.ok()?;
        caught_up
            .snapshot
            .as_ref()
            .map(|snapshot| snapshot.assessment.clone())
    }
}
