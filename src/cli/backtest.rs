//! `ninesd backtest`.

use std::sync::Arc;

use anyhow::{Context, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressIterator, ProgressStyle};

use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::{ConfigFile, render, times};
use crate::analysis::{self, History, HistoryKeeper, Observer, WARM_UP};
use crate::clock;
use crate::config::Config;
use crate::daemon::recorded_setup;
use crate::journal::Reader;
use crate::query;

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
        let range =
            times::range_in_config_zone(&config, self.from.as_deref(), self.until.as_deref())?;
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
