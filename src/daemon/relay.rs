//! What the writer does differently under `[nats]`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use crate::config::Config;
use crate::journal::Route;
use crate::serve::Role;

/// The shortest time between heartbeats, a little under the writer's own interval. Without it, a
/// heartbeat that came back from the stream would cause the next one at once.
const LEAST_BETWEEN_HEARTBEATS: Duration = Duration::from_secs(4);

pub struct Relay {
    pub name: Arc<str>,
    /// Where the entries that this process takes in are written.
    pub route: Route,
    /// Whether this process's running time counts as observed. It does not for an analyser that no
    /// feed reaches.
    pub is_listening: bool,
    pub posted: Arc<Notify>,
    last_heartbeat: Option<Instant>,
}

impl Relay {
    pub fn new(config: &Config, role: Role, hears_devices: bool) -> Option<Self> {
        Some(Self {
            name: config.nats.as_ref()?.name.clone(),
            route: if role == Role::Collector {
                Route::Outbox
            } else {
                Route::Both
            },
            is_listening: role == Role::Collector || hears_devices,
            posted: Arc::default(),
            last_heartbeat: None,
        })
    }

    pub fn takes_heartbeat(&mut self, is_last: bool) -> bool {
        let is_due = is_last
            || self
                .last_heartbeat
                .is_none_or(|last| last.elapsed() >= LEAST_BETWEEN_HEARTBEATS);
        if is_due && self.is_listening {
            self.last_heartbeat = Some(Instant::now());
        }
        is_due && self.is_listening
    }
}
