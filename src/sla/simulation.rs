//! Simulates the elements' future failures. An element's failures are drawn only when its state is
//! asked for.
//!
//! Each element has its own random stream in each run. So the same state gives the same figure,
//! and two forecasts differ only through the elements that differ.

use rand::RngExt;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::engine::Timeline;
use crate::estimate::{Behaviour, Process};
use crate::ledger::{Charge, LedgerSnapshot};
use crate::model::{Agreement, ElementIx, Span, Spans, Time, TimeDelta};

/// A shutdown outside any window is assumed to go on for as long as it has lasted so far, and for
/// at least this long.
const SHORTEST_SHUTDOWN: TimeDelta = TimeDelta::HOUR;
/// The cost of drawing one outage, counted in lookups of an element's state.
const WORK_PER_OUTAGE: usize = 8;

/// Everything that is known at one instant about the elements' future.
#[derive(Clone)]
pub struct ForecastInputs {
    pub now: Time,
    pub behaviours: Vec<Behaviour>,
    /// For each failure under way, the hours that it has lasted.
    pub failed: FxHashMap<ElementIx, f64>,
    /// Work under way and ahead. An element is taken to be down for the whole of its window.
    pub planned: FxHashMap<ElementIx, Spans>,
    /// As `planned`, without the shutdowns that no window excuses.
    windows: FxHashMap<ElementIx, Spans>,
    /// Elements that are down for good, and not as planned work.
    pub lost: Vec<ElementIx>,
    seeds: Vec<u64>,
}

impl ForecastInputs {
    /// Collects the current state, and the maintenance windows up to `horizon`.
    pub fn new(ledger: &LedgerSnapshot, behaviours: Vec<Behaviour>, horizon: Time) -> Self {
        let (now, ahead) = (ledger.now, Span::new(ledger.now, horizon));
        let known = ledger
            .network
            .elements
            .iter()
            .map(|element| xxh3_64(element.id.as_bytes()));
        // The rest are elements that a what-if adds.
        let seeds = known.chain(0..).take(behaviours.len()).collect();
        let mut this = Self {
            now,
            behaviours,
            failed: FxHashMap::default(),
            planned: FxHashMap::default(),
            windows: FxHashMap::default(),
            lost: Vec::new(),
            seeds,
        };
        for window in ledger.corrections.windows() {
            let spans: Spans = window
                .occurrences(ahead)
                .into_iter()
                .map(|span| span.clip(ahead))
                .collect();
            for element in window
                .elements
                .iter()
                .filter_map(|id| ledger.directory.element(id))
            {
                this.plan(element, &spans);
            }
        }
        for (element, history) in ElementIx::enumerate(&ledger.histories) {
            // A consequence needs no entry: it ends with its cause, which the condition already
            // depends on.
            match history
                .current()
                .map(|outage| (outage.charge, outage.downtime))
            {
                Some((Charge::Failure, lasted)) => {
                    this.failed.insert(element, lasted.hours());
                }
                Some((Charge::Planned, lasted)) => {
                    let window = ledger
                        .corrections
                        .planned(element, Span::new(now, now))
                        .span_at(now);
                    let end =
                        window.map_or(now + lasted.max(SHORTEST_SHUTDOWN), |window| window.end);
                    this.plan(element, &Span::new(now, end).into());
                }
                Some((Charge::Shutdown, lasted)) => {
                    let span = Span::new(now, now + lasted.max(SHORTEST_SHUTDOWN));
                    let down = this.planned.entry(element).or_default();
                    *down = down.union(&span.into());
                }
                Some((Charge::Consequence { .. }, _)) | None => {}
            }
        }
        this
    }

    pub fn plan(&mut self, element: ElementIx, spans: &Spans) {
        for times in [&mut self.planned, &mut self.windows] {
            let planned = times.entry(element).or_default();
            *planned = planned.union(spans);
        }
    }

    /// The part of [`Self::planned`] that `sla` takes as planned work.
    pub fn excused(&self, element: ElementIx, sla: &Agreement) -> &Spans {
        static NONE: Spans = Spans::NONE;
        let times = if sla.excuses_shutdowns {
            &self.planned
        } else {
            &self.windows
        };
        times.get(&element).unwrap_or(&NONE)
    }

