//! `ninesd poll` and `ninesd import --prometheus`.

use anyhow::{Context, ensure};
use indicatif::ProgressBar;
use serde::Serialize;

use super::client::Remote;
use super::output::Output;
use super::render::instant;
use crate::config::Config;
use crate::ingest::poll::poll_once;
use crate::proto::{ImportPollsRequest, TimeSpan};
use crate::text::printable;

/// A list in a sentence is cut after this many.
const MOST_NAMED: usize = 10;

#[derive(Serialize)]
struct Polled {
    states: Vec<Port>,
    missing: Vec<Port>,
    errors: Vec<Failure>,
}

#[derive(Serialize)]
struct Port {
    subject: String,
    elements: Vec<String>,
    state: Option<&'static str>,
    feed: Option<&'static str>,
}

#[derive(Serialize)]
struct Failure {
    asked: String,
    error: String,
}

pub async fn run(config: &Config, out: Output) -> anyhow::Result<()> {
    ensure!(
        !config.polls.is_empty(),
        "the config has no [[poll.prometheus]] and no [[poll.snmp]]"
    );
    let outcome = poll_once(config).await?;
    let states = outcome.states.into_iter().map(|polled| Port {
        subject: polled.subject.to_string(),
        elements: polled.elements.iter().map(ToString::to_string).collect(),
        state: Some(polled.state.name()),
        feed: Some(polled.feed),
    });
    let missing = outcome.missing.into_iter().map(|(subject, link)| Port {
        subject: subject.to_string(),
        elements: vec![link.to_string()],
        state: None,
        feed: None,
    });
    let errors = outcome.errors.into_iter();
    let polled = Polled {
        states: states.collect(),
        missing: missing.collect(),
        errors: errors
            .map(|(asked, error)| Failure { asked, error })
            .collect(),
    };
    out.print(&polled, |page, polled| {
        let rows = polled.states.iter().chain(&polled.missing).map(|port| {
            [
                port.subject.clone(),
                port.elements.join(", "),
                port.state.unwrap_or("no sample").to_owned(),
                port.feed.unwrap_or_default().to_owned(),
            ]
        });
        page.table("Polls", ["subject", "element", "state", "by"], rows);
        page.line(format!(
            "{} states were read; {} ports of the inventory have no sample.",
            polled.states.len(),
            polled.missing.len()
        ));
        for Failure { asked, error } in &polled.errors {
            page.line(format!("{asked}: {error}."));
        }
    })?;
    ensure!(polled.errors.is_empty(), "not everything could be polled");
    Ok(())
}

pub async fn import(remote: &Remote, range: TimeSpan, out: Output) -> anyhow::Result<()> {
    let request = ImportPollsRequest { range: Some(range) };
    let mut updates = remote
        .admin()
        .await?
        .import_polls(request)
        .await?
        .into_inner();
    let (spinner, mut last) = (ProgressBar::new_spinner(), None);
    while let Some(update) = updates.message().await? {
        let until = instant(update.read_until);
        spinner.set_message(format!("{} samples, up to {until}", update.samples));
        last = Some(update);
    }
    spinner.finish_and_clear();
    let done = last.context("the daemon stopped before it had read anything")?;
    for problem in &done.problems {
        tracing::warn!("{}", printable(problem));
    }
    out.print(&done, |page, done| {
        page.line(format!(
            "Read {} samples. Stored {} states and changes; {} were there already.",
            done.samples, done.stored, done.duplicates
        ));
        let Some(span) = done.covers else {
            return;
        };
        page.line(format!(
            "From {} to {}, each element now counts as observed while it had samples.",
            instant(span.start),
            instant(span.end)
        ));
        if !done.unseen.is_empty() {
            let named = &done.unseen[..done.unseen.len().min(MOST_NAMED)];
            let more = if named.len() < done.unseen.len() {
                ", …"
            } else {
                ""
            };
            page.line(format!(
                "{} links had none: {}{more}. `ninesd poll` lists the ports that are missing now.",
                done.unseen.len(),
                named.join(", ")
            ));
        }
    })?;
    ensure!(
        done.covers.is_some(),
        "Prometheus has no samples of the inventory's ports in that time; `ninesd poll` shows what it has now"
    );
    Ok(())
}
