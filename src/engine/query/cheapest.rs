//! The cheapest way through a circuit to one sink: its sums become minima, its products sums.

use crate::engine::circuit::{Circuit, FAILS, Slot, Step, indices};

#[derive(Default)]
pub struct Search {
    cost: Vec<f64>,
    /// How each slot was reached most cheaply.
    via: Vec<Via>,
}

#[derive(Clone, Copy, Default)]
struct Via {
    /// The index of the circuit step that reached the slot.
    step: u32,
    /// Twice the index of the slot or pair that it came from, plus the index of the arc.
    from: u32,
}

impl Search {
    /// The inputs to pay for on the cheapest way to `sink`: failed ones on the way to [`FAILS`],
    /// working ones otherwise. The other state of an input is free.
    pub fn run(&mut self, circuit: &Circuit, sink: Slot, prices: &[f64]) -> Option<Vec<usize>> {
        let paid_arc = usize::from(sink == FAILS);
        self.cost.clear();
        self.cost.resize(circuit.arcs.len(), f64::INFINITY);
        self.via.resize(circuit.arcs.len(), Via::default());
        for &source in &circuit.sources {
            self.cost[source as usize] = 0.0;
        }
        for (number, step) in (0..).zip(&circuit.steps) {
            let (slots, price) = match step {
                Step::Branch { input, slots } => (slots, prices[*input as usize]),
                Step::Guess { slots } => (slots, 0.0),
                Step::Join { pairs } => {
                    for (pair, &[a, b, to]) in pairs.clone().zip(&circuit.pairs[indices(pairs)]) {
                        self.offer(
                            to,
                            self.cost[a as usize] + self.cost[b as usize],
                            Via {
                                step: number,
                                from: 2 * pair,
                            },
                        );
                    }
                    continue;
                }
            };
            for (slot, arcs) in slots.clone().zip(&circuit.arcs[indices(slots)]) {
                let (cost, free_arc) = (self.cost[slot as usize], 1 - paid_arc);
                // What already costs as much as the best way found cannot improve on it.
                if cost < self.cost[sink as usize] || !circuit.pairs.is_empty() {
                    self.offer(
                        arcs[free_arc],
                        cost,
                        Via {
                            step: number,
                            from: 2 * slot + free_arc as u32,
                        },
                    );
                    self.offer(
                        arcs[paid_arc],
                        cost + price,
                        Via {
                            step: number,
                            from: 2 * slot + paid_arc as u32,
                        },
                    );
                }
            }
        }
        self.cost[sink as usize]
            .is_finite()
            .then(|| self.trace_back(circuit, sink, paid_arc))
    }

    fn offer(&mut self, slot: Slot, cost: f64, via: Via) {
        if cost < self.cost[slot as usize] {
            (self.cost[slot as usize], self.via[slot as usize]) = (cost, via);
        }
    }

    fn trace_back(&self, circuit: &Circuit, sink: Slot, paid_arc: usize) -> Vec<usize> {
        let (mut paid, mut pending) = (Vec::new(), vec![sink]);
        while let Some(slot) = pending.pop() {
            // Slots are numbered in the order in which they were made, so `sources` is sorted.
            if circuit.sources.binary_search(&slot).is_ok() {
                continue;
            }
            let Via { step, from } = self.via[slot as usize];
            match circuit.steps[step as usize] {
                Step::Join { .. } => pending.extend(&circuit.pairs[from as usize / 2][..2]),
                Step::Guess { .. } => pending.push(from / 2),
                Step::Branch { input, .. } => {
                    paid.extend((from as usize % 2 == paid_arc).then_some(input as usize));
                    pending.push(from / 2);
                }
            }
        }
        paid
    }
}
