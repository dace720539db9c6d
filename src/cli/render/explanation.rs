//! The report of `analyze` and `explain`.

use super::{Page, at_worst, digits, duration, number, or_dash, percent, some, unavailability};
use crate::proto;

const MOST_IMPORTANT: usize = 25;

pub fn explanations(page: &mut Page, title: &str, all: &[proto::Explanation]) {
    let rows = all.iter().map(|it| {
        [
            it.id.clone(),
            unavailability(it.exact, it.lower, it.upper),
            or_dash(it.nines, |nines| {
                at_worst(
                    it.exact,
                    ">",
                    format!("{:.2}", (nines * 100.0 + 1e-9).floor() / 100.0),
                )
            }),
            at_worst(it.exact, "<", number(it.minutes_down_per_year)),
            at_worst(it.exact, "~", number(it.failures_per_year)),
            or_dash(it.mean_outage_seconds, |seconds| {
                at_worst(it.exact, "~", duration(seconds))
            }),
            some(&it.single_points_of_failure, 4),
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
    for it in all {
        for risk in &it.shared_risks {
            let cost = number(risk.minutes_down_per_year);
            page.line(format!(
                "Warning: the routes of {} share {}, which costs {cost} minutes a year.",
                it.id, risk.element
            ));
        }
    }
    all.iter().for_each(|it| details(page, it));
}

fn details(page: &mut Page, it: &proto::Explanation) {
    let (id, caveat) = (&it.id, if it.exact { "" } else { " (approximate)" });
    let rows = it.importance.iter().take(MOST_IMPORTANT).map(|it| {
        let [a, b, c] = [it.birnbaum, it.risk_increase, it.risk_reduction].map(number);
        [
            it.element.clone(),
            a,
            percent(it.criticality),
            percent(it.fussell_vesely),
            b,
            c,
        ]
    });
    let more = if it.importance.len() > MOST_IMPORTANT {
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
    let rows = it
        .class_shares
        .iter()
        .map(|it| [it.class.clone(), percent(it.share)]);
    page.table(
        &format!("{id}: share of the unavailability{caveat}"),
        ["class", "share"],
        rows,
    );

    let caveat = if it.sets_incomplete {
        " (the search was cut short: likelier ones may exist)"
    } else {
        ""
    };
    for (kind, sets, significant) in [("cut", &it.cut_sets, 3), ("path", &it.path_sets, 8)] {
        let rows = sets.iter().map(|set| {
            [
                digits(set.probability, significant),
                some(&set.elements, 20),
            ]
        });
        page.table(
            &format!("{id}: likeliest minimal {kind} sets{caveat}"),
            ["probability", "elements"],
            rows,
        );
    }
    let rows = it.demand_curve.iter().map(|it| {
        [
            it.demand.to_string(),
            unavailability(it.exact, it.lower, it.upper),
        ]
    });
    page.table(
        &format!("{id}: against demand"),
        ["demand up to", "unavailability"],
        rows,
    );
}
