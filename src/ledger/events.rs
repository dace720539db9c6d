//! Each element's reports, reduced to what the ledger needs and kept in order.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::polls::PolledChange;
use super::witness::Witness;
use crate::model::{ElementIx, EntryId, Layer, Report, Span, State, Time, TimeDelta, Timing};

#[derive(Clone, Copy)]
pub struct Event {
    /// When it happened, by the clock rules.
    pub time: Time,
    /// The report's own time.
    pub stamp: Time,
    /// The second time that the report's [`Timing`] defines, such as its arrival.
    pub second_time: Time,
    pub state: State,
    pub role: Role,
    pub arrival: i64,
    /// The source's sequence number plus one, or zero if the report has none.
    sequence: u64,
    pub id: EntryId,
    context: u32,
}

/// What an event adds to the element's other reports. Only a poll can be less than a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Change,
    /// It finds a port down again that may have been up since it was last said to be down.
    Repeat,
    /// It shows that a port which was reported down still is.
    Confirmation,
    /// It tells nothing that the others do not.
    Idle,
}

impl Role {
    pub fn is_change(self) -> bool {
        matches!(self, Self::Change | Self::Repeat)
    }
}

/// The fields that many reports have in common, stored once to save memory.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Context {
    pub witness: Witness,
    /// The layer that the report gives. A report with a layer announces a change; one without may
    /// be a reminder.
    pub layer: Option<Layer>,
    pub timing: Timing,
    /// The element whose clock stamped it.
    pub clock: ElementIx,
    pub source: Arc<str>,
    pub cause: Option<Arc<str>>,
    pub via: Via,
    /// When the port that it is about leaves the element, or [`Time::MAX`].
    pub port_until: Time,
}

/// How a report came to land on its element.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Via {
    Direct,
    /// It is about an adjacency on this subinterface of the element's port.
    Subinterface(Arc<str>),
    /// The report is about this port, which the inventory does not name, and for which the
    /// element's port name may be a typo.
    NearMiss(Arc<str>),
}

/// What sealed time keeps of an element's events: enough to find the reports behind an outage.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredEvents {
    own: Vec<StoredEvent>,
    near_misses: Vec<StoredEvent>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct StoredEvent {
    time: Time,
    /// How much later `time` is than the report's stamp.
    correction: TimeDelta,
    id: EntryId,
}

impl StoredEvents {
    pub fn append(&mut self, later: Self) {
        self.own.extend(later.own);
        self.near_misses.extend(later.near_misses);
    }
}

impl Event {
    pub fn identity(&self) -> (Time, EntryId) {
        (self.time, self.id)
    }

    /// For a poll, the time after which its state began, if that is known.
    pub fn polled_after(&self) -> Option<Time> {
        Some(self.second_time).filter(|&after| after > Time::MIN)
    }

    pub fn new(report: &Report, stamp: Time, second_time: Time) -> Self {
        Self {
            time: stamp,
            stamp,
            second_time,
            state: report.state,
            role: Role::Change,
            arrival: report.arrival,
            sequence: report
                .sequence
                .map_or(0, |sequence| sequence.saturating_add(1)),
            id: report.id,
            context: 0,
        }
    }
}

/// The sorted `events` that lie in `span`, including its end.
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

    /// Sorts events by time and removes duplicates. Within one stamp, each witness's reports are
    /// ordered by arrival, unless their source numbers them.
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
            for (at, event) in places.into_iter().zip(counted) {
                tied[at] = event;
            }
        }
    }
}

/// One list of events. It is shared with snapshots, and copied when it changes.
#[derive(Clone, Default)]
pub struct EventList {
    pub events: Arc<Vec<Event>>,
    /// The same events at their other plausible times, if a device's clock leaves any in doubt.
    pub other_times: Option<Arc<Vec<Event>>>,
    /// The changes that only polls told of, in order, if there are any.
    pub polled_changes: Option<Arc<[PolledChange]>>,
    /// How many of the events have been timed. The rest are new.
    pub timed: usize,
}

impl EventList {
    /// The time of the first event in which it differs from a list with these identities.
    pub fn first_difference(&self, other: &[(Time, EntryId)]) -> Time {
        let same = self
            .events
            .iter()
            .zip(other)
            .take_while(|(event, other)| event.identity() == **other)
            .count();
        let times = self
            .events
            .get(same)
            .map(|event| event.time)
            .into_iter()
            .chain(other.get(same).map(|&(time, _)| time));
        times.min().unwrap_or(Time::MAX)
    }

    fn from_stored(mut stored: Vec<StoredEvent>) -> Self {
        stored.sort_by_key(|event| event.time);
        let event = |StoredEvent {
                         time,
                         correction,
                         id,
                     }| Event {
            time,
            stamp: time - correction,
            second_time: time,
            state: State::default(),
            role: Role::Change,
            arrival: 0,
            sequence: 0,
            id,
            context: 0,
        };
        Self {
            events: Arc::new(stored.into_iter().map(event).collect()),
            ..Self::default()
        }
    }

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
    /// Boxed, because few elements have any.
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
            Via::Direct => &mut self.direct,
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

    /// Whether it has no reports of its own.
    pub fn is_empty(&self) -> bool {
        self.direct.events.is_empty()
            && self
                .indirect()
                .is_none_or(|lists| lists.subinterfaces.events.is_empty())
    }

    pub fn near_misses(&self, span: Span) -> &[Event] {
        self.indirect()
            .map_or(&[], |lists| lists.near_misses.within(span))
    }

    pub fn to_stored(&self, core: Span) -> StoredEvents {
        let stored = |event: &Event| {
            let (time, id) = event.identity();
            core.contains(time).then_some(StoredEvent {
                time,
                correction: time - event.stamp,
                id,
            })
        };
        StoredEvents {
            own: self.within(core).filter_map(stored).collect(),
            near_misses: self.near_misses(core).iter().filter_map(stored).collect(),
        }
    }

    /// Restores events from sealed time. Only the times and the ids of the result are meaningful.
    pub fn from_stored(stored: StoredEvents) -> Self {
        let near_misses = (!stored.near_misses.is_empty()).then(|| {
            Box::new(IndirectEvents {
                near_misses: EventList::from_stored(stored.near_misses),
                ..IndirectEvents::default()
            })
        });
        Self {
            direct: EventList::from_stored(stored.own),
            indirect: near_misses,
        }
    }
}
