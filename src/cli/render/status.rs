//! The report of `status` and `replay`.

use super::{
    Page, at_worst, availability, date, downtime, duration, instant, interval, number, or_dash,
    percent, some, state, text, unavailability,
};
use crate::proto;

const SHORT_LIST: usize = 15;

pub fn status(page: &mut Page, status: &proto::Status, all: bool) {
    let most = if all { usize::MAX } else { SHORT_LIST };
    let span = status.span.unwrap_or_default();
    page.line(format!(
        "Observed from {} to {}",
        instant(span.start),
        instant(span.end)
    ));
    // Overdue units have a table of their own.
    let listed: Vec<_> = status
        .alerts
        .iter()
        .filter(|alert| alert.kind != "replacement_due")
        .collect();
    let alerts = listed
        .iter()
        .take(most)
        .map(|it| [it.severity.clone(), it.kind.clone(), it.reason.clone()]);
    page.table(
        &title("Alerts", listed.len(), most),
        ["severity", "alert", "why"],
        alerts,
    );
    slas(page, &status.services);
    services(page, "Services", &status.services);
    services(page, "Rings (all nodes up and connected)", &status.rings);
    elements(page, &status.elements, most);
    classes(page, &status.classes);

    let units = status.replacements.iter().take(most).map(|unit| {
        let due = format!(
            "{}{}",
            date(unit.due),
            if unit.overdue { " OVERDUE" } else { "" }
        );
        [
            unit.element.clone(),
            unit.class.clone(),
            or_dash(unit.age_seconds, duration),
            due,
        ]
    });
    page.table(
        &title("Units to replace", status.replacements.len(), most),
        ["element", "class", "age", "due"],
        units,
    );
    if status.causes.iter().any(|cause| cause.cause.is_some()) {
        let causes = status.causes.iter().take(most).map(|it| {
            [
                text(&it.cause),
                it.failures.to_string(),
                duration(it.downtime_seconds),
            ]
        });
        page.table(
            &title("Causes", status.causes.len(), most),
            ["cause", "failures", "downtime"],
            causes,
        );
    }
    let strays = status.unmatched.iter().take(most).map(|it| {
        [
            it.subject.clone(),
            it.reports.to_string(),
            instant(it.last_time),
            it.reason.clone(),
        ]
    });
    page.table(
        &title(
            "Reports that match no element",
            status.unmatched.len(),
            most,
        ),
        ["subject", "reports", "last", "why"],
        strays,
    );
}

fn title(what: &str, count: usize, most: usize) -> String {
    if count > most {
        format!("{what} (the first {most} of {count}; --all shows all)")
    } else {
        what.to_owned()
    }
}

fn slas(page: &mut Page, services: &[proto::Service]) {
    let mut with_sla: Vec<_> = services
        .iter()
        .filter_map(|it| Some((it, it.sla?, it.sla?.current?, it.breach_probability?)))
        .collect();
    with_sla.sort_by(|a, b| b.3.total_cmp(&a.3));
    let rows = with_sla
        .into_iter()
        .map(|(service, sla, period, probability)| {
            let risk = format!(
                "{} ± {}",
                percent(probability),
                super::digits(100.0 * sla.standard_error, 1)
            );
            [
                service.id.clone(),
                format!("{}%", super::digits(sla.target * 100.0, 12)),
                instant(period.span.and_then(|span| span.end)),
                duration(period.budget_seconds),
                duration(period.remaining_seconds),
                downtime(
                    period.spent_seconds,
                    period.spent_low_seconds,
                    period.spent_high_seconds,
                ),
                if period.settled { "yes" } else { "NO" }.to_owned(),
                or_dash(period.coverage, percent),
                if period.breached {
                    "BREACHED".to_owned()
                } else {
                    risk
                },
                number(sla.expected_credit),
            ]
        });
    page.table(
        "SLAs",
        [
            "service",
            "target",
            "period ends",
            "budget",
            "left",
            "spent",
            "settled",
            "coverage",
            "breach risk",
            "expected credit",
        ],
        rows,
    );
}

