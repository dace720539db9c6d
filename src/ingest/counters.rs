//! The metrics that count input, and what was stored or refused.

use prometheus::core::Collector;
use prometheus::{IntCounter, IntCounterVec, IntGaugeVec, Opts};

#[derive(Clone)]
pub struct Counters {
    /// The syslog messages that were read, by transport.
    pub syslog_messages: IntCounterVec,
    pub syslog_unrecognised: IntCounter,
    /// The input that was refused or dropped, by feed and reason.
    rejected: IntCounterVec,
    pub stored: IntCounter,
    pub duplicates: IntCounter,
    pub journal_errors: IntCounter,
    pub snmp_notifications: IntCounter,
    /// The readings of a Prometheus and the polls of a device, by feed and outcome.
    polls: IntCounterVec,
    /// The open connections, by listener.
    pub connections: IntGaugeVec,
}

impl Counters {
    pub fn new() -> prometheus::Result<Self> {
        let family = |name, help, labels| IntCounterVec::new(Opts::new(name, help), labels);
        let counters = Self {
            syslog_messages: family(
                "ninesd_syslog_messages_total",
                "Syslog messages read, events or not.",
                &["transport"],
            )?,
            syslog_unrecognised: IntCounter::new(
                "ninesd_syslog_unrecognised_total",
                "Syslog messages that look like link events, and that no rule reads.",
            )?,
            rejected: family(
                "ninesd_input_rejected_total",
                "Messages, events and connections that were refused or dropped.",
                &["feed", "reason"],
            )?,
            stored: IntCounter::new(
                "ninesd_events_stored_total",
                "Events made durable since the start.",
            )?,
            duplicates: IntCounter::new(
                "ninesd_events_duplicate_total",
                "Events that were stored already.",
            )?,
            journal_errors: IntCounter::new("ninesd_journal_errors_total", "Commits that failed.")?,
            snmp_notifications: IntCounter::new(
                "ninesd_snmp_notifications_total",
                "Traps and informs read, events or not.",
            )?,
            polls: family(
                "ninesd_polls_total",
                "Readings of a Prometheus, and polls of a device.",
                &["feed", "outcome"],
            )?,
            connections: IntGaugeVec::new(
                Opts::new("ninesd_connections", "Open connections."),
                &["listener"],
            )?,
        };
        // These start at zero, because Prometheus sees no increase in a series that first appears
        // at 1.
        for transport in ["udp", "tcp", "tls"] {
            counters.syslog_messages.with_label_values(&[transport]);
        }
        for (feed, reason) in [
            ("grpc", "invalid"),
            ("syslog", "too_long"),
            ("syslog", "kernel_dropped"),
        ] {
            counters.reject(feed, reason, 0);
        }
        Ok(counters)
    }

    pub fn reject(&self, feed: &'static str, reason: &'static str, count: u64) {
        self.rejected
            .with_label_values(&[feed, reason])
            .inc_by(count);
    }

    /// Makes a feed's series of polls begin at zero.
    pub fn start_polls(&self, feed: &'static str) {
        for outcome in ["answered", "failed"] {
            self.polls.with_label_values(&[feed, outcome]);
        }
    }

    pub fn count_poll(&self, feed: &'static str, is_answered: bool) {
        let outcome = if is_answered { "answered" } else { "failed" };
        self.polls.with_label_values(&[feed, outcome]).inc();
    }

    pub fn collectors(&self) -> Vec<Box<dyn Collector>> {
        let Self {
            syslog_messages,
            syslog_unrecognised,
            rejected,
            stored,
            duplicates,
            journal_errors,
            snmp_notifications,
            polls,
            connections,
        } = self.clone();
        vec![
            Box::new(syslog_messages),
            Box::new(syslog_unrecognised),
            Box::new(rejected),
            Box::new(stored),
            Box::new(duplicates),
            Box::new(journal_errors),
            Box::new(snmp_notifications),
            Box::new(polls),
            Box::new(connections),
        ]
    }
}
