//! Turns a request for a correction into a journal entry, and lists the corrections that were made.

use super::error::{Error, Result};
use super::lookup::{closed_span, find_element, time};
use super::maintenance::{early_end, list_windows, schedule, window};
use super::notices::{list_maintenances, notice};
use super::summary::summary;
use super::waivers;
use crate::analysis::{Elements, History};
use crate::ledger::Outage;
use crate::model::{Action, Annotation, Correction, ElementIx, EntryId, Segment, Span, Time};
use crate::proto::correct_request::Action as Requested;
use crate::proto::{self, CorrectRequest};

const LONGEST_NOTE: usize = 4096;

pub struct Outcome {
    pub answer: proto::Correction,
    /// The correction to store before answering, or `None` if the request is a retry of one that is
    /// stored already.
    pub to_store: Option<Correction>,
}

/// Checks a request and builds its correction. `token_holder` names the holder of the request's
/// token. `made_at` must differ for each request, since the id may be derived from it.
pub fn correct(
    history: &History,
    request: CorrectRequest,
    token_holder: Option<&str>,
    made_at: Time,
) -> Result<Outcome> {
    let CorrectRequest {
        author,
        reason,
        request_id,
        action,
    } = request;
    let author = signed(author, token_holder)?;
    check_note("reason", &reason)?;
    let requested = action.ok_or_else(|| Error::invalid("the request has no action"))?;
    let id = match (&requested, request_id.as_str()) {
        // A notice has the same id wherever and however often it is imported.
        (Requested::ImportNotice(given), _) => {
            let content = serde_json::to_vec(&notice(history, given.clone())?)
                .map_err(|error| Error::Invalid(error.to_string()))?;
            EntryId::of(&[b"notice", &content])
        }
        (_, "") => EntryId::at(made_at, &[author.as_bytes(), reason.as_bytes()]),
        (_, given) => EntryId::of(&[b"correction", given.as_bytes()]),
    };
    if let Some((earlier, revoked)) = find_correction(history, id) {
        return Ok(Outcome {
            answer: correction(earlier, revoked),
            to_store: None,
        });
    }
    let new = Correction {
        id,
        made_at,
        author,
        reason,
        action: resolve(history, requested)?,
    };
    Ok(Outcome {
        answer: correction(&new, false),
        to_store: Some(new),
    })
}

fn check_note(field: &str, text: &str) -> Result<()> {
    if text.trim().is_empty() || text.len() > LONGEST_NOTE {
        return Err(Error::Invalid(format!(
            "the {field} must have 1 to {LONGEST_NOTE} bytes"
        )));
    }
    Ok(())
}

/// A caller can claim any name, so the name of the token's holder is recorded beside it.
pub(super) fn signed(author: String, token_holder: Option<&str>) -> Result<String> {
    check_note("author", &author)?;
    Ok(match token_holder {
        Some(name) => format!("{author} (token of {name})"),
        None => author,
    })
}

/// Returns the correction with this id, and whether it has been revoked.
fn find_correction(history: &History, id: EntryId) -> Option<(&Correction, bool)> {
    history
        .ledger
        .corrections
        .all()
        .find(|(correction, _)| correction.id == id)
}

/// Returns a history in which the time around `at` is loaded for every element.
fn history_around(history: &History, at: Time) -> Result<History> {
    Ok(history.look_back(Span::instant(at).widen(Segment::LENGTH), Elements::All)?)
}

/// Finds the outage that `key` names, and returns it with a history in which its whole span is
/// loaded.
fn find_outage(
    history: &History,
    key: Option<proto::OutageKey>,
) -> Result<(History, ElementIx, Outage)> {
    let key = key.ok_or_else(|| Error::invalid("the request names no outage"))?;
    let element = find_element(history, &key.element)?;
    let at = time(key.at)?;
    let own = history.look_back(Span::ALWAYS, Elements::Only(&[element]))?;
    let outage = own
        .ledger
        .find_outage(element, at)
        .map_err(Error::NotFound)?
        .into_owned();
    Ok((
        history.look_back(outage.span.widen(Segment::LENGTH), Elements::All)?,
        element,
        outage,
    ))
}

