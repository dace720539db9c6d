//! `ninesd import` and `ninesd send`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{bail, ensure};
use clap::Args;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::batches::{Batches, Line, SubjectKey};
use super::client::{EventsClient, Remote};
use super::files::EventFiles;
use super::output::Output;
use super::render::{instant, unrecognised_syslog};
use super::times::Clock;
use crate::clock::now;
use crate::config::Config;
use crate::ingest::syslog::Rules;
use crate::ingest::{Events, NumberedEvent, Submitted, Usage};
use crate::model::{Layer, Span, Stamp, State, Time, TimeDelta};
use crate::proto::{self, SubmitRequest};
use crate::query;
use crate::text::{parse_state, printable};

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).required_unless_present("prometheus")))]
#[command(mut_arg("timezone", |zone| zone.help(
    "The zone of all times that give none [default: in the files, the device's or the config's; \
     in --from and --until, NINESD_TIMEZONE or else UTC]"
)))]
pub struct Import {
    #[command(flatten)]
    files: EventFiles,
    /// In place of files, the history that the daemon's [[poll.prometheus]] servers hold
    #[arg(long, conflicts_with_all = ["files", "partial", "config"])]
    prometheus: bool,
    /// The start of the time that the files cover, for all elements [default: the first event, or
    /// with --prometheus 400 days ago]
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
    /// The events that were stored but match no element yet.
    unmatched: u64,
    covers: Option<proto::TimeSpan>,
    input: Usage,
    unrecognised_syslog: Vec<proto::UnrecognisedSyslog>,
    /// The time from the earliest event to the latest.
    #[serde(skip)]
    seen: Option<Span>,
}

pub fn rules(config: Option<&Path>) -> anyhow::Result<(Config, Rules)> {
    let config = config.map_or_else(|| Config::parse("", Path::new("")), Config::load)?;
    let rules = Rules::new(config.syslog_rules()?)?;
    Ok((config, rules))
}

impl Import {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let declared = self
            .clock
            .read(&self.remote, |times| {
                times.range(self.from.as_deref(), self.until.as_deref())
            })
            .await?;
        if self.prometheus {
            return super::poll::import(&self.remote, declared, out).await;
        }
        let (_, rules) = rules(self.config.as_deref())?;
        let range = declared
            .open_ended()
            .map_err(anyhow::Error::msg)?
            .clip(Span::new(Time(0), now() + TimeDelta::DAY));
        let mut client = self.remote.events().await?;
        let mut files = self.files.read(&rules, range)?;
        let mut summary = Summary::default();
        let mut batches = Batches::default();
        while let Some((name, mut events)) = files.next(&mut summary.input)? {
            if let Some(zone) = &self.clock.timezone {
                apply_zone(&mut events, zone);
            }
            let file: Arc<str> = name.into();
            for NumberedEvent { line, event } in events {
                batches.add(Line {
                    file: file.clone(),
                    number: line,
                    event,
                });
                for batch in batches.take_full() {
                    submit(&mut client, batch, &mut summary).await?;
                }
            }
        }
        for batch in batches.finish() {
            submit(&mut client, batch, &mut summary).await?;
        }
        let seen = summary.seen;
        summary.input.used = summary.stored + summary.duplicates;
        summary.input.log();
        summary.unrecognised_syslog = query::unrecognised_syslog(&summary.input.unrecognised);
        if let Some(last) = seen
            .map(|span| span.end)
            .filter(|&last| last > now() + TimeDelta::MINUTE)
        {
            tracing::warn!(
                "events up to {last} lie in the future, and count only from then; is the time zone right?"
            );
        }

        let has_rejections = summary.input.has_rejections();
        let start = declared.start.or(seen.map(|span| span.start.into()));
        let end = declared.end.or(seen.map(|span| span.end.into()));
        let covers = proto::TimeSpan { start, end };
        summary.covers = (!self.partial
            && covers.closed().is_ok()
            && (summary.input.used > 0 || !has_rejections))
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
        out.print(&summary, |page, summary| {
            page.line(format!(
                "Stored {} events; {} were there already; {} match no element.",
                summary.stored, summary.duplicates, summary.unmatched
            ));
            if let Some(span) = summary.covers {
                page.line(format!(
                    "The time from {} to {} now counts as observed, for all elements; `ninesd correction` can take that back.",
                    instant(span.start),
                    instant(span.end)
                ));
            }
            unrecognised_syslog(page, &summary.unrecognised_syslog, false);
        })?;
        ensure!(
            !has_rejections,
            "some lines were not stored; mend them and import again, which stores nothing twice"
        );
        ensure!(
            summary.input.used > 0 || summary.input.lines == 0,
            "the files hold no link or node event"
        );
        Ok(())
    }
}

