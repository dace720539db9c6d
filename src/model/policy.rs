//! The thresholds that turn reports into outages, and figures into alerts.

use jiff::tz::TimeZone;
use regex::Regex;

use super::{Network, TimeDelta};

#[derive(Clone, Debug)]
pub struct Policy {
    /// Outages less than this far apart are one failure.
    pub flap_window: TimeDelta,
    /// Drops this close together can have one cause.
    pub common_cause_window: TimeDelta,
    /// An outage open for longer than this may be a lost `up`.
    pub suspect_after: TimeDelta,
    /// A stamp without a zone that is further than this from its arrival is not believed.
    pub max_clock_skew: TimeDelta,
    /// The zone of stamps that give none, for devices that have none configured.
    pub timezone: TimeZone,
    /// The breach probability from which an SLA is at risk.
    pub at_risk_probability: f64,
    /// The number of drops within an hour from which an element is flapping.
    pub flapping_drops: usize,
    pub budget: Budget,
    pub discovery: Discovery,
}

/// Whether reports that match nothing in the inventory make elements of their own.
#[derive(Clone, Debug)]
pub struct Discovery {
    /// Whether discovery is on. `None` means that it is on only while the inventory is empty.
    pub enabled: Option<bool>,
    pub max_elements: usize,
    /// Interfaces that are never made elements.
    pub ignore: Vec<Regex>,
}

impl Discovery {
    pub fn is_on(&self, network: &Network) -> bool {
        self.enabled
            .unwrap_or_else(|| network.elements.iter().all(|element| element.is_discovered))
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            flap_window: TimeDelta::MINUTE.times(5),
            common_cause_window: TimeDelta::SECOND.times(30),
            suspect_after: TimeDelta::DAY,
            max_clock_skew: TimeDelta::MINUTE.times(5),
            timezone: TimeZone::UTC,
            at_risk_probability: 0.25,
            flapping_drops: 5,
            budget: Budget::default(),
            discovery: Discovery {
                enabled: None,
                max_elements: 20_000,
                ignore: Vec::new(),
            },
        }
    }
}

/// What the engine may spend on one part of a condition before it settles for bounds.
///
/// It is counted in states and not in seconds, so that every machine gives the same answer.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub states: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { states: 50_000_000 }
    }
}
