//! Finds the elements that stayed down together after their declared cause was back.
//!
//! A cut duct's fibres are spliced one by one. The ledger ends the duct's failure with the first,
//! and gives each of the others a failure of its own from then. Those are no new drop, and no sign
//! of another risk: they make the duct's outage longer for the services that need them.

use super::clusters::{Cluster, Dropout};
use super::{CommonCause, JointFailures, Stays};
use crate::estimate::estimates::Estimate;
use crate::estimate::evidence::{Ending, Evidence, Onset};
use crate::estimate::repairs::RepairRecord;
use crate::estimate::{Outages, Process, Repairs};
use crate::model::{ElementIx, Network, Time, TimeDelta};

/// Each such cluster, with the element whose failure it followed, in order of those.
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
    let event = |&(cause, dropout): &(ElementIx, Dropout)| (cause, dropout.failure.start);
    left_down.sort_by_key(event);
    let events = left_down.chunk_by(|a, b| event(a) == event(b));
    events
        .filter(|same| same.len() > 1)
        .map(|same| (same[0].0, same.iter().map(|&(_, one)| one).collect()))
        .collect()
}

impl JointFailures {
    /// One cause for each element whose failures have had an aftermath. It strikes after the same
    /// share of that element's estimated failures.
    pub(in crate::estimate) fn aftermath_causes(
        &self,
        network: &Network,
        evidence: &[Evidence],
        estimates: &[Estimate],
    ) -> Vec<CommonCause> {
        let cause = |same: &[(ElementIx, Cluster)]| {
            let (leader, count) = (same[0].0, same.len() as f64);
            let clusters: Vec<&Cluster> = same.iter().map(|(_, cluster)| cluster).collect();
            let mut members: Vec<_> = clusters
                .iter()
                .flat_map(|cluster| cluster.elements())
                .collect();
            members.sort_unstable();
            members.dedup();
            members.retain(|&member| network.supports(member).contains(&leader));

            let mut record = RepairRecord::default();
            for cluster in &clusters {
                record.add(cluster.hours(), cluster.ending(), 1.0);
            }
            // A link that is a minute late after its router borrows no length from a fibre cut.
            let usual_hours = record.finished.mean().unwrap_or(network[leader].mttr_hours);
            let over = evidence[leader]
                .dated()
                .filter(|(_, failure)| failure.ending != Ending::Open);
            let share = count / (over.count() as f64).max(count);
            let outages = Outages {
                process: Process::with_rate(share * estimates[leader].own_figure.rate(), count),
                repairs: Repairs::estimate_alone(usual_hours, &record),
            };
            (!members.is_empty()).then(|| CommonCause {
                stays: Stays::learn(&members, &clusters),
                follows: Some(leader),
                ..CommonCause::of_all(members, outages)
            })
        };
        self.aftermaths
            .chunk_by(|a, b| a.0 == b.0)
            .filter_map(cause)
            .collect()
    }
}
