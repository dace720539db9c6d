//! Adds claims up by supplier and month.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::model::round_money;
use crate::proto::{self, Statement};

/// The claims on one supplier for one month.
#[derive(Serialize)]
pub struct SupplierMonth {
    pub supplier: String,
    pub month: String,
    /// One for each currency. Shares of fees are not added up.
    pub totals: Vec<ClaimTotal>,
    pub claims: Vec<proto::Claim>,
}

#[derive(Serialize)]
pub struct ClaimTotal {
    pub currency: String,
    pub credit: f64,
    pub credit_low: f64,
    pub credit_high: f64,
    /// Whether every period in it is closed and settled.
    pub settled: bool,
}

/// Groups claims that are in the order in which [`super::list_claims`] gives them.
pub fn by_supplier_and_month(claims: &[proto::Claim]) -> Vec<SupplierMonth> {
    let key = |claim: &proto::Claim| {
        (
            claim.statement().supplier.to_lowercase(),
            claim.month.clone(),
        )
    };
    let group = |claims: &[proto::Claim]| SupplierMonth {
        supplier: claims[0].statement().supplier.clone(),
        month: claims[0].month.clone(),
        totals: totals(claims),
        claims: claims.to_vec(),
    };
    claims
        .chunk_by(|a, b| key(a) == key(b))
        .map(group)
        .collect()
}

fn totals(claims: &[proto::Claim]) -> Vec<ClaimTotal> {
    let mut by_currency: BTreeMap<&str, Vec<&Statement>> = BTreeMap::new();
    for statement in claims.iter().map(proto::Claim::statement) {
        if !statement.figures().credit_is_share {
            let same = by_currency.entry(&statement.currency).or_default();
            same.push(statement);
        }
    }
    let total = |(currency, statements): (&str, Vec<&Statement>)| {
        let sum = |amount: fn(proto::SlaPeriod) -> f64| {
            let amounts = statements.iter().map(|each| amount(each.figures()));
            round_money(amounts.sum(), currency)
        };
        ClaimTotal {
            currency: currency.to_owned(),
            credit: sum(|period| period.credit),
            credit_low: sum(|period| period.credit_low),
            credit_high: sum(|period| period.credit_high),
            settled: (statements.iter()).all(|each| each.closed && each.figures().settled),
        }
    };
    by_currency.into_iter().map(total).collect()
}
