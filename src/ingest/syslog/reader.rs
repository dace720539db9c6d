//! Turns syslog messages into reports.

use std::net::IpAddr;
use std::sync::Arc;

use prometheus::IntCounter;

use super::{Reading, Recognised, Rules, Unrecognised};
use crate::clock;
use crate::ingest::{Intake, Inventory};
use crate::model::{Entry, EntryId, Report, Stamp, Subject, Time, TimeDelta};

/// A stamp that is marked unsynchronised is still used if it is this close to its arrival, because
/// many hosts with a correct clock mark their stamps so.
const UNSYNCED_TOLERANCE: TimeDelta = TimeDelta::MINUTE;

/// Turns messages that arrived together into entries.
pub struct Reader<'a> {
    intake: &'a Intake,
    pub inventory: Arc<Inventory>,
    now: Time,
    source: Arc<str>,
    entries: Vec<Entry>,
    pub messages: u64,
}

impl<'a> Reader<'a> {
    pub fn new(intake: &'a Intake) -> Self {
        let (inventory, now) = (intake.inventory(), clock::now());
        Self {
            intake,
            inventory,
            now,
            source: "syslog".into(),
            entries: Vec::new(),
            messages: 0,
        }
    }

    pub fn read(&mut self, line: &[u8], sender: IpAddr) {
        self.messages += 1;
        let Inventory {
            rules,
            liveness,
            directory,
            ..
        } = &*self.inventory;
        let found = match rules.read(line) {
            Reading::Event(found) => Some(found),
            Reading::Unrecognised(line) => {
                self.count_unrecognised(line, sender);
                None
            }
            Reading::Other => None,
        };
        if found.is_none() && !liveness.wants_every_sender() {
            return;
        }
        let sender: Arc<str> = sender.to_canonical().to_string().into();
        let host = found
            .as_ref()
            .map_or_else(|| Rules::host(line), |found| found.host.clone());
        if let Ok(node) = directory.node(host.as_deref(), Some(&sender), self.now) {
            liveness.hear(node, self.now);
        }
        if let Some(found) = found {
            let arrival = self.intake.arrivals(self.now, 0);
            self.entries.push(Entry::Report(found.into_report(
                Some(sender),
                &self.source,
                self.now,
                arrival,
            )));
        }
    }

    fn count_unrecognised(&self, mut line: Unrecognised, sender: IpAddr) {
        line.host
            .get_or_insert_with(|| sender.to_canonical().to_string());
        if let Some(first) = self.inventory.unrecognised().add(line, Some(self.now)) {
            first.warn();
        }
        self.intake.counters.syslog_unrecognised.inc();
    }

    /// Queues the entries and counts the messages. Gives false once the journal has closed.
    pub async fn finish(self, read: &IntCounter) -> bool {
        let is_open = self.entries.is_empty() || self.intake.send(self.entries).await.is_ok();
        read.inc_by(self.messages);
        is_open
    }
}

impl Recognised<'_> {
    pub fn into_report(
        self,
        sender: Option<Arc<str>>,
        source: &Arc<str>,
        now: Time,
        arrival: i64,
    ) -> Report {
        let stamp = self.stamp.map_or(Stamp::Missing, |stamp| stamp.near(now));
        let is_stale = |time: Time| (now - time).abs() > UNSYNCED_TOLERANCE;
        let is_wrong = self.is_unsynced && stamp.as_utc().is_some_and(is_stale);
        let stamp = if is_wrong { Stamp::Missing } else { stamp };
        // A port can drop twice in a second, so a line without a sequence number is told by its
        // arrival.
        let time = stamp
            .as_utc()
            .filter(|_| self.sequence.is_some())
            .unwrap_or(Time(arrival));
        let origin = self.host.as_deref().or(sender.as_deref()).unwrap_or("");
        Report {
            id: EntryId::numbered(
                time,
                self.sequence.unwrap_or(0),
                &[origin.as_bytes(), self.text.as_bytes()],
            ),
            subject: Subject::Device {
                host: self.host.map(Into::into),
                sender,
                interface: self.interface.map(Into::into),
            },
            state: self.state,
            layer: self.layer,
            stamp,
            received_at: Some(now),
            sequence: self.sequence,
            arrival,
            source: source.clone(),
            cause: self.cause.map(Into::into),
            fault: None,
            text: Some(self.text.into()),
        }
    }
}
