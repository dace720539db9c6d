//! The times that an element was down, by its own reports and the corrections to them.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;

use super::doubt::{Dispute, Doubt, Reason};
use super::events::{Event, EventList, Via, within};
use super::ports::Siblings;
use super::scope::{FILING_SLACK, OutageSample};
use super::weigh::{Reading, WeighInputs, Weighed, weigh};
use super::witness::{End, Testimony};
use super::{Ledger, edits, shutdowns};
use crate::model::{
    Condition, Dated, ElementIx, Span, Spans, Time, TimeDelta, canonical_interface,
};

/// One period in which an element was down. It may be empty, and ends at [`Time::MAX`] while it
/// lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DownInterval {
    pub span: Span,
    /// It began with a shutdown and not with a fault.
    pub is_shutdown: bool,
    pub is_inferred: bool,
    /// Whether only adjacencies were lost. A node was then still running, so what else depends on
    /// it kept working.
    pub is_routing_only: bool,
}

impl DownInterval {
    /// The start of the first interval in which two ordered lists differ.
    pub fn first_difference(one: &[Self], other: &[Self]) -> Time {
        let same = one.iter().zip(other).take_while(|(a, b)| a == b).count();
        let starts = one
            .get(same)
            .into_iter()
            .chain(other.get(same))
            .map(|interval| interval.span.start);
        starts.min().unwrap_or(Time::MAX)
    }

    pub fn fault(span: Span) -> Self {
        Self {
            span,
            is_shutdown: false,
            is_inferred: false,
            is_routing_only: false,
        }
    }
}

/// Those of the ordered `intervals` that touch `span`.
pub fn touching(intervals: &[DownInterval], span: Span) -> &[DownInterval] {
    let intervals =
        &intervals[intervals.partition_point(|interval| interval.span.end < span.start)..];
    &intervals[..intervals.partition_point(|interval| interval.span.start <= span.end)]
}

#[derive(Default)]
pub struct Reported {
    /// The time down on the likeliest reading of the reports.
    pub intervals: Vec<DownInterval>,
    /// When it was administratively down.
    pub shut: Spans,
    /// When too few of its parts were up for it to work.
    pub broken: Vec<DownInterval>,
    /// The part of `intervals` in which it may have been up.
    pub maybe_up: Spans,
    /// The time outside `intervals` in which it may have been down.
    pub maybe_down: Spans,
    pub doubts: Vec<Doubt>,
    pub dispute: Option<Dispute>,
    /// Whether this is a node that announced its own failure, so that its links show when that
    /// ended.
    pub depends_on_links: bool,
    /// Whether some reading would differ if more were known of the element's other outages.
    pub uses_outage_sample: bool,
    /// The outages whose reports leave no doubt.
    pub certain: Spans,
    /// Whether the reports show that one of them was lost.
    pub is_lossy: bool,
    /// The time at which this result goes out of date even if no report arrives.
    pub valid_until: Option<Time>,
}

