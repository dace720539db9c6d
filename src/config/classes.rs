//! `[[class]]`, and the figure keys that classes and elements share.

use super::value::{Record, Result, Value};
use crate::model::{Class, Costs, Figure, Life, Probability, Repair, TimeDelta};

const OWN: [&str; 5] = [
    "availability",
    "unavailability",
    "mtbf",
    "fit",
    "fit_per_km",
];
pub const TRANSIT: [&str; 4] = [
    "transit_availability",
    "transit_unavailability",
    "transit_mtbf",
    "transit_fit",
];
pub const FIGURE_KEYS: [&str; 7] = [
    "availability",
    "unavailability",
    "mtbf",
    "fit",
    "fit_per_km",
    "mttr",
    "monitored",
];
const CLASS_KEYS: [&str; 8] = [
    "id",
    "description",
    "heartbeat",
    "repair",
    "planned_cost",
    "failure_cost",
    "weibull",
    "lognormal",
];
const PER_FIT: f64 = 1e-9;

/// The settings that an element can inherit. Each comes from the element itself, or else from its
/// class, or else from its module.
#[derive(Clone, Copy, Default)]
pub struct Defaults {
    pub own: Option<ConfiguredFigure>,
    pub transit: Option<ConfiguredFigure>,
    pub mttr_hours: Option<f64>,
    pub monitored: Option<bool>,
    pub heartbeat: Option<TimeDelta>,
}

#[derive(Clone, Copy)]
pub enum ConfiguredFigure {
    Unavailability(Probability),
    PerHour(f64),
    PerHourAndKm(f64),
}

impl Defaults {
    pub fn read(record: Record<'_>) -> Result<Self> {
        Ok(Self {
            own: record
                .one_of(&OWN)?
                .map(ConfiguredFigure::read)
                .transpose()?,
            transit: record
                .one_of(&TRANSIT)?
                .map(ConfiguredFigure::read)
                .transpose()?,
            mttr_hours: record.read("mttr", Value::hours)?,
            monitored: record.read("monitored", Value::flag)?,
            heartbeat: record.read("heartbeat", |value| value.duration(TimeDelta::SECOND))?,
        })
    }

    pub fn or(self, fallback: Self) -> Self {
        Self {
            own: self.own.or(fallback.own),
            transit: self.transit.or(fallback.transit),
            mttr_hours: self.mttr_hours.or(fallback.mttr_hours),
            monitored: self.monitored.or(fallback.monitored),
            heartbeat: self.heartbeat.or(fallback.heartbeat),
        }
    }
}

impl ConfiguredFigure {
    fn read(value: &Value) -> Result<Self> {
        Ok(match value.key.trim_start_matches("transit_") {
            "availability" => Self::Unavailability(value.complement()?),
            "unavailability" => Self::Unavailability(value.probability()?),
            "mtbf" => Self::PerHour(value.hours()?.recip()),
            "fit" => Self::PerHour(value.non_negative()? * PER_FIT),
            _ => Self::PerHourAndKm(value.non_negative()? * PER_FIT),
        })
    }

    /// Returns `None` if the figure is a rate per kilometre and the element has no length.
    pub fn unavailability(self, mttr_hours: f64, length_km: Option<f64>) -> Option<Probability> {
        let rate = match self {
            Self::Unavailability(unavailability) => return Some(unavailability),
            Self::PerHour(rate) => rate,
            Self::PerHourAndKm(rate) => rate * length_km?,
        };
        Some(Figure::from_rate(rate, mttr_hours).unavailability)
    }
}

pub fn read(value: &Value) -> Result<(Class, Defaults)> {
    let record = value.record(&[&CLASS_KEYS, &FIGURE_KEYS, &TRANSIT])?;
    let repairs = [("renews", Repair::Renews), ("minimal", Repair::Minimal)];
    let costs = match record.get("planned_cost").or(record.get("failure_cost")) {
        Some(_) => Some(Costs {
            planned: record.require("planned_cost")?.positive()?,
            failure: record.require("failure_cost")?.positive()?,
        }),
        None => None,
    };
    let class = Class {
        id: record.require("id")?.id()?.into(),
        life: record
            .one_of(&["weibull", "lognormal"])?
            .map(life)
            .transpose()?,
        repair: record
            .read("repair", |value| value.choice(&repairs))?
            .unwrap_or_default(),
        costs,
    };
    Ok((class, Defaults::read(record)?))
}

fn life(value: &Value) -> Result<Life> {
    let life = if &*value.key == "weibull" {
        let record = value.record(&[&["scale", "shape"]])?;
        let scale = record.require("scale")?.hours()?;
        Life::Weibull {
            scale,
            shape: record.require("shape")?.positive()?,
        }
    } else {
        let record = value.record(&[&["mu", "sigma"]])?;
        let mu = record.require("mu")?.number()?;
        Life::Lognormal {
            mu,
            sigma: record.require("sigma")?.positive()?,
        }
    };
    life.checked().map_err(|error| value.error(error))
}
