//! What the journal keeps: reports as received, corrections, observed time, configs and issued
//! statements.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::{
    ConfigPart, EarlyEnd, IssuedStatement, Layer, Notice, Revision, Span, Time, Window,
    split_subinterface,
};

/// One record in the journal. Entries are exported and sent as JSON, so a released variant or field
/// of this type, or of the types in it, must keep its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Report(Report),
    Correction(Correction),
    #[serde(rename = "watch")]
    Coverage(CoverageInterval),
    Revision(Revision),
    ConfigPart(ConfigPart),
    Statement(Box<IssuedStatement>),
}

impl Entry {
    /// Whether its times are in the range that arithmetic on them relies on.
    pub fn is_plausible(&self) -> bool {
        let times = match self {
            Self::Report(report) => report
                .stamp
                .as_utc()
                .into_iter()
                .chain(report.stamp.polled_after())
                .chain(report.received_at)
                .collect(),
            Self::Coverage(interval) => vec![interval.span.start, interval.span.end],
            Self::Correction(Correction {
                action: Action::AddWindow { window },
                ..
            }) if window.clone().checked().is_err() => return false,
            Self::Correction(Correction {
                action: Action::Notice { notice },
                ..
            }) if notice.clone().checked().is_err() => return false,
            Self::Correction(correction) => {
                [correction.action.times(), vec![correction.made_at]].concat()
            }
            Self::Revision(revision) => revision
                .since
                .into_iter()
                .chain([revision.made_at])
                .collect(),
            Self::ConfigPart(part) => return part.number < part.parts,
            Self::Statement(issued) => vec![issued.record.period.start, issued.record.period.end],
        };
        times
            .iter()
            .all(|time| (Time::MIN..=Time::MAX).contains(time))
    }
}

/// Names an entry wherever it is stored, so that storing it twice changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(pub [u8; 16]);

impl EntryId {
    /// An id that is the same for the same `parts`. Stored data relies on this derivation.
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = Xxh3::new();
        for part in parts {
            hasher.update(&(part.len() as u64).to_le_bytes());
            hasher.update(part);
        }
        Self(hasher.digest128().to_be_bytes())
    }

    /// As [`Self::of`], but the id begins with `time`, so that new entries sort together and are
    /// stored quickly.
    pub fn at(time: Time, parts: &[&[u8]]) -> Self {
        let mut id = Self::of(parts);
        id.0[..8].copy_from_slice(&time.0.to_be_bytes());
        id
    }

    /// The time at the start of an id that [`Self::at`] made.
    pub fn leading_time(self) -> Time {
        Time((u128::from_be_bytes(self.0) >> 64) as i64)
    }

    /// As [`Self::at`], with the sender's counter after the time, so that the many reports in one
    /// second of a storm also sort in order.
    pub fn numbered(time: Time, number: u64, parts: &[&[u8]]) -> Self {
        let mut id = Self::at(time, parts);
        id.0[8..11].copy_from_slice(&number.to_be_bytes()[5..]);
        id
    }
}

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for EntryId {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let number = u128::from_str_radix(text, 16)
            .ok()
            .filter(|_| text.len() == 32);
        let id = number.map(|number| Self(number.to_be_bytes()));
        id.ok_or_else(|| format!("{text:?} is not an id; expected 32 hexadecimal digits"))
    }
}

impl Serialize for EntryId {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for EntryId {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return <[u8; 16]>::deserialize(deserializer).map(Self);
        }
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

/// One statement by one source that something went down or came up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub id: EntryId,
    pub subject: Subject,
    pub state: State,
    /// The layer that the report is about, or `None` if it is about the port or element as a whole.
    pub layer: Option<Layer>,
    pub stamp: Stamp,
    /// When the report arrived, or `None` if it was read from a file.
    pub received_at: Option<Time>,
    /// The source's own message counter.
    pub sequence: Option<u64>,
    /// A number that orders reports by their arrival time or line number.
    pub arrival: i64,
    /// The feed: "syslog", "grpc", a file's name.
    pub source: Arc<str>,
    pub cause: Option<Arc<str>>,
    /// Names one of several faults that can overlap; the element is up once all have cleared.
    pub fault: Option<Arc<str>>,
    /// The message as it came.
    pub text: Option<Box<str>>,
}

impl Report {
    pub fn is_adjacency(&self) -> bool {
        self.layer.is_some_and(Layer::is_adjacency)
    }
}

impl Subject {
    pub fn is_subinterface(&self) -> bool {
        matches!(self, Self::Device { interface: Some(name), .. } if split_subinterface(name).is_some())
    }

