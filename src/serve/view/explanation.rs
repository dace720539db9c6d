//! Importances, cut sets and the like.

use crate::analysis::{Explanation, LongRun, Model};
use crate::engine::MinimalSets;
use crate::model::{ConditionIx, MINUTES_PER_YEAR};
use crate::proto;

pub fn explanation(
    model: &Model,
    root: ConditionIx,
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
    let importance = found.importance.iter().map(|it| proto::Importance {
        element: network[it.element].id.to_string(),
        birnbaum: it.birnbaum,
        criticality: it.criticality,
        fussell_vesely: it.fussell_vesely,
        risk_increase: it.risk_increase,
        risk_reduction: it.risk_reduction,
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
        id: model.id(root).to_string(),
        unavailability: figure.upper,
        exact: figure.is_exact,
        lower: figure.lower,
        upper: figure.upper,
        nines: long_run.nines(),
        minutes_down_per_year: long_run.minutes_down_per_year(),
        failures_per_year: long_run.failures_per_year,
        mean_outage_seconds: long_run.mean_outage_seconds(),
        single_points_of_failure: network.ids(&model.single_points[root]),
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
    }
}
