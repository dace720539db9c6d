//! Long-run figures when elements have common causes.
//!
//! The engine takes elements as independent. So the causes are decided first, by Shannon
//! expansion: each *case* fixes some causes as active or not, and goes through the engine with the
//! members of the active ones down. The heaviest case is split first, until all are whole or the
//! work is spent. With a few causes the result is exact.
//!
//! A cause that a case leaves undecided counts as independent outages of its members. If no case
//! decides it, its time is added to each service that it would take down all by itself.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::{LongRun, Model};
use crate::engine::Scratch;
use crate::estimate::{CommonCause, Reach, Stage, stages_for_services, with_independent};
use crate::model::{ConditionIx, Figure, HOURS_PER_YEAR, Probability};

/// The limits on the expansion: its work in steps of a circuit, its cases, and the probability of a
/// case.
const MOST_STEPS: usize = 60_000_000;
const MOST_CASES: usize = 256;
const LEAST_WEIGHT: f64 = 1e-16;

pub struct JointLongRun {
    /// One for each condition.
    pub long_runs: Vec<LongRun>,
    /// For each condition: the causes, by their index, with the unavailability that each adds to
    /// what the elements' own outages and `undecided` give.
    pub contributions: Vec<Vec<(usize, f64)>>,
    /// Each element's unavailability through the causes that count as independent outages. It is
    /// empty if there are no causes.
    pub undecided: Vec<f64>,
}

/// One case. Causes are known here by their place in the order of expansion.
#[derive(Clone)]
struct Case {
    weight: f64,
    active: Vec<usize>,
    /// The causes before this place are decided.
    decided: usize,
    /// The weight of the case that deciding one more would split off.
    next_weight: f64,
}

impl Ord for Case {
    fn cmp(&self, other: &Self) -> Ordering {
        self.next_weight.total_cmp(&other.next_weight)
    }
}

impl PartialOrd for Case {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Case {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Case {}

/// Up to `most` cases, for causes that are active with these probabilities. Those with fewer active
/// causes come first.
fn expand(probabilities: &[f64], most: usize) -> Vec<Case> {
    let case = |weight: f64, active: Vec<usize>, decided: usize| Case {
        next_weight: probabilities
            .get(decided)
            .map_or(0.0, |probability| weight * probability),
        weight,
        active,
        decided,
    };
    let mut cases = BinaryHeap::from([case(1.0, Vec::new(), 0)]);
    while cases.len() < most
        && cases
            .peek()
            .is_some_and(|heaviest| heaviest.next_weight > LEAST_WEIGHT)
    {
        let Some(Case {
            weight,
            active,
            decided,
            next_weight,
        }) = cases.pop()
        else {
            break;
        };
        cases.push(case(
            next_weight,
            [&active[..], &[decided]].concat(),
            decided + 1,
        ));
        cases.push(case(weight - next_weight, active, decided + 1));
    }
    let mut cases = cases.into_vec();
    cases.sort_by_key(|case| case.active.len());
    cases
}

impl Model {
    /// Each condition's figures, from the elements' `own` figures and the common causes.
    pub fn long_run_with(
        &self,
        own: &[Figure],
        causes: &[CommonCause],
        scratch: &mut Scratch,
    ) -> JointLongRun {
        self.long_run_with_stages(own, &stages_for_services(causes, |_| false), scratch)
    }

