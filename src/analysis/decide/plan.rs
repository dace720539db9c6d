//! The replacement plan: each class's replacements, failures and spares, quarter by quarter.

use crate::analysis::{Assessment, Unit};
use crate::estimate::{Cover, Fleet, FleetForecast, FleetUnit};
use crate::model::{ClassIx, Life, Period, Span, Time};

pub struct Plan {
    /// Calendar quarters, of which the first and the last are cut to the plan's time.
    pub quarters: Vec<Span>,
    pub classes: Vec<ClassPlan>,
}

pub struct ClassPlan {
    pub class: ClassIx,
    pub basis: PlanBasis,
    pub units: usize,
    pub units_of_unknown_age: usize,
    /// Its members' failures so far: those marked as hardware, and all.
    pub hardware_failures: usize,
    pub failures: u64,
    pub forecast: FleetForecast,
}

/// Where a class's failures in the plan come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PlanBasis {
    ConfiguredLife,
    FittedLife,
    /// A constant rate, that of its hardware failures.
    HardwareRate,
    /// A constant rate, that of all its lasting failures, since none is marked as hardware.
    FailureRate,
}

impl Assessment {
    /// The plan up to `end`, for the classes that have a life or costs.
    pub fn plan(&self, end: Time, cover: Cover) -> Result<Plan, String> {
        let (now, zone) = (self.basis.now(), &self.basis.history.policy().timezone);
        let quarter_from = |start: Time| {
            (start < end).then(|| Period::Quarter.at(start, zone).clip(Span::new(start, end)))
        };
        let quarters: Vec<Span> =
            std::iter::successors(quarter_from(now), |last| quarter_from(last.end)).collect();
        let ends: Vec<f64> = quarters
            .iter()
            .map(|quarter| (quarter.end - now).hours())
            .collect();

        let mut units = self.units.to_vec();
        units.sort_by_key(|unit| (unit.class, unit.element));
        let by_class = units.chunk_by(|a, b| a.class == b.class);
        Ok(Plan {
            classes: by_class
                .map(|units| self.class_plan(units, &ends, cover))
                .collect::<Result<_, _>>()?,
            quarters,
        })
    }

    fn class_plan(&self, units: &[Unit], ends: &[f64], cover: Cover) -> Result<ClassPlan, String> {
        let (history, ix) = (&self.basis.history, units[0].class);
        let (network, now) = (&history.ledger.network, history.now());
        let (class, ageing) = (&network.classes[ix], &self.ageing[ix]);
        let members = || ageing.units.iter().map(|&(member, _)| member);
        let hardware_failures = members()
            .map(|member| history.element_totals(member).hardware_failures.len())
            .sum();
        let failures: u64 = members()
            .map(|member| self.stats[member].sums.failures)
            .sum();
        let exposure_hours: f64 = members()
            .map(|member| self.stats[member].exposure_hours)
            .sum();
        let has_datasheet = members().any(|member| network[member].unavailability.is_some());
        let (basis, evidence) = match ageing.trusted_life {
            Ok(_) if class.life.is_some() => (PlanBasis::ConfiguredLife, None),
            Ok(_) => (PlanBasis::FittedLife, Some(ageing.failures as f64)),
            Err(_) if hardware_failures > 0 && exposure_hours > 0.0 => {
                (PlanBasis::HardwareRate, Some(hardware_failures as f64))
            }
            Err(_) => (
                PlanBasis::FailureRate,
                (failures > 0 && !has_datasheet).then_some(failures as f64),
            ),
        };
        let fleet_unit = |unit: &Unit| {
            let rate = match basis {
                PlanBasis::HardwareRate => hardware_failures as f64 / exposure_hours,
                _ => self.estimates.elements[unit.element]
                    .behaviour
                    .lasting_rate(),
            };
            let ahead = network[unit.element]
                .in_service
                .clip(Span::new(now, Time::MAX));
            let Span { start, end } = ahead.hull().unwrap_or(Span::new(now, now));
            // A unit that has yet to be put in is new then, unless the config says otherwise.
            let installed = network[unit.element]
                .installed
                .filter(|_| unit.born.is_none());
            let start = start.max(installed.unwrap_or(now));
            let born = unit.born.or(installed).or((start > now).then_some(start));
            FleetUnit {
                life: ageing
                    .trusted_life
                    .clone()
                    .unwrap_or(Life::Exponential { rate }),
                age_hours: born.map(|born| (start - born).hours()),
                limit_hours: unit.limit_hours,
                in_service: (start - now).hours()..(end - now).hours(),
                credit: unit.stake.credit,
            }
        };
        let fleet = Fleet {
            units: units.iter().map(fleet_unit).collect(),
            repair: class.repair,
            evidence,
        };
        let too_many = || {
            format!(
                "the units of {} fail or are replaced too often to plan for: check its life",
                class.id
            )
        };
        Ok(ClassPlan {
            class: ix,
            basis,
            units: units.len(),
            units_of_unknown_age: fleet
                .units
                .iter()
                .filter(|unit| unit.age_hours.is_none())
                .count(),
            hardware_failures,
            failures,
            forecast: fleet.forecast(ends, cover).ok_or_else(too_many)?,
        })
    }
}
