//! How today's statements differ from those that were issued for the same time.
//!
//! Only figures and times count. Names, labels, reasons, root causes and the sentences of the terms
//! are wording, and make no difference by themselves.

use crate::model::credit_text;
use crate::proto::{CreditAmount, ServiceOutage, Statement, StatementDocument};
use crate::query::statement_text::{exact_duration, minutes};

/// Statements give times to the second, so less than this is no difference.
const TOLERANCE_SECONDS: f64 = 0.5;

/// Returns a sentence for each difference, or none if the issued statements still hold.
pub fn differences(issued: &[StatementDocument], today: &[Statement]) -> Vec<String> {
    let before: Vec<&Statement> = issued
        .iter()
        .filter(|document| !document.cancels())
        .map(StatementDocument::statement)
        .collect();
    let now: Vec<&Statement> = today.iter().collect();
    let mut sentences = match (&before[..], &now[..]) {
        ([], []) => return Vec::new(),
        (_, []) => return vec!["The service had no SLA in this period.".to_owned()],
        ([old], [new]) if issued.len() == 1 => of_one_period(old, new),
        _ => of_recut_periods(&before, &now),
    };
    sentences.extend(of_outages(&before, &now));
    if let ([old], [new], false) = (&before[..], &now[..], sentences.is_empty()) {
        let dropped = old.terms.iter().filter(|term| !new.terms.contains(term));
        sentences.extend(dropped.map(|term| format!("Former term: {term}")));
        let added = new.terms.iter().filter(|term| !old.terms.contains(term));
        sentences.extend(added.map(|term| format!("New term: {term}")));
    }
    sentences
}

fn change(name: &str, before: &str, now: &str) -> String {
    format!("{name}: was {before}, now {now}.")
}

fn is_apart(a_seconds: f64, b_seconds: f64) -> bool {
    (a_seconds - b_seconds).abs() >= TOLERANCE_SECONDS
}

fn of_one_period(old: &Statement, new: &Statement) -> Vec<String> {
    let (was, is) = (old.figures(), new.figures());
    let result = |statement: &Statement| {
        let period = statement.figures();
        (
            period.breached,
            period.settled,
            period.availability.is_some(),
        )
    };
    let mut sentences = Vec::new();
    let mut note = |differs: bool, name: &str, text: &dyn Fn(&Statement) -> String| {
        sentences.extend(differs.then(|| change(name, &text(old), &text(new))));
    };
    note(old.span() != new.span(), "Period", &Statement::period_text);
    note(
        is_apart(old.target * 1e12, new.target * 1e12),
        "Target",
        &|statement| credit_text(statement.target, true, ""),
    );
    note(result(old) != result(new), "Result", &|statement| {
        let doubt = if statement.figures().settled {
            ""
        } else {
            " (not settled)"
        };
        format!("{}{doubt}", statement.verdict())
    });
    note(
        is_apart(was.budget_seconds, is.budget_seconds),
        "Downtime allowed",
        &|statement| minutes(statement.figures().budget_seconds),
    );
    note(
        is_apart(was.spent_seconds, is.spent_seconds),
        "Downtime counted",
        &|statement| minutes(statement.figures().spent_seconds),
    );
    note(
        was.slow_repairs != is.slow_repairs,
        "Outages repaired too slowly",
        &|statement| statement.figures().slow_repairs.to_string(),
    );
    note(
        was.chronic_at != is.chronic_at,
        "Chronic-outage clause",
        &|statement| match statement.figures().chronic_at {
            None => "not applying".to_owned(),
            reached => format!("applying from {}", statement.local(reached, "%F %T")),
        },
    );
    let is_fee_changed = was.fee.zip(is.fee).is_some_and(|(was, is)| was != is);
    note(is_fee_changed, "Fee", &|statement| {
        credit_text(
            statement.figures().fee.unwrap_or_default(),
            false,
            &statement.currency,
        )
    });
    note(
        !is_same_credit(&old.credit(), &new.credit()),
        "Credit",
        &|statement| statement.credit().text(),
    );
    sentences
}

fn is_same_credit(a: &CreditAmount, b: &CreditAmount) -> bool {
    a.amount == b.amount && (a.amount == 0.0 || a.has_unit_of(b))
}

fn of_recut_periods(before: &[&Statement], now: &[&Statement]) -> Vec<String> {
    let describe = |lead: &str, statement: &Statement| {
        format!(
            "{lead} {}: {}, with {} counted and a credit of {}.",
            statement.period_text(),
            statement.verdict(),
            minutes(statement.figures().spent_seconds),
            statement.credit().text()
        )
    };
    let before = before.iter().map(|old| describe("Former period", old));
    before
        .chain(now.iter().map(|new| describe("New period", new)))
        .collect()
}

/// The outages of `these` that `those` do not have with the same times and the same count.
pub fn outages_not_in<'a>(
    these: &[&'a Statement],
    those: &[&Statement],
) -> Vec<(&'a Statement, &'a ServiceOutage)> {
    let is_same = |a: &ServiceOutage, b: &ServiceOutage| {
        !is_apart(a.span().start.seconds(), b.span().start.seconds())
            && !is_apart(a.downtime_seconds, b.downtime_seconds)
            && !is_apart(a.counted_seconds, b.counted_seconds)
            && a.slow_repair == b.slow_repair
    };
    let others: Vec<&ServiceOutage> = those.iter().flat_map(|other| &other.outages).collect();
    let is_among_others = |outage: &ServiceOutage| {
        let earliest = outage.span().start.seconds() - TOLERANCE_SECONDS;
        let first = others.partition_point(|other| other.span().start.seconds() < earliest);
        others[first..]
            .iter()
            .take(2)
            .any(|other| is_same(outage, other))
    };
    these
        .iter()
        .flat_map(|&statement| {
            statement
                .outages
                .iter()
                .map(move |outage| (statement, outage))
        })
        .filter(|(_, outage)| !is_among_others(outage))
        .collect()
}

fn of_outages(before: &[&Statement], now: &[&Statement]) -> Vec<String> {
    let describe = |&(statement, outage): &(&Statement, &ServiceOutage)| {
        format!(
            "{} from {}, with {} counted",
            exact_duration(outage.downtime_seconds),
            statement.local(outage.start, "%F %T"),
            exact_duration(outage.counted_seconds)
        )
    };
    let mut added = outages_not_in(now, before);
    let mut sentences = Vec::new();
    for old in outages_not_in(before, now) {
        let successor = added
            .iter()
            .position(|(_, new)| new.span().overlaps(old.1.span()));
        sentences.push(match successor.map(|index| added.remove(index)) {
            Some(new) => format!(
                "Outage changed: was {}; now {}.",
                describe(&old),
                describe(&new)
            ),
            None => format!("Outage removed: {}.", describe(&old)),
        });
    }
    sentences.extend(
        added
            .iter()
            .map(|new| format!("Outage added: {}.", describe(new))),
    );
    sentences
}
