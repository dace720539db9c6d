//! `ninesd backtest`.

use std::sync::Arc;

use anyhow::{Context, anyhow, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressIterator, ProgressStyle};

use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::{ConfigFile, render};
use crate::analysis::{self, History, HistoryKeeper, Observer, WARM_UP};
use crate::clock;
use crate::config::Config;
use crate::daemon::recorded_setup;
use crate::journal::Reader;
use crate::model::{Span, Time};
use crate::query;
use crate::text::parse_instant;

/// Without files, it reads the journal in the config's data_dir, while the daemon runs or not.
#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires_all(["from", "until"])))]
pub struct Backtest {
    #[command(flatten)]
    config: ConfigFile,
    /// The start of the time that the files cover; for a journal, score only later periods
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Its end; for a journal, score only earlier periods
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    #[command(flatten)]
    files: EventFiles,
}

/// All that happened, and a keeper that can go through it again from the start.
struct Past {
    history: Arc<History>,
    keeper: HistoryKeeper,
}

impl Backtest {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let config = self.config.load()?;
        let range = self.range(&config)?;
        let Past { history, keeper } = if self.files.is_empty() {
            from_journal(&config)?
        } else {
            let replayed =
                Replayed::read(&config, range, LaterEvents::TakenAsEvidence, &self.files)?;
            Past {
                keeper: replayed.keeper_without_hindsight(&config)?,
                history: replayed.history()?,
            }
        };
        let mut backtest = analysis::Backtest::of(&history, range)?;
        let (times, mut observer) = (backtest.times(), Observer::new(keeper));
        let style = ProgressStyle::with_template("forecasting {wide_bar} {pos}/{len}, {eta} left")?;
        let progress = ProgressBar::new(times.len() as u64).with_style(style);
        for time in times.into_iter().progress_with(progress) {
            backtest.forecast(&observer.observe(time)?);
        }
        if backtest.cases.is_empty() {
            bail!(
                "there is nothing to score: that takes a service with an sla, and a whole period that is settled and begins at least {WARM_UP} into the history ({} periods are not settled)",
                backtest.unsettled
            );
        }
        out.print(&query::backtest(&history, &backtest), render::backtest)
    }

    fn range(&self, config: &Config) -> anyhow::Result<Span> {
        let zone = &config.policy.timezone;
        if let (Some(from), Some(until)) = (&self.from, &self.until) {
            return offline::range(from, until, std::slice::from_ref(zone));
        }
        let read = |flag: &str, text: &Option<String>| {
            let time = text.as_deref().map(|text| parse_instant(text, zone));
            time.transpose().map_err(|error| anyhow!("{flag}: {error}"))
        };
        Ok(Span::new(
            read("--from", &self.from)?.unwrap_or(Time::MIN),
            read("--until", &self.until)?.unwrap_or(Time::MAX),
        ))
    }
}

fn from_journal(config: &Config) -> anyhow::Result<Past> {
    let journal = Reader::open_frozen(&config.data_dir)
        .context("no files are given, and there is no journal to read")?;
    let (setup, journal) = (recorded_setup(&journal, config)?, Arc::new(journal));
    let keeper = || {
        let mut keeper = offline::keeper(journal.clone(), setup.clone())?;
        journal.for_each_note(|note| keeper.add(&note))?;
        anyhow::Ok(keeper)
    };
    Ok(Past {
        history: keeper()?.update(clock::now())?,
        keeper: keeper()?,
    })
}
