//! The observed figures of some elements over some time, from one pass through their outages.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::error::Result;
use crate::analysis::{Assessment, Elements, History};
use crate::ledger::{Outage, OutageStats};
use crate::model::{ElementIx, Span, Time, TimeDelta};

pub(super) struct Survey<'a> {
    pub assessment: &'a Assessment,
    range: Span,
    /// A history with the range loaded, or `None` if the range is all time, whose sums are already
    /// known.
    past: Option<History>,
    failures: FxHashMap<ElementIx, Failures>,
    /// The failures and downtime of each cause code.
    pub causes: BTreeMap<Option<String>, CauseSums>,
}

#[derive(Default)]
struct Failures {
    starts: Vec<Time>,
    repair_seconds: Vec<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CauseSums {
    pub downtime: TimeDelta,
    pub failures: u64,
}

impl<'a> Survey<'a> {
    pub fn new(assessment: &'a Assessment, elements: Elements<'_>, range: Span) -> Result<Self> {
        let history = &assessment.basis.history;
        let past = (range != Span::ALWAYS)
            .then(|| history.look_back(range, elements))
            .transpose()?;
        let mut survey = Self {
            assessment,
            range,
            past,
            failures: FxHashMap::default(),
            causes: BTreeMap::new(),
        };
        history.for_each_outage(range, elements, |element, outage| {
            if outage.is_failure() {
                survey.add(element, outage);
            }
        })?;
        Ok(survey)
    }

    /// Surveys these elements over all time.
    pub fn of(assessment: &'a Assessment, elements: &[ElementIx]) -> Result<Self> {
        let mut in_order = elements.to_vec();
        in_order.sort_unstable();
        in_order.dedup();
        Self::new(assessment, Elements::Only(&in_order), Span::ALWAYS)
    }

    fn add(&mut self, element: ElementIx, failure: &Outage) {
        let began_within = self.range.contains(failure.span.start);
        if !began_within && !failure.span.contains(self.range.start) {
            return;
        }
        let cause = self
            .causes
            .entry(failure.cause().map(ToString::to_string))
            .or_default();
        cause.downtime += match &self.past {
            Some(past) => past.ledger.histories[element]
                .own
                .length_within(failure.span.clip(self.range)),
            None => failure.downtime,
        };
        if began_within {
            cause.failures += 1;
            let failures = self.failures.entry(element).or_default();
            failures.starts.push(failure.span.start);
            if !failure.is_open && !failure.is_guess {
                failures.repair_seconds.push(failure.downtime.seconds());
            }
        }
    }

    pub fn stats(&self, element: ElementIx) -> OutageStats {
        match &self.past {
            Some(past) => past.ledger.stats(element, self.range),
            None => self.assessment.stats[element],
        }
    }

    /// Returns the repair times of the failures whose length is known, shortest first.
    pub fn repair_seconds(&self, elements: &[ElementIx]) -> Vec<f64> {
        let failures = elements
            .iter()
            .filter_map(|element| self.failures.get(element));
        let mut seconds: Vec<f64> = failures
            .flat_map(|failures| &failures.repair_seconds)
            .copied()
            .collect();
        seconds.sort_unstable_by(f64::total_cmp);
        seconds
    }

    /// The starts of the failures that began while their element was observed.
    pub fn observed_failures(&self, elements: &[ElementIx]) -> Vec<Time> {
        let mut starts = Vec::new();
        for &element in elements {
            if let Some(failures) = self.failures.get(&element) {
                let observed = self.assessment.basis.history.ledger.observed(element);
                starts.extend(
                    failures
                        .starts
                        .iter()
                        .filter(|&&start| observed.reaches(start)),
                );
            }
        }
        starts
    }
}

/// How long the repairs of these elements took, shortest first.
pub fn repair_seconds(assessment: &Assessment, elements: &[ElementIx]) -> Result<Vec<f64>> {
    Ok(Survey::of(assessment, elements)?.repair_seconds(elements))
}
