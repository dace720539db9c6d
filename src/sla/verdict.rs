//! Holds one period's counted downtime against the terms: which are missed, and what is owed.

use std::collections::VecDeque;

use super::count::{Count, Excuse};
use super::{SlaPeriod, service_hours};
use crate::model::{
    Agreement, Amount, ChronicClause, Divisor, Span, Spans, Time, TimeDelta, round_money,
};

/// The terms of one period.
#[derive(Clone, Copy)]
pub struct PeriodTerms<'a> {
    pub sla: &'a Agreement,
    pub sums: PeriodSums,
}

/// What the terms come to for one period's length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PeriodSums {
    /// The service hours of the whole period.
    pub hours: TimeDelta,
    pub fee: Option<f64>,
    uncut_fee: Option<f64>,
    credit_cap: Option<f64>,
}

/// The sums over a period's outages. Later outages can be added to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    pub spent: TimeDelta,
    /// The excused downtime in service hours, which some SLAs take out of the divisor.
    excused: TimeDelta,
    slow_repairs: u32,
    first_slow_repair: Option<Time>,
    repair_credit: f64,
    /// When each of the latest outages became one that the chronic clause counts.
    chronic_outages: VecDeque<Time>,
    chronic_at: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    pub spent: TimeDelta,
    /// The time that availability is a share of.
    pub divisor: TimeDelta,
    pub budget: TimeDelta,
    /// How many outages passed the repair time in the period, and when the first did.
    pub slow_repairs: u32,
    pub first_slow_repair: Option<Time>,
    /// When the chronic clause was first met in the period.
    pub chronic_at: Option<Time>,
    pub credit: f64,
    pub credit_before_cap: f64,
    /// Whether the credit is a share of a fee that is not known.
    pub is_share: bool,
}

impl Tally {
    /// Whether one more outage at `time` would meet the chronic clause.
    pub fn is_one_from_chronic(&self, clause: ChronicClause, time: Time) -> bool {
        let recent = self
            .chronic_outages
            .iter()
            .filter(|&&earlier| time - earlier < clause.within);
        recent.count() + 1 >= clause.outages
    }
}

impl Verdict {
    pub fn is_over_budget(&self) -> bool {
        self.spent > self.budget
    }

    pub fn is_missed(&self) -> bool {
        self.missed_terms().contains(&true)
    }

    /// Whether the availability, the repair time and the chronic clause are missed.
    pub fn missed_terms(&self) -> [bool; 3] {
        [
            self.is_over_budget(),
            self.slow_repairs > 0,
            self.chronic_at.is_some(),
        ]
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        self.missed_terms() == other.missed_terms() && self.credit == other.credit
    }
}

impl<'a> PeriodTerms<'a> {
    pub fn of(period: SlaPeriod<'a>) -> Self {
        Self {
            sla: period.sla,
            sums: PeriodSums {
                hours: service_hours(period.sla, period.budgeted()).length(),
                fee: period.fee(),
                uncut_fee: period.uncut_fee(),
                credit_cap: period.credit_cap(),
            },
        }
    }

    /// Adds what of `count` falls in `range`. A slow repair belongs to the instant at which its
    /// limit passes, so nothing that happens after a period can change that period.
    pub fn add(&self, tally: &mut Tally, count: &Count, hours: &Spans, range: Span) {
        tally.spent += count.counted.length_within(range);
        for (excuse, time) in &count.excused {
            if self.sla.divisor == Divisor::LessExcused && *excuse != Excuse::TooShort {
                tally.excused += time.intersect(hours).length_within(range);
            }
        }
        for &outage in count.outages.iter() {
            let passes = |limit| count.passes(outage, limit);
            let passes_in_range = |limit| passes(limit).filter(|&time| range.contains(time));
            if let Some(time) = self.sla.repair_within.and_then(passes_in_range) {
                tally.slow_repairs += 1;
                tally.first_slow_repair.get_or_insert(time);
            }
            let mut earned = 0.0;
            for tier in &self.sla.credits.repair_tiers {
                let credit = tier.credit.value(self.sums.uncut_fee).max(earned);
                if passes_in_range(tier.limit).is_some() {
                    tally.repair_credit += credit - earned;
                }
                earned = credit;
            }
            if let Some(clause) = self.sla.chronic
                && let Some(time) = passes(clause.longer_than).filter(|&time| time < range.end)
            {
                let latest = &mut tally.chronic_outages;
                latest.retain(|&earlier| time - earlier < clause.within);
                latest.push_back(time);
                if latest.len() >= clause.outages {
                    latest.pop_front();
                    tally.chronic_at = tally.chronic_at.or(range.contains(time).then_some(time));
                }
            }
        }
    }

    pub fn verdict(&self, tally: &Tally) -> Verdict {
        let (credits, divisor) = (&self.sla.credits, self.sums.hours - tally.excused);
        let reached = credits
            .tiers
            .iter()
            .rfind(|tier| tally.spent > share_of(divisor, tier.allowance.get()))
            .map(|tier| tier.credit);
        let is_share = self.sums.fee.is_none()
            && reached
                .or(credits.amounts().next())
                .is_some_and(Amount::is_share);
        let earned =
            reached.map_or(0.0, |credit| credit.value(self.sums.fee)) + tally.repair_credit;
        let cap = self.sums.credit_cap.unwrap_or(f64::INFINITY);
        let currency = if is_share { "" } else { credits.currency() };
        // Rounding is slow, and most simulated periods earn nothing.
        let rounded = |credit| {
            if credit > 0.0 {
                round_money(credit, currency)
            } else {
                0.0
            }
        };
        let credit_before_cap = rounded(earned);
        Verdict {
            spent: tally.spent,
            divisor,
            budget: share_of(divisor, self.sla.allowance.get()),
            slow_repairs: tally.slow_repairs,
            first_slow_repair: tally.first_slow_repair,
            chronic_at: tally.chronic_at,
            credit: if earned > cap {
                rounded(cap)
            } else {
                credit_before_cap
            },
            credit_before_cap,
            is_share,
        }
    }
}

pub(super) fn share_of(hours: TimeDelta, share: f64) -> TimeDelta {
    TimeDelta((hours.0 as f64 * share).round() as i64)
}
