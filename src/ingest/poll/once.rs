//! Polls every source once and stores nothing, to show what the daemon would see.

use std::sync::Arc;

use super::prometheus::PrometheusPoller;
use super::sample::{Series, Source};
use super::snmp::SnmpPoller;
use super::targets::{Target, TargetKey};
use super::track::{News, Track};
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Inventory;
use crate::model::{ElementIx, State, Subject, TimeDelta, canonical_interface};

#[derive(Default)]
pub struct PollOutcome {
    pub states: Vec<PolledState>,
    /// The inventory's ports that no source has a fresh sample of, each with its link.
    pub missing: Vec<(Subject, Arc<str>)>,
    /// What was asked, and what went wrong.
    pub errors: Vec<(String, String)>,
}

pub struct PolledState {
    pub subject: Subject,
    /// Is empty for one that only discovery knows.
    pub elements: Vec<Arc<str>>,
    pub state: State,
    pub feed: &'static str,
    key: TargetKey,
}

pub async fn poll_once(config: &Config) -> anyhow::Result<PollOutcome> {
    let inventory = Arc::new(Inventory::new(config)?);
    let mut outcome = PollOutcome::default();
    for poller in PrometheusPoller::all(config, &inventory)? {
        let problem = match poller.read_latest(now()).await {
            Ok(reading) => {
                outcome.add(reading.series, &poller.source(), &inventory);
                reading.problem
            }
            Err(error) => Some(error.to_string()),
        };
        outcome
            .errors
            .extend(problem.map(|problem| (poller.url(), problem)));
    }
    for poller in SnmpPoller::all(config, &inventory)? {
        let source = poller.source();
        outcome.errors.extend(
            poller
                .problem()
                .map(|problem| (source.name.to_string(), problem)),
        );
        for (address, polled) in poller.poll_all().await {
            match polled {
                Ok(series) => outcome.add(series, &source, &inventory),
                Err(error) => outcome
                    .errors
                    .push((address.to_string(), error.to_string())),
            }
        }
    }
    outcome.states.sort_by(|a, b| a.key.cmp(&b.key));
    outcome.find_missing(&inventory);
    Ok(outcome)
}

impl PollOutcome {
    fn add(&mut self, all: Vec<Series>, source: &Source, inventory: &Inventory) {
        let now = now();
        for Series { subject, samples } in all {
            let mut track = Track::default();
            for &sample in &samples {
                track.add(sample, source, TimeDelta::DAY, &mut News::default());
            }
            let last = samples.last().filter(|_| track.is_fresh(source, now));
            if let Some((sample, target)) = last.zip(Target::of(inventory, &subject, now)) {
                let ids = target
                    .elements
                    .iter()
                    .map(|&ix| inventory.network[ix].id.clone());
                self.states.push(PolledState {
                    subject,
                    elements: ids.collect(),
                    state: sample.state,
                    feed: source.kind.feed(),
                    key: target.key,
                });
            }
        }
    }

    fn find_missing(&mut self, inventory: &Inventory) {
        let (network, now) = (&inventory.network, now());
        let is_polled = |node: ElementIx, interface: &str| {
            let key = TargetKey {
                owner: network[node].id.clone(),
                port: Some(canonical_interface(interface)),
            };
            self.states
                .binary_search_by(|state| state.key.cmp(&key))
                .is_ok()
        };
        let mut missing = Vec::new();
        for element in &network.elements {
            if !element.monitored || !element.in_service.contains(now) {
                continue;
            }
            // A port can have several names, of which one is enough.
            for names in element.ports.chunk_by(|a, b| a.node == b.node) {
                if !names
                    .iter()
                    .any(|port| is_polled(port.node, &port.interface))
                {
                    let subject = Subject::Device {
                        host: Some(network[names[0].node].id.clone()),
                        sender: None,
                        interface: Some(names[0].interface.as_str().into()),
                    };
                    missing.push((subject, element.id.clone()));
                }
            }
        }
        self.missing = missing;
    }
}
