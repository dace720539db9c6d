//! Aligns the two ends of a link when they report one outage at different times.
//!
//! A file has no arrival times to check a clock against, so the other end is used instead: an
//! outage of the same length at each end, a little apart, is one outage. A wide offset must recur
//! to be believed.

use serde::{Deserialize, Serialize};

use super::events::{Context, Contexts, Event};
use crate::model::{ElementIx, Layer, Policy, Span, Time, TimeDelta, Timing};

/// The ends see one outage begin and end within this of each other, on good clocks.
const USUAL_LAG: TimeDelta = TimeDelta::SECOND.times(10);
/// The two ends can recover this far apart. An offset that needs this tolerance must recur to be
/// believed.
const LOOSE_LAG: TimeDelta = TimeDelta::MINUTE;
/// The largest difference between two time zones, which is that from UTC-12 to UTC+14.
const WIDEST_OFFSET: TimeDelta = TimeDelta::HOUR.times(26);
/// Only this many nearby outages are compared, because among more, one of the same length would
/// turn up by chance.
const MAX_CANDIDATES: usize = 8;

/// An outage as the second end tells it, and what to add to get the first end's times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Skew {
    pub outage: Span,
    pub offset: TimeDelta,
}

impl Skew {
    /// The outage as it is counted.
    pub fn moved(self) -> Span {
        Span::new(
            self.outage.start + self.offset,
            self.outage.end + self.offset,
        )
    }

    fn agrees(self, other: Self) -> bool {
        (self.offset - other.offset).abs() <= USUAL_LAG
    }
}

/// Moves the second end's events onto the first end's clock, and gives the outages that it moved.
/// `events` are in order, and `other_times` holds the other plausible time of each.
pub fn align(
    events: &mut [Event],
    other_times: &mut [Time],
    contexts: &Contexts,
    ends: [ElementIx; 2],
    policy: &Policy,
) -> Vec<Skew> {
    let [first, second] = ends.map(|end| outages(events, contexts, end));
    let pairs = pairs(&first, &second);
    if pairs.iter().all(|pair| pair.offset == TimeDelta::ZERO) {
        return Vec::new();
    }
    let agree = |a: usize, b: usize| {
        let both = pairs.get(a).zip(pairs.get(b));
        both.is_some_and(|(a, b)| a.agrees(*b))
    };
    let is_certain = |at: usize| {
        let Skew { outage, offset } = pairs[at];
        let is_near = offset.abs() <= policy.max_clock_skew.max(outage.length());
        is_near || agree(at.wrapping_sub(1), at) || agree(at, at + 1)
    };
    for (event, other_time) in events.iter_mut().zip(other_times) {
        if !is_on_clock_of(ends[1], contexts.of(event)) {
            continue;
        }
        let mut next = pairs.partition_point(|pair| pair.outage.end < event.time);
        let is_paired = pairs
            .get(next)
            .is_some_and(|pair| pair.outage.start <= event.time);
        if !is_paired {
            // An event whose outage has no match at the other end takes the offset of the two
            // nearest matched outages, if they agree.
            next = next.min(pairs.len() - 1).max(1);
            if !agree(next - 1, next) {
                continue;
            }
        }
        let offset = pairs[next].offset;
        *other_time = *other_time + offset;
        if is_certain(next) {
            event.time = event.time + offset;
        }
    }
    let is_moved = |&at: &usize| pairs[at].offset != TimeDelta::ZERO && is_certain(at);
    (0..pairs.len())
        .filter(is_moved)
        .map(|at| pairs[at])
        .collect()
}

/// A poll is timed by the poller's clock, and not by that of the end that it asked.
fn is_on_clock_of(end: ElementIx, context: &Context) -> bool {
    context.witness.viewpoint.port == Some(end) && context.timing != Timing::Polled
}

/// The outages of the second end that the first tells too, in order.
fn pairs(first: &[Span], second: &[Span]) -> Vec<Skew> {
    let find = |&outage: &Span| {
        let close = pair(outage, first, second, USUAL_LAG);
        Some((
            close.or_else(|| pair(outage, first, second, LOOSE_LAG))?,
            close.is_some(),
        ))
    };
    let found: Vec<(Skew, bool)> = second.iter().filter_map(find).collect();
    let is_believed = |&at: &usize| {
        let (skew, is_close) = found[at];
        let mut neighbours = [at.wrapping_sub(1), at + 1]
            .into_iter()
            .filter_map(|at| found.get(at));
        is_close || neighbours.any(|&(neighbour, _)| neighbour.agrees(skew))
    };
    (0..found.len())
        .filter(is_believed)
        .map(|at| found[at].0)
        .collect()
}

/// The outages that one end reports in full, from its first `down` to its last `up`.
fn outages(events: &[Event], contexts: &Contexts, end: ElementIx) -> Vec<Span> {
    let mut outages = Vec::new();
    let (mut start, mut down): (Time, Vec<Layer>) = (Time::MIN, Vec::new());
    for event in events {
        let witness = &contexts.of(event).witness;
        if !is_on_clock_of(end, contexts.of(event)) || witness.fault.is_some() {
            continue;
        }
        if event.state.is_down() {
            let is_repeat = down.contains(&witness.layer);
            if down.is_empty() || (is_repeat && event.time - start > WIDEST_OFFSET) {
                (start, down) = (event.time, Vec::new());
            }
            down.push(witness.layer);
        } else if !down.is_empty() {
            down.retain(|&layer| layer != witness.layer && layer.level() >= witness.layer.level());
            outages.extend(down.is_empty().then_some(Span::new(start, event.time)));
        }
    }
    outages
}

/// Whether one of the ordered `outages` begins or ends along with `outage`.
fn coincides(outages: &[Span], outage: Span) -> bool {
    let near = outage.widen(USUAL_LAG);
    let later = outages[outages.partition_point(|other| other.end < near.start)..].iter();
    later
        .take_while(|other| other.start <= near.end)
        .any(|other| {
            (other.start - outage.start)
                .abs()
                .min((other.end - outage.end).abs())
                <= USUAL_LAG
        })
}

fn pair(outage: Span, first: &[Span], second: &[Span], tolerance: TimeDelta) -> Option<Skew> {
    if coincides(first, outage) {
        return Some(Skew {
            outage,
            offset: TimeDelta::ZERO,
        });
    }
    let place = first.partition_point(|other| other.start < outage.start);
    let around = place.saturating_sub(MAX_CANDIDATES / 2)..place + MAX_CANDIDATES / 2;
    let matches = first
        .iter()
        .take(around.end)
        .skip(around.start)
        .filter(|&&other| {
            (other.length() - outage.length()).abs() <= tolerance && !coincides(second, other)
        });
    let offset = matches
        .map(|matched| matched.start - outage.start)
        .min_by_key(|offset| offset.abs())?;
    (offset.abs() <= WIDEST_OFFSET).then_some(Skew { outage, offset })
}
