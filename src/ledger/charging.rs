//! Splits each interval into consequence, planned work, shutdown and failure, and merges flaps.

use std::sync::Arc;

use super::Ledger;
use super::events::Event;
use super::intervals::{DownInterval, touching};
use super::outage::{Charge, ElementHistory, Outage, ReportedCause};
use crate::model::{Annotation, ElementIx, Span, Spans, State, Time, TimeDelta};

/// A shutdown up to this long before a maintenance window is that window's work, begun early.
const EARLY_START: TimeDelta = TimeDelta::HOUR;
/// Any drop up to this long before a maintenance window belongs to it, because the device's clock
/// may be slightly off.
const CLOCK_SLACK: TimeDelta = TimeDelta::SECOND.times(5);

/// One element's history while it is being built. Open spans end at `horizon`, just past now, so
/// that what holds at this instant is inside them.
struct HistoryBuilder {
    history: ElementHistory,
    /// The time down that a maintenance window excuses.
    planned: Vec<Span>,
    /// The time down in which the element, or a cause of its outage, was shut down.
    shut: Vec<Span>,
    /// The part of `shut` that began neither in a window nor in a fault.
    shut_without_window: Vec<Span>,
    /// The drops of faults that were already flapping, which no window excuses.
    old_faults: Spans,
    last_failure: Option<usize>,
    now: Time,
    horizon: Time,
}

impl HistoryBuilder {
    fn record(&mut self, span: Span, charge: Charge, interval: &DownInterval) {
        let past = Span::new(span.start, span.end.min(self.now));
        self.history.outages.push(Outage {
            span: past,
            downtime: past.length(),
            drops: 1,
            charge,
            is_open: span.end == self.horizon,
            is_inferred: interval.is_inferred,
            is_uncertain: false,
            is_guess: false,
            annotation: None,
            causes: Box::default(),
        });
    }

    /// Records `span` as a failure, or adds it to the last failure. `continues` means that a
    /// shutdown interrupted that failure just before `span`; `is_flap` means that `span` is a new
    /// drop of it.
    fn record_failure(
        &mut self,
        span: Span,
        interval: &DownInterval,
        continues: bool,
        is_flap: bool,
    ) {
        let past = Span::new(span.start, span.end.min(self.now));
        self.history.own.push(past);
        if !continues {
            self.history.latest_drops.push(span.start);
        }
        match self.last_failure.filter(|_| continues || is_flap) {
            Some(at) => {
                let earlier = &mut self.history.outages[at];
                earlier.span.end = past.end;
                earlier.downtime += past.length();
                earlier.drops += u32::from(!continues);
                earlier.is_open = span.end == self.horizon;
            }
            None => {
                self.last_failure = Some(self.history.outages.len());
                self.record(span, Charge::Failure, interval);
            }
        }
    }
}

