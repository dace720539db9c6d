//! Everything that reports have ever been about, and when. It needs no config.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::witness::{Viewpoint, Witness};
use crate::model::{ElementIx, Layer, Report, Subject, Time, TimeDelta};

/// A subject that is heard again after this long may have been taken as gone in between.
const LONG_SILENCE: TimeDelta = TimeDelta::DAY.times(60);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SubjectIndex {
    subjects: FxHashMap<Subject, SeenByKind>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct SeenByKind {
    state: Option<Seen>,
    adjacency: Option<Seen>,
    first_reports: Vec<FirstReport>,
}

/// When one of a subject's witnesses first reported, by filing time.
#[derive(Clone, Serialize, Deserialize)]
pub struct FirstReport {
    pub time: Time,
    layer: Layer,
    fault: Option<Arc<str>>,
    source: Option<Arc<str>>,
}

impl FirstReport {
    /// `port` is the node whose port the subject is, if it is one.
    pub fn witness(&self, port: Option<ElementIx>) -> Witness {
        Witness {
            viewpoint: Viewpoint {
                port,
                source: self.source.clone(),
            },
            layer: self.layer,
            fault: self.fault.clone(),
        }
    }
}

impl SeenByKind {
    /// Returns whether the report is its witness's first.
    fn add_first_report(&mut self, report: &Report) -> bool {
        // For these, an `up` with no `down` counts nothing, whatever came before.
        if report.is_adjacency() || (report.fault.is_some() && report.layer.is_none()) {
            return false;
        }
        let (witness, time) = (Witness::of(report, None), report.filing_time());
        let mut known = self.first_reports.iter_mut();
        if let Some(first) = known.find(|first| first.witness(None) == witness) {
            let is_earlier = time < first.time;
            first.time = first.time.min(time);
            return is_earlier;
        }
        self.first_reports.reserve_exact(1);
        self.first_reports.push(FirstReport {
            time,
            layer: witness.layer,
            fault: witness.fault,
            source: witness.viewpoint.source,
        });
        true
    }
}

/// The reports of one kind about one subject, by their filing times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seen {
    pub first: Time,
    pub first_was_up: bool,
    pub last: Time,
}

/// A subject, as reports of its own state or of an adjacency on it have named it.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub subject: &'a Subject,
    pub is_adjacency: bool,
    pub seen: Seen,
}

impl SubjectIndex {
    /// Adds a report, and returns whether it may change what a resolver knows. `name_changes` are
    /// the times, in order, at which a port or a host can have come to mean another element.
    pub fn add(&mut self, report: &Report, name_changes: &[Time]) -> bool {
        let time = report.filing_time();
        let new = Seen {
            first: time,
            first_was_up: !report.state.is_down(),
            last: time,
        };
        let kinds = match self.subjects.get_mut(&report.subject) {
            Some(kinds) => kinds,
            None => self.subjects.entry(report.subject.clone()).or_default(),
        };
        let is_first_of_witness = kinds.add_first_report(report);
        let slot = if report.is_adjacency() {
            &mut kinds.adjacency
        } else {
            &mut kinds.state
        };
        let Some(seen) = slot else {
            *slot = Some(new);
            return true;
        };
        let is_first = (new.first, new.first_was_up) < (seen.first, seen.first_was_up);
        let is_back = report.subject.is_subinterface() && time - seen.last > LONG_SILENCE;
        let changes_until = |time: Time| name_changes.partition_point(|&change| change <= time);
        let may_land_elsewhere = changes_until(time) > changes_until(seen.last);
        *seen = Seen {
            last: seen.last.max(time),
            ..if is_first { new } else { *seen }
        };
        is_first || is_first_of_witness || is_back || may_land_elsewhere
    }

    /// The first report of each witness of each subject, in no particular order.
    pub fn first_reports(&self) -> impl Iterator<Item = (&Subject, &FirstReport)> {
        self.subjects.iter().flat_map(|(subject, kinds)| {
            kinds
                .first_reports
                .iter()
                .map(move |first| (subject, first))
        })
    }

    /// Every subject with each kind of report about it, in no particular order.
    pub fn sightings(&self) -> impl Iterator<Item = Sighting<'_>> {
        self.subjects.iter().flat_map(|(subject, kinds)| {
            let both = [(false, kinds.state), (true, kinds.adjacency)].into_iter();
            both.filter_map(move |(is_adjacency, seen)| {
                Some(Sighting {
                    subject,
                    is_adjacency,
                    seen: seen?,
                })
            })
        })
    }
}
