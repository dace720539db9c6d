//! The likeliest minimal cut sets and path sets, without listing them all.
//!
//! Each module keeps only its best few. Within a circuit they come from Lawler's method: find
//! the cheapest set, then split what is left by the first of its inputs that is not used.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cheapest::Search;
use crate::engine::Engine;
use crate::engine::circuit::{Circuit, FAILS, WORKS};
use crate::engine::logic::{GateIx, Probe};
use crate::engine::module::{Body, Module, ModuleIx};
use crate::model::{ConditionIx, ElementIx};

/// Arcs that one listing may visit, for each state of the compile budget.
const VISITS_PER_STATE: usize = 80;
/// What setting up one search costs, in arcs.
const SEARCH_OVERHEAD: usize = 1500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SetKind {
    /// Elements whose failure together takes the condition down.
    Cut,
    /// Elements whose working together keeps it up.
    Path,
}

pub struct MinimalSets {
    /// Each with the probability that all its elements are failed, or working; likeliest first.
    pub sets: Vec<(Vec<ElementIx>, f64)>,
    /// False if the search ran out of budget, so that likelier sets may be missing.
    pub is_complete: bool,
}

/// Sets with their prices, cheapest first. A price is minus the logarithm of a probability.
type Priced = Vec<(f64, Vec<ElementIx>)>;

impl Engine {
    pub fn minimal_sets(
        &self,
        condition: ConditionIx,
        kind: SetKind,
        down: &[f64],
        count: usize,
    ) -> MinimalSets {
        let mut lister = Lister {
            engine: self,
            kind,
            count,
            probe: Probe::new(&self.formula),
            search: Search::default(),
            visits_left: self
                .budget
                .states
                .max(1 << 20)
                .saturating_mul(VISITS_PER_STATE),
            is_complete: self.modules[self.top_modules[condition]].is_exact,
        };
        let chance = |element: ElementIx| {
            if kind == SetKind::Cut {
                down[element]
            } else {
                1.0 - down[element]
            }
        };
        let mut lists: FxHashMap<ModuleIx, Priced> = FxHashMap::default();
        for ix in self.modules_of(condition).into_iter().rev() {
            let module = &self.modules[ix];
            let inputs: Vec<Priced> = module
                .inputs
                .iter()
                .filter_map(|input| lists.remove(input))
                .collect();
            let mut of_circuit = |circuit: &Circuit| {
                let sets = lister.list(module, circuit, &inputs);
                let each = sets
                    .iter()
                    .flat_map(|set| combine(set.iter().map(|&input| &inputs[input]), count));
                cheapest(each.collect(), count)
            };
            let list = match (&module.body, kind) {
                (&Body::Element(element), _) if chance(element) > 0.0 => {
                    let price = if kind == SetKind::Cut {
                        -down[element].ln()
                    } else {
                        -(-down[element]).ln_1p()
                    };
                    vec![(price.abs(), vec![element])]
                }
                (Body::Element(_), _) => Vec::new(),
                (Body::Series, SetKind::Cut) | (Body::Parallel, SetKind::Path) => {
                    cheapest(inputs.concat(), count)
                }
                (Body::Series | Body::Parallel, _) => combine(inputs.iter(), count),
                (Body::Circuit(circuit), _) => of_circuit(circuit),
                (Body::Narrow(circuit), _) => of_circuit(&circuit.map(|slot| slot)),
            };
            lists.insert(ix, list);
        }
        let mut sets: Vec<(Vec<ElementIx>, f64)> = Vec::new();
        for (_, mut set) in lists.into_values().flatten() {
            set.sort_unstable();
            let probability = set.iter().map(|&element| chance(element)).product();
            sets.push((set, probability));
        }
        sets.sort_by(|a, b| b.1.total_cmp(&a.1));
        MinimalSets {
            sets,
            is_complete: lister.is_complete,
        }
    }
}

fn cheapest(mut list: Priced, count: usize) -> Priced {
    list.sort_by(|a, b| a.0.total_cmp(&b.0));
    list.truncate(count);
    list
}

