//! `ninesd import` and `ninesd send`.

use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use clap::Args;
use serde::Serialize;

use super::client::{Clock, Remote};
use super::files::EventFiles;
use super::output::Output;
use super::render::instant;
use crate::config::Config;
use crate::daemon::now;
use crate::ingest::Submitted;
use crate::ingest::Usage;
use crate::ingest::syslog::Rules;
use crate::model::{Layer, Length, Span, Stamp, State, Time};
use crate::proto::{self, SubmitRequest};
use crate::text::{parse_state, printable};

/// A request is sent once it has this many events or bytes, at the next change of stamp.
const BATCH: (usize, usize) = (10_000, 4 << 20);

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    files: EventFiles,
    /// The start of the time that the files cover, for all elements [default: the first event]
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Its end [default: the last event]
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// The files hold only some of the events of their time, which so stays unobserved
    #[arg(long, conflicts_with_all = ["from", "until"])]
    partial: bool,
    /// A config whose syslog rules are to be used too
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Default, Serialize)]
struct Summary {
    stored: u64,
    duplicates: u64,
    /// Stored, but on no element yet.
    unmatched: u64,
    covers: Option<proto::TimeSpan>,
    input: Usage,
}

pub fn rules(config: Option<&Path>) -> anyhow::Result<(Config, Rules)> {
    let config = config.map_or_else(|| Config::parse("", Path::new("")), Config::load)?;
    let rules = Rules::new(config.syslog_rules()?)?;
    Ok((config, rules))
}

impl Import {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let (_, rules) = rules(self.config.as_deref())?;
        let declared = self.clock.span(self.from.as_deref(), self.until.as_deref())?;
        let range = declared
            .open_ended()
            .map_err(anyhow::Error::msg)?
            .clip(Span::new(Time(0), now() + Length::DAY));
        let mut client = self.remote.events().await?;
        let (mut files, mut summary, mut seen) =
            (self.files.read(&rules, range)?, Summary::default(), None);
        while let Some((name, mut events)) = files.next(&mut summary.input)? {
            // Events with one stamp are told apart by their order, so they must travel together.
            events.sort_by_key(|(_, event)| event.stamp.as_utc());
            let mut events = events.into_iter().peekable();
            while events.peek().is_some() {
                let (lines, batch) = self.next_batch(&mut events);
                let request = SubmitRequest {
                    events: batch,
                    source: "import".to_owned(),
                    is_archive: true,
                    covers: None,
                };
                let response = client.submit(request).await?.into_inner();
                let place = |remark: &proto::Remark| {
                    format!(
                        "{name}:{}: {}",
                        lines.get(remark.index as usize).unwrap_or(&0),
                        remark.reason
                    )
                };
                response.rejected.iter().for_each(|remark| {
                    summary.input.reject("a refusal by the daemon", || place(remark))
                });
                if let Some(first) = response.unmatched.first().filter(|_| summary.unmatched == 0) {
                    tracing::warn!(
                        "stored, but on no element until the inventory names it: {}",
                        printable(&place(first))
                    );
                }
                summary.stored += u64::from(response.stored);
                summary.duplicates += u64::from(response.duplicates);
                summary.unmatched += response.unmatched.len() as u64;
                seen = response
                    .span
                    .and_then(|span| span.closed().ok())
                    .map(|span| span.hull(seen))
                    .or(seen);
            }
        }
        summary.input.used = summary.stored + summary.duplicates;
        summary.input.log();
        if let Some(last) = seen.map(|span| span.end).filter(|&last| last > now() + Length::MINUTE)
        {
            tracing::warn!(
                "events up to {last} lie in the future, and count only from then; is the time zone right?"
            );
        }

