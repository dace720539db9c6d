//! What has happened, together with the network as it is now.

use std::sync::Arc;

use super::history::{History, HistoryKeeper};
use super::model::Model;
use crate::ledger::Resolver;
use crate::model::{Agreement, ConditionIx, Network, Span, StorageResult, Time};
use crate::sla::SlaStatus;

pub struct Observer {
    pub keeper: HistoryKeeper,
    /// The compiled version of the network, and when it is the one in force.
    model: Option<(Arc<Model>, Span)>,
    /// The latest [`Observed::network`], and what it was made from.
    network: Option<(Arc<Network>, Arc<Resolver>)>,
}

pub struct Observed {
    pub history: Arc<History>,
    pub model: Arc<Model>,
    /// The model's, with the discovered elements.
    pub network: Arc<Network>,
}

impl Observer {
    pub fn new(keeper: HistoryKeeper) -> Self {
        Self {
            keeper,
            model: None,
            network: None,
        }
    }

    pub fn observe(&mut self, now: Time) -> StorageResult<Arc<Observed>> {
        let (model, history) = match self.model.as_ref().filter(|(_, span)| span.contains(now)) {
            Some((model, _)) => (model.clone(), self.keeper.update(now)),
            None => self.compile_and_update(now),
        };
        let history = history?;
        let resolver = &history.ledger.resolver;
        self.network.take_if(|(_, earlier)| {
            !Arc::ptr_eq(&earlier.timeline.network, &resolver.timeline.network)
        });
        let (network, _) = self.network.get_or_insert_with(|| {
            let mut network = model.network.clone();
            for element in resolver.timeline.discovered() {
                Arc::make_mut(&mut network).elements.push(element.clone());
            }
            (network, resolver.clone())
        });
        Ok(Arc::new(Observed {
            network: network.clone(),
            history,
            model,
        }))
    }

    /// Both can take seconds, so they are done side by side.
    fn compile_and_update(&mut self, now: Time) -> (Arc<Model>, StorageResult<Arc<History>>) {
        let (timeline, budget) = (self.keeper.timeline(), self.keeper.policy().budget);
        let (version, span) = (
            Arc::new(timeline.version_at(now)),
            timeline.version_span(now),
        );
        let (model, history) = std::thread::scope(|scope| {
            let updating = scope.spawn(|| self.keeper.update(now));
            let model = Arc::new(Model::live(version, budget));
            (
                model,
                updating
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        });
        (self.model, self.network) = (Some((model.clone(), span)), None);
        (model, history)
    }
}

impl Observed {
    pub fn now(&self) -> Time {
        self.history.now()
    }

    /// The terms that hold now, if the service is in force.
    pub fn sla(&self, service: ConditionIx) -> Option<&Agreement> {
        self.model
            .network
            .service(service)?
            .sla
            .as_ref()
            .filter(|_| self.history.is_in_force(service))
    }

    /// In the period that is running.
    pub fn sla_status(&self, service: ConditionIx) -> Option<SlaStatus> {
        Some(
            self.history
                .sla_status(service, self.history.running_period(service)?),
        )
    }
}
