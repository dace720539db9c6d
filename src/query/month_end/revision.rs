//! Builds the revisions that take the place of issued statements, with the credit that is still due.

use crate::model::{Time, round_money};
use crate::proto::{
    CreditAmount, SlaPeriod, Statement, StatementDocument, StatementRevision, SupersededStatement,
};

/// A statement that supersedes none, so that all its credit is due.
pub fn draft(mut statement: Statement, issuer: &[String]) -> StatementDocument {
    // What is frozen and sent says nothing of other customers, or of an operator's commands.
    for doubt in &mut statement.doubts {
        doubt.services.clear();
        doubt.advice.clear();
        doubt.command.clear();
    }
    StatementDocument {
        due: due(&statement, &[]),
        statement: Some(statement),
        issuer: issuer.to_vec(),
        issue: None,
        revision: None,
    }
}

/// One revision for each of today's statements, or one that cancels if there are none. Each issued
/// statement is set off against just one of them: the first that shares time with it.
pub fn revisions(
    issued: &[StatementDocument],
    mut today: Vec<Statement>,
    explained: &StatementRevision,
    issuer: &[String],
    now: Time,
) -> Vec<StatementDocument> {
    let cancels = today.is_empty();
    if cancels {
        today.extend(issued.first().map(|old| cancellation(old.statement(), now)));
    }
    let mut superseded: Vec<Vec<&StatementDocument>> = vec![Vec::new(); today.len()];
    for old in issued {
        let shares_time = |new: &Statement| new.span().overlaps(old.statement().span());
        superseded[today.iter().position(shares_time).unwrap_or(0)].push(old);
    }
    let earlier = issued
        .iter()
        .filter_map(|old| Some(old.revision.as_ref()?.count));
    let count = earlier.max().unwrap_or(0).saturating_add(1);
    let revise = |(new, olds): (Statement, Vec<&StatementDocument>)| {
        let statements: Vec<&Statement> = olds.iter().map(|old| old.statement()).collect();
        let spent_before: f64 = statements
            .iter()
            .map(|old| old.figures().spent_seconds)
            .sum();
        let supersedes = olds.iter().map(|old| SupersededStatement {
            number: old.number().unwrap_or_default(),
            credit: Some(old.statement().credit()),
        });
        let recuts = issued
            .iter()
            .filter(|old| old.statement().span().overlaps(new.span()))
            .filter_map(StatementDocument::number)
            .filter(|&number| olds.iter().all(|old| old.number() != Some(number)));
        StatementDocument {
            due: due(&new, &statements),
            revision: Some(StatementRevision {
                count,
                supersedes: supersedes.collect(),
                recuts: recuts.collect(),
                cancels,
                downtime_change_seconds: new.figures().spent_seconds - spent_before,
                ..explained.clone()
            }),
            ..draft(new, issuer)
        }
    };
    today.into_iter().zip(superseded).map(revise).collect()
}

fn cancellation(old: &Statement, now: Time) -> Statement {
    Statement {
        service: old.service.clone(),
        labels: old.labels.clone(),
        timezone: old.timezone.clone(),
        currency: old.currency.clone(),
        closed: true,
        as_of: Some(now.into()),
        period: Some(SlaPeriod {
            span: old.figures().span,
            settled: true,
            credit_is_share: old.figures().credit_is_share,
            ..SlaPeriod::default()
        }),
        ..Statement::default()
    }
}

/// The credit of `new` less those of `olds`, by unit, without the amounts that are zero.
fn due(new: &Statement, olds: &[&Statement]) -> Vec<CreditAmount> {
    // Shares are of one fee only if they are of one period. A share is never set off against money:
    // it was in no total, so the money would then be in none either.
    let is_same_period = matches!(olds, [old] if old.span() == new.span());
    let mut due = vec![new.credit()];
    for old in olds {
        let credit = old.credit();
        let can_be_set_off = is_same_period || !credit.is_share;
        match due
            .iter_mut()
            .find(|sum| can_be_set_off && sum.has_unit_of(&credit))
        {
            Some(sum) => sum.amount = difference(sum.amount, credit.amount, &sum.currency),
            None => due.push(CreditAmount {
                amount: -credit.amount,
                ..credit
            }),
        }
    }
    due.retain(|credit| credit.amount != 0.0);
    due
}

/// Subtracting close amounts magnifies the noise of floating point, so that is rounded off first.
pub fn difference(a: f64, b: f64, currency: &str) -> f64 {
    round_money(((a - b) * 1e6).round() / 1e6, currency)
}
