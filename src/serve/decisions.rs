//! Answers to the questions of `decisions.proto`, for the daemon and for the commands alike.

use tonic::Status;

use crate::analysis::{
    Assessment, Change, Costing, NewFigure, NewLink, Saving, ServiceFigures, Upgrade,
};
use crate::model::{ElementIx, HOURS_PER_YEAR, Link, MINUTES_PER_YEAR, Probability, TimeDelta};
use crate::proto::{self, change::Change as Requested};

const MOST_CHANGES: usize = 1000;
const USUAL_FAILURE_MODES: usize = 50;
const LONGEST_WORK: TimeDelta = TimeDelta::DAY.times(366);

fn element(assessment: &Assessment, id: &str) -> Result<ElementIx, Status> {
    assessment
        .basis
        .ledger
        .directory
        .require(id)
        .map_err(Status::not_found)
}

fn checked(name: &str, value: Option<f64>, least: f64) -> Result<Option<f64>, Status> {
    match value {
        Some(value) if !(least..1e30).contains(&value) => Err(Status::invalid_argument(format!(
            "{name} cannot be {value}"
        ))),
        _ => Ok(value),
    }
}

fn figure(
    mtbf_seconds: Option<f64>,
    mttr_seconds: Option<f64>,
    availability: Option<f64>,
) -> Result<NewFigure, Status> {
    if mtbf_seconds.and(availability).is_some() {
        return Err(Status::invalid_argument(
            "give an mtbf or an availability, not both",
        ));
    }
    let hours = |name, seconds| {
        Ok::<_, Status>(checked(name, seconds, 1e-6)?.map(|seconds| seconds / 3600.0))
    };
    let complement = |it: f64| {
        Probability::new(1.0 - it)
            .ok_or_else(|| Status::invalid_argument(format!("an availability cannot be {it}")))
    };
    Ok(NewFigure {
        mtbf_hours: hours("mtbf", mtbf_seconds)?,
        mttr_hours: hours("mttr", mttr_seconds)?,
        unavailability: availability.map(complement).transpose()?,
    })
}

fn changes(assessment: &Assessment, requested: Vec<proto::Change>) -> Result<Vec<Change>, Status> {
    if !(1..=MOST_CHANGES).contains(&requested.len()) {
        return Err(Status::invalid_argument(format!(
            "give 1 to {MOST_CHANGES} changes"
        )));
    }
    let element = |id: &str| element(assessment, id);
    let change = |requested: proto::Change| {
        Ok(
            match requested
                .change
                .ok_or_else(|| Status::invalid_argument("a change is empty"))?
            {
                Requested::Fail(id) => Change::Fail(element(&id)?),
                Requested::Remove(id) => Change::Remove(element(&id)?),
                Requested::Improve(it) => Change::Improve(
                    element(&it.element)?,
                    figure(it.mtbf_seconds, it.mttr_seconds, it.availability)?,
                ),
                Requested::Separate(it) => Change::Separate {
                    element: element(&it.element)?,
                    from: element(&it.from)?,
                },
                Requested::AddLink(it) => Change::Add(NewLink {
                    link: Link {
                        ends: [element(&it.a)?, element(&it.b)?],
                        directed: false,
                        latency_ms: checked("latency_ms", it.latency_ms, 0.0)?,
                        capacity: checked("capacity", it.capacity, 0.0)?,
                    },
                    length_km: checked("length_km", it.length_km, 0.0)?,
                    like: (!it.like.is_empty())
                        .then(|| element(&it.like))
                        .transpose()?,
                    figure: figure(it.mtbf_seconds, it.mttr_seconds, it.availability)?,
                }),
            },
        )
    };
    requested.into_iter().map(change).collect()
}

pub fn what_if(
    assessment: &Assessment,
    request: proto::WhatIfRequest,
) -> Result<proto::WhatIfResponse, Status> {
    let model = &assessment.basis.model;
    let prospect = |it: ServiceFigures| proto::Prospect {
        up: it.is_up,
        long_run: Some(it.long_run.into()),
        minutes_down_per_year: it.long_run.upper * MINUTES_PER_YEAR,
        single_points_of_failure: it.single_points,
        breach_probability: it.forecast.map(|it| it.breach_probability),
        standard_error: it.forecast.map(|it| it.standard_error),
        expected_credit: it.forecast.map(|it| it.expected_credit),
    };
    let affected = assessment
        .what_if(&changes(assessment, request.changes)?)
        .map_err(Status::invalid_argument)?;
    let unaffected = (model.network.services.len() - affected.len()) as u32;
    let services = affected.into_iter().map(|(root, both)| {
        let [before, after] = both.map(prospect).map(Some);
        proto::ServiceChange {
            id: model.id(root).to_string(),
            before,
            after,
        }
    });
    Ok(proto::WhatIfResponse {
        services: services.collect(),
        unaffected,
    })
}

