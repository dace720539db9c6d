//! Half-open stretches of time, and sets of them.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Time, TimeDelta};

/// From `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    pub start: Time,
    pub end: Time,
}

impl Span {
    pub const ALWAYS: Self = Self {
        start: Time::MIN,
        end: Time::MAX,
    };

    /// An end before the start gives an empty span.
    pub fn new(start: Time, end: Time) -> Self {
        Self {
            start,
            end: end.max(start),
        }
    }

    /// The shortest span that holds `time`.
    pub fn instant(time: Time) -> Self {
        Self::new(time, time + TimeDelta(1))
    }

    pub fn length(self) -> TimeDelta {
        self.end - self.start
    }

    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    pub fn contains(self, time: Time) -> bool {
        self.start <= time && time < self.end
    }

    /// Whether the two meet, counting their ends, so that an empty span can meet another.
    pub fn touches(self, other: Self) -> bool {
        self.start <= other.end && other.start <= self.end
    }

    /// Whether the two share any time. An empty span counts at either end of the other.
    pub fn overlaps(self, other: Self) -> bool {
        if self.is_empty() || other.is_empty() {
            self.touches(other)
        } else {
            !self.clip(other).is_empty()
        }
    }

    pub fn clip(self, to: Self) -> Self {
        Self::new(self.start.max(to.start), self.end.min(to.end))
    }

    /// The least span that holds both.
    pub fn hull(self, other: Option<Self>) -> Self {
        other.map_or(self, |other| {
            Self::new(self.start.min(other.start), self.end.max(other.end))
        })
    }

    pub fn widen(self, margin: TimeDelta) -> Self {
        Self::new(self.start - margin, self.end + margin)
    }
}

/// A set of instants: sorted spans that neither touch nor are empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Spans(Vec<Span>);

impl Spans {
    pub const NONE: Self = Self(Vec::new());

    /// Adds a span that starts no earlier than any in the set.
    pub fn push(&mut self, span: Span) {
        match self.0.last_mut() {
            _ if span.is_empty() => {}
            Some(last) if span.start <= last.end => last.end = last.end.max(span.end),
            _ => self.0.push(span),
        }
    }

    /// The spans that end after `time`.
    pub fn after(&self, time: Time) -> &[Span] {
        &self.0[self.0.partition_point(|span| span.end <= time)..]
    }

    pub fn span_at(&self, time: Time) -> Option<Span> {
        self.after(time)
            .first()
            .copied()
            .filter(|span| span.start <= time)
    }

    /// Whether `time` is outside the set, and when that next changes.
    pub fn is_clear_until(&self, time: Time) -> (bool, Time) {
        match self.after(time).first() {
            Some(span) if span.start <= time => (false, span.end),
            next => (true, next.map_or(Time::MAX, |span| span.start)),
        }
    }

    pub fn contains(&self, time: Time) -> bool {
        self.span_at(time).is_some()
    }

    /// As [`Self::contains`], counting the end of a span too.
    pub fn reaches(&self, time: Time) -> bool {
        self.after(time - TimeDelta(1))
            .first()
            .is_some_and(|span| span.start <= time)
    }

    /// The parts of the set inside `range`.
    pub fn within(&self, range: Span) -> impl Iterator<Item = Span> {
        self.after(range.start)
            .iter()
            .take_while(move |span| span.start < range.end && !range.is_empty())
            .map(move |span| span.clip(range))
    }

    /// The parts of `range` outside the set.
    pub fn gaps(&self, range: Span) -> impl Iterator<Item = Span> {
        let mut from = range.start;
        self.within(range)
            .chain([Span::new(range.end, range.end)])
            .map(move |span| Span::new(std::mem::replace(&mut from, span.end), span.start))
            .filter(|gap| !gap.is_empty())
    }

    /// From the start of its first span to the end of its last.
    pub fn hull(&self) -> Option<Span> {
        Some(Span::new(self.first()?.start, self.last()?.end))
    }

