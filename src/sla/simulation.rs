//! Simulates the elements' future failures. An element's failures are drawn only when its state is
//! asked for.
//!
//! Each element and each common cause has its own random stream in each run. So the same state
//! gives the same figure, and two forecasts differ only through the elements that differ.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::ForecastInputs;
use super::draws::{Drawn, Run, StayUnderWay, UnderWay, generator, scramble, threshold};
use super::supplier::SupplierPlant;
use crate::engine::Timeline;
use crate::model::{Agreement, ElementIx, Span, Spans, Time, TimeDelta};

/// The cost of drawing one outage, counted in lookups of an element's state.
const WORK_PER_OUTAGE: usize = 8;
/// So many common causes can be checked for the cost of one lookup.
const CAUSES_PER_WORK: usize = 4;

#[derive(Clone, Default)]
struct ElementState {
    /// The horizon for which the thresholds were computed.
    end: Option<Time>,
    /// If a run's first random word is at most this, the element has no lasting or brief failure in
    /// that run.
    no_failure_threshold: u64,
    /// The same for its second word and its hardware failures.
    no_hardware_threshold: u64,
    has_work: bool,
    /// Whether it can have other outages than lasting and brief failures that are yet to begin.
    has_other_outages: bool,
    /// The common causes that it is a member of, each with its place among the members.
    causes: Vec<(usize, usize)>,
    run: Option<u64>,
    faults: Spans,
}

#[derive(Clone, Default)]
struct CauseState {
    /// As for an element.
    no_failure_threshold: u64,
    run: Option<u64>,
    outages: Vec<Drawn>,
}

pub struct Simulation<'a> {
    pub forecast_inputs: &'a ForecastInputs,
    elements: Vec<ElementState>,
    causes: Vec<CauseState>,
    under_way: FxHashMap<ElementIx, UnderWay>,
    stays_under_way: FxHashMap<ElementIx, StayUnderWay>,
    end: Time,
    run: u64,
    /// The work done so far, counted in lookups of an element's state, as a forecast's effort is.
    pub work: usize,
}

impl<'a> Simulation<'a> {
    pub fn new(forecast_inputs: &'a ForecastInputs) -> Self {
        let ForecastInputs {
            behaviours,
            causes,
            failed,
            ..
        } = forecast_inputs;
        let mut simulation = Self {
            forecast_inputs,
            elements: vec![ElementState::default(); behaviours.len()],
            causes: Vec::new(),
            under_way: FxHashMap::default(),
            stays_under_way: FxHashMap::default(),
            end: Time::MIN,
            run: 0,
            work: 0,
        };
        for (at, cause) in causes.iter().enumerate() {
            for (place, &member) in cause.members.iter().enumerate() {
                simulation.elements[member].causes.push((at, place));
            }
        }
        for (&element, failed) in failed {
            let under_way = UnderWay::new(&behaviours[element], failed.hours, failed.is_hardware);
            simulation.under_way.insert(element, under_way);
            if let Some((cause, _)) = failed.cause
                && let Ok(place) = causes[cause].members.binary_search(&element)
            {
                let stay = StayUnderWay::new(&causes[cause], place, failed.hours);
                simulation.stays_under_way.insert(element, stay);
            }
        }
        simulation
    }

    /// Selects the simulation run numbered `run`, which is simulated up to `end`.
    pub fn select(&mut self, run: u64, end: Time) {
        self.run = run;
        if std::mem::replace(&mut self.end, end) != end {
            let horizon = self.horizon();
            let states = self.forecast_inputs.causes.iter().map(|cause| CauseState {
                no_failure_threshold: match cause.follows {
                    Some(_) => 0,
                    None => threshold(cause.outages.process.chance_of_none(horizon)),
                },
                ..CauseState::default()
            });
            self.causes = states.collect();
        }
    }

    fn horizon(&self) -> f64 {
        (self.end - self.forecast_inputs.now).hours()
    }

    /// The first random word of a common cause in this run.
    fn word_of_cause(&self, cause: usize) -> u64 {
        scramble(scramble(self.run) ^ (cause as u64 + 1) << 32)
    }

