//! Each element's reports, cut down to what the ledger needs and kept in order.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::model::{ElementIx, EntryId, Report, Span, State, Time};

#[derive(Clone, Copy)]
pub struct Mark {
    pub time: Time,
    pub state: State,
    arrival: i64,
    /// Zero: none.
    sequence: u64,
    pub id: EntryId,
    context: u32,
}

/// What many reports have in common.
#[derive(PartialEq, Eq, Hash)]
pub struct Context {
    /// The feed, and the device that spoke through it.
    pub voice: (Arc<str>, Option<ElementIx>),
    pub cause: Option<Arc<str>>,
    pub fault: Option<Arc<str>>,
}

/// Those in `span`, counting its end.
pub fn within(marks: &[Mark], span: Span) -> &[Mark] {
    let marks = &marks[marks.partition_point(|mark| mark.time < span.start)..];
    &marks[..marks.partition_point(|mark| mark.time <= span.end)]
}

#[derive(Default)]
pub struct Marks {
    lists: Vec<Arc<Vec<Mark>>>,
    /// How much of each list is in order.
    sorted: Vec<usize>,
    contexts: IndexSet<Context, FxBuildHasher>,
}

impl Marks {
    pub fn resize(&mut self, elements: usize) {
        self.lists.resize_with(elements, Arc::default);
        self.sorted.resize(elements, 0);
    }

    pub fn add(
        &mut self,
        element: ElementIx,
        reporter: Option<ElementIx>,
        time: Time,
        report: &Report,
    ) {
        let Report { id, state, arrival, sequence, .. } = *report;
        let voice = (report.source.clone(), reporter);
        let context = Context { voice, cause: report.cause.clone(), fault: report.fault.clone() };
        let context = self.contexts.insert_full(context).0 as u32;
        let sequence = sequence.map_or(0, |sequence| sequence.saturating_add(1));
        let list = Arc::make_mut(&mut self.lists[element]);
        // These lists are most of the daemon's memory, so they grow by an eighth, not twofold.
        if list.len() == list.capacity() {
            list.reserve_exact(4 + list.len() / 8);
        }
        list.push(Mark { time, state, arrival, sequence, id, context });
    }

    pub fn of(&self, element: ElementIx) -> &[Mark] {
        &self.lists[element]
    }

    pub fn within(&self, element: ElementIx, span: Span) -> &[Mark] {
        within(self.of(element), span)
    }

    pub fn share(&self) -> Vec<Arc<Vec<Mark>>> {
        self.lists.clone()
    }

    pub fn context(&self, mark: &Mark) -> &Context {
        &self.contexts[mark.context as usize]
    }

    /// By time; within one stamp by arrival, except that a source's own counter orders its reports.
    pub fn sort(&mut self, element: ElementIx) {
        let (list, sorted) = (&mut self.lists[element], self.sorted[element]);
        let Some(earliest) = list[sorted..].iter().map(|mark| mark.time).min() else { return };
        let list = Arc::make_mut(list);
        let untouched = list[..sorted].partition_point(|mark| mark.time < earliest);
        let mut tail: Vec<Mark> = list.drain(untouched..).collect();
        tail.sort_unstable_by_key(|mark| (mark.time, mark.id, mark.arrival));
        tail.dedup_by_key(|mark| (mark.time, mark.id));
        for tied in tail.chunk_by_mut(|a, b| a.time == b.time).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|mark| (mark.arrival, mark.id));
            let voice = |mark: &Mark| &self.contexts[mark.context as usize].voice;
            let mut places: Vec<usize> =
                (0..tied.len()).filter(|&at| tied[at].sequence > 0).collect();
            places.sort_by_key(|&at| voice(&tied[at]));
            let mut counted: Vec<Mark> = places.iter().map(|&at| tied[at]).collect();
            counted.sort_by_key(|mark| (voice(mark), mark.sequence));
            places.into_iter().zip(counted).for_each(|(at, mark)| tied[at] = mark);
        }
        list.append(&mut tail);
        self.sorted[element] = list.len();
    }
}
