//! When an element or a service was there, from the configs that had it and the dates in them.

use crate::model::{Span, Spans, Time};

/// One unbroken use of an id. An id that is given to a new customer or circuit begins another.
#[derive(Clone, Debug)]
pub struct Tenure {
    spans: Vec<Span>,
    /// The start of the latest config that gives one. It overrules those of earlier configs.
    pub start: Option<Time>,
    /// The end that the latest config gives.
    pub end: Option<Time>,
    /// The end that holds for the earliest config so far.
    earliest_end: Time,
    /// Whether that config gives an end itself.
    is_end_given: bool,
    /// The time at which the earliest config that has it came into force.
    pub first_configured: Time,
    /// The earliest time at which something else needs it to have been there.
    needed_since: Option<Time>,
}

impl Tenure {
    fn new(end: Option<Time>) -> Self {
        Self {
            spans: Vec::new(),
            start: None,
            end,
            earliest_end: end.unwrap_or(Time::MAX),
            is_end_given: false,
            first_configured: Time::MAX,
            needed_since: None,
        }
    }

    fn add(&mut self, in_force: Span, dates: Span) {
        self.start = self
            .start
            .or((dates.start > Time::MIN).then_some(dates.start));
        self.add_end(in_force, dates.end);
        let span = in_force.clip(self.dates());
        match self.spans.last_mut() {
            Some(later) if later.start == span.end => later.start = span.start,
            _ => self.spans.push(span),
        }
        self.first_configured = in_force.start;
    }

    /// An end that is edited is overruled. One that is deleted holds until the reload that deleted
    /// it, unless a later config gives another that is no later than that reload.
    fn add_end(&mut self, in_force: Span, end: Time) {
        let is_given = end < Time::MAX;
        if self.spans.is_empty() {
            self.end = self.end.or(is_given.then_some(end));
            self.earliest_end = self.end.unwrap_or(Time::MAX);
        } else if !self.is_end_given && end < in_force.end && in_force.end < self.earliest_end {
            self.earliest_end = end;
        }
        self.is_end_given = is_given;
    }

    fn dates(&self) -> Span {
        Span::new(self.start.unwrap_or(Time::MIN), self.earliest_end)
    }

    /// The time from which it is there.
    fn since(&self) -> Time {
        self.start
            .or(self.needed_since)
            .unwrap_or(self.first_configured)
    }

    pub fn spans(&self) -> Spans {
        let before_config = Span::new(self.since(), self.first_configured).clip(self.dates());
        self.spans.iter().copied().chain([before_config]).collect()
    }
}

/// Collects the time in service. The configs must be added from the latest to the earliest.
#[derive(Clone, Debug)]
pub struct Lifetime {
    /// The tenure that the earliest config so far is part of.
    earliest: Tenure,
    /// The tenures after that, the latest first.
    later: Vec<Tenure>,
}

impl Default for Lifetime {
    fn default() -> Self {
        Self {
            earliest: Tenure::new(None),
            later: Vec::new(),
        }
    }
}

impl Lifetime {
    /// Records that a config which held during `in_force` has it, with these `dates`. A start of
    /// [`Time::MIN`] or an end of [`Time::MAX`] means that no such date was given.
    ///
    /// If it was over before the later configs have it begin, this is an earlier tenure, and the
    /// start of the later one is returned.
    pub fn add(&mut self, in_force: Span, dates: Span) -> Option<Time> {
        let later = &self.earliest;
        let has_left_config = in_force.end < later.first_configured;
        let end = if has_left_config {
            dates.end.min(in_force.end)
        } else {
            dates.end
        };
        let is_another = !later.spans.is_empty()
            && (has_left_config || later.start.is_some())
            && end <= later.since();
        let later_start = is_another.then(|| later.since());
        if is_another {
            // An element can be put back just to give the date on which it was retired.
            let past_end = later.end.filter(|&given| given < end);
            let later = std::mem::replace(&mut self.earliest, Tenure::new(past_end));
            self.later.push(later);
        }
        self.earliest.add(in_force, dates);
        later_start
    }

    /// The latest first.
    pub fn tenures(&self) -> impl Iterator<Item = &Tenure> {
        self.later.iter().chain([&self.earliest])
    }

    pub fn has_start(&self) -> bool {
        self.earliest.start.is_some()
    }

    /// The time from which it is there.
    pub fn start(&self) -> Time {
        self.earliest.since()
    }

    /// The time at which the earliest config that has it came into force.
    pub fn first_configured(&self) -> Time {
        self.earliest.first_configured
    }

    /// Moves the start back to `time`, unless it has a date of its own. Returns whether it moved.
    pub fn backdate_to(&mut self, time: Time) -> bool {
        let is_earlier = !self.has_start() && time < self.start();
        if is_earlier {
            self.earliest.needed_since = Some(time);
        }
        is_earlier
    }

    pub fn spans(&self) -> Spans {
        self.tenures()
            .fold(Spans::NONE, |all, tenure| all.union(&tenure.spans()))
    }
}
