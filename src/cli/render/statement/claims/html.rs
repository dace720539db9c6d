//! Claims as one self-contained page, to send to a supplier and to print.

use maud::{Markup, html};

use super::super::html::{details, list, page};
use super::{
    REPORT_COLUMNS, SUMMARY_COLUMNS, circuits, evidence_title, report_row, summary_row, total_row,
    wording,
};
use crate::proto::{Claim, Outage};
use crate::query::SupplierMonth;

const TITLE: &str = "Claim for service credits";

pub fn claims_html(months: &[SupplierMonth], issuer: &[String]) -> String {
    let title = match months {
        [only] => format!("{TITLE}: {}, {}", only.supplier, only.month),
        _ => TITLE.to_owned(),
    };
    let body = html! { @for month in months { (article(month, issuer)) } };
    page(&title, &body)
}

fn article(month: &SupplierMonth, issuer: &[String]) -> Markup {
    let mut rows: Vec<_> = month.claims.iter().map(summary_row).collect();
    rows.extend(month.totals.iter().map(|total| total_row(total, month)));
    let may_be_owed = |claim: &&Claim| {
        let period = claim.statement().figures();
        period.breached || period.credit_high > 0.0
    };
    html! {
        article {
            header {
                div { h1 { (TITLE) } p { "To " strong { (month.supplier) } ", for " (month.month) } }
                p.issuer { @for line in issuer { (line) br; } }
            }
            (list("Summary", SUMMARY_COLUMNS, rows.into_iter()))
        }
        @for claim in month.claims.iter().filter(may_be_owed) { (evidence(claim)) }
    }
}

fn evidence(claim: &Claim) -> Markup {
    let statement = claim.statement();
    // The reports behind an outage that is not claimed may be about our own equipment.
    let is_claimed = |outage: &&Outage| {
        let mut down = statement.outages.iter();
        down.any(|down| down.counted_seconds > 0.0 && down.overlaps(outage))
    };
    html! {
        article {
            table.pairs.parties {
                @if !claim.circuits.is_empty() { tr.total { th { "Circuit" } td { (circuits(claim)) } } }
                tr { th { "Our reference" } td { (statement.service) } }
                tr { th { "Period" } td { (wording::period(statement)) } }
            }
            table.pairs.figures {
                @for (name, value) in wording::figures(statement) {
                    tr.total[name == "Result" || name == "Credit"] { th { (name) } td { (value) } }
                }
            }
            @for note in &statement.notes { p { (note) } }
            (details(statement))
            @for outage in claim.evidence.iter().filter(is_claimed) {
                @let rows = outage.reports.iter().map(|report| report_row(claim, report));
                (list(&evidence_title(claim, outage), REPORT_COLUMNS, rows))
            }
        }
    }
}
