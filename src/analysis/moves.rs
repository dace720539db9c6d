//! Which SLA statements differ between two histories of the same time, such as before and after a
//! reload.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::history::History;
use crate::model::{Agreement, ConditionIx, Span, StorageResult, Time, TimeDelta};
use crate::sla::SlaStatus;

/// A statement that appears, goes away, or changes.
pub struct Move {
    pub service: Arc<str>,
    pub before: Option<Verdict>,
    pub after: Option<Verdict>,
}

pub struct Verdict {
    pub sla: Agreement,
    pub status: SlaStatus,
}

impl Verdict {
    fn is_like(&self, other: &Self) -> bool {
        let compared_fields = |Self { sla, status }: &Self| {
            let credit = status.credit(sla, status.spent());
            (
                status.period,
                status.budget,
                status.spent(),
                credit,
                status.is_settled(sla),
            )
        };
        compared_fields(self) == compared_fields(other)
    }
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
                    let verdict = Some(Verdict {
                        sla: result.period.sla.clone(),
                        status: result.status,
                    });
                    if is_old {
                        known.before = verdict
                    } else {
                        known.after = verdict
                    }
                },
            )?;
        }
        let has_moved = |Move { before, after, .. }: &Move| match (before, after) {
            (Some(before), Some(after)) => !before.is_like(after),
            // A period that begins with the reload has nothing in it yet.
            (None, Some(after)) => after.status.period.start < self.now(),
            _ => true,
        };
        Ok(moves.into_values().filter(has_moved).collect())
    }
}
