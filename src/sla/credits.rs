//! What an SLA can be expected to cost in a year, from how often and how long its service fails.
//!
//! Outages are taken as Poisson with lognormal lengths, and a sum of them as lognormal with the
//! same mean and variance. That is rough, but smooth and quick, which comparing many upgrades
//! needs. The forecast of the running period does not use it.

use super::service_hours;
use crate::estimate::{LogNormal, Repairs, USUAL_SIGMA};
use crate::model::{Agreement, Amount, Credits, HOURS_PER_YEAR, Time};

/// Above this mean number of outages, the sum over counts is replaced by one lognormal whose
/// variance includes that of the count.
const MANY_OUTAGES: f64 = 50.0;

/// How much more each tier costs us than the one before, up to the cap. A supplier's credits are no
/// cost, and a share of a fee that is not known is no sum of money.
fn steps(sla: &Agreement, credits: impl Iterator<Item = Amount>) -> impl Iterator<Item = f64> {
    let Credits { fee, cap, .. } = sla.credits;
    let is_a_cost = sla.supplier.is_none() && !sla.credits.lacks_fee();
    let cap = cap.map_or(f64::INFINITY, |cap| cap.value(fee));
    let mut previous = 0.0;
    credits.filter(move |_| is_a_cost).map(move |credit| {
        let credit = credit.value(fee).min(cap);
        credit - std::mem::replace(&mut previous, credit)
    })
}

/// For each tier of availability: the hours down that reach it, and what it adds to the credit.
fn availability_steps(sla: &Agreement, hours: f64) -> impl Iterator<Item = (f64, f64)> {
    let tiers = sla.credits.tiers.iter();
    let budgets = tiers
        .clone()
        .map(move |tier| (hours * tier.allowance.get()).max(sla.min_outage.hours()));
    budgets.zip(steps(sla, tiers.map(|tier| tier.credit)))
}

/// The same for the tiers of repair time.
fn repair_steps(sla: &Agreement) -> impl Iterator<Item = (f64, f64)> {
    let tiers = sla.credits.repair_tiers.iter();
    let limits = tiers.clone().map(|tier| tier.limit.hours());
    limits.zip(steps(sla, tiers.map(|tier| tier.credit)))
}

pub fn credit_per_year(sla: &Agreement, now: Time, outages_per_year: f64, mean_hours: f64) -> f64 {
    if sla.credits.amounts().next().is_none() || outages_per_year <= 0.0 || mean_hours <= 0.0 {
        return 0.0;
    }
    let period = sla.period_at(now);
    let hours = service_hours(sla, period).length().hours();
    let outages = outages_per_year * hours / HOURS_PER_YEAR;
    let for_availability = availability_steps(sla, hours)
        .map(|(budget, credit)| credit * chance_of_more(budget, outages, mean_hours));
    let lengths = LogNormal::with_mean(mean_hours, USUAL_SIGMA);
    let for_repairs =
        repair_steps(sla).map(|(limit, credit)| credit * outages * lengths.survival(limit));
    let expected = for_availability
        .chain(for_repairs)
        .fold(0.0, |sum, credit| sum + credit);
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
        let in_hours = hours / period.length().hours();
        let mut tiers = Vec::new();
        for (budget, credit) in availability_steps(sla, hours) {
            let anyway = if outages_per_year > 0.0 && mean_hours > 0.0 {
                chance_of_more(
                    budget,
                    outages_per_year * hours / HOURS_PER_YEAR,
                    mean_hours,
                )
            } else {
                0.0
            };
            tiers.push((budget, credit * (1.0 - anyway) * in_hours));
        }
        tiers.extend(repair_steps(sla).map(|(limit, credit)| (limit, credit * in_hours)));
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
