//! Tracks which alerts are active, and since when. An alert that comes back soon after clearing is
//! then held active, so that it does not flap.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::model::{Time, TimeDelta};

/// The kinds of alert, the most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AlertKind {
    ServiceDown,
    SlaBreached,
    SlaAtRisk,
    ProtectionLost,
    SourceSilent,
    Flapping,
    SuspectOutage,
    SharedRisk,
    DesignBelowTarget,
    ReplacementDue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Critical,
    Warning,
    Info,
}

impl AlertKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::ServiceDown => "service_down",
            Self::SlaBreached => "sla_breached",
            Self::SlaAtRisk => "sla_at_risk",
            Self::ProtectionLost => "protection_lost",
            Self::SharedRisk => "shared_risk",
            Self::SourceSilent => "source_silent",
            Self::Flapping => "flapping",
            Self::SuspectOutage => "suspect_outage",
            Self::DesignBelowTarget => "design_below_target",
            Self::ReplacementDue => "replacement_due",
        }
    }

    pub fn severity(self) -> Severity {
        match self {
            Self::ServiceDown | Self::SlaBreached => Severity::Critical,
            Self::SharedRisk | Self::DesignBelowTarget | Self::ReplacementDue => Severity::Info,
            _ => Severity::Warning,
        }
    }

    /// Whether the alert's subject is a service. Otherwise it is an element.
    pub fn is_about_a_service(self) -> bool {
        self <= Self::ProtectionLost || matches!(self, Self::SharedRisk | Self::DesignBelowTarget)
    }
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Critical => "critical",
            Self::Warning => "warning",
            Self::Info => "info",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Alert {
    pub kind: AlertKind,
    /// A service's or an element's id.
    pub subject: Arc<str>,
    pub reason: String,
    pub since: Time,
}

struct Tracked {
    alert: Alert,
    /// When its condition stopped holding.
    cleared_at: Option<Time>,
    has_returned: bool,
}

#[derive(Default)]
pub struct Alerts {
    tracked: BTreeMap<(AlertKind, Arc<str>), Tracked>,
}

impl Alerts {
    /// Whether the alert's condition held at the last update; for thresholds with hysteresis.
    pub fn holds(&self, kind: AlertKind, subject: &Arc<str>) -> bool {
        self.tracked
            .get(&(kind, subject.clone()))
            .is_some_and(|tracked| tracked.cleared_at.is_none())
    }

    /// Forgets the alerts that `is_kept` refuses, so that none is held for a subject that is gone.
    pub fn retain(&mut self, is_kept: impl Fn(&Alert) -> bool) {
        self.tracked.retain(|_, tracked| is_kept(&tracked.alert));
    }

    /// Takes the conditions that hold now, and returns the active alerts, most urgent first.
    pub fn update(&mut self, holding: Vec<Alert>, now: Time, hold: TimeDelta) -> Vec<Alert> {
        let mut earlier = std::mem::take(&mut self.tracked);
        earlier.retain(|_, tracked| {
            tracked
                .cleared_at
                .is_none_or(|cleared_at| now - cleared_at < hold)
        });
        for mut alert in holding {
            let key = (alert.kind, alert.subject.clone());
            let before = earlier.remove(&key);
            if let Some(before) = before
                .as_ref()
                .filter(|tracked| tracked.cleared_at.is_none() || tracked.has_returned)
            {
                alert.since = before.alert.since;
            }
            let has_returned =
                before.is_some_and(|tracked| tracked.has_returned || tracked.cleared_at.is_some());
            self.tracked.insert(
                key,
                Tracked {
                    alert,
                    cleared_at: None,
                    has_returned,
                },
            );
        }
        for (key, mut tracked) in earlier {
            if tracked.cleared_at.is_none() {
                tracked.cleared_at = Some(now);
                tracked
                    .alert
                    .reason
                    .insert_str(0, "Clear for now, but it keeps coming back. Last: ");
            }
            self.tracked.insert(key, tracked);
        }
        let active = self
            .tracked
            .values()
            .filter(|tracked| tracked.cleared_at.is_none() || tracked.has_returned);
        active.map(|tracked| tracked.alert.clone()).collect()
    }
}
