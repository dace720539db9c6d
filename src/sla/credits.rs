//! What an SLA can be expected to cost in a year, from how often and how long its service fails.
//!
//! Outages are taken as Poisson with lognormal lengths, and a sum of them as lognormal with the
//! same mean and variance. That is rough, but smooth and quick, which comparing many upgrades
//! needs. The forecast of the running period does not use it.

use super::service_hours;
use crate::estimate::{LogNormal, Repairs, USUAL_SIGMA};
use crate::model::{Agreement, HOURS_PER_YEAR, Time};

/// Above this mean number of outages, the sum over counts is replaced by one lognormal whose
/// variance includes that of the count.
const MANY_OUTAGES: f64 = 50.0;

pub fn credit_per_year(sla: &Agreement, now: Time, outages_per_year: f64, mean_hours: f64) -> f64 {
    if sla.credits.is_empty() || outages_per_year <= 0.0 || mean_hours <= 0.0 {
        return 0.0;
    }
    let period = sla.period_at(now);
    let hours = service_hours(sla, period).length().hours();
    let (mut expected, mut previous_credit) = (0.0, 0.0);
    for tier in &sla.credits {
        let chance = chance_of_more(
            hours * tier.allowance.get(),
            outages_per_year * hours / HOURS_PER_YEAR,
            mean_hours,
        );
        expected += (tier.credit - previous_credit) * chance;
        previous_credit = tier.credit;
    }
    expected * HOURS_PER_YEAR / period.length().hours()
}

/// The credits that one more outage can still cost a service in a period.
pub struct CreditExposure {
    /// For each tier: the hours down that reach it, and what it adds to the credit, times the
    /// chance that the outage counts and that others do not reach the tier anyway.
    tiers: Vec<(f64, f64)>,
}

impl CreditExposure {
    pub fn new(sla: &Agreement, now: Time, outages_per_year: f64, mean_hours: f64) -> Self {
        let period = sla.period_at(now);
        let hours = service_hours(sla, period).length().hours();
        let (mut tiers, mut previous_credit) = (Vec::new(), 0.0);
        for tier in &sla.credits {
            let budget = hours * tier.allowance.get();
            let anyway = if outages_per_year > 0.0 && mean_hours > 0.0 {
                chance_of_more(
                    budget,
                    outages_per_year * hours / HOURS_PER_YEAR,
                    mean_hours,
                )
            } else {
                0.0
            };
            let chance = (1.0 - anyway) * hours / period.length().hours();
            tiers.push((budget, (tier.credit - previous_credit) * chance));
            previous_credit = tier.credit;
        }
        Self { tiers }
    }

    /// The expected credit for one outage whose length is one of `repairs`.
    pub fn of_an_outage(&self, repairs: &Repairs) -> f64 {
        self.tiers
            .iter()
            .map(|&(budget, credit)| credit * repairs.survival(budget))
            .sum()
    }
}

/// The chance that a Poisson number of outages, `count` on average, last more than `budget` hours
/// together.
fn chance_of_more(budget: f64, count: f64, mean_hours: f64) -> f64 {
    let squared_variation = USUAL_SIGMA.powi(2).exp_m1();
    let chance_over_budget = |outages: f64, squared_variation: f64| {
        let variance = (squared_variation / outages).ln_1p();
        LogNormal::with_mean(outages * mean_hours, variance.sqrt()).survival(budget)
    };
    if count > MANY_OUTAGES {
        return chance_over_budget(count, 1.0 + squared_variation);
    }
    let mut chance = (-count).exp();
    let terms = (1..=(3.0 * MANY_OUTAGES) as u32)
        .map(f64::from)
        .map(|outages| {
            chance *= count / outages;
            chance * chance_over_budget(outages, squared_variation)
        });
    terms.take(10 + 3 * count as usize).sum()
}
