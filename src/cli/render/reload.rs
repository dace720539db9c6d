//! What a reload has changed, or would.

use super::{Page, counted, credit, duration, instant, or_dash};
use crate::proto::{NetworkChange, ReloadResponse, SlaPeriod, StatementChange};

/// The most rows that a table shows; `--json` has no such limit.
const MOST_ROWS: usize = 200;

pub fn reload(page: &mut Page, answer: &ReloadResponse, is_dry_run: bool) {
    let ReloadResponse {
        elements,
        services,
        changes,
        statements,
        notes,
    } = answer;
    let verb = if is_dry_run {
        "Nothing was reloaded. The config has"
    } else {
        "Reloaded:"
    };

    page.line(format!(
        "{verb} {} and {}.",
        counted(*elements as usize, "element"),
        counted(*services as usize, "service")
    ));
    if changes.is_empty() {
        page.line("No element, service or window differs.");
    }
    let title = |name: &str, total: usize| {
        if total > MOST_ROWS {
            format!("{name} (the first {MOST_ROWS} of {total}; --json gives all)")
        } else {
            name.to_owned()
        }
    };
    page.table(
        &title("Changes", changes.len()),
        ["kind", "id", "change", "since"],
        changes.iter().take(MOST_ROWS).map(change),
    );
    let moved = if is_dry_run {
        "Statements that would move"
    } else {
        "Statements that have moved"
    };
    let columns = [
        "service", "start", "end", "allowed", "counted", "result", "credit",
    ];
    page.table(
        &title(moved, statements.len()),
        columns,
        statements.iter().take(MOST_ROWS).map(statement),
    );
    if statements.is_empty() && !changes.is_empty() {
        page.heading("No statement moves.");
    }
    notes.iter().for_each(|note| page.heading(note));
}

fn change(change: &NetworkChange) -> [String; 4] {
    let since = if change.since.is_some() {
        instant(change.since)
    } else {
        "always".to_owned()
    };
    [
        change.kind.replace('_', " "),
        change.id.clone(),
        change.change.clone(),
        since,
    ]
}

fn statement(moved: &StatementChange) -> [String; 7] {
    let compare = |cell: fn(SlaPeriod) -> String| {
        let before = or_dash(moved.before, cell);
        let after = or_dash(moved.after, cell);
        if before == after {
            before
        } else if moved.before.is_none() {
            after
        } else {
            format!("{before} -> {after}")
        }
    };
    let start = moved
        .after
        .or(moved.before)
        .and_then(|period| period.span?.start);
    [
        match moved.before {
            Some(_) => moved.service.clone(),
            None => format!("{} (new)", moved.service),
        },
        instant(start),
        compare(|period| instant(period.span.and_then(|span| span.end))),
        compare(|period| duration(period.budget_seconds)),
        compare(|period| duration(period.spent_seconds)),
        compare(result),
        compare(|period| credit(period, period.credit)),
    ]
}

fn result(period: SlaPeriod) -> String {
    let verdict = if period.breached { "missed" } else { "met" };
    format!(
        "{verdict}{}",
        if period.settled { "" } else { ", not settled" }
    )
}
