//! The questions about an element's downtime that its reports leave open.

use serde::{Deserialize, Serialize};

use super::polls::SHORT_WINDOW;
use crate::model::{Span, Time};

/// One open question about one element.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Doubt {
    pub reason: Reason,
    /// The time in which it may or may not have been down.
    pub span: Span,
    /// The outage as it is counted. It is empty where nothing is counted.
    pub outage: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reason {
    /// No witness reported the `up` that would end the outage.
    LostUp,
    /// An `up` came with no `down`.
    LostDown,
    /// A lower layer recovered, and nothing was heard of a higher one.
    UpperLayerSilent,
    /// It is still down after `suspect_after`.
    Overdue,
    /// A long outage of an element whose messages get lost, which may really be two short outages.
    LongSilence,
    /// Nobody was listening during a part of it.
    Unobserved,
    /// A stamp can be read in two ways.
    AmbiguousTime,
    /// A node restarted, and no drop shows for how long it was down.
    Restart,
    /// One witness has recovered, and the last word of another is `down`.
    Disputed,
    /// The link was never heard from, while a port with a name like its own went down.
    Typo,
    /// An adjacency was lost on one of a port's subinterfaces, and the others have none.
    OneSubinterface,
    /// It went down, or came up, at some time between two polls.
    BetweenPolls,
    /// A node was missing from the polls while all its links were down.
    CutOff,
    /// As `Restart`, but the node reported once its links were down, so it did not take them down.
    RestartInOutage,
}

impl Doubt {
    /// Whether it is no more than the usual time between two polls. That widens the bounds, but
    /// leaves the length known well enough to learn from.
    pub fn is_slight(&self) -> bool {
        self.reason == Reason::BetweenPolls && self.span.length() <= SHORT_WINDOW
    }
    /// Whether the doubt is about the length of this outage, or of this part of one. A doubt's span
    /// can reach the next outage without being about that outage.
    pub fn is_about(&self, outage: Span) -> bool {
        self.outage.overlaps(outage) && self.span.touches(outage)
    }
}

/// Which ends of an outage are only a guess.
#[derive(Clone, Copy)]
pub struct UnknownEnds {
    pub start: bool,
    pub end: bool,
}

impl Reason {
    /// The ends that are only a guess, which an operator who retimes the outage must give.
    pub fn unknown_ends(self) -> UnknownEnds {
        UnknownEnds {
            start: matches!(self, Self::LostDown | Self::Restart | Self::RestartInOutage),
            end: matches!(self, Self::LostUp | Self::UpperLayerSilent),
        }
    }
}

/// One witness's last report is `down`, though another witness has reported a recovery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Dispute {
    /// When the witness said `down`.
    pub down_at: Time,
    /// When the other recovered.
    pub since: Time,
}
