//! What a series of notices about one maintenance comes to.
//!
//! Each circuit is followed through the series by itself. A plan or a cancellation replaces the
//! plan before it, and a report of progress speaks only for the circuits and the time that it
//! names. Neither undoes an outage that had begun when it was written: the work may have been done.

use std::collections::{BTreeMap, BTreeSet};

use super::{Impact, Notice, NoticeStatus, NoticedCircuit, Span, Time, WindowLimits, circuit_key};

/// A stretch of work on one circuit.
#[derive(Clone, Copy)]
pub struct NoticedWork<'a> {
    /// The last notice that announced it.
    pub notice: &'a Notice,
    pub circuit: &'a NoticedCircuit,
    pub span: Span,
    /// The stamp of the first notice of an outage in all of this time.
    pub announced_at: Time,
    pub limits: WindowLimits,
    /// The notice that took the outage back when its time had already begun.
    pub withdrawn_by: Option<&'a Notice>,
    /// The place of `notice` in its series.
    place: usize,
    is_completed: bool,
    /// Whether some notice told of its start before that came.
    is_foretold: bool,
}

/// An outage that a later notice dropped by not naming it, which its writer may not have meant.
pub struct Omission<'a> {
    pub circuit: &'a NoticedCircuit,
    pub span: Span,
    pub by: &'a Notice,
}

pub struct StandingWork<'a> {
    /// In the order in which they hold.
    pub notices: Vec<&'a Notice>,
    pub work: Vec<NoticedWork<'a>>,
    pub omissions: Vec<Omission<'a>>,
}

/// What the notices of one series come to, in whatever order they are given.
pub fn standing_work<'a>(notices: &[&'a Notice]) -> StandingWork<'a> {
    let announcements = notices.iter().filter(|notice| !notice.is_cancellation());
    let circuits = announcements.flat_map(|notice| &notice.circuits);
    let keys: BTreeSet<String> = circuits.map(|circuit| circuit_key(&circuit.id)).collect();
    let series = ordered(notices, &keys);
    let (mut work, mut omissions) = (Vec::new(), Vec::new());
    for key in &keys {
        let mut circuit = CircuitWork {
            key,
            series: &series,
            work: Vec::new(),
            omissions: Vec::new(),
        };
        // One message can have an event for each night, or for each circuit.
        for message in series.chunk_by(|a, b| a.rank() == b.rank()) {
            circuit.apply(message);
        }
        work.extend(circuit.work);
        omissions.extend(circuit.omissions);
    }
    work.sort_by_key(|work| work.span);
    StandingWork {
        notices: series.iter().map(|event| event.notice).collect(),
        work,
        omissions,
    }
}

/// A notice in its series.
struct Event<'a> {
    notice: &'a Notice,
    place: usize,
    sequence: u32,
    /// By key. With none, it is about all of them.
    circuits: BTreeMap<String, Vec<&'a NoticedCircuit>>,
}

impl Event<'_> {
    fn version(&self) -> (u32, Time) {
        (self.sequence, self.notice.stamp)
    }

    fn rank(&self) -> ((u32, Time), NoticeStatus) {
        (self.version(), self.notice.status)
    }

    fn is_about(&self, key: &str) -> bool {
        self.circuits.is_empty() || self.circuits.contains_key(key)
    }

    /// Whether it is a new version of `earlier`, and not a mail about other circuits.
    fn revises(&self, earlier: &Self) -> bool {
        self.sequence > earlier.sequence || earlier.circuits.keys().any(|key| self.is_about(key))
    }
}

fn ordered<'a>(notices: &[&'a Notice], announced: &BTreeSet<String>) -> Vec<Event<'a>> {
    let event = |&notice: &&'a Notice| {
        let mut circuits: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for circuit in &notice.circuits {
            let key = circuit_key(&circuit.id);
            if announced.contains(&key) {
                circuits.entry(key).or_default().push(circuit);
            }
        }
        // A notice that can only follow another, and is not numbered, follows all before it.
        let sequence = if notice.sequence == 0 && notice.status.is_follow_up() {
            let before = notices.iter().filter(|other| other.stamp < notice.stamp);
            before.map(|other| other.sequence).max().unwrap_or(0)
        } else {
            notice.sequence
        };
        Event {
            notice,
            place: 0,
            sequence,
            circuits,
        }
    };
    let mut series: Vec<Event> = notices.iter().map(event).collect();
    series.sort_by_key(|event| (event.rank(), event.notice.span));
    for (place, event) in series.iter_mut().enumerate() {
        event.place = place;
    }
    series
}

/// The work on one circuit, after the messages so far.
struct CircuitWork<'a, 's> {
    key: &'s str,
    series: &'s [Event<'a>],
    work: Vec<NoticedWork<'a>>,
    omissions: Vec<Omission<'a>>,
}