impl Ledger {
    pub(super) fn history(&self, element: ElementIx) -> ElementHistory {
        let (now, horizon) = (self.now, self.now + TimeDelta(1));
        let (history, planned, shut, shut_without_window) = Default::default();
        let mut builder = HistoryBuilder {
            history,
            planned,
            shut,
            shut_without_window,
            old_faults: Spans::default(),
            last_failure: None,
            now,
            horizon,
        };
        let intervals = self.intervals(element);
        let is_node = self.network[element].node().is_some();
        builder.history.outages.reserve_exact(intervals.len());
        for interval in intervals
            .iter()
            .filter(|interval| interval.span.start <= now)
        {
            let span = Span::new(interval.span.start, interval.span.end.min(horizon));
            // A node that lost only its adjacencies takes its links down, but not the other
            // elements that depend on it, so the node itself does not count as down.
            if !(is_node && interval.is_inferred && interval.is_routing_only) {
                builder.history.down.push(span);
            }
            self.charge(element, span, interval, &mut builder);
        }

        let HistoryBuilder {
            mut history,
            mut planned,
            shut,
            shut_without_window,
            old_faults,
            ..
        } = builder;
        history.outages.sort_by_key(|outage| outage.span.start);
        self.add_uncertainty(element, &intervals, &old_faults, &mut history, &mut planned);
        history.planned = planned.into_iter().collect();
        history.shut = shut.into_iter().collect();
        history.planned_or_shut = history
            .planned
            .iter()
            .chain(&shut_without_window)
            .copied()
            .collect();
        history.state = match (
            history.down.contains(now),
            self.reported[element].shut.contains(now),
        ) {
            (false, _) => State::Up,
            (true, false) => State::Down,
            (true, true) => State::AdminDown,
        };
        for spans in history.timelines_mut() {
            if spans.contains(now) {
                spans.push(Span::new(now, Time::MAX));
            }
            spans.shrink_to_fit();
        }
        history.own.shrink_to_fit();
        for outage in &mut history.outages {
            outage.annotation = self.annotation(element, outage);
            if outage.cause().is_some() {
                outage.causes = self.differing_causes(element, outage, &history.down);
            }
        }

        let restarts = self.restarts[element]
            .iter()
            .filter(|&&restart| self.scope.core.contains(restart));
        history.restarts = restarts.count() as u64;
        history.is_blind = self.relations.is_blind(&self.network, element);
        history.latest_drops = history
            .latest_drops
            .iter()
            .rev()
            .take(self.policy.flapping_drops)
            .copied()
            .collect();
        history
    }

    /// Splits one interval by its charges and records the parts. `span` is the interval, cut off at
    /// the horizon.
    fn charge(
        &self,
        element: ElementIx,
        span: Span,
        interval: &DownInterval,
        builder: &mut HistoryBuilder,
    ) {
        let is_flap = |start: Time| {
            let last = builder
                .last_failure
                .map(|at| builder.history.outages[at].span.end);
            last.is_some_and(|end| {
                let mut splits = self
                    .corrections
                    .edits(element)
                    .iter()
                    .filter_map(|edit| edit.split);
                start - end < self.policy.flap_window
                    && !splits.any(|up| end <= up.start && up.end <= start)
            })
        };
        // A fault that keeps flapping into a maintenance window began before it, so it is not
        // excused.
        let last_failure = builder.last_failure.map(|at| &builder.history.outages[at]);
        let is_unsteady = last_failure.is_some_and(|last| {
            last.drops > 1 || span.start - last.span.end <= self.policy.common_cause_window
        });
        let is_old_fault = !interval.is_shutdown && is_flap(span.start) && is_unsteady;
        let window = self.window_of(element, interval).filter(|_| !is_old_fault);
        let planned = window
            .map(|window| span.clip(window))
            .filter(|planned| planned.touches(span));

        let mut own = span;
        let mut consequence = None;
        if let Some((cause, back)) = self.cause_of(element, span) {
            let margin =
                self.policy.common_cause_window + self.reported[element].poll_window(span.end);
            let outlasts = span.end.min(self.now) > back + margin;
            own.start = if outlasts {
                back.max(span.start)
            } else {
                span.end
            };
            let caused = Span::new(span.start, own.start);
            consequence = (!outlasts || !caused.is_empty()).then_some((caused, cause, outlasts));
        }
        let is_flap = is_flap(own.start);
        builder.planned.extend(planned);
        if is_old_fault {
            builder
                .old_faults
                .push(Span::instant(span.start).hull(Some(span)));
        }
        if let Some((caused, cause, outlasts)) = consequence {
            self.note_shutdowns(element, caused, true, builder);
            builder.record(caused, Charge::Consequence { of: cause }, interval);
            if !outlasts {
                return;
            }
        }
        if own.is_empty() {
            match planned {
                Some(_) => builder.record(own, Charge::Planned, interval),
                None if interval.is_shutdown => builder.record(own, Charge::Shutdown, interval),
                None => builder.record_failure(own, interval, false, is_flap),
            }
            return;
        }
        let planned: Spans = planned
            .map(|planned| planned.clip(own))
            .into_iter()
            .collect();
        let shut = self.note_shutdowns(element, own, false, builder);
        for &span in planned.iter() {
            builder.record(span, Charge::Planned, interval);
        }
        for &span in shut.minus(&planned).iter() {
            builder.record(span, Charge::Shutdown, interval);
        }
        for (at, span) in planned.union(&shut).gaps(own).enumerate() {
            builder.record_failure(span, interval, at > 0, is_flap && span.start == own.start);
        }
    }

