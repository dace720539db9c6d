//! Answers to the questions that help to decide: what if, is this work safe, and what to upgrade.

use super::error::{Error, Result};
use super::lookup::{closed_span, find_element, limit};
use crate::analysis::{
    Assessment, Change, Costing, NewFigure, NewLink, Saving, ServiceFigures, Upgrade,
};
use crate::model::{ElementIx, HOURS_PER_YEAR, Link, MINUTES_PER_YEAR, Probability, TimeDelta};
use crate::proto::{self, change::Change as Requested};

const MOST_CHANGES: usize = 1000;
const USUAL_FAILURE_MODES: usize = 50;
const LONGEST_WORK: TimeDelta = TimeDelta::DAY.times(366);

fn checked(name: &str, value: Option<f64>, least: f64) -> Result<Option<f64>> {
    match value {
        Some(value) if !(least..1e30).contains(&value) => {
            Err(Error::invalid(format!("{name} cannot be {value}")))
        }
        _ => Ok(value),
    }
}

fn figure(
    mtbf_seconds: Option<f64>,
    mttr_seconds: Option<f64>,
    availability: Option<f64>,
) -> Result<NewFigure> {
    if mtbf_seconds.and(availability).is_some() {
        return Err(Error::invalid("give an mtbf or an availability, not both"));
    }
    let hours =
        |name, seconds| Result::Ok(checked(name, seconds, 1e-6)?.map(|seconds| seconds / 3600.0));
    let complement = |availability: f64| {
        Probability::new(1.0 - availability)
            .ok_or_else(|| Error::invalid(format!("an availability cannot be {availability}")))
    };
    Ok(NewFigure {
        mtbf_hours: hours("mtbf", mtbf_seconds)?,
        mttr_hours: hours("mttr", mttr_seconds)?,
        unavailability: availability.map(complement).transpose()?,
    })
}

/// Separates `element` from the element or the suspected shared risk with the id `from`.
fn separation(assessment: &Assessment, element: ElementIx, from: &str) -> Result<Change> {
    match assessment
        .suspects()
        .iter()
        .find(|suspect| suspect.id == from)
    {
        Some(suspect) if suspect.members.contains(&element) => Ok(Change::Unshare {
            element,
            group: suspect.index,
        }),
        Some(_) => Err(Error::invalid(format!(
            "{} is not among the elements of {from}",
            assessment.basis.network[element].id
        ))),
        None => Ok(Change::Separate {
            element,
            from: find_element(&assessment.basis.history, from)?,
        }),
    }
}

fn changes(assessment: &Assessment, requested: Vec<proto::Change>) -> Result<Vec<Change>> {
    if !(1..=MOST_CHANGES).contains(&requested.len()) {
        return Err(Error::invalid(format!("give 1 to {MOST_CHANGES} changes")));
    }
    let element = |id: &str| find_element(&assessment.basis.history, id);
    let change = |requested: proto::Change| {
        Ok(
            match requested
                .change
                .ok_or_else(|| Error::invalid("a change is empty"))?
            {
                Requested::Fail(id) => Change::Fail(element(&id)?),
                Requested::Remove(id) => Change::Remove(element(&id)?),
                Requested::Improve(better) => Change::Improve(
                    element(&better.element)?,
                    figure(
                        better.mtbf_seconds,
                        better.mttr_seconds,
                        better.availability,
                    )?,
                ),
                Requested::Separate(pair) => {
                    separation(assessment, element(&pair.element)?, &pair.from)?
                }
                Requested::AddLink(link) => Change::Add(NewLink {
                    link: Link {
                        ends: [element(&link.a)?, element(&link.b)?],
                        directed: false,
                        latency_ms: checked("latency_ms", link.latency_ms, 0.0)?,
                        capacity: checked("capacity", link.capacity, 0.0)?,
                    },
                    length_km: checked("length_km", link.length_km, 0.0)?,
                    like: (!link.like.is_empty())
                        .then(|| element(&link.like))
                        .transpose()?,
                    figure: figure(link.mtbf_seconds, link.mttr_seconds, link.availability)?,
                }),
            },
        )
    };
    requested.into_iter().map(change).collect()
}

