//! What-ifs, work checks, failure modes and upgrades.

use super::{
    Page, duration, first_few, instant, money, number, or_dash, percent, prefix_if_inexact,
    without_listed_parts,
};
use crate::proto;

/// Formats a value as `before -> after`, or only once if both read the same.
fn change<T>(before: T, after: T, format: impl Fn(T) -> String) -> String {
    let (before, after) = (format(before), format(after));
    if before == after {
        before
    } else {
        format!("{before} -> {after}")
    }
}

fn chance(probability: f64) -> String {
    format!("{}%", super::digits(100.0 * probability, 2))
}

pub fn what_if(page: &mut Page, answer: &proto::WhatIfResponse) {
    let rows = answer.services.iter().filter_map(|service| {
        let before = service.before.as_ref()?;
        let after = service.after.as_ref()?;
        let only_in = |one: &proto::Prospect, other: &proto::Prospect, sign| {
            let new = one
                .single_points_of_failure
                .iter()
                .filter(|id| !other.single_points_of_failure.contains(id));
            new.filter(|_| after.up)
                .map(|id| format!("{sign}{id}"))
                .collect::<Vec<_>>()
        };
        Some([
            service.id.clone(),
            change(before, after, |figures| {
                if figures.up { "up" } else { "DOWN" }.to_owned()
            }),
            change(before, after, |figures| {
                prefix_if_inexact(
                    figures.long_run.is_some_and(|long_run| long_run.exact),
                    "<",
                    number(figures.minutes_down_per_year),
                )
            }),
            change(before, after, |figures| {
                or_dash(figures.breach_probability, percent)
            }),
            change(before, after, |figures| {
                or_dash(figures.expected_credit, money)
            }),
            first_few(
                &[only_in(after, before, '+'), only_in(before, after, '-')].concat(),
                5,
            ),
        ])
    });
    page.table(
        "Before and after",
        [
            "service",
            "now",
            "min/year",
            "breach risk",
            "expected credit",
            "single points of failure",
        ],
        rows,
    );
    page.heading(format!(
        "Services that it makes no difference to: {}.",
        answer.unaffected
    ));
}

pub fn work(page: &mut Page, answer: &proto::CheckWorkResponse, span: proto::TimeSpan) {
    let dropping = answer
        .services
        .iter()
        .filter(|service| service.drops)
        .count();
    let exposed = answer
        .services
        .iter()
        .filter(|service| !service.drops && !service.exposed_to.is_empty())
        .count();
    let verdict = if answer.safe {
        "Safe: no service drops or loses its protection".to_owned()
    } else {
        format!("Not safe. Services that drop: {dropping}; that lose their protection: {exposed}")
    };
    page.line(format!(
        "{verdict}, from {} to {}.",
        instant(span.start),
        instant(span.end)
    ));
    if !answer.also_down.is_empty() {
        page.line(format!(
            "Also down then, or still: {}.",
            first_few(&answer.also_down, 10)
        ));
    }
    let rows = answer.services.iter().map(|service| {
        let effect = match (service.drops, service.exposed_to.is_empty()) {
            (true, _) => "DROPS".to_owned(),
            (false, false) => format!(
                "needs {}",
                first_few(&without_listed_parts(&service.exposed_to), 4)
            ),
            (false, true) => "stays protected".to_owned(),
        };
        [
            service.id.clone(),
            change(
                service.outage_probability_before,
                service.outage_probability_after,
                chance,
            ),
            duration(service.added_downtime_seconds),
            change(
                service.breach_probability_before,
                service.breach_probability_after,
                |probability| or_dash(probability, percent),
            ),
            effect,
        ]
    });
    page.table(
        "Services",
        [
            "id",
            "chance of an outage",
            "added downtime",
            "breach risk",
            "effect",
        ],
        rows,
    );
}

pub fn failure_modes(page: &mut Page, answer: &proto::ListFailureModesResponse) {
    let rows = answer.modes.iter().map(|mode| {
        let [rate, minutes] = [mode.failures_per_year, mode.service_minutes_per_year].map(number);
        let credit = money(mode.credit_per_year);
        [
            mode.element.clone(),
            rate,
            duration(mode.mttr_seconds),
            minutes,
            credit,
            first_few(&mode.takes_down, 5),
        ]
    });
    let header = [
        "element",
        "failures/year",
        "MTTR",
        "service min/year",
        "credit/year",
        "alone, it takes down",
    ];
    page.table(
        &format!(
            "Failure modes (the costliest {} of {})",
            answer.modes.len(),
            answer.total
        ),
        header,
        rows,
    );
    if answer.modes.is_empty() {
        page.line("No service depends on anything that can fail.");
    }
}

pub fn upgrades(page: &mut Page, answer: &proto::RankUpgradesResponse) {
    let caveat = if answer.exact {
        ""
    } else {
        " Some figures are only bounded, so the savings are approximate."
    };
    let [minutes, credit] = [answer.service_minutes_per_year, answer.credit_per_year].map(number);
    page.line(format!("As things are, the services lose {minutes} minutes and about {credit} in credits a year.{caveat}"));
    for (title, list) in [
        ("Each upgrade on its own", &answer.ranked),
        (
            "A good set within the budget, each on top of those before",
            &answer.chosen,
        ),
    ] {
        let rows = list.iter().map(|upgrade| {
            let [minutes, ratio] =
                [upgrade.minutes_saved_per_year, upgrade.saved_per_cost].map(number);
            let credit = money(upgrade.credit_saved_per_year);
            [
                upgrade.name.clone(),
                upgrade.cost.to_string(),
                minutes,
                credit,
                ratio,
            ]
        });
        page.table(
            title,
            [
                "upgrade",
                "cost",
                "min saved/year",
                "credit saved/year",
                "saved per cost",
            ],
            rows,
        );
    }
}
