//! SLA statements as text, CSV and HTML. Times are in the zone of each SLA.

use jiff::tz::TimeZone;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Page, availability, digits, duration, or_dash, percent};
use crate::model::Time;
use crate::proto::{self, Statement};
use crate::text::spreadsheet_safe;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;max-width:52rem;margin:2rem auto;padding:0 1rem;color:#1a1f26}\
section{margin-bottom:3rem;break-inside:avoid}h2{margin-bottom:0}h2+p{margin-top:0;color:#555}\
table{border-collapse:collapse;width:100%;margin:1rem 0}th,td{text-align:left;padding:.35rem .6rem;border-bottom:1px solid #ddd}";
const OUTAGE_COLUMNS: [&str; 5] = ["start", "end", "length", "counted", "root cause"];
const DOUBT_COLUMNS: [&str; 4] = ["start", "end", "at stake", "why"];

fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Markup {
    html! {
        table {
            tr { @for name in header { th { (name) } } }
            @for row in rows { tr { @for cell in row { td { (cell) } } } }
        }
    }
}

fn local(statement: &Statement, time: Option<proto::Timestamp>, pattern: &str) -> String {
    let zone = TimeZone::get(&statement.timezone).unwrap_or(TimeZone::UTC);
    let time = time.and_then(|time| Time::try_from(time).ok());
    time.map(|time| {
        time.timestamp()
            .to_zoned_datetime(zone)
            .strftime(pattern)
            .to_string()
    })
    .unwrap_or_default()
}

fn subtitle(statement: &Statement) -> String {
    let span = statement
        .period
        .and_then(|period| period.span)
        .unwrap_or_default();
    let [start, end] = [span.start, span.end].map(|time| local(statement, time, "%F %R"));
    let labels: String = statement
        .labels
        .iter()
        .map(|(name, value)| format!("; {name}: {value}"))
        .collect();
    let cut = if statement.closed {
        String::new()
    } else {
        format!(
            "; still open, and counted up to {}",
            local(statement, statement.as_of, "%F %R")
        )
    };
    format!("{start} to {end}, {}{cut}{labels}", statement.timezone)
}

fn verdict(statement: &Statement) -> &'static str {
    let period = statement.period.unwrap_or_default();
    match (period.breached, statement.closed) {
        (true, _) => "missed",
        _ if period.availability.is_none() => "not observed",
        (false, true) if period.coverage.is_some_and(|coverage| coverage < 0.999) => {
            "met, as far as observed"
        }
        (false, true) => "met",
        (false, false) => "within its budget so far",
    }
}

fn minutes(seconds: f64) -> String {
    format!("{:.2} min", seconds / 60.0)
}

fn summary(statement: &Statement) -> Vec<[String; 2]> {
    let period = statement.period.unwrap_or_default();
    let result = match (verdict(statement), period.settled) {
        ("not observed", _) | (_, true) => verdict(statement).to_owned(),
        (verdict, false) => format!("not settled; likeliest: {verdict}"),
    };
    let is_in_doubt = period.spent_low_seconds < period.spent_high_seconds;
    let mut credit = period.credit.to_string();
    if period.credit_low != period.credit_high {
        credit += &format!(" (from {} to {})", period.credit_low, period.credit_high);
    }
    let rows = [
        Some(("Result", result)),
        Some((
            "Target",
            format!("{}%", digits(statement.target * 100.0, 12)),
        )),
        Some((
            if statement.closed {
                "Availability"
            } else {
                "Availability, if no more fails"
            },
            or_dash(period.availability, availability),
        )),
        Some(("Time observed", or_dash(period.coverage, percent))),
        Some(("Downtime allowed", minutes(period.budget_seconds))),
        Some(("Downtime counted", minutes(period.spent_seconds))),
        is_in_doubt.then(|| ("Downtime at least", minutes(period.spent_low_seconds))),
        is_in_doubt.then(|| ("Downtime at most", minutes(period.spent_high_seconds))),
        Some(("Planned, or outside hours", minutes(period.excused_seconds))),
        Some(("Credit", credit)),
    ];
    let notes = statement.notes.iter().map(|note| ("Note", note.clone()));
    rows.into_iter()
        .flatten()
        .chain(notes)
        .map(|(name, value)| [name.to_owned(), value])
        .collect()
}

fn causes(outage: &proto::ServiceOutage) -> String {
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
    outage
        .root_causes
        .iter()
        .map(describe)
        .collect::<Vec<_>>()
        .join(" and ")
}

fn outages(statement: &Statement) -> impl Iterator<Item = [String; 5]> {
    statement.outages.iter().map(|outage| {
        let end = if outage.end.is_some() {
            local(statement, outage.end, "%F %T")
        } else {
            "still down".to_owned()
        };
        [
            local(statement, outage.start, "%F %T"),
            end,
            duration(outage.downtime_seconds) + if outage.uncertain { " (uncertain)" } else { "" },
            duration(outage.counted_seconds),
            causes(outage),
        ]
    })
}

fn doubts(statement: &Statement) -> impl Iterator<Item = [String; 4]> {
    statement.doubts.iter().map(|doubt| {
        let span = doubt.span.unwrap_or_default();
        let [start, end] = [span.start, span.end].map(|time| local(statement, time, "%F %T"));
        [
            start,
            end,
            duration(doubt.downtime_at_stake_seconds),
            doubt.reason.clone(),
        ]
    })
}

pub fn statements(page: &mut Page, all: &[Statement]) {
    for statement in all {
        page.table(
            &format!("{}: {}", statement.service, subtitle(statement)),
            ["", ""],
            summary(statement),
        );
        page.table("  Outages", OUTAGE_COLUMNS, outages(statement));
        page.table("  In doubt", DOUBT_COLUMNS, doubts(statement));
    }
}

pub fn statements_html(all: &[Statement]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head { meta charset="utf-8"; title { "Availability statement" } style { (PreEscaped(STYLE)) } }
            body {
                h1 { "Availability statement" }
                @for statement in all {
                    section {
                        h2 { (statement.service) }
                        p { (subtitle(statement)) }
                        table { @for [name, value] in summary(statement) { tr { th { (name) } td { (value) } } } }
                        @if statement.outages.is_empty() { p { "No outages." } } @else {
                            (table(OUTAGE_COLUMNS, outages(statement)))
                        }
                        @if !statement.doubts.is_empty() { h3 { "In doubt" } (table(DOUBT_COLUMNS, doubts(statement))) }
                    }
                }
            }
        }
    };
    page.into_string()
}

