//! The elements' states over time, as the engine asks for them.

use crate::engine::Timeline;
use crate::ledger::{Account, Books};
use crate::model::{ElementIx, Time};

/// Which of an element's times down are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Likeliest,
    Least,
    Most,
    /// The most, and all the time of an element that nothing can report on.
    Worst,
    /// Planned work, and with the flag the shutdowns outside any window.
    Excused {
        shutdowns: bool,
    },
    /// The likeliest, but for that.
    Unexcused {
        shutdowns: bool,
    },
    Never,
}

impl Reading {
    /// Whether the element is up at `time`, and when that may next change.
    fn state(self, account: &Account, time: Time) -> (bool, Time) {
        match self {
            Self::Likeliest => account.down.is_clear_until(time),
            Self::Least => account.least().is_clear_until(time),
            Self::Worst if account.is_blind => (false, Time::MAX),
            Self::Most | Self::Worst => account.most().is_clear_until(time),
            Self::Excused { shutdowns: false } => account.planned.is_clear_until(time),
            Self::Excused { shutdowns: true } => account.planned_or_shut.is_clear_until(time),
            Self::Unexcused { shutdowns } => {
                let (is_up, until) = Self::Likeliest.state(account, time);
                let (is_unplanned, plan_changes) = Self::Excused { shutdowns }.state(account, time);
                (is_up || !is_unplanned, until.min(plan_changes))
            }
            Self::Never => (true, Time::MAX),
        }
    }
}

/// A reading of each account, in which an element is also down while it was not in the network.
/// A link stands for those that it replaced.
pub struct InService<'a>(pub &'a Books, pub Reading);

impl Timeline for InService<'_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let Self(books, reading) = *self;
        let (mut is_up, mut until) = (false, Time::MAX);
        for member in books.succession.line(element) {
            let service = books.network[member].in_service();
            let own = if service.contains(time) {
                let (is_up, until) = reading.state(&books.accounts[member], time);
                (is_up, until.min(service.end))
            } else {
                (
                    books.succession.is_support(member),
                    if time < service.start { service.start } else { Time::MAX },
                )
            };
            (is_up, until) = (is_up || own.0, until.min(own.1));
        }
        (is_up, until)
    }
}
