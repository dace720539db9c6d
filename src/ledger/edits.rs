//! Applies operators' corrections to the readings of one element.
//!
//! A correction names an outage by its times. Later reports can show that those times held more
//! than one outage, and the correction then keeps to the first.

use super::corrections::{Edit, Rewrite};
use super::weigh::Reading;
use crate::model::{Policy, Span, Time};

pub fn apply(edit: &Edit, readings: &mut Vec<Reading>, policy: &Policy) {
    readings.sort_by_key(|reading| reading.likeliest);
    let before = std::mem::take(readings);
    match edit {
        Edit::Rewrite(rewrite) => *readings = rewritten(rewrite, before, policy),
        Edit::Split { up } => {
            readings.extend(before.into_iter().flat_map(|reading| split(reading, *up)).flatten());
        }
    }
}

fn rewritten(rewrite: &Rewrite, readings: Vec<Reading>, policy: &Policy) -> Vec<Reading> {
    let &Rewrite { erase, put, closes, made_at } = rewrite;
    let echo = policy.common_cause_window;
    let (mut kept, mut reach, mut is_over) = (Vec::new(), erase.start, false);
    let mut is_shutdown = false;
    for reading in readings {
        let span = reading.likeliest;
        if !span.overlaps(erase) {
            let is_answered = !reading.is_counted && put.is_some_and(|put| put.touches(span));
            kept.extend((!is_answered).then_some(reading));
            continue;
        }
        let is_beyond = put.map_or(reading.arrival > made_at.0, |put| span.start > put.end);
        is_over |= span.start > reach + policy.flap_window.max(echo)
            || (reading.is_repeat && is_beyond && span.start > erase.start + echo);
        if is_over {
            kept.push(reading);
            continue;
        }
        reach = reach.max(span.end);
        is_shutdown |= reading.is_shutdown && span.start <= erase.start + echo;
        // A guess can have moved since the correction was made, so none of it is left.
        let is_guess = reading.reason.is_some() && span.end < Time::MAX;
        if !is_guess && erase.start - span.start > echo {
            kept.push(clipped(&reading, Span::new(span.start, erase.start)));
        }
        let is_closed = closes && reading.last_word <= erase.end;
        if !is_guess && !is_closed && span.end - erase.end > echo {
            let rest = clipped(&reading, Span::new(erase.end, Time::MAX));
            kept.push(Reading { is_continuation: true, ..rest });
        }
    }
    kept.extend(put.map(|put| Reading {
        is_shutdown,
        is_continuation: true,
        ..Reading::certain(put)
    }));
    kept
}

fn clipped(reading: &Reading, to: Span) -> Reading {
    let [likeliest, least, most] =
        [reading.likeliest, reading.least, reading.most].map(|span| span.clip(to));
    let dispute = reading.dispute.filter(|_| to.end == Time::MAX);
    Reading { likeliest, least, most, dispute, ..*reading }
}

/// The operator knows when the first part ended and when the second began.
fn split(reading: Reading, up: Span) -> [Option<Reading>; 2] {
    let span = reading.likeliest;
    if !span.overlaps(up) || (span.is_empty() && !up.contains(span.start)) {
        return [Some(reading), None];
    }
    let is_end_known = reading.most.end == span.end && span.end < Time::MAX;
    let known = |part: Span| Reading { least: part, reason: None, ..clipped(&reading, part) };
    let rest = Span::new(up.end, Time::MAX);
    let second = if is_end_known { known(span.clip(rest)) } else { clipped(&reading, rest) };
    [
        (span.start < up.start).then(|| known(Span::new(span.start, up.start))),
        (span.end > up.end).then_some(Reading { is_continuation: false, ..second }),
    ]
}