impl Ledger {
    pub(super) fn read_intervals(&self, element: ElementIx) -> Reported {
        let (events, known) = (&self.events[element], self.readable_span(element));
        let in_service = self.lifetime(element);
        let likeliest = self.own_events(element, Siblings::All, |list| &list.events);
        let mut reported = Reported::default();
        let Weighed {
            mut readings,
            mut valid_until,
            certain,
            is_lossy,
        } = self.weigh_events(element, within(&likeliest, known), &mut reported);
        (reported.certain, reported.is_lossy) = (certain, is_lossy);
        let subinterfaces = events.indirect().map(|lists| &lists.subinterfaces);
        if subinterfaces
            .into_iter()
            .chain([&events.direct])
            .any(|list| list.other_times.is_some())
        {
            let other = self.own_events(element, Siblings::All, |list| {
                list.other_times.as_ref().unwrap_or(&list.events)
            });
            let other = self.weigh_events(element, within(&other, known), &mut reported);
            valid_until = valid_until.min(other.valid_until);
            widen_bounds(&mut readings, &other.readings);
        }
        if subinterfaces.is_some() {
            let with_lone_unit = self.own_events(element, Siblings::InUse, |list| &list.events);
            if with_lone_unit.len() > likeliest.len() {
                let weighed =
                    self.weigh_events(element, within(&with_lone_unit, known), &mut reported);
                valid_until = valid_until.min(weighed.valid_until);
                let adjacencies = weighed
                    .readings
                    .iter()
                    .filter(|reading| reading.is_adjacency);
                readings.extend(as_possible(adjacencies, Reason::OneSubinterface));
            }
        }
        if let Some(until) = self.resolver.unheard_until(element) {
            let typos = self.typo_readings(element, known, &mut valid_until, &mut reported);
            let unheard = Span::new(Time::MIN, until);
            readings.extend(typos.into_iter().map(|reading| Reading {
                most: reading.most.clip(unheard),
                ..reading
            }));
        }
        for reading in &mut readings {
            self.start_with_planned_work(element, reading);
        }
        for edit in self.corrections.edits(element) {
            edits::apply(edit, &likeliest, &mut readings, &self.policy);
        }
        readings.sort_by_key(|reading| reading.likeliest);
        // What its ports said before it took them over was the time of another link.
        let mut own_time = Span::new(Time::MIN, in_service.end);
        if self.resolver.inventory.has_inherited_port(element) {
            own_time.start = in_service.start;
            readings.retain_mut(|reading| {
                reading.is_counted &= reading.likeliest.end > own_time.start;
                reading.most.end > own_time.start
            });
        }
        for reading in &mut readings {
            let spans = [
                &mut reading.likeliest,
                &mut reading.least,
                &mut reading.most,
            ];
            for span in spans {
                *span = span.clip(own_time);
            }
            let earliest = in_service.start.min(reading.likeliest.start);
            reading.most = reading.most.clip(Span::new(earliest, Time::MAX));
        }

        reported.intervals = merged(&readings);
        let mut shut = Vec::new();
        for interval in &mut reported.intervals {
            let events = within(&likeliest, interval.span.clip(known));
            let due = shutdowns::find(
                interval,
                events,
                &self.contexts,
                &self.policy,
                self.now,
                &mut shut,
            );
            valid_until = valid_until.min(due);
        }
        reported.shut = shut.into_iter().collect();
        reported.gather_doubts(&readings);
        reported.dispute = readings.iter().filter_map(|reading| reading.dispute).max();
        let next_event = self.next_event(element).unwrap_or(Time::MAX);
        reported.valid_until = Some(valid_until.min(next_event)).filter(|&time| time < Time::MAX);
        reported
    }

    /// If a maintenance window opened between the polls that an outage began between, the outage
    /// most likely began in the window.
    fn start_with_planned_work(&self, element: ElementIx, reading: &mut Reading) {
        let (likeliest, latest) = (reading.likeliest.start, reading.least.start);
        if reading.reason != Some(Reason::BetweenPolls) || latest <= likeliest {
            return;
        }
        let planned = self.corrections.planned(element, Span::instant(latest));
        if let Some(work) = planned.span_at(latest) {
            reading.likeliest.start = likeliest.max(work.start);
        }
    }

    /// From when the element first was in the network to when it last was.
    fn lifetime(&self, element: ElementIx) -> Span {
        self.network[element]
            .in_service
            .hull()
            .unwrap_or(Span::new(Time::MIN, Time::MIN))
    }

    /// The time whose events are weighed. It reaches back before the window only as far as reports
    /// were carried over, because otherwise an outage there would lack some of its reports.
    pub(super) fn readable_span(&self, element: ElementIx) -> Span {
        let start = self.scope.window.start - TimeDelta(FILING_SLACK.0 / 2);
        let start = self
            .outside_reports
            .get(&element)
            .map_or(start, |outside| outside.start.min(start));
        Span::new(start, self.horizon().min(self.lifetime(element).end))
    }