    /// The subject with unit 0 removed if the report is about an adjacency, because an adjacency on
    /// unit 0 is about the port itself.
    pub fn without_unit_zero(&self, is_adjacency: bool) -> Self {
        let mut subject = self.clone();
        if let Subject::Device {
            interface: Some(interface),
            ..
        } = &mut subject
            && let Some((parent, "0")) = split_subinterface(interface)
            && is_adjacency
        {
            *interface = parent.into();
        }
        subject
    }
}

/// What a report is about, in its source's words.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Element(Arc<str>),
    /// A device or one of its interfaces. At least one of `host` and `sender` is given.
    Device {
        host: Option<Arc<str>>,
        sender: Option<Arc<str>>,
        interface: Option<Arc<str>>,
    },
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Element(id) => f.write_str(id),
            Self::Device {
                host,
                sender,
                interface,
            } => {
                f.write_str(host.as_deref().or(sender.as_deref()).unwrap_or("?"))?;
                interface
                    .iter()
                    .try_for_each(|interface| write!(f, " {interface}"))
            }
        }
    }
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum State {
    #[default]
    Up,
    Down,
    AdminDown,
    /// A node has booted, so it is up.
    Restart,
}

impl State {
    pub const ALL: [Self; 4] = [Self::Up, Self::Down, Self::AdminDown, Self::Restart];

    pub fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
            Self::AdminDown => "admin_down",
            Self::Restart => "restart",
        }
    }

    pub fn is_down(self) -> bool {
        matches!(self, Self::Down | Self::AdminDown)
    }
}

/// The time that a report itself gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stamp {
    Exact(Time),
    /// A wall clock in an unstated zone, held as if that were UTC.
    Local(Time),
    Missing,
    /// A poll found the state at `at`, and it began later than `after`. That is [`Time::MIN`] if
    /// nothing is known of the time before, and `at` itself if the device said when it began.
    Polled {
        after: Time,
        at: Time,
    },
}

impl Stamp {
    /// The stamp, with a wall clock read as UTC.
    pub fn as_utc(self) -> Option<Time> {
        match self {
            Self::Exact(time) | Self::Local(time) | Self::Polled { at: time, .. } => Some(time),
            Self::Missing => None,
        }
    }

    /// For a poll, the time after which its state began.
    pub fn polled_after(self) -> Option<Time> {
        match self {
            Self::Polled { after, .. } => Some(after),
            _ => None,
        }
    }
}

/// An operator's change to the record. Reports themselves are never rewritten.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Correction {
    pub id: EntryId,
    pub made_at: Time,
    pub author: String,
    pub reason: String,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
pub enum Action {
    /// Voids an outage (`to` is `None`) or moves it, and those of its consequences that are listed.
    Rewrite {
        /// The time to erase on each element; the outage's own element comes first.
        erase: Vec<(Arc<str>, Span)>,
        to: Option<Span>,
        /// Whether the outage's end was unknown, so that this correction fixes it and no later `up`
        /// can move it.
        closes: bool,
        /// The outage's first report, and its time when the correction was made. If a wrong clock
        /// is found later and the report moves, the correction moves with it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        anchor: Option<(EntryId, Time)>,
    },
    /// The element was up during part of an outage, which therefore becomes two outages.
    Split {
        element: Arc<str>,
        outage: Span,
        up: Span,
        /// The times that it was down, before and after.
        parts: Vec<Span>,
        anchor: Option<(EntryId, Time)>,
    },
    Annotate {
        element: Arc<str>,
        outage: Span,
        annotation: Annotation,
    },
    AddWindow {
        window: Window,
    },
    EndWindow {
        end: EarlyEnd,
    },
    /// A supplier's notice of planned work.
    Notice {
        notice: Notice,
    },
    /// A new hardware unit was installed as the element.
    Install {
        element: Arc<str>,
        at: Time,
        old_unit_failed: bool,
    },
    /// Every event of this span has been imported, so it counts as observed.
    Observe {
        span: Span,
    },
    /// One service's downtime does not count from `from`, until `until` or else until that outage ends.
    StopClock {
        service: Arc<str>,
        from: Time,
        until: Option<Time>,
    },
    /// The service's stopped clock runs again.
    StartClock {
        service: Arc<str>,
        at: Time,
    },
    /// One outage does not count for one service.
    ExcuseOutage {
        service: Arc<str>,
        outage: Span,
        /// The instant that named it, which decides if it turns out to be several.
        at: Time,
    },
    /// Takes an earlier correction back.
    Revoke {
        correction: EntryId,
    },
}

