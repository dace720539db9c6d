//! What-ifs, work checks, failure modes and upgrades.

use super::{Page, at_worst, duration, instant, money, number, or_dash, percent, some, wholes};
use crate::proto;

fn change(both: [String; 2]) -> String {
    if both[0] == both[1] {
        both[0].clone()
    } else {
        both.join(" -> ")
    }
}

fn chance(probability: f64) -> String {
    format!("{}%", super::digits(100.0 * probability, 2))
}

pub fn what_if(page: &mut Page, answer: &proto::WhatIfResponse) {
    let rows = answer.services.iter().filter_map(|it| {
        let both @ [before, after] = [it.before.as_ref()?, it.after.as_ref()?];
        let lacking = |one: &proto::Prospect, other: &proto::Prospect, sign| {
            let new = one
                .single_points_of_failure
                .iter()
                .filter(|it| !other.single_points_of_failure.contains(it));
            new.filter(|_| after.up)
                .map(|id| format!("{sign}{id}"))
                .collect::<Vec<_>>()
        };
        Some([
            it.id.clone(),
            change(both.map(|it| if it.up { "up" } else { "DOWN" }.to_owned())),
            change(both.map(|it| {
                at_worst(
                    it.long_run.is_some_and(|it| it.exact),
                    "<",
                    number(it.minutes_down_per_year),
                )
            })),
            change(both.map(|it| or_dash(it.breach_probability, percent))),
            change(both.map(|it| or_dash(it.expected_credit, money))),
            some(
                &[lacking(after, before, '+'), lacking(before, after, '-')].concat(),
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
    let dropping = answer.services.iter().filter(|it| it.drops).count();
    let exposed = answer
        .services
        .iter()
        .filter(|it| !it.drops && !it.exposed_to.is_empty())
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
            some(&answer.also_down, 10)
        ));
    }
    let rows = answer.services.iter().map(|it| {
        let effect = match (it.drops, it.exposed_to.is_empty()) {
            (true, _) => "DROPS".to_owned(),
            (false, false) => format!("needs {}", some(&wholes(&it.exposed_to), 4)),
            (false, true) => "stays protected".to_owned(),
        };
        [
            it.id.clone(),
            change([it.outage_probability_before, it.outage_probability_after].map(chance)),
            duration(it.added_downtime_seconds),
            change(
                [it.breach_probability_before, it.breach_probability_after]
                    .map(|it| or_dash(it, percent)),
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
    let rows = answer.modes.iter().map(|it| {
        let [rate, minutes] = [it.failures_per_year, it.service_minutes_per_year].map(number);
        let credit = money(it.credit_per_year);
        [
            it.element.clone(),
            rate,
            duration(it.mttr_seconds),
            minutes,
            credit,
            some(&it.takes_down, 5),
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
        let rows = list.iter().map(|it| {
            let [minutes, ratio] = [it.minutes_saved_per_year, it.saved_per_cost].map(number);
            let credit = money(it.credit_saved_per_year);
            [it.name.clone(), it.cost.to_string(), minutes, credit, ratio]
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