    pub fn planned(&self, element: ElementIx) -> &Spans {
        static NONE: Spans = Spans::NONE;
        self.planned.get(&element).unwrap_or(&NONE)
    }
}

#[derive(Clone, Default)]
struct Drawn {
    /// The horizon for which `no_failure_threshold` was computed.
    end: Option<Time>,
    /// If a run's first random word is at most this, the element does not fail in that run.
    no_failure_threshold: u64,
    has_work: bool,
    run: Option<u64>,
    faults: Spans,
}

pub struct Simulation<'a> {
    pub forecast_inputs: &'a ForecastInputs,
    drawn: Vec<Drawn>,
    end: Time,
    run: u64,
    /// The work done so far, counted in lookups of an element's state, as a forecast's effort is.
    pub work: usize,
}

impl<'a> Simulation<'a> {
    pub fn new(forecast_inputs: &'a ForecastInputs) -> Self {
        let drawn = vec![Drawn::default(); forecast_inputs.behaviours.len()];
        Self {
            forecast_inputs,
            drawn,
            end: forecast_inputs.now,
            run: 0,
            work: 0,
        }
    }

    /// Selects the simulation run numbered `run`, which is simulated up to `end`.
    pub fn select(&mut self, run: u64, end: Time) {
        (self.run, self.end) = (run, end);
    }

    fn draw(&mut self, element: ElementIx, word: u64) -> Spans {
        let (behaviour, now) = (
            &self.forecast_inputs.behaviours[element],
            self.forecast_inputs.now,
        );
        let lasted = self.forecast_inputs.failed.get(&element);
        let horizon = (self.end - now).hours();
        let mut rng = Pcg64Mcg::new(u128::from(word) << 64 | u128::from(scramble(word)));
        let must_fail = lasted.is_none();
        let mut down = Vec::new();
        let mut add = |start: f64, hours: f64| {
            let start = now + TimeDelta::from_hours(start);
            down.push(Span::new(start, start + TimeDelta::from_hours(hours)));
            down.len()
        };
        let repaired = lasted.map_or(0.0, |&lasted| remaining_repair(behaviour, lasted, &mut rng));
        let before = add(0.0, repaired);

        let firsts = first_failures(behaviour, horizon, must_fail, &mut rng);
        let mut count = before;
        for (is_brief, (mut process, mut wait)) in [false, true].into_iter().zip(firsts) {
            let mut at = repaired;
            while at + wait < horizon {
                let hours = if is_brief {
                    behaviour.brief_hours * rng.sample::<f64, _>(Exp1)
                } else {
                    behaviour.repairs.draw(0.0, &mut rng)
                };
                count = add(at + wait, hours);
                at += wait + hours;
                // Each failure is evidence for the next, as if the rate had been drawn first.
                process = Process {
                    failures: process.failures + 1.0,
                    hours: process.hours + wait,
                };
                wait = waiting_time(process, rng.sample(Exp1));
            }
        }
        self.work += WORK_PER_OUTAGE * count;
        down.into_iter().collect()
    }

    /// Whether the element is free of faults at `time`, and when that next changes.
    fn fault_state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        self.work += 1;
        if self.forecast_inputs.lost.contains(&element) {
            return (false, Time::MAX);
        }
        if self.drawn[element].end != Some(self.end) {
            let forecast_inputs = self.forecast_inputs;
            let has_failed = forecast_inputs.failed.contains_key(&element);
            let chance = no_failure_chances(
                &forecast_inputs.behaviours[element],
                (self.end - forecast_inputs.now).hours(),
            );
            self.drawn[element] = Drawn {
                end: Some(self.end),
                no_failure_threshold: if has_failed {
                    0
                } else {
                    (chance.all * u64::MAX as f64) as u64
                },
                has_work: !forecast_inputs.planned(element).is_empty(),
                ..Drawn::default()
            };
        }
        let word = scramble(self.forecast_inputs.seeds[element] ^ scramble(self.run));
        if word <= self.drawn[element].no_failure_threshold {
            return (true, Time::MAX);
        }
        if self.drawn[element].run != Some(self.run) {
            self.drawn[element].faults = self.draw(element, word);
            self.drawn[element].run = Some(self.run);
        }
        self.drawn[element].faults.is_clear_until(time)
    }
}