        let has_faults = summary.input.has_rejections();
        let (start, end) = (
            declared.start.or(seen.map(|it| it.start.into())),
            declared.end.or(seen.map(|it| it.end.into())),
        );
        let covers = proto::TimeSpan { start, end };
        summary.covers =
            (!self.partial && covers.closed().is_ok() && (summary.input.used > 0 || !has_faults))
                .then_some(covers);
        if summary.covers.is_some() {
            client
                .submit(SubmitRequest {
                    covers: summary.covers,
                    source: "import".to_owned(),
                    ..SubmitRequest::default()
                })
                .await?;
        }
        out.print(&summary, |page, it| {
            page.line(format!(
                "Stored {} events; {} were there already; {} match no element.",
                it.stored, it.duplicates, it.unmatched
            ));
            if let Some(span) = it.covers {
                page.line(format!(
                    "The time from {} to {} now counts as observed, for all elements; `ninesd correction` can take that back.",
                    instant(span.start),
                    instant(span.end)
                ));
            }
        })?;
        ensure!(
            !has_faults,
            "some lines were not stored; mend them and import again, which stores nothing twice"
        );
        ensure!(
            summary.input.used > 0 || summary.input.lines == 0,
            "the files hold no link or node event"
        );
        Ok(())
    }

    fn next_batch(
        &self,
        events: &mut std::iter::Peekable<impl Iterator<Item = (usize, Submitted)>>,
    ) -> (Vec<usize>, Vec<proto::Event>) {
        let (mut lines, mut batch, mut bytes, mut last) =
            (Vec::new(), Vec::new(), 0, Stamp::Missing);
        let fill = |count: usize, bytes: usize| (count / BATCH.0).max(bytes / BATCH.1);
        while let Some((line, event)) = events
            .next_if(|(_, next)| fill(lines.len(), bytes) < if next.stamp == last { 4 } else { 1 })
        {
            (last, bytes) =
                (event.stamp, bytes + event.text.len() + event.cause.len() + event.element.len());
            lines.push(line);
            batch.push(self.message(event));
        }
        (lines, batch)
    }

    /// Without `--timezone`, a stamp that has no zone is left for the daemon to read.
    fn message(&self, event: Submitted) -> proto::Event {
        let Submitted {
            id,
            element,
            host,
            interface,
            state,
            layer,
            mut stamp,
            sequence,
            cause,
            fault,
            text,
        } = event;
        if let (Stamp::Local(wall), Some(zone)) = (stamp, &self.clock.timezone) {
            stamp = Stamp::Exact(Time::from_wall(wall.wall(&jiff::tz::TimeZone::UTC), zone));
        }
        let (time, time_is_local) =
            (stamp.as_utc().map(Into::into), matches!(stamp, Stamp::Local(_)));
        let state = proto::State::from(state).into();
        proto::Event {
            id,
            element,
            host,
            interface,
            state,
            layer: layer.map_or("", Layer::name).to_owned(),
            time,
            time_is_local,
            sequence,
            cause,
            fault,
            text,
        }
    }
}

#[derive(Args)]
pub struct Send {
    /// The element's id
    element: String,
    /// up, down, admin_down or restart
    #[arg(value_parser = parse_state)]
    state: State,
    /// When it happened [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// A cause code; "hardware" marks a hardware failure
    #[arg(long)]
    cause: Option<String>,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

impl Send {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let time = self.clock.read(self.at.as_deref())?;
        let is_ahead =
            time.is_some_and(|time| time.seconds as f64 > (now() + Length::MINUTE).seconds());
        ensure!(!is_ahead, "--at: {} is in the future; is --timezone needed?", instant(time));
        let event = proto::Event {
            element: self.element,
            state: proto::State::from(self.state).into(),
            time,
            cause: self.cause.unwrap_or_default(),
            ..proto::Event::default()
        };
        let request = SubmitRequest {
            events: vec![event],
            source: "send".to_owned(),
            ..SubmitRequest::default()
        };
        let response = self.remote.events().await?.submit(request).await?.into_inner();
        if let Some(remark) = response.rejected.first() {
            bail!("{}", remark.reason);
        }
        out.print(&response, |page, it| {
            page.line(if it.stored > 0 { "Stored." } else { "That event was there already." })
        })
    }
}
