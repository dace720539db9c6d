//! Classes, their life fits and their replacement.

use super::elements::{failure_rate, repair_times};
use super::error::Result;
use super::plan::life;
use super::survey::Survey;
use crate::analysis::Assessment;
use crate::estimate::{Family, Fit, Replacement, Trend};
use crate::ledger::OutageStats;
use crate::model::HOURS_PER_YEAR;
use crate::proto;

pub fn list_replacements(assessment: &Assessment) -> Result<proto::ListReplacementsResponse> {
    let survey = Survey::of(
        assessment,
        &assessment.basis.network.class_members().concat(),
    )?;
    Ok(proto::ListReplacementsResponse {
        classes: classes(&survey),
        replacements: replacements(assessment),
    })
}

pub(super) fn classes(survey: &Survey<'_>) -> Vec<proto::Class> {
    let assessment = survey.assessment;
    let ledger = &assessment.basis.history.ledger;
    let estimates = &assessment.estimates.elements;
    let network = &ledger.network;
    let each = network
        .classes
        .iter()
        .zip(network.class_members())
        .zip(assessment.ageing.iter());
    each.map(|((class, members), ageing)| {
        let stats: Vec<OutageStats> = members.iter().map(|&member| survey.stats(member)).collect();
        let total: OutageStats = stats.iter().copied().sum();
        let km_hours = members
            .iter()
            .zip(&stats)
            .map(|(&member, stats)| Some(network[member].length_km? * stats.exposure_hours));
        let mean_km = km_hours
            .sum::<Option<f64>>()
            .map(|km_hours| km_hours / total.exposure_hours);
        let rates = members
            .iter()
            .map(|&member| estimates[member].figure.rate() * HOURS_PER_YEAR);
        let lemons = members
            .iter()
            .filter(|&&member| estimates[member].behaviour.is_lemon());
        proto::Class {
            id: class.id.to_string(),
            members: members.len() as u64,
            failures: total.sums.failures,
            downtime_seconds: total.sums.downtime.seconds(),
            mttr_seconds: total.sums.mttr_seconds(),
            mtbf_seconds: total.mtbf_seconds(),
            observed_rate: failure_rate(&total, mean_km),
            repair_times: repair_times(&survey.repair_seconds(&members)),
            estimated_failures_per_year: rates
                .fold(0.0, |sum, rate| sum + rate / members.len() as f64),
            lemons: lemons
                .map(|&member| network[member].id.to_string())
                .collect(),
            fits: Family::ALL
                .into_iter()
                .zip(&ageing.fits)
                .map(|(family, fit)| life_fit(family, fit))
                .collect(),
            phase: ageing.phase.name().to_owned(),
            trend: Trend::of(ledger, &members, survey.observed_failures(&members))
                .as_ref()
                .map(trend),
            replacement: Some(match ageing.advice(0.0) {
                Ok(advice) => replacement(&advice.policy),
                Err(reason) => proto::Replacement {
                    reason: Some(reason),
                    ..Default::default()
                },
            }),
            life: ageing.trusted_life.clone().ok().map(life),
        }
    })
    .collect()
}

pub fn life_fit(family: Family, fit: &std::result::Result<Fit, &'static str>) -> proto::LifeFit {
    let distribution = family.name().to_owned();
    match fit {
        Err(reason) => proto::LifeFit {
            distribution,
            reason: Some((*reason).to_owned()),
            ..Default::default()
        },
        Ok(fit) => proto::LifeFit {
            distribution,
            parameters: fit.life.parameters(),
            reason: None,
            log_likelihood: Some(fit.log_likelihood),
            aicc: fit.aicc,
            bounds: fit.bounds.iter().map(|&bounds| bounds.into()).collect(),
            profile_bounds: fit.profile.map(Into::into),
        },
    }
}

pub fn trend(trend: &Trend) -> proto::Trend {
    proto::Trend {
        verdict: trend.verdict().to_owned(),
        laplace_u: trend.laplace_u,
        laplace_p: trend.laplace_p,
        crow_beta: trend.crow_beta,
        crow_lambda: trend.crow_lambda,
        crow_beta_unbiased: trend.crow_beta_unbiased,
        chi_squared: trend.chi_squared,
        degrees_of_freedom: trend.degrees as u64,
        crow_p: trend.crow_p,
    }
}

pub fn replacement(replacement: &Replacement) -> proto::Replacement {
    proto::Replacement {
        optimal_hours: replacement.age.ok(),
        reason: replacement.age.err().map(str::to_owned),
        cost_per_hour: Some(replacement.cost_per_hour),
        run_to_failure_cost_per_hour: replacement.run_to_failure_cost,
        saving_fraction: replacement.saving(),
    }
}

pub fn replacements(assessment: &Assessment) -> Vec<proto::DueReplacement> {
    let ledger = &assessment.basis.history.ledger;
    let units = assessment.replacements().map(|unit| proto::DueReplacement {
        element: ledger.network[unit.element].id.to_string(),
        class: ledger.network.classes[unit.class].id.to_string(),
        installed: unit.born.map(Into::into),
        age_seconds: unit.born.map(|born| (ledger.now - born).seconds()),
        due: unit.due.map(Into::into),
        overdue: unit.due.is_some_and(|due| due <= ledger.now),
        credit_at_stake: unit.stake.credit,
        downtime_at_stake_seconds: unit.stake.downtime_hours * 3600.0,
    });
    units.collect()
}
