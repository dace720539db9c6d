//! Resolves the ids and times in a request.

use super::error::{Error, Result};
use crate::analysis::{History, Model};
use crate::model::{ConditionIx, ElementIx, Span, Time, did_you_mean};
use crate::proto;

pub fn find_element(history: &History, id: &str) -> Result<ElementIx> {
    history
        .ledger
        .directory
        .require(id)
        .map_err(Error::NotFound)
}

/// Finds the elements with these ids, or all elements if there are no ids.
pub(super) fn find_elements(history: &History, ids: &[String]) -> Result<Vec<ElementIx>> {
    if ids.is_empty() {
        return Ok(history.ledger.network.element_ixs().collect());
    }
    ids.iter().map(|id| find_element(history, id)).collect()
}

/// Finds the service that has or had this id, even if it is no longer in the config.
pub(super) fn find_tracked_service(history: &History, id: &str) -> Result<ConditionIx> {
    let timeline = history.timeline();
    timeline.find_service(id).ok_or_else(|| {
        let services = timeline
            .services()
            .iter()
            .filter(|service| !service.is_ring);
        let hint = did_you_mean(id, services.map(|service| &*service.id));
        Error::NotFound(format!("no service has the id {id:?}{hint}"))
    })
}

/// Finds a service that is in the current config.
pub fn find_service(history: &History, id: &str) -> Result<ConditionIx> {
    let service = find_tracked_service(history, id)?;
    match history.ledger.network.service(service) {
        Some(_) => Ok(service),
        None => Err(Error::NotFound(format!(
            "{id} has left the config; `ninesd report` still has its statements"
        ))),
    }
}

pub(super) fn find_ring(model: &Model, id: &str) -> Result<ConditionIx> {
    let rings = model.network.ring_ixs();
    rings
        .clone()
        .find(|&ring| **model.id(ring) == *id)
        .ok_or_else(|| {
            let hint = did_you_mean(id, rings.map(|ring| &**model.id(ring)));
            Error::NotFound(format!("no ring has the id {id:?}{hint}"))
        })
}

pub(super) fn time(time: Option<proto::Timestamp>) -> Result<Option<Time>> {
    time.map(Time::try_from).transpose().map_err(Error::Invalid)
}

/// Reads a span in which a missing start or end means no limit on that side.
pub(super) fn open_span(span: Option<proto::TimeSpan>) -> Result<Span> {
    span.unwrap_or_default()
        .open_ended()
        .map_err(Error::Invalid)
}

pub(super) fn closed_span(span: Option<proto::TimeSpan>) -> Result<Span> {
    span.unwrap_or_default().closed().map_err(Error::Invalid)
}

/// Returns the limit asked for, up to `most`, or `usual` if the request gave zero.
pub(super) fn limit(asked: u32, usual: usize, most: usize) -> usize {
    if asked == 0 {
        usual
    } else {
        most.min(asked as usize)
    }
}
