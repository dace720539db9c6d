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
/// Added to the exposure wherever no datasheet steadies a rate, lest the first minute set it.
const SETTLING_HOURS: f64 = 24.0;
const LEMON_PRIOR: f64 = 0.01;
/// A lemon's rate is uniform in its logarithm, up to this many times its class's.
const LEMON_RANGE: f64 = 1e5;
const ROUNDS: usize = 4;

/// Failures at a rate per hour that is Gamma(`failures`, `hours`); none if `failures` is zero.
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
    /// As uncertain as an element of which only this figure is known.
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

    /// With its rates and repair times scaled as its figure is from `old` to `new`.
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

    /// It fails far more often than its class, beyond reasonable doubt.
    pub fn is_lemon(&self) -> bool {
        self.lemon_probability > 0.95
    }

    pub fn lasting_rate(&self) -> f64 {
        (1.0 - self.lemon_probability) * self.ordinary.rate()
            + self.lemon_probability * self.lemon.rate()
    }

    /// One of the two processes of lasting failures, by their probabilities.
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
            // Without a class, only elements that have no figure either learn from one another.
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

    /// The first `count` elements' unavailabilities, in one world that the evidence allows.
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
    /// The anchor and the members that are no lemons: their failures, and how many the
    /// configured rates would give.
    failures: f64,
    expected: f64,
    repairs: ClassRepairs,
    /// Nothing is configured, and nothing has failed.
    is_blank: bool,
}

struct Member<'a> {
    evidence: &'a Evidence,
    base_rate: f64,
    kinship: f64,
}

impl<'a> Pool<'a> {
    fn new(network: &Network, evidence: &'a [Evidence], elements: &[ElementIx]) -> Self {
        let lengths: Option<Vec<f64>> = elements
            .iter()
            .map(|&it| network[it].length_km.filter(|&km| km > 0.0))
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
                kinship: 1.0,
            }
        };
        let is_blank =
            |&it: &ElementIx| network[it].figure().rate() == 0.0 && evidence[it].lasting == 0.0;
        let mut pool = Self {
            members: elements.iter().map(member).collect(),
            failures: 0.0,
            expected: 0.0,
            repairs: ClassRepairs::default(),
            is_blank: elements.iter().all(is_blank),
        };
        pool.sum_up();
        for _ in 0..ROUNDS {
            let kinships: Vec<f64> = pool
                .members
                .iter()
                .map(|it| 1.0 - pool.lemon_probability(it))
                .collect();
            pool.members
                .iter_mut()
                .zip(kinships)
                .for_each(|(member, kinship)| member.kinship = kinship);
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
            kinship,
        } in &self.members
        {
            self.failures += kinship * evidence.lasting;
            self.expected += kinship * evidence.exposure_hours * base_rate;
            self.repairs = self.repairs.with(evidence.repairs, *kinship);
        }
    }

    /// What the others suggest for it.
    fn class_rate(
        &self,
        Member {
            evidence,
            base_rate,
            kinship,
        }: &Member<'_>,
    ) -> f64 {
        let failures = self.failures - kinship * evidence.lasting;
        let expected = self.expected - kinship * evidence.exposure_hours * base_rate;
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
            evidence, kinship, ..
        } = &self.members[at];
        let class_rate = match self.members.len() {
            _ if self.is_blank => 0.0,
            1 => self.class_rate(member),
            // With itself left out, the one that failed could rank below classmates that never did.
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
        let classmates = self.repairs.with(evidence.repairs, -kinship);
        let (repairs, lasting_mttr_hours) =
            Repairs::estimate(configured.mttr_hours, evidence, classmates, kinship);
        let brief_hours = evidence.brief_hours / evidence.brief.max(1.0);

        let behaviour = Behaviour {
            ordinary,
            lemon,
            lemon_probability: 1.0 - kinship,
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
