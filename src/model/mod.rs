//! Checked types shared by every stage. No I/O, no clock.

mod agreement;
mod clock;
mod condition;
mod directory;
mod entry;
mod feeds;
mod figure;
mod index;
mod interface;
mod layer;
mod maintenance;
mod network;
mod policy;
mod rule;
mod spans;
mod succession;
mod suggest;
mod time;

pub use agreement::{Agreement, CreditTier, Period, ServiceHours};
pub use clock::{ReportTimes, Timing};
pub use condition::{Condition, Connect};
pub use directory::{Directory, Miss, first_label};
pub use entry::{
    Action, Annotation, Correction, CoverageInterval, Entry, EntryId, Report, Stamp, State, Subject,
};
pub use feeds::{AlertLabels, Feeds, Secret, Snmp, SnmpUser, Sources};
pub use figure::{Figure, Life, Probability};
pub use index::{BlockIx, ClassIx, ConditionIx, ElementIx};
pub use interface::{canonical_interface, split_subinterface};
pub use layer::Layer;
pub use maintenance::{Repeat, Window};
pub use network::{Class, Costs, Element, Kind, Link, Network, Node, Port, Repair, Ring, Service};
pub use policy::{Budget, Policy};
pub use rule::Rule;
pub use spans::{Span, Spans};
pub use succession::Succession;
pub use suggest::did_you_mean;
pub use time::{HOURS_PER_YEAR, MINUTES_PER_YEAR, Time, TimeDelta};
