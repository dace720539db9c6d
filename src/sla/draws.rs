//! Draws the outages of one element or one common cause, over one run of a simulation.
//!
//! Times are in hours from the start of the run.

use rand::RngExt;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

use crate::estimate::{
    Behaviour, CommonCause, Hardware, Outages, Process, RepairUnderWay, Repairs,
};

#[derive(Clone, Copy)]
pub struct Drawn {
    pub start: f64,
    pub hours: f64,
}

/// The finaliser of SplitMix64.
pub fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

pub fn generator(word: u64) -> Pcg64Mcg {
    Pcg64Mcg::new(u128::from(word) << 64 | u128::from(scramble(word)))
}

/// The number that a random word is at most, with this probability.
pub fn threshold(probability: f64) -> u64 {
    (probability * u64::MAX as f64) as u64
}

/// A unit exponential that falls within the horizon, given the chance that one does not.
fn exponential_within(chance_of_none: f64, rng: &mut Pcg64Mcg) -> f64 {
    -(-(1.0 - chance_of_none) * rng.random::<f64>()).ln_1p()
}

/// The time to the next failure when the rate is Gamma distributed, from a unit exponential.
fn waiting_time(process: Process, exponential: f64) -> f64 {
    if process.failures > 0.0 {
        process.hours * (exponential / process.failures).exp_m1()
    } else {
        f64::INFINITY
    }
}

/// The time that is drawn, and where its outages go.
pub struct Run<'a> {
    pub horizon: f64,
    pub rng: Pcg64Mcg,
    pub drawn: &'a mut Vec<Drawn>,
}

impl Run<'_> {
    /// Adds the outages of a process that starts at `from`, and first fails `wait` later.
    fn follow(
        &mut self,
        (mut process, mut wait): (Process, f64),
        mut from: f64,
        length: impl Fn(&mut Pcg64Mcg) -> f64,
    ) {
        while from + wait < self.horizon {
            let (start, hours) = (from + wait, length(&mut self.rng));
            self.drawn.push(Drawn { start, hours });
            from = start + hours;
            // Each failure is evidence for the next, as if the rate had been drawn first.
            process = Process {
                failures: process.failures + 1.0,
                hours: process.hours + wait,
            };
            wait = waiting_time(process, self.rng.sample(Exp1));
        }
    }

    fn first_failure(&mut self, process: Process, must_fail: bool) -> (Process, f64) {
        let none = if must_fail {
            process.chance_of_none(self.horizon)
        } else {
            0.0
        };
        (
            process,
            waiting_time(process, exponential_within(none, &mut self.rng)),
        )
    }

    /// Adds outages, given that there is at least one.
    pub fn add_outages(&mut self, outages: &Outages) {
        let first = self.first_failure(outages.process, true);
        self.follow(first, 0.0, |rng| outages.repairs.draw(rng));
    }

    /// Adds an outage at each of `starts`, with this chance.
    pub fn add_after(&mut self, starts: impl Iterator<Item = f64>, chance: f64, repairs: &Repairs) {
        for start in starts {
            if self.rng.random::<f64>() < chance {
                let hours = repairs.draw(&mut self.rng);
                self.drawn.push(Drawn { start, hours });
            }
        }
    }

    /// Adds hardware failures, given that there is at least one.
    pub fn add_hardware(&mut self, hardware: &Hardware) {
        let Some(mut wear) = hardware.wear else {
            return self.add_outages(&hardware.outages);
        };
        let none = hardware.chance_of_none(self.horizon);
        let (mut from, mut wait) = (
            0.0,
            wear.hours_until(exponential_within(none, &mut self.rng)),
        );
        while from + wait < self.horizon {
            let (start, hours) = (from + wait, hardware.outages.repairs.draw(&mut self.rng));
            self.drawn.push(Drawn { start, hours });
            wear = wear.after_failure(wait + hours);
            (from, wait) = (start + hours, wear.hours_until(self.rng.sample(Exp1)));
        }
    }

    /// Adds an element's lasting and brief failures from when it is `repaired`. If it is not down,
    /// they are drawn given that there is at least one.
    pub fn add_own(&mut self, behaviour: &Behaviour, repaired: Option<f64>) {
        let [lasting, brief] = if repaired.is_some() {
            let lasting = behaviour.pick_lasting(&mut self.rng);
            [lasting, behaviour.brief].map(|process| self.first_failure(process, false))
        } else {
            self.first_failures(behaviour)
        };
        let from = repaired.unwrap_or(0.0);
        self.follow(lasting, from, |rng| behaviour.repairs.draw(rng));
        self.follow(brief, from, |rng| {
            behaviour.brief_hours * rng.sample::<f64, _>(Exp1)
        });
    }

    /// The lasting and the brief process, each with the hours to its first failure, given that one
    /// of them fails.
    fn first_failures(&mut self, behaviour: &Behaviour) -> [(Process, f64); 2] {
        let pick = self.rng.random::<f64>() * (1.0 - behaviour.chance_of_none(self.horizon));
        let as_a_lemon =
            behaviour.lemon_probability * (1.0 - behaviour.lemon.chance_of_none(self.horizon));
        let lasting = if pick < as_a_lemon {
            self.first_failure(behaviour.lemon, true)
        } else if pick < 1.0 - behaviour.chance_of_no_lasting(self.horizon) {
            self.first_failure(behaviour.ordinary, true)
        } else {
            (behaviour.ordinary, f64::INFINITY)
        };
        [
            lasting,
            self.first_failure(behaviour.brief, lasting.1.is_infinite()),
        ]
    }
}

