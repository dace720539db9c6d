//! Each element's reports, cut down to what the ledger needs and kept in order.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::witness::Witness;
use crate::model::{ElementIx, EntryId, Layer, Report, Span, State, Subject, Time, Timing};

#[derive(Clone, Copy)]
pub struct Event {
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

impl Event {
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
pub fn within(events: &[Event], span: Span) -> &[Event] {
    let events = &events[events.partition_point(|event| event.time < span.start)..];
    &events[..events.partition_point(|event| event.time <= span.end)]
}

#[derive(Default)]
pub struct Contexts(IndexSet<Context, FxBuildHasher>);

impl Contexts {
    pub fn attach(&mut self, event: Event, context: Context) -> Event {
        Event {
            context: self.0.insert_full(context).0 as u32,
            ..event
        }
    }

    pub fn of(&self, event: &Event) -> &Context {
        &self.0[event.context as usize]
    }

    /// By time, and without duplicates. Within one stamp each witness's reports go by arrival,
    /// except that a source's own counter orders them.
    pub fn sort(&self, events: &mut Vec<Event>) {
        events.sort_by_key(|event| event.time);
        for tied in events.chunk_by_mut(|a, b| a.time == b.time) {
            tied.sort_unstable_by_key(|event| (event.id, event.arrival));
        }
        events.dedup_by_key(|event| (event.time, event.id));
        for tied in events
            .chunk_by_mut(|a, b| a.time == b.time)
            .filter(|tied| tied.len() > 1)
        {
            tied.sort_unstable_by_key(|event| (&self.of(event).witness, event.arrival, event.id));
            let counter = |event: &Event| (&self.of(event).witness, &self.of(event).source);
            let mut places: Vec<usize> = (0..tied.len())
                .filter(|&at| tied[at].sequence > 0)
                .collect();
            places.sort_by_key(|&at| counter(&tied[at]));
            let mut counted: Vec<Event> = places.iter().map(|&at| tied[at]).collect();
            counted.sort_by_key(|event| (counter(event), event.sequence));
            places
                .into_iter()
                .zip(counted)
                .for_each(|(at, event)| tied[at] = event);
        }
    }
}

/// One list of events. It is shared with snapshots, and copied when it changes.
#[derive(Clone, Default)]
pub struct EventList {
    pub events: Arc<Vec<Event>>,
    /// The same events at their other plausible times, if a clock leaves any open.
    pub other_times: Option<Arc<Vec<Event>>>,
}

impl EventList {
    pub fn push(&mut self, event: Event) {
        let events = Arc::make_mut(&mut self.events);
        // These lists are most of the daemon's memory, so they grow by an eighth, not twofold.
        if events.len() == events.capacity() {
            events.reserve_exact(4 + events.len() / 8);
        }
        events.push(event);
    }

    pub fn within(&self, span: Span) -> &[Event] {
        within(&self.events, span)
    }
}

/// All the reports that bear on one element.
#[derive(Clone, Default)]
pub struct ElementEvents {
    pub direct: EventList,
    /// Few elements have any.
    indirect: Option<Box<IndirectEvents>>,
}

#[derive(Clone, Default)]
pub struct IndirectEvents {
    pub subinterfaces: EventList,
    pub near_misses: EventList,
}

impl ElementEvents {
    pub fn push(&mut self, event: Event, via: &Via) {
        let list = match via {
            Via::Inventory | Via::Discovery(_) => &mut self.direct,
            Via::Subinterface(_) => &mut self.indirect.get_or_insert_default().subinterfaces,
            Via::NearMiss(_) => &mut self.indirect.get_or_insert_default().near_misses,
        };
        list.push(event);
    }

    pub fn indirect(&self) -> Option<&IndirectEvents> {
        self.indirect.as_deref()
    }

    pub fn lists(&self) -> impl Iterator<Item = &EventList> {
        let indirect = self.indirect.iter();
        std::iter::once(&self.direct)
            .chain(indirect.flat_map(|lists| [&lists.subinterfaces, &lists.near_misses]))
    }

    pub fn lists_mut(&mut self) -> impl Iterator<Item = &mut EventList> {
        let indirect = self.indirect.iter_mut();
        std::iter::once(&mut self.direct)
            .chain(indirect.flat_map(|lists| [&mut lists.subinterfaces, &mut lists.near_misses]))
    }

    /// The element's own reports in `span`: the direct ones, then those of its subinterfaces.
    pub fn within(&self, span: Span) -> impl DoubleEndedIterator<Item = &Event> {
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
        self.direct.events.is_empty()
            && self
                .indirect()
                .is_none_or(|lists| lists.subinterfaces.events.is_empty())
    }
}
