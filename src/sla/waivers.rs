//! The time that operators have excused for one service, by stopping its clock or excusing an outage.

use super::ServiceHistory;
use crate::model::{Action, Correction, EntryId, Span, Spans, Time, TimeDelta};

#[derive(Clone, Debug, PartialEq)]
pub struct Waiver {
    pub correction: EntryId,
    pub kind: WaiverKind,
    pub span: Span,
    /// Whether it lasts for as long as the outage does.
    pub follows_outage: bool,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaiverKind {
    ClockStopped,
    OutageExcused,
}

impl Waiver {
    /// The waivers that a service's corrections make, given its outages.
    pub fn all(corrections: &[&Correction], record: &ServiceHistory) -> Vec<Self> {
        let restarts: Vec<Time> = corrections
            .iter()
            .filter_map(|correction| match correction.action {
                Action::StartClock { at, .. } => Some(at),
                _ => None,
            })
            .collect();
        let waiver = |correction: &&Correction| {
            let (kind, mut span, mut follows_outage) = match correction.action {
                Action::ExcuseOutage { outage, .. } => (
                    WaiverKind::OutageExcused,
                    whole_outages(record, outage)?,
                    true,
                ),
                Action::StopClock { from, until, .. } => {
                    let outage_end = || Some(whole_outages(record, Span::instant(from))?.end);
                    let span = Span::new(from, until.or_else(outage_end)?);
                    (WaiverKind::ClockStopped, span, until.is_none())
                }
                _ => return None,
            };
            let later = restarts
                .iter()
                .filter(|&&at| span.start < at && at < span.end);
            if let Some(&at) = later.min().filter(|_| kind == WaiverKind::ClockStopped) {
                (span.end, follows_outage) = (at, false);
            }
            Some(Self {
                correction: correction.id,
                kind,
                span,
                follows_outage,
                reason: correction.reason.clone(),
            })
        };
        corrections.iter().filter_map(waiver).collect()
    }

    pub fn time_of(waivers: &[Self]) -> Spans {
        waivers.iter().map(|waiver| waiver.span).collect()
    }
}

/// The outages that share time with `span`, with the time at either end in which they may have gone
/// on. Late reports can move an outage's ends, and its waiver moves with them.
fn whole_outages(record: &ServiceHistory, span: Span) -> Option<Span> {
    let outages: Spans = record.down.reaching(span).collect();
    let likeliest = outages.hull()?;
    let possible = record.maybe_down.reaching(likeliest.widen(TimeDelta(1)));
    Some(possible.fold(likeliest, |all, more| all.hull(Some(more))))
}
