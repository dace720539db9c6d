//! Each service's condition at each time, as the network then was.

use rustc_hash::FxHashMap;

use super::supplier::SupplierPlant;
use crate::engine::{Checker, Conditions, Timeline as States};
use crate::model::{
    AllVersions, Condition, ConditionIx, Dated, ElementIx, Span, Spans, Tenure, Time, Timeline,
    Variable,
};

pub struct ServiceLogic {
    conditions: Conditions,
    variables: Vec<Variable>,
    /// For each service, the index in `conditions` of its condition at each time, while it is
    /// configured.
    condition_ixs: Vec<Dated<Option<ConditionIx>>>,
    /// For each service: when it is in force.
    in_force: Vec<Spans>,
    /// For each service: when the network, with nothing down, cannot carry it.
    cannot_work: Vec<Spans>,
    supplier_plants: FxHashMap<ConditionIx, SupplierPlant>,
}

/// Whether an element is up at a time, and when that may next change.
pub trait ElementStates: Fn(ElementIx, Time) -> (bool, Time) {}
impl<F: Fn(ElementIx, Time) -> (bool, Time)> ElementStates for F {}

pub fn all_working(_: ElementIx, _: Time) -> (bool, Time) {
    (true, Time::MAX)
}

/// Elements that keep a service up for as long as they stay up and its condition stays the same.
pub struct WorkingSet {
    during: Span,
    variables: Vec<ElementIx>,
}

/// The states of the engine's variables. Each is a copy of an element, and is also down outside the
/// time that it stands for.
struct Variables<'a, F> {
    variables: &'a [Variable],
    states: &'a F,
}

impl<'a, F: ElementStates> Variables<'a, F> {
    fn new(variables: &'a [Variable], states: &'a F) -> Self {
        Self { variables, states }
    }

    fn at(&self, variable: ElementIx, time: Time) -> (bool, Time) {
        let Self { variables, states } = self;
        let Variable { element, during } = &variables[variable];
        match during.is_clear_until(time) {
            (true, arrives) => (false, arrives),
            (false, leaves) => {
                let (is_up, until) = states(*element, time);
                (is_up, until.min(leaves))
            }
        }
    }
}

impl<F: ElementStates> States for Variables<'_, F> {
    fn state(&mut self, variable: ElementIx, time: Time) -> (bool, Time) {
        self.at(variable, time)
    }
}

impl ServiceLogic {
    pub fn new(timeline: &Timeline) -> Self {
        let AllVersions {
            network,
            variables,
            conditions,
        } = timeline.all_versions();
        let (mut blocks, mut condition_ixs) = (Vec::new(), Vec::new());
        for (service, condition) in timeline.services().iter().zip(conditions) {
            let mut condition_ix = Dated::always(None);
            for (span, &block) in condition.phases().rev() {
                let is_needed = service.configured.within(span).next().is_some();
                condition_ix
                    .set_before(span.end, is_needed.then(|| ConditionIx::new(blocks.len())));
                blocks.extend(is_needed.then_some(block));
            }
            condition_ixs.push(condition_ix);
        }
        let blocks: Vec<Condition> = blocks.into_iter().map(Condition::Block).collect();
        let mut logic = Self {
            conditions: Conditions::lower(&network, &blocks),
            variables,
            condition_ixs,
            in_force: Vec::new(),
            cannot_work: Vec::new(),
            supplier_plants: SupplierPlant::of_services(timeline),
        };
        let mut checker = ServiceChecker::new(&logic);
        let times = ConditionIx::enumerate(timeline.services()).map(|(ix, service)| {
            let cannot_work = checker.down(ix, &all_working, &service.configured);
            let in_force = service.tenures.iter().fold(Spans::NONE, |all, tenure| {
                all.union(&time_in_force(tenure, &cannot_work))
            });
            (in_force, cannot_work)
        });
        (logic.in_force, logic.cannot_work) = times.unzip();
        logic
    }

