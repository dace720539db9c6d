//! What a seal stores. Elements and services go by their ids, since indices differ between configs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::RowKind;
use super::totals::ElementTotals;
use crate::ledger::{Continuation, Excerpt, OutageSample, TimedReport, Unmatched};
use crate::model::{Bin, Digest, Span, Time, TrackedService};
use crate::sla::{ServiceHistory, ServiceSums};

/// One element in one segment. An element of which there is nothing to say has no row.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct ElementRow {
    pub context: ElementContext,
    pub totals: ElementTotals,
    pub excerpt: Excerpt,
}

/// What other segments need to know of an element. It comes first in an [`ElementRow`], so that
/// it can be decoded without the rest.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct ElementContext {
    pub outage_sample: OutageSample,
    pub continuation: Continuation,
}

#[derive(Serialize, Deserialize)]
pub struct ServiceRow {
    pub sums: ServiceSums,
    pub history: ServiceHistory,
}

/// What a seal was made from, and what it hands to the next.
#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub reach: Reach,
    pub entries: Digest,
    pub network: Digest,
    /// The elements for which the resolver's knowledge was used, and its digest.
    pub knowledge_users: Vec<Arc<str>>,
    pub knowledge: Digest,
    /// The elements for which other segments were consulted.
    pub consulted: Vec<Consulted>,
    pub handover: Handover,
    /// The elements with a doubt, a skew or a wrong clock.
    pub doubtful: Vec<Arc<str>>,
}

/// How far beyond its window a seal's inputs go.
#[derive(Default, Serialize, Deserialize)]
pub struct Reach {
    /// Bins of late reports, some of which are stamped in the window.
    pub late_bins: Vec<Bin>,
    /// The elements with reports from outside the window, with what they depend on; in order.
    pub elements: Vec<Arc<str>>,
    /// The time of those reports.
    pub span: Option<Span>,
    /// The elements with an outage that is still open at the end of the window.
    pub still_down: Vec<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
pub struct Consulted {
    pub element: Arc<str>,
    pub subject: Consultation,
    pub answer: Digest,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Consultation {
    OutageSample,
    Continuation,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Handover {
    /// A digest of the [`Carried`] row.
    pub carried: Digest,
    /// When history began, if it has.
    pub history_start: Option<Time>,
}

/// The reports that the next segment's ledger needs from before its window.
#[derive(Default, Serialize, Deserialize)]
pub struct Carried(pub Vec<TimedReport>);

pub fn service_key(service: &TrackedService) -> String {
    format!(
        "{}{}",
        if service.is_ring { 'r' } else { 's' },
        service.first_id
    )
}

impl RowKind for ElementRow {
    const KIND: char = 'e';
}

impl RowKind for ElementContext {
    const KIND: char = ElementRow::KIND;
}

impl RowKind for ServiceRow {
    const KIND: char = 's';
}

impl RowKind for Summary {
    const KIND: char = 'i';
}

impl RowKind for Carried {
    const KIND: char = 'c';
}

impl RowKind for Unmatched {
    const KIND: char = 'u';
}
