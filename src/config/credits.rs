//! The keys of an `sla` table that say what a miss costs.

use super::value::{Record, Result, Value};
use crate::model::{Amount, CreditTier, Credits, RepairTier, TimeDelta};

pub fn read(sla: Record<'_>) -> Result<Credits> {
    let mut credits = Credits {
        cap: sla.read("credit_cap", amount)?,
        fee: sla.read("fee", fee)?,
        prorates_fee: sla.read("prorate_fee", Value::flag)?.unwrap_or(false),
        currency: sla.read("currency", currency)?,
        ..Credits::default()
    };
    for value in sla.each("credits") {
        let tier = value.record(&[&["below", "repair_over", "credit"]])?;
        let credit = amount(tier.require("credit")?)?;
        match tier.one_of(&["below", "repair_over"])? {
            Some(limit) if &*limit.key == "repair_over" => credits.repair_tiers.push(RepairTier {
                limit: limit.duration(TimeDelta::SECOND)?,
                credit,
            }),
            _ => credits.tiers.push(CreditTier {
                allowance: tier.require("below")?.complement()?,
                credit,
            }),
        }
    }
    credits
        .tiers
        .sort_by(|a, b| a.allowance.get().total_cmp(&b.allowance.get()));
    credits.repair_tiers.sort_by_key(|tier| tier.limit);

    // Tiers of availability exclude each other, so only a cap or a repair tier brings two together.
    let combines = credits.cap.is_some() || !credits.repair_tiers.is_empty();
    let amounts = || credits.amounts().chain(credits.cap);
    let is_mixed = amounts().any(Amount::is_share) && !amounts().all(Amount::is_share);
    if credits.fee.is_none() && combines && is_mixed {
        return Err(sla.value.error(
            "\"fee\" is missing; it is needed where percentages and sums of money are added or compared",
        ));
    }
    Ok(credits)
}

fn is_percentage(value: &Value) -> Result<bool> {
    Ok(value.text()?.contains('%'))
}

fn amount(value: &Value) -> Result<Amount> {
    let number = value.non_negative()?;
    Ok(if is_percentage(value)? {
        Amount::Share(number)
    } else {
        Amount::Money(number)
    })
}

fn fee(value: &Value) -> Result<f64> {
    if is_percentage(value)? {
        return Err(value.error("expected a sum of money, not a percentage"));
    }
    value.non_negative()
}

fn currency(value: &Value) -> Result<String> {
    let code = value.text()?.trim();
    if code.len() == 3 && code.bytes().all(|letter| letter.is_ascii_alphabetic()) {
        Ok(code.to_ascii_uppercase())
    } else {
        Err(value.error(format!(
            "{code:?} is not a currency code such as EUR or USD"
        )))
    }
}
