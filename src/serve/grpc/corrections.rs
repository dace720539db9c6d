//! `ninesd.v1.Corrections`.

use std::borrow::Cow;

use tonic::{Request, Response, Status};

use super::state::CorrectionsService;
use crate::analysis::Observed;
use crate::clock;
use crate::ledger::{LedgerSnapshot, Outage};
use crate::model::{Action, Annotation, Correction, ElementIx, Entry, EntryId, Time, Window};
use crate::proto::correct_request::Action as Requested;
use crate::proto::corrections_server::Corrections;
use crate::proto::{self, CorrectRequest};
use crate::serve::access::Holder;
use crate::serve::view;
use crate::text::parse_zone;

const LONGEST_NOTE: usize = 4096;

#[tonic::async_trait]
impl Corrections for CorrectionsService {
    async fn correct(
        &self,
        request: Request<CorrectRequest>,
    ) -> Result<Response<proto::Correction>, Status> {
        let holder = request
            .extensions()
            .get::<Option<Holder>>()
            .cloned()
            .flatten();
        let CorrectRequest {
            author,
            reason,
            request_id,
            action,
        } = request.into_inner();
        for (field, text) in [("author", &author), ("reason", &reason)] {
            if text.trim().is_empty() || text.len() > LONGEST_NOTE {
                return Err(Status::invalid_argument(format!(
                    "the {field} must have 1 to {LONGEST_NOTE} bytes"
                )));
            }
        }
        // A caller can claim any name, so the token's is put on record beside it.
        let author = match holder {
            Some(Holder(name)) => format!("{author} (token of {name})"),
            None => author,
        };
        let (assessment, made_at) = (self.assessment().await?, clock::now());
        let id = match request_id.as_str() {
            "" => EntryId::at(
                Time(self.intake.arrivals(made_at, 0)),
                &[author.as_bytes(), reason.as_bytes()],
            ),
            given => EntryId::of(&[b"correction", given.as_bytes()]),
        };
        if let Some((earlier, revoked)) = assessment
            .basis
            .ledger
            .corrections
            .all()
            .find(|(it, _)| it.id == id)
        {
            return Ok(Response::new(view::correction(earlier, revoked)));
        }
        let requested =
            action.ok_or_else(|| Status::invalid_argument("the request has no action"))?;
        let correction = Correction {
            id,
            made_at,
            author,
            reason,
            action: resolve(&assessment.basis, requested)?,
        };
        let answer = view::correction(&correction, false);
        self.intake
            .store(vec![Entry::Correction(correction)])
            .await?;
        tracing::info!(author = ?answer.author, summary = ?answer.summary, "correction");
        Ok(Response::new(answer))
    }
}

pub(super) fn time(time: Option<proto::Timestamp>) -> Result<Option<Time>, Status> {
    time.map(Time::try_from)
        .transpose()
        .map_err(Status::invalid_argument)
}

pub(super) fn element(ledger: &LedgerSnapshot, id: &str) -> Result<ElementIx, Status> {
    ledger.directory.require(id).map_err(Status::not_found)
}

fn outage(
    ledger: &LedgerSnapshot,
    key: Option<proto::OutageKey>,
) -> Result<(ElementIx, Cow<'_, Outage>), Status> {
    let key = key.ok_or_else(|| Status::invalid_argument("the request names no outage"))?;
    let element = element(ledger, &key.element)?;
    Ok((
        element,
        ledger
            .find_outage(element, time(key.at)?)
            .map_err(Status::not_found)?,
    ))
}

fn resolve(observed: &Observed, requested: Requested) -> Result<Action, Status> {
    let ledger = &observed.ledger;
    Ok(match requested {
        Requested::VoidOutage(void) => {
            let (element, outage) = outage(ledger, void.outage)?;
            ledger
                .void(element, &outage, void.with_consequences)
                .map_err(Status::invalid_argument)?
        }
        Requested::RetimeOutage(retime) => {
            let (element, outage) = outage(ledger, retime.outage)?;
            ledger
                .retime(
                    element,
                    &outage,
                    [time(retime.start)?, time(retime.end)?],
                    retime.with_consequences,
                )
                .map_err(Status::invalid_argument)?
        }
        Requested::SplitOutage(split) => {
            let up = split
                .up
                .unwrap_or_default()
                .closed()
                .map_err(Status::invalid_argument)?;
            ledger
                .split(element(ledger, &split.element)?, up)
                .map_err(Status::invalid_argument)?
        }
        Requested::AnnotateOutage(notes) => {
            let (element, outage) = outage(ledger, notes.outage)?;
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
                return Err(Status::invalid_argument(format!(
                    "give a cause or a ticket of up to {LONGEST_NOTE} bytes, or say if it was hardware"
                )));
            }
            Action::Annotate {
                element: ledger.network[element].id.clone(),
                outage: outage.span,
                annotation,
            }
        }
        Requested::AddWindow(requested) => Action::AddWindow {
            window: window(observed, requested)?,
        },
        Requested::RecordInstall(install) => Action::Install {
            element: ledger.network[element(ledger, &install.element)?]
                .id
                .clone(),
            at: time(install.at)?.unwrap_or(ledger.now),
            old_unit_failed: install.old_unit_failed,
        },
        Requested::Revoke(id) => {
            let correction: EntryId = id.parse().map_err(Status::invalid_argument)?;
            match ledger.corrections.all().find(|(it, _)| it.id == correction) {
                Some((earlier, false)) => match ledger.corrections.built_on(earlier) {
                    None => Action::Revoke { correction },
                    Some(later) => {
                        let why = format!(
                            "{later} changed the outage that {id} made; take that back first"
                        );
                        return Err(Status::failed_precondition(why));
                    }
                },
                Some((_, true)) => {
                    return Err(Status::failed_precondition(format!(
                        "{id} has been taken back already"
                    )));
                }
                None => return Err(Status::not_found(format!("no correction has the id {id}"))),
            }
        }
    })
}

fn window(observed: &Observed, requested: proto::MaintenanceWindow) -> Result<Window, Status> {
    let ledger = &observed.ledger;
    let elements = requested
        .elements
        .iter()
        .map(|id| Ok(ledger.network[element(ledger, id)?].id.clone()));
    let repeat = proto::Repeat::try_from(requested.repeat)
        .map_err(|error| Status::invalid_argument(format!("repeat: {error}")))?;
    let window = Window {
        elements: elements.collect::<Result<_, Status>>()?,
        first: requested
            .first
            .unwrap_or_default()
            .closed()
            .map_err(Status::invalid_argument)?,
        repeat: repeat.known().map(|(_, repeat)| repeat),
        timezone: match requested.timezone.as_str() {
            "" => observed.policy.timezone.clone(),
            name => parse_zone(name).map_err(Status::invalid_argument)?,
        },
        until: time(requested.until)?,
    };
    window.checked().map_err(Status::invalid_argument)
}
