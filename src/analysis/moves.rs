//! Which SLA statements differ between two histories of the same time, such as before and after a
//! reload.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::history::History;
use crate::model::{ConditionIx, Span, StorageResult, Time, TimeDelta};
use crate::sla::SlaStatus;

/// A statement that appears, goes away, or changes.
pub struct Move {
    pub service: Arc<str>,
    pub before: Option<SlaStatus>,
    pub after: Option<SlaStatus>,
}

fn are_alike(one: &SlaStatus, other: &SlaStatus) -> bool {
    let compared = |status: &SlaStatus| (status.period, status.verdict, status.is_settled());
    compared(one) == compared(other)
}

impl History {
    /// The statements that differ from those of `old`, ordered by service and period. Both
    /// histories must be as of the same instant, and their terms must agree before `terms_since`.
    pub fn moves_from(&self, old: &Self, terms_since: Time) -> StorageResult<Vec<Move>> {
        // A change also moves the period that it cuts short.
        let since = self.first_sealed_difference(old).min(terms_since);
        let range = Span::new(since - TimeDelta(1), Time::MAX);
        let mut moves: BTreeMap<(Arc<str>, Time), Move> = BTreeMap::new();
        for (history, is_old) in [(old, true), (self, false)] {
            let services: Vec<ConditionIx> = history.timeline().service_ixs().collect();
            let id_today = |&service: &ConditionIx| {
                let id = &history.timeline().services()[service].id;
                let today = is_old.then(|| self.timeline().find_service(id)).flatten();
                today
                    .map_or(id, |today| &self.timeline().services()[today].id)
                    .clone()
            };
            let ids: Vec<Arc<str>> = services.iter().map(id_today).collect();
            history.for_each_period(
                (&services, range),
                |_| false,
                |_, _, result| {
                    let service = ids[result.service].clone();
                    let key = (service.clone(), result.period.span.start);
                    let known = moves.entry(key).or_insert(Move {
                        service,
                        before: None,
                        after: None,
                    });
                    let status = Some(result.status);
                    if is_old {
                        known.before = status
                    } else {
                        known.after = status
                    }
                },
            )?;
        }
        let has_moved = |Move { before, after, .. }: &Move| match (before, after) {
            (Some(before), Some(after)) => !are_alike(before, after),
            // A period that begins with the reload has nothing in it yet.
            (None, Some(after)) => after.period.start < self.now(),
            _ => true,
        };
        Ok(moves.into_values().filter(has_moved).collect())
    }
}
