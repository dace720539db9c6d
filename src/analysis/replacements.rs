//! When each unit is due for replacement, given its age and what its failure would cost.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::{LongRun, Observed};
use crate::engine::{Evaluation, Scratch};
use crate::estimate::{Ageing, Estimates, Repairs, Schedule, Stake, Terms};
use crate::model::{ClassIx, ElementIx, HOURS_PER_YEAR, Span, Time};
use crate::sla::CreditExposure;

/// A unit that decides a service's state for less of the time than this costs it no credit.
const LEAST_IMPORTANCE: f64 = 1e-5;

/// A unit of a class that has a life or costs.
#[derive(Clone, Debug)]
pub struct Unit {
    pub element: ElementIx,
    pub class: ClassIx,
    /// When it was new, if that is known.
    pub born: Option<Time>,
    pub due: Option<Time>,
    /// As it is when the unit falls due, or else now.
    pub stake: Stake,
    pub schedule: Schedule,
}

/// An element's importance and credit, summed over the services with the same start and end.
type Shares = BTreeMap<[Time; 2], [f64; 2]>;

/// What the services' long-run figures were worked out from, with elements independent.
pub struct Basis<'a> {
    pub observed: &'a Observed,
    pub estimates: &'a Estimates,
    pub evaluation: &'a Evaluation,
    pub long_runs: &'a [LongRun],
}

impl Basis<'_> {
    /// The units that have not retired, the most urgent first. Those that are overdue come first,
    /// by what their failure would cost. The rest follow by their date, and then by the same.
    pub fn units(&self, ageing: &[Ageing], scratch: &mut Scratch) -> Vec<Unit> {
        let (network, now) = (&self.observed.history.ledger.network, self.observed.now());
        let mut present = Vec::new();
        for (class, ageing) in ClassIx::enumerate(ageing) {
            if ageing.trusted_life.is_ok() || network.classes[class].costs.is_some() {
                present.extend(
                    ageing
                        .units
                        .iter()
                        .map(|&(element, born)| (element, class, born)),
                );
            }
        }
        present.retain(|&(element, ..)| !network[element].is_retired_at(now));
        let shares = self.shares(present.iter().map(|&(element, ..)| element), scratch);

        let mut limits = FxHashMap::default();
        let unit = |(element, class, born): (ElementIx, ClassIx, Option<Time>)| {
            let terms = |(from, stake): (Time, Stake)| Terms {
                from,
                stake,
                limit_hours: *limits
                    .entry((class, stake.credit.to_bits()))
                    .or_insert_with(|| {
                        let advice = ageing[class].advice(stake.credit);
                        advice.ok().map(|advice| advice.age_hours)
                    }),
            };
            let ahead = network[element].in_service.clip(Span::new(now, Time::MAX));
            let stakes = self.stakes(element, &shares[&element]);
            let life = ageing[class].trusted_life.clone().ok();
            let schedule = Schedule {
                in_service: from_ever_if_begun(ahead.hull().unwrap_or(Span::new(now, now)), now),
                terms: stakes.into_iter().map(terms).collect(),
                economics: life.zip(network.classes[class].costs),
            };
            let due = born.and_then(|born| schedule.due(born, now));
            let stake = schedule.stake_at(due.unwrap_or(now));
            Unit {
                element,
                class,
                born,
                due,
                stake,
                schedule,
            }
        };
        let mut units: Vec<Unit> = present.into_iter().map(unit).collect();
        let date = |unit: &Unit| unit.due.map_or(Time::MAX, |due| due.max(now));
        units.sort_by(|a, b| {
            (date(a).cmp(&date(b)))
                .then(b.stake.credit.total_cmp(&a.stake.credit))
                .then(b.stake.downtime_hours.total_cmp(&a.stake.downtime_hours))
                .then((a.due, a.element).cmp(&(b.due, b.element)))
        });
        units
    }

    fn shares(
        &self,
        elements: impl Iterator<Item = ElementIx>,
        scratch: &mut Scratch,
    ) -> FxHashMap<ElementIx, Shares> {
        let mut shares: FxHashMap<_, _> =
            elements.map(|element| (element, Shares::new())).collect();
        if shares.is_empty() {
            return shares;
        }
        let (model, now) = (&self.observed.model, self.observed.now());
        for ix in model.network.service_ixs() {
            let in_force = self.observed.history.logic.in_force(ix);
            let Some(ahead) = in_force.clip(Span::new(now, Time::MAX)).hull() else {
                continue;
            };
            let Span { start, end } = from_ever_if_begun(ahead, now);
            let LongRun {
                unavailability,
                failures_per_year,
            } = self.long_runs[ix];
            let mean_hours = unavailability.upper * HOURS_PER_YEAR / failures_per_year;
            let sla = model
                .network
                .service(ix)
                .and_then(|service| service.sla.as_ref());
            let exposure =
                sla.map(|sla| CreditExposure::new(sla, now, failures_per_year, mean_hours));
            for (element, importance) in model.engine.birnbaum(ix, self.evaluation, scratch) {
                let Some(shares) = shares.get_mut(&element) else {
                    continue;
                };
                if importance > LEAST_IMPORTANCE {
                    let [sum, credit] = shares.entry([start, end]).or_default();
                    *sum += importance;
                    *credit += exposure.as_ref().map_or(0.0, |exposure| {
                        importance * exposure.of_an_outage(self.repairs(element))
                    });
                } else if start <= now {
                    shares.entry([Time::MIN, Time::MAX]).or_default()[0] += importance;
                }
            }
        }
        shares
    }

    /// The element's stake from each time at which it changes.
    fn stakes(&self, element: ElementIx, shares: &Shares) -> Vec<(Time, Stake)> {
        let mut changes: BTreeSet<Time> = shares.keys().flatten().copied().collect();
        changes.insert(Time::MIN);
        changes.remove(&Time::MAX);
        let stake = |time: Time| {
            let in_force = shares
                .iter()
                .filter(|&(&[start, end], _)| start <= time && time < end);
            let [importance, credit] = in_force.fold([0.0; 2], |sums, (_, share)| {
                [sums[0] + share[0], sums[1] + share[1]]
            });
            // Rounding keeps due dates and their order from moving with every estimate.
            let stake = Stake {
                credit: two_digits(credit),
                downtime_hours: two_digits(two_digits(importance) * self.repairs(element).mean()),
            };
            (time, stake)
        };
        let mut stakes: Vec<_> = changes.into_iter().map(stake).collect();
        stakes.dedup_by_key(|&mut (_, stake)| stake);
        stakes
    }

    fn repairs(&self, element: ElementIx) -> &Repairs {
        let behaviour = &self.estimates.elements[element].behaviour;
        behaviour
            .hardware
            .as_ref()
            .map_or(&behaviour.repairs, |hardware| &hardware.outages.repairs)
    }
}

/// A span that has begun loses its start, so that what rests on it does not move with the clock.
fn from_ever_if_begun(span: Span, now: Time) -> Span {
    let start = if span.start <= now {
        Time::MIN
    } else {
        span.start
    };
    Span::new(start, span.end)
}

fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
