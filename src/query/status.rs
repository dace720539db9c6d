//! All figures at once.

use super::error::Result;
use super::survey::Survey;
use super::{classes, elements, list_shared_risks, services, sources};
use crate::analysis::{Assessment, Elements};
use crate::ingest::syslog::Shapes;
use crate::model::{ConditionIx, Span};
use crate::proto;

/// Returns all figures, with the observed ones limited to `range`.
pub fn status(
    assessment: &Assessment,
    range: Span,
    unrecognised: &Shapes,
) -> Result<proto::Status> {
    let history = &assessment.basis.history;
    let network = &assessment.basis.network;
    let survey = Survey::new(assessment, Elements::All, range)?;
    let conditions: Vec<ConditionIx> = network.service_ixs().chain(network.ring_ixs()).collect();
    let past = (range != Span::ALWAYS)
        .then(|| history.look_back_at_services(range, &conditions))
        .transpose()?;
    let service = |service| match &past {
        Some(past) => services::with_sums(
            assessment,
            service,
            past.service_sums_within(service, range),
        ),
        None => services::service(assessment, service),
    };
    Ok(proto::Status {
        span: Some(range.clip(history.ledger.history()).into()),
        alerts: services::alerts(assessment),
        services: network.service_ixs().map(service).collect(),
        rings: network.ring_ixs().map(service).collect(),
        elements: network
            .element_ixs()
            .map(|element| elements::element(&survey, element))
            .collect(),
        classes: classes::classes(&survey),
        replacements: classes::replacements(assessment),
        causes: causes(&survey),
        unmatched: sources::unmatched(history),
        pollers: Vec::new(),
        unrecognised_syslog: sources::unrecognised_syslog(unrecognised),
        suspected_risks: list_shared_risks(assessment, proto::ListSharedRisksRequest::default())?
            .risks,
    })
}

/// Returns the totals of each cause code, the most downtime first.
fn causes(survey: &Survey<'_>) -> Vec<proto::Cause> {
    let mut ranked: Vec<_> = survey.causes.iter().collect();
    ranked.sort_by_key(|&(_, sums)| std::cmp::Reverse(sums));
    let causes = ranked.into_iter().map(|(cause, sums)| proto::Cause {
        cause: cause.clone(),
        failures: sums.failures,
        downtime_seconds: sums.downtime.seconds(),
    });
    causes.collect()
}
