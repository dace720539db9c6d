//! Services, rings and alerts.

use super::error::Result;
use super::lookup::{find_ring, find_service};
use crate::analysis::Assessment;
use crate::model::ConditionIx;
use crate::proto;
use crate::sla::{ServiceSums, SlaStatus};

pub fn list_services(
    assessment: &Assessment,
    request: proto::ListServicesRequest,
) -> Result<proto::ListServicesResponse> {
    let observed = &assessment.basis;
    let services: Vec<ConditionIx> = match request.ids.as_slice() {
        [] => observed.network.service_ixs().collect(),
        ids => ids
            .iter()
            .map(|id| find_service(&observed.history, id))
            .collect::<Result<_>>()?,
    };
    Ok(proto::ListServicesResponse {
        services: services
            .into_iter()
            .map(|ix| service(assessment, ix))
            .collect(),
    })
}

pub fn list_rings(
    assessment: &Assessment,
    request: proto::ListRingsRequest,
) -> Result<proto::ListRingsResponse> {
    let observed = &assessment.basis;
    let rings: Vec<ConditionIx> = match request.ids.as_slice() {
        [] => observed.network.ring_ixs().collect(),
        ids => ids
            .iter()
            .map(|id| find_ring(&observed.model, id))
            .collect::<Result<_>>()?,
    };
    Ok(proto::ListRingsResponse {
        rings: rings
            .into_iter()
            .map(|ix| service(assessment, ix))
            .collect(),
    })
}

/// A service or a ring, with its observed figures over all time.
pub fn service(assessment: &Assessment, service: ConditionIx) -> proto::Service {
    with_sums(
        assessment,
        service,
        assessment.basis.history.service_sums(service),
    )
}

pub(super) fn with_sums(
    assessment: &Assessment,
    ix: ConditionIx,
    sums: ServiceSums,
) -> proto::Service {
    let observed = &assessment.basis;
    let risk = &assessment.risks[ix];
    let network = &observed.network;
    let figure = risk.long_run.unavailability;
    let sla = observed
        .sla(ix)
        .zip(risk.sla_status.as_ref())
        .zip(risk.forecast);
    proto::Service {
        id: observed.model.id(ix).to_string(),
        up: observed.history.is_up(ix),
        unavailability: figure.upper,
        exact: figure.is_exact,
        lower: figure.lower,
        upper: figure.upper,
        as_designed: Some(risk.as_designed.into()),
        credible: risk.credible.map(Into::into),
        nines: risk.long_run.nines(),
        minutes_down_per_year: risk.long_run.minutes_down_per_year(),
        failures_per_year: risk.long_run.failures_per_year,
        mean_outage_seconds: risk.long_run.mean_outage_seconds(),
        given_now: Some(risk.given_now.into()),
        downtime_seconds: sums.downtime.seconds(),
        planned_downtime_seconds: sums.planned_downtime.seconds(),
        downtime_low_seconds: sums.least_downtime.seconds(),
        downtime_high_seconds: sums.most_downtime.seconds(),
        state_uncertain: observed.history.is_state_uncertain(ix),
        in_force: observed.history.is_in_force(ix),
        outages: sums.outages,
        availability: sums.seen_up.share_of(sums.seen),
        coverage: sums.known.share_of(sums.elapsed),
        breach_probability: risk.forecast.map(|forecast| forecast.breach_probability),
        sla: sla.map(|((sla, sla_status), forecast)| proto::Sla {
            target: sla.target(),
            current: Some(sla_period(sla_status)),
            standard_error: forecast.standard_error,
            runs: forecast.runs,
            expected_downtime_seconds: forecast.expected_downtime.seconds(),
            expected_credit: forecast.expected_credit,
        }),
        down_because: network.ids(&risk.culprits),
        exposed_to: network.ids(&risk.exposed_to),
        labels: network
            .service(ix)
            .map(|service| service.labels.clone())
            .unwrap_or_default(),
    }
}

pub(super) fn sla_period(status: &SlaStatus) -> proto::SlaPeriod {
    let verdict = &status.verdict;
    proto::SlaPeriod {
        span: Some(status.period.into()),
        budget_seconds: verdict.budget.seconds(),
        spent_seconds: verdict.spent.seconds(),
        remaining_seconds: status.left().seconds(),
        excused_seconds: status.excused.seconds(),
        availability: status.availability,
        coverage: status.coverage,
        breached: status.is_breached(),
        credit: verdict.credit,
        spent_low_seconds: status.best.spent.seconds(),
        spent_high_seconds: status.worst.spent.seconds(),
        settled: status.is_settled(),
        credit_low: status.best.credit,
        credit_high: status.worst.credit,
        divisor_seconds: verdict.divisor.seconds(),
        availability_missed: verdict.is_over_budget(),
        slow_repairs: verdict.slow_repairs,
        chronic_at: verdict.chronic_at.map(Into::into),
        credit_is_share: verdict.is_share,
        fee: status.sums.fee,
        credit_before_cap: verdict.credit_before_cap,
    }
}

pub fn alerts(assessment: &Assessment) -> Vec<proto::Alert> {
    let alerts = assessment.alerts.iter().map(|alert| proto::Alert {
        kind: alert.kind.name().to_owned(),
        subject: alert.subject.to_string(),
        severity: alert.kind.severity().name().to_owned(),
        reason: alert.reason.clone(),
        since: Some(alert.since.into()),
    });
    alerts.collect()
}
