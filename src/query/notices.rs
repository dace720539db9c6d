//! Takes suppliers' notices in, and says what has become of them.

use super::error::{Error, Result};
use super::format::instant;
use super::lookup::{closed_span, time};
use super::maintenance::limits;
use crate::analysis::History;
use crate::ledger::{MatchedWork, NoticeSeries, Schedule};
use crate::model::{
    Circuits, Impact, Notice, NoticeStatus, NoticedCircuit, Span, Time, TimeDelta, Window,
};
use crate::proto;

const LONGEST_TEXT: usize = 1024;
const MOST_CIRCUITS: usize = 2000;
/// Contracts ask for days of notice, so less than this is short by any of them.
const SHORT_NOTICE: TimeDelta = TimeDelta::DAY;

pub(super) fn notice(history: &History, given: proto::MaintenanceNotice) -> Result<Notice> {
    let is_too_long = [
        &given.provider,
        &given.account,
        &given.maintenance_id,
        &given.uid,
    ]
    .into_iter()
    .chain(given.circuits.iter().map(|circuit| &circuit.id))
    .any(|text| text.len() > LONGEST_TEXT);
    if is_too_long || given.circuits.len() > MOST_CIRCUITS {
        return Err(Error::Invalid(format!(
            "a notice may have {MOST_CIRCUITS} circuits, and texts of {LONGEST_TEXT} bytes"
        )));
    }
    let span = given.span.map(|span| closed_span(Some(span))).transpose()?;
    let known = Circuits::new(&history.ledger.network);
    let provider = match given.inventory_provider.as_str() {
        "" => &given.provider,
        name => name,
    };
    let circuit = |circuit: &proto::NoticedCircuit| {
        let found = known.find(&circuit.id, provider, span.unwrap_or(Span::ALWAYS));
        Ok(NoticedCircuit {
            id: circuit.id.clone(),
            impact: named("impact", &circuit.impact, Impact::ALL, Impact::name)?,
            elements: found.unwrap_or_default(),
        })
    };
    let notice = Notice {
        circuits: given.circuits.iter().map(circuit).collect::<Result<_>>()?,
        status: named(
            "status",
            &given.status,
            NoticeStatus::ALL,
            NoticeStatus::name,
        )?,
        stamp: time(given.stamp)?.ok_or_else(|| Error::invalid("the notice has no stamp"))?,
        limits: limits(given.counts, given.max_impact_seconds)?,
        provider: given.provider,
        account: given.account,
        maintenance_id: given.maintenance_id,
        uid: given.uid,
        sequence: given.sequence,
        span,
    };
    notice.checked().map_err(Error::Invalid)
}

fn named<T: Copy, const N: usize>(
    field: &str,
    text: &str,
    all: [T; N],
    name: fn(T) -> &'static str,
) -> Result<T> {
    let found = all.into_iter().find(|&value| name(value) == text);
    found.ok_or_else(|| {
        let known = all.map(name).join(", ");
        Error::Invalid(format!("the {field} {text:?} is not one of {known}"))
    })
}

pub(super) fn list_maintenances(schedule: &Schedule) -> Vec<proto::SupplierMaintenance> {
    let mut all: Vec<&NoticeSeries> = schedule.series.iter().collect();
    all.sort_by_key(|series| (series.latest.stamp, series.id));
    all.into_iter().map(maintenance).collect()
}

pub(super) fn maintenance(series: &NoticeSeries) -> proto::SupplierMaintenance {
    let mut work = Vec::new();
    let mut warnings = Vec::new();
    for matched in &series.work {
        // A notice that was imported again, with other options, stands twice.
        let listed = announced_work(matched);
        if !work.contains(&listed) {
            work.push(listed);
        }
        for warning in warnings_about(matched) {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    if series.latest.status == NoticeStatus::Cancelled && series.corrections.len() == 1 {
        warnings.push(format!(
            "this cancels nothing yet, since no other notice is known to have its provider and its UID {:?}",
            series.latest.uid
        ));
    }
    proto::SupplierMaintenance {
        id: series.id.to_string(),
        title: series.latest.title(),
        status: series.latest.status.name().to_owned(),
        sequence: series.latest.sequence,
        corrections: series.corrections.iter().map(ToString::to_string).collect(),
        work,
        warnings,
    }
}

fn announced_work(MatchedWork { work, circuits }: &MatchedWork) -> proto::AnnouncedWork {
    let circuits = circuits.iter().map(|matched| proto::MatchedCircuit {
        id: matched.circuit.id.clone(),
        impact: matched.circuit.impact.name().to_owned(),
        elements: (matched.elements.iter().flatten())
            .map(ToString::to_string)
            .collect(),
        why_unmatched: matched.elements.clone().err(),
    });
    proto::AnnouncedWork {
        span: Some(work.span.into()),
        announced_at: Some(work.announced_at.into()),
        circuits: circuits.collect(),
        counts: work.limits.counts,
        max_impact_seconds: work.limits.max_impact.map(TimeDelta::seconds),
    }
}

/// What a person should check before this work is left to excuse downtime.
fn warnings_about(MatchedWork { work, circuits }: &MatchedWork) -> Vec<String> {
    let is_outage = circuits
        .iter()
        .any(|matched| matched.circuit.impact == Impact::Outage);
    if !is_outage || work.limits.counts {
        return Vec::new();
    }
    let shown = |time: Time| instant(Some(time.into()));
    let (start, end) = (shown(work.span.start), shown(work.span.end));
    let mut warnings = Vec::new();
    let notice_given = work.span.start - work.announced_at;
    if notice_given < SHORT_NOTICE {
        let side = if notice_given < TimeDelta::ZERO {
            "after"
        } else {
            "before"
        };
        warnings.push(format!(
            "the first known notice of an outage from {start} to {end} was written {} {side} that start; if that is too late to excuse it, import it with --counts",
            notice_given.abs()
        ));
    }
    if let Some(later) = work.withdrawn_by {
        let what = match later.status {
            NoticeStatus::Cancelled => "cancelled",
            _ => "moved",
        };
        warnings.push(format!(
            "it was {what} only at {}, so the time from {start} to {end} stays excused; if no work was done then, import the earlier notice with --counts",
            shown(later.stamp)
        ));
    }
    if work.span.length() > Window::USUAL_MOST {
        warnings.push(format!(
            "the work from {start} excuses {}; --max-impact limits that",
            work.span.length()
        ));
    }
    warnings
}
