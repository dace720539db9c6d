//! Reports that landed on no element.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::{State, Subject, Time};

/// The most subjects that are listed. Further ones are only counted, but their reports stay in the
/// journal.
const MAX_SUBJECTS: usize = 10_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unmatched {
    pub subjects: BTreeMap<Subject, UnmatchedSubject>,
    pub reports: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnmatchedSubject {
    pub reports: u64,
    pub last_time: Time,
    pub last_state: State,
}

impl Unmatched {
    pub(super) fn add(&mut self, subject: &Subject, more: UnmatchedSubject) {
        self.reports += more.reports;
        self.list(subject, more);
    }

    pub fn merge(&mut self, other: &Self) {
        self.reports += other.reports;
        for (subject, &more) in &other.subjects {
            self.list(subject, more);
        }
    }

    fn list(&mut self, subject: &Subject, more: UnmatchedSubject) {
        if let Some(known) = self.subjects.get_mut(subject) {
            let (last_time, last_state) =
                (known.last_time, known.last_state).max((more.last_time, more.last_state));
            *known = UnmatchedSubject {
                reports: known.reports + more.reports,
                last_time,
                last_state,
            };
        } else if self.subjects.len() < MAX_SUBJECTS {
            self.subjects.insert(subject.clone(), more);
        }
    }
}
