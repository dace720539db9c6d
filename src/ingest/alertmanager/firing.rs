//! What Alertmanager has said so far of an alert's latest firing.
//!
//! An alert that is not refreshed in time expires, and Alertmanager calls that resolved. If it then
//! fires with the same start, it never ended. One notification does not show that, so the ends are
//! remembered here.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{State, Time};

/// A firing with more ends than this has had the earlier ones taken back long ago.
const MOST_ENDS: usize = 4;

/// One stretch in which an alert fires, known by its start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Firing {
    pub starts_at: Time,
    /// The ends that it has been given, in order.
    ends: Vec<Time>,
    pub phase: Phase,
    /// The name given to a port that the alert only numbers. What polls know can change, and the
    /// `up` must be about the same port as the `down`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub port: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// It was firing in the last notification of this group.
    Firing(Arc<str>),
    /// Its group has been sent without it, so it is silenced or inhibited.
    Muted,
    Resolved,
}

impl Firing {
    pub fn new(starts_at: Time) -> Self {
        Self {
            starts_at,
            ends: Vec::new(),
            phase: Phase::Resolved,
            port: None,
        }
    }

    pub fn last_time(&self) -> Time {
        self.ends.last().copied().unwrap_or(self.starts_at)
    }

    /// Takes a notification in which it fires, and gives the events that follow its first `down`.
    pub fn fire(&mut self, group: &Arc<str>) -> Vec<(State, Time)> {
        self.phase = Phase::Firing(group.clone());
        self.taken_back(Time::MAX).collect()
    }

    /// As [`Self::fire`], for one in which it is resolved. The latest end holds, and any resolve
    /// ends it, so a late copy of a firing is undone by the copy of the resolve that follows.
    pub fn resolve(&mut self, ends_at: Time) -> Vec<(State, Time)> {
        self.phase = Phase::Resolved;
        if self.ends.last() < Some(&ends_at) {
            self.ends.push(ends_at);
        }
        if self.ends.len() > MOST_ENDS {
            self.ends.remove(0);
        }
        let end = self.last_time();
        self.taken_back(end).chain([(State::Up, end)]).collect()
    }

    /// A `down` at each end before `until`. It takes back the `up` with the same stamp, and the
    /// journal stores it only while that `up` is the last word there.
    fn taken_back(&self, until: Time) -> impl Iterator<Item = (State, Time)> {
        self.ends
            .iter()
            .filter(move |&&end| self.starts_at < end && end < until)
            .map(|&end| (State::Down, end))
    }
}
