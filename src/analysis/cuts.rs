//! Which conditions a set of elements takes down together, though each survives any one of them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::Model;
use crate::engine::Checker;
use crate::model::{ConditionIx, ElementIx};

/// In a larger set no minimal cut is looked for, and a pair is taken to be enough.
const MOST_SEARCHED: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub condition: ConditionIx,
    /// How many of the elements are enough.
    pub size: i32,
}

/// The answers so far. They hold for as long as the model does.
#[derive(Default)]
pub struct Cuts {
    /// For each element, the conditions whose usual working route has it.
    users: OnceLock<Vec<Vec<ConditionIx>>>,
    known: Mutex<FxHashMap<Vec<ElementIx>, Arc<[Cut]>>>,
}

impl Model {
    /// The conditions that `elements`, which must be in order, take down together.
    pub fn cuts_by(&self, elements: &[ElementIx]) -> Arc<[Cut]> {
        let known = || {
            self.cuts
                .known
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(cuts) = known().get(elements) {
            return cuts.clone();
        }
        let cuts = self.find_cuts(elements);
        known().insert(elements.to_vec(), cuts.clone());
        cuts
    }

    fn find_cuts(&self, elements: &[ElementIx]) -> Arc<[Cut]> {
        let mut checker = Checker::new(&self.engine);
        let users = self.cuts.users.get_or_init(|| {
            let mut users = vec![Vec::new(); self.network.elements.len()];
            for condition in ConditionIx::all(self.condition_count()) {
                for element in checker.witness(condition, |_| true).unwrap_or_default() {
                    users[element].push(condition);
                }
            }
            users
        });
        // A condition stays up unless its usual route is hit.
        let of_each = elements
            .iter()
            .filter_map(|element| users.get(element.index()));
        let mut conditions: Vec<ConditionIx> = of_each.flatten().copied().collect();
        conditions.sort_unstable();
        conditions.dedup();

        let is_up = |element: ElementIx| elements.binary_search(&element).is_err();
        let cut = |condition: ConditionIx| {
            let is_protected = self.single_points[condition]
                .iter()
                .all(|&element| is_up(element));
            if !is_protected || checker.holds(condition, is_up) {
                return None;
            }
            let size = if elements.len() <= MOST_SEARCHED {
                checker.culprits(condition, is_up).len()
            } else {
                2
            };
            Some(Cut {
                condition,
                size: size as i32,
            })
        };
        conditions.into_iter().filter_map(cut).collect()
    }
}