/// The cheapest unions of one set from each list.
fn combine<'a>(lists: impl Iterator<Item = &'a Priced>, count: usize) -> Priced {
    let mut unions: Priced = vec![(0.0, Vec::new())];
    for list in lists {
        if let [(price, set)] = &list[..] {
            for union in &mut unions {
                union.0 += price;
                union.1.extend(set);
            }
            continue;
        }
        // The i-th of one list with the j-th of the other has i * j unions at least as cheap.
        let pairs = (1..)
            .zip(&unions)
            .flat_map(|(rank, a)| list.iter().take(count / rank).map(move |b| (a, b)));
        let mut pairs: Vec<_> = pairs.map(|(a, b)| (a.0 + b.0, &a.1, &b.1)).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        unions = pairs
            .into_iter()
            .take(count)
            .map(|(price, a, b)| (price, [&a[..], b].concat()))
            .collect();
    }
    unions
}

struct Lister<'a> {
    engine: &'a Engine,
    kind: SetKind,
    count: usize,
    probe: Probe<'a>,
    search: Search,
    visits_left: usize,
    is_complete: bool,
}

/// The sets that hold all of `forced` and none of `banned`.
struct Region {
    forced: Vec<usize>,
    banned: Vec<usize>,
    cheapest: Option<Vec<usize>>,
}

impl Lister<'_> {
    /// The circuit's best minimal sets of inputs, each input priced by its own best set.
    fn list(&mut self, module: &Module, circuit: &Circuit, inputs: &[Priced]) -> Vec<Vec<usize>> {
        let prices: Vec<f64> = inputs
            .iter()
            .map(|sets| sets.first().map_or(f64::INFINITY, |best| best.0))
            .collect();
        let input_of = module
            .inputs
            .iter()
            .map(|&input| self.engine.modules[input].gate)
            .zip(0..)
            .collect();
        let sink = if self.kind == SetKind::Cut {
            FAILS
        } else {
            WORKS
        };
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        // Regions are keyed by the bits of their price, which sort as the price does. Among equal
        // prices the latest region comes first, which finishes sooner.
        let whole = Region {
            forced: Vec::new(),
            banned: Vec::new(),
            cheapest: None,
        };
        let mut regions = BTreeMap::from([((0, usize::MAX), whole)]);
        let mut turn = usize::MAX;
        let mut add = |regions: &mut BTreeMap<_, _>, price: u64, region| {
            turn -= 1;
            regions.insert((price, turn), region);
        };
        while found.len() < self.count
            && let Some(((price, _), mut region)) = regions.pop_first()
        {
            let Some(set) = region.cheapest.take() else {
                let Some(left) = self
                    .visits_left
                    .checked_sub(circuit.size() + SEARCH_OVERHEAD)
                else {
                    self.is_complete = false;
                    break;
                };
                self.visits_left = left;
                let mut local = prices.clone();
                for &input in &region.forced {
                    local[input] = 0.0;
                }
                for &input in &region.banned {
                    local[input] = f64::INFINITY;
                }
                if let Some(mut set) = self.search.run(circuit, sink, &local) {
                    set.extend(&region.forced);
                    set.sort_unstable();
                    set.dedup();
                    let price = set.iter().fold(0.0, |sum, &input| sum + prices[input]);
                    add(
                        &mut regions,
                        f64::to_bits(price),
                        Region {
                            cheapest: Some(set),
                            ..region
                        },
                    );
                }
                continue;
            };
            let set = self.minimal(module.gate, &input_of, set);
            let mut forced = region.forced.clone();
            for &input in set.iter().filter(|input| !region.forced.contains(input)) {
                let banned = [&region.banned[..], &[input]].concat();
                add(
                    &mut regions,
                    price,
                    Region {
                        forced: forced.clone(),
                        banned,
                        cheapest: None,
                    },
                );
                forced.push(input);
            }
            if seen.insert(set.clone()) {
                found.push(set);
            }
        }
        found
    }

    /// Drops from a sorted `set` the inputs that it does not need.
    fn minimal(
        &mut self,
        gate: GateIx,
        input_of: &FxHashMap<GateIx, usize>,
        mut set: Vec<usize>,
    ) -> Vec<usize> {
        let is_path = self.kind == SetKind::Path;
        for spared in set.clone() {
            let holds = self.probe.holds_over(gate, |leaf, _| {
                let input = *input_of.get(&leaf)?;
                Some((input != spared && set.binary_search(&input).is_ok()) == is_path)
            });
            if holds == is_path {
                set.retain(|&input| input != spared);
            }
        }
        set
    }
}