fn services(page: &mut Page, title: &str, services: &[proto::Service]) {
    let rows = services.iter().map(|it| {
        [
            it.id.clone(),
            match (it.up, it.exposed_to.is_empty()) {
                _ if !it.in_force => "not in force",
                (false, _) => "DOWN",
                (true, false) => "unprotected",
                (true, true) => "up",
            }
            .to_owned()
                + if it.state_uncertain {
                    " (in doubt)"
                } else {
                    ""
                },
            downtime(
                it.downtime_seconds,
                it.downtime_low_seconds,
                it.downtime_high_seconds,
            ),
            or_dash(it.availability, availability),
            or_dash(it.coverage, percent),
            unavailability(it.exact, it.lower, it.upper),
            or_dash(it.credible.as_ref(), |credible| interval(credible, 2)),
            at_worst(it.exact, "<", number(it.minutes_down_per_year)),
        ]
    });
    page.table(
        title,
        [
            "id",
            "state",
            "downtime",
            "observed",
            "coverage",
            "long-run unavailability",
            "95% credible",
            "min/year",
        ],
        rows,
    );
}

fn rate(rate: Option<proto::FailureRate>) -> String {
    or_dash(rate, |it| {
        format!(
            "{} ({})",
            number(it.per_year),
            or_dash(it.per_year_bounds.as_ref(), |it| interval(it, 2))
        )
    })
}

fn elements(page: &mut Page, elements: &[proto::Element], most: usize) {
    let mut worst: Vec<&proto::Element> = elements.iter().collect();
    worst.sort_by(|a, b| {
        b.down_since
            .is_some()
            .cmp(&a.down_since.is_some())
            .then(b.downtime_seconds.total_cmp(&a.downtime_seconds))
    });
    let rows = worst.into_iter().take(most).map(|it| {
        let estimate = it.estimate.unwrap_or_default();
        let notes = [
            (it.suspect, "suspect"),
            (it.disputed, "disputed"),
            (estimate.lemon, "lemon"),
            (it.last_report.is_none(), "never heard from"),
            (it.retired, "retired"),
        ];
        [
            it.id.clone(),
            state(it.state()),
            it.failures.to_string(),
            downtime(
                it.downtime_seconds,
                it.downtime_low_seconds,
                it.downtime_high_seconds,
            ),
            or_dash(it.mttr_seconds, duration),
            or_dash(it.mtbf_seconds, duration),
            rate(it.observed_rate),
            format!(
                "{}/year, {}",
                number(estimate.failures_per_year),
                duration(estimate.mttr_seconds)
            ),
            notes
                .iter()
                .filter(|note| note.0)
                .map(|note| note.1)
                .collect::<Vec<_>>()
                .join(", "),
        ]
    });
    let header = [
        "id",
        "state",
        "failures",
        "downtime",
        "MTTR",
        "MTBF",
        "failures/year (95%)",
        "estimate",
        "",
    ];
    page.table(
        &title("Elements, the most downtime first", elements.len(), most),
        header,
        rows,
    );
}

fn classes(page: &mut Page, classes: &[proto::Class]) {
    let rows = classes.iter().map(|it| {
        let fit = it.observed_rate.map(|rate| {
            rate.fit_per_km
                .map_or(number(rate.fit), |per_km| format!("{}/km", number(per_km)))
        });
        [
            it.id.clone(),
            it.members.to_string(),
            it.failures.to_string(),
            rate(it.observed_rate),
            text(&fit),
            or_dash(it.repair_times, |it| {
                [it.mean_seconds, it.median_seconds, it.p90_seconds]
                    .map(duration)
                    .join(" / ")
            }),
            or_dash(it.trend.as_ref(), |trend| trend.verdict.clone()),
            some(&it.lemons, 3),
        ]
    });
    page.table(
        "Classes",
        [
            "id",
            "members",
            "failures",
            "failures/year (95%)",
            "FIT",
            "repair mean / median / 90%",
            "trend",
            "lemons",
        ],
        rows,
    );
    let rows = classes.iter().filter_map(|it| {
        Some([
            it.id.clone(),
            it.phase.clone(),
            super::advice(it.replacement.as_ref()?),
        ])
    });
    page.table("Replacement", ["class", "phase", "advice"], rows);
}
