//! The commands for maintenance windows.

use clap::Subcommand;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::client::Remote;
use super::correct::{CorrectionArgs, Revoke, list};
use super::output::Output;
use super::render;
use crate::model::Repeat;
use crate::proto;
use crate::proto::correct_request::Action;

fn repeats() -> impl TypedValueParser<Value = Repeat> {
    let named = |name: String| {
        Repeat::NAMES
            .into_iter()
            .find(|(known, _)| *known == name)
            .map(|(_, repeat)| repeat)
            .ok_or("unknown")
    };
    PossibleValuesParser::new(Repeat::NAMES.map(|(name, _)| name)).try_map(named)
}

#[derive(Subcommand)]
pub enum MaintenanceCommand {
    /// List the windows in force
    List(Remote),
    /// Add a window, past or future; it covers whatever depends on the elements too
    Add {
        /// The elements' ids
        #[arg(required = true)]
        elements: Vec<String>,
        /// When it opens, the first time, as in "2026-03-10 02:00" or "tomorrow 01:00"
        #[arg(long, value_name = "TIME")]
        start: String,
        /// When it closes, the first time, as in "04:00" or "+2h"
        #[arg(long, value_name = "TIME")]
        end: String,
        /// How it recurs, by the wall clock of the zone that its times are read in
        #[arg(long, value_parser = repeats())]
        repeat: Option<Repeat>,
        /// When it stops recurring
        #[arg(long, value_name = "TIME", requires = "repeat")]
        until: Option<String>,
        #[command(flatten)]
        correction: Box<CorrectionArgs>,
    },
    /// Remove a window, past occurrences and all
    Remove(Revoke),
}

impl MaintenanceCommand {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        match self {
            Self::List(remote) => list(remote, out, render::windows).await,
            Self::Add {
                elements,
                start,
                end,
                repeat,
                until,
                correction,
            } => {
                let (first, until, timezone) = correction
                    .times(|times| {
                        let first = times.window(&start, &end)?;
                        let until = times.end("--until", until.as_deref(), Some(first.start))?;
                        Ok((first, until, times.window_zone(repeat.is_some())))
                    })
                    .await?;
                let window = proto::MaintenanceWindow {
                    elements,
                    first: Some(first.into()),
                    repeat: proto::Repeat::from(repeat).into(),
                    timezone,
                    until: until.map(Into::into),
                };
                correction.submit(Action::AddWindow(window), out).await
            }
            Self::Remove(revoke) => revoke.run(out).await,
        }
    }
}