    /// The time of the first report that lies ahead.
    fn next_event(&self, element: ElementIx) -> Option<Time> {
        let ahead = Span::new(self.now + TimeDelta(1), Time::MAX);
        let lists = self.events[element].lists();
        let all = lists.flat_map(|list| list.other_times.iter().chain([&list.events]));
        let events = all.filter_map(|events| Some(within(events, ahead).first()?.time));
        events
            .chain(
                self.stray_reports[element]
                    .range(ahead.start..)
                    .next()
                    .copied(),
            )
            .min()
    }

    /// The element's direct events, together with those subinterface events that are about the
    /// whole link.
    pub(super) fn own_events(
        &self,
        element: ElementIx,
        siblings: Siblings,
        times: impl Fn(&EventList) -> &Vec<Event>,
    ) -> Cow<'_, [Event]> {
        let events = &self.events[element];
        let Some(indirect) = events.indirect() else {
            return Cow::Borrowed(times(&events.direct));
        };
        let port_at = |node, time| self.port_name(element, node, time);
        let mut all = self.resolver.stray_ports.about_link(
            times(&indirect.subinterfaces),
            &self.contexts,
            port_at,
            siblings,
        );
        all.extend(times(&events.direct));
        self.contexts.sort(&mut all);
        Cow::Owned(all)
    }

    /// The canonical name of the element's port on `node`.
    fn port_name(&self, element: ElementIx, node: ElementIx, time: Time) -> String {
        let port = self.network[element]
            .ports
            .iter()
            .find(|port| port.node == node && port.during.contains(time));
        port.map(|port| canonical_interface(&port.interface))
            .unwrap_or_default()
    }

    /// What the witnesses say, with the ends that the element's bundle or links can give.
    pub(super) fn testimony<'a>(
        &'a self,
        element: ElementIx,
        events: &[Event],
        closings: &'a [Time],
        uses_links: &mut bool,
    ) -> Testimony<'a> {
        let now = self.horizon();
        let mut testimony = Testimony::of(events, &self.contexts, closings, &self.policy, now);
        self.add_earlier_reports(element, &mut testimony);
        self.add_bundle_recoveries(element, &mut testimony);
        if self.network[element].node().is_some() {
            // A dying gasp has no `up`, and the report of the restart can be lost.
            for claim in testimony.claims.iter_mut().filter(|claim| claim.is_change) {
                *uses_links = true;
                let after = claim.last_down_at + self.policy.common_cause_window;
                let until = claim.end.time().min(now);
                if after < until
                    && let Some(alive) = self.first_sign_of_life(element, Span::new(after, until))
                {
                    claim.end = End::Up(alive);
                }
            }
        }
        testimony
    }

    /// Weighs `events`, and records in `reported` whether the result depends on the element's links
    /// or on its outage sample.
    fn weigh_events(
        &self,
        element: ElementIx,
        events: &[Event],
        reported: &mut Reported,
    ) -> Weighed {
        let closings = self.corrections.closings(element);
        let testimony = self.testimony(element, events, &closings, &mut reported.depends_on_links);
        let no_outage_sample = OutageSample::default();
        let ends = self.network[element]
            .link()
            .into_iter()
            .flat_map(|link| link.ends);
        let nodes = self.network[element]
            .ports
            .iter()
            .map(|port| port.node)
            .chain(ends);
        let inputs = WeighInputs {
            policy: &self.policy,
            now: self.now,
            window: self.scope.window,
            outage_sample: self
                .outage_sample
                .get(&element)
                .unwrap_or(&no_outage_sample),
            uses_outage_sample: Cell::new(false),
            mttr: TimeDelta::from_hours(self.network[element].mttr_hours),
            restarts: nodes.map(|node| (node, &self.restarts[node][..])).collect(),
            polled_changes: self.events[element]
                .direct
                .polled_changes
                .as_deref()
                .unwrap_or_default(),
        };
        let weighed = weigh(&testimony, &inputs);
        reported.uses_outage_sample |= inputs.uses_outage_sample.get();
        weighed
    }

    /// The outages of the ports that the element's own is likely a typo of.
    fn typo_readings(
        &self,
        element: ElementIx,
        known: Span,
        valid_until: &mut Time,
        reported: &mut Reported,
    ) -> Vec<Reading> {
        let Some(indirect) = self.events[element].indirect() else {
            return Vec::new();
        };
        let mut of_port: BTreeMap<_, Vec<Event>> = BTreeMap::new();
        for event in indirect.near_misses.within(known) {
            let context = self.contexts.of(event);
            if let (Via::NearMiss(port), Some(node)) =
                (&context.via, context.witness.viewpoint.port)
            {
                of_port.entry((node, port)).or_default().push(*event);
            }
        }
        let mut readings = Vec::new();
        for ((node, port), events) in of_port {
            if !self.resolver.stray_ports.is_likely_typo(
                node,
                &self.port_name(element, node, Time::MIN),
                port,
            ) {
                continue;
            }
            let weighed = self.weigh_events(element, &events, reported);
            *valid_until = weighed.valid_until.min(*valid_until);
            readings.extend(as_possible(weighed.readings.iter(), Reason::Typo));
        }
        readings
    }

    /// When the parts of `whole` left it unable to work. Routes inside a module are not followed.
    pub(super) fn broken_spans(&self, whole: ElementIx) -> Vec<DownInterval> {
        let mut failing = Spans::default();
        for (span, wiring) in self
            .resolver
            .timeline
            .wiring(whole)
            .into_iter()
            .flat_map(Dated::phases)
        {
            let then = wiring
                .structure
                .as_ref()
                .map(|parts| self.failing(parts))
                .unwrap_or_default();
            for part in then.within(span) {
                failing.push(part);
            }
        }
        let shut = &self.reported[whole].shut;
        let interval = |&span: &Span| DownInterval {
            is_shutdown: shut.contains(span.start),
            ..DownInterval::fault(span)
        };
        failing.iter().map(interval).collect()
    }

    fn failing(&self, condition: &Condition) -> Spans {
        match condition {
            Condition::Element(part) => {
                let part = &self.reported[*part];
                part.intervals
                    .iter()
                    .chain(&part.broken)
                    .map(|interval| interval.span)
                    .collect()
            }
            Condition::AtLeast { count, of } => {
                let mut changes: Vec<(Time, isize)> = Vec::new();
                for part in of {
                    changes.extend(
                        self.failing(part)
                            .iter()
                            .flat_map(|span| [(span.start, 1), (span.end, -1)]),
                    );
                }
                changes.sort_unstable();
                let (mut failing, mut down) = (Spans::default(), 0);
                for pair in changes.windows(2) {
                    down += pair[0].1;
                    if down > (of.len() - count) as isize {
                        failing.push(Span::new(pair[0].0, pair[1].0));
                    }
                }
                failing
            }
            _ => Spans::default(),
        }
    }
}

