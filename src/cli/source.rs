//! Chooses who answers a question: a running daemon, or this process from a config file.

use std::path::PathBuf;

use clap::Args;
use tonic::{Response, Status};

use super::client::{Queries, Remote};
use super::offline;
use crate::analysis::{Assessment, Forecaster};
use crate::config::Config;
use crate::query;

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
        ask_locally: fn(&Assessment, Question) -> query::Result<Answer>,
        ask_daemon: impl AsyncFnOnce(&mut Queries, Question) -> Result<Response<Answer>, Status>,
    ) -> anyhow::Result<Answer> {
        let Some(path) = &self.config else {
            return Ok(ask_daemon(&mut self.remote.queries().await?, question)
                .await?
                .into_inner());
        };
        let observed = offline::without_events(&Config::load(path)?)?;
        Ok(ask_locally(
            &Forecaster::default().refresh(&observed),
            question,
        )?)
    }
}
