//! The replacement plan.

use jiff::ToSpan;

use super::classes::replacements;
use super::error::{Error, Result};
use super::format::{counted, duration, number};
use crate::analysis::{Assessment, ClassPlan, PlanBasis};
use crate::estimate::{Count, Cover, PeriodForecast};
use crate::model::{Costs, HOURS_PER_YEAR, Life, Span, Time, TimeDelta};
use crate::proto;

const USUAL_YEARS: u32 = 3;
const MOST_YEARS: u32 = 30;
const USUAL_LEAD_TIME: TimeDelta = TimeDelta::DAY.times(30);
const LONGEST_LEAD_HOURS: f64 = 5.0 * HOURS_PER_YEAR;
const USUAL_PROBABILITY: f64 = 0.95;
/// A simulation cannot tell rarer shortages apart.
const HIGHEST_PROBABILITY: f64 = 0.999;

pub fn plan(assessment: &Assessment, request: proto::GetPlanRequest) -> Result<proto::Plan> {
    let years = request.years.unwrap_or(USUAL_YEARS);
    let lead_time_seconds = request
        .lead_time_seconds
        .unwrap_or(USUAL_LEAD_TIME.seconds());
    let cover = Cover {
        lead_hours: lead_time_seconds / TimeDelta::HOUR.seconds(),
        probability: request.confidence.unwrap_or(USUAL_PROBABILITY),
    };
    if !(1..=MOST_YEARS).contains(&years) {
        return Err(Error::invalid(format!(
            "a plan covers 1 to {MOST_YEARS} years, and not {years}"
        )));
    }
    if !(cover.lead_hours > 0.0 && cover.lead_hours <= LONGEST_LEAD_HOURS) {
        return Err(Error::invalid(
            "the lead time must be above 0, and at most five years",
        ));
    }
    if !(0.5..=HIGHEST_PROBABILITY).contains(&cover.probability) {
        return Err(Error::invalid(format!(
            "the confidence must be from 0.5 to {HIGHEST_PROBABILITY}, and not {}",
            cover.probability
        )));
    }
    let (now, zone) = (
        assessment.basis.now(),
        &assessment.basis.history.policy().timezone,
    );
    let end = Time::from_wall(
        now.wall(zone).saturating_add(i64::from(years).years()),
        zone,
    );
    let plan = assessment.plan(end, cover).map_err(Error::invalid)?;
    let mut due = replacements(assessment);
    due.retain(|unit| {
        unit.due
            .is_some_and(|due| Time::try_from(due).is_ok_and(|due| due < end))
    });
    Ok(proto::Plan {
        span: Some(Span::new(now, end).into()),
        lead_time_seconds,
        confidence: cover.probability,
        classes: plan
            .classes
            .iter()
            .map(|class| class_plan(assessment, class, &plan.quarters))
            .collect(),
        replacements: due,
    })
}

fn class_plan(assessment: &Assessment, plan: &ClassPlan, quarters: &[Span]) -> proto::ClassPlan {
    let history = &assessment.basis.history;
    let (class, ageing) = (
        &history.ledger.network.classes[plan.class],
        &assessment.ageing[plan.class],
    );
    let quarter = |(&span, period): (&Span, &PeriodForecast)| {
        let date = span.start.wall(&history.policy().timezone).date();
        proto::PlanQuarter {
            name: format!("{}-Q{}", date.year(), (date.month() + 2) / 3),
            span: Some(span.into()),
            replacements: period.replacements,
            failures: period.failures,
            replacement_cost: class
                .costs
                .map(|Costs { planned, .. }| planned * period.replacements),
            failure_cost: class
                .costs
                .map(|Costs { failure, .. }| failure * period.failures),
            credit: period.credit,
            spares_for_lead_time: period.spares as u32,
        }
    };
    let advice = ageing.advice(0.0);
    proto::ClassPlan {
        class: class.id.to_string(),
        units: plan.units as u32,
        basis: match plan.basis {
            PlanBasis::ConfiguredLife => "configured_life",
            PlanBasis::FittedLife => "fitted_life",
            PlanBasis::HardwareRate => "hardware_rate",
            PlanBasis::FailureRate => "failure_rate",
        }
        .to_owned(),
        life: ageing.trusted_life.clone().ok().map(life),
        replacement_age_seconds: advice
            .as_ref()
            .ok()
            .map(|advice| advice.age_hours * TimeDelta::HOUR.seconds()),
        quarters: quarters
            .iter()
            .zip(plan.forecast.iter().flat_map(|forecast| &forecast.periods))
            .map(quarter)
            .collect(),
        spares: plan
            .forecast
            .as_ref()
            .map(|forecast| forecast.spares as u32),
        notes: notes(assessment, plan, advice.err()),
    }
}

