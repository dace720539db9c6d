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
                Action::ExcuseOutage { outage, at, .. } => (
                    WaiverKind::OutageExcused,
                    whole_outage(record, outage, at)?,
                    true,
                ),
                Action::StopClock { from, until, .. } => {
                    let outage_end = || Some(whole_outage(record, Span::instant(from), from)?.end);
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

/// Of the outages that share time with `span`, the nearest to `at`, with the time at either end in
/// which it may have gone on. Late reports can move an outage's ends, and its waiver moves with them.
fn whole_outage(record: &ServiceHistory, span: Span, at: Time) -> Option<Span> {
    let distance = |outage: &Span| (at.clamp(outage.start, outage.end) - at).abs();
    let likeliest = record.down.reaching(span).min_by_key(distance)?;
    let possible = record.maybe_down.reaching(likeliest.widen(TimeDelta(1)));
    Some(possible.fold(likeliest, |all, more| all.hull(Some(more))))
}