async fn submit(
    client: &mut EventsClient,
    batch: Vec<Line>,
    summary: &mut Summary,
) -> anyhow::Result<()> {
    let (places, events): (Vec<_>, Vec<_>) = batch
        .into_iter()
        .map(|line| ((line.file, line.number), message(line.event)))
        .unzip();
    let request = SubmitRequest {
        events,
        source: "import".to_owned(),
        is_archive: true,
        covers: None,
    };
    let response = client.submit(request).await?.into_inner();
    let place = |remark: &proto::Remark| match places.get(remark.index as usize) {
        Some((file, number)) => format!("{file}:{number}: {}", remark.reason),
        None => remark.reason.clone(),
    };
    // An older daemon lists every remark, and gives no totals.
    let rejected = response
        .rejected
        .len()
        .max(response.rejected_count as usize);
    let unmatched = (response.unmatched.len()).max(response.unmatched_count as usize);
    for remark in response.rejected.iter().cycle().take(rejected) {
        summary
            .input
            .reject("a refusal by the daemon", || place(remark));
    }
    if let Some(first) = response
        .unmatched
        .first()
        .filter(|_| summary.unmatched == 0)
    {
        let first = printable(&place(first));
        tracing::warn!("stored, but on no element until the inventory names it: {first}");
    }
    summary.stored += u64::from(response.stored);
    summary.duplicates += u64::from(response.duplicates);
    summary.unmatched += unmatched as u64;
    if let Some(span) = response.span.and_then(|span| span.closed().ok()) {
        summary.seen = Some(span.hull(summary.seen));
    }
    Ok(())
}

/// Interprets the timestamps that have no zone as times in `zone`. In the hour that repeats when
/// summer time ends, a step back in one subject's timestamps shows that the second pass has begun.
fn apply_zone(events: &mut Events, zone: &TimeZone) {
    let mut latest: HashMap<SubjectKey, Time> = HashMap::new();
    for NumberedEvent { event, .. } in events {
        let Stamp::Local(wall) = event.stamp else {
            continue;
        };
        let [mut time, later] = Time::both_from_wall(wall.wall(&TimeZone::UTC), zone);
        if time != later {
            let subject = SubjectKey::of(event);
            let last = latest.entry(subject).or_insert(time);
            let has_stepped_back = (TimeDelta::MINUTE..TimeDelta::DAY).contains(&(*last - time));
            time = if has_stepped_back { later } else { time };
            *last = time;
        }
        event.stamp = Stamp::Exact(time);
    }
}

/// Converts an event for gRPC. A timestamp without a zone is sent as local, for the daemon to
/// interpret.
fn message(event: Submitted) -> proto::Event {
    let Submitted {
        id,
        element,
        host,
        interface,
        state,
        layer,
        stamp,
        sequence,
        cause,
        fault,
        text,
    } = event;
    proto::Event {
        id,
        element,
        host,
        interface,
        state: proto::State::from(state).into(),
        layer: layer.map_or("", Layer::name).to_owned(),
        time: stamp.as_utc().map(Into::into),
        time_is_local: matches!(stamp, Stamp::Local(_)),
        sequence,
        cause,
        fault,
        text,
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
        let time = self
            .clock
            .read(&self.remote, |times| times.past("--at", self.at.as_deref()))
            .await?;
        let is_ahead = time.is_some_and(|time| time > now() + TimeDelta::MINUTE);
        let time = time.map(Into::into);
        ensure!(
            !is_ahead,
            "--at: {} is in the future; is --timezone needed?",
            instant(time)
        );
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
        let response = self
            .remote
            .events()
            .await?
            .submit(request)
            .await?
            .into_inner();
        if let Some(remark) = response.rejected.first() {
            bail!("{}", remark.reason);
        }
        out.print(&response, |page, response| {
            page.line(if response.stored > 0 {
                "Stored."
            } else {
                "That event was there already."
            })
        })
    }
}