impl Action {
    /// Every time that it names.
    pub fn times(&self) -> Vec<Time> {
        let (spans, time): (Vec<Span>, _) = match self {
            Self::Rewrite {
                erase, to, anchor, ..
            } => (
                erase.iter().map(|&(_, span)| span).chain(*to).collect(),
                anchor.map(|(_, time)| time),
            ),
            Self::Split {
                outage,
                up,
                parts,
                anchor,
                ..
            } => (
                [&[*outage, *up], &parts[..]].concat(),
                anchor.map(|(_, time)| time),
            ),
            Self::Annotate { outage: span, .. } | Self::Observe { span } => (vec![*span], None),
            Self::ExcuseOutage { outage, at, .. } => (vec![*outage], Some(*at)),
            Self::StopClock { from, until, .. } => (vec![Span::new(*from, *from)], *until),
            Self::AddWindow { window } => (vec![window.first], window.until),
            Self::EndWindow { end } => (Vec::new(), Some(end.at)),
            Self::Notice { notice } => (notice.span.into_iter().collect(), Some(notice.stamp)),
            Self::Install { at, .. } | Self::StartClock { at, .. } => (Vec::new(), Some(*at)),
            Self::Revoke { .. } => (Vec::new(), None),
        };
        spans
            .iter()
            .flat_map(|span| [span.start, span.end])
            .chain(time)
            .collect()
    }

    /// The ids of the elements that it is about.
    pub fn elements(&self) -> Vec<&Arc<str>> {
        match self {
            Self::Rewrite { erase, .. } => erase.iter().map(|(element, _)| element).collect(),
            Self::Split { element, .. }
            | Self::Annotate { element, .. }
            | Self::Install { element, .. } => vec![element],
            Self::AddWindow { window } => window.elements.iter().collect(),
            Self::EndWindow { end } => end.elements.iter().collect(),
            Self::Notice { notice } => {
                let circuits = notice.circuits.iter();
                circuits.flat_map(|circuit| &circuit.elements).collect()
            }
            Self::StopClock { .. }
            | Self::StartClock { .. }
            | Self::ExcuseOutage { .. }
            | Self::Observe { .. }
            | Self::Revoke { .. } => Vec::new(),
        }
    }
}

/// What is known of an outage beyond its times. `None` leaves a field as it was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Annotation {
    pub cause: Option<Arc<str>>,
    pub ticket: Option<Arc<str>>,
    pub hardware: Option<bool>,
}

/// A stretch of observed time, of one device's silence, or of what polls saw or missed.
///
/// It grows while it lasts: of two entries with one id, the later end holds.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct CoverageInterval {
    pub id: EntryId,
    /// The collector that was listening, or `None` for a single process that hears every device.
    pub collector: Option<Arc<str>>,
    /// The node that was past its heartbeat, or `None` if this is observed time.
    pub silent_node: Option<Arc<str>>,
    pub span: Span,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub polled: Option<PolledElements>,
}

/// Elements that polls saw at a time that is not observed otherwise, or should have seen and did
/// not.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PolledElements {
    pub were_seen: bool,
    pub ids: Arc<[Arc<str>]>,
}

/// A list can be long and is hashed often, so only its ends are.
impl std::hash::Hash for PolledElements {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (
            self.were_seen,
            self.ids.len(),
            self.ids.first(),
            self.ids.last(),
        )
            .hash(state);
    }
}

impl CoverageInterval {
    pub fn polled(polled: PolledElements, span: Span) -> Self {
        let kind: &[u8] = if polled.were_seen { b"seen" } else { b"missed" };
        let ids = polled.ids.iter().map(|id| id.as_bytes());
        Self {
            id: EntryId::at(
                span.start,
                &[kind].into_iter().chain(ids).collect::<Vec<_>>(),
            ),
            polled: Some(polled),
            ..Self::observed(span)
        }
    }
    pub fn observed(span: Span) -> Self {
        Self {
            id: EntryId::at(span.start, &[b"observed"]),
            collector: None,
            silent_node: None,
            span,
            polled: None,
        }
    }

    pub fn observed_by(collector: Arc<str>, span: Span) -> Self {
        let id = EntryId::at(span.start, &[b"observed", collector.as_bytes()]);
        Self {
            id,
            collector: Some(collector),
            silent_node: None,
            span,
            polled: None,
        }
    }

    pub fn silent(node: Arc<str>, span: Span) -> Self {
        let id = EntryId::at(span.start, &[b"silent", node.as_bytes()]);
        Self {
            id,
            collector: None,
            silent_node: Some(node),
            span,
            polled: None,
        }
    }
}
