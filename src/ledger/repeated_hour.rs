//! The hour that is repeated when the clocks go back, in files whose stamps have no zone.
//!
//! A reporter's lines run through the first pass of the hour and then through the second, so
//! only the place of the turn is unknown. A step back in its stamps shows it. Failing that,
//! the other end's reports may. Failing that too, the length is uncertain.

use std::collections::BTreeMap;

use super::marks::{Contexts, Mark};
use crate::model::{Length, Time, Timing};

/// A smaller step back is lines that were written out of order.
const LEAST_STEP: Length = Length::MINUTE;
/// The two ends report one change within this.
const AGREEMENT: Length = Length::MINUTE;

/// Sets the likeliest time of each such mark, and its other plausible time in `other_times`.
pub fn resolve(marks: &mut [Mark], other_times: &mut [Time], contexts: &Contexts) {
    let is_repeated = |mark: &Mark| contexts.of(mark).timing == Timing::RepeatedHour;
    let mut places: Vec<usize> = (0..marks.len())
        .filter(|&at| is_repeated(&marks[at]))
        .collect();
    places.sort_by_key(|&at| marks[at].stamp);
    let nights: Vec<Vec<usize>> = places
        .chunk_by(|&a, &b| marks[b].stamp - marks[a].stamp < Length::DAY)
        .map(<[usize]>::to_vec)
        .collect();
    for mut night in nights {
        night.sort_by_key(|&at| (marks[at].arrival, marks[at].id));
        let middle = marks[night[0]].stamp;
        let is_anchor = |mark: &&Mark| {
            !is_repeated(mark) && (mark.time - middle).abs() <= Length::HOUR.times(3)
        };
        let mut anchors: Vec<Mark> = marks.iter().filter(is_anchor).copied().collect();
        let mut reporters: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for &at in &night {
            reporters
                .entry(&contexts.of(&marks[at]).witness.viewpoint)
                .or_default()
                .push(at);
        }
        // Those whose own lines show the turn come first, and then guide the others.
        let mut reporters: Vec<Vec<usize>> = reporters.into_values().collect();
        reporters.sort_by_key(|lines| step_back(marks, lines).is_none());
        for lines in reporters {
            let known = step_back(marks, &lines)
                .or_else(|| agreed_turn(marks, &lines, &anchors))
                .or_else(|| shared_turn(marks, &lines, &night));
            let first_up = lines.iter().position(|&at| !marks[at].state.is_down());
            let turn = known.unwrap_or(lines.len());
            let other_turn = known.or(first_up).unwrap_or(0);
            for (line, &at) in lines.iter().enumerate() {
                marks[at].time = instant(&marks[at], line >= turn);
                other_times[at] = instant(&marks[at], line >= other_turn);
                anchors.extend(known.map(|_| marks[at]));
            }
        }
    }
}

fn instant(mark: &Mark, is_second_pass: bool) -> Time {
    if is_second_pass {
        mark.second_time
    } else {
        mark.stamp
    }
}

fn step_back(marks: &[Mark], lines: &[usize]) -> Option<usize> {
    (1..lines.len())
        .find(|&line| marks[lines[line - 1]].stamp - marks[lines[line]].stamp > LEAST_STEP)
}

/// The turn with which every line is as near as can be to a like report of known time.
fn agreed_turn(marks: &[Mark], lines: &[usize], anchors: &[Mark]) -> Option<usize> {
    let agrees = |at: usize, is_second_pass: bool| {
        let (mark, time) = (&marks[at], instant(&marks[at], is_second_pass));
        let is_alike = |anchor: &Mark| {
            anchor.state.is_down() == mark.state.is_down()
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

/// Where one reporter's `up` steps back from another's `down`. Any other step back between
/// reporters may only be two files that were put together.
fn shared_turn(marks: &[Mark], lines: &[usize], night: &[usize]) -> Option<usize> {
    let step = step_back(marks, night)?;
    let (before, after) = (&marks[night[step - 1]], &marks[night[step]]);
    (before.state.is_down() && !after.state.is_down())
        .then(|| lines.partition_point(|&at| marks[at].arrival < after.arrival))
}
