//! A flat arithmetic circuit: probability flows from its sources through slots to three sinks.
//!
//! Only sums and products of probabilities occur, so an unavailability of 1e-21 keeps all its
//! digits. Without joins, the circuit is a decision diagram.

use std::array::from_fn;
use std::ops::Range;

pub type Slot = u32;

pub const FAILS: Slot = 0;
pub const WORKS: Slot = 1;
/// The sink for probability that was not followed to an end. It is the gap between the bounds.
pub const UNKNOWN: Slot = 2;
const SINKS: usize = 3;

/// Several evaluations side by side, which the compiler turns into SIMD.
pub type Lanes<const L: usize> = [f64; L];

#[derive(Clone, Debug)]
pub enum Step {
    /// Each slot sends its probability along its arcs: the first if `input` is up.
    Branch { input: u32, slots: Range<u32> },
    /// Each slot sends all its probability along both arcs, for an input that another step decides.
    Guess { slots: Range<u32> },
    /// Each pair sends the product of two slots to a third.
    Join { pairs: Range<u32> },
}

/// `S` is the integer type that slot numbers are stored in; a narrower one saves memory.
#[derive(Clone, Debug)]
pub struct Circuit<S = Slot> {
    /// In order of evaluation: no step sends to a slot that an earlier one reads.
    pub steps: Vec<Step>,
    pub arcs: Vec<[S; 2]>,
    pub pairs: Vec<[S; 3]>,
    /// Slots that start with probability 1.
    pub sources: Vec<Slot>,
    pub is_exact: bool,
}

impl Default for Circuit {
    fn default() -> Self {
        let (steps, pairs, sources) = Default::default();
        Self {
            steps,
            arcs: vec![[UNKNOWN; 2]; SINKS],
            pairs,
            sources,
            is_exact: true,
        }
    }
}

pub fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

fn scratch_lanes<const L: usize>(scratch: &mut Vec<f64>, slots: usize) -> &mut [Lanes<L>] {
    if scratch.len() < slots * L {
        *scratch = vec![0.0; slots * L];
    }
    &mut scratch.as_chunks_mut().0[..slots]
}

impl Circuit {
    /// Makes room for `count` more slots.
    pub fn grow(&mut self, count: usize) -> Range<u32> {
        let start = self.arcs.len();
        self.arcs.resize(start + count, [UNKNOWN; 2]);
        start as u32..(start + count) as u32
    }

    /// A copy with 16-bit slot numbers, which takes half the memory, if there are few enough slots.
    pub fn narrowed(&self) -> Option<Circuit<u16>> {
        u16::try_from(self.arcs.len())
            .ok()
            .map(|_| self.map(|slot| slot as u16))
    }
}

impl<S: Copy + Into<Slot>> Circuit<S> {
    pub fn size(&self) -> usize {
        self.arcs.len() + self.pairs.len()
    }

    pub fn map<T>(&self, convert: impl Fn(Slot) -> T) -> Circuit<T> {
        Circuit {
            steps: self.steps.clone(),
            arcs: self
                .arcs
                .iter()
                .map(|arcs| arcs.map(|slot| convert(slot.into())))
                .collect(),
            pairs: self
                .pairs
                .iter()
                .map(|pair| pair.map(|slot| convert(slot.into())))
                .collect(),
            sources: self.sources.clone(),
            is_exact: self.is_exact,
        }
    }

