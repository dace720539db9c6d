//! Whether it is safe to take some elements down for a while.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::comparison::{Comparison, Side};
use super::what_if::NOTICEABLE;
use crate::analysis::{Assessment, Model};
use crate::engine::{Checker, Scratch};
use crate::model::{ConditionIx, ElementIx, Figure, HOURS_PER_YEAR, Span, Spans, Time, TimeDelta};
use crate::sla::ForecastRequest;

/// An element that is down now is assumed to be still down for work that starts within this time.
const SOON: TimeDelta = TimeDelta::DAY;

pub struct WorkCheck {
    pub effects: Vec<WorkEffect>,
    pub also_down: Vec<ElementIx>,
}

/// What the work does to one service.
#[derive(Clone, Default)]
pub struct WorkEffect {
    pub service: ConditionIx,
    pub drops: bool,
    pub exposed_to: BTreeSet<ElementIx>,
    pub outage_probability: Comparison<f64>,
    pub downtime_hours: Comparison<f64>,
    pub breach_probability: Option<Comparison<f64>>,
}

/// The times within some work at which the same other elements are down.
struct Stretch {
    down: Vec<ElementIx>,
    times: Spans,
}

/// Splits `span` where the `others` go down or come back, as their windows open and close.
fn stretches(others: &[(ElementIx, Spans)], span: Span) -> Vec<Stretch> {
    let edges = others.iter().flat_map(|(_, spans)| spans.edges());
    let edges: BTreeSet<_> = edges
        .filter(|&edge| span.contains(edge))
        .chain([span.start, span.end])
        .collect();
    let mut stretches: Vec<Stretch> = Vec::new();
    for (&start, &end) in edges.iter().zip(edges.iter().skip(1)) {
        let down: Vec<ElementIx> = others
            .iter()
            .filter(|(_, spans)| spans.contains(start))
            .map(|&(element, _)| element)
            .collect();
        let part = Span::new(start, end);
        match stretches.iter_mut().find(|known| known.down == down) {
            Some(known) => known.times.push(part),
            None => stretches.push(Stretch {
                down,
                times: part.into(),
            }),
        }
    }
    stretches
}

impl Assessment {
    pub fn check_work(&self, elements: &[ElementIx], span: Span) -> WorkCheck {
        let (observed, ledger) = (&self.basis, &self.basis.history.ledger);
        let others = self.down_during(span);
        let mut effects: Vec<WorkEffect> = ledger
            .network
            .service_ixs()
            .map(|service| WorkEffect {
                service,
                ..WorkEffect::default()
            })
            .collect();

        // The past of work that is under way is judged as the present is.
        let (timeline, start) = (observed.history.timeline(), span.start.max(ledger.now));
        let first_model = self.model_at(start);
        let mut rest = span;
        while !rest.is_empty() {
            let time = rest.start.max(start);
            let part = Span::new(rest.start, rest.end.min(timeline.version_span(time).end));
            let model = if time == start {
                first_model.clone()
            } else {
                self.model_at(time)
            };
            for stretch in stretches(&others, part) {
                self.add_stretch(&mut effects, &model, &stretch, elements);
            }
            rest.start = part.end;
        }
        effects.retain(|effect| {
            effect.drops
                || !effect.exposed_to.is_empty()
                || effect.downtime_hours.after > effect.downtime_hours.before * (1.0 + NOTICEABLE)
        });
        let added = |effect: &WorkEffect| effect.downtime_hours.rise();
        effects.sort_by(|a, b| b.drops.cmp(&a.drops).then(added(b).total_cmp(&added(a))));

        let is_within_forecast = |service: &ConditionIx| {
            let terms = observed
                .sla(*service)
                .zip(self.risks[*service].sla_status.as_ref());
            terms.is_some_and(|(sla, sla_status)| {
                ForecastRequest::ahead(sla, sla_status.period, ledger.now).end > span.start
            })
        };
        let services: Vec<ConditionIx> = effects
            .iter()
            .map(|effect| effect.service)
            .filter(is_within_forecast)
            .collect();
        let mut forecast_inputs = self.forecast_inputs();
        let before = self.forecasts(&first_model, &forecast_inputs, &services);
        for &element in elements.iter() {
            forecast_inputs.plan(element, span);
        }
        let after = self.forecasts(&first_model, &forecast_inputs, &services);
        for (effect, (before, after)) in effects
            .iter_mut()
            .filter(|effect| is_within_forecast(&effect.service))
            .zip(before.into_iter().zip(after))
        {
            effect.breach_probability = before.zip(after).map(|(before, after)| Comparison {
                before: before.breach_probability,
                after: after.breach_probability,
            });
        }
        let also_down = others
            .into_iter()
            .map(|(element, _)| element)
            .filter(|element| !elements.contains(element));
        WorkCheck {
            effects,
            also_down: also_down.collect::<BTreeSet<_>>().into_iter().collect(),
        }
    }

    /// The model of the network as it will be at `time`.
    fn model_at(&self, time: Time) -> Arc<Model> {
        let (present, timeline) = (&self.basis.model, self.basis.history.timeline());
        if timeline.version_span(self.basis.now()).contains(time) {
            return present.clone();
        }
        Arc::new(Model::live(
            Arc::new(timeline.version_at(time)),
            present.budget,
        ))
    }

    fn down_during(&self, span: Span) -> Vec<(ElementIx, Spans)> {
        let ledger = &self.basis.history.ledger;
        let mut down: Vec<(ElementIx, Spans)> = Vec::new();
        for window in ledger.corrections.windows() {
            let open: Spans = window
                .occurrences(span)
                .into_iter()
                .map(|occurrence| occurrence.clip(span))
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
        model: &Model,
        stretch: &Stretch,
        worked_on: &[ElementIx],
    ) {
        let others = &stretch.down[..];
        let hours_in_force = |service| {
            let in_force = self.basis.history.logic.in_force(service);
            stretch.times.intersect(in_force).length().hours()
        };
        let (mut checker, mut figures, scratch) = (
            Checker::new(&model.engine),
            self.estimates.own_figures(),
            &mut Scratch::default(),
        );
        for (side, down) in [(Side::Before, others), (Side::After, worked_on)] {
            for &element in down.iter() {
                figures[element] = Figure::DOWN_FOR_GOOD;
            }
            let joint = model.long_run_with(&figures, &self.estimates.causes, scratch);
            for (effect, long_run) in effects.iter_mut().zip(joint.long_runs) {
                let hours = hours_in_force(effect.service);
                if hours == 0.0 {
                    continue;
                }
                let (down, outages) = (
                    long_run.unavailability.upper,
                    long_run.failures_per_year * hours / HOURS_PER_YEAR,
                );
                let chance = effect.outage_probability.side_mut(side);
                // The service has an outage if it is down at the start of the stretch or fails
                // during it.
                *chance += (1.0 - *chance) * (down - (1.0 - down) * (-outages).exp_m1());
                *effect.downtime_hours.side_mut(side) += down * hours;
            }
        }
        let without = |element| !others.contains(&element);
        let with = |element| !others.contains(&element) && !worked_on.contains(&element);
        for effect in effects
            .iter_mut()
            .filter(|effect| hours_in_force(effect.service) > 0.0)
        {
            effect.drops |=
                checker.holds(effect.service, without) && !checker.holds(effect.service, with);
            let anyway = checker.critical(effect.service, without);
            effect.exposed_to.extend(
                checker
                    .critical(effect.service, with)
                    .into_iter()
                    .filter(|element| anyway.binary_search(element).is_err()),
            );
        }
    }
}
