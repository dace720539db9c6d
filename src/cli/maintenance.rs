//! The commands for maintenance windows.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};

use super::client::Remote;
use super::correct::{CorrectionArgs, Revoke, list};
use super::notices::ImportNotices;
use super::output::Output;
use super::render;
use crate::model::{Repeat, TimeDelta};
use crate::proto;
use crate::proto::correct_request::Action;
use crate::text::parse_length;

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

/// What a window does not excuse.
#[derive(Args)]
pub struct Limits {
    /// The downtime is shown as planned work, but counts for every SLA
    #[arg(long)]
    pub counts: bool,
    /// The most downtime that one occurrence excuses for a service, as in 30m; the rest counts
    #[arg(long, value_name = "LENGTH", value_parser = parse_length, conflicts_with = "counts")]
    max_impact: Option<TimeDelta>,
}

impl Limits {
    pub fn max_impact_seconds(&self) -> Option<f64> {
        self.max_impact.map(TimeDelta::seconds)
    }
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
        limits: Limits,
        #[command(flatten)]
        correction: Box<CorrectionArgs>,
    },
    /// End a window early, so that later faults count; a recurring one opens again as planned
    End {
        /// The id that the list shows, or an element that the window names
        #[arg(value_name = "ID|ELEMENT")]
        window: String,
        /// When the work was over [default: now]
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
        #[command(flatten)]
        correction: Box<CorrectionArgs>,
    },
    /// Take in suppliers' notices (iCalendar with MAINTNOTE fields), updates and cancellations
    Import(ImportNotices),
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
                limits,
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
                    counts: limits.counts,
                    max_impact_seconds: limits.max_impact_seconds(),
                };
                correction.submit(Action::AddWindow(window), out).await
            }
            Self::End {
                window,
                at,
                correction,
            } => {
                let at = correction
                    .times(|times| times.past("--at", at.as_deref()))
                    .await?;
                let end = proto::EndWindow {
                    window,
                    at: at.map(Into::into),
                };
                correction.submit(Action::EndWindow(end), out).await
            }
            Self::Import(import) => import.run(out).await,
            Self::Remove(revoke) => revoke.run(out).await,
        }
    }
}
