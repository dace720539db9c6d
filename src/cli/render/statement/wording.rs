//! The words that a statement has in every format.

use crate::cli::render::{or_dash, percent};
use crate::model::credit_text;
use crate::proto::{self, ServiceOutage, Statement};
use crate::query::format::counted;
use crate::query::statement_text::{exact_duration, minutes, statement_numbers};

pub const OUTAGE_COLUMNS: [&str; 5] = ["start", "end", "length", "counted", "root cause"];
pub const WITHDRAWN_COLUMNS: [&str; 5] = ["start", "end", "length", "element", "reason"];
pub const DOUBT_COLUMNS: [&str; 4] = ["start", "end", "at stake", "why"];

/// The period with its zone, and how far it is counted if it is still open.
pub fn period(statement: &Statement) -> String {
    let mut text = format!("{}, {}", statement.period_text(), statement.timezone);
    if !statement.closed {
        let as_of = statement.local(statement.as_of, "%F %R");
        text += &format!("; still open, and counted up to {as_of}");
    }
    text
}

pub fn result(statement: &Statement) -> String {
    match (statement.verdict(), statement.figures().settled) {
        (verdict @ "not observed", _) | (verdict, true) => verdict.to_owned(),
        (verdict, false) => format!("not settled; likeliest: {verdict}"),
    }
}

pub fn missed_terms(statement: &Statement) -> Vec<&'static str> {
    let period = statement.figures();
    let terms = [
        (period.availability_missed, "availability"),
        (period.slow_repairs > 0, "repair time"),
        (period.chronic_at.is_some(), "chronic outages"),
    ];
    terms
        .into_iter()
        .filter_map(|(is_missed, term)| is_missed.then_some(term))
        .collect()
}

/// The credit, with its least and its most if those differ.
pub fn credit(statement: &Statement) -> String {
    let period = statement.figures();
    let text = |amount| statement.in_credit_unit(amount).text();
    let mut credit = text(period.credit);
    if period.credit_low != period.credit_high {
        let [low, high] = [period.credit_low, period.credit_high].map(text);
        credit += &format!(" (from {low} to {high})");
    }
    if period.credit_is_share && period.credit_high.max(period.credit) > 0.0 {
        credit += " of the fee";
    }
    credit
}

/// The names and values of the figures that lead from the target to the credit.
pub fn figures(statement: &Statement) -> Vec<(&'static str, String)> {
    let period = statement.figures();
    let mut rows = vec![("Result", result(statement))];
    let missed = missed_terms(statement);
    if !missed.is_empty() {
        rows.push(("Terms missed", missed.join(", ")));
    }
    let availability = if statement.closed {
        "Availability"
    } else {
        "Availability, if no more fails"
    };
    rows.extend([
        ("Target", credit_text(statement.target, true, "")),
        (
            availability,
            or_dash(statement.availability_text(), |text| text),
        ),
        ("Time observed", or_dash(period.coverage, percent)),
    ]);
    if period.divisor_seconds > 0.0 {
        rows.push(("Time measured against", minutes(period.divisor_seconds)));
    }
    rows.extend([
        ("Downtime allowed", minutes(period.budget_seconds)),
        ("Downtime counted", minutes(period.spent_seconds)),
    ]);
    if period.spent_low_seconds < period.spent_high_seconds {
        rows.extend([
            ("Downtime at least", minutes(period.spent_low_seconds)),
            ("Downtime at most", minutes(period.spent_high_seconds)),
        ]);
    }
    rows.push(("Downtime not counted", minutes(period.excused_seconds)));
    if period.slow_repairs > 0 {
        rows.push((
            "Repaired too slowly",
            counted(period.slow_repairs as usize, "outage"),
        ));
    }
    if period.chronic_at.is_some() {
        let reached = statement.local(period.chronic_at, "%F %R");
        rows.push(("Chronic-outage clause", format!("applies from {reached}")));
    }
    if let Some(fee) = period.fee {
        rows.push(("Fee", credit_text(fee, false, &statement.currency)));
    }
    if period.credit_before_cap > period.credit {
        let uncapped = statement.in_credit_unit(period.credit_before_cap);
        rows.push(("Credit before the cap", uncapped.text()));
    }
    rows.push(("Credit", credit(statement)));
    if !statement.supplier.is_empty() {
        rows.push(("Owed by", statement.supplier.clone()));
    }
    rows
}

/// Says which statement has been issued for the period, if any, and whether it still holds.
pub fn issued_as(statement: &Statement) -> Option<String> {
    let numbers = statement_numbers(&statement.issued_as);
    let today = if statement.differs_from_issued {
        "which these figures differ from"
    } else {
        "with the same figures"
    };
    (!statement.issued_as.is_empty()).then(|| format!("as {numbers}, {today}"))
}

pub fn root_causes(outage: &ServiceOutage) -> String {
    let describe = |cause: &proto::Outage| {
        let is_planned = |candidate: &proto::Outage| candidate.charge() == proto::Charge::Planned;
        let is_overrun = outage
            .root_causes
            .iter()
            .any(|other| other.element == cause.element && is_planned(other));
        let planned = is_overrun.then_some(if is_planned(cause) {
            "planned work"
        } else {
            "overrun"
        });
        let shutdown = (cause.charge() == proto::Charge::Shutdown).then_some("shutdown");
        let notes: Vec<&str> = [
            planned.or(shutdown),
            cause.cause.as_deref(),
            cause.ticket.as_deref(),
        ]
        .into_iter()
        .flatten()
        .collect();
        if notes.is_empty() {
            cause.element.clone()
        } else {
            format!("{} ({})", cause.element, notes.join(", "))
        }
    };
    let causes: Vec<String> = outage.root_causes.iter().map(describe).collect();
    causes.join(" and ")
}

pub fn outage(statement: &Statement, outage: &ServiceOutage) -> [String; 5] {
    let end = if outage.end.is_some() {
        statement.local(outage.end, "%F %T")
    } else {
        "still down".to_owned()
    };
    let doubt = if outage.uncertain { " (uncertain)" } else { "" };
    let slowness = if outage.slow_repair {
        " (slow repair)"
    } else {
        ""
    };
    [
        statement.local(outage.start, "%F %T"),
        end,
        exact_duration(outage.downtime_seconds) + doubt,
        exact_duration(outage.counted_seconds) + slowness,
        root_causes(outage),
    ]
}

pub fn excuse(excuse: &proto::Excuse) -> String {
    format!(
        "{} not counted: {}",
        exact_duration(excuse.seconds),
        excuse.reason
    )
}

pub fn withdrawn(statement: &Statement, outage: &proto::WithdrawnOutage) -> [String; 5] {
    let [start, end] = ends(statement, outage.span);
    let length = exact_duration(outage.downtime_seconds);
    [
        start,
        end,
        length,
        outage.element.clone(),
        outage.reason.clone(),
    ]
}

pub fn doubt(statement: &Statement, doubt: &proto::Doubt, why: String) -> [String; 4] {
    let [start, end] = ends(statement, doubt.span);
    [
        start,
        end,
        exact_duration(doubt.downtime_at_stake_seconds),
        why,
    ]
}

fn ends(statement: &Statement, span: Option<proto::TimeSpan>) -> [String; 2] {
    let span = span.unwrap_or_default();
    [span.start, span.end].map(|time| statement.local(time, "%F %T"))
}
