//! Computes the history from event files without a daemon, for `replay`, `report` and `review`.

use std::sync::{Arc, Mutex};

use jiff::tz::TimeZone;
use rustc_hash::FxHashMap;

use super::files::EventFiles;
use super::times;
use crate::analysis::{Archive, History, HistoryKeeper, Observed, Observer, Persistence};
use crate::clock;
use crate::config::Config;
use crate::ingest::syslog::Rules;
use crate::ingest::{ContentIds, NumberedEvent, Usage};
use crate::journal::{Journal, Seals};
use crate::model::{CoverageInterval, Entry, ReportStore, Setup, Span, Subject, TimeDelta};
use crate::query::{self, Month};

const REPORTS_PER_COMMIT: usize = 20_000;

/// The line of the input on which a subject first appears, for use in warnings.
struct FirstLine {
    /// The position of the event among those of all the files.
    number: i64,
    place: String,
}

/// What to do with events at or after the end of the range.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LaterEvents {
    /// They are dropped, because a forecast must not see the future.
    LeftOut,
    /// They are kept, because they show when the outages that were open at the end of the range
    /// ended.
    TakenAsEvidence,
}

/// Returns the `given` zone, or else the SLA zones of the services in `ids` (of all services, if
/// `ids` is empty), or else the config's zone.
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

/// The time that files about `month` cover: from `from` to `until` where those are given, and else
/// the month in all the `zones`, as far as it has passed.
pub fn month_range(
    month: Month,
    zones: &[TimeZone],
    from: Option<&str>,
    until: Option<&str>,
) -> anyhow::Result<Span> {
    let spans = zones.iter().map(|zone| month.span(zone));
    let whole = spans
        .reduce(|all, span| all.hull(Some(span)))
        .unwrap_or(month.span_anywhere());
    let given = times::range_in_each(zones, from, until)?;
    let range = Span::new(
        from.map_or(whole.start, |_| given.start),
        until.map_or(whole.end.min(clock::now()), |_| given.end),
    );
    anyhow::ensure!(
        range.overlaps(whole) && !range.is_empty(),
        "the files cover no time of {month}"
    );
    Ok(range)
}

/// A keeper that seals into memory.
pub fn keeper(journal: Arc<dyn ReportStore>, setup: Setup) -> anyhow::Result<HistoryKeeper> {
    let archive = Archive::new(journal, Arc::new(Seals::in_memory()?));
    Ok(HistoryKeeper::new(archive, Persistence::Trial, setup)?)
}

/// Returns the config's network as it is now, with an empty history.
pub fn without_events(config: &Config) -> anyhow::Result<Arc<Observed>> {
    let journal = Arc::new(Mutex::new(Journal::in_memory()?));
    Ok(Observer::new(keeper(journal, config.setup())?).observe(clock::now())?)
}

/// The events of some files, stored as a daemon would store them, but in memory.
pub struct Replayed {
    journal: Arc<dyn ReportStore>,
    keeper: HistoryKeeper,
    range: Span,
    usage: Usage,
    first_lines: FxHashMap<Subject, FirstLine>,
}

impl Replayed {
    /// Reads the files, and counts all of `range` as observed time.
    pub fn read(
        config: &Config,
        range: Span,
        later: LaterEvents,
        files: &EventFiles,
    ) -> anyhow::Result<Self> {
        let rules = Rules::new(config.syslog_rules()?)?;
        let setup = config.setup();
        let mut files = files.read(&rules, range)?;
        let mut usage = Usage::default();
        let mut journal = Journal::in_memory()?;
        let mut batch = Vec::new();
        let mut first_lines = FxHashMap::default();
        let source = "file".into();
        let mut number = 0;
        let mut latest = range.end;
        while let Some((name, events)) = files.next(&mut usage)? {
            let mut ids = ContentIds::default();
            for NumberedEvent { line, event } in events {
                number += 1;
                let id = ids.id(&event, event.stamp.as_utc().unwrap_or_default());
                let report = event.into_report(id, &source, None, number);
                let time = setup.face_time(&report);
                if time >= range.end && later == LaterEvents::LeftOut {
                    usage.pass_over("a time at or after --until");
                    continue;
                }
                latest = latest.max(time);
                usage.used += 1;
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
        let journal = Arc::new(Mutex::new(journal));
        let mut keeper = keeper(journal.clone(), setup)?;
        keeper.add(&Entry::Coverage(CoverageInterval::observed(range)));
        keeper.look_back_from(latest);
        Ok(Self {
            journal,
            keeper,
            range,
            usage,
            first_lines,
        })
    }

    /// A keeper of the same events that, at each time, knows only those up to then.
    pub fn keeper_without_hindsight(&self, config: &Config) -> anyhow::Result<HistoryKeeper> {
        let mut keeper = keeper(self.journal.clone(), config.setup())?;
        self.keeper.notes().for_each(|note| keeper.add(&note));
        Ok(keeper)
    }

    /// Returns the history as of the end of the range.
    pub fn history(mut self) -> anyhow::Result<Arc<History>> {
        let history = self.keeper.update(self.range.end)?;
        count_unmatched(&mut self.usage, &history, &self.first_lines);
        let wait = history.wait_for_short_outages();
        if wait == TimeDelta::ZERO {
            return Ok(history);
        }
        let later = self.keeper.update(self.range.end + wait)?;
        Ok(Arc::new(history.with_outage_ends_of(&later)))
    }

    /// Returns the history together with the compiled network, which a forecast needs.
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
