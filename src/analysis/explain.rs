//! Why a service is as available as it is.

use std::collections::BTreeMap;

use super::demand::demand_curve;
use super::diversity::shared_risks;
use super::{Assessment, LongRun, Model};
use crate::engine::{Bounds, Evaluation, MinimalSets, Scratch, SetKind};
use crate::model::{ConditionIx, ElementIx};

/// Four-point Gauss-Legendre on [0, 1], exact for cut sets of up to eight elements.
const QUADRATURE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// Which of the costlier answers are wanted.
#[derive(Clone, Copy, Default)]
pub struct Detail {
    pub importance: bool,
    pub cut_sets: usize,
    pub path_sets: usize,
    pub demand_curve: bool,
}

#[derive(Default)]
pub struct Explanation {
    /// The most critical first.
    pub importance: Vec<Importance>,
    /// Each class's share of the unavailability, largest first.
    pub shares: Vec<(String, f64)>,
    /// Elements that defeat a diversity, each with the unavailability that it adds.
    pub shared_risks: Vec<(ElementIx, f64)>,
    pub cut_sets: Option<MinimalSets>,
    pub path_sets: Option<MinimalSets>,
    pub demand_curve: Vec<(f64, Bounds)>,
    /// The unavailability that all these explain, if learnt common causes make it differ.
    pub as_designed: Option<Bounds>,
}

/// The importance measures of one element, where U is the service's unavailability and q the
/// element's.
#[derive(Clone, Copy)]
pub struct Importance {
    pub element: ElementIx,
    /// The Birnbaum importance, dU/dq.
    pub birnbaum: f64,
    /// The chance that the element is down and decisive, given that the service is down.
    pub criticality: f64,
    /// The chance that the element is down, given that the service is.
    pub fussell_vesely: f64,
    /// How much U rises with the element failed.
    pub risk_increase: f64,
    /// How much U falls with the element perfect.
    pub risk_reduction: f64,
}

impl Assessment {
    /// Explains one service or ring from the estimates. With `given_now`, the elements that are
    /// down are taken as failed for good.
    pub fn explain(
        &self,
        condition: ConditionIx,
        given_now: bool,
        detail: Detail,
    ) -> (LongRun, Explanation) {
        let (model, scratch) = (&self.basis.model, &mut Scratch::default());
        let (mut figures, mut long_run) = (self.figures(), self.risks[condition].long_run);
        if given_now {
            figures = self.basis.with_those_down_now(figures);
            let own = self.basis.with_those_down_now(self.estimates.own_figures());
            long_run = model
                .long_run_with(&own, &self.estimates.causes, scratch)
                .long_runs[condition];
        }
        let down = Model::unavailabilities(&figures);
        let evaluation = model.engine.evaluate_one(condition, &down, scratch);
        let explanation = Explanation {
            as_designed: (!self.estimates.causes.is_empty())
                .then(|| model.engine.bounds(condition, &evaluation)),
            ..model.explain(condition, &down, &evaluation, detail, scratch)
        };
        (long_run, explanation)
    }
}

impl Model {
    /// Explains one service or ring. `evaluation` must have been made from `down`.
    pub fn explain(
        &self,
        condition: ConditionIx,
        down: &[f64],
        evaluation: &Evaluation,
        detail: Detail,
        scratch: &mut Scratch,
    ) -> Explanation {
        let sets = |kind, count| {
            (count > 0).then(|| self.engine.minimal_sets(condition, kind, down, count))
        };
        let mut explanation = Explanation {
            cut_sets: sets(SetKind::Cut, detail.cut_sets),
            path_sets: sets(SetKind::Path, detail.path_sets),
            ..Explanation::default()
        };
        if detail.demand_curve {
            explanation.demand_curve =
                demand_curve(&self.network, self.condition(condition), down, self.budget);
        }
        let shared = shared_risks(self, condition);
        if detail.importance || !shared.is_empty() {
            explanation.importance = self.importance(condition, down, evaluation, scratch);
            let costly = explanation.importance.iter().filter(|importance| {
                shared.contains(&importance.element) && importance.risk_reduction > 0.0
            });
            explanation.shared_risks = costly
                .map(|importance| (importance.element, importance.risk_reduction))
                .collect();
        }
        if detail.importance {
            explanation.shares = self.shares(condition, down, scratch);
        } else {
            explanation.importance.clear();
        }
        explanation
    }

    pub fn importance(
        &self,
        condition: ConditionIx,
        down: &[f64],
        evaluation: &Evaluation,
        scratch: &mut Scratch,
    ) -> Vec<Importance> {
        let total = self.engine.bounds(condition, evaluation).lower;
        let given_down = |joint: f64| {
            if total > 0.0 {
                (joint / total).min(1.0)
            } else {
                0.0
            }
        };
        let measure = |(element, birnbaum): (ElementIx, f64)| {
            let (risk_increase, risk_reduction) =
                ((1.0 - down[element]) * birnbaum, down[element] * birnbaum);
            Importance {
                element,
                birnbaum,
                criticality: given_down(risk_reduction),
                fussell_vesely: given_down(down[element] * (total + risk_increase)),
                risk_increase,
                risk_reduction,
            }
        };
        let mut all: Vec<Importance> = self
            .engine
            .birnbaum(condition, evaluation, scratch)
            .into_iter()
            .map(measure)
            .collect();
        all.sort_by(|a, b| {
            let by_size = b
                .risk_reduction
                .total_cmp(&a.risk_reduction)
                .then(b.birnbaum.total_cmp(&a.birnbaum));
            by_size.then(a.element.cmp(&b.element))
        });
        all
    }

    /// Aumann-Shapley shares: scale every q from nothing up to its value, and credit each element
    /// with its part of the rise. A cut set's probability is so split evenly among its elements.
    fn shares(
        &self,
        condition: ConditionIx,
        down: &[f64],
        scratch: &mut Scratch,
    ) -> Vec<(String, f64)> {
        let mut by_class: BTreeMap<&str, f64> = BTreeMap::new();
        for (scale, weight) in QUADRATURE {
            let scaled: Vec<f64> = down.iter().map(|down| down * scale).collect();
            let evaluation = self.engine.evaluate_one(condition, &scaled, scratch);
            for (element, birnbaum) in self.engine.birnbaum(condition, &evaluation, scratch) {
                *by_class.entry(self.network.group_of(element)).or_default() +=
                    weight * birnbaum * down[element];
            }
        }
        let total: f64 = by_class.values().sum();
        let shares = by_class.into_iter().filter(|&(_, part)| part > 0.0);
        let mut shares: Vec<_> = shares
            .map(|(class, part)| (class.to_owned(), part / total))
            .collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares
    }
}
