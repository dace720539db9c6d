//! How reliable an element is said to be.

/// A number from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Probability(f64);

impl Probability {
    pub fn new(value: f64) -> Option<Self> {
        (0.0..=1.0).contains(&value).then_some(Self(value))
    }

    /// Clamps a value that only rounding can have pushed out of range.
    pub fn clamped(value: f64) -> Self {
        Self(value.clamp(0.0, 1.0))
    }

    pub fn get(self) -> f64 {
        self.0
    }
}

/// An element's long-run behaviour: how much of the time it is down, and for how long at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub unavailability: Probability,
    pub mttr_hours: f64,
}

impl Figure {
    pub const DOWN_FOR_GOOD: Self = Self {
        unavailability: Probability(1.0),
        mttr_hours: f64::INFINITY,
    };

    /// The figure for a `rate` of failures per hour of up time.
    pub fn from_rate(rate: f64, mttr_hours: f64) -> Self {
        let odds = (rate * mttr_hours).min(f64::MAX);
        Self {
            unavailability: Probability::clamped(odds / (1.0 + odds)),
            mttr_hours,
        }
    }

    /// The figure of an element that has both kinds of outage, which do not overlap.
    pub fn in_series(self, other: Self) -> Self {
        let rate = self.rate() + other.rate();
        if other.rate() == 0.0 {
            return self;
        }
        let odds = self.rate() * self.mttr_hours + other.rate() * other.mttr_hours;
        Self::from_rate(rate, odds / rate)
    }

    /// The figure of an element that is down whenever either of two independent things is.
    pub fn or(self, other: Self) -> Self {
        let [own, others] = [self, other].map(|figure| figure.unavailability.get());
        let down = own + (1.0 - own) * others;
        let frequency = self.frequency() * (1.0 - others) + other.frequency() * (1.0 - own);
        Self {
            unavailability: Probability::clamped(down),
            mttr_hours: if down > 0.0 {
                down / frequency
            } else {
                self.mttr_hours
            },
        }
    }

    /// Failures per hour of up time; finite even for an element that is never up.
    pub fn rate(self) -> f64 {
        let down = self.unavailability.get();
        down / (1.0 - down).max(f64::EPSILON) / self.mttr_hours
    }

    /// Failures per hour of calendar time.
    pub fn frequency(self) -> f64 {
        self.unavailability.get() / self.mttr_hours
    }
}

/// A distribution of lifetimes, in hours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    Exponential { rate: f64 },
    Weibull { scale: f64, shape: f64 },
    Lognormal { mu: f64, sigma: f64 },
}

impl Life {
    /// Refuses parameters so extreme that the mean life could not be computed.
    pub fn checked(self) -> Result<Self, String> {
        let within = |name: &str, value: f64, least: f64, most: f64| {
            if (least..=most).contains(&value) {
                return Ok(self);
            }
            Err(format!(
                "{name} {value} is out of range; expected {least:e} to {most:e}"
            ))
        };
        match self {
            Self::Exponential { rate } => within("rate", rate, 1e-30, 1e30),
            Self::Weibull { scale, shape } => {
                within("scale", scale, 1e-30, 1e30).and(within("shape", shape, 0.01, 1e4))
            }
            Self::Lognormal { mu, sigma } => {
                within("mu", mu, -100.0, 100.0).and(within("sigma", sigma, 1e-4, 30.0))
            }
        }
    }

    pub fn parameters(self) -> Vec<f64> {
        match self {
            Self::Exponential { rate } => vec![rate],
            Self::Weibull { scale, shape } => vec![scale, shape],
            Self::Lognormal { mu, sigma } => vec![mu, sigma],
        }
    }
}
