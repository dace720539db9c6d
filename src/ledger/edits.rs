//! Applies operators' corrections to the readings of one element.
//!
//! A correction names an outage by its times. It follows that outage if its reports are given
//! other times, and keeps to it if later reports show that those times held more than one.

use super::corrections::Edit;
use super::events::Event;
use super::weigh::Reading;
use crate::model::{Policy, Span, Time, TimeDelta};

/// A report that was timed by its arrival has a time within this of the arrival.
const ARRIVAL_SLACK: TimeDelta = TimeDelta::SECOND.times(10);

/// Applies one edit to `readings`. `events` are the element's own reports.
pub fn apply(edit: &Edit, events: &[Event], readings: &mut Vec<Reading>, policy: &Policy) {
    readings.sort_by_key(|reading| reading.likeliest);
    let edit = shifted_to_anchor(edit, events, policy.common_cause_window);
    *readings = rewritten(&edit, readings, policy);
}

/// The edit, shifted by as much as its outage's first report has moved since the correction was
/// made.
fn shifted_to_anchor(edit: &Edit, events: &[Event], echo_window: TimeDelta) -> Edit {
    let Span { start, end } = edit.erase;
    let first = match edit.anchor {
        Some((id, then)) => events
            .iter()
            .find(|event| event.id == id)
            .map(|event| event.time - then),
        // Journal schema 1 has no anchors, and timed each report by its stamp or its arrival.
        None => {
            let was_at_start = |event: &&Event| {
                event.stamp == start || (event.second_time - start).abs() <= ARRIVAL_SLACK
            };
            let downs = events
                .iter()
                .filter(|event| event.state.is_down())
                .filter(was_at_start);
            downs
                .map(|event| event.time - start)
                .min_by_key(|shift| shift.abs())
        }
    };
    let shift = first
        .filter(|shift| shift.abs() > echo_window)
        .unwrap_or_default();
    let new_end = if edit.closes { end } else { end + shift };
    let moved = |put: &Span| {
        let new_start = if put.start == start {
            start + shift
        } else {
            put.start
        };
        let moved = Span {
            start: new_start,
            end: if put.end == end { new_end } else { put.end },
        };
        // If the span is now reversed, the operator gave the other end by the same wrong clock, so
        // the unshifted span has the right length.
        if moved.end < moved.start { *put } else { moved }
    };
    Edit {
        erase: Span::new(start + shift, new_end),
        put: edit.put.iter().map(moved).collect(),
        ..*edit
    }
}

fn rewritten(edit: &Edit, readings: &[Reading], policy: &Policy) -> Vec<Reading> {
    let (erase, echo_window) = (edit.erase, policy.common_cause_window);
    let margin = policy.flap_window.max(echo_window);
    let was_known = |reading: &Reading| reading.arrival <= edit.made_at.0;
    // The operator cannot have meant a drop that nobody had reported yet.
    let was_unreported = |reading: &Reading| {
        let is_twin =
            |known: &Reading| (known.likeliest.start - reading.likeliest.start).abs() <= margin;
        !was_known(reading)
            && (reading.likeliest.start - erase.start).abs() > margin
            && !readings
                .iter()
                .any(|known| was_known(known) && is_twin(known))
    };
    let (mut kept, mut reach, mut is_over) = (Vec::new(), erase.start, false);
    let mut is_shutdown = false;
    for reading in readings {
        let span = reading.likeliest;
        if !span.overlaps(erase) {
            let is_answered = !reading.is_counted && edit.put.iter().any(|put| put.touches(span));
            kept.extend((!is_answered).then_some(*reading));
            continue;
        }
        let is_beyond = edit.put.last().is_some_and(|put| span.start > put.end);
        is_over |= edit.split.is_none()
            && (span.start > reach + margin
                || (reading.is_repeat && is_beyond && span.start > erase.start + echo_window));
        if is_over || was_unreported(reading) {
            kept.push(*reading);
            continue;
        }
        reach = reach.max(span.end);
        is_shutdown |= reading.is_shutdown && span.start <= erase.start + echo_window;
        // The outage may be one part of a longer time down, such as an overrun.
        let is_start_known = reading.least.start == span.start;
        if is_start_known && erase.start - span.start > echo_window {
            kept.push(clipped(reading, Span::new(span.start, erase.start)));
        }
        let is_closed = edit.closes && reading.last_down_at <= erase.end;
        if !is_closed && reading.most.end - erase.end > echo_window {
            let rest = clipped(reading, Span::new(erase.end, Time::MAX));
            let is_counted = !rest.likeliest.is_empty();
            kept.push(Reading {
                is_continuation: true,
                is_counted,
                ..rest
            });
        }
    }
    let put = |&put: &Span| Reading {
        is_shutdown,
        is_continuation: true,
        ..Reading::certain(put)
    };
    kept.extend(edit.put.iter().map(put));
    kept
}

fn clipped(reading: &Reading, to: Span) -> Reading {
    let [likeliest, least, most] =
        [reading.likeliest, reading.least, reading.most].map(|span| span.clip(to));
    let dispute = reading.dispute.filter(|_| to.end == Time::MAX);
    Reading {
        likeliest,
        least,
        most,
        dispute,
        ..*reading
    }
}
