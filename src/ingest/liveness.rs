//! When each device was last heard from, and which are past their heartbeat.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::model::{Element, ElementIx, Length, Network, Span, Time, Watch};

pub struct Liveness {
    started: Time,
    heartbeats: Vec<(ElementIx, Length)>,
    /// By element; zero: not since the start.
    heard: Vec<AtomicI64>,
}

impl Liveness {
    pub fn new(network: &Network, started: Time) -> Self {
        let heartbeat =
            |(ix, element): (ElementIx, &Element)| Some((ix, element.node()?.heartbeat?));
        Self {
            started,
            heartbeats: network.elements.iter().enumerate().filter_map(heartbeat).collect(),
            heard: network.elements.iter().map(|_| AtomicI64::new(0)).collect(),
        }
    }

    /// Only then is it worth reading the header of a message that is no event.
    pub fn has_heartbeats(&self) -> bool {
        !self.heartbeats.is_empty()
    }

    pub fn hear(&self, node: ElementIx, now: Time) {
        self.heard[node].fetch_max(now.0, Ordering::Relaxed);
    }

    pub fn last_heard(&self, node: ElementIx) -> Option<Time> {
        Some(Time(self.heard.get(node)?.load(Ordering::Relaxed))).filter(|time| time.0 != 0)
    }

    /// The silences that are going on.
    pub fn silences(&self, network: &Network, now: Time) -> Vec<Watch> {
        let silence = |&(node, heartbeat): &(ElementIx, Length)| {
            let overdue = self.last_heard(node).unwrap_or(self.started) + heartbeat;
            (overdue < now)
                .then(|| Watch::silent(network[node].id.clone(), Span::new(overdue, now)))
        };
        self.heartbeats.iter().filter_map(silence).collect()
    }
}