pub fn check_work(
    assessment: &Assessment,
    request: proto::CheckWorkRequest,
) -> Result<proto::CheckWorkResponse, Status> {
    let observed = &assessment.basis;
    let span = request
        .span
        .unwrap_or_default()
        .closed()
        .map_err(Status::invalid_argument)?;
    if request.elements.is_empty()
        || span.is_empty()
        || span.end <= observed.now()
        || span.length() > LONGEST_WORK
    {
        return Err(Status::invalid_argument(
            "name at least one element, and a span of up to a year that is not over yet",
        ));
    }
    let elements: Vec<ElementIx> = request
        .elements
        .iter()
        .map(|id| element(assessment, id))
        .collect::<Result<_, _>>()?;
    let (check, network) = (
        assessment.check_work(&elements, span),
        &observed.ledger.network,
    );
    let services = check.effects.iter().map(|it| proto::WorkEffect {
        id: observed.model.id(it.root).to_string(),
        drops: it.drops,
        exposed_to: network.ids(&it.exposed_to.iter().copied().collect::<Vec<_>>()),
        outage_probability_before: it.outage_probability[0],
        outage_probability_after: it.outage_probability[1],
        added_downtime_seconds: (it.downtime_hours[1] - it.downtime_hours[0]) * 3600.0,
        breach_probability_before: it.breach_probability.map(|both| both[0]),
        breach_probability_after: it.breach_probability.map(|both| both[1]),
    });
    Ok(proto::CheckWorkResponse {
        safe: check
            .effects
            .iter()
            .all(|it| !it.drops && it.exposed_to.is_empty()),
        services: services.collect(),
        also_down: network.ids(&check.also_down),
    })
}

pub fn failure_modes(
    assessment: &Assessment,
    request: proto::ListFailureModesRequest,
) -> Result<proto::ListFailureModesResponse, Status> {
    let (all, observed) = (assessment.failure_modes(), &assessment.basis);
    let limit = if request.limit == 0 {
        USUAL_FAILURE_MODES
    } else {
        request.limit as usize
    };
    let modes = all.iter().take(limit).map(|mode| {
        let figure = assessment.estimates.elements[mode.element].figure;
        proto::FailureMode {
            element: observed.ledger.network[mode.element].id.to_string(),
            failures_per_year: figure.frequency() * HOURS_PER_YEAR,
            mttr_seconds: figure.mttr_hours * 3600.0,
            takes_down: mode
                .takes_down
                .iter()
                .map(|&root| observed.model.id(root).to_string())
                .collect(),
            service_minutes_per_year: mode.harm * MINUTES_PER_YEAR,
            credit_per_year: mode.credit_per_year,
        }
    });
    Ok(proto::ListFailureModesResponse {
        modes: modes.collect(),
        total: all.len() as u64,
    })
}

pub fn rank_upgrades(
    assessment: &Assessment,
    request: proto::RankUpgradesRequest,
) -> Result<proto::RankUpgradesResponse, Status> {
    let cost = |cost| checked("a cost", cost, f64::MIN_POSITIVE);
    let costing = Costing {
        faster_repair: cost(request.faster_repair_cost)?,
        better_part: cost(request.better_part_cost)?,
        separation: cost(request.separation_cost)?,
        budget: checked("the budget", request.budget, 0.0)?,
        by_credit: request.by_credit,
    };
    let mut candidates: Vec<Upgrade> = Vec::new();
    for it in request.candidates {
        if candidates.len() >= MOST_CHANGES || candidates.iter().any(|other| other.name == it.name)
        {
            return Err(Status::invalid_argument(format!(
                "give up to {MOST_CHANGES} candidates, each with a name of its own"
            )));
        }
        cost(Some(it.cost))?;
        candidates.push(Upgrade {
            name: it.name,
            cost: it.cost,
            changes: changes(assessment, it.changes)?,
        });
    }
    let ranking = assessment
        .rank_upgrades(candidates, costing)
        .map_err(Status::invalid_argument)?;
    let ranked = |it: Saving| proto::RankedUpgrade {
        saved_per_cost: it.value / it.upgrade.cost,
        name: it.upgrade.name,
        cost: it.upgrade.cost,
        minutes_saved_per_year: it.minutes,
        credit_saved_per_year: it.credit,
    };
    Ok(proto::RankUpgradesResponse {
        ranked: ranking.ranked.into_iter().map(ranked).collect(),
        chosen: ranking.chosen.into_iter().map(ranked).collect(),
        service_minutes_per_year: ranking.minutes,
        credit_per_year: ranking.credit,
        exact: assessment
            .risks
            .iter()
            .all(|risk| risk.long_run.unavailability.is_exact),
    })
}
