//! The report of `plan`, and the list of units to replace.

use super::{Page, counted, date, digits, duration, money, or_dash};
use crate::proto;

const MOST_UNITS: usize = 25;

pub fn plan(page: &mut Page, plan: &proto::Plan) {
    if plan.classes.is_empty() {
        page.line("There is nothing to plan: give a class a weibull or lognormal life, or a planned_cost and a failure_cost.");
        return;
    }
    let span = plan.span.unwrap_or_default();
    page.line(format!(
        "From {} to {}. Counts and costs are expected values. Spares are for a lead time of {}, with {}% confidence.",
        date(span.start),
        date(span.end),
        duration(plan.lead_time_seconds),
        digits(100.0 * plan.confidence, 6)
    ));
    plan.classes
        .iter()
        .for_each(|class| class_plan(page, class));
    let title = match plan.replacements.len() {
        ..=MOST_UNITS => "Units that fall due".to_owned(),
        count => format!("Units that fall due (the first {MOST_UNITS} of {count}; --json has all)"),
    };
    units(
        page,
        &title,
        &plan.replacements[..plan.replacements.len().min(MOST_UNITS)],
    );
}

fn class_plan(page: &mut Page, plan: &proto::ClassPlan) {
    let age = plan
        .replacement_age_seconds
        .map(|age| format!(", to replace at {}", duration(age)));
    page.heading(format!(
        "{}: {}{}",
        plan.class,
        counted(plan.units as usize, "unit"),
        age.unwrap_or_default()
    ));
    plan.notes.iter().for_each(|note| page.line(note));
    let Some(spares) = plan.spares else {
        return;
    };
    let total = |of: fn(&proto::PlanQuarter) -> f64| plan.quarters.iter().map(of).sum();
    let total_cost =
        |of: fn(&proto::PlanQuarter) -> Option<f64>| plan.quarters.iter().map(of).sum();
    let all = proto::PlanQuarter {
        name: "in all".to_owned(),
        replacements: total(|quarter| quarter.replacements),
        failures: total(|quarter| quarter.failures),
        replacement_cost: total_cost(|quarter| quarter.replacement_cost),
        failure_cost: total_cost(|quarter| quarter.failure_cost),
        credit: total(|quarter| quarter.credit),
        ..proto::PlanQuarter::default()
    };
    let rows = plan.quarters.iter().chain([&all]).map(|quarter| {
        [
            quarter.name.clone(),
            format!("{:.1}", quarter.replacements),
            or_dash(quarter.replacement_cost, money),
            format!("{:.2}", quarter.failures),
            or_dash(quarter.failure_cost, money),
            money(quarter.credit),
            quarter
                .span
                .map(|_| quarter.spares_for_lead_time.to_string())
                .unwrap_or_default(),
        ]
    });
    page.table(
        &format!(
            "Hold {} to never run out in the whole plan. By quarter:",
            counted(spares as usize, "spare")
        ),
        [
            "quarter",
            "replacements",
            "their cost",
            "failures",
            "their cost",
            "SLA credits",
            "spares for one lead time",
        ],
        rows,
    );
}

pub fn units(page: &mut Page, title: &str, units: &[proto::DueReplacement]) {
    let rows = units.iter().map(|unit| {
        let overdue = if unit.overdue { " OVERDUE" } else { "" };
        [
            unit.element.clone(),
            unit.class.clone(),
            or_dash(unit.age_seconds, duration),
            format!("{}{overdue}", date(unit.due)),
            duration(unit.downtime_at_stake_seconds),
            money(unit.credit_at_stake),
        ]
    });
    page.table(
        title,
        [
            "element",
            "class",
            "age",
            "due",
            "a failure's service downtime",
            "and credit",
        ],
        rows,
    );
}
