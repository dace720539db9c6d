//! Finds what a month's end consists of: drafts, issued statements and proposed revisions.

use std::collections::{BTreeMap, BTreeSet};

use super::Billing;
use super::calendar::{Month, billed_periods};
use super::causes::CauseFinder;
use super::differences::differences;
use super::line::{Hold, LineState};
use super::overlap::{Overlap, overlaps};
use super::register::{Account, Register};
use super::renames::Renames;
use super::revision::{draft, revisions};
use crate::model::{ConditionIx, IssueRecord, Span};
use crate::proto::{MonthEndLine, Statement, StatementDocument, StatementRevision};
use crate::query::error::Result;
use crate::query::statements::statements_of;
use crate::sla::SlaPeriod;

/// Every period that was ever issued is worked out again, so this many are done at a time.
const OVERLAPS_AT_A_TIME: usize = 5000;

#[derive(Default)]
pub struct Survey {
    /// The drafts and the proposed revisions, in the order in which they would be numbered.
    pub unissued: Vec<Unissued>,
    pub issued: Vec<MonthEndLine>,
    pub suppliers: Vec<Statement>,
    /// By earlier month, the services that have a period in it which was never issued.
    pub left_behind: BTreeMap<Month, Vec<String>>,
}

pub struct Unissued {
    pub document: StatementDocument,
    pub hold: Option<Hold>,
}

impl Unissued {
    pub fn into_line(self) -> MonthEndLine {
        let state = match (&self.document.revision, &self.hold) {
            (Some(_), _) => LineState::RevisionProposed,
            (None, Some(Hold::NotClosed(_))) => LineState::NotClosed,
            (None, Some(Hold::UnlessForced(_))) => LineState::HeldBack,
            (None, None) => LineState::Draft,
        };
        let remark = self.hold.as_ref().map_or("", Hold::reason).to_owned();
        MonthEndLine::new(self.document, state, remark)
    }
}

/// The order of a summary: by customer, service and time, with a revision after what it revises.
pub fn order(document: &StatementDocument) -> (String, String, Span, u64) {
    let statement = document.statement();
    let number = document.number().unwrap_or(u64::MAX);
    (
        statement.customer().to_owned(),
        statement.service.clone(),
        statement.span(),
        number,
    )
}

