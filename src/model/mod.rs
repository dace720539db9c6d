//! Checked types shared by every stage. No I/O, no clock.

mod agreement;
mod circuits;
mod clock;
mod condition;
mod dated;
mod digest;
mod directory;
mod entry;
mod feeds;
mod figure;
mod index;
mod interface;
mod issued;
mod layer;
mod maintenance;
mod money;
mod network;
mod notice;
mod noticed_work;
mod policy;
mod revision;
mod rule;
mod segment;
mod setup;
mod spans;

mod storage;
mod suggest;
mod time;
mod timeline;

pub use agreement::{
    Agreement, Amount, ChronicClause, CreditTier, Credits, Divisor, Period, RepairTier,
    ServiceHours, cause_key, day_span, midnight,
};
pub use circuits::{Circuits, circuit_key, is_same_provider};
pub use clock::{ReportTimes, Timing};
pub use condition::{Condition, Connect};
pub use dated::Dated;
pub use digest::Digest;
pub use directory::{Directory, Landing, Miss, first_label, without_port};
pub use entry::{
    Action, Annotation, Correction, CoverageInterval, Entry, EntryId, PolledElements, Report,
    Stamp, State, Subject,
};
pub use feeds::{AlertLabels, Feeds, Secret, Snmp, SnmpUser, Sources};
pub use figure::{Figure, Life, Probability};
pub use index::{BlockIx, ClassIx, ConditionIx, ElementIx};
pub use interface::{canonical_interface, split_subinterface};
pub use issued::{IssueRecord, IssuedStatement};
pub use layer::Layer;
pub use maintenance::{EarlyEnd, Repeat, Window, WindowLimits};
pub use money::{credit_text, round_money};
pub use network::{
    Class, Costs, Element, Kind, Link, Network, Node, Port, Repair, Ring, Service, ServiceChange,
};
pub use notice::{Impact, Notice, NoticeStatus, NoticedCircuit};
pub use noticed_work::{NoticedWork, Omission, standing_work};
pub use policy::{Budget, Discovery, Policy};
pub use revision::{ConfigPart, InForce, Revision, config_id, configs_in_force};
pub use rule::Rule;
pub use segment::{Bin, BinSize, Segment};
pub use setup::Setup;
pub use spans::{Span, Spans};
pub use storage::{
    ReportStore, Row, SealId, SealStore, StatementStore, StorageError, StorageResult,
};
pub use suggest::did_you_mean;
pub use time::{HOURS_PER_YEAR, MINUTES_PER_YEAR, Time, TimeDelta};
pub use timeline::{
    AllVersions, Change, Effect, NetworkDigests, Tenure, Timeline, TimelineBuilder, TrackedService,
    Variable,
};
