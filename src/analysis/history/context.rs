//! The sealed segments, and what they can tell a ledger about the time outside its window.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::{Archive, Seal};
use super::rows::{ElementContext, Handover};
use super::totals::{Ids, Totals};
use crate::ledger::{
    Continuation, FILING_SLACK, Ledger, OutageSample, SAMPLE_OUTAGES, TimedReport,
};
use crate::model::{Digest, Segment, Span, StorageError, StorageResult, Time};

/// Later outages bear on a guess for this many segments, a year, so that closed time comes to rest.
pub const HINDSIGHT: i32 = 12;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sealed {
    /// The first segment that is open. `None`: nothing has been sealed yet.
    pub open_from: Option<Segment>,
    /// Each segment's seal. A segment before history began has none.
    pub seals: BTreeMap<Segment, Seal>,
    /// What the last seal hands over to the open time.
    pub handover: Handover,
    /// For each element of which some seal awaits the continuation: what the open time has of that.
    pub open_continuations: BTreeMap<Arc<str>, Continuation>,
    /// For each element whose outage sample some recent seal has used: what each open segment adds.
    pub open_samples: BTreeMap<Arc<str>, BTreeMap<Segment, OutageSample>>,
    /// The network with which the seals have been checked, and how many discovered elements it had.
    pub checked_with: (Digest, usize),
    pub totals: Arc<Totals>,
    /// Set where sealing was cut off: the elements whose rows have changed, but whose totals and
    /// effects on other segments have yet to follow.
    pub unfinished: Option<Ids>,
}

/// The time whose reports a segment's ledger reads.
pub fn window(segment: Segment) -> Span {
    Span::new(segment.previous().start(), segment.offset(2).start())
}

impl Sealed {
    fn context(archive: &Archive, seal: &Seal, element: &str) -> StorageResult<ElementContext> {
        Ok(archive.get(seal, element)?.unwrap_or_default())
    }

    /// The element's outages outside the window of `segment`, from which its ledger guesses the
    /// length of an uncertain one.
    pub fn outage_sample(
        &self,
        archive: &Archive,
        element: &str,
        segment: Segment,
    ) -> StorageResult<OutageSample> {
        let mut outage_sample = OutageSample::default();
        for (_, seal) in self.seals.range(..segment.previous()).rev() {
            let earlier = Self::context(archive, seal, element)?.outage_sample;
            outage_sample.is_lossy |= earlier.is_lossy;
            let lacking = SAMPLE_OUTAGES - outage_sample.before.len();
            outage_sample
                .before
                .extend(earlier.before.iter().rev().take(lacking));
            if outage_sample.is_lossy && outage_sample.before.len() == SAMPLE_OUTAGES {
                break;
            }
        }
        outage_sample.before.reverse();
        let hindsight = segment.offset(2)..=segment.offset(HINDSIGHT);
        let sealed = (self.seals.range(hindsight.clone()))
            .map(|(_, seal)| Ok(Self::context(archive, seal, element)?.outage_sample));
        let open = self.open_samples.get(element).into_iter();
        let open = open
            .flat_map(|samples| samples.range(hindsight.clone()))
            .filter(|(segment, _)| !self.seals.contains_key(segment))
            .map(|(_, sample)| Ok::<_, StorageError>(sample.clone()));
        for later in sealed.chain(open) {
            let lacking = SAMPLE_OUTAGES - outage_sample.before.len() - outage_sample.after.len();
            if outage_sample.is_lossy && lacking == 0 {
                break;
            }
            let later = later?;
            outage_sample.is_lossy |= later.is_lossy;
            outage_sample
                .after
                .extend(later.before.iter().take(lacking));
        }
        Ok(outage_sample)
    }

    /// The reports after the window of `segment` that show how the element's open outage went on.
    pub fn continuation(
        &self,
        archive: &Archive,
        element: &str,
        segment: Segment,
    ) -> StorageResult<Vec<TimedReport>> {
        let sealed = self
            .seals
            .range(segment.next()..)
            .map(|(_, seal)| Ok(Self::context(archive, seal, element)?.continuation));
        let open = self
            .open_continuations
            .get(element)
            .cloned()
            .map(Ok::<_, StorageError>);
        let (from, mut reports): (Time, Vec<TimedReport>) =
            (window(segment).end - FILING_SLACK, Vec::new());
        for continuation in sealed.chain(open) {
            let Continuation {
                reports: more,
                is_over,
            } = continuation?;
            reports.extend(more.into_iter().filter(|report| report.time >= from));
            if is_over {
                break;
            }
        }
        Ok(reports)
    }
}

/// A report that the journal lacks is from another journal, whose seals are about to be replaced.
pub fn add_timed_reports(
    ledger: &mut Ledger,
    archive: &Archive,
    reports: &[TimedReport],
) -> StorageResult<()> {
    for &TimedReport { time, id } in reports {
        if let Some(report) = archive.reports.report(id)? {
            ledger.add_timed_report(&report, time);
        }
    }
    Ok(())
}

/// Gives the ledger the causes of the outages that were retimed into its window, and returns whether
/// it lacked any.
pub fn add_former_causes(ledger: &mut Ledger, archive: &Archive) -> StorageResult<bool> {
    let lacking = ledger.lacking_former_causes();
    for &(element, id) in &lacking {
        let cause = archive.reports.report(id)?.and_then(|report| report.cause);
        ledger.set_former_cause(element, id, cause);
    }
    Ok(!lacking.is_empty())
}
