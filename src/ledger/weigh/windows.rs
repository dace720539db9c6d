//! Gives the readings that begin or end with a poll the bounds of that poll's window.

use std::collections::BTreeSet;

use super::{Reading, Weigher};
use crate::ledger::doubt::Reason;
use crate::ledger::polls::{SHORT_WINDOW, middle};
use crate::ledger::witness::End;
use crate::model::{Span, Spans, Time, TimeDelta};

/// A reading with an end in a window so long that its middle is no fair guess.
pub(super) struct LongWindow {
    reading: usize,
    is_start: bool,
    window: Span,
}

impl Weigher<'_> {
    pub(super) fn apply_windows(&mut self) -> Vec<LongWindow> {
        let mut long = Vec::new();
        if self.inputs.polled_changes.is_empty() {
            return long;
        }
        let ends = self.claims.iter().map(|claim| claim.end);
        let restated: BTreeSet<Time> = ends
            .filter(|end| matches!(end, End::Restated(_)))
            .map(End::time)
            .collect();
        for at in 0..self.readings.len() {
            let mut reading = self.readings[at];
            let Span { start, end } = reading.likeliest;
            // A change between `down` and a shutdown leaves the element down all the while.
            let from = self.window(start, true);
            let from = from.filter(|_| !restated.contains(&start));
            let to = self.window(end, false);
            if let Some(window) = from {
                reading.likeliest.start = middle(window);
                reading.least.start = window.end;
                reading.most.start = window.start;
            }
            if let Some(window) = to {
                reading.likeliest.end = middle(window);
                reading.least.end = reading.least.end.min(window.start);
                if reading.most.end == end {
                    reading.most.end = window.end;
                }
            }
            for (is_start, window) in [(true, from), (false, to)] {
                let Some(window) = window.filter(|window| !window.is_empty()) else {
                    continue;
                };
                reading.reason.get_or_insert(Reason::BetweenPolls);
                long.extend((window.length() > SHORT_WINDOW).then_some(LongWindow {
                    reading: at,
                    is_start,
                    window,
                }));
            }
            reading.likeliest = Span::new(reading.likeliest.start, reading.likeliest.end);
            reading.most = reading.most.hull(Some(reading.likeliest));
            reading.least =
                Span::new(reading.least.start, reading.least.end).clip(reading.likeliest);
            self.readings[at] = reading;
        }
        long
    }

    /// Shortens such readings to the element's typical outage, where that is less.
    pub(super) fn guess_within_windows(&mut self, long: Vec<LongWindow>, known: &Spans) {
        for LongWindow {
            reading: at,
            is_start,
            window,
        } in long
        {
            let Reading { least, .. } = self.readings[at];
            let seen = least.clip(Span::new(Time::MIN, self.inputs.now)).length();
            let unseen = self.typical_length(known, least.start, seen) - seen;
            let unseen = unseen.min(TimeDelta(window.length().0 / 2));
            let likeliest = &mut self.readings[at].likeliest;
            if is_start {
                likeliest.start = (window.end - unseen).min(likeliest.end);
            } else {
                likeliest.end = (window.start + unseen).max(likeliest.start);
            }
        }
    }

    fn window(&self, time: Time, is_down: bool) -> Option<Span> {
        let changes = self.inputs.polled_changes;
        let from = &changes[changes.partition_point(|change| change.time < time)..];
        from.iter()
            .take_while(|change| change.time == time)
            .find(|change| change.is_down == is_down)
            .map(|change| change.window)
    }
}
