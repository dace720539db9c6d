//! The estimate that the engine uses: the datasheet, the class and the element's own history.
//!
//! A class's rates are its members' configured ones times one factor, which starts from half a
//! failure at the datasheet figure. An element's rate has a Gamma prior of shape 1 around what
//! its class shows. With a small prior chance it is instead a *lemon*, whose rate may be
//! anything higher; a lemon goes by its own history, and does not count against its class.

use std::collections::BTreeMap;

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Gamma, StandardNormal};

use super::numeric::gamma_above;
use super::repairs::ClassRepairs;
use super::{Evidence, Repairs};
use crate::model::{ElementIx, Figure, Network};

const ANCHOR_FAILURES: f64 = 0.5;
/// Added to the exposure of a rate that no datasheet supports, so that the first minutes of
/// observation do not decide it.
const SETTLING_HOURS: f64 = 24.0;
const LEMON_PRIOR: f64 = 0.01;
/// A lemon's rate is uniform in its logarithm, up to this many times its class's.
const LEMON_RANGE: f64 = 1e5;
const ROUNDS: usize = 4;

/// A failure process whose rate per hour is Gamma(`failures`, `hours`) distributed. It has no
/// failures if `failures` is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Process {
    pub failures: f64,
    pub hours: f64,
}

impl Process {
    pub fn rate(self) -> f64 {
        if self.failures > 0.0 {
            self.failures / self.hours
        } else {
            0.0
        }
    }

    pub fn draw(self, rng: &mut impl Rng) -> f64 {
        Gamma::new(self.failures, self.hours.recip()).map_or(0.0, |gamma| gamma.sample(rng))
    }
}

/// How an element fails and is repaired, in enough detail to simulate it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Behaviour {
    /// Lasting failures, if it is like its class.
    pub ordinary: Process,
    /// Lasting failures, if it is a lemon.
    pub lemon: Process,
    pub lemon_probability: f64,
    pub repairs: Repairs,
    /// Brief failures, whose lengths are exponential with mean `brief_hours`.
    pub brief: Process,
    pub brief_hours: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub figure: Figure,
    pub behaviour: Behaviour,
    lasting_mttr_hours: f64,
    /// The rate that its class suggests for it.
    pub class_rate: f64,
    /// The part of `ordinary.hours` that is its own exposure.
    exposure_hours: f64,
    pool: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Estimates {
    pub elements: Vec<Estimate>,
    /// For each pool, the failures that its factor rests on.
    pool_failures: Vec<f64>,
}

impl Behaviour {
    /// The behaviour of an element of which only `figure` is known, with the uncertainty that
    /// implies.
    pub fn of(figure: Figure) -> Self {
        let rate = figure.rate();
        let none = Process::default();
        Self {
            ordinary: if rate > 0.0 {
                Process {
                    failures: 1.0,
                    hours: rate.recip(),
                }
            } else {
                none
            },
            lemon: none,
            lemon_probability: 0.0,
            repairs: Repairs::configured(figure.mttr_hours),
            brief: none,
            brief_hours: 0.0,
        }
    }

    /// This behaviour with its rates and repair times scaled as the figure changes from `old` to
    /// `new`.
    pub fn changed(mut self, old: Figure, new: Figure) -> Self {
        if old.rate() == 0.0 || new.rate() == 0.0 {
            return Self::of(new);
        }
        for process in [&mut self.ordinary, &mut self.lemon, &mut self.brief] {
            process.hours *= old.rate() / new.rate();
        }
        self.repairs.mu += (new.mttr_hours / old.mttr_hours).ln();
        self.brief_hours *= new.mttr_hours / old.mttr_hours;
        self
    }

    /// Whether the element almost certainly fails far more often than its class.
    pub fn is_lemon(&self) -> bool {
        self.lemon_probability > 0.95
    }

    pub fn lasting_rate(&self) -> f64 {
        (1.0 - self.lemon_probability) * self.ordinary.rate()
            + self.lemon_probability * self.lemon.rate()
    }

    /// Picks the ordinary or the lemon process of lasting failures at random, by their
    /// probabilities.
    pub fn pick_lasting(&self, rng: &mut impl Rng) -> Process {
        if self.lemon_probability > 0.0 && rng.random::<f64>() < self.lemon_probability {
            self.lemon
        } else {
            self.ordinary
        }
    }
}

