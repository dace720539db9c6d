//! SLA statements as text, CSV and HTML. Times are in the zone of each SLA.

use jiff::tz::TimeZone;
use maud::{DOCTYPE, PreEscaped, html};

use super::{Page, availability, digits, duration, or_dash, percent};
use crate::model::Time;
use crate::proto::{self, Statement};
use crate::text::spreadsheet_safe;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;max-width:52rem;margin:2rem auto;padding:0 1rem;color:#1a1f26}\
section{margin-bottom:3rem;break-inside:avoid}h2{margin-bottom:0}h2+p{margin-top:0;color:#555}\
table{border-collapse:collapse;width:100%;margin:1rem 0}th,td{text-align:left;padding:.35rem .6rem;border-bottom:1px solid #ddd}";
const OUTAGE_COLUMNS: [&str; 5] = ["start", "end", "length", "counted", "root cause"];

fn local(statement: &Statement, time: Option<proto::Timestamp>, pattern: &str) -> String {
    let zone = TimeZone::get(&statement.timezone).unwrap_or(TimeZone::UTC);
    let time = time.and_then(|time| Time::try_from(time).ok());
    time.map(|time| time.timestamp().to_zoned_datetime(zone).strftime(pattern).to_string())
        .unwrap_or_default()
}

fn subtitle(it: &Statement) -> String {
    let span = it.period.and_then(|period| period.span).unwrap_or_default();
    let [start, end] = [span.start, span.end].map(|time| local(it, time, "%F %R"));
    let labels: String =
        it.labels.iter().map(|(name, value)| format!("; {name}: {value}")).collect();
    let cut = if it.closed {
        String::new()
    } else {
        format!("; still open, and counted up to {}", local(it, it.as_of, "%F %R"))
    };
    format!("{start} to {end}, {}{cut}{labels}", it.timezone)
}

fn verdict(it: &Statement) -> &'static str {
    let period = it.period.unwrap_or_default();
    match (period.breached, it.closed) {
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

fn summary(it: &Statement) -> [[String; 2]; 8] {
    let period = it.period.unwrap_or_default();
    [
        ("Result", verdict(it).to_owned()),
        ("Target", format!("{}%", digits(it.target * 100.0, 12))),
        (
            if it.closed { "Availability" } else { "Availability so far" },
            or_dash(period.availability, availability),
        ),
        ("Time observed", or_dash(period.coverage, percent)),
        ("Downtime allowed", minutes(period.budget_seconds)),
        ("Downtime counted", minutes(period.spent_seconds)),
        ("Planned, or outside hours", minutes(period.excused_seconds)),
        ("Credit", period.credit.to_string()),
    ]
    .map(|(name, value)| [name.to_owned(), value])
}

fn causes(outage: &proto::ServiceOutage) -> String {
    let cause = |it: &proto::Outage| {
        let is_planned = |it: &proto::Outage| it.charge() == proto::Charge::Planned;
        let is_overrun =
            outage.root_causes.iter().any(|other| other.element == it.element && is_planned(other));
        let planned = is_overrun.then_some(if is_planned(it) { "planned work" } else { "overrun" });
        let notes: Vec<&str> =
            [planned, it.cause.as_deref(), it.ticket.as_deref()].into_iter().flatten().collect();
        if notes.is_empty() {
            it.element.clone()
        } else {
            format!("{} ({})", it.element, notes.join(", "))
        }
    };
    outage.root_causes.iter().map(cause).collect::<Vec<_>>().join(" and ")
}

fn outages(statement: &Statement) -> impl Iterator<Item = [String; 5]> {
    statement.outages.iter().map(|it| {
        let end = if it.end.is_some() {
            local(statement, it.end, "%F %T")
        } else {
            "still down".to_owned()
        };
        [
            local(statement, it.start, "%F %T"),
            end,
            duration(it.downtime_seconds),
            duration(it.counted_seconds),
            causes(it),
        ]
    })
}

pub fn statements(page: &mut Page, all: &[Statement]) {
    for it in all {
        page.table(&format!("{}: {}", it.service, subtitle(it)), ["", ""], summary(it));
        page.table("  Outages", OUTAGE_COLUMNS, outages(it));
    }
}

pub fn statements_html(all: &[Statement]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head { meta charset="utf-8"; title { "Availability statement" } style { (PreEscaped(STYLE)) } }
            body {
                h1 { "Availability statement" }
                @for it in all {
                    section {
                        h2 { (it.service) }
                        p { (subtitle(it)) }
                        table { @for [name, value] in summary(it) { tr { th { (name) } td { (value) } } } }
                        @if it.outages.is_empty() { p { "No outages." } } @else {
                            table {
                                tr { @for name in OUTAGE_COLUMNS { th { (name) } } }
                                @for row in outages(it) { tr { @for cell in row { td { (cell) } } } }
                            }
                        }
                    }
                }
            }
        }
    };
    page.into_string()
}

/// A `period` row for each statement, then an `outage` row for each of its outages.
pub fn statements_csv(all: &[Statement]) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = "service,row,start,end,downtime_seconds,counted_seconds,root_cause,result,target,availability,coverage,budget_seconds,credit";
    writer.write_record(header.split(','))?;
    for it in all {
        let mut write = |kind: &str,
                         [start, end]: [Option<proto::Timestamp>; 2],
                         texts: [&str; 2],
                         figures: [Option<f64>; 7]| {
            let [start, end] = [start, end].map(|time| local(it, time, "%FT%T%:z"));
            let figures =
                figures.map(|figure| figure.map(|figure| figure.to_string()).unwrap_or_default());
            let cells =
                [&it.service, kind, &start, &end, &figures[0], &figures[1], texts[0], texts[1]];
            writer.write_record(
                cells
                    .into_iter()
                    .chain(figures[2..].iter().map(String::as_str))
                    .map(spreadsheet_safe),
            )
        };
        let (period, span) =
            (it.period.unwrap_or_default(), it.period.and_then(|it| it.span).unwrap_or_default());
        let [all, counted, budget] = [
            period.spent_seconds + period.excused_seconds,
            period.spent_seconds,
            period.budget_seconds,
        ]
        .map(Some);
        let figures = [
            all,
            counted,
            Some(it.target),
            period.availability,
            period.coverage,
            budget,
            Some(period.credit),
        ];
        write("period", [span.start, span.end], ["", verdict(it)], figures)?;
        for outage in &it.outages {
            let figures = [
                Some(outage.downtime_seconds),
                Some(outage.counted_seconds),
                None,
                None,
                None,
                None,
                None,
            ];
            write("outage", [outage.start, outage.end], [&causes(outage), ""], figures)?;
        }
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
