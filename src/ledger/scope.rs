//! The time that one ledger is for, and what it must be told of the time around that.
//!
//! A ledger is responsible for the results of its *core*, and reads the reports of a wider
//! *window*. From outside the window it needs only the reports of outages that reach into it, and
//! each element's [`OutageSample`].

use serde::{Deserialize, Serialize};

use crate::model::{EntryId, Span, Time, TimeDelta};

/// A report is filed under a time within this of when it happened, unless its clock is wrong. Time
/// zones differ by up to 26 hours.
pub const FILING_SLACK: TimeDelta = TimeDelta::DAY.times(2);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scope {
    pub core: Span,
    pub window: Span,
    /// When history began, if that was before the core.
    pub history_start: Option<Time>,
}

/// A report from outside a window, at the time that was found for it there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TimedReport {
    pub time: Time,
    pub id: EntryId,
}

/// What is known of an element's outages outside a window, which is used to guess the missing ends
/// of those inside it.
#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
pub struct OutageSample {
    /// The lengths of the last certain outages before the window, and of the first after it.
    pub before: Vec<TimeDelta>,
    pub after: Vec<TimeDelta>,
    /// Some message about it is known to have been lost.
    pub is_lossy: bool,
}

/// How an outage that was open at the start of a core went on in it.
#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
pub struct Continuation {
    pub reports: Vec<TimedReport>,
    /// No witness's `down` from before is still open at the end of the core.
    pub is_over: bool,
}
