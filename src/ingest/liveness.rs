//! When each node was last heard from, and which nodes are past their heartbeat.
//!
//! A silence begins when a node's heartbeat runs out, and ends when the node is next heard.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::model::{CoverageInterval, Directory, ElementIx, Network, Span, Time, TimeDelta};

/// Stands in `Liveness::heard` for a node that has not been heard since the start.
const NEVER: i64 = 0;

pub struct Liveness {
    /// When this process began to listen.
    started: AtomicI64,
    heartbeats: FxHashMap<ElementIx, Heartbeat>,
    /// When each element was last heard.
    heard: Vec<AtomicI64>,
    /// Whether it matters which nodes are heard, even of those with no heartbeat.
    is_asked: bool,
    /// The silences that have ended, until the journal's writer takes them.
    ended: Mutex<Vec<CoverageInterval>>,
}

struct Heartbeat {
    node_id: Arc<str>,
    interval: TimeDelta,
}

impl Liveness {
    /// A process with a collector's name tracks the heartbeats of only that collector's nodes.
    pub fn new(network: &Network, started: Time, collector: Option<&str>, is_asked: bool) -> Self {
        let mut heartbeats = FxHashMap::default();
        for (ix, element) in network.enumerate() {
            if let Some(node) = element.node()
                && let Some(interval) = node.heartbeat
                && (collector.is_none() || node.collector.as_deref() == collector)
            {
                let node_id = element.id.clone();
                heartbeats.insert(ix, Heartbeat { node_id, interval });
            }
        }
        Self {
            started: AtomicI64::new(started.0),
            heartbeats,
            is_asked,
            heard: network
                .elements
                .iter()
                .map(|_| AtomicI64::new(NEVER))
                .collect(),
            ended: Mutex::default(),
        }
    }

    /// Takes over what was heard under an earlier config, so that a reload ends no silence.
    pub fn carry_over(
        &self,
        network: &Network,
        earlier: &Self,
        earlier_directory: &Directory,
        now: Time,
    ) {
        for (ix, element) in network.enumerate() {
            let Some(node) = element.node() else {
                continue;
            };
            let heard = match earlier_directory.element(&element.id) {
                Some(old) => earlier.last_heard(old),
                // A new node has had no chance to be heard, so its heartbeat runs from now.
                None => node.heartbeat.map(|_| now),
            };
            if let Some(heard) = heard {
                self.heard[ix].fetch_max(heard.0, Ordering::Relaxed);
            }
        }
        self.started
            .store(earlier.started.load(Ordering::Relaxed), Ordering::Relaxed);
        // The new config may have dropped a heartbeat, so each silence is recorded up to here.
        let silences = earlier.silences(now);
        self.ended().extend(silences);
    }

    /// Without heartbeats or polls, the header of a message that is no event need not be read.
    pub fn wants_every_sender(&self) -> bool {
        self.is_asked || !self.heartbeats.is_empty()
    }

    /// Notes a message from `node`, which ends its silence if it has one.
    pub fn hear(&self, node: ElementIx, now: Time) {
        let previous = self.heard[node].fetch_max(now.0, Ordering::Relaxed);
        if let Some(heartbeat) = self.heartbeats.get(&node)
            && let Some(silence) = self.silence(heartbeat, previous, now)
        {
            self.ended().push(silence);
        }
    }

    pub fn last_heard(&self, node: ElementIx) -> Option<Time> {
        let heard = self.heard.get(node.index())?.load(Ordering::Relaxed);
        (heard != NEVER).then_some(Time(heard))
    }

    /// The silences that are going on, and the ended ones that have not been taken yet.
    pub fn silences(&self, now: Time) -> Vec<CoverageInterval> {
        let mut silences = self.ended().clone();
        for (&node, heartbeat) in &self.heartbeats {
            let heard = self.heard[node].load(Ordering::Relaxed);
            silences.extend(self.silence(heartbeat, heard, now));
        }
        silences
    }

    /// Gives the silences that have ended since the last call.
    pub fn take_ended(&self) -> Vec<CoverageInterval> {
        std::mem::take(&mut self.ended())
    }

    /// The silence up to `now` of a node that was last heard at `heard`, if it is overdue.
    fn silence(&self, heartbeat: &Heartbeat, heard: i64, now: Time) -> Option<CoverageInterval> {
        let since = if heard == NEVER {
            self.started.load(Ordering::Relaxed)
        } else {
            heard
        };
        let overdue = Time(since) + heartbeat.interval;
        (overdue < now)
            .then(|| CoverageInterval::silent(heartbeat.node_id.clone(), Span::new(overdue, now)))
    }

    fn ended(&self) -> MutexGuard<'_, Vec<CoverageInterval>> {
        self.ended.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
