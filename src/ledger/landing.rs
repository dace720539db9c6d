//! Which element each report is about, and when it happened.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::events::{Context, Event, EventList, Via};
use super::skew::Skew;
use super::witness::Witness;
use super::{Ledger, ports, repeated_hour, skew};
use crate::model::{
    ElementIx, Miss, Report, ReportTimes, State, Subject, Time, Timing, canonical_interface,
    split_subinterface,
};

/// Further subjects are only counted; their reports stay in the journal all the same.
const MOST_UNMATCHED_SUBJECTS: usize = 10_000;

/// Reports that landed on no element.
#[derive(Clone, Debug, Default)]
pub struct Unmatched {
    pub subjects: BTreeMap<Subject, Stray>,
    pub reports: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Stray {
    pub miss: Miss,
    pub reports: u64,
    pub latest: (Time, State),
}

impl Unmatched {
    pub(super) fn add(&mut self, subject: &Subject, miss: Miss, latest: (Time, State)) {
        self.reports += 1;
        if let Some(stray) = self.subjects.get_mut(subject) {
            *stray = Stray {
                miss,
                reports: stray.reports + 1,
                latest: latest.max(stray.latest),
            };
        } else if self.subjects.len() < MOST_UNMATCHED_SUBJECTS {
            self.subjects.insert(
                subject.clone(),
                Stray {
                    miss,
                    reports: 1,
                    latest,
                },
            );
        }
    }
}

impl Ledger {
    /// As [`Self::add`], and says where the report landed.
    pub fn add_report(&mut self, report: &Report) -> Result<ElementIx, Miss> {
        let exact = self.inventory.resolve(&report.subject);
        let found = exact.or_else(|_| self.inventory.resolve_report(report));
        let node = match found {
            Ok((_, node)) => node,
            Err(Miss::Interface { node }) => Some(node),
            Err(_) => None,
        };
        let times = ReportTimes::of(report, self.zone_of(node));
        let (time, event) = (
            times.at_face_value(),
            Event::new(report, times.stamp, times.second_time),
        );
        let mut context = Context {
            witness: Witness::of(report, node),
            layer: report.layer,
            timing: times.timing,
            clock: node.unwrap_or_default(),
            source: report.source.clone(),
            cause: report.cause.clone(),
            via: Via::Inventory,
        };
        let carried = node.map_or_else(Vec::new, |node| self.inventory.carried(node, report));
        for &link in carried.iter().filter(|&&link| exact != Ok((link, node))) {
            // The port is a witness beside its subinterface, and its `up` proves nothing of that.
            let mut context = context.clone();
            context.witness.viewpoint.source = Some("parent port".into());
            self.land(
                self.succession.holder(&self.network, link, time),
                node,
                event,
                context,
            );
        }
        if let (Err(_), Some(&link)) = (exact, carried.first()) {
            return Ok(link);
        }
        if let Err(Miss::Interface { node }) = exact
            && let Subject::Device {
                interface: Some(port),
                ..
            } = &report.subject
        {
            if found.is_err() && report.fault.is_none() {
                self.hear_from(node, time);
            }
            context.via = self.note_stray(node, port, (time, event), &context);
        }
        match found {
            Ok((element, _)) => {
                // A port's older reports are about the link that it had then.
                let holder = || self.succession.holder(&self.network, element, time);
                let element = if node.is_some() { holder() } else { element };
                self.land(element, node, event, context);
                Ok(element)
            }
            Err(miss) => {
                context.via = Via::Discovery(report.subject_without_unit_zero());
                self.discover(event, context, miss)
            }
        }
    }