    /// The maintenance window in which the interval began, if there is one.
    pub(super) fn window_of(&self, element: ElementIx, interval: &DownInterval) -> Option<Span> {
        let (start, end) = (interval.span.start, interval.span.end.min(self.now));
        let latest = end.min(
            start
                + if interval.is_shutdown {
                    EARLY_START
                } else {
                    CLOCK_SLACK
                },
        );
        let windows = self
            .corrections
            .planned(element, Span::new(start, end.max(latest)));
        windows
            .after(start)
            .first()
            .copied()
            .filter(|window| window.start <= latest)
    }

    /// The element whose outage caused this one, and the time when the last such cause recovered.
    fn cause_of(&self, element: ElementIx, down: Span) -> Option<(ElementIx, Time)> {
        let window = self.policy.common_cause_window;
        let mut found: Option<(ElementIx, Time)> = None;
        loop {
            let at = found.map_or(down.start, |(_, back)| back.max(down.start));
            let near = Span::new(at, at).widen(window);
            let before = found;
            let mut note = |cause: ElementIx, end: Time| {
                let (_, back) = found.get_or_insert((cause, end));
                *back = end.max(*back);
            };
            for support in self.relations.supports_at(element, down.start) {
                let reported = &self.reported[support];
                for intervals in [
                    &reported.intervals,
                    &reported.broken,
                    &self.inference[support].intervals,
                ] {
                    for interval in touching(intervals, near).iter() {
                        note(support, interval.span.end);
                    }
                }
            }
            for whole in self.network.wholes(element) {
                let shut = self.reported[whole].shut.after(near.start).first();
                shut.iter()
                    .filter(|span| span.touches(near))
                    .for_each(|span| note(whole, span.end));
            }
            // When a bundle is shut down, that causes its members' outages, so no member is blamed.
            for interval in touching(&self.reported[element].broken, near) {
                if !self.reported[element].shut.contains(down.start) {
                    note(
                        self.failed_part(element, interval.span.start),
                        interval.span.end,
                    );
                }
            }
            if found == before || found.is_some_and(|(_, back)| back >= down.end) {
                return found;
            }
        }
    }

    /// The part whose drop at `time` broke `whole`.
    fn failed_part(&self, whole: ElementIx, time: Time) -> ElementIx {
        let dropped = |&part: &ElementIx| {
            let intervals = touching(&self.reported[part].intervals, Span::new(time, time));
            self.network.wholes(part).any(|other| other == whole)
                && intervals.iter().any(|interval| interval.span.start == time)
        };
        self.relations.dependents[whole]
            .iter()
            .copied()
            .find(dropped)
            .unwrap_or(whole)
    }

    /// Records and returns the parts of `span` in which the element was shut down or, for a
    /// consequence, in which one of its causes was.
    fn note_shutdowns(
        &self,
        element: ElementIx,
        span: Span,
        is_consequence: bool,
        builder: &mut HistoryBuilder,
    ) -> Spans {
        let first = builder.shut.len();
        let causes = self
            .relations
            .supports_at(element, span.start)
            .chain(self.network.wholes(element));
        for shut_element in causes.filter(|_| is_consequence).chain([element]) {
            let is_own = shut_element == element;
            let margin = if is_own {
                TimeDelta::ZERO
            } else {
                self.policy.common_cause_window
            };
            let near = self.reported[shut_element]
                .shut
                .after(span.start - margin)
                .iter();
            for &shut in near.take_while(|shut| shut.start - margin < span.end) {
                let part = shut.widen(margin).clip(span);
                builder.shut.push(part);
                let opening = Span::new(shut.start, shut.start);
                let intervals = touching(&self.reported[shut_element].intervals, opening);
                let is_in_fault = intervals
                    .last()
                    .is_none_or(|interval| interval.span.start < shut.start);
                let is_in_window = self
                    .corrections
                    .planned(shut_element, opening)
                    .contains(shut.start);
                if !is_in_fault && !is_in_window {
                    builder.shut_without_window.push(part);
                }
            }
        }
        builder.shut[first..].iter().copied().collect()
    }

