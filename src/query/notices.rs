//! Takes suppliers' notices in, and says what has become of them.

use std::collections::{BTreeMap, BTreeSet};

use super::error::{Error, Result};
use super::format::instant;
use super::lookup::{closed_span, time};
use super::maintenance::limits;
use crate::analysis::History;
use crate::ledger::{MatchedWork, NoticeSeries, Schedule};
use crate::model::{
    Circuits, Impact, Notice, NoticeStatus, NoticedCircuit, NoticedWork, Span, Time, TimeDelta,
    Window,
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
    let of_work = series.work.iter().map(|matched| &matched.work);
    let mut warnings = Vec::new();
    for warning in of_work.flat_map(warnings_about).chain(doubts(series)) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    proto::SupplierMaintenance {
        id: series.id.to_string(),
        title: series.latest.title(),
        status: series.latest.status.name().to_owned(),
        sequence: series.latest.sequence,
        corrections: series.corrections.iter().map(ToString::to_string).collect(),
        work: announced_work(&series.work),
        warnings,
    }
}

/// Lists together the circuits whose work has the same time and terms.
fn announced_work(all: &[MatchedWork]) -> Vec<proto::AnnouncedWork> {
    let mut stretches: BTreeMap<_, proto::AnnouncedWork> = BTreeMap::new();
    for MatchedWork { work, elements } in all {
        let limits = work.limits;
        let terms = (
            work.span,
            work.announced_at,
            limits.counts,
            limits.max_impact,
        );
        let stretch = stretches.entry(terms).or_insert(proto::AnnouncedWork {
            span: Some(work.span.into()),
            announced_at: Some(work.announced_at.into()),
            circuits: Vec::new(),
            counts: limits.counts,
            max_impact_seconds: limits.max_impact.map(TimeDelta::seconds),
        });
        let circuit = proto::MatchedCircuit {
            id: work.circuit.id.clone(),
            impact: work.circuit.impact.name().to_owned(),
            elements: elements.iter().flatten().map(ToString::to_string).collect(),
            why_unmatched: elements.clone().err(),
        };
        // A notice that was imported again, with other options, can stand twice.
        if !stretch.circuits.contains(&circuit) {
            stretch.circuits.push(circuit);
        }
    }
    stretches.into_values().collect()
}

fn shown(time: Time) -> String {
    instant(Some(time.into()))
}

/// Where the supplier may have meant its notices otherwise than they are read.
fn doubts(series: &NoticeSeries) -> Vec<String> {
    let latest = series.latest;
    let mut doubts = Vec::new();
    if series.notices.iter().all(|notice| notice.is_cancellation()) {
        doubts.push(format!(
            "this cancels nothing yet, since no other notice is known to have its provider and its UID {:?}",
            latest.uid
        ));
    }
    for notice in &series.notices {
        let (status, written) = (notice.status.name(), shown(notice.stamp));
        if notice.stamp > latest.stamp {
            doubts.push(format!(
                "the {status} notice of {written} gives way to an older one, whose SEQUENCE is higher; if the newer is right, revoke the older"
            ));
        }
        let finds_work = |other: &&Notice| {
            !other.circuits.is_empty() && other.span.is_some_and(|span| notice.concerns(span))
        };
        if notice.status.is_progress() && !series.notices.iter().any(finds_work) {
            doubts.push(format!(
                "the {status} notice of {written} changes nothing yet, since it names no circuit and no work is known at its time"
            ));
        }
    }
    let mut left_out: BTreeMap<_, BTreeSet<&str>> = BTreeMap::new();
    for omission in &series.omissions {
        let circuits = left_out.entry((omission.by.stamp, omission.span));
        circuits.or_default().insert(&omission.circuit.id);
    }
    for ((stamp, span), circuits) in left_out {
        doubts.push(format!(
            "the notice of {} leaves out the work on {} from {} to {}, so that is no longer excused; if it still stands, enter it with `ninesd maintenance add`",
            shown(stamp),
            Vec::from_iter(circuits).join(", "),
            shown(span.start),
            shown(span.end)
        ));
    }
    doubts
}

/// What a person should check before this work is left to excuse downtime.
fn warnings_about(work: &NoticedWork) -> Vec<String> {
    if !work.is_outage() || work.limits.counts {
        return Vec::new();
    }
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
            _ if later.concerns(work.span) => "changed",
            _ => "moved",
        };
        warnings.push(format!(
            "it was {what} only at {}, so the time from {start} to {end} stays excused; if the work caused no outage then, import the earlier notice with --counts",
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