    /// Each stage is expanded as a cause of its own.
    pub fn long_run_with_stages(
        &self,
        own: &[Figure],
        causes: &[Stage],
        scratch: &mut Scratch,
    ) -> JointLongRun {
        let down = |cause: usize| causes[cause].figure.unavailability.get();
        let (mut order, lone): (Vec<usize>, Vec<usize>) =
            (0..causes.len()).partition(|&cause| causes[cause].members.len() > 1);
        let chances: Vec<f64> = causes.iter().map(Stage::mean_chance).collect();
        let on_a_pair = |cause: usize| down(cause) * chances[cause].powi(2);
        order.sort_by(|&a, &b| on_a_pair(b).total_cmp(&on_a_pair(a)));
        let own = with_independent(own, lone.iter().map(|&cause| &causes[cause]));

        let places: usize = causes.iter().map(|cause| cause.members.len()).sum();
        let steps = self.engine.size() + 10 * (own.len() + places);
        let probabilities: Vec<f64> = order.iter().map(|&cause| down(cause)).collect();
        let cases = expand(&probabilities, (MOST_STEPS / steps.max(1)).min(MOST_CASES));
        let mut evaluate = |case: &Case| {
            let undecided = order[case.decided..].iter().map(|&cause| &causes[cause]);
            let mut figures = with_independent(&own, undecided);
            for cause in case.active.iter().map(|&place| &causes[order[place]]) {
                for (&member, &chance) in cause.members.iter().zip(&cause.chances) {
                    figures[member] = figures[member].or(Figure {
                        unavailability: Probability::clamped(chance),
                        mttr_hours: f64::INFINITY,
                    });
                }
            }
            self.long_run(&figures, scratch).1
        };
        let results: FxHashMap<&[usize], Vec<LongRun>> = cases
            .iter()
            .map(|case| (&case.active[..], evaluate(case)))
            .collect();

        let calm = &results[&[][..]];
        let undecided = order[cases[0].decided..].iter().chain(&lone);
        let perfect = vec![Figure::from_rate(0.0, 1.0); own.len()];
        let undecided = with_independent(&perfect, undecided.map(|&cause| &causes[cause]));
        let mut joint = JointLongRun {
            undecided: Self::unavailabilities(&undecided),
            ..JointLongRun::of_independent(calm.clone())
        };
        for case in &cases[1..] {
            let mut changes: Vec<LongRunChange> = (results[&case.active[..]].iter().zip(calm))
                .map(|(struck, calm)| LongRunChange::between(calm, struck))
                .collect();
            // A service also fails when a cause strikes, as often as the cause ends.
            for &place in &case.active {
                let others: Vec<usize> = case
                    .active
                    .iter()
                    .copied()
                    .filter(|&other| other != place)
                    .collect();
                let without = results.get(&others[..]).unwrap_or(calm);
                let per_year = HOURS_PER_YEAR / causes[order[place]].figure.mttr_hours;
                for (at, change) in changes.iter_mut().enumerate() {
                    let rise = results[&case.active[..]][at].unavailability.lower
                        - without[at].unavailability.lower;
                    change.failures_per_year += per_year * rise.max(0.0);
                }
            }
            for (condition, change) in ConditionIx::enumerate(changes) {
                joint.add(
                    condition,
                    causes[order[case.active[0]]].cause,
                    case.weight,
                    change,
                );
            }
        }
        for &ix in order[cases[0].decided..]
            .iter()
            .filter(|&&cause| causes[cause].reach != Reach::Class)
        {
            for cut in self.cuts_by(&causes[ix].members).iter() {
                let rise = (1.0 - joint.long_runs[cut.condition].unavailability.upper)
                    * chances[ix].powi(cut.size);
                let change = LongRunChange {
                    lower: rise,
                    upper: rise,
                    failures_per_year: rise * HOURS_PER_YEAR / causes[ix].figure.mttr_hours,
                };
                joint.add(cut.condition, causes[ix].cause, down(ix), change);
            }
        }
        joint
    }
}

#[derive(Clone, Copy)]
struct LongRunChange {
    lower: f64,
    upper: f64,
    failures_per_year: f64,
}

impl LongRunChange {
    fn between(before: &LongRun, after: &LongRun) -> Self {
        Self {
            lower: after.unavailability.lower - before.unavailability.lower,
            upper: after.unavailability.upper - before.unavailability.upper,
            failures_per_year: after.failures_per_year - before.failures_per_year,
        }
    }
}

impl JointLongRun {
    /// The figures of a network that has no common causes.
    pub fn of_independent(long_runs: Vec<LongRun>) -> Self {
        Self {
            contributions: vec![Vec::new(); long_runs.len()],
            long_runs,
            undecided: Vec::new(),
        }
    }

