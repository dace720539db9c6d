//! Makes a circuit smaller and leaves its value as it is: a slot whose input does not matter is
//! skipped, and slots that lead on alike become one.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::engine::circuit::{Circuit, Slot, Step, indices};

pub fn shrink(circuit: &mut Circuit) {
    // For each slot, the equivalent slot that replaces it, or itself if it stays.
    let mut replacements: Vec<Slot> = (0..circuit.arcs.len() as Slot).collect();
    let mut alike: FxHashMap<[Slot; 2], Slot> = FxHashMap::default();
    for step in circuit.steps.iter().rev() {
        let (slots, may_skip) = match step {
            Step::Branch { slots, .. } => {
                (slots, circuit.sources.binary_search(&slots.start).is_err())
            }
            Step::Guess { slots } => (slots, false),
            Step::Join { pairs } => {
                let pairs = &mut circuit.pairs[indices(pairs)];
                for pair in pairs.iter_mut() {
                    pair[2] = replacements[pair[2] as usize];
                }
                merge_side(pairs, 0, &mut replacements);
                merge_side(pairs, 1, &mut replacements);
                continue;
            }
        };
        alike.clear();
        alike.shrink_to(4 * slots.len());
        for slot in slots.clone() {
            let arcs = circuit.arcs[slot as usize].map(|to| replacements[to as usize]);
            circuit.arcs[slot as usize] = arcs;
            replacements[slot as usize] = if may_skip && arcs[0] == arcs[1] {
                arcs[0]
            } else {
                *alike.entry(arcs).or_insert(slot)
            };
        }
    }
    compact(circuit, &replacements);
}

/// Merges those slots on one `side` of a join that meet the same partners with the same outcome.
fn merge_side(pairs: &[[Slot; 3]], side: usize, replacements: &mut [Slot]) {
    let slots = || pairs.iter().map(|pair| pair[side]);
    let (Some(first), Some(last)) = (slots().min(), slots().max()) else {
        return;
    };
    let mut meetings: Vec<Vec<[Slot; 2]>> = vec![Vec::new(); (last - first + 1) as usize];
    for pair in pairs
        .iter()
        .filter(|pair| replacements[pair[1 - side] as usize] == pair[1 - side])
    {
        meetings[(pair[side] - first) as usize].push([pair[1 - side], pair[2]]);
    }
    let mut alike: FxHashMap<&[[Slot; 2]], Slot> = FxHashMap::default();
    for (slot, meetings) in (first..).zip(&meetings) {
        replacements[slot as usize] = *alike.entry(meetings).or_insert(slot);
    }
}

fn compact(circuit: &mut Circuit, replacements: &[Slot]) {
    let stays = |slot: Slot| replacements[slot as usize] == slot;
    let mut places = vec![0; replacements.len() + 1];
    for slot in 0..replacements.len() {
        places[slot + 1] = places[slot] + Slot::from(stays(slot as Slot));
    }
    let place = |slot: Slot| places[slot as usize];
    let moved = |slots: &Range<Slot>| place(slots.start)..place(slots.end);
    let mut kept_pairs = Vec::new();
    for step in &mut circuit.steps {
        match step {
            Step::Branch { slots, .. } | Step::Guess { slots } => *slots = moved(slots),
            Step::Join { pairs } => {
                let start = kept_pairs.len() as u32;
                let staying = circuit.pairs[indices(pairs)]
                    .iter()
                    .filter(|pair| stays(pair[0]) && stays(pair[1]));
                kept_pairs.extend(staying.map(|pair| pair.map(place)));
                *pairs = start..kept_pairs.len() as u32;
            }
        }
    }
    circuit.pairs = kept_pairs;
    circuit.arcs = (0..)
        .zip(&circuit.arcs)
        .filter(|&(slot, _)| stays(slot))
        .map(|(_, arcs)| arcs.map(place))
        .collect();
    for source in &mut circuit.sources {
        *source = place(*source);
    }
}
