//! Whether a class wears out, and whether that is sure enough to replace its units early.

use super::fit::update;
use super::lives::{Count, lifetimes};
use super::{Family, Fit, Lifetime, Replacement, Trend, optimal_replacement};
use crate::ledger::LedgerSnapshot;
use crate::model::{Class, ElementIx, Life, Span, Time};

/// Replacement is advised only with this many failures and this share of the cost saved. Without
/// these limits, fits often advise replacing equipment that does not age.
const MIN_FAILURES: usize = 10;
const MIN_SAVING: f64 = 0.05;

/// Where on the bathtub curve a class is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Unknown,
    Early,
    Chance,
    WearOut,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Early => "early",
            Self::Chance => "chance",
            Self::WearOut => "wear_out",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Ageing {
    class: Class,
    pub lives: Vec<Lifetime>,
    /// How many of `lives` end in a failure.
    pub failures: usize,
    /// The hardware failures of units of unknown age.
    pub undated: Count,
    /// The fit of each family, or why there is none, in the order of [`Family::ALL`].
    pub fits: [Result<Fit, &'static str>; 3],
    /// The configured life as `lives` have moved it, or else the fitted Weibull.
    pub life: Option<Life>,
    /// `life` if it is configured or shows wear-out, and otherwise why nothing can rest on it.
    pub trusted_life: Result<Life, String>,
    pub phase: Phase,
    /// Each member, with the time when its current unit was new, if that is known.
    pub units: Vec<(ElementIx, Option<Time>)>,
}

/// A replacement policy that is advised.
#[derive(Clone, Debug)]
pub struct Advice {
    pub age_hours: f64,
    pub policy: Replacement,
}

impl Ageing {
    /// Fits the lives of a class's `members`. `hardware` has the hardware failures of each element
    /// of the network.
    pub fn of(
        ledger: &LedgerSnapshot,
        class: &Class,
        members: &[ElementIx],
        hardware: &[Vec<Span>],
    ) -> Self {
        let (mut lives, mut undated) = (Vec::new(), Count::default());
        let units = members
            .iter()
            .map(|&member| {
                (
                    member,
                    lifetimes(ledger, member, &hardware[member], &mut lives, &mut undated),
                )
            })
            .collect();
        let fits = Family::ALL.map(|family| family.fit(&lives));
        let weibull = fits[Family::Weibull as usize].as_ref();
        let failures = lives.iter().filter(|life| life.failed).count();
        let configured = class.life.map(|life| update(life, &lives));
        let shapes = weibull
            .ok()
            .and_then(|fit| fit.profile)
            .filter(|_| failures >= MIN_FAILURES);
        let phase = match (configured, shapes) {
            (Some(Life::Weibull { shape, .. }), _) => phase(shape, shape),
            (None, Some(shapes)) => phase(shapes.lower, shapes.upper),
            _ => Phase::Unknown,
        };
        let fitted = || {
            if failures < MIN_FAILURES {
                return Err(format!(
                    "too few hardware failures of units of known age: {failures} of the {MIN_FAILURES} needed"
                ));
            }
            let fit = weibull.map_err(|reason| format!("no life fits: {reason}"))?;
            if phase != Phase::WearOut {
                let lower = fit.profile.map_or(0.0, |profile| profile.lower);
                return Err(format!(
                    "wear-out is not shown: the Weibull shape may be as low as {lower:.2}, and must be above 1"
                ));
            }
            Ok(fit.life)
        };
        Self {
            class: class.clone(),
            life: configured.or(weibull.ok().map(|fit| fit.life)),
            trusted_life: configured.map_or_else(fitted, Ok),
            lives,
            failures,
            undated,
            fits,
            phase,
            units,
        }
    }

    /// The policy to advise for a unit, or why there is none. `credit` is what a failure
    /// of that unit would cost its services, on top of the class's `failure_cost`.
    pub fn advice(&self, credit: f64) -> Result<Advice, String> {
        let class = &self.class;
        let mut costs = class
            .costs
            .ok_or("the class has no planned_cost and failure_cost")?;
        costs.failure += credit;
        let policy = optimal_replacement(self.trusted_life.clone()?, costs, class.repair);
        let age_hours = policy.age?;
        match policy.saving() {
            Some(saving) if class.life.is_none() && saving <= MIN_SAVING => Err(format!(
                "it would save only {:.1}%, and must save over 5%",
                100.0 * saving
            )),
            _ => Ok(Advice { age_hours, policy }),
        }
    }
}

fn phase(lowest_shape: f64, highest_shape: f64) -> Phase {
    if lowest_shape > 1.0 {
        Phase::WearOut
    } else if highest_shape < 1.0 {
        Phase::Early
    } else {
        Phase::Chance
    }
}

impl Trend {
    /// Tests for a trend over cumulative exposure (the observed hours summed over the elements), so
    /// that neither a gap in coverage nor a growing class looks like a trend. `failures` are the
    /// starts of those failures that began in their element's observed time.
    pub fn of(
        ledger: &LedgerSnapshot,
        elements: &[ElementIx],
        mut failures: Vec<Time>,
    ) -> Option<Self> {
        let mut changes: Vec<(Time, i32)> = Vec::new();
        for &element in elements {
            let observed = ledger.observed(element);
            changes.extend(
                observed
                    .within(Span::new(Time::MIN, ledger.now))
                    .flat_map(|span| [(span.start, 1), (span.end, -1)]),
            );
        }
        changes.sort_unstable();
        failures.sort_unstable();
        let mut changes = changes.into_iter().peekable();
        let (mut clock, mut observed_count, mut last) = (0.0, 0, Time::MIN);
        let mut clock_at = |time: Time| {
            while let Some((changed, change)) = changes.next_if(|&(changed, _)| changed <= time) {
                clock += f64::from(observed_count) * (changed - last).hours();
                (observed_count, last) = (observed_count + change, changed);
            }
            clock + f64::from(observed_count) * (time - last).hours()
        };
        let times: Vec<f64> = failures
            .into_iter()
            .map(&mut clock_at)
            .filter(|&hours| hours > 0.0)
            .collect();
        let clock = clock_at(ledger.now);
        Self::test(&times, Some(clock)).ok()
    }
}