pub(super) fn life(life: Life) -> proto::Life {
    let distribution = match life {
        Life::Exponential { .. } => "exponential",
        Life::Weibull { .. } => "weibull",
        Life::Lognormal { .. } => "lognormal",
    };
    proto::Life {
        distribution: distribution.to_owned(),
        parameters: life.parameters(),
    }
}

fn describe(life: Life) -> String {
    let age = |hours: f64| duration(hours * TimeDelta::HOUR.seconds());
    match life {
        Life::Exponential { rate } => format!("exponential with mean {}", age(rate.recip())),
        Life::Weibull { scale, shape } => format!(
            "Weibull with scale {} and shape {}",
            age(scale),
            number(shape)
        ),
        Life::Lognormal { mu, sigma } => format!(
            "lognormal with median {} and sigma {}",
            age(mu.exp()),
            number(sigma)
        ),
    }
}

fn describe_count(count: Count) -> String {
    let (failures, years) = (
        counted(count.failures, "hardware failure"),
        number(count.hours / HOURS_PER_YEAR),
    );
    format!("{failures} in {years} unit-years")
}

/// What the plan of a class rests on, and what it lacks.
fn notes(assessment: &Assessment, plan: &ClassPlan, why_no_advice: Option<String>) -> Vec<String> {
    if plan.forecast.is_none() {
        return vec!["It has no life, no mtbf and no failures, so there is nothing to plan from. Give it a life or an mtbf.".to_owned()];
    }
    let class = &assessment.basis.history.ledger.network.classes[plan.class];
    let ageing = &assessment.ageing[plan.class];
    let evidence = describe_count(Count {
        failures: ageing.failures,
        hours: ageing.lives.iter().map(|life| life.end - life.entry).sum(),
    });
    let steady_rate = format!(
        "a steady {} times a year each",
        number(plan.steady_rate * HOURS_PER_YEAR)
    );
    let mut notes = vec![match (class.life, &ageing.trusted_life, plan.basis) {
        (Some(configured), Ok(life), _) if configured == *life => {
            format!("Its life is as configured: {}.", describe(*life))
        }
        (Some(configured), Ok(life), _) => format!(
            "Its life is configured as {}. Its units of known age, with {evidence}, have moved that to {}.",
            describe(configured),
            describe(*life)
        ),
        (None, Ok(life), _) => format!("Its life is fitted to {evidence}: {}.", describe(*life)),
        (.., PlanBasis::HardwareRate) => format!(
            "It has no known life, so its units fail {steady_rate}, going by any mtbf and {}.",
            describe_count(plan.hardware)
        ),
        _ => format!(
            "It has no known life and no hardware failures, so every lasting failure counts as one: its units fail {steady_rate}."
        ),
    }];
    let has_life = ageing.trusted_life.is_ok();
    if has_life && plan.hardware.failures == 0 && plan.failures > 0 {
        notes.push(format!(
            "It has had {}, and none is marked as hardware. If any was, the plan is too hopeful: mark it with ninesd outage annotate.",
            counted(plan.failures as usize, "failure")
        ));
    }
    if has_life && plan.units_of_unknown_age > 0 {
        notes.push(format!(
            "It has {} with no `installed` date. Until renewed, such units are never due, and fail {steady_rate}, going by the life and their own {}.",
            counted(plan.units_of_unknown_age, "unit"),
            describe_count(ageing.undated)
        ));
    }
    notes.extend(why_no_advice.map(|reason| {
        if plan.has_age_limits {
            format!("Only units with SLA credits at stake are replaced. For the others, {reason}.")
        } else {
            format!("The class has no replacement age: {reason}.")
        }
    }));
    notes
}
