//! The failure rates of a pool of like elements: the datasheet, the class and each one's own
//! history.
//!
//! A class's rates are its members' configured ones times one factor, which starts from half a
//! failure at the datasheet figure. An element's rate has a Gamma prior around what its class
//! shows. With a small prior chance it is instead a *lemon*, whose rate may be anything higher; a
//! lemon goes by its own history, and does not count against its class.

use super::fading::Tally;
use super::numeric::gamma_above;
use super::repairs::ClassRepairs;
use super::{Behaviour, Process, Repairs};

pub const ANCHOR_FAILURES: f64 = 0.5;
/// Added to the exposure of a rate that no datasheet supports, so that the first minutes of
/// observation do not decide it.
pub const SETTLING_HOURS: f64 = 24.0;
const LEMON_PRIOR: f64 = 0.01;
/// A lemon's rate is uniform in its logarithm, up to this many times its class's.
const LEMON_RANGE: f64 = 1e5;
const ROUNDS: usize = 4;

pub struct Pool {
    members: Vec<Member>,
    /// The shape of the prior on a member's rate.
    shape: f64,
    /// The failures of the prior and of the members that are not lemons.
    pub failures: f64,
    /// How many failures the configured rates would give for the same.
    expected: f64,
    repairs: ClassRepairs,
    /// Whether no member has a configured rate or a failure.
    is_blank: bool,
}

pub struct Member {
    tally: Tally,
    base_rate: f64,
    mttr_hours: f64,
    /// The probability that the element is like its class, and so not a lemon.
    ordinary_probability: f64,
}

/// What a pool makes of one member.
pub struct Pooled {
    pub behaviour: Behaviour,
    /// The rate that its class suggests for it.
    pub class_rate: f64,
    /// The part of `behaviour.ordinary.hours` that is its own exposure.
    pub exposure_hours: f64,
}

impl Member {
    pub fn new(tally: Tally, base_rate: f64, mttr_hours: f64) -> Self {
        Self {
            tally,
            base_rate,
            mttr_hours,
            ordinary_probability: 1.0,
        }
    }
}

impl Tally {
    /// The process that this evidence shows, with no prior.
    pub fn process(&self) -> Process {
        Process {
            failures: self.failures,
            hours: self.exposure_hours + SETTLING_HOURS,
        }
    }
}

impl Pool {
    /// Unless the members' rates `are_configured`, they are perfect until one fails.
    pub fn new(members: Vec<Member>, are_configured: bool, shape: f64) -> Self {
        let mut pool = Self {
            is_blank: !are_configured && members.iter().all(|member| member.tally.failures == 0.0),
            members,
            shape,
            failures: 0.0,
            expected: 0.0,
            repairs: ClassRepairs::default(),
        };
        pool.sum_up();
        for _ in 0..ROUNDS {
            let lemon_probabilities: Vec<f64> = (pool.members.iter())
                .map(|member| pool.lemon_probability(member))
                .collect();
            for (member, lemon_probability) in pool.members.iter_mut().zip(lemon_probabilities) {
                member.ordinary_probability = 1.0 - lemon_probability;
            }
            pool.sum_up();
        }
        pool.repairs = ClassRepairs::of(pool.members.iter().map(|member| {
            let repairs = &member.tally.repairs.finished;
            (repairs, member.mttr_hours, member.ordinary_probability)
        }));
        pool
    }

    fn sum_up(&mut self) {
        (self.failures, self.expected) = (ANCHOR_FAILURES, ANCHOR_FAILURES);
        for member in &self.members {
            let (failures, expected) = member.contribution();
            self.failures += failures;
            self.expected += expected;
        }
    }

    /// The rate that the other members of the pool suggest for this one.
    fn rate_of_classmates(&self, member: &Member) -> f64 {
        let (failures, expected) = member.contribution();
        member.base_rate * (self.failures - failures).max(ANCHOR_FAILURES)
            / (self.expected - expected).max(ANCHOR_FAILURES)
    }

    fn lemon_probability(&self, member: &Member) -> f64 {
        let Process { failures, hours } = member.tally.process();
        if failures < 2.0 {
            return 0.0;
        }
        let expected = self.rate_of_classmates(member) * hours;
        let (shape, scale) = (self.shape, expected / self.shape);
        let ln_ordinary = (1.0 - LEMON_PRIOR).ln() + libm::lgamma(shape + failures)
            - libm::lgamma(shape)
            - libm::lgamma(1.0 + failures)
            - shape * scale.ln_1p()
            - failures * scale.recip().ln_1p();
        let ln_lemon =
            (LEMON_PRIOR * gamma_above(failures, expected) / (failures * LEMON_RANGE.ln())).ln();
        1.0 / (1.0 + (ln_ordinary - ln_lemon).exp())
    }

    /// Each member's estimate, in order.
    pub fn estimates(&self) -> impl Iterator<Item = Pooled> {
        self.members.iter().map(|member| self.estimate(member))
    }

    fn estimate(&self, member: &Member) -> Pooled {
        let tally = &member.tally;
        let class_rate = match self.members.len() {
            _ if self.is_blank => 0.0,
            1 => self.rate_of_classmates(member),
            // Include the element itself here. Otherwise one that failed could get a lower rate
            // than classmates that never did.
            _ => member.base_rate * self.failures / self.expected,
        };
        let ordinary = if self.is_blank {
            Process::default()
        } else {
            Process {
                failures: self.shape + tally.failures,
                hours: self.shape / class_rate + tally.exposure_hours,
            }
        };
        let behaviour = Behaviour {
            ordinary,
            lemon: tally.process(),
            lemon_probability: 1.0 - member.ordinary_probability,
            repairs: Repairs::estimate(
                member.mttr_hours,
                &tally.repairs,
                &self.repairs,
                member.ordinary_probability,
            ),
            brief: Process::default(),
            brief_hours: 0.0,
            hardware: None,
        };
        Pooled {
            behaviour,
            class_rate,
            exposure_hours: tally.exposure_hours,
        }
    }
}

impl Member {
    /// The failures that it adds to its pool, and those that its configured rate would give.
    fn contribution(&self) -> (f64, f64) {
        (
            self.ordinary_probability * self.tally.failures,
            self.ordinary_probability * self.tally.exposure_hours * self.base_rate,
        )
    }
}
