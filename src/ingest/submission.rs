//! Events that name their fields, from gRPC or JSON, checked and made into reports.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Intake, Receipt, StoreError};
use crate::clock;
use crate::model::{
    Action, Correction, Entry, EntryId, Layer, Miss, Report, ReportTimes, Span, Stamp, State,
    Subject, Time,
};
use crate::text::printable;

pub const MOST_EVENTS: usize = 50_000;
const LONGEST_NAME: usize = 256;
const LONGEST_TEXT: usize = 64 * 1024;
/// Only this many unknown names get a suggestion, since each costs a pass over all names.
const MOST_HINTS: usize = 10;
/// With each reason cut to a readable length, an answer stays under the 4 MB that gRPC clients take.
const MOST_REMARKS: usize = 500;

/// An event as a sender gives it; an empty string is a field left out.
#[derive(Clone, Debug, PartialEq)]
pub struct Submitted {
    pub id: String,
    pub element: String,
    pub host: String,
    pub interface: String,
    pub state: State,
    pub layer: Option<Layer>,
    pub stamp: Stamp,
    pub sequence: Option<u64>,
    pub cause: String,
    pub fault: String,
    pub text: String,
}

/// The events of a file, each with its line number. All of them have a stamp.
pub type Events = Vec<NumberedEvent>;

#[derive(Debug)]
pub struct NumberedEvent {
    pub line: usize,
    pub event: Submitted,
}

pub struct Submission {
    pub feed: &'static str,
    pub source: String,
    /// An event that could not be parsed is an error here, with the reason.
    pub events: Vec<Result<Submitted, String>>,
    pub is_archive: bool,
    /// Whether an event for an unknown element is stored until the inventory names that.
    pub keeps_unknown: bool,
    pub covers: Option<Span>,
}

/// What became of the events of a submission.
#[derive(Debug, Default)]
pub struct Outcome {
    pub receipt: Receipt,
    /// The time from the earliest event to the latest.
    pub span: Option<Span>,
    pub rejected: Remarks,
    pub unmatched: Remarks,
}

#[derive(Debug, Default)]
pub struct Remarks {
    /// The first [`MOST_REMARKS`].
    pub listed: Vec<Remark>,
    pub count: usize,
}

impl Remarks {
    fn add(&mut self, index: usize, reason: &str) {
        self.count += 1;
        if self.listed.len() < MOST_REMARKS {
            let reason = printable(reason);
            self.listed.push(Remark { index, reason });
        }
    }
}

/// Why one event of a submission was rejected, or matched no element.
#[derive(Debug)]
pub struct Remark {
    /// The event's position in the submission.
    pub index: usize,
    pub reason: String,
}

impl Submitted {
    pub fn new(state: State, stamp: Stamp) -> Self {
        let [id, element, host, interface, cause, fault, text] = Default::default();
        let (layer, sequence) = (None, None);
        Self {
            id,
            element,
            host,
            interface,
            state,
            layer,
            stamp,
            sequence,
            cause,
            fault,
            text,
        }
    }

    /// Gives an id that is the same for the same event, whichever file or request it comes in.
    pub fn content_id(&self, time: Time) -> EntryId {
        let sequence = self.sequence.map(u64::to_le_bytes);
        let sequence = sequence.as_ref().map_or(&[][..], |bytes| bytes);
        let texts = [
            &self.element,
            &self.host,
            &self.interface,
            self.state.name(),
            &self.cause,
            &self.fault,
        ];
        let mut parts = texts.map(str::as_bytes).to_vec();
        parts.push(sequence);
        // A physical event keeps the id that it had before reports had layers.
        parts.extend(self.upper_layer().map(|layer| layer.name().as_bytes()));
        EntryId::at(time, &parts)
    }

    fn upper_layer(&self) -> Option<Layer> {
        self.layer.filter(|&layer| layer != Layer::Physical)
    }

    pub fn check(&self) -> Result<(), String> {
        let names = [
            ("id", &self.id),
            ("element", &self.element),
            ("host", &self.host),
            ("interface", &self.interface),
            ("fault", &self.fault),
        ];
        for (field, name) in names {
            check_name(field, name)?;
        }
        if self.text.len().max(self.cause.len()) > LONGEST_TEXT {
            return Err(format!(
                "the text or the cause is longer than {LONGEST_TEXT} bytes"
            ));
        }
        match (
            self.element.is_empty(),
            self.host.is_empty(),
            self.interface.is_empty(),
        ) {
            (true, true, _) => Err("it has neither an element nor a host".to_owned()),
            (false, false, _) | (false, _, false) => {
                Err("it has an element, and also a host or an interface".to_owned())
            }
            _ => Ok(()),
        }
    }

    pub fn into_report(
        self,
        id: EntryId,
        source: &Arc<str>,
        received_at: Option<Time>,
        arrival: i64,
    ) -> Report {
        let given = |text: String| (!text.is_empty()).then(|| Arc::<str>::from(text));
        Report {
            id,
            subject: match given(self.element) {
                Some(element) => Subject::Element(element),
                None => Subject::Device {
                    host: given(self.host),
                    sender: None,
                    interface: given(self.interface),
                },
            },
            state: self.state,
            layer: self.layer.or_else(|| Layer::named_in(&self.text)),
            stamp: self.stamp,
            received_at,
            sequence: self.sequence,
            arrival,
            source: source.clone(),
            cause: given(self.cause),
            fault: given(self.fault),
            text: (!self.text.is_empty()).then(|| self.text.into()),
        }
    }
}

