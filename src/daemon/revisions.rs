//! Builds the network's timeline from the configs that are recorded in the journal.

use anyhow::{Context, anyhow};

use crate::config::Config;
use crate::journal::Reader;
use crate::model::{
    EntryId, InForce, Network, Revision, Setup, Time, TimeDelta, Timeline, TimelineBuilder,
    configs_in_force,
};

/// The revisions that the journal had at one moment, and perhaps a new one that is not stored yet.
pub struct Revisions<'a> {
    journal: &'a Reader,
    all: Vec<Revision>,
    /// The config that this process adopted last.
    own: Option<EntryId>,
}

impl<'a> Revisions<'a> {
    pub fn read(journal: &'a Reader) -> anyhow::Result<Self> {
        let recorded = journal.revisions()?;
        let own = recorded
            .iter()
            .rfind(|(_, is_own)| *is_own)
            .map(|(revision, _)| revision.config);
        Ok(Self {
            journal,
            own,
            all: recorded.into_iter().map(|(revision, _)| revision).collect(),
        })
    }

    /// Makes `config` this process's config, and returns the revision to record, or `None` if
    /// nothing changes.
    pub fn adopt(&mut self, config: EntryId, now: Time, since: Option<Time>) -> Option<Revision> {
        if self.own == Some(config) && since.is_none() {
            return None;
        }
        // The new revision is dated after all others, even if this clock is behind another
        // replica's or was set back.
        let made_at = self
            .all
            .last()
            .map_or(now, |latest| now.max(latest.made_at + TimeDelta(1)));
        let revision = Revision::new(made_at, since, config, self.own.replace(config));
        self.all.push(revision.clone());
        Some(revision)
    }

    /// Returns the configs that led up to this process's, the latest first, leaving out any that
    /// have not fully arrived yet.
    pub fn in_force(&self) -> anyhow::Result<Vec<InForce>> {
        let mut chain =
            configs_in_force(&self.all, self.own.context("no config has been taken up")?);
        let mut earlier = Vec::new();
        for link in chain.drain(1..) {
            if self.journal.has_config(link.config)? {
                earlier.push(link);
            }
        }
        chain.extend(earlier);
        Ok(chain)
    }

    /// Builds the setup from `config`, which this process adopted last, and `chain`, the result of
    /// [`Self::in_force`].
    pub fn setup(&self, config: &Config, chain: &[InForce]) -> anyhow::Result<Setup> {
        let mut builder = None;
        // The earliest config that describes a network holds for all the time before it, so each is
        // held back until an earlier one that does has been found.
        let mut held_back = vec![(config.network.clone(), chain[0].since)];
        for link in &chain[1..] {
            let stored = self
                .journal
                .config(link.config)?
                .context("a config has gone from the journal")?;
            let network = Config::from_stored(&stored)?.network;
            if !describes_nothing(&network) {
                for (later, since) in held_back.drain(..) {
                    builder = Some(with_earlier(builder, &later, since));
                }
            }
            held_back.push((network, link.since));
        }
        let timeline: Timeline = with_earlier(builder, &held_back[0].0, Time::MIN)
            .finish()
            .map_err(|reason| anyhow!(reason))?;
        Ok(config.setup_with(timeline, chain))
    }
}

/// The setup of the daemon whose journal this is, given the config that it runs with.
pub fn recorded_setup(journal: &Reader, config: &Config) -> anyhow::Result<Setup> {
    let revisions = Revisions::read(journal)?;
    revisions.setup(config, &revisions.in_force()?)
}

/// Whether the network is empty, as in the config with which someone first tries ninesd.
fn describes_nothing(network: &Network) -> bool {
    network.elements.is_empty() && network.services.is_empty()
}

fn with_earlier(
    builder: Option<TimelineBuilder>,
    network: &Network,
    since: Time,
) -> TimelineBuilder {
    match builder {
        Some(mut builder) => {
            builder.add_earlier(network, since);
            builder
        }
        None => TimelineBuilder::new(network, since),
    }
}
