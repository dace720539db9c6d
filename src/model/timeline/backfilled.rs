//! A dated value that is filled in from the present into the past, one config at a time.

use crate::model::{Dated, Digest, ServiceChange, Span, Time};

pub struct Backfilled<T> {
    pub values: Option<Dated<T>>,
    /// Later configs have settled it from this time on.
    settled_from: Time,
    /// The first value of the config that was added last, if that config has dated changes.
    changed_from: Option<T>,
    /// The changes with an identity that later configs have made, each with the time that it covers.
    identified: Vec<(Span, Digest)>,
}

/// What a [`ServiceChange`] does to one value.
pub struct Step<T> {
    from: Time,
    identity: Option<Digest>,
    /// `None` if the value stays as it was.
    value: Option<T>,
}

impl<T> Step<T> {
    pub fn of(change: &ServiceChange, value: Option<T>) -> Self {
        Self {
            from: change.from,
            identity: change.identity,
            value,
        }
    }
}

impl<T> Default for Backfilled<T> {
    fn default() -> Self {
        Self {
            values: None,
            settled_from: Time::MAX,
            changed_from: None,
            identified: Vec::new(),
        }
    }
}

impl<T: Clone + PartialEq> Backfilled<T> {
    /// Adds a config that held during `in_force`. A change holds from its own date, even if that is
    /// before the config's.
    pub fn add(&mut self, in_force: Span, first: T, mut steps: Vec<Step<T>>) {
        self.keep_from(in_force.end);
        self.undo_later_edits(in_force.end, &first, &steps);
        steps.retain(|step| step.value.is_some());
        // A later config that lists changes from the same first value has mended this one's list.
        let is_mended = self.changed_from.as_ref() == Some(&first);
        self.changed_from = (!steps.is_empty()).then(|| first.clone());
        for step in steps.into_iter().rev() {
            if let Some(value) = step.value
                && step.from < self.settled_from
                && !is_mended
            {
                let span = Span::new(step.from, self.settled_from);
                self.identified
                    .extend(step.identity.map(|identity| (span, identity)));
                self.set_earliest(step.from, value);
            }
        }
        self.set_earliest(in_force.start.min(self.settled_from), first);
    }

    /// The configs still to be added are about an earlier use of the id, which ended by `time`.
    pub fn begin_earlier_tenure(&mut self, time: Time) {
        self.keep_from(time);
        self.changed_from = None;
        self.identified.clear();
    }

    /// Where later configs have one of this config's changes too, its value here holds `until` this
    /// config was replaced. So an edited template, or a cell that was typed over, moves no past
    /// statement.
    fn undo_later_edits(&mut self, until: Time, first: &T, steps: &[Step<T>]) {
        let Some(values) = &mut self.values else {
            return;
        };
        let mut value = first;
        for step in steps {
            value = step.value.as_ref().unwrap_or(value);
            let same = self.identified.iter().find(|&&(span, identity)| {
                span.start == step.from && Some(identity) == step.identity
            });
            if let Some((span, _)) = same {
                values.set_within(Span::new(span.start, span.end.min(until)), value.clone());
            }
        }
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