    /// The probability of failing, given each input's. `pessimistic` counts the unknown as failed.
    pub fn evaluate<const L: usize>(
        &self,
        down: &[Lanes<L>],
        pessimistic: bool,
        scratch: &mut Vec<f64>,
    ) -> Lanes<L> {
        let values = scratch_lanes::<L>(scratch, self.arcs.len());
        let unknown = f64::from(u8::from(pessimistic));
        if !self.pairs.is_empty() {
            self.forward(down, values);
            return from_fn(|lane| {
                values[FAILS as usize][lane] + unknown * values[UNKNOWN as usize][lane]
            });
        }
        // Without joins the circuit is a decision diagram, which is quicker to evaluate from the
        // sinks backwards because each slot is written only once.
        values[..SINKS].copy_from_slice(&[[1.0; L], [0.0; L], [unknown; L]]);
        for step in self.steps.iter().rev() {
            let Step::Branch { input, slots } = step else {
                continue;
            };
            let (q, p) = (
                down[*input as usize],
                down[*input as usize].map(|q| 1.0 - q),
            );
            for (slot, arcs) in indices(slots).zip(&self.arcs[indices(slots)]) {
                let [if_up, if_down] = arcs.map(|arc| values[arc.into() as usize]);
                values[slot] = from_fn(|lane| p[lane] * if_up[lane] + q[lane] * if_down[lane]);
            }
        }
        values[self.sources[0] as usize]
    }

    fn forward<const L: usize>(&self, down: &[Lanes<L>], mass: &mut [Lanes<L>]) {
        mass.fill([0.0; L]);
        for &source in &self.sources {
            mass[source as usize] = [1.0; L];
        }
        let send = |mass: &mut [Lanes<L>], from: Slot, factor: Lanes<L>, to: Slot| {
            let from = mass[from as usize];
            let to = &mut mass[to as usize];
            *to = from_fn(|lane| to[lane] + from[lane] * factor[lane]);
        };
        for step in &self.steps {
            let (slots, [p, q]) = match step {
                Step::Branch { input, slots } => {
                    let q = down[*input as usize];
                    (slots, [q.map(|q| 1.0 - q), q])
                }
                Step::Guess { slots } => (slots, [[1.0; L]; 2]),
                Step::Join { pairs } => {
                    for pair in &self.pairs[indices(pairs)] {
                        let [a, b, to]: [Slot; 3] = pair.map(Into::into);
                        let factor = mass[b as usize];
                        send(mass, a, factor, to);
                    }
                    continue;
                }
            };
            for (slot, &[if_up, if_down]) in slots.clone().zip(&self.arcs[indices(slots)]) {
                send(mass, slot, p, if_up.into());
                send(mass, slot, q, if_down.into());
            }
        }
    }

    /// The probability of failing, and its derivative by each input's: one pass each way.
    pub fn gradient(&self, down: &[Lanes<1>], scratch: &mut Vec<f64>) -> (f64, Vec<f64>) {
        let (mass, risk) =
            scratch_lanes::<1>(scratch, 2 * self.arcs.len()).split_at_mut(self.arcs.len());
        self.forward(down, mass);
        let (mass, risk) = (mass.as_flattened(), risk.as_flattened_mut());
        if !self.pairs.is_empty() {
            risk.fill(0.0);
        }
        risk[..SINKS].copy_from_slice(&[1.0, 0.0, 0.0]);
        let mut gradient = vec![0.0; down.len()];
        for step in self.steps.iter().rev() {
            match step {
                Step::Branch { input, slots } => {
                    let [q] = down[*input as usize];
                    let mut slope = 0.0;
                    let from = self.arcs[indices(slots)].iter().zip(&mass[indices(slots)]);
                    for (slot, (arcs, mass)) in indices(slots).zip(from) {
                        let [if_up, if_down] = arcs.map(|arc| risk[arc.into() as usize]);
                        risk[slot] = (1.0 - q) * if_up + q * if_down;
                        slope += mass * (if_down - if_up);
                    }
                    gradient[*input as usize] += slope;
                }
                Step::Guess { slots } => {
                    for slot in indices(slots) {
                        risk[slot] = self.arcs[slot]
                            .iter()
                            .map(|&arc| risk[arc.into() as usize])
                            .sum();
                    }
                }
                Step::Join { pairs } => {
                    for pair in &self.pairs[indices(pairs)] {
                        let [a, b, to] = pair.map(|slot| slot.into() as usize);
                        risk[a] += risk[to] * mass[b];
                        risk[b] += risk[to] * mass[a];
                    }
                }
            }
        }
        (mass[FAILS as usize], gradient)
    }
}
