//! The reports behind an outage or a doubt.

use super::{Books, LikelyTypo, Outage, ports};
use crate::model::{ElementIx, EntryId, Length, Span, Time};

impl Books {
    /// The reports behind an outage, in order, with their times; for an inferred one, its links'.
    pub fn reports_behind(&self, element: ElementIx, outage: &Outage) -> Vec<(Time, EntryId)> {
        let mut sources = vec![(element, outage)];
        if outage.is_inferred {
            sources.extend(self.consequences(element, outage));
        }
        let mut reports: Vec<_> = (sources.into_iter())
            .flat_map(|(element, outage)| self.marks[element].within(outage.span))
            .map(|mark| (mark.time, mark.id))
            .collect();
        reports.sort_by_key(|&(time, _)| time);
        reports
    }

    /// The reports in and just around `span` that bear on the element, in order, with their times.
    pub fn reports_around(&self, element: ElementIx, span: Span) -> Vec<(Time, EntryId)> {
        let span = span
            .widen(Length::MINUTE)
            .clip(Span::new(Time::MIN, self.now));
        let marks = &self.marks[element];
        let near_misses = marks.indirect().filter(|_| marks.is_never_heard());
        let near_misses = near_misses
            .into_iter()
            .flat_map(|lists| lists.near_misses.within(span));
        let is_inferred = |outage: &&Outage| outage.is_inferred && outage.span.touches(span);
        let inferred = self.accounts[element].outages.iter().filter(is_inferred);
        let mut reports: Vec<_> = (marks.within(span).chain(near_misses))
            .map(|mark| (mark.time, mark.id))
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
        let elements = (0..self.marks.len()).filter(is_on_device);
        let marks =
            elements.flat_map(|element| self.marks[element].within(span.widen(Length::MINUTE)));
        let moved = marks.filter(|mark| (mark.time - mark.stamp).abs() > Length::SECOND.times(30));
        let mut reports: Vec<_> = moved.map(|mark| (mark.time, mark.id)).collect();
        reports.sort_by_key(|&(time, _)| time);
        reports
    }

    /// Only for an element that has never been heard from.
    pub fn likely_typo(&self, element: ElementIx) -> Option<LikelyTypo> {
        let is_silent = self.marks[element].is_never_heard() && self.network[element].monitored;
        let ports = ports::expected(&self.network[element]).filter(|_| is_silent);
        ports
            .filter_map(|(node, name)| self.stray_ports.nearest(node, name))
            .min()
    }
}
