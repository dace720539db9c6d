//! What has happened, together with the network as it is now.

use std::sync::Arc;

use super::history::{History, HistoryKeeper};
use super::model::Model;
use crate::ledger::Resolver;
use crate::model::{Agreement, ConditionIx, ElementIx, Figure, Network, Span, StorageResult, Time};
use crate::sla::SlaStatus;

pub struct Observer {
    pub keeper: HistoryKeeper,
    model: Option<CompiledVersion>,
    /// The latest [`Observed::network`].
    network: Option<CachedNetwork>,
}

/// One version of the network, compiled.
struct CompiledVersion {
    model: Arc<Model>,
    /// When this version is the one in force.
    in_force: Span,
}

struct CachedNetwork {
    network: Arc<Network>,
    /// The resolver whose discovered elements `network` has.
    resolver: Arc<Resolver>,
}

pub struct Observed {
    pub history: Arc<History>,
    pub model: Arc<Model>,
    /// The model's network, plus the discovered elements.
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
        let (model, history) = match self
            .model
            .as_ref()
            .filter(|version| version.in_force.contains(now))
        {
            Some(CompiledVersion { model, .. }) => (model.clone(), self.keeper.update(now)),
            None => self.compile_and_update(now),
        };
        let history = history?;
        let resolver = &history.ledger.resolver;
        self.network.take_if(|earlier| {
            !Arc::ptr_eq(
                &earlier.resolver.timeline.network,
                &resolver.timeline.network,
            )
        });
        let CachedNetwork { network, .. } = self.network.get_or_insert_with(|| {
            let mut network = model.network.clone();
            for element in resolver.timeline.discovered() {
                Arc::make_mut(&mut network).elements.push(element.clone());
            }
            CachedNetwork {
                network,
                resolver: resolver.clone(),
            }
        });
        Ok(Arc::new(Observed {
            network: network.clone(),
            history,
            model,
        }))
    }

    /// Compiles the model and updates the history. Both can take seconds, so they run in parallel.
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
        self.model = Some(CompiledVersion {
            model: model.clone(),
            in_force: span,
        });
        self.network = None;
        (model, history)
    }
}

impl Observed {
    pub fn now(&self) -> Time {
        self.history.now()
    }

    /// `figures`, with the elements that are down now taken as down for good.
    pub fn with_those_down_now(&self, mut figures: Vec<Figure>) -> Vec<Figure> {
        for (element, figure) in ElementIx::enumerate(&mut figures) {
            if !self.history.is_element_up(element) {
                *figure = Figure::DOWN_FOR_GOOD;
            }
        }
        figures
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

    /// The service's SLA status in the period that is running.
    pub fn sla_status(&self, service: ConditionIx) -> Option<SlaStatus> {
        Some(
            self.history
                .sla_status(service, self.history.running_period(service)?),
        )
    }
}
