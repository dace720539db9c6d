//! The outages of elements, and the reports behind them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::error::Result;
use super::lookup::{find_elements, limit, open_span};
use crate::analysis::{Elements, History};
use crate::ledger::{Charge, Outage};
use crate::model::{ElementIx, EntryId, Report, Span, Time};
use crate::proto;

const USUAL_OUTAGES: usize = 100;
const MOST_OUTAGES: usize = 100_000;
const MOST_REPORTS: usize = 1000;

pub fn list_outages(
    history: &History,
    request: proto::ListOutagesRequest,
) -> Result<proto::ListOutagesResponse> {
    let mut elements = find_elements(history, &request.elements)?;
    let mut range = open_span(request.span)?;
    elements.sort_unstable();
    elements.dedup();
    let is_wanted = |outage: &Outage| outage.is_open || !request.only_open;
    if request.only_open && range.contains(history.now()) {
        range.start = history.now();
    }
    let limit = limit(request.limit, USUAL_OUTAGES, MOST_OUTAGES);
    latest(
        history,
        (&elements, range),
        is_wanted,
        limit,
        request.with_reports,
    )
}

/// Returns all outages that touch `range`, oldest first. `elements` must be sorted.
pub fn outages(
    history: &History,
    elements: &[ElementIx],
    range: Span,
) -> Result<Vec<proto::Outage>> {
    Ok(latest(history, (elements, range), |_| true, usize::MAX, false)?.outages)
}

/// As [`outages`], each with the reports behind it.
pub(super) fn outages_with_reports(
    history: &History,
    elements: &[ElementIx],
    range: Span,
) -> Result<Vec<proto::Outage>> {
    Ok(latest(history, (elements, range), |_| true, usize::MAX, true)?.outages)
}

/// The outage that each element is in now, the latest to begin first.
pub fn open_outages(history: &History) -> Vec<proto::Outage> {
    let histories = ElementIx::enumerate(&history.ledger.histories);
    let mut open: Vec<_> = histories
        .filter_map(|(element, own)| Some((element, own.current()?)))
        .collect();
    open.sort_by_key(|(_, open)| Reverse(open.span.start));
    open.into_iter()
        .map(|(element, open)| outage(history, element, open))
        .collect()
}

/// Returns the `limit` wanted outages that began last, oldest first.
fn latest(
    history: &History,
    (elements, range): (&[ElementIx], Span),
    is_wanted: impl Fn(&Outage) -> bool,
    limit: usize,
    with_reports: bool,
) -> Result<proto::ListOutagesResponse> {
    // The first pass only finds how far back to read, so that no more than that is held in memory.
    let (mut starts, mut total) = (BinaryHeap::new(), 0);
    history.for_each_outage(range, Elements::Only(elements), |element, outage| {
        if is_wanted(outage) {
            total += 1;
            starts.push(Reverse((outage.span.start, element)));
            if starts.len() > limit {
                starts.pop();
            }
        }
    })?;
    let Some(&Reverse(first)) = starts.peek() else {
        return Ok(proto::ListOutagesResponse::default());
    };
    let mut shown: Vec<ElementIx> = starts
        .into_iter()
        .map(|Reverse((_, element))| element)
        .collect();
    shown.sort_unstable();
    shown.dedup();
    // Showing reports needs all elements, because the reports behind an inferred outage are those
    // of other elements.
    let needed = if with_reports {
        Elements::All
    } else {
        Elements::Only(&shown)
    };
    let past = history.look_back(Span::new(first.0, range.end.max(first.0)), needed)?;

    let mut found = Vec::new();
    for &element in &shown {
        let own = past.ledger.histories[element].outages.iter();
        let own = own.filter(|outage| {
            outage.span.touches(range) && is_wanted(outage) && (outage.span.start, element) >= first
        });
        found.extend(own.map(|outage| (element, outage)));
    }
    found.sort_by_key(|&(element, outage)| (outage.span.start, element));
    let mut outages = Vec::new();
    for &(element, found) in &found[found.len().saturating_sub(limit)..] {
        let mut listed = outage(&past, element, found);
        if with_reports {
            listed.reports = reports(
                history,
                past.ledger
                    .reports_behind(element, found)
                    .into_iter()
                    .take(MOST_REPORTS),
            )?;
        }
        outages.push(listed);
    }
    Ok(proto::ListOutagesResponse { outages, total })
}

/// Loads the reports with these ids. Each id comes with the time that the ledger has given its
/// report.
pub(super) fn reports(
    history: &History,
    ids: impl IntoIterator<Item = (Time, EntryId)>,
) -> Result<Vec<proto::Report>> {
    let mut reports = Vec::new();
    for (time, id) in ids {
        reports.extend(history.report(id)?.map(|stored| report(&stored, time)));
    }
    Ok(reports)
}

/// Converts an outage for the API. If its length is in doubt, `history` must have its time loaded.
pub(super) fn outage(history: &History, element: ElementIx, outage: &Outage) -> proto::Outage {
    let network = &history.ledger.network;
    let (charge, caused_by) = match outage.charge {
        Charge::Failure => (proto::Charge::Failure, None),
        Charge::Planned => (proto::Charge::Planned, None),
        Charge::Shutdown => (proto::Charge::Shutdown, None),
        Charge::Consequence { of } => {
            (proto::Charge::Consequence, Some(network[of].id.to_string()))
        }
    };
    let [least, most] = history.ledger.histories[element].downtime_bounds(outage, history.now());
    proto::Outage {
        element: network[element].id.to_string(),
        start: Some(outage.span.start.into()),
        end: (!outage.is_open).then(|| outage.span.end.into()),
        downtime_seconds: outage.downtime.seconds(),
        downtime_low_seconds: least.seconds(),
        downtime_high_seconds: most.seconds(),
        drops: outage.drops,
        charge: charge.into(),
        caused_by,
        inferred: outage.is_inferred,
        suspect: outage.is_suspect(history.policy()),
        cause: outage.cause().map(ToString::to_string),
        ticket: outage
            .annotation
            .as_ref()
            .and_then(|annotation| annotation.ticket.as_deref())
            .map(str::to_owned),
        hardware: outage.is_hardware(),
        reports: Vec::new(),
    }
}

fn report(report: &Report, time: Time) -> proto::Report {
    proto::Report {
        id: report.id.to_string(),
        subject: report.subject.to_string(),
        state: proto::State::from(report.state).into(),
        time: Some(time.into()),
        received_at: report.received_at.map(Into::into),
        source: report.source.to_string(),
        layer: report.layer.map(|layer| layer.name().to_owned()),
        text: report.text.as_deref().map(str::to_owned),
    }
}
