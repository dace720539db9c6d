//! The reports behind an outage or a doubt.

use super::{LedgerSnapshot, Outage};
use crate::model::{ElementIx, EntryId, Span, Time, TimeDelta};

impl LedgerSnapshot {
    /// The reports behind an outage, in order, with their times; for an inferred one, its links'.
    pub fn reports_behind(&self, element: ElementIx, outage: &Outage) -> Vec<(Time, EntryId)> {
        let mut sources = vec![(element, outage)];
        if outage.is_inferred {
            sources.extend(self.consequences(element, outage));
        }
        let mut reports: Vec<_> = (sources.into_iter())
            .flat_map(|(element, outage)| self.events[element].within(outage.span))
            .map(|event| (event.time, event.id))
            .collect();
        reports.sort_by_key(|&(time, _)| time);
        reports
    }

    /// The reports in and just around `span` that bear on the element, in order, with their times.
    pub fn reports_around(&self, element: ElementIx, span: Span) -> Vec<(Time, EntryId)> {
        let span = span
            .widen(TimeDelta::MINUTE)
            .clip(Span::new(Time::MIN, self.now));
        let events = &self.events[element];
        let near_misses = events
            .near_misses(span)
            .iter()
            .filter(|_| self.resolver.unheard_until(element).is_some());
        let is_inferred = |outage: &&Outage| outage.is_inferred && outage.span.touches(span);
        let inferred = self.histories[element].outages.iter().filter(is_inferred);
        let mut reports: Vec<_> = (events.within(span).chain(near_misses))
            .map(|event| (event.time, event.id))
            .chain(inferred.flat_map(|outage| self.reports_behind(element, outage)))
            .collect();
        reports.sort_by_key(|&(time, _)| time);
        reports.dedup();
        reports
    }

    /// The reports about a device and its ports that arrived within `span` with a stamp that is
    /// not believed, in order, with their times.
    pub fn reports_arriving(&self, device: ElementIx, span: Span) -> Vec<(Time, EntryId)> {
        let is_on_device = |&element: &ElementIx| {
            element == device
                || self.network[element]
                    .ports
                    .iter()
                    .any(|port| port.node == device)
        };
        let elements = ElementIx::all(self.events.len()).filter(is_on_device);
        let events =
            elements.flat_map(|element| self.events[element].within(span.widen(TimeDelta::MINUTE)));
        let moved =
            events.filter(|event| (event.time - event.stamp).abs() > TimeDelta::SECOND.times(30));
        let mut reports: Vec<_> = moved.map(|event| (event.time, event.id)).collect();
        reports.sort_by_key(|&(time, _)| time);
        reports
    }
}
