//! A statement for each service and SLA period.

use crate::analysis::Observed;
use crate::engine::Checker;
use crate::model::{ConditionIx, Span, TimeDelta};
use crate::proto;
use crate::sla::SlaStatus;

/// Of those `services` that `observed` has, or of all if none is named: the periods in `range`
/// that `keep` accepts.
pub fn statements(
    observed: &Observed,
    services: &[String],
    range: Span,
    keep: impl Fn(Span) -> bool,
) -> Vec<proto::Statement> {
    let (all, mut checker) = (
        &observed.model.network.services,
        Checker::new(observed.model.past()),
    );
    let mut statements = Vec::new();
    for root in observed
        .model
        .network
        .service_ixs()
        .filter(|&root| services.is_empty() || services.iter().any(|id| **id == *all[root].id))
    {
        let standings = observed
            .standings(root, range)
            .into_iter()
            .filter(|standing| keep(standing.period));
        statements.extend(
            standings.filter_map(|standing| statement(observed, &mut checker, root, &standing)),
        );
    }
    statements
}

fn statement(
    observed: &Observed,
    checker: &mut Checker<'_>,
    root: ConditionIx,
    standing: &SlaStatus,
) -> Option<proto::Statement> {
    let (service, sla) = (&observed.model.network.services[root], observed.sla(root)?);
    let doubts = observed.doubts_in(checker, root, standing);
    let outages = observed.records[root]
        .down
        .within(standing.period.clip(observed.ledger.history()))
        .map(|span| service_outage(observed, checker, root, span, Some(standing)));
    Some(proto::Statement {
        service: service.id.to_string(),
        labels: service.labels.clone(),
        target: sla.target(),
        timezone: sla.timezone.iana_name().unwrap_or("UTC").to_owned(),
        closed: standing.period.end <= observed.now()
            && standing.period != observed.standing(root)?.period,
        as_of: Some(observed.now().into()),
        period: Some(super::sla_period(sla, standing)),
        outages: outages.collect(),
        doubts: doubts
            .iter()
            .map(|item| super::doubt(observed, item))
            .collect(),
    })
}

pub fn service_outage(
    observed: &Observed,
    checker: &mut Checker<'_>,
    root: ConditionIx,
    span: Span,
    standing: Option<&SlaStatus>,
) -> proto::ServiceOutage {
    let (causes, record) = (
        observed.root_causes(checker, root, span),
        &observed.records[root],
    );
    let may_be_shorter = record.maybe_up.within(span).next().is_some();
    let may_be_longer = record
        .maybe_down
        .within(span.widen(TimeDelta(1)))
        .next()
        .is_some()
        && causes.iter().any(|(_, cause)| cause.is_uncertain);
    proto::ServiceOutage {
        uncertain: may_be_shorter || may_be_longer,
        start: Some(span.start.into()),
        end: (span.end < observed.now() || observed.is_up(root)).then(|| span.end.into()),
        downtime_seconds: span.length().seconds(),
        counted_seconds: standing.map_or(0.0, |it| it.counted.length_within(span).seconds()),
        root_causes: causes
            .into_iter()
            .map(|(element, outage)| super::outage(observed, element, outage))
            .collect(),
    }
}
