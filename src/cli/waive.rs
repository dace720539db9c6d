//! The commands that take downtime off one service's statement, and no other's.

use clap::{Args, Subcommand};

use super::correct::CorrectionArgs;
use super::output::Output;
use super::times::implausible_length;
use crate::model::Span;
use crate::proto::{self, correct_request::Action};

#[derive(Subcommand)]
pub enum ClockCommand {
    /// Stop counting a service's downtime; the reason is shown on its statement
    Stop {
        /// The service's id
        service: String,
        /// When the clock stops [default: now]
        #[arg(long, value_name = "TIME")]
        from: Option<String>,
        /// When it runs again [default: at `clock start`, or when the outage ends]
        #[arg(long, value_name = "TIME")]
        until: Option<String>,
        #[command(flatten)]
        correction: CorrectionArgs,
    },
    /// Count a service's downtime again
    Start {
        /// The service's id
        service: String,
        /// When the clock runs again [default: now]
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
        #[command(flatten)]
        correction: CorrectionArgs,
    },
}

impl ClockCommand {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        match self {
            Self::Stop {
                service,
                from,
                until,
                correction,
            } => {
                let (from, until) = correction
                    .times(|times| {
                        let from = times.past("--from", from.as_deref())?;
                        let start = from.unwrap_or_else(crate::clock::now);
                        Ok((from, times.end("--until", until.as_deref(), Some(start))?))
                    })
                    .await?;
                let start = from.unwrap_or_else(crate::clock::now);
                if let Some(warning) =
                    until.and_then(|end| implausible_length("the stop", Span { start, end }))
                {
                    tracing::warn!("{warning}");
                }
                let request = proto::StopClock {
                    service,
                    from: from.map(Into::into),
                    until: until.map(Into::into),
                };
                correction.submit(Action::StopClock(request), out).await
            }
            Self::Start {
                service,
                at,
                correction,
            } => {
                let request = service_instant(service, at, &correction).await?;
                correction.submit(Action::StartClock(request), out).await
            }
        }
    }
}

#[derive(Args)]
pub struct Excuse {
    /// The service's id
    service: String,
    /// Any instant of the outage [default: the one that is going on]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    #[command(flatten)]
    correction: CorrectionArgs,
}

impl Excuse {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = service_instant(self.service, self.at, &self.correction).await?;
        self.correction
            .submit(Action::ExcuseOutage(request), out)
            .await
    }
}

async fn service_instant(
    service: String,
    at: Option<String>,
    correction: &CorrectionArgs,
) -> anyhow::Result<proto::ServiceInstant> {
    let at = correction
        .times(|times| times.past("--at", at.as_deref()))
        .await?;
    Ok(proto::ServiceInstant {
        service,
        at: at.map(Into::into),
    })
}
