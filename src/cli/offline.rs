//! Works event files out with no daemon, for `replay`, `report` and `review`.

use std::sync::Arc;

use anyhow::{anyhow, ensure};
use jiff::tz::TimeZone;

use super::files::EventFiles;
use crate::analysis::{Model, Observed, Observer};
use crate::config::Config;
use crate::ingest::syslog::Rules;
use crate::ingest::{ContentIds, Usage};
use crate::ledger::Ledger;
use crate::model::{CoverageInterval, Entry, Report, Span};
use crate::text::parse_instant;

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
        .filter_map(|it| Some(it.sla.as_ref()?.timezone.clone()))
        .collect();
    if zones.is_empty() {
        zones.push(given.unwrap_or(&config.policy.timezone).clone());
    }
    zones
}

/// The files' events, which cover `range`, counted up to its end. `keep` is given each report.
pub fn analyse(
    config: Config,
    range: Span,
    later: Later,
    files: &EventFiles,
    mut keep: impl FnMut(Report),
) -> anyhow::Result<(Arc<Observed>, Usage)> {
    let rules = Rules::new(config.syslog_rules()?)?;
    let mut ledger = Ledger::new(config.network.clone(), config.policy.clone());
    ledger.add(&Entry::Coverage(CoverageInterval::observed(range)));
    let (mut files, mut usage) = (files.read(&rules, range)?, Usage::default());
    let (source, mut arrival, mut latest) = ("file".into(), 0, range.end);
    while let Some((name, events)) = files.next(&mut usage)? {
        let mut ids = ContentIds::default();
        for (line, event) in events {
            arrival += 1;
            let id = ids.id(&event, event.stamp.as_utc().unwrap_or_default());
            let report = event.into_report(id, &source, None, arrival);
            let time = ledger.face_time(&report);
            if time >= range.end && later == Later::LeftOut {
                usage.pass_over("a time at or after --until");
                continue;
            }
            latest = latest.max(time);
            match ledger.add_report(&report) {
                Ok(_) => usage.used += 1,
                Err(miss) => usage.reject("no matching element", || {
                    format!(
                        "{name}:{line}: {}: {}",
                        report.subject,
                        miss.explain(&config.network)
                    )
                }),
            }
            keep(report);
        }
    }
    usage.log();
    ensure!(
        arrival > 0 || !usage.has_rejections(),
        "none of the lines could be used"
    );

    ledger.look_back_from(latest);
    let model = Arc::new(Model::live(config.network.clone(), config.policy.budget));
    Ok((Observer::new(model, ledger).observe(range.end), usage))
}
