//! The sealed segments, and what they can tell a ledger about the time outside its window.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::{Archive, Seal};
use super::rows::{Handover, Lessons};
use super::totals::Totals;
use crate::ledger::{Experience, FILING_SLACK, Ledger, SAMPLE_OUTAGES, Sequel, TimedReport};
use crate::model::{Digest, Segment, Span, StorageError, StorageResult, Time};

/// Later outages bear on a guess for this many segments, a year, so that closed time comes to rest.
const HINDSIGHT: i32 = 12;
/// More of a sequel than this says nothing new of how its outage ended.
const ENOUGH_REPORTS: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sealed {
    /// The first segment that is open. `None`: nothing has been sealed yet.
    pub open_from: Option<Segment>,
    /// A segment before history began has none.
    pub seals: BTreeMap<Segment, Seal>,
    /// The last seal's.
    pub handover: Handover,
    /// For each element of which some seal awaits the sequel: what the open time has of that.
    pub open_sequels: BTreeMap<Arc<str>, Sequel>,
    /// The network with which the seals have been checked, and how many discovered elements it had.
    pub checked_with: (Digest, usize),
    pub totals: Arc<Totals>,
}

/// The time whose reports a segment's ledger reads.
pub fn window(segment: Segment) -> Span {
    Span::new(segment.previous().start(), segment.offset(2).start())
}

impl Sealed {
    fn lessons(archive: &Archive, seal: &Seal, element: &str) -> StorageResult<Lessons> {
        Ok(archive.get(seal, element)?.unwrap_or_default())
    }

    /// For the ledger of `segment`.
    pub fn experience(
        &self,
        archive: &Archive,
        element: &str,
        segment: Segment,
    ) -> StorageResult<Experience> {
        let mut experience = Experience::default();
        for (_, seal) in self.seals.range(..segment.previous()).rev() {
            let earlier = Self::lessons(archive, seal, element)?.experience;
            experience.is_lossy |= earlier.is_lossy;
            let lacking = SAMPLE_OUTAGES - experience.before.len();
            experience
                .before
                .extend(earlier.before.iter().rev().take(lacking));
            if experience.is_lossy && experience.before.len() == SAMPLE_OUTAGES {
                break;
            }
        }
        experience.before.reverse();
        for (_, seal) in self
            .seals
            .range(segment.offset(2)..=segment.offset(HINDSIGHT))
        {
            let lacking = SAMPLE_OUTAGES - experience.before.len() - experience.after.len();
            if experience.is_lossy && lacking == 0 {
                break;
            }
            let later = Self::lessons(archive, seal, element)?.experience;
            experience.is_lossy |= later.is_lossy;
            experience.after.extend(later.before.iter().take(lacking));
        }
        Ok(experience)
    }

    /// The reports after the window of `segment` that show how the element's open outage went on.
    pub fn sequel(
        &self,
        archive: &Archive,
        element: &str,
        segment: Segment,
    ) -> StorageResult<Vec<TimedReport>> {
        let sealed = self
            .seals
            .range(segment.next()..)
            .map(|(_, seal)| Ok(Self::lessons(archive, seal, element)?.sequel));
        let open = self
            .open_sequels
            .get(element)
            .cloned()
            .map(Ok::<_, StorageError>);
        let (from, mut reports): (Time, Vec<TimedReport>) =
            (window(segment).end - FILING_SLACK, Vec::new());
        for sequel in sealed.chain(open) {
            let Sequel {
                reports: more,
                is_over,
            } = sequel?;
            reports.extend(more.into_iter().filter(|report| report.time >= from));
            if is_over || reports.len() >= ENOUGH_REPORTS {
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
