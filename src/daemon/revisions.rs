//! From the configs that the journal has on record to the network's timeline.

use anyhow::{Context, anyhow};

use crate::config::Config;
use crate::journal::Reader;
use crate::model::{
    EntryId, InForce, Network, Revision, Setup, Time, TimeDelta, Timeline, TimelineBuilder,
    configs_in_force,
};

/// The revisions that the journal had at one moment, and perhaps one that it is yet to be given.
pub struct Revisions<'a> {
    journal: &'a Reader,
    all: Vec<Revision>,
    /// The config that this process last took up.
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

    /// Takes up `config`, and gives the revision to put on record; `None` if that changes nothing.
    pub fn take_up(&mut self, config: EntryId, now: Time, since: Option<Time>) -> Option<Revision> {
        if self.own == Some(config) && since.is_none() {
            return None;
        }
        // A clock that is behind another replica's, or was set back, must not reorder them.
        let made_at = self
            .all
            .last()
            .map_or(now, |latest| now.max(latest.made_at + TimeDelta(1)));
        let revision = Revision::new(made_at, since, config, self.own.replace(config));
        self.all.push(revision.clone());
        Some(revision)
    }

    /// The configs that led up to this process's, the latest first, but for those that have yet to
    /// arrive whole.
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

    /// `config` is the one that this process has taken up last, and `chain` is [`Self::in_force`].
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

/// As the config with which a first try of ninesd is made.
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
