//! The parts of the config that feeds read for every message. A reload replaces them together.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::liveness::Liveness;
use super::poll::PollBoard;
use super::syslog::{Rules, Shapes};
use crate::clock;
use crate::config::Config;
use crate::model::{CoverageInterval, Directory, Feeds, Network, Policy, Time};

pub struct Inventory {
    pub network: Arc<Network>,
    pub directory: Directory,
    pub policy: Policy,
    pub feeds: Feeds,
    pub rules: Rules,
    pub liveness: Liveness,
    /// Outlives a reload.
    pub polls: Arc<PollBoard>,
    unrecognised: Mutex<Shapes>,
}

impl Inventory {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let collector = config.nats.as_ref().map(|nats| &*nats.name);
        Ok(Self {
            network: config.network.clone(),
            directory: Directory::new(&config.network),
            policy: config.policy.clone(),
            feeds: config.feeds.clone(),
            rules: Rules::new(config.syslog_rules()?)?,
            liveness: Liveness::new(
                &config.network,
                clock::now(),
                collector,
                !config.polls.is_empty(),
            ),
            polls: Arc::default(),
            unrecognised: Mutex::default(),
        })
    }

    /// The silences of nodes, and the gaps in the polls, that are not on record up to `now`.
    pub fn unobserved(&self, now: Time) -> Vec<CoverageInterval> {
        [self.liveness.silences(now), self.polls.gaps(now)].concat()
    }

    /// The syslog lines since the start that look like link events, and that the rules do not read.
    pub fn unrecognised(&self) -> MutexGuard<'_, Shapes> {
        self.unrecognised
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps what was heard under the `earlier` config, so that a reload ends no silence.
    pub fn carry_over(&self, earlier: &Self) {
        self.liveness.carry_over(
            &self.network,
            &earlier.liveness,
            &earlier.directory,
            clock::now(),
        );
        let mut shapes = earlier.unrecognised().clone();
        shapes.keep_unrecognised(&self.rules);
        *self.unrecognised() = shapes;
    }
}
