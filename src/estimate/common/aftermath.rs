//! Finds the elements that stayed down together after their declared cause was back.
//!
//! A cut duct's fibres are spliced one by one. The ledger ends the duct's failure with the first,
//! and gives each of the others a failure of its own from then. Those are no new drop, and no sign
//! of another risk: they make the duct's outage longer for the services that need them.

use super::clusters::{Cluster, Dropout};
use crate::estimate::evidence::{Evidence, Onset};
use crate::model::{ElementIx, Network, Time, TimeDelta};

/// Each such cluster, with the element whose failure it followed.
pub fn find(
    network: &Network,
    evidence: &[Evidence],
    window: TimeDelta,
) -> Vec<(ElementIx, Cluster)> {
    let cause_of = |element: ElementIx, start: Time| {
        let ended_then = |&support: &ElementIx| {
            let mut failures = evidence[support].dated();
            failures
                .any(|(_, cause)| cause.start < start && (cause.span().end - start).abs() <= window)
        };
        network.supports(element).into_iter().find(ended_then)
    };
    let mut left_down: Vec<(ElementIx, Dropout)> = Vec::new();
    for (element, evidence) in ElementIx::enumerate(evidence) {
        for (kind, &failure) in evidence.dated() {
            if failure.onset == Onset::AlreadyDown
                && failure.was_seen
                && let Some(cause) = cause_of(element, failure.start)
            {
                left_down.push((cause, Dropout::new(element, kind, failure)));
            }
        }
    }
    let event = |&(cause, dropout): &(ElementIx, Dropout)| (dropout.failure.start, cause);
    left_down.sort_by_key(event);
    let events = left_down.chunk_by(|a, b| event(a) == event(b));
    events
        .filter(|same| same.len() > 1)
        .map(|same| (same[0].0, same.iter().map(|&(_, one)| one).collect()))
        .collect()
}
