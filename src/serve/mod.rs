//! Answers from the snapshot: gRPC, metrics and HTTP.

pub mod accept;
mod access;
pub mod decisions;
pub mod grpc;
pub mod http;
mod json;
mod metrics;
mod past;
pub mod view;
mod web;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use crate::analysis::{Assessment, Snapshot};
use crate::clock;
use crate::config::Config;
use crate::ingest::Intake;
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
    /// The last try to reload the config did.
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Analyser,
    /// Takes events in and publishes them, and has no figures.
    Collector,
}

/// A request to reload the config: where to say how it went.
pub type Reload = oneshot::Sender<Result<(), String>>;

/// All that the servers may touch.
#[derive(Clone)]
pub struct Shared {
    pub role: Role,
    /// Metrics of the parts that not every process has.
    pub registry: prometheus::Registry,
    pub published: watch::Receiver<Published>,
    pub changes: Arc<dyn Changes>,
    pub intake: Intake,
    /// A reload replaces it.
    pub config: watch::Receiver<Arc<Config>>,
    pub reloads: mpsc::Sender<Reload>,
    pub stop: CancellationToken,
}

impl Shared {
    pub fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }

    fn snapshot(&self) -> Option<Snapshot> {
        self.published.borrow().snapshot.clone()
    }

    /// An assessment that takes in all that has been acknowledged.
    pub async fn fresh(&self) -> Option<Arc<Assessment>> {
        if self.role == Role::Collector {
            return None;
        }
        let is_recent = self
            .snapshot()
            .is_none_or(|it| (clock::now() - it.assessment.basis.now()).abs() < FRESH);
        let wanted = if is_recent {
            self.changes.latest()
        } else {
            self.changes.nudge()
        };
        let mut published = self.published.clone();
        let caught_up = published.wait_for(|it| it.snapshot.is_some() && it.seen >= wanted);
        let caught_up = self
            .stop
            .run_until_cancelled(tokio::time::timeout(PATIENCE, caught_up))
            .await?
            .ok()?
            .ok()?;
        caught_up
            .snapshot
            .as_ref()
            .map(|snapshot| snapshot.assessment.clone())
    }
}
