//! Cuts the events of an import into requests.
//!
//! The daemon recomputes between requests. If one ended between a `down` and its `up`, an outage
//! of months ago would be open for a moment, and raise alerts. So a subject's events wait until
//! it is up again, and they keep their order, which decides within one stamp and in a repeated hour.

use std::sync::Arc;

use indexmap::IndexMap;

use crate::ingest::Submitted;
use crate::model::Layer;

/// A request is full at this many events, or bytes.
const FULL: (usize, usize) = (10_000, 4 << 20);
/// Events of one subject and stamp are told apart by their order, so a request grows to this many
/// times its size before it parts them.
const STRETCH: usize = 3;

/// An event, with the file and the line that it is from.
pub struct Line {
    pub file: Arc<str>,
    pub number: usize,
    pub event: Submitted,
}

#[derive(Default)]
struct Waiting {
    lines: Vec<Line>,
    /// The layers and faults whose last word is `down`.
    open: Vec<(Option<Layer>, String)>,
}

#[derive(Default)]
pub struct Batches {
    waiting: IndexMap<[String; 3], Waiting>,
    current: Vec<Line>,
    bytes: usize,
    full: Vec<Vec<Line>>,
}

impl Batches {
    pub fn add(&mut self, line: Line) {
        let Submitted {
            element,
            host,
            interface,
            stamp,
            ..
        } = &line.event;
        let subject = [element, host, interface].map(String::clone);
        let waiting = self.waiting.entry(subject).or_default();
        let is_over = waiting.open.is_empty()
            && waiting
                .lines
                .last()
                .is_some_and(|last| last.event.stamp != *stamp);
        let done = if is_over {
            std::mem::take(&mut waiting.lines)
        } else {
            Vec::new()
        };

        let witness = (line.event.layer, line.event.fault.clone());
        waiting.open.retain(|open| *open != witness);
        waiting
            .open
            .extend(line.event.state.is_down().then_some(witness));
        waiting.lines.push(line);
        self.release(done);
    }

    /// The requests that are full.
    pub fn take_full(&mut self) -> Vec<Vec<Line>> {
        std::mem::take(&mut self.full)
    }

    /// All the rest. What is still down comes last, once whatever may end it has been sent.
    pub fn finish(mut self) -> Vec<Vec<Line>> {
        let mut waiting: Vec<Waiting> = std::mem::take(&mut self.waiting).into_values().collect();
        waiting.sort_by_key(|waiting| !waiting.open.is_empty());
        waiting
            .into_iter()
            .for_each(|waiting| self.release(waiting.lines));
        self.full
            .extend((!self.current.is_empty()).then_some(self.current));
        self.full
    }

    fn release(&mut self, lines: Vec<Line>) {
        for (at, line) in lines.into_iter().enumerate() {
            let is_same_stamp = self
                .current
                .last()
                .is_some_and(|it| it.event.stamp == line.event.stamp);
            let room = match (at, is_same_stamp) {
                (0, _) => 1,
                (_, false) => STRETCH - 1,
                (_, true) => STRETCH,
            };
            if (self.current.len() / FULL.0).max(self.bytes / FULL.1) >= room {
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
