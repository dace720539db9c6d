//! When each device was last heard from, and which are past their heartbeat.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::model::{
    CoverageInterval, Directory, Element, ElementIx, Network, Span, Time, TimeDelta,
};

pub struct Liveness {
    /// Since when this process has been listening.
    started: AtomicI64,
    heartbeats: Vec<(ElementIx, TimeDelta)>,
    /// By element; zero: not since the start.
    heard: Vec<AtomicI64>,
}

impl Liveness {
    /// A process with a collector's name judges only that collector's nodes.
    pub fn new(network: &Network, started: Time, collector: Option<&str>) -> Self {
        let heartbeat = |(ix, element): (ElementIx, &Element)| {
            let node = element
                .node()
                .filter(|it| collector.is_none() || it.collector.as_deref() == collector)?;
            Some((ix, node.heartbeat?))
        };
        Self {
            started: AtomicI64::new(started.0),
            heartbeats: network.enumerate().filter_map(heartbeat).collect(),
            heard: network.elements.iter().map(|_| AtomicI64::new(0)).collect(),
        }
    }

    /// Takes over what was heard under an earlier config, so that a reload ends no silence.
    pub fn carry_over(&self, network: &Network, earlier: &Self, earlier_directory: &Directory) {
        let started = Time(earlier.started.load(Ordering::Relaxed));
        let now = Time(self.started.swap(started.0, Ordering::Relaxed));
        for (node, element) in network.enumerate().filter(|(_, it)| it.node().is_some()) {
            match earlier_directory.element(&element.id) {
                Some(old) => earlier
                    .last_heard(old)
                    .into_iter()
                    .for_each(|time| self.hear(node, time)),
                // A new node has had no chance to be heard.
                None if element.node().is_some_and(|it| it.heartbeat.is_some()) => {
                    self.hear(node, now)
                }
                None => {}
            }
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
        Some(Time(self.heard.get(node.index())?.load(Ordering::Relaxed))).filter(|time| time.0 != 0)
    }

    /// The silences that are going on.
    pub fn silences(&self, network: &Network, now: Time) -> Vec<CoverageInterval> {
        let silence = |&(node, heartbeat): &(ElementIx, TimeDelta)| {
            let overdue = self
                .last_heard(node)
                .unwrap_or(Time(self.started.load(Ordering::Relaxed)))
                + heartbeat;
            (overdue < now).then(|| {
                CoverageInterval::silent(network[node].id.clone(), Span::new(overdue, now))
            })
        };
        self.heartbeats.iter().filter_map(silence).collect()
    }
}
