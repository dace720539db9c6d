//! The report of `status` and `replay`.

use super::{
    Page, availability, downtime, duration, first_few, instant, interval, number, or_dash, percent,
    prefix_if_inexact, state, text, unavailability,
};
use crate::model::MINUTES_PER_YEAR;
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
    // Replacement alerts are left out here, because overdue units have a table of their own.
    let listed: Vec<_> = status
        .alerts
        .iter()
        .filter(|alert| alert.kind != "replacement_due")
        .collect();
    let alerts = listed.iter().take(most).map(|alert| {
        [
            alert.severity.clone(),
            alert.kind.clone(),
            alert.reason.clone(),
        ]
    });
    page.table(
        &title("Alerts", listed.len(), most),
        ["severity", "alert", "why"],
        alerts,
    );
    slas(page, &status.services);
    services(page, "Services", &status.services);
    services(page, "Rings (all nodes up and connected)", &status.rings);
    super::shared_risks::summary(page, &status.suspected_risks);
    elements(page, &status.elements, most);
    classes(page, &status.classes);

    let units = &status.replacements;
    super::plan::units(
        page,
        &title("Units to replace", units.len(), most),
        &units[..units.len().min(most)],
    );
    if status.causes.iter().any(|cause| cause.cause.is_some()) {
        let causes = status.causes.iter().take(most).map(|cause| {
            [
                text(&cause.cause),
                cause.failures.to_string(),
                duration(cause.downtime_seconds),
            ]
        });
        page.table(
            &title("Causes", status.causes.len(), most),
            ["cause", "failures", "downtime"],
            causes,
        );
    }
    let unmatched_rows = status.unmatched.iter().take(most).map(|unmatched| {
        [
            unmatched.subject.clone(),
            unmatched.reports.to_string(),
            instant(unmatched.last_time),
            unmatched.reason.clone(),
        ]
    });
    page.table(
        &title(
            "Reports that match no element",
            status.unmatched.len(),
            most,
        ),
        ["subject", "reports", "last", "why"],
        unmatched_rows,
    );
    pollers(page, &status.pollers);
    unrecognised_syslog(page, &status.unrecognised_syslog, all);
}

fn pollers(page: &mut Page, pollers: &[proto::Poller]) {
    let rows = pollers.iter().map(|poller| {
        [
            poller.name.clone(),
            poller.targets.to_string(),
            instant(poller.last_answer),
            poller.failing.to_string(),
        ]
    });
    page.table(
        "Polls",
        ["source", "states known", "last answer", "failing"],
        rows,
    );
    for error in pollers.iter().flat_map(|poller| &poller.errors) {
        page.line(format!("{error}."));
    }
}

