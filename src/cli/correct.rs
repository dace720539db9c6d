//! The commands that list and correct the record.

use clap::{Args, Subcommand};

use super::client::Remote;
use super::output::Output;
use super::render::{self, Page};
use super::times::{Clock, TimeReader};
use super::waive::Excuse;
use crate::model::Time;
use crate::proto::correct_request::Action;
use crate::proto::{self, ListCorrectionsResponse};

/// What every correction needs.
#[derive(Args)]
pub struct CorrectionArgs {
    /// Why; it is kept with the correction
    #[arg(long)]
    reason: String,
    /// Who makes the correction
    #[arg(long, env = "USER", default_value = "unknown")]
    author: String,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

impl CorrectionArgs {
    /// Reads all of the command's times; see [`Clock::read`].
    pub async fn times<T>(
        &self,
        read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.clock.read(&self.remote, read).await
    }

    pub async fn submit(self, action: Action, out: Output) -> anyhow::Result<()> {
        let request = proto::CorrectRequest {
            author: self.author,
            reason: self.reason,
            request_id: String::new(),
            action: Some(action),
        };
        out.print(
            self.remote
                .corrections()
                .await?
                .correct(request)
                .await?
                .get_ref(),
            render::correction,
        )
    }
}

#[derive(Args)]
pub struct OutageArgs {
    /// The element's id
    element: String,
    /// Any instant of the outage [default: the one that is going on]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    #[command(flatten)]
    correction: CorrectionArgs,
}

impl OutageArgs {
    async fn key(&self) -> anyhow::Result<Option<proto::OutageKey>> {
        let at = self
            .correction
            .times(|times| times.past("--at", self.at.as_deref()))
            .await?;
        Ok(self.key_at(at))
    }