impl Billing<'_> {
    pub(super) fn survey(
        &self,
        month: Month,
        accounts: &[Account],
        register: &Register,
    ) -> Result<Survey> {
        let mut survey = Survey::default();
        let month_name = month.to_string();
        let mut listed: BTreeMap<u64, &IssueRecord> = BTreeMap::new();
        for record in accounts.iter().flat_map(|account| register.of(account)) {
            listed.extend((record.month == month_name).then_some((record.number, record)));
        }
        let mut wanted = self.overlaps_to_check(month, accounts, register, &mut survey.left_behind);
        wanted.sort_by_key(|(_, overlap)| overlap.span.end);

        let mut finder = CauseFinder::new(self)?;
        let renames = Renames::find(self, register)?;
        let mut revised = BTreeSet::new();
        for chunk in wanted.chunks(OVERLAPS_AT_A_TIME) {
            let mut statements = self.statements_of(chunk)?;
            for (account, overlap) in chunk {
                let take =
                    |period: &SlaPeriod<'_>| statements.remove(&(account.service()?, period.span));
                let (today, suppliers): (Vec<_>, Vec<_>) = overlap
                    .periods
                    .iter()
                    .filter_map(take)
                    .partition(|statement| statement.supplier.is_empty());
                let ends_in_month = |span: Span| {
                    let mut periods = overlap.periods.iter();
                    periods.any(|period| period.span == span && Month::ending(period) == month)
                };
                survey.suppliers.extend(
                    suppliers
                        .into_iter()
                        .filter(|statement| ends_in_month(statement.span())),
                );
                if today
                    .iter()
                    .any(|statement| ends_in_month(statement.span()))
                {
                    listed.extend(overlap.issued.iter().map(|&record| (record.number, record)));
                }
                let mut hold = Hold::of(&today);
                let documents = self.to_be_issued(overlap, today, &mut finder)?;
                let renamed = renames.reason_to_hold(account, overlap, &documents)?;
                let restored =
                    finder.restore_behind(overlap.issued.iter().map(|record| record.number));
                for reason in renamed.into_iter().chain(restored) {
                    hold = Some(Hold::with(hold, reason));
                }
                revised.extend(documents.iter().flat_map(StatementDocument::supersedes));
                let unissued = |document| Unissued {
                    document,
                    hold: hold.clone(),
                };
                survey.unissued.extend(documents.into_iter().map(unissued));
            }
        }
        survey
            .unissued
            .sort_by_cached_key(|unissued| order(&unissued.document));
        survey.suppliers.sort_by_cached_key(|statement| {
            (
                statement.supplier.clone(),
                statement.service.clone(),
                statement.span(),
            )
        });
        for record in listed.into_values() {
            let mut remarks = Vec::new();
            let successor = register.superseded_by.get(&record.number);
            remarks.extend(successor.map(|number| format!("by no. {number}")));
            remarks.extend(
                revised
                    .contains(&record.number)
                    .then(|| "a revision is proposed".to_owned()),
            );
            remarks.extend(
                (record.month != month_name).then(|| format!("in the totals of {}", record.month)),
            );
            let state = successor.map_or(LineState::Issued, |_| LineState::Superseded);
            survey.issued.push(MonthEndLine::new(
                self.document(record)?,
                state,
                remarks.join("; "),
            ));
        }
        Ok(survey)
    }

    /// The periods that end in `month`, and all that has been issued up to it.
    fn overlaps_to_check<'a>(
        &'a self,
        month: Month,
        accounts: &'a [Account],
        register: &'a Register,
        left_behind: &mut BTreeMap<Month, Vec<String>>,
    ) -> Vec<(&'a Account, Overlap<'a>)> {
        // Until something has been issued, no earlier month has been left behind.
        let has_issued = register.last_number > 0;
        let so_far = month
            .span_anywhere()
            .hull(has_issued.then(|| self.history.ledger.history()));
        let so_far = Span::new(so_far.start, month.span_anywhere().end);
        let month_name = month.to_string();
        let mut wanted = Vec::new();
        for account in accounts {
            let service = account.service();
            let range = register
                .standing(account)
                .fold(so_far, |range, record| range.hull(Some(record.period)));
            let periods = service.map(|service| billed_periods(self.history, service, range));
            for overlap in overlaps(periods.unwrap_or_default(), register.standing(account)) {
                let first = overlap.periods.first();
                let ends = first.map(Month::ending);
                let is_wanted = if overlap.issued.is_empty() {
                    ends == Some(month)
                } else {
                    ends.is_some_and(|ends| ends <= month)
                        || overlap
                            .issued
                            .iter()
                            .any(|record| record.month <= month_name)
                };
                if is_wanted {
                    wanted.push((account, overlap));
                } else if let (Some(service), Some(period), Some(ends)) = (service, first, ends)
                    && has_issued
                    && ends < month
                    && period.sla.supplier.is_none()
                {
                    let id = self.history.timeline().services()[service].id.to_string();
                    let ids = left_behind.entry(ends).or_default();
                    ids.extend((ids.last() != Some(&id)).then_some(id));
                }
            }
        }
        wanted
    }

    fn statements_of(
        &self,
        overlaps: &[(&Account, Overlap<'_>)],
    ) -> Result<BTreeMap<(ConditionIx, Span), Statement>> {
        let mut periods = Vec::new();
        for (account, overlap) in overlaps {
            periods.extend(
                overlap
                    .periods
                    .iter()
                    .filter_map(|&period| Some((account.service()?, period))),
            );
        }
        periods.sort_by_key(|&(service, _)| service);
        statements_of(self.history, periods)
    }

    /// Drafts if nothing has been issued for this time, and revisions if what was issued differs.
    fn to_be_issued(
        &self,
        overlap: &Overlap<'_>,
        today: Vec<Statement>,
        finder: &mut CauseFinder<'_>,
    ) -> Result<Vec<StatementDocument>> {
        let issuer = &self.config.issuer;
        if overlap.issued.is_empty() {
            return Ok(today
                .into_iter()
                .map(|statement| draft(statement, issuer))
                .collect());
        }
        let issued = overlap.issued.iter().map(|record| self.document(record));
        let issued = issued.collect::<Result<Vec<_>>>()?;
        let differences = differences(&issued, &today);
        if differences.is_empty() {
            return Ok(Vec::new());
        }
        let explained = StatementRevision {
            differences,
            causes: finder.causes(&issued, &today, overlap.span)?,
            ..StatementRevision::default()
        };
        Ok(revisions(
            &issued,
            today,
            &explained,
            issuer,
            self.history.now(),
        ))
    }
}
