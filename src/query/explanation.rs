//! Explains a service's or a ring's unavailability: importances, cut sets and path sets.

use super::error::{Error, Result};
use super::lookup::{find_ring, find_service};
use super::shared_risks::suspected_risk_ids;
use crate::analysis::{Assessment, Detail, Explanation, LongRun, Model};
use crate::engine::MinimalSets;
use crate::model::{ConditionIx, MINUTES_PER_YEAR};
use crate::proto;
use crate::proto::explain_request::Subject;

const MOST_SETS: u32 = 10_000;

pub fn explain(
    assessment: &Assessment,
    request: proto::ExplainRequest,
) -> Result<proto::Explanation> {
    if request.cut_sets.max(request.path_sets) > MOST_SETS {
        return Err(Error::Invalid(format!(
            "at most {MOST_SETS} sets can be listed"
        )));
    }
    let detail = Detail {
        importance: true,
        cut_sets: request.cut_sets as usize,
        path_sets: request.path_sets as usize,
        demand_curve: request.demand_curve,
    };
    let observed = &assessment.basis;
    let condition = match request.subject {
        Some(Subject::Service(id)) => find_service(&observed.history, &id)?,
        Some(Subject::Ring(id)) => find_ring(&observed.model, &id)?,
        None => return Err(Error::invalid("name a service or a ring")),
    };
    let (long_run, found) = assessment.explain(condition, request.given_now, detail);
    Ok(proto::Explanation {
        suspected_risks: suspected_risk_ids(assessment, condition),
        ..explanation(&observed.model, condition, long_run, &found)
    })
}

pub fn explanation(
    model: &Model,
    condition: ConditionIx,
    long_run: LongRun,
    found: &Explanation,
) -> proto::Explanation {
    let network = &model.network;
    let sets = |sets: &Option<MinimalSets>| {
        let set = |(set, probability): &(Vec<_>, f64)| proto::ElementSet {
            elements: network.ids(set),
            probability: *probability,
        };
        sets.iter().flat_map(|found| &found.sets).map(set).collect()
    };
    let shared_risks = found
        .shared_risks
        .iter()
        .map(|&(element, added)| proto::SharedRisk {
            element: network[element].id.to_string(),
            minutes_down_per_year: added * MINUTES_PER_YEAR,
        });
    let importance = found.importance.iter().map(|importance| proto::Importance {
        element: network[importance.element].id.to_string(),
        birnbaum: importance.birnbaum,
        criticality: importance.criticality,
        fussell_vesely: importance.fussell_vesely,
        risk_increase: importance.risk_increase,
        risk_reduction: importance.risk_reduction,
    });
    let demand_curve = found
        .demand_curve
        .iter()
        .map(|&(demand, bounds)| proto::DemandLevel {
            demand,
            unavailability: bounds.upper,
            exact: bounds.is_exact,
            lower: bounds.lower,
            upper: bounds.upper,
        });
    let figure = long_run.unavailability;
    proto::Explanation {
        id: model.id(condition).to_string(),
        unavailability: figure.upper,
        exact: figure.is_exact,
        lower: figure.lower,
        upper: figure.upper,
        nines: long_run.nines(),
        minutes_down_per_year: long_run.minutes_down_per_year(),
        failures_per_year: long_run.failures_per_year,
        mean_outage_seconds: long_run.mean_outage_seconds(),
        single_points_of_failure: network.ids(&model.single_points[condition]),
        shared_risks: shared_risks.collect(),
        importance: importance.collect(),
        class_shares: found
            .shares
            .iter()
            .cloned()
            .map(|(class, share)| proto::ClassShare { class, share })
            .collect(),
        cut_sets: sets(&found.cut_sets),
        path_sets: sets(&found.path_sets),
        sets_incomplete: found
            .cut_sets
            .iter()
            .chain(&found.path_sets)
            .any(|sets| !sets.is_complete),
        demand_curve: demand_curve.collect(),
        as_designed: found.as_designed.map(Into::into),
        suspected_risks: Vec::new(),
    }
}
