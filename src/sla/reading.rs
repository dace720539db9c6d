//! The elements' states over time, as the engine asks for them.

use super::logic::ElementStates;
use crate::ledger::{ElementHistory, LedgerSnapshot};
use crate::model::{ElementIx, Time};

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
    /// Only the time that is excused as planned work.
    Excused(Excuses),
    /// As `Likeliest`, without the time that is excused as planned work.
    Unexcused(Excuses),
}

/// What is taken for planned work, besides what a window excuses on the likeliest reading.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Excuses {
    /// Whether shutdowns outside any maintenance window are excused.
    pub shutdowns: bool,
    /// Whether work that is in doubt is excused, or `None` to go by the likeliest reading.
    pub doubtful_work: Option<bool>,
}

impl Excuses {
    /// Whether the element is clear of excused work at `time`, and when that may next change.
    fn state(self, history: &ElementHistory, time: Time) -> (bool, Time) {
        let planned = if self.shutdowns {
            &history.planned_or_shut
        } else {
            &history.planned
        };
        let (is_clear, until) = planned.is_clear_until(time);
        let Some(is_excused) = self.doubtful_work else {
            return (is_clear, until);
        };
        match history.doubtful_work().is_clear_until(time) {
            (true, doubt_begins) => (is_clear, until.min(doubt_begins)),
            (false, doubt_ends) => (!is_excused, doubt_ends),
        }
    }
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
            Self::Excused(excuses) => excuses.state(history, time),
            Self::Unexcused(excuses) => {
                let (is_up, until) = Self::Likeliest.state(history, time);
                let (is_unplanned, plan_changes) = excuses.state(history, time);
                (is_up || !is_unplanned, until.min(plan_changes))
            }
        }
    }
}
