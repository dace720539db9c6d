//! Each element's reports, cut down to what the ledger needs and kept in order.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::witness::Witness;
use crate::model::{ElementIx, EntryId, Layer, Report, Span, State, Subject, Time, Timing};

#[derive(Clone, Copy)]
pub struct Mark {
    /// When it happened, by the clock rules.
    pub time: Time,
    /// The report's own time.
    pub stamp: Time,
    /// The other time that its [`Timing`] speaks of.
    pub second_time: Time,
    pub state: State,
    pub arrival: i64,
    /// Zero: none.
    sequence: u64,
    pub id: EntryId,
    context: u32,
}

/// What many reports have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Context {
    pub witness: Witness,
    /// As the report has it. A report with a layer tells of a change; one without may be a reminder.
    pub layer: Option<Layer>,
    pub timing: Timing,
    /// The element whose clock stamped it.
    pub clock: ElementIx,
    pub source: Arc<str>,
    pub cause: Option<Arc<str>>,
    pub via: Via,
}

/// How a report came to land on its element.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Via {
    Inventory,
    /// The subject is kept, since later names can change which element it is.
    Discovery(Subject),
    /// It is about an adjacency on this subinterface of the element's port.
    Subinterface(Arc<str>),
    /// It is about this port, which nothing names, and which the element's port may be a typo of.
    NearMiss(Arc<str>),
}

impl Mark {
    pub fn new(report: &Report, stamp: Time, second_time: Time) -> Self {
        Self {
            time: stamp,
            stamp,
            second_time,
            state: report.state,
            arrival: report.arrival,
            sequence: report
                .sequence
                .map_or(0, |sequence| sequence.saturating_add(1)),
            id: report.id,
            context: 0,
        }
    }
}

/// Those in `span`, counting its end.
pub fn within(marks: &[Mark], span: Span) -> &[Mark] {
    let marks = &marks[marks.partition_point(|mark| mark.time < span.start)..];
    &marks[..marks.partition_point(|mark| mark.time <= span.end)]
}

#[derive(Default)]
pub struct Contexts(IndexSet<Context, FxBuildHasher>);

impl Contexts {
    pub fn attach(&mut self, mark: Mark, context: Context) -> Mark {
        Mark {
            context: self.0.insert_full(context).0 as u32,
            ..mark
        }
    }

    pub fn of(&self, mark: &Mark) -> &Context {
        &self.0[mark.context as usize]
    }

    /// By time, and without duplicates. Within one stamp each witness's reports go by arrival,
    /// except that a source's own counter orders them.
    pub fn sort(&self, marks: &mut Vec<Mark>) {
        marks.sort_by_key(|mark| mark.time);
        for tied in marks.chunk_by_mut(|a, b| a.time == b.time) {
            tied.sort_unstable_by_key(|mark| (mark.id, mark.arrival));
        }
        marks.dedup_by_key(|mark| (mark.time, mark.id));
        for tied in marks
            .chunk_by_mut(|a, b| a.time == b.time)
            .filter(|tied| tied.len() > 1)
        {
            tied.sort_unstable_by_key(|mark| (&self.of(mark).witness, mark.arrival, mark.id));
            let counter = |mark: &Mark| (&self.of(mark).witness, &self.of(mark).source);
            let mut places: Vec<usize> = (0..tied.len())
                .filter(|&at| tied[at].sequence > 0)
                .collect();
            places.sort_by_key(|&at| counter(&tied[at]));
            let mut counted: Vec<Mark> = places.iter().map(|&at| tied[at]).collect();
            counted.sort_by_key(|mark| (counter(mark), mark.sequence));
            places
                .into_iter()
                .zip(counted)
                .for_each(|(at, mark)| tied[at] = mark);
        }
    }
}

/// One list of marks. It is shared with snapshots, and copied when it changes.
#[derive(Clone, Default)]
pub struct MarkList {
    pub marks: Arc<Vec<Mark>>,
    /// The same marks at their other plausible times, if a clock leaves any open.
    pub other_times: Option<Arc<Vec<Mark>>>,
}

impl MarkList {
    pub fn push(&mut self, mark: Mark) {
        let marks = Arc::make_mut(&mut self.marks);
        // These lists are most of the daemon's memory, so they grow by an eighth, not twofold.
        if marks.len() == marks.capacity() {
            marks.reserve_exact(4 + marks.len() / 8);
        }
        marks.push(mark);
    }

    pub fn within(&self, span: Span) -> &[Mark] {
        within(&self.marks, span)
    }
}

/// All the reports that bear on one element.
#[derive(Clone, Default)]
pub struct Marks {
    pub direct: MarkList,
    /// Few elements have any.
    indirect: Option<Box<IndirectMarks>>,
}

#[derive(Clone, Default)]
pub struct IndirectMarks {
    pub subinterfaces: MarkList,
    pub near_misses: MarkList,
}

impl Marks {
    pub fn push(&mut self, mark: Mark, via: &Via) {
        let list = match via {
            Via::Inventory | Via::Discovery(_) => &mut self.direct,
            Via::Subinterface(_) => &mut self.indirect.get_or_insert_default().subinterfaces,
            Via::NearMiss(_) => &mut self.indirect.get_or_insert_default().near_misses,
        };
        list.push(mark);
    }

    pub fn indirect(&self) -> Option<&IndirectMarks> {
        self.indirect.as_deref()
    }

    pub fn lists(&self) -> impl Iterator<Item = &MarkList> {
        let indirect = self.indirect.iter();
        std::iter::once(&self.direct)
            .chain(indirect.flat_map(|lists| [&lists.subinterfaces, &lists.near_misses]))
    }

    pub fn lists_mut(&mut self) -> impl Iterator<Item = &mut MarkList> {
        let indirect = self.indirect.iter_mut();
        std::iter::once(&mut self.direct)
            .chain(indirect.flat_map(|lists| [&mut lists.subinterfaces, &mut lists.near_misses]))
    }

    /// The element's own reports in `span`: the direct ones, then those of its subinterfaces.
    pub fn within(&self, span: Span) -> impl DoubleEndedIterator<Item = &Mark> {
        let indirect = self
            .indirect()
            .map_or(&[][..], |lists| lists.subinterfaces.within(span));
        self.direct.within(span).iter().chain(indirect)
    }

    /// The time of its latest own report up to `now`.
    pub fn last_time(&self, now: Time) -> Option<Time> {
        let lists = self
            .indirect()
            .map(|lists| &lists.subinterfaces)
            .into_iter();
        let past = Span::new(Time::MIN, now);
        lists
            .chain([&self.direct])
            .filter_map(|list| Some(list.within(past).last()?.time))
            .max()
    }

    pub fn is_never_heard(&self) -> bool {
        self.direct.marks.is_empty()
            && self
                .indirect()
                .is_none_or(|lists| lists.subinterfaces.marks.is_empty())
    }
}
