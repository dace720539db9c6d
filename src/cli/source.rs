//! Where a question is answered: by a running daemon, or here from a config.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use tonic::{Response, Status};

use super::client::{Queries, Remote};
use crate::analysis::{Assessment, Forecaster, Model, Observer};
use crate::clock::now;
use crate::config::Config;
use crate::ledger::Ledger;

#[derive(Args)]
pub struct Source {
    /// Answer from this config's own figures, with no daemon
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl Source {
    pub async fn ask<Question, Answer>(
        &self,
        question: Question,
        here: fn(&Assessment, Question) -> Result<Answer, Status>,
        there: impl AsyncFnOnce(&mut Queries, Question) -> Result<Response<Answer>, Status>,
    ) -> anyhow::Result<Answer> {
        let Some(path) = &self.config else {
            return Ok(there(&mut self.remote.queries().await?, question)
                .await?
                .into_inner());
        };
        let Config {
            network, policy, ..
        } = Config::load(path)?;
        let model = Arc::new(Model::live(network.clone(), policy.budget));
        let observed = Observer::new(model, Ledger::new(network, policy)).observe(now());
        Ok(here(&Forecaster::default().refresh(&observed), question)?)
    }
}