    fn key_at(&self, at: Option<Time>) -> Option<proto::OutageKey> {
        Some(proto::OutageKey {
            element: self.element.clone(),
            at: at.map(Into::into),
        })
    }
}

#[derive(Subcommand)]
pub enum OutageCommand {
    /// List outages, with their causes
    List {
        /// The elements' ids [default: all]
        elements: Vec<String>,
        /// Only outages that last until this time or later
        #[arg(long, value_name = "TIME")]
        from: Option<String>,
        /// Only outages that begin by this time
        #[arg(long, value_name = "TIME")]
        until: Option<String>,
        /// Only those that are going on
        #[arg(long)]
        open: bool,
        /// Show the reports behind each
        #[arg(long)]
        reports: bool,
        /// How many of the latest to list
        #[arg(long, default_value_t = 100)]
        limit: u32,
        #[command(flatten)]
        clock: Clock,
        #[command(flatten)]
        remote: Remote,
    },
    /// Take an outage out of the figures
    Void {
        #[command(flatten)]
        outage: OutageArgs,
        /// Also the outages of other elements that are charged to it
        #[arg(long)]
        with_consequences: bool,
    },
    /// Move an outage's start or end, or confirm them; an end closes one whose recovery was lost
    Retime {
        #[command(flatten)]
        outage: OutageArgs,
        /// The new start
        #[arg(long, value_name = "TIME")]
        start: Option<String>,
        /// The new end
        #[arg(long, value_name = "TIME")]
        end: Option<String>,
        /// Also the outages of other elements that are charged to it and lasted as long
        #[arg(long)]
        with_consequences: bool,
    },
    /// Make two outages of one, where the element was up in between
    Split {
        /// The element's id
        element: String,
        /// When it came up
        #[arg(long, value_name = "TIME")]
        up: String,
        /// When it went down again
        #[arg(long, value_name = "TIME")]
        down: String,
        #[command(flatten)]
        correction: CorrectionArgs,
    },
    /// Excuse an outage for one service; the reason is shown on its statement
    Excuse(Excuse),
    /// Give an outage a cause code or a ticket, or say if it was hardware
    Annotate {
        #[command(flatten)]
        outage: OutageArgs,
        /// The cause code
        #[arg(long)]
        cause: Option<String>,
        /// The ticket's number
        #[arg(long)]
        ticket: Option<String>,
        /// A hardware failure ends a unit's life, in the life fits
        #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        hardware: Option<bool>,
    },
}

impl OutageCommand {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let (action, chosen) = match self {
            Self::List {
                elements,
                from,
                until,
                open,
                reports,
                limit,
                clock,
                remote,
            } => {
                let span = Some(
                    clock
                        .read(&remote, |times| {
                            times.range(from.as_deref(), until.as_deref())
                        })
                        .await?,
                );
                let request = proto::ListOutagesRequest {
                    elements,
                    span,
                    only_open: open,
                    with_reports: reports,
                    limit,
                };
                return out.print(
                    remote
                        .queries()
                        .await?
                        .list_outages(request)
                        .await?
                        .get_ref(),
                    render::outages,
                );
            }
            Self::Excuse(excuse) => return excuse.run(out).await,
            Self::Split {
                element,
                up,
                down,
                correction,
            } => {
                let up = correction
                    .times(|times| {
                        let up = times.past("--up", Some(&up))?;
                        let down = times.end("--down", Some(&down), up)?;
                        Ok(Some(proto::TimeSpan {
                            start: up.map(Into::into),
                            end: down.map(Into::into),
                        }))
                    })
                    .await?;
                return correction
                    .submit(Action::SplitOutage(proto::SplitOutage { element, up }), out)
                    .await;
            }
            Self::Void {
                outage,
                with_consequences,
            } => (
                Action::VoidOutage(proto::VoidOutage {
                    outage: outage.key().await?,
                    with_consequences,
                }),
                outage,
            ),
            Self::Retime {
                outage,
                start,
                end,
                with_consequences,
            } => {
                let (at, start, end) = outage
                    .correction
                    .times(|times| {
                        let at = times.past("--at", outage.at.as_deref())?;
                        let start = times.near("--start", start.as_deref(), at)?;
                        let end = match start {
                            Some(_) => times.end("--end", end.as_deref(), start)?,
                            None => times.near("--end", end.as_deref(), at)?,
                        };
                        Ok((at, start, end))
                    })
                    .await?;
                (
                    Action::RetimeOutage(proto::RetimeOutage {
                        outage: outage.key_at(at),
                        start: start.map(Into::into),
                        end: end.map(Into::into),
                        with_consequences,
                    }),
                    outage,
                )
            }
            Self::Annotate {
                outage,
                cause,
                ticket,
                hardware,
            } => (
                Action::AnnotateOutage(proto::AnnotateOutage {
                    outage: outage.key().await?,
                    cause,
                    ticket,
                    hardware,
                }),
                outage,
            ),
        };
        chosen.correction.submit(action, out).await
    }
}

#[derive(Args)]
pub struct Revoke {
    /// The id that the list shows
    id: String,
    #[command(flatten)]
    correction: CorrectionArgs,
}

impl Revoke {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        self.correction.submit(Action::Revoke(self.id), out).await
    }
}

pub async fn list(
    remote: Remote,
    out: Output,
    render: fn(&mut Page, &ListCorrectionsResponse),
) -> anyhow::Result<()> {
    out.print(
        remote
            .queries()
            .await?
            .list_corrections(proto::ListCorrectionsRequest {})
            .await?
            .get_ref(),
        render,
    )
}

#[derive(Subcommand)]
pub enum CorrectionCommand {
    /// List every correction, with who made it and why
    List(Remote),
    /// Take a correction back
    Revoke(Revoke),
}

impl CorrectionCommand {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        match self {
            Self::List(remote) => list(remote, out, render::corrections).await,
            Self::Revoke(revoke) => revoke.run(out).await,
        }
    }
}

#[derive(Args)]
pub struct Install {
    /// The element's id
    element: String,
    /// When [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// The unit before it had failed, and was not merely retired
    #[arg(long)]
    after_failure: bool,
    #[command(flatten)]
    correction: CorrectionArgs,
}

impl Install {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let at = self
            .correction
            .times(|times| times.past("--at", self.at.as_deref()))
            .await?;
        let install = proto::RecordInstall {
            element: self.element,
            at: at.map(Into::into),
            old_unit_failed: self.after_failure,
        };
        self.correction
            .submit(Action::RecordInstall(install), out)
            .await
    }
}
