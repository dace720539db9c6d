//! The replacement plan: each class's replacements, failures and spares, quarter by quarter.

use crate::analysis::{Assessment, Unit};
use crate::estimate::{ANCHOR_FAILURES, Count, Cover, Fleet, FleetForecast, FleetUnit, mean_life};
use crate::model::{ClassIx, ElementIx, Life, Period, Span, Time};

/// As evidence of a steady rate, a life is worth so many failures.
const LIFE_WEIGHT: f64 = 2.0;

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
    pub hardware: Count,
    pub failures: u64,
    /// The mean failures an hour of the units that do not go by their age.
    pub steady_rate: f64,
    pub has_age_limits: bool,
    /// `None` if there is no life, no figure and no failure to go on.
    pub forecast: Option<FleetForecast>,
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
        let hardware = Count {
            failures: members()
                .map(|member| history.element_totals(member).hardware_failures.len())
                .sum(),
            hours: members()
                .map(|member| self.stats[member].exposure_hours)
                .sum(),
        };
        let failures: u64 = members()
            .map(|member| self.stats[member].sums.failures)
            .sum();
        let datasheet = members()
            .map(|member| network[member].figure().rate())
            .sum::<f64>()
            / members().count() as f64;
        let (basis, evidence) = match ageing.trusted_life {
            Ok(_) if class.life.is_some() => (PlanBasis::ConfiguredLife, None),
            Ok(_) => (PlanBasis::FittedLife, Some(ageing.failures as f64)),
            Err(_) if hardware.failures > 0 && hardware.hours > 0.0 => {
                (PlanBasis::HardwareRate, Some(hardware.failures as f64))
            }
            Err(_) => (
                PlanBasis::FailureRate,
                (failures > 0 && datasheet == 0.0).then_some(failures as f64),
            ),
        };
        let steady_rate = |element: ElementIx| match (&ageing.trusted_life, basis) {
            (&Ok(life), _) => ageing
                .undated
                .rate_from(mean_life(life).recip(), LIFE_WEIGHT),
            (_, PlanBasis::HardwareRate) if datasheet > 0.0 => {
                hardware.rate_from(datasheet, ANCHOR_FAILURES)
            }
            (_, PlanBasis::HardwareRate) => hardware.failures as f64 / hardware.hours,
            _ => self.estimates.elements[element].behaviour.lasting_rate(),
        };
        let mut fleet = Fleet {
            now,
            units: Vec::new(),
            repair: class.repair,
            evidence,
        };
        for unit in units {
            let (Span { start, end }, rate) = (unit.schedule.in_service, steady_rate(unit.element));
            // A unit that has yet to be put in is new then, unless the config says otherwise.
            let installed = network[unit.element]
                .installed
                .filter(|_| unit.born.is_none());
            let start = start.max(now).max(installed.unwrap_or(now));
            let born = unit.born.or(installed).or((start > now).then_some(start));
            fleet.units.push(FleetUnit {
                life: ageing
                    .trusted_life
                    .clone()
                    .unwrap_or(Life::Exponential { rate }),
                age_hours: born.map(|born| (start - born).hours()),
                steady_rate: rate,
                in_service: (start - now).hours()..(end - now).hours(),
                schedule: &unit.schedule,
            });
        }
        let steady_rate =
            fleet.units.iter().map(|unit| unit.steady_rate).sum::<f64>() / units.len() as f64;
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
            hardware,
            failures,
            steady_rate,
            has_age_limits: units.iter().any(|unit| unit.schedule.has_limit()),
            forecast: (steady_rate > 0.0 || ageing.trusted_life.is_ok())
                .then(|| fleet.forecast(ends, cover).ok_or_else(too_many))
                .transpose()?,
        })
    }
}
