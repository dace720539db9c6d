//! Takes up a changed config, whole or not at all. The new ledger is built beside the old one,
//! so events and answers go on meanwhile.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, bail};
use tokio::sync::{mpsc, watch};

use super::pipeline::{self, Feed};
use super::store::Store;
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Inventory;
use crate::journal::Reader;
use crate::serve::{Figures, Published, Reload, Role};

pub struct Reloader {
    /// `None`: the config came from no file.
    pub path: Option<PathBuf>,
    pub role: Role,
    pub store: Store,
    pub feed: Arc<Feed>,
    pub config: watch::Sender<Arc<Config>>,
    pub inventory: watch::Sender<Arc<Inventory>>,
    pub publisher: watch::Sender<Published>,
}

impl Reloader {
    pub async fn serve(self, mut requests: mpsc::Receiver<Reload>, figures: Figures) {
        let this = Arc::new(self);
        while let Some(reply) = requests.recv().await {
            let worker = this.clone();
            let outcome = tokio::task::spawn_blocking(move || worker.reload()).await;
            let outcome = outcome
                .map_err(anyhow::Error::from)
                .flatten()
                .map_err(|error| format!("{error:#}"));
            match &outcome {
                Ok(()) => {
                    figures.fresh().await;
                    tracing::info!("reloaded the config");
                }
                Err(error) => tracing::error!(
                    "the config was not reloaded, and the old one stays in force: {error}"
                ),
            }
            this.publisher
                .send_modify(|published| published.reload_failed = outcome.is_err());
            reply.send(outcome).ok();
        }
    }

    fn reload(&self) -> anyhow::Result<()> {
        let path = self
            .path
            .as_ref()
            .context("this daemon has no config file")?;
        let ((new, topology), old) = (
            Config::load_with_topology(path)?,
            self.config.borrow().clone(),
        );
        for (key, is_same) in [
            ("data_dir", new.data_dir == old.data_dir),
            ("[nats]", new.nats == old.nats),
            ("[listen]", new.listen == old.listen),
            (
                "[[snmp.user]]",
                new.feeds.snmp.users == old.feeds.snmp.users,
            ),
        ] {
            if !is_same {
                bail!("{key} has changed, which needs a restart");
            }
        }
        let inventory = Arc::new(Inventory::new(&new)?);

        // What is stored from here on is not sure to be in what the reader sees.
        self.feed.hold();
        let build = || {
            let observer = pipeline::load(&new, Reader::open(&new.data_dir)?)?;
            self.store.lock().record_topology(now(), &topology)?;
            anyhow::Ok(observer)
        };
        let observer = (self.role == Role::Analyser)
            .then(build)
            .transpose()
            .inspect_err(|_| self.feed.swap(None))?;
        let earlier = self.inventory.send_replace(inventory.clone());
        inventory.carry_over(&earlier);
        self.config.send_replace(Arc::new(new));
        self.feed.swap(observer);
        Ok(())
    }
}