impl Timeline for Simulation<'_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let (is_fault_free, until) = self.fault_state(element, time);
        if !is_fault_free || !self.drawn[element].has_work {
            return (is_fault_free, until);
        }
        let (is_free, plan_changes) = self.forecast_inputs.planned(element).is_clear_until(time);
        (is_free, until.min(plan_changes))
    }
}

/// The selected run as it would be with no planned work.
pub struct FaultsOnly<'a, 'b>(pub &'a mut Simulation<'b>);

impl Timeline for FaultsOnly<'_, '_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        self.0.fault_state(element, time)
    }
}

/// The finaliser of SplitMix64.
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// The time to the next failure when the rate is Gamma distributed, from a unit exponential.
fn waiting_time(process: Process, exponential: f64) -> f64 {
    if process.failures > 0.0 {
        process.hours * (exponential / process.failures).exp_m1()
    } else {
        f64::INFINITY
    }
}

/// The chances of no failure within a horizon.
struct NoFailureChances {
    ordinary: f64,
    lemon: f64,
    lasting: f64,
    brief: f64,
    all: f64,
}

fn no_failure_chances(behaviour: &Behaviour, horizon: f64) -> NoFailureChances {
    let [ordinary, lemon, brief] =
        [behaviour.ordinary, behaviour.lemon, behaviour.brief].map(|process| {
            if process.failures > 0.0 {
                (-process.failures * (horizon / process.hours).ln_1p()).exp()
            } else {
                1.0
            }
        });
    let lasting = ordinary + behaviour.lemon_probability * (lemon - ordinary);
    NoFailureChances {
        ordinary,
        lemon,
        lasting,
        brief,
        all: lasting * brief,
    }
}

/// The lasting and the brief process, each with the hours to its first failure. With `must_fail`,
/// the draw is conditional on there being a failure within the horizon.
fn first_failures(
    behaviour: &Behaviour,
    horizon: f64,
    must_fail: bool,
    rng: &mut Pcg64Mcg,
) -> [(Process, f64); 2] {
    // A uniform draw above the chance of no failure gives a failure within the horizon.
    let first = |process: Process, least: f64, rng: &mut Pcg64Mcg| {
        (
            process,
            waiting_time(process, -(1.0 - (1.0 - least) * rng.random::<f64>()).ln()),
        )
    };
    if !must_fail {
        return [
            first(behaviour.pick_lasting(rng), 0.0, rng),
            first(behaviour.brief, 0.0, rng),
        ];
    }
    let no_failure = no_failure_chances(behaviour, horizon);
    let pick = rng.random::<f64>() * (1.0 - no_failure.all);
    if pick < behaviour.lemon_probability * (1.0 - no_failure.lemon) {
        [
            first(behaviour.lemon, no_failure.lemon, rng),
            first(behaviour.brief, 0.0, rng),
        ]
    } else if pick < 1.0 - no_failure.lasting {
        [
            first(behaviour.ordinary, no_failure.ordinary, rng),
            first(behaviour.brief, 0.0, rng),
        ]
    } else {
        [
            (behaviour.ordinary, f64::INFINITY),
            first(behaviour.brief, no_failure.brief, rng),
        ]
    }
}

/// Draws the hours still to go for an outage that has lasted `hours`, which may yet turn out to be
/// a brief one.
fn remaining_repair(behaviour: &Behaviour, hours: f64, rng: &mut Pcg64Mcg) -> f64 {
    let lasting = behaviour.lasting_rate() * behaviour.repairs.survival(hours);
    let brief = behaviour.brief.rate() * (-hours / behaviour.brief_hours.max(1e-9)).exp();
    if rng.random::<f64>() * (brief + lasting) < brief {
        behaviour.brief_hours * rng.sample::<f64, _>(Exp1)
    } else {
        behaviour.repairs.draw(hours, rng) - hours
    }
}
