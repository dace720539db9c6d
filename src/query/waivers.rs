//! Checks the requests that stop or start one service's clock, or excuse one of its outages.

use std::sync::Arc;

use super::error::{Error, Result};
use super::lookup::{find_tracked_service, time};
use crate::analysis::History;
use crate::model::{Action, ConditionIx, Span, Time, TimeDelta};
use crate::proto;
use crate::sla::WaiverKind;

/// A service that has an SLA at the time of a request, with all its outages loaded.
struct Subject {
    history: History,
    service: ConditionIx,
    id: Arc<str>,
    time: Time,
}

impl Subject {
    fn find(history: &History, id: &str, at: Option<proto::Timestamp>) -> Result<Self> {
        let service = find_tracked_service(history, id).map_err(|error| {
            match history.ledger.directory.element(id) {
                Some(_) => Error::NotFound(format!(
                    "{id} is an element, and this takes a service; a maintenance window on {id} excuses it for all services"
                )),
                None => error,
            }
        })?;
        let tracked = &history.timeline().services()[service];
        let time = time(at)?.unwrap_or(history.now());
        if tracked.sla.at(time).is_none() {
            return Err(Error::Invalid(format!("{id} has no SLA at {time}")));
        }
        Ok(Self {
            history: history.look_back_at_services(Span::ALWAYS, &[service])?,
            service,
            id: tracked.id.clone(),
            time,
        })
    }

    /// The first outage that shares time with `range`.
    fn outage_in(&self, range: Span) -> Result<Span> {
        let down = &self.history.services[self.service].down;
        down.reaching(range).next().ok_or_else(|| {
            let distance = |outage: &&Span| {
                (outage.start - range.start)
                    .abs()
                    .min((outage.end - range.start).abs())
            };
            let hint = down.iter().min_by_key(distance).map(|outage| {
                format!(
                    "; its nearest outage is from {} to {}",
                    outage.start,
                    outage.end.min(self.history.now())
                )
            });
            Error::NotFound(format!(
                "{} was not down at {}{}",
                self.id,
                range.start,
                hint.unwrap_or_default()
            ))
        })
    }

    /// The outage at the time of the request. The second in which it began will do.
    fn outage(&self) -> Result<Span> {
        // The daemon's history can be a moment older than the caller's present.
        let time = self.time.min(self.history.now());
        if self.time > time + TimeDelta::MINUTE {
            return Err(Error::Invalid(format!("{} is in the future", self.time)));
        }
        self.outage_in(Span::new(time, time + TimeDelta::SECOND))
    }
}

pub(super) fn stop_clock(history: &History, request: proto::StopClock) -> Result<Action> {
    let subject = Subject::find(history, &request.service, request.from)?;
    let (mut from, until) = (subject.time, time(request.until)?);
    match until {
        Some(until) if until <= from => {
            return Err(Error::Invalid(format!(
                "the clock would start again at {until}, which is not after it stops at {from}"
            )));
        }
        // A past stop that meets no outage was most likely typed in the wrong zone.
        Some(until) if until <= history.now() => {
            subject.outage_in(Span::new(from, until))?;
        }
        Some(_) => {}
        None => from = from.max(subject.outage()?.start),
    }
    Ok(Action::StopClock {
        service: subject.id,
        from,
        until,
    })
}

pub(super) fn start_clock(history: &History, request: proto::ServiceInstant) -> Result<Action> {
    let Subject {
        history,
        service,
        id,
        time,
    } = Subject::find(history, &request.service, request.at)?;
    let is_stopped = history.waivers(service).iter().any(|waiver| {
        let holds = waiver.span.start < time
            && waiver
                .span
                .contains(time.min(history.now()).max(waiver.span.start));
        waiver.kind == WaiverKind::ClockStopped
            && holds
            && (waiver.follows_outage || time < waiver.span.end)
    });
    if is_stopped {
        Ok(Action::StartClock {
            service: id,
            at: time,
        })
    } else {
        Err(Error::Conflict(format!(
            "the clock of {id} is not stopped at {time}; a stop with no end lasts only until its outage ends"
        )))
    }
}

pub(super) fn excuse_outage(history: &History, request: proto::ServiceInstant) -> Result<Action> {
    let subject = Subject::find(history, &request.service, request.at)?;
    let outage = subject.outage()?;
    Ok(Action::ExcuseOutage {
        outage,
        at: subject.time.clamp(outage.start, outage.end - TimeDelta(1)),
        service: subject.id,
    })
}
