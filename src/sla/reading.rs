//! The elements' states over time, as the engine asks for them.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::logic::ElementStates;
use crate::ledger::{ElementHistory, LedgerSnapshot};
use crate::model::{ElementIx, Spans, Time};

/// Which of an element's times down are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Likeliest,
    Least,
    Most,
    /// As `Most`, but an element that nothing can report on is always down.
    Blind,
    /// As `Blind`, but an element is also down while it is silent or missing from the polls.
    Worst,
}

impl Reading {
    pub fn of(self, ledger: &LedgerSnapshot) -> impl ElementStates {
        move |element: ElementIx, time: Time| {
            let (is_up, until) = self.state(&ledger.histories[element], time);
            if self != Self::Worst || !ledger.coverage.has_silences() {
                return (is_up, until);
            }
            let (is_heard, silence_changes) = ledger.coverage.unseen(element).is_clear_until(time);
            (is_up && is_heard, until.min(silence_changes))
        }
    }

    /// Whether the element is up at `time`, and when that may next change.
    fn state(self, history: &ElementHistory, time: Time) -> (bool, Time) {
        match self {
            Self::Likeliest => history.down.is_clear_until(time),
            Self::Least => history.least().is_clear_until(time),
            Self::Blind | Self::Worst if history.is_blind => (false, Time::MAX),
            Self::Most | Self::Blind | Self::Worst => history.most().is_clear_until(time),
        }
    }
}

/// States in which each element is down for the time that `find` gives. That is asked for once, and
/// only of elements that may have been down.
pub fn down_during(
    ledger: &LedgerSnapshot,
    find: impl Fn(ElementIx) -> Spans,
) -> impl ElementStates {
    let found = RefCell::new(FxHashMap::<ElementIx, Spans>::default());
    move |element: ElementIx, time: Time| {
        if ledger.histories[element].most().is_empty() {
            return (true, Time::MAX);
        }
        let mut found = found.borrow_mut();
        found
            .entry(element)
            .or_insert_with(|| find(element))
            .is_clear_until(time)
    }
}