impl Estimates {
    pub fn new(network: &Network, evidence: &[Evidence]) -> Self {
        let mut pools: BTreeMap<_, Vec<ElementIx>> = BTreeMap::new();
        for (ix, element) in network.enumerate() {
            let has_rate = element.figure().rate() > 0.0;
            // Elements without a class are pooled only if they have no configured figure either.
            let alone = element.unavailability.is_some() && (element.class.is_none() || !has_rate);
            let kind = if element.class.is_none() {
                element.kind.name()
            } else {
                ""
            };
            let key = (
                alone.then_some(ix),
                element.class,
                kind,
                has_rate,
                element.structure.is_some(),
            );
            pools.entry(key).or_default().push(ix);
        }
        let mut found: Vec<Option<Estimate>> = vec![None; network.elements.len()];
        let mut pool_failures = Vec::with_capacity(pools.len());
        for members in pools.into_values() {
            let pool = Pool::new(network, evidence, &members);
            for (at, &element) in members.iter().enumerate() {
                found[element] =
                    Some(pool.estimate(at, network[element].figure(), pool_failures.len()));
            }
            pool_failures.push(pool.failures);
        }
        Self {
            elements: found.into_iter().flatten().collect(),
            pool_failures,
        }
    }

    /// Draws the unavailabilities of the first `count` elements from their joint posterior.
    pub fn draw(&self, count: usize, rng: &mut impl Rng) -> Vec<f64> {
        let factor = |&failures: &f64| {
            Process {
                failures,
                hours: failures,
            }
            .draw(rng)
            .max(1e-12)
        };
        let factors: Vec<f64> = self.pool_failures.iter().map(factor).collect();
        let draw = |estimate: &Estimate| {
            let behaviour = &estimate.behaviour;
            let mut lasting = behaviour.pick_lasting(rng);
            if lasting == behaviour.ordinary {
                lasting.hours = estimate.exposure_hours
                    + (estimate.class_rate * factors[estimate.pool]).recip();
            }
            // The mean of a lognormal is uncertain through both its parameters.
            let Repairs { sigma, weight, .. } = behaviour.repairs;
            let spread = sigma * ((1.0 + sigma * sigma / 2.0) / weight).sqrt();
            let z: f64 = StandardNormal.sample(rng);
            let mttr = estimate.lasting_mttr_hours * (spread * z).exp();
            let odds = lasting.draw(rng) * mttr + behaviour.brief.draw(rng) * behaviour.brief_hours;
            odds / (1.0 + odds)
        };
        self.elements[..count].iter().map(draw).collect()
    }
}

struct Pool<'a> {
    members: Vec<Member<'a>>,
    /// The failures of the prior and of the members that are not lemons.
    failures: f64,
    /// How many failures the configured rates would give for the same.
    expected: f64,
    repairs: ClassRepairs,
    /// Whether no member has a configured rate or a failure.
    is_blank: bool,
}

struct Member<'a> {
    evidence: &'a Evidence,
    base_rate: f64,
    /// The probability that the element is like its class, and so not a lemon.
    ordinary_probability: f64,
}

impl<'a> Pool<'a> {
    fn new(network: &Network, evidence: &'a [Evidence], elements: &[ElementIx]) -> Self {
        let lengths: Option<Vec<f64>> = elements
            .iter()
            .map(|&element| network[element].length_km.filter(|&km| km > 0.0))
            .collect();
        let mean_km = lengths
            .as_ref()
            .map(|km| km.iter().sum::<f64>() / km.len() as f64);
        let member = |&element: &ElementIx| {
            let size = network[element]
                .length_km
                .zip(mean_km)
                .map_or(1.0, |(km, mean)| km / mean);
            let configured = Some(network[element].figure().rate()).filter(|&rate| rate > 0.0);
            let base_rate = configured.unwrap_or(size * ANCHOR_FAILURES / SETTLING_HOURS);
            Member {
                evidence: &evidence[element],
                base_rate,
                ordinary_probability: 1.0,
            }
        };
        let is_blank = |&element: &ElementIx| {
            network[element].figure().rate() == 0.0 && evidence[element].lasting == 0.0
        };
        let mut pool = Self {
            members: elements.iter().map(member).collect(),
            failures: 0.0,
            expected: 0.0,
            repairs: ClassRepairs::default(),
            is_blank: elements.iter().all(is_blank),
        };
        pool.sum_up();
        for _ in 0..ROUNDS {
            let ordinary_probabilities: Vec<f64> = pool
                .members
                .iter()
                .map(|member| 1.0 - pool.lemon_probability(member))
                .collect();
            for (member, ordinary_probability) in
                pool.members.iter_mut().zip(ordinary_probabilities)
            {
                member.ordinary_probability = ordinary_probability;
            }
            pool.sum_up();
        }
        pool
    }