/// Turns the counted `readings` into possible outages, which add only to the upper bound.
fn as_possible<'a>(
    readings: impl Iterator<Item = &'a Reading>,
    reason: Reason,
) -> impl Iterator<Item = Reading> {
    let counted = readings.filter(|reading| reading.is_counted);
    counted.map(move |reading| Reading::possible(reading.most, reading.most.start, reason))
}

/// Widens the bounds of `readings` to cover `others`, which result from the other plausible reading
/// of the clocks.
fn widen_bounds(readings: &mut Vec<Reading>, others: &[Reading]) {
    let other_least: Spans = others.iter().map(|reading| reading.least).collect();
    let most: Spans = readings.iter().map(|reading| reading.most).collect();
    for reading in readings
        .iter_mut()
        .filter(|reading| !reading.least.is_empty())
    {
        let agreed = other_least
            .within(reading.least)
            .max_by_key(|span| span.length());
        let agreed = agreed.unwrap_or(Span::new(reading.least.start, reading.least.start));
        if agreed != reading.least {
            reading.least = agreed;
            reading.reason.get_or_insert(Reason::AmbiguousTime);
        }
    }
    let other_most: Spans = others.iter().map(|reading| reading.most).collect();
    for &span in other_most.minus(&most).iter() {
        // Anchor the doubt at an edge of the counted outage, so that correcting that outage settles
        // it.
        let edge = if most.contains(span.end) {
            span.end
        } else {
            span.start
        };
        readings.push(Reading::possible(span, edge, Reason::AmbiguousTime));
    }
}

