//! How an element fails and is repaired, in enough detail to simulate it.

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Gamma};

use super::{Repairs, age_at_hazard, cumulative_hazard};
use crate::model::{Figure, Life, Repair};

/// A failure process whose rate per hour is Gamma(`failures`, `hours`) distributed. It has no
/// failures if `failures` is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Process {
    pub failures: f64,
    pub hours: f64,
}

/// Outages that come from one process, and end with one distribution of repair times.
#[derive(Clone, Debug, PartialEq)]
pub struct Outages {
    pub process: Process,
    pub repairs: Repairs,
}

/// An element's own failures. Those that it shares with others belong to their common cause.
#[derive(Clone, Debug, PartialEq)]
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
    /// Its hardware failures, if its class has a life. Otherwise they are among the lasting ones.
    pub hardware: Option<Box<Hardware>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hardware {
    /// Over the long run, in which units of all ages serve.
    pub outages: Outages,
    /// What sets the risk of the present unit, if its age is known.
    pub wear: Option<Wear>,
}

/// A unit of known age.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wear {
    pub life: Life,
    pub age_hours: f64,
    pub repair: Repair,
    /// A factor on the hazard.
    pub factor: f64,
}

impl Wear {
    /// The cumulative hazard over the next hours.
    pub fn hazard_over(self, hours: f64) -> f64 {
        let [before, after] =
            [0.0, hours].map(|more| cumulative_hazard(self.life, self.age_hours + more));
        // A unit so old that its hazard overflows is sure to fail.
        if after.is_finite() {
            self.factor * (after - before)
        } else {
            f64::INFINITY
        }
    }

    /// The hours in which it gathers this much more cumulative hazard.
    pub fn hours_until(self, hazard: f64) -> f64 {
        let so_far = cumulative_hazard(self.life, self.age_hours);
        let hours = age_at_hazard(self.life, so_far + hazard / self.factor) - self.age_hours;
        if so_far.is_finite() {
            hours.max(0.0)
        } else {
            0.0
        }
    }

    /// The unit that serves after a failure, whose repair ended `hours` from now.
    pub fn after_failure(self, hours: f64) -> Self {
        let age_hours = match self.repair {
            Repair::Renews => 0.0,
            Repair::Minimal => self.age_hours + hours,
        };
        Self { age_hours, ..self }
    }
}

impl Hardware {
    pub fn chance_of_none(&self, hours: f64) -> f64 {
        match self.wear {
            Some(wear) => (-wear.hazard_over(hours)).exp(),
            None => self.outages.process.chance_of_none(hours),
        }
    }
}

impl Process {
    /// A process whose rate is as certain as that many `failures` make it.
    pub fn with_rate(rate: f64, failures: f64) -> Self {
        if rate > 0.0 {
            let hours = failures / rate;
            Self { failures, hours }
        } else {
            Self::default()
        }
    }

    /// The same rate, on this share of the evidence.
    pub fn thinned(self, share: f64) -> Self {
        Self {
            failures: self.failures * share,
            hours: self.hours * share,
        }
    }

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

    /// The chance of no failure in so many hours.
    pub fn chance_of_none(self, hours: f64) -> f64 {
        if self.failures > 0.0 {
            (-self.failures * (hours / self.hours).ln_1p()).exp()
        } else {
            1.0
        }
    }
}

impl Outages {
    pub fn figure(&self) -> Figure {
        Figure::from_rate(self.process.rate(), self.repairs.mean())
    }
}

impl Behaviour {
    /// The behaviour of an element of which only `figure` is known, with the uncertainty that
    /// implies.
    pub fn of(figure: Figure) -> Self {
        Self {
            ordinary: Process::with_rate(figure.rate(), 1.0),
            lemon: Process::default(),
            lemon_probability: 0.0,
            repairs: Repairs::configured(figure.mttr_hours),
            brief: Process::default(),
            brief_hours: 0.0,
            hardware: None,
        }
    }

    /// Scales its rates and repair times as its figure changes from `old` to `new`.
    pub fn change(&mut self, old: Figure, new: Figure) {
        if old.rate() == 0.0 || new.rate() == 0.0 {
            *self = Self::of(new);
            return;
        }
        let (rarer, slower) = (old.rate() / new.rate(), new.mttr_hours / old.mttr_hours);
        for process in [&mut self.ordinary, &mut self.lemon, &mut self.brief] {
            process.hours *= rarer;
        }
        self.repairs.scale(slower);
        self.brief_hours *= slower;
        if let Some(hardware) = &mut self.hardware {
            hardware.outages.process.hours *= rarer;
            hardware.outages.repairs.scale(slower);
            if let Some(wear) = &mut hardware.wear {
                wear.factor /= rarer;
            }
        }
    }

    pub fn figure(&self) -> Figure {
        let hardware = self
            .hardware
            .iter()
            .map(|hardware| hardware.outages.figure());
        let brief = Figure::from_rate(self.brief.rate(), self.brief_hours);
        let lasting = Figure::from_rate(self.lasting_rate(), self.repairs.mean());
        hardware
            .chain((self.brief.rate() > 0.0).then_some(brief))
            .fold(lasting, Figure::in_series)
    }

    /// Whether the element almost certainly fails far more often than its class.
    pub fn is_lemon(&self) -> bool {
        self.lemon_probability > 0.95
    }

    pub fn lasting_rate(&self) -> f64 {
        (1.0 - self.lemon_probability) * self.ordinary.rate()
            + self.lemon_probability * self.lemon.rate()
    }

    pub fn hardware_rate(&self) -> f64 {
        self.hardware
            .as_ref()
            .map_or(0.0, |hardware| hardware.outages.process.rate())
    }

    pub fn chance_of_no_lasting(&self, hours: f64) -> f64 {
        let [ordinary, lemon] =
            [self.ordinary, self.lemon].map(|process| process.chance_of_none(hours));
        ordinary + self.lemon_probability * (lemon - ordinary)
    }

    /// The chance of no lasting or brief failure in so many hours.
    pub fn chance_of_none(&self, hours: f64) -> f64 {
        self.chance_of_no_lasting(hours) * self.brief.chance_of_none(hours)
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
