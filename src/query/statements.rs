//! A statement for each service and SLA period.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::doubts::doubt;
use super::error::Result;
use super::lookup::{find_tracked_service, open_span};
use super::notes::{operator_notes, period_notes};
use super::outages::outage;
use super::services::sla_period;
use super::terms::{excuses, terms};
use crate::analysis::{Elements, Erasure, History, PeriodResult, Persistence};
use crate::model::{Agreement, ConditionIx, Segment, Setup, Span, TimeDelta};
use crate::proto;
use crate::sla::{ServiceChecker, SlaPeriod, SlaStatus};

/// Requests for `current_topology` run one at a time, because each holds a second ledger in memory.
static ONE_TRIAL_AT_A_TIME: Mutex<()> = Mutex::new(());

/// Lists the statements asked for. `current_setup` gives the setup of today's config alone, and is
/// called only for a `current_topology` request.
pub fn list_statements(
    history: &History,
    request: proto::ListStatementsRequest,
    current_setup: impl FnOnce() -> Setup,
) -> Result<proto::ListStatementsResponse> {
    let range = open_span(request.span)?;
    if !request.current_topology {
        return statements(history, &request.services, range);
    }
    let _guard = ONE_TRIAL_AT_A_TIME
        .lock()
        .unwrap_or_else(PoisonError::into_inner);
    let trial = history
        .keeper_under(Persistence::Trial, current_setup())?
        .update(history.now())?;
    statements(&trial, &request.services, range)
}

fn statements(
    history: &History,
    ids: &[String],
    range: Span,
) -> Result<proto::ListStatementsResponse> {
    let mut services: Vec<ConditionIx> = match ids {
        [] => history.timeline().service_ixs().collect(),
        ids => ids
            .iter()
            .map(|id| find_tracked_service(history, id))
            .collect::<Result<_>>()?,
    };
    services.sort_unstable();
    services.dedup();
    let periods = services.iter().flat_map(|&service| {
        let periods = history.periods(service, range).into_iter();
        periods.map(move |period| (service, period))
    });
    let mut statements: Vec<_> = statements_of(history, periods)?.into_values().collect();
    statements.sort_by(|a, b| a.service.cmp(&b.service));
    Ok(proto::ListStatementsResponse {
        statements,
        notes: operator_notes(history, &services, range),
        issuer: Vec::new(),
    })
}

/// The statement of each period. The periods must be in the order of their services.
pub(super) fn statements_of<'a>(
    history: &'a History,
    periods: impl IntoIterator<Item = (ConditionIx, SlaPeriod<'a>)>,
) -> Result<BTreeMap<(ConditionIx, Span), proto::Statement>> {
    let (mut statements, erasures) = (BTreeMap::new(), history.erasures());
    history.for_each_given_period(
        periods,
        |result| {
            let is_erased = |erasure: &Erasure<'_>| erasure.span.overlaps(result.period.span);
            result.status.has_outages() || erasures.iter().any(is_erased)
        },
        |past, checker, result| {
            let key = (result.service, result.period.span);
            statements.insert(key, statement(past, checker, &result, &erasures));
        },
    )?;
    Ok(statements)
}

