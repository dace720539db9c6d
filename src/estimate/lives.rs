//! The lives of the units that have served as an element.
//!
//! A life ends with a replacement or a hardware failure, never with any other outage. A unit of
//! unknown age tells nothing about ageing, so its failures are only counted.

use super::Lifetime;
use crate::ledger::LedgerSnapshot;
use crate::model::{ElementIx, Repair, Span, Time, TimeDelta};

/// A replacement this soon after a hardware failure is that failure's repair.
const REPAIR_DELAY: TimeDelta = TimeDelta::DAY.times(7);

/// Failures, and the observed hours in which they came.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    pub failures: usize,
    pub hours: f64,
}

impl Count {
    /// The rate that it shows, from a start at `rate` that is worth `weight` failures.
    pub fn rate_from(self, rate: f64, weight: f64) -> f64 {
        (weight + self.failures as f64) / (weight / rate + self.hours)
    }
}

/// Adds a row for each period in which a unit was observed, and returns when the current unit was
/// new. Units of unknown age go to `undated`. `hardware` are the element's hardware failures.
pub(super) fn lifetimes(
    ledger: &LedgerSnapshot,
    element: ElementIx,
    hardware: &[Span],
    rows: &mut Vec<Lifetime>,
    undated: &mut Count,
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
        for span in observed.within(Span::new(since, at)) {
            let failed = failed && span.end == at;
            if let Some(born) = born {
                let [entry, end] = [span.start, span.end].map(|time| (time - born).hours());
                rows.push(Lifetime { entry, end, failed });
            } else {
                undated.failures += usize::from(failed);
                undated.hours += span.length().hours();
            }
        }
        born = renewed.or(born);
        since = renewed.unwrap_or(at);
    }
    born
}
