//! Counts the lines of imported files that were used, and those that were skipped and why.

use serde::Serialize;

use super::syslog::{Shapes, Unrecognised};
use crate::text::printable;

#[derive(Default, Serialize)]
pub struct Usage {
    pub lines: u64,
    pub used: u64,
    skipped: Vec<Skipped>,
    #[serde(skip)]
    pub unrecognised: Shapes,
}

#[derive(Serialize)]
struct Skipped {
    reason: &'static str,
    lines: u64,
    /// The first such line, with its file and number. It is kept only for lines that are faulty.
    example: Option<String>,
}

impl Usage {
    /// Counts a line that is skipped but not faulty, such as a syslog line that is no event.
    pub fn pass_over(&mut self, reason: &'static str) {
        self.count(reason, || None);
    }

    /// Counts a syslog line that looks like a link event. That is only a guess, so it is no fault.
    pub fn pass_over_unrecognised(&mut self, line: Unrecognised) {
        self.pass_over("no rule, though they look like link events");
        self.unrecognised.add(line, None);
    }

    pub fn reject(&mut self, reason: &'static str, example: impl FnOnce() -> String) {
        self.count(reason, || Some(printable(&example())));
    }

    /// Takes back lines that were counted as used, and have turned out to be faulty.
    pub fn reject_used(&mut self, lines: u64, reason: &'static str, example: &str) {
        self.used = self.used.saturating_sub(lines);
        self.skipped.push(Skipped {
            reason,
            lines,
            example: Some(printable(example)),
        });
    }

    fn count(&mut self, reason: &'static str, example: impl FnOnce() -> Option<String>) {
        match self
            .skipped
            .iter_mut()
            .find(|skipped| skipped.reason == reason)
        {
            Some(skipped) => skipped.lines += 1,
            None => self.skipped.push(Skipped {
                reason,
                lines: 1,
                example: example(),
            }),
        }
    }

    pub fn has_rejections(&self) -> bool {
        self.skipped.iter().any(|skipped| skipped.example.is_some())
    }

    pub fn log(&self) {
        for Skipped {
            reason,
            lines,
            example,
        } in &self.skipped
        {
            let count = format!("{lines} of {} lines not used, for {reason}", self.lines);
            match example {
                Some(example) => tracing::warn!("{count}; the first is {example}"),
                None => tracing::info!("{count}"),
            }
        }
        if let Some(shape) = self.unrecognised.commonest_first().first() {
            shape.last.warn();
        }
    }
}