    /// The times at which a span starts or ends, except [`Time::MIN`] and [`Time::MAX`].
    pub fn edges(&self) -> impl Iterator<Item = Time> {
        let edges = self.iter().flat_map(|span| [span.start, span.end]);
        edges.filter(|&time| Time::MIN < time && time < Time::MAX)
    }

    /// The part of the set inside `range`.
    pub fn clip(&self, range: Span) -> Self {
        Self(self.within(range).collect())
    }

    pub fn length(&self) -> TimeDelta {
        self.0.iter().map(|span| span.length()).sum()
    }

    pub fn length_within(&self, range: Span) -> TimeDelta {
        self.within(range).map(Span::length).sum()
    }

    /// The instant at which more than `length` of the set's time inside `range` has passed.
    pub fn exceeds_at(&self, range: Span, length: TimeDelta) -> Option<Time> {
        let mut left = length;
        for span in self.within(range) {
            if span.length() > left {
                return Some(span.start + left);
            }
            left = left - span.length();
        }
        None
    }

    /// The spans that share time with `range`, whole.
    pub fn reaching(&self, range: Span) -> impl Iterator<Item = Span> {
        let spans = self.after(range.start).iter().copied();
        spans.take_while(move |span| span.start < range.end)
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).copied().collect()
    }

    pub fn intersect(&self, other: &Self) -> Self {
        Self(self.iter().flat_map(|&span| other.within(span)).collect())
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self(self.iter().flat_map(|&span| other.gaps(span)).collect())
    }

    pub fn shrink_to_fit(&mut self) {
        self.0.shrink_to_fit();
    }

    /// Forgets everything from `time` on.
    pub fn truncate(&mut self, time: Time) {
        self.0
            .truncate(self.0.partition_point(|span| span.start < time));
        if let Some(last) = self.0.last_mut() {
            last.end = last.end.min(time);
        }
    }

    /// The earliest instant that is in one set and not in the other.
    pub fn first_difference(&self, other: &Self) -> Option<Time> {
        let same = self
            .iter()
            .zip(other.iter())
            .take_while(|(a, b)| a == b)
            .count();
        match (self.get(same), other.get(same)) {
            (Some(a), Some(b)) if a.start == b.start => Some(a.end.min(b.end)),
            (Some(a), Some(b)) => Some(a.start.min(b.start)),
            (a, b) => a.or(b).map(|span| span.start),
        }
    }
}

impl Deref for Spans {
    type Target = [Span];
    fn deref(&self) -> &[Span] {
        &self.0
    }
}

impl From<Span> for Spans {
    fn from(span: Span) -> Self {
        [span].into_iter().collect()
    }
}

impl FromIterator<Span> for Spans {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut sorted: Vec<Span> = spans.into_iter().filter(|span| !span.is_empty()).collect();
        sorted.sort();
        sorted.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        Self(sorted)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn spans() -> impl Strategy<Value = Spans> {
        prop::collection::vec((0..40_i64, 0..8_i64), 0..6).prop_map(|pairs| {
            pairs
                .into_iter()
                .map(|(at, length)| Span::new(Time(at), Time(at + length)))
                .collect()
        })
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn set_operations_agree_with_each_instant(a in spans(), b in spans()) {
            let instants = || (0..50).map(Time);
            for t in instants() {
                prop_assert_eq!(a.union(&b).contains(t), a.contains(t) || b.contains(t));
                prop_assert_eq!(a.intersect(&b).contains(t), a.contains(t) && b.contains(t));
                prop_assert_eq!(a.minus(&b).contains(t), a.contains(t) && !b.contains(t));
            }
            prop_assert_eq!(a.length().0 as usize, instants().filter(|&t| a.contains(t)).count());
            let first = instants().find(|&t| a.contains(t) != b.contains(t));
            prop_assert_eq!(a.first_difference(&b), first);
        }
    }
}
