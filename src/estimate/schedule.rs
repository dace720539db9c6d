//! When to replace one element's units, as its services come and go.

use super::cumulative_hazard;
use crate::model::{Costs, Life, Span, Time, TimeDelta};

#[derive(Clone, Debug)]
pub struct Schedule {
    /// It starts at [`Time::MIN`] if the element is in service already.
    pub in_service: Span,
    /// In order. The first also holds for all earlier time.
    pub terms: Vec<Terms>,
    /// The class's life and costs, if it has both.
    pub economics: Option<(Life, Costs)>,
}

/// What holds while the element has the same services.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    pub from: Time,
    pub stake: Stake,
    /// The age to replace a unit at, if that is advised.
    pub limit_hours: Option<f64>,
}

/// What one hardware failure of a unit can be expected to cost its services.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stake {
    pub credit: f64,
    /// Summed over the services.
    pub downtime_hours: f64,
}

impl Schedule {
    fn place_of(&self, time: Time) -> usize {
        let begun = self.terms.partition_point(|terms| terms.from <= time);
        begun.saturating_sub(1)
    }

    pub fn stake_at(&self, time: Time) -> Stake {
        self.terms[self.place_of(time)].stake
    }

    pub fn has_limit(&self) -> bool {
        self.terms.iter().any(|terms| terms.limit_hours.is_some())
    }

    /// When the unit that was new at `born` is first past the limit of the time, as seen from
    /// `now`. That is before `now` if it is overdue.
    pub fn due(&self, born: Time, now: Time) -> Option<Time> {
        let due_under = |at: usize| {
            let terms = self.terms[at];
            let limit = TimeDelta::from_hours(terms.limit_hours?);
            let due = (born + limit).max(terms.from).max(self.in_service.start);
            if self.terms.get(at + 1).is_some_and(|next| next.from <= due) {
                return None;
            }
            let is_spared = |later: &&Terms| {
                later
                    .limit_hours
                    .is_none_or(|limit| (later.from - born).hours() < limit)
            };
            let spared = self.terms[at + 1..].iter().find(is_spared);
            let end = spared.map_or(Time::MAX, |later| later.from);
            let left = end.min(self.in_service.end) - due.max(now);
            (left > limit || self.pays(due.max(now) - born, left, terms.stake)).then_some(due)
        };
        (self.place_of(now)..self.terms.len()).find_map(due_under)
    }

    /// Whether a new unit saves its cost in the time that is `left` before the element retires, or
    /// loses the services that made the old unit due.
    fn pays(&self, age: TimeDelta, left: TimeDelta, stake: Stake) -> bool {
        let Some((life, costs)) = self.economics.filter(|_| left > TimeDelta::ZERO) else {
            return false;
        };
        let hazard = |age: TimeDelta| cumulative_hazard(life, age.hours());
        let failures_saved = hazard(age + left) - hazard(age) - hazard(left);
        failures_saved * (costs.failure + stake.credit) > costs.planned
    }
}
