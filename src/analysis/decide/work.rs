//! Whether it is safe to take some elements down for a while.

use std::collections::BTreeSet;

use super::what_if::NOTICEABLE;
use crate::analysis::Assessment;
use crate::engine::{Checker, Scratch};
use crate::model::{ConditionIx, ElementIx, Figure, HOURS_PER_YEAR, Span, Spans, TimeDelta};
use crate::sla::Question;

/// What is down now may well still be down for work that starts within this.
const SOON: TimeDelta = TimeDelta::DAY;

pub struct WorkCheck {
    pub effects: Vec<WorkEffect>,
    pub also_down: Vec<ElementIx>,
}

/// Each pair is without the work, and with it.
#[derive(Clone, Default)]
pub struct WorkEffect {
    pub root: ConditionIx,
    pub drops: bool,
    pub exposed_to: BTreeSet<ElementIx>,
    pub outage_probability: [f64; 2],
    pub downtime_hours: [f64; 2],
    pub breach_probability: Option<[f64; 2]>,
}

impl Assessment {
    pub fn check_work(&self, elements: &[ElementIx], span: Span) -> WorkCheck {
        let (observed, ledger) = (&self.basis, &self.basis.history.ledger);
        let others = self.down_during(span);
        let mut effects: Vec<WorkEffect> = ledger
            .network
            .service_ixs()
            .map(|root| WorkEffect {
                root,
                ..WorkEffect::default()
            })
            .collect();

        // Other windows open and close within the span, so it is taken a stretch at a time.
        let edges = others
            .iter()
            .flat_map(|(_, spans)| spans.iter())
            .flat_map(|it| [it.start, it.end]);
        let edges: Vec<_> = edges
            .chain([span.start, span.end])
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let mut stretches: Vec<(Vec<ElementIx>, f64)> = Vec::new();
        for pair in edges.windows(2) {
            let down: Vec<ElementIx> = others
                .iter()
                .filter(|(_, spans)| spans.contains(pair[0]))
                .map(|&(it, _)| it)
                .collect();
            match stretches.iter_mut().find(|(known, _)| *known == down) {
                Some((_, hours)) => *hours += (pair[1] - pair[0]).hours(),
                None => stretches.push((down, (pair[1] - pair[0]).hours())),
            }
        }
        stretches
            .iter()
            .for_each(|(down, hours)| self.add_stretch(&mut effects, down, elements, *hours));
        effects.retain(|it| {
            it.drops
                || !it.exposed_to.is_empty()
                || it.downtime_hours[1] > it.downtime_hours[0] * (1.0 + NOTICEABLE)
        });
        let added = |it: &WorkEffect| it.downtime_hours[1] - it.downtime_hours[0];
        effects.sort_by(|a, b| b.drops.cmp(&a.drops).then(added(b).total_cmp(&added(a))));

        let is_in_sight = |root: &ConditionIx| {
            let terms = observed
                .sla(*root)
                .zip(self.risks[*root].sla_status.as_ref());
            terms.is_some_and(|(sla, sla_status)| {
                Question::ahead(sla, sla_status.period, ledger.now).end > span.start
            })
        };
        let roots: Vec<ConditionIx> = effects
            .iter()
            .map(|effect| effect.root)
            .filter(is_in_sight)
            .collect();
        let mut forecast_inputs = self.forecast_inputs();
        let before = self.forecasts(&observed.model, &forecast_inputs, &roots);
        elements
            .iter()
            .for_each(|&element| forecast_inputs.plan(element, &span.into()));
        let after = self.forecasts(&observed.model, &forecast_inputs, &roots);
        for (effect, both) in effects
            .iter_mut()
            .filter(|it| is_in_sight(&it.root))
            .zip(before.into_iter().zip(after))
        {
            effect.breach_probability = both
                .0
                .zip(both.1)
                .map(|both| [both.0, both.1].map(|it| it.breach_probability));
        }
        let also_down = others
            .into_iter()
            .map(|(element, _)| element)
            .filter(|it| !elements.contains(it));
        WorkCheck {
            effects,
            also_down: also_down.collect::<BTreeSet<_>>().into_iter().collect(),
        }
    }

    fn down_during(&self, span: Span) -> Vec<(ElementIx, Spans)> {
        let ledger = &self.basis.history.ledger;
        let mut down: Vec<(ElementIx, Spans)> = Vec::new();
        for window in ledger.corrections.windows() {
            let open: Spans = window
                .occurrences(span)
                .into_iter()
                .map(|it| it.clip(span))
                .collect();
            let elements = window
                .elements
                .iter()
                .filter_map(|id| ledger.directory.element(id));
            down.extend(
                elements
                    .filter(|_| !open.is_empty())
                    .map(|element| (element, open.clone())),
            );
        }
        let is_down = |&element: &ElementIx| {
            span.start - ledger.now < SOON && !self.basis.history.is_element_up(element)
        };
        down.extend(
            ledger
                .network
                .element_ixs()
                .filter(is_down)
                .map(|element| (element, span.into())),
        );
        down
    }

    fn add_stretch(
        &self,
        effects: &mut [WorkEffect],
        others: &[ElementIx],
        worked_on: &[ElementIx],
        hours: f64,
    ) {
        let model = &self.basis.model;
        let (mut checker, mut figures, scratch) = (
            Checker::new(&model.engine),
            self.figures(),
            &mut Scratch::default(),
        );
        for (side, down) in [others, worked_on].into_iter().enumerate() {
            down.iter()
                .for_each(|&element| figures[element] = Figure::DOWN_FOR_GOOD);
            for (effect, long_run) in effects.iter_mut().zip(model.long_run(&figures, scratch).1) {
                let (down, outages) = (
                    long_run.unavailability.upper,
                    long_run.failures_per_year * hours / HOURS_PER_YEAR,
                );
                let chance = &mut effect.outage_probability[side];
                // Down at the start, or failing on the way.
                *chance += (1.0 - *chance) * (down - (1.0 - down) * (-outages).exp_m1());
                effect.downtime_hours[side] += down * hours;
            }
        }
        let (without, with) = (
            |it| !others.contains(&it),
            |it| !others.contains(&it) && !worked_on.contains(&it),
        );
        for effect in effects {
            effect.drops |=
                checker.holds(effect.root, without) && !checker.holds(effect.root, with);
            let anyway = checker.critical(effect.root, without);
            effect.exposed_to.extend(
                checker
                    .critical(effect.root, with)
                    .into_iter()
                    .filter(|it| anyway.binary_search(it).is_err()),
            );
        }
    }
}
