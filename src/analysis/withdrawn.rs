//! The downtime that corrections have taken off a service's record, so that a statement can show it.

use rustc_hash::FxHashMap;

use super::history::History;
use crate::model::{Action, ConditionIx, Correction, ElementIx, Span, Spans};
use crate::sla::{ElementStates, Reading, ServiceChecker};

/// Time that was reported as down, and that a correction erased or replaced.
#[derive(Clone, Copy)]
pub struct Erasure<'a> {
    pub element: ElementIx,
    pub span: Span,
    pub correction: &'a Correction,
}

impl History {
    /// What the corrections in force have erased, oldest correction first. Closing an outage whose
    /// `up` was lost erases only a guess, and is left out.
    pub fn erasures(&self) -> Vec<Erasure<'_>> {
        let mut erasures = Vec::new();
        for correction in self.ledger.corrections.in_force() {
            let erased = match &correction.action {
                Action::Rewrite {
                    closes: true,
                    to: Some(_),
                    ..
                } => Vec::new(),
                Action::Rewrite { erase, .. } => {
                    erase.iter().map(|(id, span)| (id, *span)).collect()
                }
                Action::Split { element, up, .. } => vec![(element, *up)],
                _ => Vec::new(),
            };
            erasures.extend(erased.into_iter().filter_map(|(id, span)| {
                let element = self.ledger.directory.element(id)?;
                Some(Erasure {
                    element,
                    span,
                    correction,
                })
            }));
        }
        erasures
    }

    /// The times in `range` at which the service is up, and would not be without the `erasures`. Each
    /// comes with the latest erasure that it rests on. The elements' outages must be loaded.
    pub fn withdrawn<'a>(
        &self,
        checker: &mut ServiceChecker<'_>,
        (service, range): (ConditionIx, Span),
        erasures: &[Erasure<'a>],
    ) -> Vec<Erasure<'a>> {
        let near: Vec<&Erasure<'a>> = erasures
            .iter()
            .filter(|erasure| erasure.span.overlaps(range))
            .collect();
        let erased: Spans = near
            .iter()
            .map(|erasure| erasure.span.clip(range))
            .collect();
        let states = self.as_reported(&near);
        let down = checker.down(
            service,
            &states,
            &erased.minus(&self.services[service].down),
        );
        let explain = |&span: &Span| {
            let culprits = checker.culprits(service, &states, span.start);
            let is_behind = |erasure: &&&Erasure<'a>| {
                erasure.span.contains(span.start) && culprits.contains(&erasure.element)
            };
            Some(Erasure {
                span,
                ..**near.iter().rfind(is_behind)?
            })
        };
        down.iter().filter_map(explain).collect()
    }

    fn as_reported(&self, erasures: &[&Erasure<'_>]) -> impl ElementStates + use<'_> {
        let mut erased: FxHashMap<ElementIx, Spans> = FxHashMap::default();
        for erasure in erasures {
            let spans = erased.entry(erasure.element).or_default();
            *spans = spans.union(&erasure.span.into());
        }
        let likeliest = Reading::Likeliest.of(&self.ledger);
        move |element, time| {
            let (is_up, until) = likeliest(element, time);
            let Some(spans) = erased.get(&element) else {
                return (is_up, until);
            };
            let (is_clear, changes) = spans.is_clear_until(time);
            (is_up && is_clear, until.min(changes))
        }
    }
}
