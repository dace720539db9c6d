//! The elements' states over time, as the engine asks for them.

use crate::engine::Timeline;
use crate::ledger::{ElementHistory, LedgerSnapshot};
use crate::model::{ElementIx, Time};

/// Which of an element's times down are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Likeliest,
    Least,
    Most,
    /// The most, and all the time of an element that nothing can report on.
    Worst,
    Excused(Excuses),
    /// The likeliest, but for that.
    Unexcused(Excuses),
    Never,
}

/// What is taken for planned work, besides what a window excuses on the likeliest reading.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Excuses {
    /// Those outside any window.
    pub shutdowns: bool,
    /// Whether work that is in doubt is excused. `None`: as is likeliest.
    pub doubtful_work: Option<bool>,
}

impl Excuses {
    /// Whether the element is clear of excused work at `time`, and when that may next change.
    fn state(self, account: &ElementHistory, time: Time) -> (bool, Time) {
        let planned = if self.shutdowns {
            &account.planned_or_shut
        } else {
            &account.planned
        };
        let (is_clear, until) = planned.is_clear_until(time);
        let Some(is_excused) = self.doubtful_work else {
            return (is_clear, until);
        };
        match account.doubtful_work().is_clear_until(time) {
            (true, doubt_begins) => (is_clear, until.min(doubt_begins)),
            (false, doubt_ends) => (!is_excused, doubt_ends),
        }
    }
}

impl Reading {
    /// Whether the element is up at `time`, and when that may next change.
    fn state(self, account: &ElementHistory, time: Time) -> (bool, Time) {
        match self {
            Self::Likeliest => account.down.is_clear_until(time),
            Self::Least => account.least().is_clear_until(time),
            Self::Worst if account.is_blind => (false, Time::MAX),
            Self::Most | Self::Worst => account.most().is_clear_until(time),
            Self::Excused(excuses) => excuses.state(account, time),
            Self::Unexcused(excuses) => {
                let (is_up, until) = Self::Likeliest.state(account, time);
                let (is_unplanned, plan_changes) = excuses.state(account, time);
                (is_up || !is_unplanned, until.min(plan_changes))
            }
            Self::Never => (true, Time::MAX),
        }
    }
}

/// A reading of each account, in which an element is also down while it was not in the network.
/// A link stands for those that it replaced.
pub struct InService<'a>(pub &'a LedgerSnapshot, pub Reading);

impl Timeline for InService<'_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let Self(ledger, reading) = *self;
        let (mut is_up, mut until) = (false, Time::MAX);
        for member in ledger.succession.line(element) {
            let service = ledger.network[member].in_service();
            let own = if service.contains(time) {
                let (is_up, until) = reading.state(&ledger.accounts[member], time);
                (is_up, until.min(service.end))
            } else {
                (
                    ledger.succession.is_support(member),
                    if time < service.start {
                        service.start
                    } else {
                        Time::MAX
                    },
                )
            };
            (is_up, until) = (is_up || own.0, until.min(own.1));
        }
        (is_up, until)
    }
}