    fn add(&mut self, condition: ConditionIx, cause: usize, weight: f64, change: LongRunChange) {
        let LongRun {
            unavailability,
            failures_per_year,
        } = &mut self.long_runs[condition];
        unavailability.lower = (unavailability.lower + weight * change.lower).clamp(0.0, 1.0);
        unavailability.upper = (unavailability.upper + weight * change.upper).clamp(0.0, 1.0);
        *failures_per_year = (*failures_per_year + weight * change.failures_per_year).max(0.0);
        let contributions = &mut self.contributions[condition];
        match contributions.iter_mut().find(|(known, _)| *known == cause) {
            Some((_, sum)) => *sum += weight * change.upper,
            None if change.upper > 0.0 => contributions.push((cause, weight * change.upper)),
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::estimate::{Outages, Process, Repairs};
    use crate::model::{Budget, ElementIx};
    use crate::testing::{assert_close, config, seeded};

    const PARTS: usize = 5;
    const BRIDGE: &str = r#"
component = [{ id = "e", count = 5, unavailability = 0.1 }]
service = [{ id = "s", up_when = { any = [
    { all = ["e-1", "e-2"] }, { all = ["e-3", "e-4"] }, { all = ["e-1", "e-5", "e-4"] }, { all = ["e-3", "e-5", "e-2"] },
] } }]
"#;

    /// `down` has one bit for each part.
    fn is_bridge_down(down: usize) -> bool {
        let paths = [0b00011, 0b01100, 0b11001, 0b10110];
        paths.iter().all(|path| down & path != 0)
    }

    /// The unavailability and the failures an hour, by enumeration. Each risk is its figure and the
    /// parts that it takes down.
    fn enumerate(risks: &[(Figure, usize)]) -> [f64; 2] {
        let is_down = |state: usize| {
            let active = (0..risks.len()).filter(|risk| state >> risk & 1 == 1);
            is_bridge_down(active.fold(0, |down, risk| down | risks[risk].1))
        };
        let [mut unavailability, mut frequency] = [0.0; 2];
        for state in (0..1 << risks.len()).filter(|&state| is_down(state)) {
            let (mut probability, mut recoveries) = (1.0, 0.0);
            for (risk, (figure, _)) in risks.iter().enumerate() {
                if state >> risk & 1 == 0 {
                    probability *= 1.0 - figure.unavailability.get();
                    continue;
                }
                probability *= figure.unavailability.get();
                if !is_down(state ^ 1 << risk) {
                    recoveries += figure.mttr_hours.recip();
                }
            }
            unavailability += probability;
            frequency += probability * recoveries;
        }
        [unavailability, frequency]
    }

    fn cause(rate: f64, mttr_hours: f64, parts: usize) -> CommonCause {
        let members = (0..PARTS).filter(|part| parts >> part & 1 == 1);
        let outages = Outages {
            process: Process::with_rate(rate, 3.0),
            repairs: Repairs::configured(mttr_hours),
        };
        CommonCause::of_all(members.map(ElementIx::new).collect(), outages)
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn a_few_causes_give_what_enumeration_does(
            own in prop::collection::vec((1e-5..1e-2, 1.0..20.0), PARTS),
            shared in prop::collection::vec((1e-5..1e-2, 1.0..20.0, 1..32_usize), 1..6),
        ) {
            let own: Vec<Figure> = own.iter().map(|&(rate, mttr)| Figure::from_rate(rate, mttr)).collect();
            let causes: Vec<_> = shared.iter().map(|&(rate, mttr, parts)| cause(rate, mttr, parts)).collect();
            let of_parts = own.iter().enumerate().map(|(part, &figure)| (figure, 1 << part));
            let of_causes = causes.iter().zip(&shared).map(|(cause, &(.., parts))| (cause.outages.figure(), parts));
            let [unavailability, frequency] = enumerate(&of_parts.chain(of_causes).collect::<Vec<_>>());

            let model = Model::live(config(BRIDGE).network, Budget::default());
            let found = model.long_run_with(&own, &causes, &mut Scratch::default()).long_runs[0];
            assert_close(found.unavailability.upper, unavailability, 1e-7);
            assert_close(found.failures_per_year, frequency * HOURS_PER_YEAR, 1e-7);
        }
    }
}
