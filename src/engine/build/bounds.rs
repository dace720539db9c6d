//! The fallback when an exact circuit would exceed the budget: a circuit that follows only the
//! likelier outcomes. What it leaves out goes to the unknown sink, so counting that sink as working
//! or as failed gives proven bounds, for any probabilities.

use super::Task;
use super::partitions::{self, Limits, Pruning};
use crate::engine::circuit::{Circuit, FAILS, Slot, Step, UNKNOWN, WORKS};
use crate::engine::logic::{Formula, Gate, Probe};
use crate::engine::plan::Shape;
use crate::engine::with_stack;

/// Bounds this close, relative to the figure, are not worth tightening.
const CLOSE_ENOUGH: f64 = 1e-4;
const WORTH_A_SECOND_METHOD: f64 = 1e-3;
const FIRST_THRESHOLD: f64 = 1e-3;
const LAST_THRESHOLD: f64 = 1e-60;

/// Builds the tightest bounding circuit that the budget allows. `down` holds the inputs' expected
/// unavailabilities, and `floor` the unavailability that the condition has from its series elements
/// alone.
pub(super) fn compile(
    formula: &Formula,
    task: &Task,
    is_plain_mesh: bool,
    down: &[f64],
    floor: f64,
) -> Circuit {
    let lanes: Vec<[f64; 1]> = down.iter().map(|&down| [down]).collect();
    let mut best = Best {
        circuit: Circuit::default(),
        gap: f64::INFINITY,
        down: &lanes,
        floor,
    };
    best.circuit.sources.push(UNKNOWN);
    best.circuit.is_exact = false;

    let mut probe = Probe::new(formula);
    let mut split = |threshold, work: usize| {
        let mut tree = Splitter {
            probe: &mut probe,
            task,
            down,
            threshold,
            decided: vec![None; down.len()],
            circuit: Circuit::default(),
            work_left: work,
        };
        let root = tree.split(1.0)?;
        tree.circuit.sources.push(root);
        Some((tree.circuit, work - tree.work_left))
    };
    let states = task.budget.states;
    match &formula[task.gate] {
        Gate::Mesh(mesh) if is_plain_mesh => {
            // Splitting is quick where routes are short; pruning copes with long ones.
            best.tighten(states / 2, &mut split);
            if best.gap > WORTH_A_SECOND_METHOD {
                let shape = Shape::new(mesh);
                let (plan, _) = shape.plan(false);
                // A wide state takes longer to hash, and fewer fit in the cache.
                let per_state = 2 + 5 * (plan.width() / 32);
                best.tighten(states / per_state * 2, &mut |threshold, states| {
                    let limits = Limits {
                        states,
                        pruning: Some(Pruning { down, threshold }),
                    };
                    let circuit = partitions::build(
                        &shape,
                        &plan,
                        &|gate| task.input_of.get(&gate).copied(),
                        limits,
                    )?;
                    let size = circuit.size();
                    Some((circuit, size))
                });
            }
        }
        _ => best.tighten(states * 2, &mut split),
    }
    best.circuit
}

struct Best<'a> {
    circuit: Circuit,
    /// The distance between the circuit's bounds, relative to the lower bound plus `floor`.
    gap: f64,
    down: &'a [[f64; 1]],
    floor: f64,
}

impl Best<'_> {
    /// Rebuilds the circuit with ever lower pruning thresholds until `work` is used up. `build`
    /// takes a threshold and the work it may do, and returns a circuit and the work it did.
    fn tighten(
        &mut self,
        mut work: usize,
        build: &mut dyn FnMut(f64, usize) -> Option<(Circuit, usize)>,
    ) {
        let (mut threshold, mut last_work) = (FIRST_THRESHOLD, usize::MAX);
        while self.gap > CLOSE_ENOUGH && threshold > LAST_THRESHOLD {
            let Some((circuit, done)) = build(threshold, work) else {
                return;
            };
            let [[lower], [upper]] =
                [false, true].map(|worst| circuit.evaluate(self.down, worst, &mut Vec::new()));
            let gap = (upper - lower) / (lower + self.floor).max(f64::MIN_POSITIVE);
            if gap <= self.gap {
                (self.circuit, self.gap) = (circuit, gap);
            }
            work = work.saturating_sub(done);
            // Work goes about as a power of the threshold, so take the step that still fits.
            let growth = (done as f64 / last_work as f64).max(2.0);
            let decades = ((0.8 * work as f64 / done.max(1) as f64).ln() / growth.ln()).min(1.0);
            if decades < 0.2 {
                return;
            }
            (threshold, last_work) = (threshold / 10_f64.powf(decades), done);
        }
    }
}

/// Splits the outcomes on a witness, a set of inputs that is enough to make the gate hold: either
/// all of them work, and so does the gate, or one of them is the first that has failed.
struct Splitter<'a, 'f> {
    probe: &'a mut Probe<'f>,
    task: &'a Task,
    down: &'a [f64],
    threshold: f64,
    decided: Vec<Option<bool>>,
    circuit: Circuit,
    work_left: usize,
}

impl Splitter<'_, '_> {
    fn split(&mut self, mut mass: f64) -> Option<Slot> {
        let mut work = 16;
        let holds = self.probe.holds_over(self.task.gate, |gate, _| {
            work += 1;
            self.task
                .input_of
                .get(&gate)
                .map(|&input| self.decided[input as usize] != Some(false))
        });
        self.work_left = self.work_left.checked_sub(work)?;
        if !holds {
            return Some(FAILS);
        }
        let witness = self
            .probe
            .witness(self.task.gate)
            .into_iter()
            .map(|gate| self.task.input_of[&gate]);
        let open: Vec<u32> = witness
            .filter(|&input| self.decided[input as usize].is_none())
            .collect();
        self.work_left = self.work_left.checked_sub(2 * open.len())?;
        let mut first = WORKS;
        let mut previous: Option<Slot> = None;
        for &input in &open {
            let slots = self.circuit.grow(1);
            let slot = slots.start;
            self.circuit.steps.push(Step::Branch { input, slots });
            match previous.replace(slot) {
                Some(previous) => self.circuit.arcs[previous as usize][0] = slot,
                None => first = slot,
            }
            let down = self.down[input as usize];
            self.decided[input as usize] = Some(false);
            let if_down = if mass * down < self.threshold {
                self.circuit.is_exact = false;
                UNKNOWN
            } else {
                with_stack(|| self.split(mass * down))?
            };
            self.circuit.arcs[slot as usize] = [WORKS, if_down];
            self.decided[input as usize] = Some(true);
            mass *= 1.0 - down;
        }
        for &input in open.iter() {
            self.decided[input as usize] = None;
        }
        Some(first)
    }
}