fn check_name(field: &str, name: &str) -> Result<(), String> {
    if name.len() > LONGEST_NAME || name.contains(char::is_control) {
        return Err(format!(
            "the {field} is not a name of up to {LONGEST_NAME} bytes on one line: \"{}\"",
            printable(name)
        ));
    }
    Ok(())
}

/// Gives ids by content. Down, up and down again within one stamp are three events, not two; but
/// a plain repeat is the same event.
#[derive(Default)]
pub struct ContentIds {
    /// What has been seen for each subject, layer and timestamp.
    seen: FxHashMap<EntryId, StateChanges>,
}

struct StateChanges {
    last: State,
    changes: u32,
}

impl ContentIds {
    pub fn id(&mut self, event: &Submitted, time: Time) -> EntryId {
        let layer = event.upper_layer().map_or("", Layer::name);
        let place = [&event.element, &event.host, &event.interface, layer].map(str::as_bytes);
        let StateChanges { last, changes } =
            self.seen
                .entry(EntryId::at(time, &place))
                .or_insert(StateChanges {
                    last: event.state,
                    changes: 0,
                });
        if *last != event.state {
            *last = event.state;
            *changes += 1;
        }
        match (event.content_id(time), *changes / 2) {
            (id, 0) => id,
            (id, round) => EntryId::at(time, &[&id.0, &round.to_le_bytes()]),
        }
    }
}

impl Submission {
    /// Queues the valid events; the future that it gives is done once they are on disk. An error
    /// refuses the whole submission.
    pub async fn queue(
        self,
        intake: &Intake,
    ) -> Result<impl Future<Output = Result<Outcome, StoreError>> + use<>, String> {
        let feed = self.feed;
        let (entries, outcome) = self
            .into_entries(intake)
            .inspect_err(|_| intake.counters.reject(feed, "bad_request", 1))?;
        intake
            .counters
            .reject(feed, "invalid", outcome.rejected.count as u64);
        let stored = intake.queue(entries).await;
        Ok(async move {
            Ok(Outcome {
                receipt: stored.await?,
                ..outcome
            })
        })
    }

    fn into_entries(self, intake: &Intake) -> Result<(Vec<Entry>, Outcome), String> {
        if self.events.len() > MOST_EVENTS {
            return Err(format!(
                "{} events in one request; the most is {MOST_EVENTS}",
                self.events.len()
            ));
        }
        check_name("source", &self.source)?;
        let source: Arc<str> = if self.source.is_empty() {
            self.feed.into()
        } else {
            self.source.into()
        };
        let (now, inventory) = (clock::now(), intake.inventory());
        let first_arrival = intake.arrivals(now, self.events.len());
        let mut entries = Vec::new();
        let mut outcome = Outcome::default();
        let mut ids = ContentIds::default();
        for ((index, event), arrival) in self.events.into_iter().enumerate().zip(first_arrival..) {
            let report = event.and_then(|mut event| {
                event.check()?;
                if !self.is_archive && event.stamp.is_from_unset_clock() {
                    event.stamp = Stamp::Missing;
                }
                let id = match (event.stamp.as_utc(), event.id.as_str()) {
                    (None, _) if self.is_archive => {
                        return Err("an event from an archive needs a time".to_owned());
                    }
                    (None, "") => event.content_id(Time(arrival)),
                    (Some(time), "") => ids.id(&event, time),
                    // The sender's id is not enough, because senders reuse ids: two may count
                    // from 1, or give an `up` the id of its `down`.
                    (time, id) => {
                        let content = event.content_id(time.unwrap_or_default());
                        EntryId::of(&[source.as_bytes(), id.as_bytes(), &content.0])
                    }
                };
                Ok(event.into_report(id, &source, (!self.is_archive).then_some(now), arrival))
            });
            let report = match report {
                Ok(report) => report,
                Err(reason) => {
                    outcome.rejected.add(index, &reason);
                    continue;
                }
            };
            let sender = inventory
                .directory
                .sender(&report.subject, report.filing_time());
            let zone = inventory
                .network
                .zone_of(sender)
                .unwrap_or(&inventory.policy.timezone);
            let time = ReportTimes::of(&report, zone).at_face_value();
            let resolved =
                inventory
                    .directory
                    .resolve(&report.subject, report.is_adjacency(), time);
            if let Some(node) = Miss::node_of(resolved).filter(|_| !self.is_archive) {
                inventory.liveness.hear(node, now);
            }
            if let Err(miss) = resolved
                && !inventory.policy.discovery.is_on(&inventory.network)
            {
                let is_hinted = outcome.rejected.count + outcome.unmatched.count < MOST_HINTS;
                let reason = match &report.subject {
                    Subject::Element(id) if is_hinted => {
                        inventory.directory.require(id).err().unwrap_or_default()
                    }
                    subject => format!("{subject}: {}", miss.explain(&inventory.network)),
                };
                if miss == Miss::Element && !self.keeps_unknown {
                    outcome.rejected.add(index, &reason);
                    continue;
                }
                outcome.unmatched.add(index, &reason);
            }
            outcome.span = Some(Span::new(time, time).hull(outcome.span));
            entries.push(Entry::Report(report));
        }
        let covered = self.covers.map(|span| span.clip(Span::new(Time::MIN, now)));
        entries.extend(covered.filter(|span| !span.is_empty()).map(|span| {
            Entry::Correction(Correction {
                id: EntryId::at(Time(first_arrival), &[b"covers"]),
                made_at: now,
                author: source.to_string(),
                reason: "all its events were given".to_owned(),
                action: Action::Observe { span },
            })
        }));
        Ok((entries, outcome))
    }
}
