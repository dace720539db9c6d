//! Chooses who answers a question: a running daemon, or this process from a config file.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::Args;
use jiff::tz::TimeZone;
use tonic::{Response, Status};

use super::client::{Queries, Remote};
use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::times;
use crate::analysis::{Assessment, Forecaster};
use crate::config::Config;
use crate::query;

#[derive(Args)]
pub struct Source {
    /// Answer from this config, with no daemon
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
    #[arg(skip)]
    loaded: OnceLock<Box<Config>>,
}

impl Source {
    /// The zone of the config that answers, if it can be learnt.
    pub async fn timezone(&self) -> Option<TimeZone> {
        match &self.config {
            Some(path) => Some(self.load(path).ok()?.policy.timezone.clone()),
            None => self.remote.timezone().await,
        }
    }

    fn load(&self, path: &Path) -> anyhow::Result<&Config> {
        if let Some(config) = self.loaded.get() {
            return Ok(config);
        }
        let config = Config::load(path)?;
        Ok(self.loaded.get_or_init(|| Box::new(config)))
    }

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
        let observed = offline::without_events(self.load(path)?)?;
        Ok(ask_locally(
            &Forecaster::default().refresh(&observed),
            question,
        )?)
    }
}

/// As [`Source`], but without a daemon the history can come from files.
#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires_all(["config", "from", "until"])))]
pub struct HistorySource {
    #[command(flatten)]
    source: Source,
    /// With files: the start of the time that they cover
    #[arg(long, value_name = "TIME", requires = "files")]
    from: Option<String>,
    /// Its end, which is then taken as the present
    #[arg(long, value_name = "TIME", requires = "files")]
    until: Option<String>,
    #[command(flatten)]
    files: EventFiles,
}

impl HistorySource {
    pub async fn ask<Question, Answer>(
        &self,
        question: Question,
        ask_locally: fn(&Assessment, Question) -> query::Result<Answer>,
        ask_daemon: impl AsyncFnOnce(&mut Queries, Question) -> Result<Response<Answer>, Status>,
    ) -> anyhow::Result<Answer> {
        let (Some(path), Some(from), Some(until)) = (&self.source.config, &self.from, &self.until)
        else {
            return self.source.ask(question, ask_locally, ask_daemon).await;
        };
        let config = Config::load(path)?;
        let range = times::range_in_config_zone(&config, Some(from), Some(until))?;
        let (observed, _) =
            Replayed::read(&config, range, LaterEvents::LeftOut, &self.files)?.observe()?;
        Ok(ask_locally(
            &Forecaster::default().refresh(&observed),
            question,
        )?)
    }
}
