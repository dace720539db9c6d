//! `ninesd month-end`: all customers' statements and credits for a month.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, ensure};
use clap::{ArgGroup, Args};

use super::client::Remote;
use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::{render, statement_files};
use crate::config::Config;
use crate::journal::Journal;
use crate::proto::{self, MonthEndLine, MonthEndRequest};
use crate::query::format::{counted, first_few};
use crate::query::{Billing, LineState, Month};

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires("config")))]
#[command(group(ArgGroup::new("issuing").args(["issue", "revise"]).multiple(true).conflicts_with("config")))]
pub struct MonthEnd {
    /// Take the SLA periods that ended in this month, such as 2026-11 [default: the last whole one]
    month: Option<Month>,
    /// Only this service; may be repeated
    #[arg(long, value_name = "ID")]
    service: Vec<String>,
    /// Write summary.csv, and a page for each statement, into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Freeze and number the month's statements; exits with an error if any is held back
    #[arg(long)]
    issue: bool,
    /// Issue the proposed revisions, of this month and of earlier ones
    #[arg(long)]
    revise: bool,
    /// Also issue those that are held back
    #[arg(long, requires = "issuing")]
    force: bool,
    /// Who issues them
    #[arg(long, env = "USER", default_value = "unknown")]
    author: String,
    /// With no daemon: replay the files under this config, and issue nothing
    #[arg(long, short, value_name = "FILE", requires_all = ["month", "files"])]
    config: Option<PathBuf>,
    /// The start of the time that the files cover [default: that of the month]
    #[arg(long, value_name = "TIME", requires = "config")]
    from: Option<String>,
    /// Its end [default: that of the month]
    #[arg(long, value_name = "TIME", requires = "config")]
    until: Option<String>,
    #[command(flatten)]
    files: EventFiles,
    #[command(flatten)]
    remote: Remote,
}

impl MonthEnd {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        // A folder that cannot be made is found before anything is issued.
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
        }
        let request = MonthEndRequest {
            month: self
                .month
                .map(|month| month.to_string())
                .unwrap_or_default(),
            services: self.service.clone(),
        };
        let month_end = match self.config.as_deref().zip(self.month) {
            Some((config, month)) => self.replay(config, month, &request)?,
            None => self.ask_daemon(request).await?,
        };
        let written = self.write_files(&month_end).await;
        let printed = out.print(&month_end, render::month_end);
        written?;
        self.check_none_is_held_back(&month_end.lines)?;
        printed
    }

    /// Billing reads the summary, so a run for some services never takes the others out of one.
    async fn write_files(&self, month_end: &proto::MonthEnd) -> anyhow::Result<()> {
        let Some(folder) = &self.out else {
            return Ok(());
        };
        if self.service.is_empty() || !statement_files::has_summary(folder) {
            return statement_files::write(month_end, folder);
        }
        let request = MonthEndRequest {
            month: month_end.month.clone(),
            services: Vec::new(),
        };
        let mut whole = match self.config.as_deref().zip(self.month) {
            Some((config, month)) => self.replay(config, month, &request)?,
            None => self
                .remote
                .queries()
                .await?
                .get_month_end(request)
                .await?
                .into_inner(),
        };
        let issued_now = month_end.lines.iter().filter(|line| line.issued_now);
        let issued_now: Vec<_> = issued_now.map(|line| line.document().number()).collect();
        for line in &mut whole.lines {
            line.issued_now = issued_now.contains(&line.document().number());
        }
        statement_files::write(&whole, folder)
    }

    async fn ask_daemon(&self, request: MonthEndRequest) -> anyhow::Result<proto::MonthEnd> {
        let answer = if self.issue || self.revise {
            let request = proto::IssueStatementsRequest {
                month_end: Some(request),
                author: self.author.clone(),
                drafts: self.issue,
                revisions: self.revise,
                force: self.force,
            };
            self.remote
                .corrections()
                .await?
                .issue_statements(request)
                .await?
        } else {
            self.remote.queries().await?.get_month_end(request).await?
        };
        Ok(answer.into_inner())
    }

    fn replay(
        &self,
        config: &Path,
        month: Month,
        request: &MonthEndRequest,
    ) -> anyhow::Result<proto::MonthEnd> {
        let config = Config::load(config)?;
        let zones = offline::sla_zones(None, &config, &request.services);
        let range =
            offline::month_range(month, &zones, self.from.as_deref(), self.until.as_deref())?;
        let history =
            Replayed::read(&config, range, LaterEvents::TakenAsEvidence, &self.files)?.history()?;
        let billing = Billing {
            history: &history,
            store: &Mutex::new(Journal::in_memory()?),
            config: &config,
        };
        Ok(billing.month_end(request, &[])?)
    }

    fn check_none_is_held_back(&self, lines: &[MonthEndLine]) -> anyhow::Result<()> {
        let is_held_back = |line: &&MonthEndLine| match line.document().issue {
            Some(_) => false,
            None if line.is(LineState::RevisionProposed) => self.revise,
            None => self.issue,
        };
        let describe = |line: &MonthEndLine| {
            format!("{} ({})", line.document().statement().service, line.remark)
        };
        let held: Vec<String> = lines.iter().filter(is_held_back).map(describe).collect();
        ensure!(
            held.is_empty(),
            "{} not issued: {}. `ninesd review` shows how to settle a period, and --force issues one that is closed as it is",
            counted(held.len(), "statement"),
            first_few(&held, 4)
        );
        Ok(())
    }
}
