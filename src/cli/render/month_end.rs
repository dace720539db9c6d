//! The summary of a month's end, as text and as CSV.

use super::{CsvSheet, Page, or_dash};
use crate::model::credit_text;
use crate::proto::{
    CreditAmount, CreditTotal, MonthEnd, MonthEndLine, Statement, StatementDocument,
};
use crate::query::LineState;
use crate::query::statement_text::statement_numbers;

/// `due` has only money that is issued and counts in this month's end, so it can be added up by
/// `due_currency`. `pending` has the same for what is not issued yet.
const COLUMNS: &str = "month,customer,service,start,end,state,number,issued_now,supersedes,result,\
    settled,target,availability,counted_seconds,credit,credit_unit,due,pending,due_currency,due_share,\
    remark,differences,causes,file";

pub fn month_end(page: &mut Page, month_end: &MonthEnd) {
    let MonthEnd { month, lines, .. } = month_end;
    page.table(
        &format!("Month's end {month}"),
        [
            "customer",
            "service",
            "period",
            "result",
            "availability",
            "credit",
            "due",
            "state",
        ],
        lines.iter().map(|line| row(line, month)),
    );
    if lines.is_empty() {
        page.line(format!("No customer's SLA period ends in {month}."));
    }
    for line in lines
        .iter()
        .filter(|line| line.issued_now || line.is(LineState::RevisionProposed))
    {
        revision(page, line.document());
    }
    let of_customers = month_end.customer_totals.iter();
    let has_several = |total: &&CreditTotal| {
        let first = lines.partition_point(|line| line.customer < total.customer);
        lines
            .get(first + 1)
            .is_some_and(|line| line.customer == total.customer)
    };
    page.table(
        "Credits due",
        [
            "customer",
            "issued earlier",
            "issued now",
            "draft",
            "held back",
            "revision proposed",
        ],
        of_customers
            .filter(has_several)
            .chain(&month_end.totals)
            .map(total_row),
    );
    suppliers(page, month_end);
    for note in &month_end.notes {
        page.heading(format!("Note: {note}"));
    }
}

fn result(document: &StatementDocument) -> &'static str {
    if document.cancels() {
        "cancelled"
    } else {
        document.statement().verdict()
    }
}

fn amounts<'a>(credits: impl IntoIterator<Item = &'a CreditAmount>) -> String {
    let texts: Vec<String> = credits.into_iter().map(CreditAmount::text).collect();
    texts.join(" and ")
}

fn row(line: &MonthEndLine, month: &str) -> [String; 8] {
    let (document, statement) = (line.document(), line.document().statement());
    let mut state = line.state.replace('_', " ");
    if let Some(number) = document.number() {
        state = format!(
            "no. {number}, {state}{}",
            if line.issued_now { " now" } else { "" }
        );
    }
    if !line.remark.is_empty() {
        state += &format!(" ({})", line.remark);
    }
    let is_due = line.counts_in(month) && !document.due.is_empty();
    [
        line.customer.clone(),
        statement.service.clone(),
        statement.period_text().replace(" 00:00", ""),
        result(document).to_owned(),
        or_dash(statement.availability_text(), |text| text),
        statement.credit().text(),
        or_dash(is_due.then_some(&document.due), amounts),
        state,
    ]
}

fn revision(page: &mut Page, document: &StatementDocument) {
    let Some(revision) = &document.revision else {
        return;
    };
    let statement = document.statement();
    let mut title = match document.number() {
        Some(number) => format!("Revision no. {number}"),
        None => "Proposed revision".to_owned(),
    };
    title += &format!(" of {}, {}", statement.service, statement.period_text());
    if !revision.supersedes.is_empty() {
        title += &format!(
            ", in place of {}",
            statement_numbers(&document.supersedes())
        );
    }
    if !revision.recuts.is_empty() {
        title += &format!(", for part of {}", statement_numbers(&revision.recuts));
    }
    let due = if document.due.is_empty() {
        "nothing".to_owned()
    } else {
        amounts(&document.due)
    };
    let differences = revision.differences.iter().map(|text| ("Difference", text));
    let causes = revision.causes.iter().map(|text| ("Cause", text));
    let rows = differences.chain(causes).chain([("Still due", &due)]);
    page.table(
        &title,
        ["", ""],
        rows.map(|(name, text)| [name.to_owned(), text.clone()]),
    );
}

