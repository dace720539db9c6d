//! Which element each report is about, and when it happened.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::clocks::PlausibleTimes;
use super::events::{Context, Event, EventList, Via};
use super::skew::Skew;
use super::unmatched::UnmatchedSubject;
use super::witness::{PARENT_PORT, Witness};
use super::{Ledger, polls, ports, repeated_hour, skew};
use crate::model::{
    ElementIx, Landing, Miss, Report, ReportTimes, Span, Subject, Time, Timing,
    canonical_interface, split_subinterface,
};

impl Ledger {
    /// Adds a report. The resolver must already know its subject.
    pub fn add_report(&mut self, report: &Report) {
        let filed = report.filing_time();
        let node = self.resolver.inventory.sender(&report.subject, filed);
        let times = ReportTimes::of(report, self.zone_of(node));
        if self.timed_reports.contains(&report.id) {
            return;
        }
        if self.land_report(report, times).is_err() && self.scope.core.contains(filed) {
            let unmatched = UnmatchedSubject {
                reports: 1,
                last_time: times.at_face_value(),
                last_state: report.state,
            };
            Arc::make_mut(&mut self.unmatched).add(&report.subject, unmatched);
        }
    }

    /// Adds a report from outside the window, whose time another ledger has found.
    pub fn add_timed_report(&mut self, report: &Report, time: Time) {
        let mut times = ReportTimes::of(report, &TimeZone::UTC);
        // A poll's window is needed to fit it in again.
        if times.timing != Timing::Polled {
            times = ReportTimes {
                timing: Timing::Trusted,
                stamp: time,
                second_time: time,
            };
        }
        self.timed_reports.insert(report.id);
        let landed = self.land_report(report, times).unwrap_or_default();
        for element in landed
            .into_iter()
            .filter(|_| !self.scope.window.contains(time))
        {
            let known = self.outside_reports.get(&element).copied();
            self.outside_reports
                .insert(element, Span::instant(time).hull(known));
        }
    }

    /// Attaches a report to its elements, and returns them. To save most reports an allocation, the
    /// list may be left empty for a report inside the window.
    fn land_report(&mut self, report: &Report, times: ReportTimes) -> Result<Vec<ElementIx>, Miss> {
        let (resolver, subject) = (self.resolver.clone(), &report.subject);
        let (time, is_adjacency) = (times.at_face_value(), report.is_adjacency());
        let exact = resolver.inventory.resolve_exactly(subject, time);
        let found = exact.or_else(|_| resolver.inventory.resolve(subject, is_adjacency, time));
        let (node, event) = (
            Miss::node_of(found),
            Event::new(report, times.stamp, times.second_time),
        );
        let mut context = Context {
            witness: Witness::of(report, node),
            layer: report.layer,
            timing: times.timing,
            clock: node.unwrap_or_default(),
            source: report.source.clone(),
            cause: report.cause.clone(),
            via: Via::Direct,
            port_until: Time::MAX,
        };
        let port = match subject {
            Subject::Device {
                interface: Some(port),
                ..
            } => node.map(|node| (node, port)),
            _ => None,
        };
        let mut landed = port
            .filter(|_| !is_adjacency)
            .map_or_else(Vec::new, |(node, port)| {
                resolver.inventory.carried(node, port, time)
            });
        for &element in landed
            .iter()
            .filter(|&&element| exact != Ok(Landing { element, node }))
        {
            // The parent port is a separate witness from its subinterface, because the port's `up`
            // does not prove that the subinterface is up.
            let mut context = context.clone();
            context.witness.viewpoint.source = Some(PARENT_PORT.into());
            context.port_until = self.port_until(element, port, time);
            self.land(Landing { element, node }, event, context);
        }
        if exact.is_err() && !landed.is_empty() {
            return Ok(landed);
        }
        if let (Err(_), Some((node, port))) = (exact, port) {
            if found.is_err() && report.fault.is_none() {
                self.note_stray_report(node, time);
            }
            context.via = self.note_stray(node, port, (time, event), &context);
        }
        let landing = found.or_else(|miss| {
            let landing = resolver.land_discovered(subject, is_adjacency, miss)?;
            (context.via, context.witness) = (Via::Direct, Witness::of(report, landing.node));
            Ok(landing)
        })?;
        if let Some((node, name)) = port.filter(|_| exact.is_ok()) {
            // A port that is down stays down when a new link takes it over.
            let later = Span::new(time, self.scope.window.end);
            let heirs = resolver.inventory.heirs_of_port(node, name, later);
            for heir in heirs.into_iter().filter(|&heir| heir != landing.element) {
                context.port_until = self.port_until(heir, port, time);
                self.land_copy(heir, (time, event), context.clone());
                landed.push(heir);
            }
        }
        context.port_until = self.port_until(landing.element, port, time);
        self.land(landing, event, context);
        landed.extend((!self.scope.window.contains(time)).then_some(landing.element));
        Ok(landed)
    }

