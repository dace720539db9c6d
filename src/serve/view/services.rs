//! Services, rings and alerts.

use crate::analysis::Assessment;
use crate::model::{Agreement, ConditionIx, Span, Spans, TimeDelta};
use crate::proto;
use crate::sla::SlaStatus;

pub fn service(assessment: &Assessment, root: ConditionIx, range: Span) -> proto::Service {
    let (observed, risk) = (&assessment.basis, &assessment.risks[root]);
    let (network, record) = (&observed.ledger.network, &observed.records[root]);
    let range = range.clip(observed.ledger.history());
    let down: Spans = record.down.within(range).collect();
    let downtime = record.downtime(range);
    let watched = observed.watched(root);
    let known = record.known(&watched, range);
    // An outage that was handed over from unobserved time says nothing of the time around it.
    let seen = known.intersect(&watched);
    let figure = risk.long_run.unavailability;
    let sla = observed
        .sla(root)
        .zip(risk.standing.as_ref())
        .zip(risk.forecast);
    proto::Service {
        id: observed.model.id(root).to_string(),
        up: observed.is_up(root),
        unavailability: figure.upper,
        exact: figure.is_exact,
        lower: figure.lower,
        upper: figure.upper,
        credible: risk.credible.map(Into::into),
        nines: risk.long_run.nines(),
        minutes_down_per_year: risk.long_run.minutes_down_per_year(),
        failures_per_year: risk.long_run.failures_per_year,
        mean_outage_seconds: risk.long_run.mean_outage_seconds(),
        given_now: Some(risk.given_now.into()),
        downtime_seconds: downtime.likeliest.seconds(),
        planned_downtime_seconds: down.intersect(&record.planned).length().seconds(),
        downtime_low_seconds: downtime.least.seconds(),
        downtime_high_seconds: downtime.most.seconds(),
        state_uncertain: observed.is_state_uncertain(root),
        outages: down.len() as u64,
        availability: seen.minus(&down).length().share_of(seen.length()),
        coverage: known.length().share_of(range.length()),
        breach_probability: risk.forecast.map(|forecast| forecast.breach_probability),
        sla: sla.map(|((sla, standing), forecast)| proto::Sla {
            target: sla.target(),
            current: Some(sla_period(sla, standing)),
            standard_error: forecast.standard_error,
            runs: forecast.runs,
            expected_downtime_seconds: forecast.expected_downtime.seconds(),
            expected_credit: forecast.expected_credit,
        }),
        down_because: network.ids(&risk.culprits),
        exposed_to: network.ids(&risk.exposed_to),
        labels: network
            .service(root)
            .map(|service| service.labels.clone())
            .unwrap_or_default(),
    }
}

pub fn sla_period(sla: &Agreement, standing: &SlaStatus) -> proto::SlaPeriod {
    let [
        budget_seconds,
        spent_seconds,
        remaining_seconds,
        excused_seconds,
    ] = [
        standing.budget,
        standing.spent(),
        standing.left(),
        standing.excused,
    ]
    .map(TimeDelta::seconds);
    proto::SlaPeriod {
        span: Some(standing.period.into()),
        budget_seconds,
        spent_seconds,
        remaining_seconds,
        excused_seconds,
        availability: standing.availability,
        coverage: standing.coverage,
        breached: standing.is_breached(),
        credit: standing.credit(sla, standing.spent()),
        spent_low_seconds: standing.least.seconds(),
        spent_high_seconds: standing.most.seconds(),
        settled: standing.is_settled(sla),
        credit_low: standing.credit(sla, standing.least),
        credit_high: standing.credit(sla, standing.most),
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