    /// Computes what holds for an element in every run to the present horizon.
    fn prepare(&mut self, element: ElementIx) {
        let (inputs, horizon) = (self.forecast_inputs, self.horizon());
        let (behaviour, state) = (&inputs.behaviours[element], &mut self.elements[element]);
        let hardware = behaviour.hardware.as_ref();
        state.no_failure_threshold = threshold(behaviour.chance_of_none(horizon));
        state.no_hardware_threshold = hardware.map_or(u64::MAX, |hardware| {
            threshold(hardware.chance_of_none(horizon))
        });
        state.has_work = !inputs.planned(element).is_empty();
        state.has_other_outages =
            hardware.is_some() || !state.causes.is_empty() || inputs.failed.contains_key(&element);
        (state.end, state.run) = (Some(self.end), None);
    }

    /// Draws the hours until the element is repaired, if it has failed.
    fn draw_rest(&self, element: ElementIx, word: u64) -> Option<f64> {
        let own = self.under_way.get(&element)?;
        let rng = &mut generator(!word);
        if let Some((cause, probability)) = self.forecast_inputs.failed[&element].cause {
            let shared = &mut generator(!self.word_of_cause(cause));
            if shared.random::<f64>() < probability
                && let Some(stay) = self.stays_under_way.get(&element)
                && let Some(hours) = stay.draw_rest(rng, shared)
            {
                return Some(hours);
            }
        }
        Some(own.draw_rest(rng))
    }

    /// Draws the outages of the common cause with this index.
    fn draw_cause(&mut self, at: usize) {
        let (inputs, mut drawn) = (
            self.forecast_inputs,
            std::mem::take(&mut self.causes[at].outages),
        );
        let (cause, rng) = (&inputs.causes[at], generator(self.word_of_cause(at)));
        drawn.clear();
        let mut run = Run {
            horizon: self.horizon(),
            rng,
            drawn: &mut drawn,
        };
        if let Some(leader) = cause.follows {
            let share = cause.outages.process.rate() / inputs.behaviours[leader].figure().rate();
            let faults = self
                .faults(leader)
                .into_iter()
                .flat_map(|faults| faults.iter());
            let ends = faults.map(|fault| (fault.end - inputs.now).hours());
            run.add_after(ends, share, &cause.outages.repairs);
        } else {
            run.add_outages(&cause.outages);
        }
        self.causes[at].outages = drawn;
    }

    /// Adds the outages in which common causes take the element.
    fn draw_common(&mut self, element: ElementIx, word: u64, drawn: &mut Vec<Drawn>) {
        let (count, mut hit_word) = (self.elements[element].causes.len(), scramble(word));
        self.work += count / CAUSES_PER_WORK;
        for next in 0..count {
            let (at, place) = self.elements[element].causes[next];
            if self.word_of_cause(at) <= self.causes[at].no_failure_threshold {
                continue;
            }
            if self.causes[at].run.replace(self.run) != Some(self.run) {
                self.draw_cause(at);
            }
            let cause = &self.forecast_inputs.causes[at];
            for &Drawn { start, hours } in &self.causes[at].outages {
                hit_word = scramble(hit_word);
                let quantile = hit_word as f64 / u64::MAX as f64 / cause.chance;
                let hours = hours * cause.stays.at(place, quantile);
                drawn.extend((quantile <= 1.0).then_some(Drawn { start, hours }));
            }
        }
    }

    fn draw(&mut self, element: ElementIx, word: u64) -> Spans {
        let (behaviour, state) = (
            &self.forecast_inputs.behaviours[element],
            &self.elements[element],
        );
        let (horizon, repaired) = (self.horizon(), self.draw_rest(element, word));
        let mut drawn = Vec::from_iter(repaired.map(|hours| Drawn { start: 0.0, hours }));
        if repaired.is_some() || word > state.no_failure_threshold {
            let (rng, drawn) = (generator(word), &mut drawn);
            Run {
                horizon,
                rng,
                drawn,
            }
            .add_own(behaviour, repaired);
        }
        if let Some(hardware) = &behaviour.hardware
            && scramble(word) > state.no_hardware_threshold
        {
            let (rng, drawn) = (generator(scramble(word)), &mut drawn);
            Run {
                horizon,
                rng,
                drawn,
            }
            .add_hardware(hardware);
        }
        self.draw_common(element, word, &mut drawn);
        self.work += WORK_PER_OUTAGE * (drawn.len() + usize::from(!drawn.is_empty()));
        let span = |Drawn { start, hours }| {
            let start = self.forecast_inputs.now + TimeDelta::from_hours(start);
            Span::new(start, start + TimeDelta::from_hours(hours))
        };
        drawn.into_iter().map(span).collect()
    }

