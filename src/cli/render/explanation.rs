//! The report of `analyze` and `explain`.

use super::{
    Page, digits, duration, first_few, number, or_dash, percent, prefix_if_inexact, unavailability,
};
use crate::proto;

const MOST_IMPORTANT: usize = 25;

pub fn explanations(page: &mut Page, title: &str, all: &[proto::Explanation]) {
    let rows = all.iter().map(|explanation| {
        [
            explanation.id.clone(),
            unavailability(explanation.exact, explanation.lower, explanation.upper),
            or_dash(explanation.nines, |nines| {
                prefix_if_inexact(
                    explanation.exact,
                    ">",
                    format!("{:.2}", (nines * 100.0 + 1e-9).floor() / 100.0),
                )
            }),
            prefix_if_inexact(
                explanation.exact,
                "<",
                number(explanation.minutes_down_per_year),
            ),
            prefix_if_inexact(
                explanation.exact,
                "~",
                number(explanation.failures_per_year),
            ),
            or_dash(explanation.mean_outage_seconds, |seconds| {
                prefix_if_inexact(explanation.exact, "~", duration(seconds))
            }),
            first_few(&explanation.single_points_of_failure, 4),
        ]
    });
    let header = [
        "id",
        "unavailability",
        "nines",
        "min/year",
        "failures/year",
        "mean outage",
        "single points of failure",
    ];
    page.table(title, header, rows);
    for explanation in all {
        if let Some(figure) = explanation.as_designed {
            page.line(format!("As designed, with no shared risks but those in the config, {} would have {}. The tables below explain that figure.", explanation.id, unavailability(figure.exact, figure.lower, figure.upper)));
        }
        for risk in &explanation.suspected_risks {
            page.line(format!(
                "Warning: the routes of {} seem to share a risk, {risk}: see ninesd shared-risks.",
                explanation.id
            ));
        }
        for risk in &explanation.shared_risks {
            let cost = number(risk.minutes_down_per_year);
            page.line(format!(
                "Warning: the routes of {} share {}, which costs {cost} minutes a year.",
                explanation.id, risk.element
            ));
        }
    }
    all.iter()
        .for_each(|explanation| details(page, explanation));
}

fn details(page: &mut Page, explanation: &proto::Explanation) {
    let id = &explanation.id;
    let caveat = if explanation.exact {
        ""
    } else {
        " (approximate)"
    };
    let rows = explanation
        .importance
        .iter()
        .take(MOST_IMPORTANT)
        .map(|importance| {
            let [birnbaum, risk_increase, risk_reduction] = [
                importance.birnbaum,
                importance.risk_increase,
                importance.risk_reduction,
            ]
            .map(number);
            [
                importance.element.clone(),
                birnbaum,
                percent(importance.criticality),
                percent(importance.fussell_vesely),
                risk_increase,
                risk_reduction,
            ]
        });
    let more = if explanation.importance.len() > MOST_IMPORTANT {
        format!(", the first {MOST_IMPORTANT}; --json has all")
    } else {
        String::new()
    };
    let header = [
        "element",
        "Birnbaum",
        "criticality",
        "Fussell-Vesely",
        "risk increase",
        "risk reduction",
    ];
    page.table(&format!("{id}: importance{caveat}{more}"), header, rows);
    let rows = explanation
        .class_shares
        .iter()
        .map(|share| [share.class.clone(), percent(share.share)]);
    page.table(
        &format!("{id}: share of the unavailability{caveat}"),
        ["class", "share"],
        rows,
    );

    let caveat = if explanation.sets_incomplete {
        " (the search was cut short: likelier ones may exist)"
    } else {
        ""
    };
    for (kind, sets, significant) in [
        ("cut", &explanation.cut_sets, 3),
        ("path", &explanation.path_sets, 8),
    ] {
        let rows = sets.iter().map(|set| {
            [
                digits(set.probability, significant),
                first_few(&set.elements, 20),
            ]
        });
        page.table(
            &format!("{id}: likeliest minimal {kind} sets{caveat}"),
            ["probability", "elements"],
            rows,
        );
    }
    let rows = explanation.demand_curve.iter().map(|level| {
        [
            level.demand.to_string(),
            unavailability(level.exact, level.lower, level.upper),
        ]
    });
    page.table(
        &format!("{id}: against demand"),
        ["demand up to", "unavailability"],
        rows,
    );
}
