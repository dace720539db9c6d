//! Suppliers' notices of planned work, and what a series of them comes to.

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
        let is_cancellation = self.status == NoticeStatus::Cancelled;
        match self.span {
            _ if self.uid.is_empty() => Err("the notice has no UID".to_owned()),
            _ if is_cancellation => Ok(self),
            _ if self.provider.is_empty() => Err("the notice names no provider".to_owned()),
            _ if self.circuits.is_empty() => Err("the notice names no circuit".to_owned()),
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

    fn version(&self) -> (u32, Time) {
        (self.sequence, self.stamp)
    }

    /// Whether it is about work at that time.
    fn concerns(&self, span: Span) -> bool {
        self.span.is_none_or(|own| !own.clip(span).is_empty())
    }

    fn announces_outage_in(&self, span: Span) -> bool {
        let mut circuits = self.circuits.iter();
        self.span.is_some_and(|own| own.clip(span) == span)
            && circuits.any(|circuit| circuit.impact == Impact::Outage)
    }
}

/// A stretch of work that stands after all the notices of its series.
pub struct NoticedWork<'a> {
    /// The last notice that announced it.
    pub notice: &'a Notice,
    pub span: Span,
    /// The stamp of the first notice of an outage in all of this time.
    pub announced_at: Time,
    pub limits: WindowLimits,
    /// The notice that cancelled or moved the work when its time had already begun.
    pub withdrawn_by: Option<&'a Notice>,
}

/// Puts the notices of one series in the order in which they hold.
pub fn sort_notices(series: &mut [&Notice]) {
    series.sort_by_key(|notice| (notice.version(), notice.status, notice.span));
}

/// What a sorted series comes to. Each notice replaces those before it, except that it cannot take
/// back time that had passed when it was written: the work may have been done by then.
pub fn standing_work<'a>(series: &[&'a Notice]) -> Vec<NoticedWork<'a>> {
    let mut past = Vec::new();
    let mut current: Vec<NoticedWork<'a>> = Vec::new();
    for &notice in series {
        let is_cancellation = notice.status == NoticeStatus::Cancelled;
        for work in std::mem::take(&mut current) {
            let is_same_time = notice.concerns(work.span);
            // One message can have an event for each night, or for each circuit.
            let is_companion = notice.version() == work.notice.version()
                && (notice.status == work.notice.status || !is_same_time);
            // A date that was already over when it was announced, and is then changed, was a slip.
            let may_be_done = work.span.start < notice.stamp
                && (work.announced_at < work.span.end
                    || work.notice.status == NoticeStatus::Completed);
            if is_companion {
                current.push(work);
            } else if may_be_done && (is_cancellation || !is_same_time) {
                past.push(NoticedWork {
                    span: Span::new(work.span.start, work.span.end.min(notice.stamp)),
                    withdrawn_by: Some(notice),
                    ..work
                });
            }
        }
        if let Some(span) = notice.span.filter(|_| !is_cancellation) {
            current.push(announced_work(notice, span, series));
        }
    }
    past.extend(current);
    past
}

fn announced_work<'a>(notice: &'a Notice, mut span: Span, series: &[&Notice]) -> NoticedWork<'a> {
    let same_time: Vec<&Notice> = series
        .iter()
        .copied()
        .filter(|other| other.status != NoticeStatus::Cancelled && other.concerns(span))
        .collect();
    let limits = same_time.iter().map(|other| other.limits);
    let is_done_early = span.start < notice.stamp && notice.stamp < span.end;
    if notice.status == NoticeStatus::Completed && is_done_early {
        span.end = notice.stamp;
    }
    let announcements = same_time
        .iter()
        .filter(|other| other.announces_outage_in(span));
    NoticedWork {
        notice,
        span,
        announced_at: announcements.fold(notice.stamp, |first, other| first.min(other.stamp)),
        limits: WindowLimits {
            counts: limits.clone().any(|limits| limits.counts),
            max_impact: limits.filter_map(|limits| limits.max_impact).min(),
        },
        withdrawn_by: None,
    }
}