pub fn what_if(
    assessment: &Assessment,
    request: proto::WhatIfRequest,
) -> Result<proto::WhatIfResponse> {
    let model = &assessment.basis.model;
    let prospect = |figures: ServiceFigures| proto::Prospect {
        up: figures.is_up,
        long_run: Some(figures.long_run.into()),
        minutes_down_per_year: figures.long_run.upper * MINUTES_PER_YEAR,
        single_points_of_failure: figures.single_points,
        breach_probability: figures.forecast.map(|forecast| forecast.breach_probability),
        standard_error: figures.forecast.map(|forecast| forecast.standard_error),
        expected_credit: figures.forecast.map(|forecast| forecast.expected_credit),
    };
    let affected = assessment
        .what_if(&changes(assessment, request.changes)?)
        .map_err(Error::invalid)?;
    let unaffected = (model.network.services.len() - affected.len()) as u32;
    let services = affected
        .into_iter()
        .map(|(service, figures)| proto::ServiceChange {
            id: model.id(service).to_string(),
            before: Some(prospect(figures.before)),
            after: Some(prospect(figures.after)),
        });
    Ok(proto::WhatIfResponse {
        services: services.collect(),
        unaffected,
    })
}

pub fn check_work(
    assessment: &Assessment,
    request: proto::CheckWorkRequest,
) -> Result<proto::CheckWorkResponse> {
    let observed = &assessment.basis;
    let span = closed_span(request.span)?;
    if request.elements.is_empty()
        || span.is_empty()
        || span.end <= observed.now()
        || span.length() > LONGEST_WORK
    {
        return Err(Error::invalid(
            "name at least one element, and a span of up to a year that is not over yet",
        ));
    }
    let elements: Vec<ElementIx> = request
        .elements
        .iter()
        .map(|id| find_element(&assessment.basis.history, id))
        .collect::<Result<_>>()?;
    let check = assessment.check_work(&elements, span);
    let network = &observed.history.ledger.network;
    let services = check.effects.iter().map(|effect| proto::WorkEffect {
        id: observed.model.id(effect.service).to_string(),
        drops: effect.drops,
        exposed_to: network.ids(&effect.exposed_to.iter().copied().collect::<Vec<_>>()),
        outage_probability_before: effect.outage_probability.before,
        outage_probability_after: effect.outage_probability.after,
        added_downtime_seconds: effect.downtime_hours.rise() * 3600.0,
        breach_probability_before: effect.breach_probability.map(|both| both.before),
        breach_probability_after: effect.breach_probability.map(|both| both.after),
    });
    Ok(proto::CheckWorkResponse {
        safe: check
            .effects
            .iter()
            .all(|effect| !effect.drops && effect.exposed_to.is_empty()),
        services: services.collect(),
        also_down: network.ids(&check.also_down),
    })
}

pub fn failure_modes(
    assessment: &Assessment,
    request: proto::ListFailureModesRequest,
) -> Result<proto::ListFailureModesResponse> {
    let all = assessment.failure_modes();
    let observed = &assessment.basis;
    let limit = limit(request.limit, USUAL_FAILURE_MODES, usize::MAX);
    let modes = all.iter().take(limit).map(|mode| {
        let figure = mode.figure;
        proto::FailureMode {
            element: mode.id.clone(),
            failures_per_year: figure.frequency() * HOURS_PER_YEAR,
            mttr_seconds: figure.mttr_hours * 3600.0,
            takes_down: mode
                .takes_down
                .iter()
                .map(|&service| observed.model.id(service).to_string())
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
) -> Result<proto::RankUpgradesResponse> {
    let cost = |cost| checked("a cost", cost, f64::MIN_POSITIVE);
    let costing = Costing {
        faster_repair: cost(request.faster_repair_cost)?,
        better_part: cost(request.better_part_cost)?,
        separation: cost(request.separation_cost)?,
        budget: checked("the budget", request.budget, 0.0)?,
        by_credit: request.by_credit,
    };
    let mut candidates: Vec<Upgrade> = Vec::new();
    for candidate in request.candidates {
        if candidates.len() >= MOST_CHANGES
            || candidates.iter().any(|other| other.name == candidate.name)
        {
            return Err(Error::invalid(format!(
                "give up to {MOST_CHANGES} candidates, each with a name of its own"
            )));
        }
        cost(Some(candidate.cost))?;
        candidates.push(Upgrade {
            name: candidate.name,
            cost: candidate.cost,
            changes: changes(assessment, candidate.changes)?,
        });
    }
    let ranking = assessment
        .rank_upgrades(candidates, costing)
        .map_err(Error::invalid)?;
    let ranked = |saving: Saving| proto::RankedUpgrade {
        saved_per_cost: saving.value / saving.upgrade.cost,
        name: saving.upgrade.name,
        cost: saving.upgrade.cost,
        minutes_saved_per_year: saving.minutes,
        credit_saved_per_year: saving.credit,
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