    pub(super) fn land(
        &mut self,
        element: ElementIx,
        node: Option<ElementIx>,
        event: Event,
        mut context: Context,
    ) {
        context.clock = node.unwrap_or(element);
        if let Timing::DeviceClock { has_offset } = context.timing {
            self.clocks.add(context.clock, element, &event, has_offset);
        }
        if let Some(node) = node {
            let time = event.stamp.min(event.second_time);
            self.last_reported[node] = self.last_reported[node].max(Some(time));
        }
        let via = context.via.clone();
        self.events[element].push(self.contexts.attach(event, context), &via);
        self.untimed.insert(element);
    }

    /// Takes note of a report about a port that the inventory does not name. Gives the way by which
    /// it would land on the link of its parent port.
    fn note_stray(
        &mut self,
        node: ElementIx,
        spelled: &Arc<str>,
        (time, event): (Time, Event),
        context: &Context,
    ) -> Via {
        let port = canonical_interface(spelled);
        if let Some((parent, unit)) = split_subinterface(&port) {
            let Some(link) = self.inventory.port(node, parent).filter(|_| unit != "0") else {
                return Via::Inventory;
            };
            Arc::make_mut(&mut self.stray_ports).add_subinterface(
                node,
                parent,
                unit,
                (time, event.state),
                context.witness.layer.is_adjacency(),
            );
            self.stale.extend(self.succession.line(link));
            return Via::Subinterface(unit.into());
        }
        let dependents = self.relations.dependents[node].iter().copied();
        let unheard: Vec<ElementIx> = dependents
            .filter(|&it| it.index() < self.configured && self.events[it].is_never_heard())
            .collect();
        if !self.stray_ports.knows_port(node, &port, spelled) {
            Arc::make_mut(&mut self.stray_ports).add_port(node, port.clone(), spelled.clone());
            self.stale.extend(&unheard);
        }
        if unheard.is_empty() || self.stray_ports.is_in_crowd(node, &port) {
            return Via::Inventory;
        }
        for link in unheard {
            let mut own = ports::expected(&self.network[link]).filter(|&(end, _)| end == node);
            if own.any(|(_, own)| ports::is_alike(&canonical_interface(own), &port)) {
                // Its stamp is taken as it is, so that it cannot sway the verdict on the clock.
                let via = Via::NearMiss(port.as_str().into());
                let context = Context {
                    via: via.clone(),
                    timing: Timing::Trusted,
                    ..context.clone()
                };
                let mut event = self.contexts.attach(event, context);
                event.stamp = time;
                self.events[link].push(event, &via);
                self.untimed.insert(link);
            }
        }
        Via::Inventory
    }

    pub(super) fn zone_of(&self, node: Option<ElementIx>) -> &TimeZone {
        self.network.zone_of(node).unwrap_or(&self.policy.timezone)
    }

    /// Gives the events of `element` their times by the clock rules, and puts them in order.
    pub(super) fn time_events(&mut self, element: ElementIx) {
        let mut events = std::mem::take(&mut self.events[element]);
        let mut moved = Vec::new();
        for list in events.lists_mut().filter(|list| !list.events.is_empty()) {
            moved.extend(self.time_list(element, list));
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
        let mut moved: BTreeMap<_, [Time; 2]> = BTreeMap::new();
        for event in events.iter() {
            if let Some(times) = by_clock(event).filter(|&times| times != [event.stamp; 2]) {
                moved
                    .entry(line(event))
                    .and_modify(|known| *known = times.min(*known))
                    .or_insert(times);
            }
        }
        let times = |event: &Event| {
            let copied = || moved.get(&line(event)).copied();
            by_clock(event).or_else(copied).unwrap_or([event.stamp; 2])
        };
        events
            .iter_mut()
            .for_each(|event| event.time = times(event)[0]);
        self.contexts.sort(events);
        let mut other_times: Vec<Time> = events.iter().map(|event| times(event)[1]).collect();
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
            others
                .iter_mut()
                .zip(&other_times)
                .for_each(|(event, &time)| event.time = time);
            self.contexts.sort(&mut others);
            Arc::new(others)
        });
        self.contexts.sort(events);
        skews
    }
}