    /// When the port, by which a report of `time` landed on the element, leaves that element.
    fn port_until(
        &self,
        element: ElementIx,
        port: Option<(ElementIx, &Arc<str>)>,
        time: Time,
    ) -> Time {
        port.and_then(|(node, name)| ports::departure(&self.network[element], node, name, time))
            .unwrap_or(Time::MAX)
    }

    fn land(&mut self, Landing { element, node }: Landing, event: Event, mut context: Context) {
        context.clock = node.unwrap_or(element);
        if let Timing::DeviceClock { has_offset } = context.timing {
            self.clocks.add(context.clock, element, &event, has_offset);
        }
        let time = ReportTimes {
            timing: context.timing,
            stamp: event.stamp,
            second_time: event.second_time,
        }
        .at_face_value();
        if let Some(node) = node.filter(|_| self.scope.core.contains(time)) {
            self.last_reported[node] = self.last_reported[node].max(Some(time));
        }
        let via = context.via.clone();
        self.events[element].push(self.contexts.attach(event, context), &via);
        self.untimed.insert(element);
    }

    /// Gives an element a copy of an event. Its stamp is trusted as it is, so that the copy cannot
    /// affect the judgement of the clock.
    fn land_copy(
        &mut self,
        element: ElementIx,
        (time, event): (Time, Event),
        mut context: Context,
    ) {
        let via = context.via.clone();
        if context.timing != Timing::Polled {
            context.timing = Timing::Trusted;
        }
        let mut event = self.contexts.attach(event, context);
        event.stamp = time;
        self.events[element].push(event, &via);
        self.untimed.insert(element);
    }

    /// Records a report about a port that the inventory does not name. Returns how the report would
    /// attach to the link of its parent port.
    fn note_stray(
        &mut self,
        node: ElementIx,
        spelled: &str,
        (time, event): (Time, Event),
        context: &Context,
    ) -> Via {
        let (resolver, port) = (self.resolver.clone(), canonical_interface(spelled));
        if let Some((parent, unit)) = split_subinterface(&port) {
            let is_on_link = unit != "0" && resolver.inventory.port(node, parent, time).is_some();
            return if is_on_link {
                Via::Subinterface(unit.into())
            } else {
                Via::Direct
            };
        }
        if resolver.stray_ports.is_among_access_ports(node, &port) {
            return Via::Direct;
        }
        let is_alike = |link: &ElementIx| {
            let mut own = ports::expected(&self.network[*link]).filter(|&(end, _)| end == node);
            resolver
                .unheard_until(*link)
                .is_some_and(|until| time < until)
                && self.network[*link].in_service.contains(time)
                && own.any(|(_, own)| ports::is_alike(&canonical_interface(own), &port))
        };
        let links: Vec<ElementIx> = self.relations.dependents[node]
            .iter()
            .copied()
            .filter(is_alike)
            .collect();
        for link in links {
            let context = Context {
                via: Via::NearMiss(port.as_str().into()),
                ..context.clone()
            };
            self.land_copy(link, (time, event), context);
        }
        Via::Direct
    }

