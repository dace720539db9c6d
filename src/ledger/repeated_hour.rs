//! The hour that is repeated when the clocks go back, in files whose stamps have no zone.
//!
//! A reporter's lines run through the first pass of the hour and then through the second, so
//! only the place of the turn is unknown. A step back in its stamps shows it. Failing that,
//! the other end's reports may. Failing that too, the length is uncertain.

use std::collections::BTreeMap;

use super::events::{Contexts, Event};
use crate::model::{Time, TimeDelta, Timing};

/// A smaller step back in the stamps only means that lines were written out of order.
const MIN_STEP_BACK: TimeDelta = TimeDelta::MINUTE;
/// The two ends of a link report the same change within this time of each other.
const AGREEMENT: TimeDelta = TimeDelta::MINUTE;

/// Sets the likeliest time of each such event, and its other plausible time in `other_times`.
pub fn resolve(events: &mut [Event], other_times: &mut [Time], contexts: &Contexts) {
    let is_repeated = |event: &Event| contexts.of(event).timing == Timing::RepeatedHour;
    let mut indices: Vec<usize> = (0..events.len())
        .filter(|&at| is_repeated(&events[at]))
        .collect();
    indices.sort_by_key(|&at| events[at].stamp);
    let nights: Vec<Vec<usize>> = indices
        .chunk_by(|&a, &b| events[b].stamp - events[a].stamp < TimeDelta::DAY)
        .map(<[usize]>::to_vec)
        .collect();
    for mut night in nights {
        night.sort_by_key(|&at| (events[at].arrival, events[at].id));
        let middle = events[night[0]].stamp;
        let is_anchor = |event: &&Event| {
            !is_repeated(event) && (event.time - middle).abs() <= TimeDelta::HOUR.times(3)
        };
        let mut anchors: Vec<Event> = events.iter().filter(is_anchor).copied().collect();
        let mut reporters: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for &at in &night {
            reporters
                .entry(&contexts.of(&events[at]).witness.viewpoint)
                .or_default()
                .push(at);
        }
        // Reporters whose own lines show when the clocks went back come first, to guide the others.
        let mut reporters: Vec<Vec<usize>> = reporters.into_values().collect();
        reporters.sort_by_key(|lines| step_back(events, lines).is_none());
        for lines in reporters {
            let known = step_back(events, &lines)
                .or_else(|| agreed_turn(events, &lines, &anchors))
                .or_else(|| shared_turn(events, &lines, &night));
            let first_up = lines.iter().position(|&at| !events[at].state.is_down());
            let turn = known.unwrap_or(lines.len());
            let other_turn = known.or(first_up).unwrap_or(0);
            for (line, &at) in lines.iter().enumerate() {
                events[at].time = instant(&events[at], line >= turn);
                other_times[at] = instant(&events[at], line >= other_turn);
                anchors.extend(known.map(|_| events[at]));
            }
        }
    }
}

fn instant(event: &Event, is_second_pass: bool) -> Time {
    if is_second_pass {
        event.second_time
    } else {
        event.stamp
    }
}

fn step_back(events: &[Event], lines: &[usize]) -> Option<usize> {
    (1..lines.len())
        .find(|&line| events[lines[line - 1]].stamp - events[lines[line]].stamp > MIN_STEP_BACK)
}

/// The index of the first line of the second pass, chosen so that as many lines as possible agree
/// with a like report whose time is known.
fn agreed_turn(events: &[Event], lines: &[usize], anchors: &[Event]) -> Option<usize> {
    let agrees = |at: usize, is_second_pass: bool| {
        let (event, time) = (&events[at], instant(&events[at], is_second_pass));
        let is_alike = |anchor: &Event| {
            anchor.state.is_down() == event.state.is_down()
                && (anchor.time - time).abs() <= AGREEMENT
        };
        i64::from(anchors.iter().any(is_alike))
    };
    // Each score is how many more lines agree than with the turn before the first.
    let mut scores = vec![0];
    for &at in lines {
        scores.push(scores[scores.len() - 1] + agrees(at, false) - agrees(at, true));
    }
    let best = *scores.iter().max()?;
    let turn = scores.iter().rposition(|&score| score == best)?;
    scores.iter().any(|&score| score != best).then_some(turn)
}

/// Finds the start of the second pass where one reporter's `up` has an earlier stamp than another's
/// `down` before it. Any other step back between reporters may only mean that two files were
/// concatenated.
fn shared_turn(events: &[Event], lines: &[usize], night: &[usize]) -> Option<usize> {
    let step = step_back(events, night)?;
    let (before, after) = (&events[night[step - 1]], &events[night[step]]);
    (before.state.is_down() && !after.state.is_down())
        .then(|| lines.partition_point(|&at| events[at].arrival < after.arrival))
}
