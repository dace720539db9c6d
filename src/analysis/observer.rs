//! What has happened, and what is up.

use std::borrow::Cow;
use std::sync::Arc;

use super::Model;
use crate::ledger::{Ledger, LedgerSnapshot};
use crate::model::{Agreement, ConditionIx, ElementIx, Policy, Span, Spans, Time};
use crate::sla::{ServiceHistory, ServiceTracker, SlaStatus};

pub struct Observer {
    pub ledger: Ledger,
    model: Arc<Model>,
    policy: Arc<Policy>,
    history: ServiceTracker,
}

pub struct Observed {
    pub ledger: LedgerSnapshot,
    pub model: Arc<Model>,
    pub policy: Arc<Policy>,
    /// One for each service, then each ring.
    pub records: Vec<Arc<ServiceHistory>>,
}

impl Observer {
    /// Both must be of the same network.
    pub fn new(model: Arc<Model>, ledger: Ledger) -> Self {
        Self {
            policy: Arc::new(ledger.policy().clone()),
            ledger,
            model,
            history: ServiceTracker::default(),
        }
    }

    pub fn observe(&mut self, now: Time) -> Arc<Observed> {
        let ledger = self.ledger.advance(now);
        let records = self
            .history
            .update(self.model.past(), self.model.roots(), &ledger);
        Arc::new(Observed {
            ledger,
            model: self.model.clone(),
            policy: self.policy.clone(),
            records,
        })
    }
}

impl Observed {
    pub fn now(&self) -> Time {
        self.ledger.now
    }

    pub fn is_element_up(&self, element: ElementIx) -> bool {
        !self.ledger.accounts[element].is_down()
    }

    pub fn is_up(&self, root: ConditionIx) -> bool {
        !self.records[root].down.contains(self.now())
    }

    /// Whether [`Self::is_up`] is only the likeliest reading.
    pub fn is_state_uncertain(&self, root: ConditionIx) -> bool {
        let ServiceHistory {
            maybe_up,
            maybe_down,
            blind,
            ..
        } = &*self.records[root];
        [maybe_up, maybe_down, blind]
            .iter()
            .any(|spans| spans.contains(self.now()))
    }

    /// When an outage of the service would have been seen: reports were being taken in, and no
    /// single point of failure was past its heartbeat.
    pub fn watched(&self, root: ConditionIx) -> Cow<'_, Spans> {
        let coverage = &self.ledger.coverage;
        let silences = self.model.single_points[root]
            .iter()
            .map(|&node| coverage.silent(node));
        silences
            .filter(|silence| !silence.is_empty())
            .fold(Cow::Borrowed(coverage.observed()), |watched, silence| {
                Cow::Owned(watched.minus(silence))
            })
    }

    pub fn sla(&self, root: ConditionIx) -> Option<&Agreement> {
        self.model.network.service(root)?.sla.as_ref()
    }

    /// In the period that is running.
    pub fn standing(&self, root: ConditionIx) -> Option<SlaStatus> {
        let sla = self.sla(root)?;
        Some(self.standing_in(root, sla, sla.period_at(self.now())))
    }

    pub fn standing_in(&self, root: ConditionIx, sla: &Agreement, period: Span) -> SlaStatus {
        SlaStatus::new(
            sla,
            period,
            &self.records[root],
            &self.watched(root),
            self.ledger.history(),
        )
    }
}