    /// The element's faults in this run, or `None` if it is known at once to have none.
    fn faults(&mut self, element: ElementIx) -> Option<&Spans> {
        if self.elements[element].end != Some(self.end) {
            self.prepare(element);
        }
        let (state, word) = (
            &self.elements[element],
            scramble(self.forecast_inputs.seeds[element] ^ scramble(self.run)),
        );
        if word <= state.no_failure_threshold && !state.has_other_outages {
            return None;
        }
        if state.run != Some(self.run) {
            self.elements[element].faults = self.draw(element, word);
            self.elements[element].run = Some(self.run);
        }
        Some(&self.elements[element].faults)
    }

    /// Whether the element is free of faults at `time`, and when that next changes.
    fn fault_state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        self.work += 1;
        if self.forecast_inputs.lost.contains(&element) {
            return (false, Time::MAX);
        }
        self.faults(element)
            .map_or((true, Time::MAX), |faults| faults.is_clear_until(time))
    }
}

impl Timeline for Simulation<'_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let (is_fault_free, until) = self.fault_state(element, time);
        if !is_fault_free || !self.elements[element].has_work {
            return (is_fault_free, until);
        }
        let (is_free, plan_changes) = self.forecast_inputs.planned(element).is_clear_until(time);
        (is_free, until.min(plan_changes))
    }
}

/// The selected run with only some of its outages.
pub(super) struct Partial<'a, 'b> {
    pub simulation: &'a mut Simulation<'b>,
    pub sla: &'a Agreement,
    /// With a supplier's plant, no other element goes down.
    pub plant: Option<&'a SupplierPlant>,
    pub part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// Faults, and work in windows.
    Announced,
    /// Faults with an excused cause, work that the SLA excuses, or both.
    Excusable { causes: bool, work: bool },
    /// What [`Self::Excusable`] leaves out.
    Inexcusable { causes: bool, work: bool },
}

impl Partial<'_, '_> {
    /// Whether the element's fault at `time` has a cause that the SLA excuses.
    fn has_excused_cause(&mut self, element: ElementIx, time: Time) -> bool {
        let (inputs, run) = (self.simulation.forecast_inputs, self.simulation.run);
        let faults = self.simulation.faults(element);
        let Some(fault) = faults.and_then(|faults| faults.span_at(time)) else {
            return false;
        };
        if fault.start <= inputs.now {
            let code = inputs.open_codes.get(&element);
            return code.is_some_and(|code| self.sla.excuses_cause(code));
        }
        // The draw goes by the start, so elements that one event takes down have one cause.
        let draw = scramble(scramble(run) ^ fault.start.0 as u64) as f64 / u64::MAX as f64;
        draw < inputs
            .cause_codes
            .chance(element, fault.length(), &self.sla.excused_causes)
    }
}

impl Timeline for Partial<'_, '_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let inputs = self.simulation.forecast_inputs;
        // An element that a what-if adds is in no network yet, and is ours.
        let is_known = element.index() < inputs.network.elements.len();
        if self
            .plant
            .is_some_and(|plant| !is_known || !plant.has(&inputs.network, element))
        {
            return (true, Time::MAX);
        }
        let (is_fault_free, mut until) = self.simulation.fault_state(element, time);
        let mut is_in = |work: &Spans| {
            let (is_clear, changes) = work.is_clear_until(time);
            until = until.min(changes);
            !is_clear
        };
        let is_down = match self.part {
            Part::Announced => is_in(inputs.announced(element)) || !is_fault_free,
            Part::Excusable { causes, work } => {
                work && is_in(inputs.excused(element, self.sla))
                    || causes && !is_fault_free && self.has_excused_cause(element, time)
            }
            Part::Inexcusable { causes, work } => {
                let is_excused = work && is_in(inputs.excused(element, self.sla));
                let is_excused_fault = causes && self.has_excused_cause(element, time);
                is_in(inputs.planned(element)) && !is_excused || !is_fault_free && !is_excused_fault
            }
        };
        (!is_down, until)
    }
}
