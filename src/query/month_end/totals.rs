//! Adds up credits. Shares of a fee are never added, nor are different currencies.

use std::collections::BTreeMap;

use super::LineState;
use super::revision::difference;
use crate::proto::{CreditAmount, CreditTotal, MonthEndLine, Statement, SupplierTotal};

fn add(sum: &mut f64, credit: &CreditAmount) {
    *sum = difference(*sum, -credit.amount, &credit.currency);
}

/// One total for each currency and each name that `customer` gives.
pub fn credit_totals(
    lines: &[MonthEndLine],
    month: &str,
    customer: impl Fn(&MonthEndLine) -> &str,
) -> Vec<CreditTotal> {
    let mut totals: BTreeMap<(&str, &str), CreditTotal> = BTreeMap::new();
    for line in lines.iter().filter(|line| line.counts_in(month)) {
        for credit in line.document().due.iter().filter(|credit| !credit.is_share) {
            let total = totals
                .entry((customer(line), &credit.currency))
                .or_insert_with(|| CreditTotal {
                    customer: customer(line).to_owned(),
                    currency: credit.currency.clone(),
                    ..CreditTotal::default()
                });
            let sum = if line.issued_now {
                &mut total.issued_now
            } else if line.document().issue.is_some() {
                &mut total.issued_earlier
            } else if line.is(LineState::RevisionProposed) {
                &mut total.revision_proposed
            } else if line.is(LineState::HeldBack) {
                &mut total.held_back
            } else {
                &mut total.draft
            };
            add(sum, credit);
        }
    }
    totals.into_values().collect()
}

pub fn supplier_totals(statements: &[Statement]) -> Vec<SupplierTotal> {
    let mut sums: BTreeMap<(&str, &str), f64> = BTreeMap::new();
    for statement in statements.iter().filter(|statement| statement.closed) {
        let credit = statement.credit();
        if !credit.is_share && credit.amount != 0.0 {
            add(
                sums.entry((&statement.supplier, &statement.currency))
                    .or_default(),
                &credit,
            );
        }
    }
    let total = |((supplier, currency), amount): ((&str, &str), f64)| SupplierTotal {
        supplier: supplier.to_owned(),
        credit: Some(CreditAmount {
            amount,
            currency: currency.to_owned(),
            is_share: false,
        }),
    };
    sums.into_iter().map(total).collect()
}