impl<'a> CircuitWork<'a, '_> {
    /// The events of a message agree in sequence, stamp and status.
    fn apply(&mut self, message: &[Event<'a>]) {
        let (key, notice) = (self.key, message[0].notice);
        let own: Vec<&Event> = message.iter().filter(|event| event.is_about(key)).collect();
        let names = |span| own.iter().any(|event| event.notice.concerns(span));
        let mut new = self.announced_in(&own);
        let names_known_work = self.work.iter().any(|work| names(work.span));
        let is_moved = !new.is_empty() && !names_known_work;
        // The mail about this circuit may come just after the one that left it out.
        self.omissions.retain(|omission| {
            let is_same_round = !own.is_empty() && omission.by.sequence == notice.sequence;
            let mut named = omission.by.circuits.iter();
            !(names(omission.span)
                || is_same_round && named.all(|circuit| circuit_key(&circuit.id) != key))
        });

        for old in std::mem::take(&mut self.work) {
            let earlier = &self.series[old.place];
            let is_replaced = if names(old.span) {
                true
            } else if old.is_completed || earlier.version() == message[0].version() {
                false
            } else if notice.status.is_progress() {
                is_moved
            } else {
                !own.is_empty() || message.iter().any(|event| event.revises(earlier))
            };
            if !is_replaced {
                self.work.push(old);
                continue;
            }
            let kept = old.hand_over(&mut new, notice);
            self.work.extend(kept);

            // An update that gives the circuit nothing but new times has plainly moved it.
            let is_update = message[0].sequence > earlier.sequence
                || notice.status == NoticeStatus::Rescheduled
                || notice.status.is_follow_up();
            let is_plain = names(old.span) || (is_update && !own.is_empty() && !names_known_work);
            let start = kept.map_or(old.span.start, |kept| kept.span.end);
            if !is_plain && old.is_outage() && start < old.span.end {
                self.omissions.push(Omission {
                    circuit: old.circuit,
                    span: Span::new(start, old.span.end),
                    by: notice,
                });
            }
        }
        for work in new {
            self.work.push(self.with_terms(work));
        }
    }

    fn announced_in(&self, events: &[&Event<'a>]) -> Vec<NoticedWork<'a>> {
        let mut all: Vec<NoticedWork<'a>> = Vec::new();
        for event in events {
            let notice = event.notice;
            let Some(mut span) = notice.span.filter(|_| !notice.is_cancellation()) else {
                continue;
            };
            let circuits = event.circuits.get(self.key).cloned().unwrap_or_else(|| {
                let reported_on = self.work.iter().filter(|work| notice.concerns(work.span));
                reported_on.map(|work| work.circuit).collect()
            });
            let is_completed = notice.status == NoticeStatus::Completed;
            if is_completed && span.start < notice.stamp {
                span.end = span.end.min(notice.stamp);
            }
            for circuit in circuits {
                if !(all.iter()).any(|work| work.span == span && work.circuit == circuit) {
                    all.push(NoticedWork {
                        notice,
                        circuit,
                        span,
                        announced_at: notice.stamp,
                        limits: WindowLimits::default(),
                        withdrawn_by: None,
                        place: event.place,
                        is_completed,
                        is_foretold: false,
                    });
                }
            }
        }
        all
    }

    /// Adds what the other notices about its time say: when it was first announced, and its limits.
    fn with_terms(&self, mut work: NoticedWork<'a>) -> NoticedWork<'a> {
        let planned = work.span.hull(work.notice.span);
        for event in self.series {
            let notice = event.notice;
            if notice.is_cancellation() || !notice.concerns(planned) {
                continue;
            }
            let most = [work.limits.max_impact, notice.limits.max_impact];
            work.limits.max_impact = most.into_iter().flatten().min();
            work.limits.counts |= notice.limits.counts;
            let mut circuits = event.circuits.get(self.key).into_iter().flatten();
            let is_outage = circuits.any(|circuit| circuit.impact == Impact::Outage);
            let Some(span) = notice.span.filter(|_| is_outage) else {
                continue;
            };
            work.is_foretold |= notice.stamp <= work.span.start && span.contains(work.span.start);
            if span.clip(work.span) == work.span {
                work.announced_at = work.announced_at.min(notice.stamp);
            }
        }
        work
    }
}

impl<'a> NoticedWork<'a> {
    pub fn is_outage(&self) -> bool {
        self.circuit.impact == Impact::Outage
    }

    /// Gives way to the `new` work of a later notice. The part of an outage that had passed by then
    /// joins the new work if it can, and is returned if it cannot.
    fn hand_over(self, new: &mut [Self], later: &'a Notice) -> Option<Self> {
        let mut passed = Span::new(self.span.start, self.span.end.min(later.stamp));
        // A time that was already past when it was announced, and is then changed, was a slip.
        let mut is_slip =
            !self.is_foretold && self.span.end <= self.announced_at && !self.is_completed;
        let mut is_carried_on = false;
        for work in (new.iter_mut()).filter(|work| work.notice.concerns(self.span)) {
            if self.is_completed && work.repeats(&self) {
                work.span = Span::new(work.span.start, self.span.end);
                work.is_completed = true;
            }
            passed = Span::new(passed.start, passed.end.min(work.span.end));
            if !work.is_outage() {
                continue;
            }
            is_slip |= !self.is_foretold && !later.status.is_progress();
            if work.span.start <= passed.end {
                is_carried_on = true;
                if self.is_outage() && !is_slip && !passed.is_empty() {
                    work.span = work.span.hull(Some(passed));
                }
            }
        }
        let stays = self.is_outage() && !passed.is_empty() && !is_slip && !is_carried_on;
        stays.then_some(Self {
            span: passed,
            withdrawn_by: self.withdrawn_by.or(Some(later)),
            ..self
        })
    }

    /// Whether it only says again what is known of `completed` work, and does not take it up anew.
    fn repeats(&self, completed: &Self) -> bool {
        let planned_end = |work: &Self| work.notice.span.map(|span| span.end);
        planned_end(self) == planned_end(completed)
            && (self.is_completed || self.span.end <= self.notice.stamp)
    }
}