    pub fn in_force(&self, service: ConditionIx) -> &Spans {
        &self.in_force[service]
    }

    pub fn cannot_work(&self, service: ConditionIx) -> &Spans {
        &self.cannot_work[service]
    }

    /// What the supplier answers for, if the service's SLA is or was a supplier's.
    pub fn supplier_plant(&self, service: ConditionIx) -> Option<&SupplierPlant> {
        self.supplier_plants.get(&service)
    }

    /// Whether `working` keeps its service up all through `range`.
    pub fn keeps_up(&self, working: &WorkingSet, states: &impl ElementStates, range: Span) -> bool {
        let states = Variables::new(&self.variables, states);
        let is_steady = |&variable: &ElementIx| matches!(states.at(variable, range.start), (true, until) if until >= range.end);
        range.clip(working.during) == range && working.variables.iter().all(is_steady)
    }
}

/// When a service is in force. One with no `start` begins when it first can work, and one with no
/// `end` ends when it can never work again. One that can never work is a mistake in the config, and
/// is kept in force so that it shows as down.
fn time_in_force(tenure: &Tenure, cannot_work: &Spans) -> Spans {
    let configured = tenure.spans();
    let Some(working) = configured.minus(cannot_work).hull() else {
        return configured;
    };
    // Before the service was configured, it may seem unable to work only because its links were not
    // configured either, so that time is left out.
    let start = match tenure.start {
        Some(_) => working.start.min(tenure.first_configured),
        None => working.start,
    };
    configured.clip(Span::new(start, tenure.end.unwrap_or(working.end)))
}

pub struct ServiceChecker<'a> {
    logic: &'a ServiceLogic,
    checker: Checker<'a>,
}

impl<'a> ServiceChecker<'a> {
    pub fn new(logic: &'a ServiceLogic) -> Self {
        Self {
            logic,
            checker: Checker::of(&logic.conditions),
        }
    }

    /// The parts of the ordered `ranges` in which the service's condition fails.
    pub fn down(
        &mut self,
        service: ConditionIx,
        states: &impl ElementStates,
        ranges: &[Span],
    ) -> Spans {
        let (mut down, mut states) = (
            Spans::default(),
            Variables::new(&self.logic.variables, states),
        );
        for &range in ranges {
            for (span, condition_ix) in self.logic.condition_ixs[service].within(range) {
                if let Some(condition_ix) = *condition_ix {
                    self.checker
                        .trace(condition_ix, &mut states, span, &mut down);
                }
            }
        }
        down
    }

    /// The elements that keep the service up at `time`, or `None` if it is down then.
    pub fn working_set(
        &mut self,
        service: ConditionIx,
        states: &impl ElementStates,
        time: Time,
    ) -> Option<WorkingSet> {
        let ((during, condition_ix), states) = (
            self.logic.condition_ixs[service].phase_at(time),
            Variables::new(&self.logic.variables, states),
        );
        let variables = match *condition_ix {
            Some(condition_ix) => self
                .checker
                .witness(condition_ix, |variable| states.at(variable, time).0)?,
            None => Vec::new(),
        };
        Some(WorkingSet { during, variables })
    }

    /// Elements of the network at `time` that are down, and that alone keep the service down then.
    pub fn culprits(
        &mut self,
        service: ConditionIx,
        states: &impl ElementStates,
        time: Time,
    ) -> Vec<ElementIx> {
        let Some(condition_ix) = *self.logic.condition_ixs[service].at(time) else {
            return Vec::new();
        };
        let (variables, states) = (
            &self.logic.variables,
            Variables::new(&self.logic.variables, states),
        );
        let is_absent = |variable: ElementIx| !variables[variable].during.contains(time);
        let culprits = self.checker.culprits_among(
            condition_ix,
            |variable| states.at(variable, time).0,
            |variable| !is_absent(variable),
        );
        culprits
            .into_iter()
            .map(|variable| variables[variable].element)
            .collect()
    }
}
