//! What passes between the ledgers of neighbouring periods.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Ledger;
use super::corrections::Edit;
use super::events::Event;
use super::intervals::touching;
use super::outage::Charge;
use super::ports::Siblings;
use super::scope::{Continuation, FILING_SLACK, OutageSample, TimedReport};
use super::weigh::{LONGEST_BOOT, RESTART_REPORT_DELAY};
use super::witness::{Claim, End, Recovery, Testimony};
use crate::model::{ElementIx, EntryId, Span, Spans, State, Time, TimeDelta};

fn timed(event: &Event) -> TimedReport {
    TimedReport {
        time: event.time,
        id: event.id,
    }
}

fn span_of(claim: &Claim<'_>) -> Span {
    Span::new(claim.start, claim.end.time())
}

/// Those of `spans` that touch `span`.
fn touched(spans: &Spans, span: Span) -> impl Iterator<Item = Span> {
    let later = spans.after(span.start - TimeDelta(1)).iter().copied();
    later.take_while(move |later| later.start <= span.end)
}

impl Ledger {
    fn with_testimony<T>(&self, element: ElementIx, read: impl FnOnce(&Testimony<'_>) -> T) -> T {
        let events = self.own_events(element, Siblings::All, |list| &list.events);
        let closings = self.corrections.closings(element);
        let events = super::events::within(&events, self.readable_span(element));
        read(&self.testimony(element, events, &closings, &mut false))
    }

    /// Each witness's times down, by its own reports.
    fn claim_spans(&self, element: ElementIx) -> Vec<Span> {
        self.with_testimony(element, |testimony| {
            testimony.claims.iter().map(span_of).collect()
        })
    }

    fn heard_elements(&self) -> impl Iterator<Item = ElementIx> {
        self.network
            .element_ixs()
            .filter(|&element| !self.events[element].is_empty())
    }

    /// The reports to carry over to a ledger whose window starts where this one's core does: those
    /// of the outages around that time, however long ago they began, and those of their causes.
    /// A claim that its witness has not closed counts even if the others have recovered, since its
    /// `up` can still come.
    pub fn carried_reports(&self) -> Vec<TimedReport> {
        let boundary = Span::instant(self.scope.core.start).widen(FILING_SLACK);
        let mut carried = Vec::new();
        for element in self
            .heard_elements()
            .filter(|&element| !self.network[element].is_retired_at(boundary.start))
        {
            // A drop whose `down` was lost has no claim, but still keeps a flap going.
            let intervals = self.reported[element].intervals.iter();
            let mut drops = self.claim_spans(element);
            drops.extend(intervals.map(|interval| interval.span));
            drops.retain(|drop| drop.start <= boundary.end);
            drops.sort_unstable();
            let Some(from) = self.start_of_run(&drops, boundary.start) else {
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

    /// The start of the unbroken run of `drops` that reaches `time`, including all the earlier drops
    /// of a flap. Its charge, its cause and its corrections go by that start.
    fn start_of_run(&self, drops: &[Span], time: Time) -> Option<Time> {
        let mut runs: Vec<Span> = Vec::new();
        for &drop in drops {
            let overlapping = runs.pop_if(|run| run.end >= drop.start.min(time));
            runs.push(drop.hull(overlapping));
        }
        let mut start = runs
            .pop()
            .filter(|run| run.end + self.policy.flap_window >= time)?
            .start;
        for earlier in runs.iter().rev() {
            if start - earlier.end >= self.policy.flap_window {
                break;
            }
            start = earlier.start;
        }
        Some(start)
    }

    /// The reports which show that the element's outages in `span` began with those of others, or
    /// ended with its bundle's.
    fn reports_of_causes(&self, element: ElementIx, span: Span) -> Vec<TimedReport> {
        let outages = self.histories[element]
            .outages
            .iter()
            .filter(|outage| outage.span.touches(span));
        let mut wanted: BTreeMap<ElementIx, Vec<Span>> = BTreeMap::new();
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
                    wanted.entry(witness).or_default().push(near);
                }
            }
        }
        if self.hears_from_bundle(element) {
            let bundles = self.bundles_around(element);
            for witness in bundles.flat_map(|bundle| self.bundle_family(bundle)) {
                let near = span.widen(self.policy.common_cause_window);
                wanted.entry(witness).or_default().push(near);
            }
        }
        wanted
            .into_iter()
            .flat_map(|(witness, near)| self.whole_outages(witness, near.into_iter().collect()))
            .map(timed)
            .collect()
    }

    /// The reports of the element's outages that touch `spans`. One whose `up` has not come is left
    /// out, as it is carried for its own sake.
    fn whole_outages(&self, element: ElementIx, spans: Spans) -> impl Iterator<Item = &Event> {
        let runs: Spans = self.claim_spans(element).into_iter().collect();
        let whole: Vec<Span> = runs
            .iter()
            .copied()
            .filter(|&run| run.end < Time::MAX && touched(&spans, run).next().is_some())
            .collect();
        whole
            .into_iter()
            .flat_map(move |run| self.events[element].within(run))
    }

    /// The elements with a witness that last said `down` in the core or before, and has not
    /// recovered. Its `up` can still show that the element was down all that time.
    pub fn awaiting_continuation(&self) -> Vec<ElementIx> {
        let is_open =
            |claim: &Claim<'_>| claim.end == End::Open && claim.last_down_at < self.scope.core.end;
        let is_awaiting = |&element: &ElementIx| {
            self.with_testimony(element, |testimony| testimony.claims.iter().any(is_open))
        };
        self.heard_elements().filter(is_awaiting).collect()
    }

    /// The reports that show what became, in the core, of the claims that were open at its start.
    /// Each change to them seals earlier segments again, so those that decide nothing are left out.
    pub fn continuation(&self, element: ElementIx) -> Continuation {
        let (core, readable) = (self.scope.core, self.readable_span(element));
        let events = &self.events[element];
        if events.within(core.clip(readable)).next().is_none() {
            return Continuation::default();
        }
        self.with_testimony(element, |testimony| {
            let (old, others): (Vec<&Claim<'_>>, Vec<_>) = (testimony.claims.iter())
                .partition(|claim| claim.start < core.start && claim.end.time() >= core.start);
            let mut ends: Vec<Time> = old.iter().map(|claim| claim.end.time()).collect();
            ends.retain(|&end| end < core.end);

            let margin = self.policy.flap_window.max(self.policy.common_cause_window);
            let around = |time: Time| Span::instant(time).widen(margin);
            let mut decisive = self.first_words(testimony, &old);
            for &end in &ends {
                // An outage that ends with a late `up` can explain it.
                let spans = testimony.claims.iter().map(span_of);
                let along = spans.filter(|span| span.touches(around(end)));
                decisive.extend(along.map(|span| span.start).chain([end]));
            }
            let decisive: Spans = decisive.into_iter().map(around).collect();

            // A `down` without its `up` would look like a lost message, so outages are kept whole.
            let runs: Spans = (others.into_iter())
                .filter(|claim| claim.end != End::Open)
                .map(|claim| span_of(claim).hull(Some(Span::instant(claim.end.time()))))
                .collect();
            let whole = decisive.iter().flat_map(|&span| touched(&runs, span));
            let kept: Spans = whole.chain(decisive.iter().copied()).collect();
            let mut reports: Vec<TimedReport> = (kept.within(readable.widen(TimeDelta(1))))
                .flat_map(|span| events.within(Span::new(span.start, span.end - TimeDelta(1))))
                .chain(
                    ends.iter()
                        .flat_map(|&end| self.explaining_restarts(element, end)),
                )
                .map(timed)
                .collect();
            reports.sort_unstable();
            reports.dedup();
            Continuation {
                reports,
                is_over: ends.len() == old.len(),
            }
        })
    }

    /// The times of each witness's first drop, shutdown and recovery in the core, as far as they can
    /// stand in for the `up` of one of the `old` claims.
    fn first_words(&self, testimony: &Testimony<'_>, old: &[&Claim<'_>]) -> Vec<Time> {
        let core = self.scope.core;
        let undecided = old
            .iter()
            .filter(|claim| !self.is_outlived(claim, testimony));
        let Some(until) = undecided.map(|claim| claim.end.time()).max() else {
            return Vec::new();
        };
        let downs = testimony.claims.iter().map(|claim| {
            let state = if claim.is_shutdown {
                State::AdminDown
            } else {
                State::Down
            };
            (claim.witness, state, claim.start)
        });
        let ups = (testimony.recoveries.iter()).map(|up| (up.witness, State::Up, up.time));
        let mut seen = FxHashSet::default();
        downs
            .chain(ups)
            .filter(|&(witness, state, time)| {
                core.contains(time) && time <= until && seen.insert((witness, state))
            })
            .map(|(_, _, time)| time)
            .collect()
    }

    /// Whether another witness had a separate, later outage before the core. From then on, only the
    /// claim's own end can change its reading.
    fn is_outlived(&self, claim: &Claim<'_>, testimony: &Testimony<'_>) -> bool {
        let began_by = claim.last_down_at + self.policy.common_cause_window;
        let recovered_along = testimony.recoveries.iter().find(|up| {
            up.time > claim.last_down_at
                && up.since.is_some_and(|since| since <= began_by)
                && !claim.witness.is_named()
        });
        testimony.claims.iter().any(|later| {
            let was_up = recovered_along.is_some_and(|up| up.time <= later.start);
            later.start - claim.last_down_at > self.policy.suspect_after
                && matches!(later.end, End::Up(end) if end < self.scope.core.start)
                && !later.witness.is_named()
                && !later.is_bounce
                && (was_up || (later.level() >= claim.level() && !later.is_shutdown))
        })
    }

    /// The restarts of the element's nodes that keep an old claim from lasting until its `end`.
    fn explaining_restarts(&self, element: ElementIx, end: Time) -> impl Iterator<Item = &Event> {
        let near = Span::new(end - LONGEST_BOOT, end + RESTART_REPORT_DELAY);
        let has_lasted = touching(&self.reported[element].intervals, Span::new(end, end))
            .iter()
            .any(|interval| interval.span.start < self.scope.core.start);
        self.relations.owners[element]
            .iter()
            .flat_map(move |&node| self.events[node].direct.within(near))
            .filter(move |event| event.state == State::Restart && !has_lasted)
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

    /// The first reports of the outages that were retimed into the window from outside it, unless
    /// their causes have been given.
    pub fn lacking_former_causes(&self) -> Vec<(ElementIx, EntryId)> {
        let window = self.scope.window;
        let lacking = |(element, edit): (ElementIx, &Edit)| {
            let (id, time) = edit.anchor?;
            let is_moved_in =
                !window.contains(time) && edit.put.iter().any(|put| put.touches(window));
            (is_moved_in && !self.former_causes.contains_key(&id)).then_some((element, id))
        };
        self.corrections.all_edits().filter_map(lacking).collect()
    }

    /// It takes effect at the next [`Self::advance`].
    pub fn set_former_cause(&mut self, element: ElementIx, id: EntryId, cause: Option<Arc<str>>) {
        self.stale.extend(cause.is_some().then_some(element));
        self.former_causes.insert(id, cause);
    }

    /// The cause that an outage had before `edits` moved it into the window.
    pub(super) fn former_cause<'a>(
        &self,
        mut edits: impl Iterator<Item = &'a Edit>,
    ) -> Option<Arc<str>> {
        edits.find_map(|edit| self.former_causes.get(&edit.anchor?.0)?.clone())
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

    /// What `range` adds to the element's outage sample for other periods, in the `before` field.
    pub fn outage_sample_gained(&self, element: ElementIx, range: Span) -> OutageSample {
        let reported = &self.reported[element];
        let known = reported
            .certain
            .iter()
            .filter(|span| range.contains(span.end));
        OutageSample {
            before: known.map(|span| span.length()).collect(),
            after: Vec::new(),
            is_lossy: reported.is_lossy && self.events[element].within(range).next().is_some(),
        }
    }

    /// Tells each `up` that is its witness's first in the window of a report from before that.
    pub(super) fn add_earlier_reports(&self, element: ElementIx, testimony: &mut Testimony<'_>) {
        let start = self.scope.window.start;
        // Close to the start, the `up` may itself be that report, or a duplicate of it.
        let is_first =
            |up: &&mut Recovery<'_>| up.previous.is_none() && up.time - FILING_SLACK >= start;
        for up in testimony.recoveries.iter_mut().filter(is_first) {
            // Only that there was a report matters, so a seal need not follow when it was.
            let mut heard = self.resolver.heard_before(element, start);
            up.previous = heard
                .any(|witness| witness == up.witness)
                .then_some(self.readable_span(element).start);
        }
    }

    /// Whether the first that the ledger has from some witness of the element is an `up`.
    fn begins_with_up(&self, element: ElementIx) -> bool {
        let mut seen = FxHashSet::default();
        let mut events = self.events[element].within(self.readable_span(element));
        events.any(|event| {
            event.state != State::Restart
                && seen.insert(&self.contexts.of(event).witness)
                && event.state == State::Up
        })
    }

    /// The elements whose outages depend on what [`Resolver::knowledge_digest`] takes in.
    ///
    /// [`Resolver::knowledge_digest`]: super::Resolver::knowledge_digest
    pub fn using_knowledge(&self) -> BTreeSet<ElementIx> {
        let mut elements = BTreeSet::new();
        for element in self.network.element_ixs() {
            elements.extend(self.events[element].indirect().map(|_| element));
            elements.extend(self.begins_with_up(element).then_some(element));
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