/// Writes a `period` row for each statement, then an `outage` row for each of its outages.
pub fn statements_csv(all: &[Statement]) -> csv::Result<Vec<u8>> {
    const HEADER: &str = "service,row,start,end,downtime_seconds,counted_seconds,root_cause,result,\
        target,availability,coverage,budget_seconds,credit,spent_low_seconds,spent_high_seconds,settled";
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(HEADER.split(','))?;
    let mut write = |cells: &[(&str, String)]| {
        let cell = |column| {
            cells
                .iter()
                .find(|(name, _)| *name == column)
                .map_or("", |(_, value)| value)
        };
        writer.write_record(HEADER.split(',').map(cell).map(spreadsheet_safe))
    };
    let optional = |figure: Option<f64>| figure.map(|value| value.to_string()).unwrap_or_default();
    for statement in all {
        let time = |time| local(statement, time, "%FT%T%:z");
        let period = statement.period.unwrap_or_default();
        let span = period.span.unwrap_or_default();
        write(&[
            ("service", statement.service.clone()),
            ("row", "period".to_owned()),
            ("start", time(span.start)),
            ("end", time(span.end)),
            (
                "downtime_seconds",
                (period.spent_seconds + period.excused_seconds).to_string(),
            ),
            ("counted_seconds", period.spent_seconds.to_string()),
            ("result", verdict(statement).to_owned()),
            ("target", statement.target.to_string()),
            ("availability", optional(period.availability)),
            ("coverage", optional(period.coverage)),
            ("budget_seconds", period.budget_seconds.to_string()),
            ("credit", period.credit.to_string()),
            ("spent_low_seconds", period.spent_low_seconds.to_string()),
            ("spent_high_seconds", period.spent_high_seconds.to_string()),
            ("settled", period.settled.to_string()),
        ])?;
        for outage in &statement.outages {
            write(&[
                ("service", statement.service.clone()),
                ("row", "outage".to_owned()),
                ("start", time(outage.start)),
                ("end", time(outage.end)),
                ("downtime_seconds", outage.downtime_seconds.to_string()),
                ("counted_seconds", outage.counted_seconds.to_string()),
                ("root_cause", causes(outage)),
                ("settled", (!outage.uncertain).to_string()),
            ])?;
        }
    }
    writer
        .into_inner()
        .map_err(|error| error.into_error().into())
}
