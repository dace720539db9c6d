//! Statements as one self-contained page, to send to a customer and to print.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::wording::{self, DOUBT_COLUMNS, OUTAGE_COLUMNS, WITHDRAWN_COLUMNS};
use crate::proto::{CreditAmount, Doubt, Statement, StatementDocument, StatementRevision};
use crate::query::statement_text::statement_numbers;

const STYLE: &str = include_str!("style.css");
const TITLE: &str = "Availability statement";
/// The labels that a customer is shown, beside its name. Any other may be internal.
const SHOWN_LABELS: [&str; 5] = ["address", "account", "contract", "circuit", "site"];

pub fn statements_html(documents: &[StatementDocument]) -> String {
    let title = match documents {
        [only] => format!(
            "{TITLE}: {}, {}",
            only.statement().service,
            only.statement().period_text()
        ),
        _ => TITLE.to_owned(),
    };
    let body = html! { @for document in documents { (article(document)) } };
    page(&title, &body)
}

/// Whether a page of [`statements_html`] is of a statement that was not issued. No user's text can
/// look like this, since that is escaped.
pub fn is_draft_html(page: &str) -> bool {
    page.contains(r#"<span class="draft">"#)
}

pub(super) fn page(title: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body { (body) }
        }
    };
    page.into_string()
}

fn article(document: &StatementDocument) -> Markup {
    let (statement, is_cancelled) = (document.statement(), document.cancels());
    html! {
        article {
            (header(document, statement))
            (parties(statement))
            @if let Some(issued) = wording::issued_as(statement) {
                div.notice { p { "A statement for this period has been issued " (issued) "." } }
            }
            @if let Some(revision) = &document.revision { (revision_notice(revision, document.issue.is_some())) }
            @if statement.closed && !statement.figures().settled {
                div.notice { p {
                    strong { "Not settled. " }
                    "Our records of this period are incomplete, and what is missing could change the result or the credit. "
                    "These are the likeliest figures. If they change, a revised statement follows."
                } }
            }
            h2 { "Summary" }
            table.pairs.figures {
                @if !is_cancelled {
                    @for (name, value) in wording::figures(statement) {
                        tr.total[name == "Result" || name == "Credit"] { th { (name) } td { (value) } }
                    }
                }
                @if let Some(revision) = &document.revision { (balance(revision, document)) }
            }
            @for note in &statement.notes { p { (note) } }
            @if !is_cancelled { (details(statement)) }
        }
    }
}

fn header(document: &StatementDocument, statement: &Statement) -> Markup {
    html! {
        header {
            div {
                h1 { (TITLE) }
                @if let Some(issue) = &document.issue {
                    p { strong { "No. " (issue.number) } ", issued " (statement.local(issue.issued_at, "%F")) }
                } @else {
                    p { span.draft { "Draft" } " not issued; as of " (statement.local(statement.as_of, "%F")) }
                }
            }
            p.issuer { @for line in &document.issuer { (line) br; } }
        }
    }
}

fn parties(statement: &Statement) -> Markup {
    html! {
        table.pairs.parties {
            @if !statement.supplier.is_empty() {
                tr.total { th { "Supplier" } td { (statement.supplier) } }
            } @else if statement.customer() != statement.service {
                tr.total { th { "Customer" } td { (statement.customer()) } }
            }
            @for name in SHOWN_LABELS {
                @if let Some(value) = statement.labels.get(name) { tr { th { (name) } td { (value) } } }
            }
            tr { th { "Service" } td { (statement.service) } }
            tr { th { "Period" } td { (wording::period(statement)) } }
        }
    }
}

