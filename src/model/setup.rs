//! Everything in the configs that affects the figures.

use super::{Digest, Policy, Report, ReportTimes, Time, Timeline};

#[derive(Clone, Debug)]
pub struct Setup {
    pub timeline: Timeline,
    pub policy: Policy,
    /// A digest that differs between any two setups that can give different outages.
    pub digest: Digest,
}

impl Setup {
    /// The time of a report if its stamp is believed, read in the zone of its sender.
    pub fn face_time(&self, report: &Report) -> Time {
        let sender = self
            .timeline
            .directory
            .sender(&report.subject, report.filing_time());
        let zone = self
            .timeline
            .network
            .zone_of(sender)
            .unwrap_or(&self.policy.timezone);
        ReportTimes::of(report, zone).at_face_value()
    }
}
