//! A fleet's replacements, failures and need for spares in the years ahead, by simulation.
//!
//! Each unit serves until it fails or reaches its age limit. A failure takes a spare from the
//! shelf, and another is ordered at once. Planned replacements are ordered ahead, and take none.
//! Times are in hours from now, and repairs take no time.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_pcg::Pcg64Mcg;

use super::{Process, Schedule, Wear, mean_life};
use crate::model::{Life, Repair, Time, TimeDelta};

/// Runs go on until either many are done, or many units and failures have been drawn.
const RUNS: Range<usize> = 400..40_000;
const ENOUGH_DRAWS: usize = 10_000_000;
const MOST_DRAWS_PER_RUN: usize = 1_000_000;

pub struct Fleet<'a> {
    pub now: Time,
    pub units: Vec<FleetUnit<'a>>,
    pub repair: Repair,
    /// The failures that the lives were estimated from, or `None` if they are taken as given.
    pub evidence: Option<f64>,
}

pub struct FleetUnit<'a> {
    pub life: Life,
    /// Its age when `in_service` starts, if that is known.
    pub age_hours: Option<f64>,
    /// Its failures an hour for as long as its age is not known.
    pub steady_rate: f64,
    pub in_service: Range<f64>,
    pub schedule: &'a Schedule,
}

/// What the stock of spares must stand up to.
#[derive(Clone, Copy)]
pub struct Cover {
    pub lead_hours: f64,
    pub probability: f64,
}

pub struct FleetForecast {
    pub periods: Vec<PeriodForecast>,
    /// The stock that never runs out in all the periods, with the cover's probability.
    pub spares: usize,
}

#[derive(Clone, Copy, Default)]
pub struct PeriodForecast {
    pub replacements: f64,
    pub failures: f64,
    pub credit: f64,
    /// The stock that outlasts one lead time in the period, with the cover's probability.
    pub spares: usize,
}

/// The events of one run.
#[derive(Default)]
struct Events {
    /// Each with its credit.
    failures: Vec<(f64, f64)>,
    replacements: Vec<f64>,
}

