//! Statements as tables for the operator.

use super::wording::{self, DOUBT_COLUMNS, OUTAGE_COLUMNS, WITHDRAWN_COLUMNS};
use crate::cli::render::Page;
use crate::proto::Statement;
use crate::query::statement_text::exact_duration;

pub fn statements(page: &mut Page, all: &[Statement]) {
    for statement in all {
        page.table(&title(statement), ["", ""], summary(statement));
        let outages = statement.outages.iter();
        page.table(
            "  Outages",
            OUTAGE_COLUMNS,
            outages.map(|outage| wording::outage(statement, outage)),
        );
        page.table(
            "  Not counted",
            ["outage", "length", "why"],
            excuses(statement),
        );
        let withdrawn = statement.withdrawn.iter();
        page.table(
            "  Withdrawn",
            WITHDRAWN_COLUMNS,
            withdrawn.map(|outage| wording::withdrawn(statement, outage)),
        );
        let doubts = statement.doubts.iter();
        page.table(
            "  In doubt",
            DOUBT_COLUMNS,
            doubts.map(|doubt| wording::doubt(statement, doubt, doubt.reason.clone())),
        );
    }
}

fn title(statement: &Statement) -> String {
    let labels: String = statement
        .labels
        .iter()
        .map(|(name, value)| format!("; {name}: {value}"))
        .collect();
    format!(
        "{}: {}{labels}",
        statement.service,
        wording::period(statement)
    )
}

fn summary(statement: &Statement) -> impl Iterator<Item = [String; 2]> {
    let issued = wording::issued_as(statement).map(|text| ("Issued", text));
    let terms = statement.terms.iter().map(|term| ("Term", term.clone()));
    let notes = statement.notes.iter().map(|note| ("Note", note.clone()));
    wording::figures(statement)
        .into_iter()
        .chain(issued)
        .chain(terms)
        .chain(notes)
        .map(|(name, value)| [name.to_owned(), value])
}

fn excuses(statement: &Statement) -> impl Iterator<Item = [String; 3]> {
    statement.outages.iter().flat_map(|outage| {
        outage.excuses.iter().map(|excuse| {
            [
                statement.local(outage.start, "%F %T"),
                exact_duration(excuse.seconds),
                excuse.reason.clone(),
            ]
        })
    })
}
