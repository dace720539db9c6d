//! Requests about maintenance windows, and the list of those in force.

use std::sync::Arc;

use super::error::{Error, Result};
use super::lookup::{closed_span, find_element, time};
use crate::analysis::History;
use crate::ledger::{Schedule, ScheduledWindow};
use crate::model::{EarlyEnd, EntryId, Span, TimeDelta, Window, WindowLimits};
use crate::proto;
use crate::text::parse_zone;

pub(super) fn schedule(history: &History) -> Schedule<'_> {
    let ledger = &history.ledger;
    ledger
        .corrections
        .schedule(&ledger.network, &ledger.directory)
}

pub(super) fn window(history: &History, requested: proto::MaintenanceWindow) -> Result<Window> {
    let ledger = &history.ledger;
    let elements = requested
        .elements
        .iter()
        .map(|id| Ok(ledger.network[find_element(history, id)?].id.clone()));
    let repeat = proto::Repeat::try_from(requested.repeat)
        .map_err(|error| Error::Invalid(format!("repeat: {error}")))?;
    let window = Window {
        elements: elements.collect::<Result<_>>()?,
        first: closed_span(requested.first)?,
        repeat: repeat.known().map(|(_, repeat)| repeat),
        timezone: match requested.timezone.as_str() {
            "" => history.policy().timezone.clone(),
            name => parse_zone(name).map_err(Error::Invalid)?,
        },
        until: time(requested.until)?,
        limits: limits(requested.counts, requested.max_impact_seconds)?,
        ended_at: Vec::new(),
    };
    window.checked().map_err(Error::Invalid)
}

pub(super) fn limits(counts: bool, max_impact_seconds: Option<f64>) -> Result<WindowLimits> {
    let allowed = 1.0..=TimeDelta::DAY.times(3660).seconds();
    if max_impact_seconds.is_some_and(|seconds| !allowed.contains(&seconds)) {
        return Err(Error::invalid(
            "the most impact must be from a second to ten years; for none, let the window count",
        ));
    }
    let limits = WindowLimits {
        counts,
        max_impact: max_impact_seconds.map(TimeDelta::from_seconds),
    };
    limits.checked().map_err(Error::Invalid)
}

pub(super) fn early_end(history: &History, requested: proto::EndWindow) -> Result<EarlyEnd> {
    let (ledger, name) = (&history.ledger, &requested.window);
    let at = time(requested.at)?.unwrap_or(history.now());
    let mut windows = schedule(history).windows;
    let mut element = None;
    match name.parse::<EntryId>() {
        Ok(id) if ledger.directory.element(name).is_none() => {
            windows.retain(|scheduled| scheduled.id == Some(id));
        }
        _ => {
            element = Some(ledger.network[find_element(history, name)?].id.clone());
            windows.retain(|scheduled| scheduled.names(name, &ledger.directory));
        }
    }
    if windows.is_empty() {
        return Err(Error::NotFound(format!(
            "no window in force has the id or names the element {name:?}; see `ninesd maintenance list`"
        )));
    }
    windows.retain(|scheduled| {
        let near = scheduled.window.occurrences(Span::instant(at));
        near.iter().any(|occurrence| occurrence.contains(at))
    });
    if windows.is_empty() {
        return Err(Error::NotFound(format!(
            "no window of {name:?} is open at {at}"
        )));
    }
    let mut elements: Vec<Arc<str>> = windows
        .iter()
        .flat_map(|scheduled| scheduled.window.elements.clone())
        .collect();
    elements.sort();
    elements.dedup();
    let is_in_config = windows.iter().any(|scheduled| scheduled.id.is_none());
    Ok(EarlyEnd {
        at,
        windows: windows.iter().filter_map(|each| each.id).collect(),
        configured_for: element.filter(|_| is_in_config),
        elements,
    })
}

pub(super) fn list_windows(history: &History, schedule: &Schedule) -> Vec<proto::ScheduledWindow> {
    let listed = |ScheduledWindow { id, window, .. }: &ScheduledWindow| proto::ScheduledWindow {
        id: id.map(|id| id.to_string()),
        window: Some(proto::MaintenanceWindow {
            elements: window.elements.iter().map(ToString::to_string).collect(),
            first: Some(window.first.into()),
            repeat: proto::Repeat::from(window.repeat).into(),
            timezone: window.timezone.iana_name().unwrap_or("UTC").to_owned(),
            until: window.until.map(Into::into),
            counts: window.limits.counts,
            max_impact_seconds: window.limits.max_impact.map(TimeDelta::seconds),
        }),
        next_start: window
            .next_after(history.ledger.now)
            .map(|next| next.start.into()),
        ended_at: window.ended_at.iter().map(|&at| at.into()).collect(),
    };
    schedule.windows.iter().map(listed).collect()
}