impl Fleet<'_> {
    /// `ends` are the ends of the periods, in order. Returns `None` if the units fail too often to
    /// simulate.
    pub fn forecast(&self, ends: &[f64], cover: Cover) -> Option<FleetForecast> {
        let (horizon, rng) = (*ends.last()?, &mut Pcg64Mcg::seed_from_u64(0));
        let mut periods = vec![PeriodForecast::default(); ends.len()];
        let period_of = |time: f64| ends.partition_point(|&end| end <= time);
        // For each run: the demand in the first and the last lead time of each period, and the most
        // spares that were ever on order at once.
        let mut demands = vec![[Vec::new(), Vec::new()]; ends.len()];
        let (mut peaks, mut draws) = (Vec::new(), 0);
        while peaks.len() < RUNS.start || (peaks.len() < RUNS.end && draws < ENOUGH_DRAWS) {
            let Events {
                failures,
                replacements,
            } = self.run(horizon + cover.lead_hours, rng)?;
            draws += self.units.len() + failures.len() + replacements.len();
            for &time in replacements.iter().filter(|&&time| time < horizon) {
                periods[period_of(time)].replacements += 1.0;
            }
            let before = |end: f64| failures.partition_point(|&(time, _)| time < end);
            let mut peak = 0;
            for (at, &(time, credit)) in failures[..before(horizon)].iter().enumerate() {
                periods[period_of(time)].failures += 1.0;
                periods[period_of(time)].credit += credit;
                peak = peak.max(at + 1 - before(time - cover.lead_hours));
            }
            peaks.push(peak);
            for (at, [first, last]) in demands.iter_mut().enumerate() {
                let start = at.checked_sub(1).map_or(0.0, |previous| ends[previous]);
                let demand = |from: f64| before(from + cover.lead_hours) - before(from);
                first.push(demand(start));
                last.push(demand(start.max(ends[at] - cover.lead_hours)));
            }
        }
        let runs = peaks.len() as f64;
        for (period, [first, last]) in periods.iter_mut().zip(demands) {
            period.replacements /= runs;
            period.failures /= runs;
            period.credit /= runs;
            period.spares = cover.stock_for(first).max(cover.stock_for(last));
        }
        // A lead time that reaches past the plan's end can need more than the plan itself.
        let of_periods = periods.iter().map(|period| period.spares);
        Some(FleetForecast {
            spares: of_periods.fold(cover.stock_for(peaks), usize::max),
            periods,
        })
    }

    /// One run, with its failures in order.
    fn run(&self, horizon: f64, rng: &mut Pcg64Mcg) -> Option<Events> {
        // All units share the error of an estimate, which is what can empty a shelf.
        let factor = self
            .evidence
            .map_or(1.0, |failures| Process::with_rate(1.0, failures).draw(rng));
        let (mut events, at) = (Events::default(), |hours| {
            self.now + TimeDelta::from_hours(hours)
        });
        for unit in &self.units {
            let new = Wear {
                life: unit.life,
                age_hours: 0.0,
                repair: self.repair,
                factor,
            };
            let mut wear = unit.age_hours.map(|age_hours| Wear { age_hours, ..new });
            let mut time = unit.in_service.start;
            loop {
                let hazard: f64 = rng.sample(Exp1);
                // A unit of unknown age is never due.
                let (to_failure, to_limit) = match wear {
                    Some(wear) => {
                        let due = unit.schedule.due(at(time - wear.age_hours), at(time));
                        let to_limit = due.map(|due| (due - at(time)).hours().max(0.0));
                        (wear.hours_until(hazard), to_limit)
                    }
                    None => {
                        let means = match self.repair {
                            Repair::Renews => rest_of_a_life(unit.life, rng),
                            Repair::Minimal => hazard,
                        };
                        (means / (unit.steady_rate * factor), None)
                    }
                };
                let to_limit = to_limit.filter(|&hours| hours <= to_failure);
                time += to_limit.unwrap_or(to_failure);
                if time >= horizon.min(unit.in_service.end) {
                    break;
                }
                if to_limit.is_some() {
                    events.replacements.push(time);
                    wear = Some(new);
                } else {
                    let stake = unit.schedule.stake_at(at(time));
                    events.failures.push((time, stake.credit));
                    let renewed = (self.repair == Repair::Renews).then_some(new);
                    wear = wear.map(|wear| wear.after_failure(to_failure)).or(renewed);
                }
                if events.failures.len() + events.replacements.len() > MOST_DRAWS_PER_RUN {
                    return None;
                }
            }
        }
        events.failures.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Some(events)
    }
}

/// Draws the rest of the life of a unit in a fleet of mixed ages, in mean lives. Such a fleet fails
/// at a steady rate. A long life is the likelier to be in progress, and any part of it may be left.
fn rest_of_a_life(life: Life, rng: &mut Pcg64Mcg) -> f64 {
    let mut gamma = |shape: f64| {
        Process {
            failures: shape,
            hours: 1.0,
        }
        .draw(rng)
    };
    let whole = match life {
        Life::Exponential { .. } => gamma(2.0),
        Life::Weibull { scale, shape } => {
            scale * gamma(1.0 + shape.recip()).powf(shape.recip()) / mean_life(life)
        }
        Life::Lognormal { sigma, .. } => {
            (sigma * (sigma / 2.0 + rng.sample::<f64, _>(StandardNormal))).exp()
        }
    };
    whole * rng.random::<f64>()
}

impl Cover {
    /// The least stock that meets enough of these demands.
    fn stock_for(self, mut demands: Vec<usize>) -> usize {
        let enough = (self.probability * demands.len() as f64).ceil() as usize;
        let place = enough.clamp(1, demands.len()) - 1;
        *demands.select_nth_unstable(place).1
    }
}
