//! What the operator should know beside the lines of a month's end.

use std::collections::BTreeMap;

use super::register::Account;
use super::{Billing, Month};
use crate::model::ConditionIx;
use crate::proto::MonthEndLine;
use crate::query::format::{counted, first_few};
use crate::query::notes::operator_notes;

const MOST_NAMED: usize = 8;

impl Billing<'_> {
    pub(super) fn notes(
        &self,
        month: Month,
        accounts: &[Account],
        lines: &[MonthEndLine],
    ) -> Vec<String> {
        let services: Vec<ConditionIx> = accounts.iter().filter_map(Account::service).collect();
        let range = month.span(&self.history.policy().timezone);
        let mut notes = operator_notes(self.history, &services, range);
        let documents = || lines.iter().map(MonthEndLine::document);
        let shares = documents()
            .filter(|document| document.statement().credit().is_share)
            .filter(|document| document.due.iter().any(|credit| credit.is_share))
            .count();
        if shares > 0 {
            notes.push(format!(
                "The totals leave out {} whose credit is a share of a fee that its SLA does not give. Give the SLA a `fee`.",
                counted(shares, "statement")
            ));
        }
        let priced: Vec<String> = documents()
            .filter(|document| document.turns_share_into_money())
            .map(|document| document.statement().service.clone())
            .collect();
        if !priced.is_empty() {
            notes.push(format!(
                "These services have a revision that gives as money what was issued as a share of the fee: {}. All that money is due, and the share is taken back. If you have paid the share, deduct it.",
                first_few(&priced, MOST_NAMED)
            ));
        }
        if self.config.issuer.is_empty() && documents().any(|document| document.issue.is_none()) {
            notes.push(
                "The statements do not say whom they are from. Give the config an `issuer`."
                    .to_owned(),
            );
        }
        notes
    }
}

/// Names the earlier months that have periods which were never issued. Those before `first_issued`
/// may be years of imported logs, so they share one note.
pub fn left_behind(
    mut services: BTreeMap<Month, Vec<String>>,
    first_issued: Option<Month>,
) -> Vec<String> {
    let since_first = first_issued.map(|first| services.split_off(&first));
    let mut notes = Vec::new();
    if let Some((first, last)) = services.keys().next().zip(services.keys().next_back()) {
        let months = if first == last {
            first.to_string()
        } else {
            format!("{first} to {last}")
        };
        notes.push(format!(
            "The periods of {months}, before the first month that was issued, have no statements. If they were not credited in another way, see `ninesd month-end {first}`."
        ));
    }
    notes.extend(since_first.into_iter().flatten().map(|(month, services)| {
        let services = first_few(&services, MOST_NAMED);
        format!("These services have periods of {month} that have not been issued: {services}. See `ninesd month-end {month}`.")
    }));
    notes
}