/// An element's outage that is going on.
pub struct UnderWay {
    /// The kinds of lasting outage that it may be, each with its probability.
    lasting: Vec<(f64, RepairUnderWay)>,
    brief_hours: f64,
}

impl UnderWay {
    /// An outage that has `lasted` so long. It may yet turn out to be a brief one, and unless it
    /// `is_hardware` already, a hardware failure.
    pub fn new(behaviour: &Behaviour, lasted: f64, is_hardware: bool) -> Self {
        let other = (behaviour.lasting_rate(), &behaviour.repairs);
        let kinds = match behaviour
            .hardware
            .as_ref()
            .map(|hardware| &hardware.outages)
        {
            Some(hardware) if is_hardware => vec![(1.0, &hardware.repairs)],
            Some(hardware) => vec![other, (hardware.process.rate(), &hardware.repairs)],
            None => vec![other],
        };
        let mut lasting: Vec<(f64, RepairUnderWay)> = Vec::new();
        for (rate, repairs) in kinds {
            let under_way = repairs.under_way(lasted);
            lasting.push((
                (rate * under_way.survival).max(f64::MIN_POSITIVE),
                under_way,
            ));
        }
        let brief = behaviour.brief.rate() * (-lasted / behaviour.brief_hours.max(1e-9)).exp();
        let total = brief + lasting.iter().map(|(weight, _)| weight).sum::<f64>();
        for (weight, _) in &mut lasting {
            *weight /= total;
        }
        Self {
            lasting,
            brief_hours: behaviour.brief_hours,
        }
    }

    /// Draws the hours that are still to go.
    pub fn draw_rest(&self, rng: &mut Pcg64Mcg) -> f64 {
        let mut pick = rng.random::<f64>();
        for (probability, repair) in &self.lasting {
            if pick < *probability {
                return repair.draw_rest(rng);
            }
            pick -= probability;
        }
        self.brief_hours * rng.sample::<f64, _>(Exp1)
    }
}

/// A member's part in a common cause's outage that is going on.
pub struct StayUnderWay {
    /// The stays that it may have, each with its probability and with the cause's repair.
    stays: Vec<(f64, f64, RepairUnderWay)>,
}

impl StayUnderWay {
    /// `place` is the member's among those of `cause`, and it has been down for `lasted`.
    pub fn new(cause: &CommonCause, place: usize, lasted: f64) -> Self {
        let levels = cause.stays.shares(place).iter().zip(&cause.stays.levels);
        let given_so_long = |(share, &stay): (&f64, &f64)| {
            let repair = cause.outages.repairs.under_way(lasted / stay);
            (
                (share * repair.survival).max(f64::MIN_POSITIVE),
                stay,
                repair,
            )
        };
        let stays = levels
            .filter(|&(_, &stay)| stay > 0.0)
            .map(given_so_long)
            .collect();
        Self { stays }
    }

    /// Draws the hours that are still to go. All members draw the repair from the same `shared`
    /// stream, and their stay from their `own`.
    pub fn draw_rest(&self, own: &mut Pcg64Mcg, shared: &mut Pcg64Mcg) -> Option<f64> {
        let mut pick = own.random::<f64>() * self.stays.iter().map(|stay| stay.0).sum::<f64>();
        let (_, stay, repair) = self.stays.iter().find(|(weight, ..)| {
            pick -= weight;
            pick <= 0.0
        })?;
        Some(stay * repair.draw_rest(shared))
    }
}
