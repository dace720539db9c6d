//! The poller of devices' own SNMP agents.

mod agent;

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use rustc_hash::{FxHashMap, FxHashSet};
use tokio::sync::{Notify, Semaphore};
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::agent::Agent;
use super::sample::{Series, Source, SourceKind};
use super::supervisor::Outlet;
use super::track::AGENT_LAG;
use super::tracker::{Message, Scope};
use crate::clock::now;
use crate::config::{Config, SnmpPoll};
use crate::ingest::Inventory;
use crate::model::{Element, ElementIx, TimeDelta};
use crate::remote::snmp::{AgentAddress, SnmpClient, SnmpError};

/// No more devices than this are asked at once, and each has one request under way.
const MOST_AT_ONCE: usize = 128;
/// A device that answers ever more slowly is given up after this long.
const LONGEST_POLL: Duration = Duration::from_secs(120);

pub struct SnmpPoller {
    settings: SnmpPoll,
    /// Which of the config's `[[poll.snmp]]` it is, from 1.
    number: usize,
    agents: Vec<(AgentAddress, Option<ElementIx>)>,
    client: SnmpClient,
    inventory: Arc<Inventory>,
    permits: Semaphore,
}

/// Asks for devices to be polled ahead of their turn, by the id of their node.
#[derive(Clone, Default)]
pub struct Requests(Arc<Mutex<FxHashMap<Arc<str>, Arc<Notify>>>>);

impl Requests {
    pub fn poll_soon(&self, node: &Arc<str>) {
        self.of(node).notify_one();
    }

    fn of(&self, node: &Arc<str>) -> Arc<Notify> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.entry(node.clone()).or_default().clone()
    }
}

impl SnmpPoller {
    pub fn all(config: &Config, inventory: &Arc<Inventory>) -> anyhow::Result<Vec<Self>> {
        let node_at = |address: &AgentAddress| {
            let names = [address.to_string(), address.host.clone()];
            names
                .iter()
                .find_map(|name| inventory.directory.node(Some(name), None, now()).ok())
        };
        let listed = config
            .polls
            .snmp
            .iter()
            .flat_map(|poll| poll.targets.iter().flatten());
        let listed: FxHashSet<ElementIx> = listed.filter_map(node_at).collect();
        let poller = |(settings, number): (&SnmpPoll, usize)| {
            let mut agents: Vec<_> = match &settings.targets {
                Some(targets) => targets
                    .iter()
                    .map(|address| (address.clone(), node_at(address)))
                    .collect(),
                None => {
                    let others = inventory
                        .network
                        .enumerate()
                        .filter(|(ix, _)| !listed.contains(ix));
                    others
                        .filter_map(|(ix, node)| Some((own_address(node, config)?, Some(ix))))
                        .collect()
                }
            };
            agents.sort_unstable();
            agents.dedup();
            Ok(Self {
                client: SnmpClient::new(&settings.credentials, settings.timeout.into())?,
                settings: settings.clone(),
                number,
                agents,
                inventory: inventory.clone(),
                permits: Semaphore::new(MOST_AT_ONCE),
            })
        };
        config.polls.snmp.iter().zip(1..).map(poller).collect()
    }

    pub fn source(&self) -> Source {
        let SnmpPoll { every, timeout, .. } = self.settings;
        Source {
            kind: SourceKind::Snmp,
            name: format!("poll.snmp {}", self.number).into(),
            every,
            patience: TimeDelta(every.0 * 5 / 2) + timeout.times(2),
            staleness: TimeDelta::ZERO,
        }
    }

    pub fn scope(&self) -> Scope {
        Scope::Nodes(self.agents.iter().filter_map(|&(_, node)| node).collect())
    }

    fn agents(&self) -> impl Iterator<Item = Agent> {
        self.agents.iter().map(|(address, node)| {
            let id = node.map(|node| self.inventory.network[node].id.clone());
            Agent::new(address.clone(), id)
        })
    }

    /// Why it has no device to ask, if so.
    pub fn problem(&self) -> Option<String> {
        let problem = "no node has an IP address among its `hosts`; add those, or give `targets`";
        self.agents.is_empty().then(|| problem.to_owned())
    }

    /// Asks each device once.
    pub async fn poll_all(&self) -> Vec<(AgentAddress, Result<Vec<Series>, SnmpError>)> {
        let polls = self.agents().map(async |mut agent| {
            let outcome = self.poll(&mut agent).await;
            (agent.address, outcome)
        });
        join_all(polls).await
    }

    async fn poll(&self, agent: &mut Agent) -> Result<Vec<Series>, SnmpError> {
        let _permit = self.permits.acquire().await;
        let outcome =
            tokio::time::timeout(LONGEST_POLL, agent.poll(&self.client, &self.inventory)).await;
        outcome.unwrap_or_else(|_| Err(SnmpError::Other("it answers too slowly".into())))
    }

    /// Polls for ever. All devices are asked at once, and from then on evenly over the interval.
    pub async fn run(self, requests: Requests, outlet: Outlet) {
        if let Some(error) = self.problem() {
            let asked = "any device".to_owned();
            outlet.send(vec![Message::Failed { asked, error }]).await;
        }
        let (poller, started) = (Arc::new(self), Instant::now());
        let every = Duration::from(poller.settings.every);
        let mut tasks = JoinSet::new();
        for (agent, place) in poller.agents().zip(1..) {
            let turn = started + every.mul_f64(f64::from(place) / poller.agents.len() as f64);
            tasks.spawn(
                poller
                    .clone()
                    .follow(agent, turn, requests.clone(), outlet.clone()),
            );
        }
        tasks.join_all().await;
    }

    async fn follow(
        self: Arc<Self>,
        mut agent: Agent,
        mut turn: Instant,
        requests: Requests,
        outlet: Outlet,
    ) {
        let every = Duration::from(self.settings.every);
        loop {
            let asked = agent.address.to_string();
            let messages = match self.poll(&mut agent).await {
                Ok(series) => vec![
                    Message::Samples(series),
                    Message::ReadUntil(now()),
                    Message::Answered { asked },
                ],
                Err(error) => vec![Message::Failed {
                    asked,
                    error: error.to_string(),
                }],
            };
            outlet.send(messages).await;
            while turn <= Instant::now() {
                turn += every;
            }
            let request = agent
                .node
                .as_ref()
                .map(|node| requests.of(node))
                .unwrap_or_default();
            // The wait lets the agent catch up with the report, and bounds the rate in a storm.
            let requested = async {
                request.notified().await;
                tokio::time::sleep(AGENT_LAG.into()).await;
            };
            tokio::time::timeout_at(turn, requested).await.ok();
        }
    }
}

/// The first IP address among the hosts of a node that this process should poll.
fn own_address(element: &Element, config: &Config) -> Option<AgentAddress> {
    let node = element.node()?;
    let collectors = node.collector.as_ref().zip(config.nats.as_ref());
    let is_own = collectors.is_none_or(|(collector, nats)| *collector == nats.name);
    if !is_own || !element.monitored || element.is_retired_at(now()) {
        return None;
    }
    let names = node.hosts.iter().map(String::as_str).chain([&*element.id]);
    let mut addresses = names.filter_map(|name| name.parse::<AgentAddress>().ok());
    addresses.find(|address| address.host.parse::<IpAddr>().is_ok())
}