/// Gives each rule under a comment on its lines, so that any part can be pasted into a config.
pub fn unrecognised_syslog(page: &mut Page, shapes: &[proto::UnrecognisedSyslog], all: bool) {
    if shapes.is_empty() {
        return;
    }
    page.heading("Syslog that looks like link events, and that no rule reads");
    page.line(
        "Add a rule to the config to read such lines; with `ignore = true` it only silences them.",
    );
    let most = if all { usize::MAX } else { SHORT_LIST };
    for shape in shapes.iter().take(most) {
        let from = shape.last_host.as_ref().map(|host| format!(" from {host}"));
        let at = shape
            .last_time
            .map(|time| format!(" at {}", instant(Some(time))));
        page.heading(format!(
            "# Lines: {}. The last{}{}:",
            shape.lines,
            from.unwrap_or_default(),
            at.unwrap_or_default()
        ));
        page.line(format!("# {}", shape.last_line));
        shape
            .suggested_rule
            .lines()
            .for_each(|line| page.line(line));
    }
    if shapes.len() > most {
        page.heading(format!("# --json shows all {} shapes.", shapes.len()));
    }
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
        .filter_map(|service| {
            Some((
                service,
                service.sla?,
                service.sla?.current?,
                service.breach_probability?,
            ))
        })
        .collect();
    with_sla.sort_by(|(.., a_risk), (.., b_risk)| b_risk.total_cmp(a_risk));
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
                super::credit(period, sla.expected_credit),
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
    let rows = services.iter().map(|service| {
        [
            service.id.clone(),
            match (service.up, service.exposed_to.is_empty()) {
                _ if !service.in_force => "not in force",
                (false, _) => "DOWN",
                (true, false) => "unprotected",
                (true, true) => "up",
            }
            .to_owned()
                + if service.state_uncertain {
                    " (in doubt)"
                } else {
                    ""
                },
            downtime(
                service.downtime_seconds,
                service.downtime_low_seconds,
                service.downtime_high_seconds,
            ),
            or_dash(service.availability, availability),
            or_dash(service.coverage, percent),
            unavailability(service.exact, service.lower, service.upper),
            or_dash(service.credible.as_ref(), |credible| interval(credible, 2)),
            prefix_if_inexact(service.exact, "<", number(service.minutes_down_per_year)),
            or_dash(service.as_designed, |figure| {
                prefix_if_inexact(figure.exact, "<", number(figure.upper * MINUTES_PER_YEAR))
            }),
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
            "as designed",
        ],
        rows,
    );
}

fn rate(rate: Option<proto::FailureRate>) -> String {
    or_dash(rate, |rate| {
        format!(
            "{} ({})",
            number(rate.per_year),
            or_dash(rate.per_year_bounds.as_ref(), |bounds| interval(bounds, 2))
        )
    })
}

fn elements(page: &mut Page, elements: &[proto::Element], most: usize) {
    let mut worst: Vec<&proto::Element> = elements.iter().collect();
    worst.sort_by(|a, b| {
        b.down_since
            .is_some()
            .cmp(&a.down_since.is_some())
            .then(b.unobserved.cmp(&a.unobserved))
            .then(b.downtime_seconds.total_cmp(&a.downtime_seconds))
    });
    let rows = worst.into_iter().take(most).map(|element| {
        let estimate = element.estimate.unwrap_or_default();
        let notes = [
            (element.suspect, "suspect"),
            (element.disputed, "disputed"),
            (element.unobserved, "unobserved"),
            (estimate.lemon, "lemon"),
            (element.last_report.is_none(), "never heard from"),
            (element.retired, "retired"),
        ];
        [
            element.id.clone(),
            state(element.state()),
            element.failures.to_string(),
            downtime(
                element.downtime_seconds,
                element.downtime_low_seconds,
                element.downtime_high_seconds,
            ),
            or_dash(element.mttr_seconds, duration),
            or_dash(element.mtbf_seconds, duration),
            rate(element.observed_rate),
            format!(
                "{}/year, {}",
                number(estimate.failures_per_year),
                duration(estimate.mttr_seconds)
            ),
            notes
                .iter()
                .filter(|(applies, _)| *applies)
                .map(|(_, note)| *note)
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
    let rows = classes.iter().map(|class| {
        let fit = class.observed_rate.map(|rate| {
            rate.fit_per_km
                .map_or(number(rate.fit), |per_km| format!("{}/km", number(per_km)))
        });
        [
            class.id.clone(),
            class.members.to_string(),
            class.failures.to_string(),
            rate(class.observed_rate),
            text(&fit),
            or_dash(class.repair_times, |times| {
                [times.mean_seconds, times.median_seconds, times.p90_seconds]
                    .map(duration)
                    .join(" / ")
            }),
            or_dash(class.trend.as_ref(), |trend| trend.verdict.clone()),
            first_few(&class.lemons, 3),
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
    let rows = classes.iter().filter_map(|class| {
        Some([
            class.id.clone(),
            class.phase.clone(),
            super::advice(class.replacement.as_ref()?),
        ])
    });
    page.table("Replacement", ["class", "phase", "advice"], rows);
}
