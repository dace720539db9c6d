//! A value that changes over time.

use super::{Span, Time};

/// A value that has exactly one state at every instant, from [`Time::MIN`] to [`Time::MAX`].
#[derive(Clone, Debug, PartialEq)]
pub struct Dated<T> {
    latest: T,
    /// The values before that, the latest first, each with the time until which it held.
    earlier: Vec<(Time, T)>,
}

impl<T> Dated<T> {
    pub fn always(value: T) -> Self {
        Self {
            latest: value,
            earlier: Vec::new(),
        }
    }

    pub fn earliest(&self) -> &T {
        self.earlier.last().map_or(&self.latest, |(_, value)| value)
    }

    pub fn at(&self, time: Time) -> &T {
        self.phase_at(time).1
    }

    /// The value at `time`, and for how long it holds.
    pub fn phase_at(&self, time: Time) -> (Span, &T) {
        self.phase(self.earlier.partition_point(|&(until, _)| time < until))
    }

    /// Each value with its time, oldest first.
    pub fn phases(&self) -> impl DoubleEndedIterator<Item = (Span, &T)> {
        (0..=self.earlier.len()).rev().map(|age| self.phase(age))
    }

    /// The phases that share time with `range`, cut to it.
    pub fn within(&self, range: Span) -> impl Iterator<Item = (Span, &T)> {
        let phases = self
            .phases()
            .map(move |(span, value)| (span.clip(range), value));
        phases.filter(|(span, _)| !span.is_empty())
    }

    /// The times at which the value changes, the latest first.
    pub fn changes(&self) -> impl Iterator<Item = Time> {
        self.earlier.iter().map(|&(until, _)| until)
    }

    /// The value that held `age` changes ago.
    fn phase(&self, age: usize) -> (Span, &T) {
        let start = self.earlier.get(age).map_or(Time::MIN, |&(until, _)| until);
        match age.checked_sub(1).map(|index| &self.earlier[index]) {
            Some((until, value)) => (Span::new(start, *until), value),
            None => (Span::new(start, Time::MAX), &self.latest),
        }
    }
}

impl<T: PartialEq> Dated<T> {
    /// Makes `value` hold for all the time before `until`.
    pub fn set_before(&mut self, until: Time, value: T) {
        if until >= Time::MAX {
            *self = Self::always(value);
        } else if until > Time::MIN {
            self.earlier.retain(|&(later, _)| later > until);
            if *self.earliest() != value {
                self.earlier.push((until, value));
            }
        }
    }

    /// Makes `value` hold during `span`, and leaves all other time as it is.
    pub fn set_within(&mut self, span: Span, value: T)
    where
        T: Clone,
    {
        if span.is_empty() {
            return;
        }
        let before = self.clone();
        self.set_before(span.end, value);
        for (phase, value) in before.phases().rev() {
            if phase.start < span.start {
                self.set_before(phase.end.min(span.start), value.clone());
            }
        }
    }

    /// Converts each value. Neighbouring phases that give the same result become one.
    pub fn map<U: PartialEq>(&self, mut convert: impl FnMut(&T) -> U) -> Dated<U> {
        let mut mapped = Dated::always(convert(&self.latest));
        for (until, value) in &self.earlier {
            mapped.set_before(*until, convert(value));
        }
        mapped
    }

    /// The first instant of `range` at which the two differ.
    pub fn first_difference(&self, other: &Self, range: Span) -> Option<Time> {
        let changes = self.changes().chain(other.changes()).chain([range.start]);
        changes
            .filter(|&time| range.contains(time) && self.at(time) != other.at(time))
            .min()
    }
}
