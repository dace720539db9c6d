//! What passes between the ledgers of neighbouring periods.

use std::collections::BTreeSet;

use super::Ledger;
use super::events::Event;
use super::intervals::touching;
use super::outage::Charge;
use super::ports::Siblings;
use super::scope::{Continuation, FILING_SLACK, OutageSample, TimedReport};
use super::witness::End;
use crate::model::{ElementIx, Span, Spans, State, Time};

/// The most reports that a continuation keeps. A longer one keeps half of this many from each end.
const LONGEST_SEQUEL: usize = 64;
/// A port can flap for years, so no more of its drops than this are carried with its failure.
const MAX_CARRIED_DROPS: usize = 64;

/// A witness's time down, by its own reports.
#[derive(Clone, Copy)]
struct ClaimSpan {
    span: Span,
    /// The witness's next claim takes over where this ends.
    is_restated: bool,
}

fn timed(event: &Event) -> TimedReport {
    TimedReport {
        time: event.time,
        id: event.id,
    }
}

impl Ledger {
    fn claim_spans(&self, element: ElementIx) -> Vec<ClaimSpan> {
        let events = self.own_events(element, Siblings::All, |list| &list.events);
        let closings = self.corrections.closings(element);
        let events = super::events::within(&events, self.readable_span(element));
        let testimony = self.testimony(element, events, &closings, &mut false);
        let spans = testimony.claims.iter().map(|claim| ClaimSpan {
            span: Span::new(claim.start, claim.end.time()),
            is_restated: matches!(claim.end, End::Restated(_)),
        });
        spans.collect()
    }

    fn heard_elements(&self) -> impl Iterator<Item = ElementIx> {
        self.network
            .element_ixs()
            .filter(|&element| !self.events[element].is_empty())
    }

    /// The reports to carry over to a ledger whose window starts where this one's core does: those
    /// of the outages around that time, however long ago they began, and those of their causes.
    pub fn carried_reports(&self) -> Vec<TimedReport> {
        let boundary = Span::instant(self.scope.core.start).widen(FILING_SLACK);
        let mut carried = Vec::new();
        for element in self
            .heard_elements()
            .filter(|&element| !self.network[element].is_retired_at(boundary.start))
        {
            let mut claims = self.claim_spans(element);
            claims.retain(|claim| {
                claim.span.start <= boundary.end
                    && !self.is_forgotten(element, claim.span, boundary.start)
            });
            let Some(from) = self.start_of_run(&claims, boundary.start) else {
                continue;
            };
            let span = Span::new(from, boundary.end);
            carried.extend(self.events[element].within(span).map(timed));
            // A restart can show that the node was back while its links stayed down.
            for &node in &self.relations.owners[element] {
                let events = self.events[node].direct.within(span).iter();
                carried.extend(
                    events
                        .filter(|event| event.state == State::Restart)
                        .map(timed),
                );
            }
            if from < boundary.start {
                carried.extend(self.reports_of_causes(element, Span::new(from, boundary.start)));
            }
        }
        carried.sort_unstable();
        carried.dedup();
        carried
    }

    /// The start of the unbroken run of claims that reaches `time`, including the earlier drops of
    /// a flap.
    fn start_of_run(&self, claims: &[ClaimSpan], time: Time) -> Option<Time> {
        let mut runs: Vec<Span> = Vec::new();
        for claim in claims.iter().map(|claim| claim.span) {
            let overlapping = runs.pop_if(|run| run.end >= claim.start.min(time));
            runs.push(claim.hull(overlapping));
        }
        let mut start = runs
            .pop()
            .filter(|run| run.end + self.policy.flap_window >= time)?
            .start;
        for earlier in runs.iter().rev().take(MAX_CARRIED_DROPS) {
            if start - earlier.end >= self.policy.flap_window {
                break;
            }
            start = earlier.start;
        }
        Some(start)
    }

    /// The reports which show that the element's outages in `span` began with those of others.
    fn reports_of_causes(&self, element: ElementIx, span: Span) -> Vec<TimedReport> {
        let outages = self.histories[element]
            .outages
            .iter()
            .filter(|outage| outage.span.touches(span));
        let mut reports = Vec::new();
        for caused in outages.filter(|outage| matches!(outage.charge, Charge::Consequence { .. })) {
            let near = caused.span.widen(self.policy.common_cause_window);
            let causes = self.relations.supports[element]
                .iter()
                .copied()
                .chain(self.network.wholes(element))
                .chain([element]);
            for cause in causes {
                let is_derived_from_others = [
                    &self.reported[cause].broken,
                    &self.inference[cause].intervals,
                ]
                .into_iter()
                .any(|intervals| !touching(intervals, near).is_empty());
                let others = self.relations.dependents[cause]
                    .iter()
                    .copied()
                    .filter(|_| is_derived_from_others);
                for witness in others.chain([cause]) {
                    reports.extend(self.whole_outages(witness, near).map(timed));
                }
            }
        }
        reports
    }

    /// The reports of the element's outages that touch `span`, but for those whose `up` never came:
    /// without the reports after it, such an outage would seem to go on.
    fn whole_outages(&self, element: ElementIx, span: Span) -> impl Iterator<Item = &Event> {
        let claims: Spans = self
            .claim_spans(element)
            .into_iter()
            .map(|claim| claim.span)
            .collect();
        let whole: Vec<Span> = claims
            .iter()
            .copied()
            .filter(|run| run.touches(span) && run.end < Time::MAX)
            .collect();
        whole
            .into_iter()
            .flat_map(move |run| self.events[element].within(run))
    }