fn statement(
    history: &History,
    checker: &mut ServiceChecker<'_>,
    result: &PeriodResult<'_>,
    erasures: &[Erasure<'_>],
) -> proto::Statement {
    let &PeriodResult {
        service,
        period,
        ref status,
    } = result;
    let tracked = &history.timeline().services()[service];
    let doubts = history.doubts_in(checker, result);
    let so_far = period.span.clip(history.ledger.history());
    let withdrawn = history.withdrawn(checker, (service, so_far), erasures);
    let down = history.services[service].down.within(so_far);
    let is_running = history
        .running_period(service)
        .is_some_and(|running| running.span == period.span);
    proto::Statement {
        service: tracked.id.to_string(),
        labels: tracked.labels.at(period.span.start).clone(),
        target: period.sla.target(),
        timezone: period.sla.timezone.iana_name().unwrap_or("UTC").to_owned(),
        closed: period.span.end <= history.now() && !is_running,
        as_of: Some(history.now().into()),
        period: Some(sla_period(status)),
        outages: down
            .map(|span| service_outage(history, checker, service, span, Some((period.sla, status))))
            .collect(),
        doubts: doubts.iter().map(|item| doubt(history, item)).collect(),
        notes: period_notes(history, result, !doubts.is_empty()),
        currency: period.sla.credits.currency().to_owned(),
        supplier: period.sla.supplier.clone().unwrap_or_default(),
        terms: terms(period),
        credit_thresholds: (period.sla.credits.tiers.iter())
            .map(|tier| 1.0 - tier.allowance.get())
            .collect(),
        withdrawn: withdrawn
            .iter()
            .map(|erasure| withdrawn_outage(history, erasure))
            .collect(),
        ..proto::Statement::default()
    }
}

fn withdrawn_outage(history: &History, erasure: &Erasure<'_>) -> proto::WithdrawnOutage {
    proto::WithdrawnOutage {
        span: Some(erasure.span.into()),
        downtime_seconds: erasure.span.length().seconds(),
        element: history.ledger.network[erasure.element].id.to_string(),
        correction: erasure.correction.id.to_string(),
        reason: erasure.correction.reason.clone(),
    }
}

/// Returns a service's outages, the latest first, each with the downtime that it counts for in the
/// running SLA period.
pub fn latest_service_outages(
    history: &History,
    service: ConditionIx,
    most: usize,
) -> Result<Vec<proto::ServiceOutage>> {
    let status = history
        .running_period(service)
        .map(|period| (period.sla, history.sla_status(service, period)));
    let status = status.as_ref().map(|(sla, status)| (*sla, status));
    let whole = history.look_back_at_services(Span::ALWAYS, &[service])?;
    let spans: Vec<Span> = whole.services[service]
        .down
        .iter()
        .rev()
        .take(most)
        .map(|span| span.clip(history.ledger.history()))
        .collect();
    let mut checker = ServiceChecker::new(&history.logic);
    let mut outages = Vec::new();
    for group in spans.chunk_by(|a, b| Segment::of(a.start) == Segment::of(b.start)) {
        let past = whole.look_back(
            Span::new(group[group.len() - 1].start, group[0].start),
            Elements::All,
        )?;
        outages.extend(
            group
                .iter()
                .map(|&span| service_outage(&past, &mut checker, service, span, status)),
        );
    }
    Ok(outages)
}

fn service_outage(
    history: &History,
    checker: &mut ServiceChecker<'_>,
    service: ConditionIx,
    span: Span,
    status: Option<(&Agreement, &SlaStatus)>,
) -> proto::ServiceOutage {
    let causes = history.root_causes(checker, service, span);
    let own = &history.services[service];
    let start = span.start;
    let may_be_shorter = own.maybe_up.within(span).next().is_some();
    let may_be_longer = own
        .maybe_down
        .within(span.widen(TimeDelta(1)))
        .next()
        .is_some()
        && causes.iter().any(|(_, cause)| cause.is_uncertain);
    proto::ServiceOutage {
        uncertain: may_be_shorter || may_be_longer,
        start: Some(span.start.into()),
        end: (span.end < history.now() || history.is_up(service)).then(|| span.end.into()),
        downtime_seconds: span.length().seconds(),
        counted_seconds: status.map_or(0.0, |(_, status)| {
            status.counted.length_within(span).seconds()
        }),
        root_causes: causes
            .into_iter()
            .map(|(element, cause)| proto::Outage {
                cause: cause.cause_at(start).map(ToString::to_string),
                ..outage(history, element, cause)
            })
            .collect(),
        excuses: status
            .map(|(sla, status)| excuses(sla, status, span))
            .unwrap_or_default(),
        slow_repair: status.is_some_and(|(sla, status)| status.has_slow_repair_in(sla, span)),
    }
}
