//! A network with its services and rings compiled.

use std::sync::Arc;

use super::cuts::Cuts;
use crate::engine::{Bounds, Checker, Engine, Evaluation, Scratch};
use crate::model::{
    Budget, Condition, ConditionIx, ElementIx, Figure, HOURS_PER_YEAR, MINUTES_PER_YEAR, Network,
};

/// The unavailability assumed for an element with no figure yet, which only steers where the engine
/// makes its bounds tight.
const TYPICAL_UNAVAILABILITY: f64 = 1e-4;

/// A compiled network. The engine's conditions are the services, in order, and then the rings.
pub struct Model {
    pub network: Arc<Network>,
    pub engine: Engine,
    pub budget: Budget,
    /// Each condition's single points of failure, in order.
    pub single_points: Vec<Vec<ElementIx>>,
    pub(super) cuts: Cuts,
}

/// A condition's figures over the long run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LongRun {
    pub unavailability: Bounds,
    pub failures_per_year: f64,
}

impl LongRun {
    pub fn nines(&self) -> Option<f64> {
        (self.unavailability.upper > 0.0).then(|| self.unavailability.upper.log10().abs())
    }

    pub fn minutes_down_per_year(&self) -> f64 {
        self.unavailability.upper * MINUTES_PER_YEAR
    }

    pub fn mean_outage_seconds(&self) -> Option<f64> {
        (self.failures_per_year > 0.0)
            .then(|| self.unavailability.lower * MINUTES_PER_YEAR * 60.0 / self.failures_per_year)
    }
}

impl Model {
    /// Compiles for the configured figures only. An element without one is left out as perfect.
    pub fn as_configured(network: Arc<Network>, budget: Budget) -> Self {
        let down = Self::unavailabilities(&Self::configured_figures(&network));
        Self::compile(network, &|element| down[element] > 0.0, &down, budget)
    }

    /// Compiles for a live network, where any element can be reported down.
    pub fn live(network: Arc<Network>, budget: Budget) -> Self {
        let figures = network
            .elements
            .iter()
            .map(|element| element.unavailability);
        let down: Vec<f64> = figures
            .map(|configured| configured.map_or(TYPICAL_UNAVAILABILITY, |down| down.get()))
            .collect();
        Self::compile(network, &|_| true, &down, budget)
    }

    fn compile(
        network: Arc<Network>,
        can_fail: &dyn Fn(ElementIx) -> bool,
        down: &[f64],
        budget: Budget,
    ) -> Self {
        let blocks = network
            .services
            .iter()
            .map(|service| service.block)
            .chain(network.rings.iter().map(|ring| ring.block));
        let conditions: Vec<Condition> = blocks.map(Condition::Block).collect();
        let engine = Engine::compile(&network, &conditions, can_fail, down, budget);
        let mut checker = Checker::new(&engine);
        let single_points = ConditionIx::all(conditions.len())
            .map(|condition| checker.critical(condition, |_| true))
            .collect();
        Self {
            network,
            engine,
            budget,
            single_points,
            cuts: Cuts::default(),
        }
    }

    pub fn configured_figures(network: &Network) -> Vec<Figure> {
        network
            .elements
            .iter()
            .map(|element| element.figure())
            .collect()
    }

    pub fn unavailabilities(figures: &[Figure]) -> Vec<f64> {
        figures
            .iter()
            .map(|figure| figure.unavailability.get())
            .collect()
    }

    pub fn condition_count(&self) -> usize {
        self.single_points.len()
    }

    pub fn id(&self, condition: ConditionIx) -> &Arc<str> {
        match self.network.ring(condition) {
            Some(ring) => &ring.id,
            None => &self.network.services[condition].id,
        }
    }

    pub fn condition(&self, condition: ConditionIx) -> &Condition {
        &self.network.blocks[match self.network.ring(condition) {
            Some(ring) => ring.block,
            None => self.network.services[condition].block,
        }]
    }

    pub fn long_run(
        &self,
        figures: &[Figure],
        scratch: &mut Scratch,
    ) -> (Evaluation, Vec<LongRun>) {
        let per_year: Vec<f64> = figures
            .iter()
            .map(|figure| figure.frequency() * HOURS_PER_YEAR)
            .collect();
        let (evaluation, frequencies) = self.engine.evaluate_with_frequencies(
            &Self::unavailabilities(figures),
            &per_year,
            scratch,
        );
        let figure = |(condition, failures_per_year)| LongRun {
            unavailability: self.engine.bounds(condition, &evaluation),
            failures_per_year,
        };
        let figures = ConditionIx::enumerate(frequencies).map(figure).collect();
        (evaluation, figures)
    }
}