    /// Whether a claim that its witness never closed can be ignored from `time` on. That is so if
    /// other evidence ended its outage, and either the element has been down again since or the
    /// evidence was its bundle's recovery.
    fn is_forgotten(&self, element: ElementIx, claim: Span, time: Time) -> bool {
        if claim.start >= time || claim.end <= time {
            return false;
        }
        let intervals = touching(
            &self.reported[element].intervals,
            Span::new(claim.start, time),
        );
        let ended = intervals
            .iter()
            .filter(|interval| interval.span.end < time)
            .count();
        let is_member = self
            .bundle_of(element)
            .is_some_and(|bundle| bundle != element);
        ended >= if is_member { 1 } else { 2 }
    }

    /// The elements whose last outage began in the core or before, and has a witness that has not
    /// yet reported a recovery.
    pub fn awaiting_continuation(&self) -> Vec<ElementIx> {
        let core = self.scope.core;
        let is_awaiting = |&element: &ElementIx| {
            let last_outage = self.reported[element]
                .intervals
                .last()
                .map_or(Time::MIN, |last| last.span.start);
            let is_open =
                |claim: &ClaimSpan| claim.span.end == Time::MAX && claim.span.start < core.end;
            last_outage < core.end && self.claim_spans(element).iter().any(is_open)
        };
        self.heard_elements().filter(is_awaiting).collect()
    }

    /// The reports of the core that show how the outage that was open at its start went on.
    pub fn continuation(&self, element: ElementIx) -> Continuation {
        let core = self.scope.core;
        let events: Vec<&Event> = self.events[element]
            .within(core.clip(self.readable_span(element)))
            .collect();
        if events.is_empty() {
            return Continuation::default();
        }
        let (mut until, mut chain_end) = (None, None);
        for claim in self.claim_spans(element) {
            let is_old = claim.span.start < core.start && claim.span.end >= core.start;
            if is_old || chain_end == Some(claim.span.start) {
                until = until.max(Some(claim.span.end));
                chain_end = claim.is_restated.then_some(claim.span.end).or(chain_end);
            }
        }
        let Some(until) = until else {
            return Continuation {
                reports: Vec::new(),
                is_over: true,
            };
        };
        let last = until.min(core.end) + self.policy.flap_window;
        let mut reports: Vec<_> = events
            .into_iter()
            .filter(|event| event.time <= last)
            .map(timed)
            .collect();
        reports.sort_unstable();
        if reports.len() > LONGEST_SEQUEL {
            reports.drain(LONGEST_SEQUEL / 2..reports.len() - LONGEST_SEQUEL / 2);
        }
        Continuation {
            reports,
            is_over: until < core.end,
        }
    }

    /// The elements whose readings rest on their outage sample, and that have been given none.
    pub fn lacking_outage_sample(&self) -> Vec<ElementIx> {
        let lacks = |element: &ElementIx| {
            self.reported[*element].uses_outage_sample && !self.outage_sample.contains_key(element)
        };
        self.network.element_ixs().filter(lacks).collect()
    }

    /// Sets what is known of the element from other times. It takes effect at the next
    /// [`Self::advance`].
    pub fn set_outage_sample(&mut self, element: ElementIx, outage_sample: OutageSample) {
        let is_new = *self
            .outage_sample
            .get(&element)
            .unwrap_or(&OutageSample::default())
            != outage_sample;
        self.stale.extend(is_new.then_some(element));
        self.outage_sample.insert(element, outage_sample);
    }

    /// Drops the outage sample of the elements that `is_outdated` picks, so that it is asked for
    /// again.
    pub fn forget_outage_sample(&mut self, is_outdated: impl Fn(ElementIx) -> bool) {
        let outdated = self
            .outage_sample
            .extract_if(|&element, _| is_outdated(element));
        self.stale.extend(outdated.map(|(element, _)| element));
    }

    /// The elements with reports from outside the window, and all that they depend on or are part of.
    pub fn reaching_outside(&self) -> impl Iterator<Item = ElementIx> {
        self.outside_reports.keys().flat_map(|&element| {
            self.relations.supports[element]
                .iter()
                .copied()
                .chain(self.network.wholes(element))
                .chain([element])
        })
    }

    /// What this core adds to the element's outage sample for other periods, in the `before` field.
    pub fn outage_sample_gained(&self, element: ElementIx) -> OutageSample {
        let (core, reported) = (self.scope.core, &self.reported[element]);
        let known = reported
            .certain
            .iter()
            .filter(|span| core.contains(span.end));
        OutageSample {
            before: known.map(|span| span.length()).collect(),
            after: Vec::new(),
            is_lossy: reported.is_lossy && self.events[element].within(core).next().is_some(),
        }
    }

    /// The elements whose outages depend on what [`Resolver::knowledge_digest`] takes in.
    ///
    /// [`Resolver::knowledge_digest`]: super::Resolver::knowledge_digest
    pub fn using_knowledge(&self) -> BTreeSet<ElementIx> {
        let mut elements = BTreeSet::new();
        for element in self.network.element_ixs() {
            elements.extend(self.events[element].indirect().map(|_| element));
            if !self.restarts[element].is_empty() {
                elements.extend(&self.relations.members[element]);
            }
            if !self.stray_reports[element].is_empty() {
                // After a config reload one of the node's links may have no reports, and these
                // stray reports would then be its near misses.
                let links = self.relations.dependents[element].iter();
                elements.extend(links.filter(|&&link| self.resolver.unheard_until(link).is_none()));
            }
        }
        elements
    }
}