fn total_row(total: &CreditTotal) -> [String; 6] {
    let money = |amount: f64| {
        or_dash((amount != 0.0).then_some(amount), |amount| {
            credit_text(amount, false, &total.currency)
        })
    };
    let customer = match (total.customer.as_str(), total.currency.as_str()) {
        ("", "") => "Total, with no currency".to_owned(),
        ("", currency) => format!("Total in {currency}"),
        (customer, _) => customer.to_owned(),
    };
    [
        customer,
        money(total.issued_earlier),
        money(total.issued_now),
        money(total.draft),
        money(total.held_back),
        money(total.revision_proposed),
    ]
}

fn suppliers(page: &mut Page, month_end: &MonthEnd) {
    let row = |statement: &Statement| {
        let doubt = if statement.figures().settled {
            ""
        } else {
            " (not settled)"
        };
        [
            statement.supplier.clone(),
            statement.service.clone(),
            statement.period_text().replace(" 00:00", ""),
            format!("{}{doubt}", statement.verdict()),
            statement.credit().text(),
        ]
    };
    let totals = month_end.supplier_totals.iter().map(|total| {
        [
            total.supplier.clone(),
            "total".to_owned(),
            String::new(),
            String::new(),
            amounts(&total.credit),
        ]
    });
    page.table(
        "Owed to us by suppliers",
        ["supplier", "service", "period", "result", "credit"],
        month_end.supplier_statements.iter().map(row).chain(totals),
    );
}

/// Writes a row for each line, whose statement is in the file at the same place in `files`. If money
/// is due in a second currency, that has a row of its own.
pub fn month_end_csv(month_end: &MonthEnd, files: &[String]) -> csv::Result<Vec<u8>> {
    let mut sheet = CsvSheet::new(COLUMNS)?;
    for (line, file) in month_end.lines.iter().zip(files) {
        let document = line.document();
        let identity = [
            ("month", month_end.month.clone()),
            ("customer", line.customer.clone()),
            ("service", document.statement().service.clone()),
            ("state", line.state.clone()),
            (
                "number",
                document
                    .number()
                    .map(|number| number.to_string())
                    .unwrap_or_default(),
            ),
            ("issued_now", line.issued_now.to_string()),
            ("file", file.clone()),
        ];
        let due = document
            .due
            .iter()
            .filter(|_| line.counts_in(&month_end.month));
        let (shares, money): (Vec<_>, Vec<_>) = due.partition(|credit| credit.is_share);
        let column = if document.issue.is_some() {
            "due"
        } else {
            "pending"
        };
        let mut money = money.into_iter().map(|credit| {
            [
                (column, credit.amount.to_string()),
                ("due_currency", credit.currency.clone()),
            ]
        });
        let mut cells = [&identity[..], &details(line)].concat();
        cells.push(("due_share", amounts(shares)));
        cells.extend(money.next().into_iter().flatten());
        sheet.write(&cells)?;
        for other_currency in money {
            sheet.write(&[&identity[..], &other_currency].concat())?;
        }
    }
    sheet.finish()
}

fn details(line: &MonthEndLine) -> Vec<(&'static str, String)> {
    let (document, statement) = (line.document(), line.document().statement());
    let period = statement.figures();
    let span = period.span.unwrap_or_default();
    let revision = document.revision.clone().unwrap_or_default();
    let supersedes: Vec<String> = document.supersedes().iter().map(u64::to_string).collect();
    vec![
        ("start", statement.local(span.start, "%FT%T%:z")),
        ("end", statement.local(span.end, "%FT%T%:z")),
        ("supersedes", supersedes.join(" ")),
        ("result", result(document).to_owned()),
        ("settled", period.settled.to_string()),
        ("target", statement.target.to_string()),
        (
            "availability",
            period
                .availability
                .map(|share| share.to_string())
                .unwrap_or_default(),
        ),
        ("counted_seconds", period.spent_seconds.to_string()),
        ("credit", period.credit.to_string()),
        ("credit_unit", statement.credit().unit().to_owned()),
        ("remark", line.remark.clone()),
        ("differences", revision.differences.join(" ")),
        ("causes", revision.causes.join(" ")),
    ]
}