    fn zone_of(&self, node: Option<ElementIx>) -> &TimeZone {
        self.network.zone_of(node).unwrap_or(&self.policy.timezone)
    }

    /// Gives the events of `element` their times by the clock rules, and puts them in order.
    pub(super) fn time_events(&mut self, element: ElementIx) {
        let mut events = std::mem::take(&mut self.events[element]);
        let mut moved = Vec::new();
        for list in events.lists_mut().filter(|list| !list.events.is_empty()) {
            let before: Vec<_> = list.events[..list.timed]
                .iter()
                .map(Event::identity)
                .collect();
            moved.extend(self.time_list(element, list));
            list.timed = list.events.len();
            self.invalidate_from(element, list.first_difference(&before));
        }
        self.events[element] = events;
        moved.sort_by_key(|skew| skew.outage);
        if self.skews.get(&element).map_or(&[][..], |known| known) != moved {
            let skews = Arc::make_mut(&mut self.skews);
            skews.remove(&element);
            skews.extend((!moved.is_empty()).then(|| (element, moved.into())));
        }
    }

    fn time_list(&self, element: ElementIx, list: &mut EventList) -> Vec<Skew> {
        let by_clock = |event: &Event| match self.contexts.of(event) {
            Context {
                timing: Timing::DeviceClock { .. },
                clock,
                ..
            } => Some(self.clocks.times(*clock, event.stamp, event.second_time)),
            _ => None,
        };
        let events = Arc::make_mut(&mut list.events);
        // An archive can hold a line that was also heard live, and that copy has the same clock.
        let line = |event: &Event| (event.stamp, event.state, &self.contexts.of(event).witness);
        let mut moved: BTreeMap<_, PlausibleTimes> = BTreeMap::new();
        for event in events.iter() {
            if let Some(times) =
                by_clock(event).filter(|&times| times != PlausibleTimes::certain(event.stamp))
            {
                moved
                    .entry(line(event))
                    .and_modify(|known| *known = times.min(*known))
                    .or_insert(times);
            }
        }
        let times = |event: &Event| {
            let copied = || moved.get(&line(event)).copied();
            by_clock(event)
                .or_else(copied)
                .unwrap_or(PlausibleTimes::certain(event.stamp))
        };
        for event in events.iter_mut() {
            event.time = times(event).likeliest;
        }
        self.contexts.sort(events);
        let mut other_times: Vec<Time> = events.iter().map(|event| times(event).other).collect();
        repeated_hour::resolve(events, &mut other_times, &self.contexts);
        if !events.is_sorted_by_key(|event| event.time) {
            let mut both: Vec<(Event, Time)> = events.iter().copied().zip(other_times).collect();
            both.sort_by_key(|(event, _)| event.time);
            (*events, other_times) = both.into_iter().unzip();
        }
        let ports = &self.network[element].ports;
        let ends = ports
            .first()
            .zip(ports.last())
            .map(|(a, b)| [a.node, b.node]);
        let skews = ends.filter(|[a, b]| a != b).map_or_else(Vec::new, |ends| {
            skew::align(events, &mut other_times, &self.contexts, ends, &self.policy)
        });
        let pairs = || events.iter().zip(&other_times);
        list.other_times = pairs().any(|(event, &time)| event.time != time).then(|| {
            let mut others: Vec<Event> = events.clone();
            for (event, &time) in others.iter_mut().zip(&other_times) {
                event.time = time;
            }
            self.contexts.sort(&mut others);
            polls::fit(&mut others, &self.contexts, self.policy.suspect_after);
            Arc::new(others)
        });
        self.contexts.sort(events);
        let changes = polls::fit(events, &self.contexts, self.policy.suspect_after);
        list.polled_changes = (!changes.is_empty()).then(|| changes.into());
        skews
    }
}
