//! Keeps count of the lines that look like link events and match no rule, by their shape.

use super::{Reading, Rules};
use crate::model::Time;
use crate::text::printable;

/// With more shapes than this, the one with the fewest lines makes room.
const MOST_SHAPES: usize = 100;

/// A line that looks like a link event, and that no rule reads.
#[derive(Clone, Debug, PartialEq)]
pub struct Unrecognised {
    pub host: Option<String>,
    pub text: String,
    /// A `[[syslog_rule]]` that reads the line. Lines of one shape have the same rule.
    pub rule: String,
}

impl Unrecognised {
    pub fn warn(&self) {
        tracing::warn!(
            "a syslog line looks like a link event, but no rule reads it; `ninesd parse` gives a rule to try: {}",
            printable(&self.text)
        );
    }
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub lines: u64,
    pub last: Unrecognised,
    /// Is `None` for the lines of a file.
    pub last_received: Option<Time>,
}

#[derive(Clone, Debug, Default)]
pub struct Shapes(Vec<Shape>);

impl Shapes {
    /// Gives the line back if it is the first of its shape. Once the list is full it gives none, so
    /// that a sender cannot fill the log.
    pub fn add(&mut self, line: Unrecognised, received: Option<Time>) -> Option<&Unrecognised> {
        let mut shape = Shape {
            lines: 1,
            last: line,
            last_received: received,
        };
        let is_same = |known: &Shape| known.last.rule == shape.last.rule;
        if let Some(at) = self.0.iter().position(is_same) {
            shape.lines += self.0[at].lines;
            self.0[at] = shape;
            return None;
        }
        let rarest = (0..self.0.len()).min_by_key(|&at| self.0[at].lines);
        let dropped = rarest
            .filter(|_| self.0.len() >= MOST_SHAPES)
            .map(|at| self.0.remove(at));
        self.0.push(shape);
        let added = self.0.last().map(|shape| &shape.last);
        added.filter(|_| dropped.is_none())
    }

    /// Drops the shapes that `rules` read or ignore.
    pub fn keep_unrecognised(&mut self, rules: &Rules) {
        self.0.retain(|shape| {
            matches!(
                rules.read(shape.last.text.as_bytes()),
                Reading::Unrecognised(_)
            )
        });
    }

    pub fn commonest_first(&self) -> Vec<&Shape> {
        let mut shapes: Vec<&Shape> = self.0.iter().collect();
        shapes.sort_by_key(|shape| std::cmp::Reverse(shape.lines));
        shapes
    }
}