fn resolve(history: &History, requested: Requested) -> Result<Action> {
    let id_of = |element: ElementIx| history.ledger.network[element].id.clone();
    match requested {
        Requested::VoidOutage(void) => {
            let (past, element, outage) = find_outage(history, void.outage)?;
            past.ledger
                .void(element, &outage, void.with_consequences)
                .map_err(Error::Invalid)
        }
        Requested::RetimeOutage(retime) => {
            let (past, element, outage) = find_outage(history, retime.outage)?;
            let times = [time(retime.start)?, time(retime.end)?];
            past.ledger
                .retime(element, &outage, times, retime.with_consequences)
                .map_err(Error::Invalid)
        }
        Requested::SplitOutage(split) => {
            let up = closed_span(split.up)?;
            let element = find_element(history, &split.element)?;
            history_around(history, up.start)?
                .ledger
                .split(element, up)
                .map_err(Error::Invalid)
        }
        Requested::AnnotateOutage(notes) => {
            let (_, element, outage) = find_outage(history, notes.outage)?;
            let is_too_long = notes
                .cause
                .iter()
                .chain(&notes.ticket)
                .any(|note| note.len() > LONGEST_NOTE);
            let annotation = Annotation {
                cause: notes.cause.map(Into::into),
                ticket: notes.ticket.map(Into::into),
                hardware: notes.hardware,
            };
            if annotation == Annotation::default() || is_too_long {
                return Err(Error::Invalid(format!(
                    "give a cause or a ticket of up to {LONGEST_NOTE} bytes, or say if it was hardware"
                )));
            }
            Ok(Action::Annotate {
                element: id_of(element),
                outage: outage.span,
                annotation,
            })
        }
        Requested::AddWindow(requested) => Ok(Action::AddWindow {
            window: window(history, requested)?,
        }),
        Requested::EndWindow(requested) => Ok(Action::EndWindow {
            end: early_end(history, requested)?,
        }),
        Requested::ImportNotice(given) => Ok(Action::Notice {
            notice: notice(history, given)?,
        }),
        Requested::RecordInstall(install) => Ok(Action::Install {
            element: id_of(find_element(history, &install.element)?),
            at: time(install.at)?.unwrap_or(history.now()),
            old_unit_failed: install.old_unit_failed,
        }),
        Requested::StopClock(request) => waivers::stop_clock(history, request),
        Requested::StartClock(request) => waivers::start_clock(history, request),
        Requested::ExcuseOutage(request) => waivers::excuse_outage(history, request),
        Requested::Revoke(id) => revoke(history, id.parse().map_err(Error::Invalid)?),
    }
}

fn revoke(history: &History, id: EntryId) -> Result<Action> {
    let series = schedule(history).series;
    if series.iter().any(|series| series.id == id) {
        return Ok(Action::Revoke { correction: id });
    }
    let (earlier, is_revoked) = find_correction(history, id)
        .ok_or_else(|| Error::NotFound(format!("no correction has the id {id}")))?;
    if is_revoked {
        return Err(Error::Conflict(format!("{id} has been taken back already")));
    }
    match history.ledger.corrections.built_on(earlier) {
        None => Ok(Action::Revoke { correction: id }),
        Some(later) => Err(Error::Conflict(format!(
            "{later} changed the outage that {id} made; take that back first"
        ))),
    }
}

fn correction(correction: &Correction, revoked: bool) -> proto::Correction {
    proto::Correction {
        id: correction.id.to_string(),
        made_at: Some(correction.made_at.into()),
        author: correction.author.clone(),
        reason: correction.reason.clone(),
        summary: summary(&correction.action),
        revoked,
    }
}

pub fn list_corrections(history: &History) -> proto::ListCorrectionsResponse {
    let ledger = &history.ledger;
    let schedule = schedule(history);
    proto::ListCorrectionsResponse {
        corrections: ledger
            .corrections
            .all()
            .map(|(made, revoked)| correction(made, revoked))
            .collect(),
        windows: list_windows(history, &schedule),
        maintenances: list_maintenances(&schedule),
    }
}
