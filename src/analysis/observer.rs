//! What has happened, and what is up.

use std::borrow::Cow;
use std::sync::Arc;

use super::Model;
use crate::engine::Root;
use crate::ledger::{Books, Ledger};
use crate::model::{Agreement, ElementIx, Policy, Span, Spans, Time};
use crate::sla::{History, Record, Standing};

pub struct Observer {
    pub ledger: Ledger,
    model: Arc<Model>,
    policy: Arc<Policy>,
    history: History,
}

pub struct Observed {
    pub books: Books,
    pub model: Arc<Model>,
    pub policy: Arc<Policy>,
    /// One for each service, then each ring.
    pub records: Vec<Arc<Record>>,
}

impl Observer {
    /// Both must be of the same network.
    pub fn new(model: Arc<Model>, ledger: Ledger) -> Self {
        Self {
            policy: Arc::new(ledger.policy().clone()),
            ledger,
            model,
            history: History::default(),
        }
    }

    pub fn observe(&mut self, now: Time) -> Arc<Observed> {
        let books = self.ledger.advance(now);
        let records = self
            .history
            .update(self.model.past(), self.model.roots(), &books);
        Arc::new(Observed {
            books,
            model: self.model.clone(),
            policy: self.policy.clone(),
            records,
        })
    }
}

impl Observed {
    pub fn now(&self) -> Time {
        self.books.now
    }

    pub fn is_element_up(&self, element: ElementIx) -> bool {
        !self.books.accounts[element].is_down()
    }

    pub fn is_up(&self, root: Root) -> bool {
        !self.records[root].down.contains(self.now())
    }

    /// Whether [`Self::is_up`] is only the likeliest reading.
    pub fn is_state_uncertain(&self, root: Root) -> bool {
        let Record {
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
    pub fn watched(&self, root: Root) -> Cow<'_, Spans> {
        let coverage = &self.books.coverage;
        let silences = self.model.single_points[root]
            .iter()
            .map(|&node| coverage.silent(node));
        silences
            .filter(|silence| !silence.is_empty())
            .fold(Cow::Borrowed(coverage.observed()), |watched, silence| {
                Cow::Owned(watched.minus(silence))
            })
    }

    pub fn sla(&self, root: Root) -> Option<&Agreement> {
        self.model.network.services.get(root)?.sla.as_ref()
    }

    /// In the period that is running.
    pub fn standing(&self, root: Root) -> Option<Standing> {
        let sla = self.sla(root)?;
        Some(self.standing_in(root, sla, sla.period_at(self.now())))
    }

    pub fn standing_in(&self, root: Root, sla: &Agreement, period: Span) -> Standing {
        Standing::new(
            sla,
            period,
            &self.records[root],
            &self.watched(root),
            self.books.history(),
        )
    }
}
