//! Suppliers' notices of planned work.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::circuits::provider_key;
use super::{EntryId, Span, Time, WindowLimits};

/// One announcement, update or cancellation. Those with the same provider and `uid` are about the
/// same maintenance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    /// Only a cancellation may leave it empty.
    pub provider: String,
    pub account: String,
    /// The supplier's own reference for the work.
    pub maintenance_id: String,
    pub uid: String,
    pub sequence: u32,
    /// When the supplier wrote it.
    pub stamp: Time,
    pub status: NoticeStatus,
    /// Only a cancellation may lack it.
    pub span: Option<Span>,
    /// A follow-up that names none is about all the circuits of the work.
    pub circuits: Vec<NoticedCircuit>,
    /// Set by whoever imported it.
    #[serde(default, flatten)]
    pub limits: WindowLimits,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NoticedCircuit {
    pub id: String,
    pub impact: Impact,
    /// The elements that had this id at the import. They are kept, so that past work stays excused
    /// when a link moves to another circuit.
    pub elements: Vec<Arc<str>>,
}

/// Of two notices with the same sequence and stamp, the status that is later here holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoticeStatus {
    Tentative,
    Confirmed,
    Rescheduled,
    InProcess,
    Completed,
    Cancelled,
}

impl NoticeStatus {
    pub const ALL: [Self; 6] = [
        Self::Tentative,
        Self::Confirmed,
        Self::Rescheduled,
        Self::InProcess,
        Self::Completed,
        Self::Cancelled,
    ];

    /// Whether it reports on work under way or done, and so is no new plan.
    pub fn is_progress(self) -> bool {
        matches!(self, Self::InProcess | Self::Completed)
    }

    /// Whether it takes an earlier announcement for granted.
    pub fn is_follow_up(self) -> bool {
        self.is_progress() || self == Self::Cancelled
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Tentative => "tentative",
            Self::Confirmed => "confirmed",
            Self::Rescheduled => "re-scheduled",
            Self::InProcess => "in-process",
            Self::Completed => "completed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Only `Outage` announces downtime, so only that excuses any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Impact {
    None,
    ReducedRedundancy,
    Degraded,
    Outage,
}

impl Impact {
    pub const ALL: [Self; 4] = [
        Self::None,
        Self::ReducedRedundancy,
        Self::Degraded,
        Self::Outage,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "no-impact",
            Self::ReducedRedundancy => "reduced-redundancy",
            Self::Degraded => "degraded",
            Self::Outage => "outage",
        }
    }
}

impl Notice {
    pub fn checked(self) -> Result<Self, String> {
        match self.span {
            _ if self.uid.is_empty() => Err("the notice has no UID".to_owned()),
            _ if self.is_cancellation() => Ok(self),
            _ if self.provider.is_empty() => Err("the notice names no provider".to_owned()),
            _ if self.circuits.is_empty() && !self.status.is_follow_up() => {
                Err("the notice names no circuit".to_owned())
            }
            None => Err("the notice gives no start and end".to_owned()),
            Some(Span { start, end }) if end <= start => Err(format!(
                "the work ends at {end}, which is not after its start at {start}"
            )),
            Some(_) => Ok(self),
        }
    }

    /// The id of the maintenance that it is about. Stored data relies on this derivation.
    pub fn series(&self) -> EntryId {
        let provider = provider_key(&self.provider);
        EntryId::of(&[b"maintenance", provider.as_bytes(), self.uid.as_bytes()])
    }

    /// The provider and its reference for the work.
    pub fn title(&self) -> String {
        let reference = match self.maintenance_id.as_str() {
            "" => &self.uid,
            id => id,
        };
        format!("{} {reference}", self.provider).trim().to_owned()
    }

    pub fn is_cancellation(&self) -> bool {
        self.status == NoticeStatus::Cancelled
    }

    /// Whether it is about work at that time.
    pub fn concerns(&self, span: Span) -> bool {
        self.span.is_none_or(|own| !own.clip(span).is_empty())
    }
}