/// Merges sorted `readings` into intervals. An `up` and a `down` with the same stamp leave two
/// intervals, but a repeat with the same stamp, such as a duplicate makes, adds none.
fn merged(readings: &[Reading]) -> Vec<DownInterval> {
    let mut intervals: Vec<DownInterval> = Vec::new();
    for reading in readings.iter().filter(|reading| reading.is_counted) {
        let span = reading.likeliest;
        let joins = |last: &&mut DownInterval| {
            let is_at_end = reading.is_continuation || span.is_empty() || last.span.is_empty();
            span.start < last.span.end || (span.start == last.span.end && is_at_end)
        };
        match intervals.last_mut().filter(joins) {
            Some(last) => {
                last.span.end = last.span.end.max(span.end);
                last.is_routing_only &= reading.is_adjacency;
            }
            None => intervals.push(DownInterval {
                is_shutdown: reading.is_shutdown,
                is_routing_only: reading.is_adjacency,
                ..DownInterval::fault(span)
            }),
        }
    }
    intervals.shrink_to_fit();
    intervals
}

impl Reported {
    /// The earliest time at which the two differ in what inference rests on.
    pub fn first_difference(&self, other: &Self) -> Time {
        let doubt = self
            .maybe_up
            .first_difference(&other.maybe_up)
            .unwrap_or(Time::MAX);
        doubt.min(DownInterval::first_difference(
            &self.intervals,
            &other.intervals,
        ))
    }

    /// How far apart the polls were that the change at `time` lay between, if that is not far.
    pub fn poll_window(&self, time: Time) -> TimeDelta {
        let slight = self.doubts.iter().filter(|doubt| doubt.is_slight());
        let mut around = slight.filter(|doubt| doubt.span.touches(Span::new(time, time)));
        around
            .next_back()
            .map_or(TimeDelta::ZERO, |doubt| doubt.span.length())
    }

    /// Keeps the doubts that no other witness clears up, one for each outage and reason.
    fn gather_doubts(&mut self, readings: &[Reading]) {
        if readings.iter().all(|reading| reading.reason.is_none()) {
            return;
        }
        let down: Spans = self
            .intervals
            .iter()
            .map(|interval| interval.span)
            .collect();
        let least: Spans = readings.iter().map(|reading| reading.least).collect();
        let most: Spans = readings.iter().map(|reading| reading.most).collect();
        (self.maybe_up, self.maybe_down) = (down.minus(&least), most.minus(&down));
        let unsure = most.minus(&least);
        for reading in readings {
            let Some(reason) = reading.reason else {
                continue;
            };
            // Polls leave each end of an outage in doubt, and the time between them certain.
            let is_by_ends = reason == Reason::BetweenPolls;
            let mut spans: Vec<Span> = unsure.within(reading.most).collect();
            if !is_by_ends {
                spans = Vec::from_iter(spans.into_iter().reduce(|a, b| a.hull(Some(b))));
            }
            let counted = touching(&self.intervals, reading.likeliest)
                .iter()
                .find(|interval| interval.span.overlaps(reading.likeliest));
            let outage = counted.map_or(reading.likeliest, |interval| interval.span);
            for span in spans {
                let is_same = |last: &&mut Doubt| {
                    last.reason == reason
                        && ((last.outage == outage && !is_by_ends) || last.span.touches(span))
                };
                match self.doubts.iter_mut().rev().take(4).find(is_same) {
                    Some(same) => same.span = same.span.hull(Some(span)),
                    None => self.doubts.push(Doubt {
                        reason,
                        span,
                        outage,
                    }),
                }
            }
        }
    }
}
