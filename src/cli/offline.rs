//! Works event files out with no daemon, for `replay`, `report` and `review`.

use std::sync::{Arc, Mutex};

use anyhow::{anyhow, ensure};
use jiff::tz::TimeZone;
use rustc_hash::FxHashMap;

use super::files::EventFiles;
use crate::analysis::{Archive, History, HistoryKeeper, Observed, Observer, Persistence};
use crate::clock;
use crate::config::Config;
use crate::ingest::syslog::Rules;
use crate::ingest::{ContentIds, Usage};
use crate::journal::{Journal, Seals};
use crate::model::{CoverageInterval, Entry, Setup, Span, Subject};
use crate::query;
use crate::text::parse_instant;

const REPORTS_PER_COMMIT: usize = 20_000;

/// Where in the files a subject was first met.
struct FirstLine {
    /// Among all the events.
    number: i64,
    place: String,
}

/// What becomes of events from the end of the range on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Later {
    /// As a forecast needs, which must not see ahead.
    LeftOut,
    /// They show how the outages at the end of the range ended.
    TakenAsEvidence,
}

/// The time from `from` to `until` in any of `zones`.
pub fn range([from, until]: [&str; 2], zones: &[TimeZone]) -> anyhow::Result<Span> {
    let mut whole = None;
    for zone in zones {
        let instant =
            |flag, text| parse_instant(text, zone).map_err(|error| anyhow!("{flag}: {error}"));
        let range = Span {
            start: instant("--from", from)?,
            end: instant("--until", until)?,
        };
        ensure!(
            !range.is_empty(),
            "--until ({}) is not after --from ({})",
            range.end,
            range.start
        );
        whole = Some(range.hull(whole));
    }
    whole.ok_or_else(|| anyhow!("no time zone is known"))
}

/// The zone that was given, or else those of these services' SLAs; of all if none is named.
pub fn sla_zones(given: Option<&TimeZone>, config: &Config, ids: &[String]) -> Vec<TimeZone> {
    let chosen = (config.network.services.iter()).filter(|service| {
        given.is_none() && (ids.is_empty() || ids.iter().any(|id| **id == *service.id))
    });
    let mut zones: Vec<TimeZone> = chosen
        .filter_map(|service| Some(service.sla.as_ref()?.timezone.clone()))
        .collect();
    if zones.is_empty() {
        zones.push(given.unwrap_or(&config.policy.timezone).clone());
    }
    zones
}

fn keeper(journal: Journal, setup: Setup) -> anyhow::Result<HistoryKeeper> {
    let archive = Archive::new(Arc::new(Mutex::new(journal)), Arc::new(Seals::in_memory()?));
    Ok(HistoryKeeper::new(archive, Persistence::Trial, setup)?)
}

/// The config's network as it is now, with nothing known of its past.
pub fn without_events(config: &Config) -> anyhow::Result<Arc<Observed>> {
    Ok(Observer::new(keeper(Journal::in_memory()?, config.setup())?).observe(clock::now())?)
}

/// The events of some files, stored as a daemon would store them, but in memory.
pub struct Replayed {
    keeper: HistoryKeeper,
    range: Span,
    usage: Usage,
    first_lines: FxHashMap<Subject, FirstLine>,
}

impl Replayed {
    /// The files cover `range`.
    pub fn read(
        config: &Config,
        range: Span,
        later: Later,
        files: &EventFiles,
    ) -> anyhow::Result<Self> {
        let (rules, setup) = (Rules::new(config.syslog_rules()?)?, config.setup());
        let (mut files, mut usage) = (files.read(&rules, range)?, Usage::default());
        let (mut journal, mut batch, mut first_lines) =
            (Journal::in_memory()?, Vec::new(), FxHashMap::default());
        let (source, mut number, mut latest) = ("file".into(), 0, range.end);
        while let Some((name, events)) = files.next(&mut usage)? {
            let mut ids = ContentIds::default();
            for (line, event) in events {
                number += 1;
                let id = ids.id(&event, event.stamp.as_utc().unwrap_or_default());
                let report = event.into_report(id, &source, None, number);
                let time = setup.face_time(&report);
                if time >= range.end && later == Later::LeftOut {
                    usage.pass_over("a time at or after --until");
                    continue;
                }
                (latest, usage.used) = (latest.max(time), usage.used + 1);
                if !first_lines.contains_key(&report.subject) {
                    first_lines.insert(
                        report.subject.clone(),
                        FirstLine {
                            number,
                            place: format!("{name}:{line}"),
                        },
                    );
                }
                batch.push(Entry::Report(report));
                if batch.len() == REPORTS_PER_COMMIT {
                    journal.append(&std::mem::take(&mut batch))?;
                }
            }
        }
        if number == 0 && usage.has_rejections() {
            usage.log();
            anyhow::bail!("none of the lines could be used");
        }
        journal.append(&batch)?;
        let mut keeper = keeper(journal, setup)?;
        keeper.add(&Entry::Coverage(CoverageInterval::observed(range)));
        keeper.look_back_from(latest);
        Ok(Self {
            keeper,
            range,
            usage,
            first_lines,
        })
    }

    /// As of the end of the range.
    pub fn history(mut self) -> anyhow::Result<Arc<History>> {
        let history = self.keeper.update(self.range.end)?;
        count_unmatched(&mut self.usage, &history, &self.first_lines);
        Ok(history)
    }

    /// The history with the compiled network, which a forecast needs.
    pub fn observe(mut self) -> anyhow::Result<(Arc<Observed>, Usage)> {
        let observed = Observer::new(self.keeper).observe(self.range.end)?;
        count_unmatched(&mut self.usage, &observed.history, &self.first_lines);
        Ok((observed, self.usage))
    }
}

fn count_unmatched(
    usage: &mut Usage,
    history: &History,
    first_lines: &FxHashMap<Subject, FirstLine>,
) {
    let unmatched = history.unmatched();
    let first = unmatched
        .subjects
        .iter()
        .filter_map(|(subject, reports)| Some((first_lines.get(subject)?, subject, reports)));
    if let Some((line, subject, reports)) = first.min_by_key(|(line, ..)| line.number) {
        let reason = query::why_unmatched(history, subject, reports.last_time);
        usage.reject_used(
            unmatched.reports,
            "no matching element",
            &format!("{}: {subject}: {reason}", line.place),
        );
    }
    usage.log();
}
