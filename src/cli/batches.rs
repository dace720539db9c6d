//! Cuts the events of an import into requests.
//!
//! The daemon recomputes between requests. If a request ended between a `down` and its `up`, an
//! outage of months ago would be open for a moment, and raise alerts. So a subject's events are
//! held back until it is up again. They also keep their order, because the order decides between
//! events with the same timestamp, and in the hour that repeats when summer time ends.

use std::sync::Arc;

use indexmap::IndexMap;

use crate::ingest::Submitted;
use crate::model::Layer;

/// A request is full once it has this many events, or `FULL_BYTES` bytes.
const FULL_EVENTS: usize = 10_000;
const FULL_BYTES: usize = 4 << 20;
/// Events with one subject and timestamp are told apart by their order in a request, so a request
/// may grow to this many times its full size before they are split up.
const MOST_OVERFILL: usize = 3;

/// An event, with the file and the line that it is from.
pub struct Line {
    pub file: Arc<str>,
    pub number: usize,
    pub event: Submitted,
}

/// What an event is about: an element, or a host and perhaps one of its interfaces.
#[derive(PartialEq, Eq, Hash)]
pub struct SubjectKey {
    element: String,
    host: String,
    interface: String,
}

impl SubjectKey {
    pub fn of(event: &Submitted) -> Self {
        Self {
            element: event.element.clone(),
            host: event.host.clone(),
            interface: event.interface.clone(),
        }
    }
}

/// One of the layers or faults that report a subject's state independently of each other.
#[derive(PartialEq)]
struct Witness {
    layer: Option<Layer>,
    fault: String,
}

#[derive(Default)]
struct Waiting {
    lines: Vec<Line>,
    /// The layers and faults of the subject whose latest event is a `down`.
    open: Vec<Witness>,
}

#[derive(Default)]
pub struct Batches {
    waiting: IndexMap<SubjectKey, Waiting>,
    current: Vec<Line>,
    bytes: usize,
    full: Vec<Vec<Line>>,
}

impl Batches {
    pub fn add(&mut self, line: Line) {
        let subject = SubjectKey::of(&line.event);
        let waiting = self.waiting.entry(subject).or_default();
        let is_over = waiting.open.is_empty()
            && waiting
                .lines
                .last()
                .is_some_and(|last| last.event.stamp != line.event.stamp);
        let done = if is_over {
            std::mem::take(&mut waiting.lines)
        } else {
            Vec::new()
        };

        let witness = Witness {
            layer: line.event.layer,
            fault: line.event.fault.clone(),
        };
        waiting.open.retain(|open| *open != witness);
        if line.event.state.is_down() {
            waiting.open.push(witness);
        }
        waiting.lines.push(line);
        self.release(done);
    }

    /// Removes and returns the requests that are full, and so ready to send.
    pub fn take_full(&mut self) -> Vec<Vec<Line>> {
        std::mem::take(&mut self.full)
    }

    /// Returns all remaining requests. Subjects that are still down come last, so that any event
    /// that may end their outage has been sent before.
    pub fn finish(mut self) -> Vec<Vec<Line>> {
        let mut waiting: Vec<Waiting> = std::mem::take(&mut self.waiting).into_values().collect();
        waiting.sort_by_key(|waiting| !waiting.open.is_empty());
        for subject in waiting {
            self.release(subject.lines);
        }
        if !self.current.is_empty() {
            self.full.push(self.current);
        }
        self.full
    }

    fn release(&mut self, lines: Vec<Line>) {
        for (at, line) in lines.into_iter().enumerate() {
            let is_same_stamp = self
                .current
                .last()
                .is_some_and(|last| last.event.stamp == line.event.stamp);
            let overfill = match (at, is_same_stamp) {
                (0, _) => 1,
                (_, false) => MOST_OVERFILL - 1,
                (_, true) => MOST_OVERFILL,
            };
            if (self.current.len() / FULL_EVENTS).max(self.bytes / FULL_BYTES) >= overfill {
                self.full.push(std::mem::take(&mut self.current));
                self.bytes = 0;
            }
            let Submitted {
                element,
                cause,
                text,
                ..
            } = &line.event;
            self.bytes += element.len() + cause.len() + text.len();
            self.current.push(line);
        }
    }
}