fn revision_notice(revision: &StatementRevision, is_issued: bool) -> Markup {
    let numbers: Vec<u64> = revision.supersedes.iter().map(|old| old.number).collect();
    let verb = if revision.cancels {
        "cancels"
    } else {
        "supersedes"
    };
    html! {
        div.notice {
            p {
                strong { @if is_issued { "Revision. " } @else { "Proposed revision. " } }
                @if !numbers.is_empty() { "It " (verb) " statement " (statement_numbers(&numbers)) ". " }
                @if !revision.recuts.is_empty() {
                    "It covers part of the time of statement " (statement_numbers(&revision.recuts))
                    ", whose credit is set off on the revision for an earlier period."
                }
            }
            ul { @for difference in &revision.differences { li { (difference) } } }
        }
    }
}

/// The rows that lead from the credit to what is still due.
fn balance(revision: &StatementRevision, document: &StatementDocument) -> Markup {
    let due = &document.due;
    let name = |credit: &CreditAmount| match credit.amount < 0.0 {
        true if credit.is_share && document.turns_share_into_money() => {
            "Less this share of the fee, if it has been credited"
        }
        true => "Credited too much",
        false => "Credit still due",
    };
    html! {
        @for old in &revision.supersedes {
            @if let Some(credit) = &old.credit {
                tr { th { "Credit on statement no. " (old.number) } td { (credit.text()) } }
            }
        }
        @for credit in due {
            tr.total {
                th { (name(credit)) }
                td { (CreditAmount { amount: credit.amount.abs(), ..credit.clone() }.text()) }
            }
        }
        @if due.is_empty() { tr.total { th { "Credit still due" } td { "none" } } }
    }
}

pub(super) fn details(statement: &Statement) -> Markup {
    let withdrawn = statement.withdrawn.iter();
    let withdrawn = withdrawn.map(|outage| wording::withdrawn(statement, outage));
    let doubts = statement.doubts.iter();
    let doubts = doubts.map(|doubt| wording::doubt(statement, doubt, plain_reason(doubt)));
    html! {
        h2 { "Outages" }
        @if statement.outages.is_empty() { p { "No outages." } } @else {
            table.list {
                (head(OUTAGE_COLUMNS))
                @for outage in &statement.outages {
                    tbody {
                        (row(wording::outage(statement, outage)))
                        @for excuse in &outage.excuses {
                            tr { td.excuse colspan=(OUTAGE_COLUMNS.len()) { (wording::excuse(excuse)) } }
                        }
                    }
                }
            }
        }
        (list("Reported outages that were withdrawn", WITHDRAWN_COLUMNS, withdrawn))
        (list("In doubt", DOUBT_COLUMNS, doubts))
        @if !statement.terms.is_empty() {
            h2 { "Terms" }
            ul { @for term in &statement.terms { li { (term) } } }
        }
    }
}

/// A doubt's own reason may speak of feeds and settings, which mean nothing to a customer.
fn plain_reason(doubt: &Doubt) -> String {
    match (doubt.kind.as_str(), &doubt.element) {
        ("uncertain_length", _) => doubt
            .reason
            .replace("an `up`", "a report of recovery")
            .replace("`up`", "report of recovery")
            .replace("`down`", "report of failure"),
        ("disputed", Some(element)) => format!("The reports about {element} disagree."),
        ("bad_clock", Some(element)) => {
            format!("The times of the reports about {element} are in doubt.")
        }
        (_, Some(element)) => format!("The state of {element} was not recorded."),
        (_, None) => "The state of the service was not recorded.".to_owned(),
    }
}

pub(super) fn list<const N: usize>(
    title: &str,
    columns: [&str; N],
    rows: impl ExactSizeIterator<Item = [String; N]>,
) -> Markup {
    html! {
        @if rows.len() > 0 {
            h2 { (title) }
            table.list { (head(columns)) @for cells in rows { tbody { (row(cells)) } } }
        }
    }
}

fn head<const N: usize>(columns: [&str; N]) -> Markup {
    html! { thead { tr { @for name in columns { th { (name) } } } } }
}

fn row<const N: usize>(cells: [String; N]) -> Markup {
    html! { tr { @for cell in cells { td { (cell) } } } }
}