    fn sum_up(&mut self) {
        (self.failures, self.expected, self.repairs) =
            (ANCHOR_FAILURES, ANCHOR_FAILURES, ClassRepairs::default());
        for Member {
            evidence,
            base_rate,
            ordinary_probability,
        } in &self.members
        {
            self.failures += ordinary_probability * evidence.lasting;
            self.expected += ordinary_probability * evidence.exposure_hours * base_rate;
            self.repairs = self.repairs.with(evidence.repairs, *ordinary_probability);
        }
    }

    /// The rate that the other members of the pool suggest for this one.
    fn class_rate(
        &self,
        Member {
            evidence,
            base_rate,
            ordinary_probability,
        }: &Member<'_>,
    ) -> f64 {
        let failures = self.failures - ordinary_probability * evidence.lasting;
        let expected = self.expected - ordinary_probability * evidence.exposure_hours * base_rate;
        base_rate * failures.max(ANCHOR_FAILURES) / expected.max(ANCHOR_FAILURES)
    }

    fn lemon_probability(&self, member: &Member<'_>) -> f64 {
        let count = member.evidence.lasting;
        if count < 2.0 {
            return 0.0;
        }
        let expected = self.class_rate(member) * (member.evidence.exposure_hours + SETTLING_HOURS);
        let ln_ordinary =
            (1.0 - LEMON_PRIOR).ln() - expected.ln_1p() - count * expected.recip().ln_1p();
        let ln_lemon =
            (LEMON_PRIOR * gamma_above(count, expected) / (count * LEMON_RANGE.ln())).ln();
        1.0 / (1.0 + (ln_ordinary - ln_lemon).exp())
    }

    fn estimate(&self, at: usize, configured: Figure, pool: usize) -> Estimate {
        let member @ &Member {
            evidence,
            ordinary_probability,
            ..
        } = &self.members[at];
        let class_rate = match self.members.len() {
            _ if self.is_blank => 0.0,
            1 => self.class_rate(member),
            // Include the element itself here. Otherwise one that failed could get a lower rate
            // than classmates that never did.
            _ => member.base_rate * self.failures / self.expected,
        };
        let settled = |failures| Process {
            failures,
            hours: evidence.exposure_hours + SETTLING_HOURS,
        };
        let ordinary = if self.is_blank {
            settled(0.0)
        } else {
            Process {
                failures: 1.0 + evidence.lasting,
                hours: class_rate.recip() + evidence.exposure_hours,
            }
        };
        let (lemon, brief) = (settled(evidence.lasting), settled(evidence.brief));
        let classmates = self.repairs.with(evidence.repairs, -ordinary_probability);
        let (repairs, lasting_mttr_hours) = Repairs::estimate(
            configured.mttr_hours,
            evidence,
            classmates,
            ordinary_probability,
        );
        let brief_hours = evidence.brief_hours / evidence.brief.max(1.0);

        let behaviour = Behaviour {
            ordinary,
            lemon,
            lemon_probability: 1.0 - ordinary_probability,
            repairs,
            brief,
            brief_hours,
        };
        let lasting_rate = behaviour.lasting_rate();
        let rate = lasting_rate + brief.rate();
        let odds = lasting_rate * lasting_mttr_hours + brief.rate() * brief_hours;
        Estimate {
            figure: Figure::from_rate(
                if odds > 0.0 { rate } else { 0.0 },
                if odds > 0.0 {
                    odds / rate
                } else {
                    lasting_mttr_hours
                },
            ),
            behaviour,
            lasting_mttr_hours,
            class_rate,
            exposure_hours: evidence.exposure_hours,
            pool,
        }
    }
}
