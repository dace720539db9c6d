//! Applies a changed config, whole or not at all. The new history is built beside the old one, so
//! events and queries are served meanwhile.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};

use super::mailbox::Mailbox;
use super::revisions::Revisions;
use super::store::RevisionLog;
use crate::analysis::{History, Observer, Persistence};
use crate::config::{Config, StoredConfig};
use crate::ingest::Inventory;
use crate::journal::Reader;
use crate::proto::ReloadResponse;
use crate::query;
use crate::serve::{Figures, Published, Reload, ReloadOptions};

pub struct Reloader {
    /// The config file, or `None` if the config came from no file.
    pub path: Option<PathBuf>,
    /// `None` in a collector, which keeps no history.
    pub journal: Option<Arc<Reader>>,
    pub log: RevisionLog,
    pub mailbox: Arc<Mailbox>,
    pub figures: Figures,
    pub config: watch::Sender<Arc<Config>>,
    pub inventory: watch::Sender<Arc<Inventory>>,
    pub publisher: watch::Sender<Published>,
}

impl Reloader {
    pub async fn serve(self, mut requests: mpsc::Receiver<Reload>) {
        let this = Arc::new(self);
        loop {
            tokio::select! {
                request = requests.recv() => match request {
                    Some(request) => this.answer(request).await,
                    None => return,
                },
                () = this.mailbox.revised.notified() => {
                    if let Err(error) = this.blocking(Self::follow_other_replicas).await {
                        tracing::error!("cannot take up another analyser's dates of its configs: {error}");
                    }
                }
            }
        }
    }

    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> anyhow::Result<T> + Send + 'static,
    ) -> Result<T, String> {
        let this = self.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&this)).await;
        outcome
            .map_err(anyhow::Error::from)
            .flatten()
            .map_err(|error| format!("{error:#}"))
    }

    async fn answer(self: &Arc<Self>, Reload { options, reply }: Reload) {
        let outcome = self.blocking(move |this| this.reload(options)).await;
        if !options.is_dry_run {
            match &outcome {
                Ok(effects) => {
                    self.figures.fresh().await;
                    tracing::info!(
                        changes = effects.changes.len(),
                        statements_moved = effects.statements.len(),
                        "reloaded the config"
                    );
                }
                Err(error) => tracing::error!(
                    "the config was not reloaded, and the old one stays in force: {error}"
                ),
            }
            self.publisher
                .send_modify(|published| published.reload_failed = outcome.is_err());
        }
        reply.send(outcome).ok();
    }

    fn reload(&self, options: ReloadOptions) -> anyhow::Result<ReloadResponse> {
        let path = self
            .path
            .as_ref()
            .context("this daemon has no config file")?;
        let (config, stored) = Config::load_for_journal(path)?;
        refuse_what_needs_a_restart(&config, &self.config.borrow())?;
        let mut inventory = Inventory::new(&config)?;
        inventory.polls = self.inventory.borrow().polls.clone();
        let inventory = Arc::new(inventory);
        let (effects, observer) = match &self.journal {
            Some(journal) => self.rebuild(journal, &config, &stored, options)?,
            None if options.since.is_some() => {
                bail!("a collector keeps no history; give --since to the analysers")
            }
            None => (ReloadResponse::default(), None),
        };
        let services = config.network.services.iter();
        let own_services = services.filter(|service| {
            config
                .nats
                .as_ref()
                .is_none_or(|nats| nats.shard.holds(&service.id))
        });
        let answer = ReloadResponse {
            elements: config.network.elements.len() as u64,
            services: own_services.count() as u64,
            ..effects
        };
        if !options.is_dry_run {
            let earlier = self.inventory.send_replace(inventory.clone());
            inventory.carry_over(&earlier);
            self.config.send_replace(Arc::new(config));
            if let Some(observer) = observer {
                self.mailbox.swap(observer);
            }
        }
        Ok(answer)
    }

    /// Recomputes the history under `config`. Unless this is a dry run, it also records the
    /// revision and returns the observer that is to take over.
    fn rebuild(
        &self,
        journal: &Reader,
        config: &Config,
        stored: &StoredConfig,
        ReloadOptions { since, is_dry_run }: ReloadOptions,
    ) -> anyhow::Result<(ReloadResponse, Option<Observer>)> {
        let old = self.present_history()?;
        if let Some(since) = since {
            ensure!(
                since <= old.now(),
                "--since ({since}) is in the future; for a planned change, put its date in the config"
            );
        }
        let mut revisions = Revisions::read(journal)?;
        let revision = revisions.adopt(stored.id, old.now(), since);
        let setup = revisions.setup(config, &revisions.in_force()?)?;
        if is_dry_run {
            let new = old
                .keeper_under(Persistence::Trial, setup)?
                .update(old.now())?;
            return Ok((query::reload_effects(&old, &new)?, None));
        }
        let mut observer = Observer::new(old.keeper_under(Persistence::Kept, setup)?);
        let effects = query::reload_effects(&old, &observer.observe(old.now())?.history)?;
        if let Some(revision) = revision {
            self.log.record(&revision, stored)?;
        }
        Ok((effects, Some(observer)))
    }

    /// Rebuilds the history if another analyser's revisions have changed when the configs count as
    /// in force, as when it made the same change earlier or with `--since`.
    fn follow_other_replicas(&self) -> anyhow::Result<()> {
        let Some(journal) = &self.journal else {
            return Ok(());
        };
        let old = self.present_history()?;
        let config = self.config.borrow().clone();
        let revisions = Revisions::read(journal)?;
        let chain = revisions.in_force()?;
        if config.setup_digest(&chain) == old.setup_digest {
            return Ok(());
        }
        let mut observer =
            Observer::new(old.keeper_under(Persistence::Kept, revisions.setup(&config, &chain)?)?);
        observer.observe(old.now())?;
        self.mailbox.swap(observer);
        tracing::info!("took up another analyser's dates of its configs");
        Ok(())
    }

    fn present_history(&self) -> anyhow::Result<Arc<History>> {
        let assessment = Handle::current().block_on(self.figures.recomputed());
        Ok(assessment
            .context("the daemon is shutting down")?
            .basis
            .history
            .clone())
    }
}

fn refuse_what_needs_a_restart(new: &Config, old: &Config) -> anyhow::Result<()> {
    for (key, is_same) in [
        ("data_dir", new.data_dir == old.data_dir),
        ("[nats]", new.nats == old.nats),
        ("[listen]", new.listen == old.listen),
        (
            "[[snmp.user]]",
            new.feeds.snmp.users == old.feeds.snmp.users,
        ),
    ] {
        ensure!(is_same, "{key} has changed, which needs a restart");
    }
    Ok(())
}
