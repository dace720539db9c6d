//! Claims on suppliers as text, CSV and HTML.

mod csv;
mod html;

pub use self::csv::claims_csv;
pub use self::html::claims_html;
use super::{statements, wording};
use crate::cli::render::{Page, state, text};
use crate::model::credit_text;
use crate::proto::{Claim, Outage, Report};
use crate::query::statement_text::exact_duration;
use crate::query::{ClaimTotal, SupplierMonth};

const SUMMARY_COLUMNS: [&str; 6] = [
    "circuit", "service", "period", "result", "counted", "credit",
];
const REPORT_COLUMNS: [&str; 5] = ["time", "subject", "state", "source", "text"];

pub fn claims(page: &mut Page, months: &[SupplierMonth]) {
    for month in months {
        let rows = month.claims.iter().map(summary_row);
        page.table(
            &format!("Owed by {} for {}", month.supplier, month.month),
            SUMMARY_COLUMNS,
            rows.chain(month.totals.iter().map(|total| total_row(total, month))),
        );
    }
    let all = months.iter().flat_map(|month| &month.claims);
    for claim in all.filter(|claim| !claim.statement().outages.is_empty()) {
        statements(page, std::slice::from_ref(claim.statement()));
        for outage in &claim.evidence {
            let title = format!("  {}", evidence_title(claim, outage));
            let rows = outage.reports.iter().map(|each| report_row(claim, each));
            page.table(&title, REPORT_COLUMNS, rows);
        }
    }
}

fn circuits(claim: &Claim) -> String {
    claim.circuits.join(", ")
}

fn summary_row(claim: &Claim) -> [String; 6] {
    let statement = claim.statement();
    let so_far = if statement.closed { "" } else { " so far" };
    [
        circuits(claim),
        statement.service.clone(),
        statement.period_text().replace(" 00:00", ""),
        wording::result(statement),
        exact_duration(statement.figures().spent_seconds),
        wording::credit(statement) + so_far,
    ]
}

fn total_row(total: &ClaimTotal, month: &SupplierMonth) -> [String; 6] {
    let money = |amount| credit_text(amount, false, &total.currency);
    let mut credit = money(total.credit);
    if total.credit_low < total.credit_high {
        let [low, high] = [total.credit_low, total.credit_high].map(money);
        credit += &format!(" (from {low} to {high})");
    }
    let mut periods = month.claims.iter().map(|claim| claim.statement().figures());
    let has_share = periods.any(|period| period.credit_is_share && period.credit_high > 0.0);
    let without = if has_share { "without the shares" } else { "" };
    let result = if total.settled { "" } else { "not settled" };
    ["Total", without, "", result, "", &credit].map(str::to_owned)
}

fn evidence_title(claim: &Claim, outage: &Outage) -> String {
    let start = claim.statement().local(outage.start, "%F %T");
    let ticket = outage.ticket.as_ref();
    let ticket = ticket.map(|ticket| format!(", ticket {ticket}"));
    format!(
        "Reports behind the outage of {} at {start}{}",
        outage.element,
        ticket.unwrap_or_default()
    )
}

fn report_row(claim: &Claim, report: &Report) -> [String; 5] {
    let layer = report.layer.as_ref().map(|layer| format!(" ({layer})"));
    [
        claim.statement().local(report.time, "%F %T"),
        report.subject.clone(),
        state(report.state()) + &layer.unwrap_or_default(),
        report.source.clone(),
        text(&report.text),
    ]
}
