//! When an element or a service was there, from the configs that had it and the dates in them.

use crate::model::{Span, Spans, Time};

/// Collects the time in service. The configs must be added from the latest to the earliest.
#[derive(Clone, Debug)]
pub struct Lifetime {
    spans: Vec<Span>,
    /// The dates of the latest config that gives them. They overrule those of earlier configs.
    start: Option<Time>,
    end: Option<Time>,
    /// The time at which the earliest config that has it came into force.
    pub first_configured: Time,
    /// The earliest time at which something else needs it to have been there.
    needed_since: Option<Time>,
}

impl Default for Lifetime {
    fn default() -> Self {
        Self {
            spans: Vec::new(),
            start: None,
            end: None,
            first_configured: Time::MAX,
            needed_since: None,
        }
    }
}

impl Lifetime {
    /// Records that a config which held during `in_force` has it, with these `dates`. A start of
    /// [`Time::MIN`] or an end of [`Time::MAX`] means that no such date was given.
    pub fn add(&mut self, in_force: Span, dates: Span) {
        self.start = self
            .start
            .or((dates.start > Time::MIN).then_some(dates.start));
        self.end = self.end.or((dates.end < Time::MAX).then_some(dates.end));
        let span = in_force.clip(self.dates());
        match self.spans.last_mut() {
            Some(later) if later.start == span.end => later.start = span.start,
            _ => self.spans.push(span),
        }
        self.first_configured = in_force.start;
    }

    pub fn has_start(&self) -> bool {
        self.start.is_some()
    }

    pub fn has_end(&self) -> bool {
        self.end.is_some()
    }

    fn dates(&self) -> Span {
        Span::new(
            self.start.unwrap_or(Time::MIN),
            self.end.unwrap_or(Time::MAX),
        )
    }

    /// The time from which it is there.
    pub fn start(&self) -> Time {
        self.start
            .or(self.needed_since)
            .unwrap_or(self.first_configured)
    }

    /// Moves the start back to `time`, unless it has a date of its own. Returns whether it moved.
    pub fn backdate_to(&mut self, time: Time) -> bool {
        let is_earlier = self.start.is_none() && time < self.start();
        if is_earlier {
            self.needed_since = Some(time);
        }
        is_earlier
    }

    pub fn spans(&self) -> Spans {
        let before_config = Span::new(self.start(), self.first_configured).clip(self.dates());
        self.spans.iter().copied().chain([before_config]).collect()
    }
}