    /// See [`Outage::causes`].
    fn differing_causes(
        &self,
        element: ElementIx,
        outage: &Outage,
        down: &Spans,
    ) -> Box<[ReportedCause]> {
        let links = self.relations.members[element]
            .iter()
            .filter(|_| outage.is_inferred);
        let mut causes = Vec::new();
        for &source in [element].iter().chain(links) {
            let events = self.events[source].direct.within(outage.span);
            for (at, event) in events
                .iter()
                .enumerate()
                .filter(|(_, event)| event.state.is_down())
            {
                let context = self.contexts.of(event);
                let (Some(code), Some(drop)) = (&context.cause, down.span_at(event.time)) else {
                    continue;
                };
                let mut later = events[at..]
                    .iter()
                    .take_while(|later| later.time < drop.end);
                let clears = |later: &&Event| {
                    !later.state.is_down() && self.contexts.of(later).witness == context.witness
                };
                let cleared = context
                    .witness
                    .is_named()
                    .then(|| later.find(clears))
                    .flatten();
                causes.push(ReportedCause {
                    code: code.clone(),
                    span: Span::new(event.time, cleared.map_or(drop.end, |up| up.time)),
                });
            }
        }
        let mut notes = self.corrections.annotations(element, outage.span);
        if causes
            .iter()
            .all(|cause| Some(&cause.code) == outage.cause())
            || notes.any(|note| note.cause.is_some())
        {
            return Box::default();
        }
        causes.sort_by(|a, b| (a.span, &a.code).cmp(&(b.span, &b.code)));
        causes.into()
    }

    /// The outage's annotation: the first cause that its reports give, overridden by whatever
    /// operators have added.
    fn annotation(&self, element: ElementIx, outage: &Outage) -> Option<Arc<Annotation>> {
        let links = self.relations.members[element]
            .iter()
            .copied()
            .filter(|_| outage.is_inferred);
        let events = [element].into_iter().chain(links).flat_map(|source| {
            // Of the reports at either end, only a drop at the start and a recovery at the end
            // belong to this outage.
            let events = self.events[source].within(outage.span);
            events.filter(|event| {
                outage.span.is_empty()
                    || event.time
                        != if event.state.is_down() {
                            outage.span.end
                        } else {
                            outage.span.start
                        }
                    || outage.is_open
            })
        });
        // A retimed outage keeps the cause that it had, whose report may now lie outside it.
        let moved = self
            .corrections
            .edits(element)
            .iter()
            .filter(|edit| edit.put.iter().any(|put| put.touches(outage.span)));
        let former = moved
            .clone()
            .flat_map(|edit| self.events[element].within(edit.erase));
        let cause = events
            .chain(former)
            .find_map(|event| self.contexts.of(event).cause.clone())
            .or_else(|| self.former_cause(moved));
        let mut annotation = Annotation {
            cause,
            ..Annotation::default()
        };
        for added in self.corrections.annotations(element, outage.span) {
            annotation.cause = added.cause.clone().or(annotation.cause);
            annotation.ticket = added.ticket.clone().or(annotation.ticket);
            annotation.hardware = added.hardware.or(annotation.hardware);
        }
        (annotation != Annotation::default()).then(|| Arc::new(annotation))
    }
}
