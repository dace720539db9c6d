//! The lives of the units that have served as an element.
//!
//! A life ends with a replacement or a hardware failure, never with any other outage. A unit of
//! unknown age tells nothing about ageing, and is left out.

use super::Lifetime;
use crate::ledger::LedgerSnapshot;
use crate::model::{ElementIx, Repair, Span, Time, TimeDelta};

/// A replacement this soon after a hardware failure is that failure's repair.
const REPAIR_DELAY: TimeDelta = TimeDelta::DAY.times(7);

/// Adds a row for each period in which a unit was observed, and returns when the current unit was
/// new. `hardware` are the element's hardware failures.
pub(super) fn lifetimes(
    ledger: &LedgerSnapshot,
    element: ElementIx,
    hardware: &[Span],
    rows: &mut Vec<Lifetime>,
) -> Option<Time> {
    let class = ledger.network[element]
        .class
        .map(|class| &ledger.network.classes[class]);
    let renews = class.is_none_or(|class| class.repair == Repair::Renews);

    // Each event is the time when a period ends, whether it ends with a failure, and when a new
    // unit then starts, if one does.
    let mut events: Vec<(Time, bool, Option<Time>)> = hardware
        .iter()
        .map(|span| (span.start, true, renews.then_some(span.end)))
        .collect();
    events.extend(
        ledger.network[element]
            .installed
            .map(|at| (at, false, Some(at))),
    );
    for install in ledger.corrections.installs(element) {
        let repairs = |failure: &Span| {
            failure.start <= install.at && install.at <= failure.end + REPAIR_DELAY
        };
        events.push((
            install.at,
            install.old_unit_failed && !hardware.iter().any(repairs),
            Some(install.at),
        ));
    }
    events.retain(|&(at, ..)| at <= ledger.now);
    events.sort_by_key(|&(at, failed, _)| (at, !failed));
    events.push((ledger.now, false, None));

    let observed = ledger.observed(element);
    let (mut born, mut since) = (None::<Time>, Time::MIN);
    for (at, failed, renewed) in events {
        if let Some(born) = born {
            let age = |time: Time| (time - born).hours();
            let exposed = observed.within(Span::new(since, at));
            rows.extend(exposed.map(|span| Lifetime {
                entry: age(span.start),
                end: age(span.end),
                failed: failed && span.end == at,
            }));
        }
        born = renewed.or(born);
        since = renewed.unwrap_or(at);
    }
    born
}
