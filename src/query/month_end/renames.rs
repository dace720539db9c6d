//! Holds back what would credit one line twice, because its id was changed with no alias.

use std::collections::BTreeMap;

use super::Billing;
use super::calendar::billed_periods;
use super::overlap::Overlap;
use super::register::{Account, Register};
use crate::model::{ConditionIx, Span};
use crate::proto::StatementDocument;
use crate::query::error::Result;

pub struct Renames<'a> {
    billing: &'a Billing<'a>,
    register: &'a Register,
    /// For each account, the pairs of a former account and its likely successor that it is one of.
    pairs: BTreeMap<Account, Vec<(Account, ConditionIx)>>,
}

impl<'a> Renames<'a> {
    pub fn find(billing: &'a Billing<'a>, register: &'a Register) -> Result<Self> {
        let timeline = billing.history.timeline();
        let tracked = timeline.likely_renames().into_iter();
        let mut all: Vec<_> = tracked
            .map(|(old, new)| (Account::Tracked(old), new))
            .collect();
        // Of a service that no config has any longer, only the customer is known.
        for (account, records) in &register.accounts {
            let (Account::Gone(_), Some(last)) = (account, records.last()) else {
                continue;
            };
            let document = billing.document(last)?;
            let customer = document.statement().customer();
            let alike = ConditionIx::enumerate(timeline.services())
                .filter(|(_, service)| service.customer() == Some(customer));
            all.extend(alike.map(|(new, _)| (account.clone(), new)));
        }
        let mut pairs: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (old, new) in all {
            for account in [old.clone(), Account::Tracked(new)] {
                pairs.entry(account).or_default().push((old.clone(), new));
            }
        }
        Ok(Self {
            billing,
            register,
            pairs,
        })
    }

    /// Why `documents`, which are for the time of `overlap`, should wait.
    pub fn reason_to_hold(
        &self,
        account: &Account,
        overlap: &Overlap<'_>,
        documents: &[StatementDocument],
    ) -> Result<Option<String>> {
        let span = overlap.span;
        let is_draft = documents.iter().any(|document| document.revision.is_none());
        let cancels = documents.iter().any(StatementDocument::cancels);
        for (old, new) in self.pairs.get(account).into_iter().flatten() {
            let new = &Account::Tracked(*new);
            let is_held = if account == new {
                is_draft && (self.has_period(old, span) || self.has_issued(old, span)?)
            } else if cancels {
                // It would take back a credit that the new id has yet to give.
                self.has_period(new, span) && !self.has_issued(new, span)?
            } else {
                is_draft && self.has_issued(new, span)?
            };
            if is_held {
                let [old, new] = [old, new].map(|account| self.id(account));
                return Ok(Some(format!(
                    "{new} is like {old}, which has left the config, and both have a statement for this time; if they are one service, add {old} to the `aliases` of {new}"
                )));
            }
        }
        Ok(None)
    }

    fn has_period(&self, account: &Account, span: Span) -> bool {
        account.service().is_some_and(|service| {
            billed_periods(self.billing.history, service, span)
                .iter()
                .any(|period| period.span.overlaps(span) && period.sla.supplier.is_none())
        })
    }

    fn has_issued(&self, account: &Account, span: Span) -> Result<bool> {
        for record in self.register.standing(account) {
            if record.period.overlaps(span) && !self.billing.document(record)?.cancels() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn id<'b>(&'b self, account: &'b Account) -> &'b str {
        match account {
            Account::Tracked(service) => &self.billing.history.timeline().services()[*service].id,
            Account::Gone(id) => id,
        }
    }
}
