//! A dated value that is filled in from the present into the past, one config at a time.

use crate::model::{Dated, Span, Time};

pub struct Backfilled<T> {
    pub values: Option<Dated<T>>,
    /// Later configs have settled it from this time on.
    settled_from: Time,
    /// The first value of the config that was added last, if that config has dated changes.
    changed_from: Option<T>,
}

impl<T> Default for Backfilled<T> {
    fn default() -> Self {
        Self {
            values: None,
            settled_from: Time::MAX,
            changed_from: None,
        }
    }
}

impl<T: Clone + PartialEq> Backfilled<T> {
    /// Adds a config that held during `in_force`. A change holds from its own date, even if that is
    /// before the config's.
    pub fn add(&mut self, in_force: Span, first: T, changes: Vec<(Time, T)>) {
        self.keep_from(in_force.end);
        // A later config that lists changes from the same first value has mended this one's list.
        let is_mended = self.changed_from.as_ref() == Some(&first);
        self.changed_from = (!changes.is_empty()).then(|| first.clone());
        for (from, value) in changes.into_iter().rev() {
            if from < self.settled_from && !is_mended {
                self.set_earliest(from, value);
            }
        }
        self.set_earliest(in_force.start.min(self.settled_from), first);
    }

    /// The configs still to be added are about an earlier use of the id, which ended by `time`.
    pub fn begin_earlier_tenure(&mut self, time: Time) {
        self.keep_from(time);
        self.changed_from = None;
    }

    /// Lets the earliest value so far hold from `time` on, whatever earlier configs say.
    fn keep_from(&mut self, time: Time) {
        self.settled_from = self.settled_from.min(time);
    }

    fn set_earliest(&mut self, from: Time, value: T) {
        match &mut self.values {
            Some(values) => values.set_before(self.settled_from, value),
            None => self.values = Some(Dated::always(value)),
        }
        self.settled_from = from;
    }
}
