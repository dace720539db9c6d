//! `ninesd replay`.

use std::sync::Arc;

use anyhow::{anyhow, ensure};
use clap::Args;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::files::EventFiles;
use super::output::Output;
use super::{ConfigFile, render};
use crate::analysis::{Forecaster, Model, Observed, Observer};
use crate::config::Config;
use crate::ingest::syslog::Rules;
use crate::ingest::{ContentIds, Usage};
use crate::ledger::Ledger;
use crate::model::{self, Entry, Span, Watch};
use crate::proto;
use crate::serve::view;
use crate::text::parse_instant;

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    config: ConfigFile,
    /// The start of the time that the files cover
    #[arg(long, value_name = "TIME")]
    from: String,
    /// Its end; the forecast is as it stood then
    #[arg(long, value_name = "TIME")]
    until: String,
    #[command(flatten)]
    files: EventFiles,
    /// List every element, and not only the worst
    #[arg(long)]
    all: bool,
    /// List every outage too
    #[arg(long)]
    outages: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    status: proto::Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    outages: Option<Vec<proto::Outage>>,
    input: Usage,
}

/// The files' events, as things stood at `until`. Those two times are read in `zone`, or the config's.
/// `keep` is given each report.
pub fn analyse(
    config: Config,
    [from, until]: [&str; 2],
    zone: Option<&TimeZone>,
    files: &EventFiles,
    mut keep: impl FnMut(model::Report),
) -> anyhow::Result<(Arc<Observed>, Span, Usage)> {
    let instant = |flag, text| {
        parse_instant(text, zone.unwrap_or(&config.policy.timezone))
            .map_err(|error| anyhow!("{flag}: {error}"))
    };
    let range = Span { start: instant("--from", from)?, end: instant("--until", until)? };
    ensure!(!range.is_empty(), "--until ({}) is not after --from ({})", range.end, range.start);

    let rules = Rules::new(config.syslog_rules()?)?;
    let mut ledger = Ledger::new(config.network.clone(), config.policy.clone());
    ledger.add(&Entry::Watch(Watch::observed(range)));
    let (mut files, mut usage, mut arrival, mut events_read) =
        (files.read(&rules, range)?, Usage::default(), 0, 0);
    let source = "file".into();
    while let Some((name, events)) = files.next(&mut usage)? {
        let mut ids = ContentIds::default();
        events_read += events.len();
        for (line, event) in events {
            arrival += 1;
            let id = ids.id(&event, event.stamp.as_utc().unwrap_or_default());
            let report = event.into_report(id, &source, None, arrival);
            if ledger.face_time(&report) >= range.end {
                usage.pass_over("a time at or after --until");
            } else if let Err(miss) = ledger.add_report(&report) {
                usage.reject("no matching element", || {
                    format!("{name}:{line}: {}: {}", report.subject, miss.explain(&config.network))
                });
            } else {
                usage.used += 1;
            }
            keep(report);
        }
    }
    usage.log();
    ensure!(events_read > 0 || !usage.has_rejections(), "none of the lines could be used");

    let model = Arc::new(Model::live(config.network.clone(), config.policy.budget));
    Ok((Observer::new(model, ledger).observe(range.end), range, usage))
}

impl Replay {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let (observed, range, input) =
            analyse(self.config.load()?, [&self.from, &self.until], None, &self.files, drop)?;
        let outlook = Forecaster::default().complete(&observed);
        let outages = self.outages.then(|| {
            let (observed, elements) = (&outlook.basis, 0..outlook.basis.books.accounts.len());
            observed
                .books
                .outages(elements, range)
                .into_iter()
                .map(|(element, it)| view::outage(observed, element, it))
                .collect()
        });
        let report = Report { status: view::status(&outlook, range), outages, input };
        out.print(&report, |page, it| {
            render::status(page, &it.status, self.all);
            if let Some(outages) = it.outages.clone() {
                render::outages(
                    page,
                    &proto::ListOutagesResponse { total: outages.len() as u64, outages },
                );
            }
            page.heading(format!("{} of {} lines were used.", it.input.used, it.input.lines));
        })
    }
}
