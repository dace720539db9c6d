//! Elements, and the reports that found none.

use crate::analysis::Assessment;
use crate::estimate::{Interval, RateBounds, quantile};
use crate::ledger::{LedgerSnapshot, OutageStats};
use crate::model::{ElementIx, HOURS_PER_YEAR, Span, TimeDelta};
use crate::proto;

const HOURS_PER_FIT: f64 = 1e9;

pub fn element(assessment: &Assessment, ix: ElementIx, range: Span) -> proto::Element {
    let (ledger, policy) = (&assessment.basis.ledger, &assessment.basis.policy);
    let (element, account) = (&ledger.network[ix], &ledger.accounts[ix]);
    let (tally, estimate) = (
        assessment.tally(ix, range),
        &assessment.estimates.elements[ix],
    );
    proto::Element {
        id: element.id.to_string(),
        kind: element.kind.name().to_owned(),
        class: element
            .class
            .map(|class| ledger.network.classes[class].id.to_string()),
        state: proto::State::from(account.state).into(),
        down_since: account.down_since().map(Into::into),
        last_report: account.last_report.map(Into::into),
        suspect: account
            .current()
            .is_some_and(|outage| outage.is_suspect(policy)),
        disputed: account.dispute.is_some(),
        failures: tally.failures,
        downtime_seconds: tally.downtime.seconds(),
        downtime_low_seconds: tally.least_downtime.seconds(),
        downtime_high_seconds: tally.most_downtime.seconds(),
        mttr_seconds: tally.mttr_seconds(),
        mtbf_seconds: tally.mtbf_seconds(),
        availability: tally.availability(),
        coverage: tally.coverage,
        planned_downtime_seconds: tally.planned_downtime.seconds(),
        consequent_downtime_seconds: tally.consequent_downtime.seconds(),
        restarts: account.restarts as u64,
        observed_rate: failure_rate(&tally, element.length_km),
        repair_times: repair_times(ledger, &[ix], range),
        estimate: Some(proto::Estimate {
            failures_per_year: estimate.figure.rate() * HOURS_PER_YEAR,
            mttr_seconds: estimate.figure.mttr_hours * TimeDelta::HOUR.seconds(),
            unavailability: estimate.figure.unavailability.get(),
            configured_unavailability: element.unavailability.map(|it| it.get()),
            class_failures_per_year: estimate.class_rate * HOURS_PER_YEAR,
            lemon: estimate.behaviour.is_lemon(),
        }),
        labels: element.labels.clone(),
        discovered: ix.index() >= ledger.configured,
        retired: element.in_service().end <= ledger.now,
    }
}

pub(super) fn failure_rate(
    tally: &OutageStats,
    length_km: Option<f64>,
) -> Option<proto::FailureRate> {
    let hourly = RateBounds::new(tally.observed_failures, tally.exposure_hours, 0.95)?;
    let bounds = hourly.garwood();
    let scaled = |by: f64| {
        Interval {
            lower: bounds.lower * by,
            upper: bounds.upper * by,
        }
        .into()
    };
    let per_km = length_km
        .filter(|&km| km > 0.0)
        .map(|km| HOURS_PER_FIT / km);
    Some(proto::FailureRate {
        failures: tally.observed_failures,
        exposure_seconds: tally.exposure_hours * 3600.0,
        per_year: hourly.rate() * HOURS_PER_YEAR,
        per_year_bounds: Some(scaled(HOURS_PER_YEAR)),
        fit: hourly.rate() * HOURS_PER_FIT,
        fit_bounds: Some(scaled(HOURS_PER_FIT)),
        fit_per_km: per_km.map(|by| hourly.rate() * by),
        fit_per_km_bounds: per_km.map(scaled),
    })
}

pub(super) fn repair_times(
    ledger: &LedgerSnapshot,
    elements: &[ElementIx],
    range: Span,
) -> Option<proto::RepairTimes> {
    let failures = elements
        .iter()
        .flat_map(|&element| ledger.accounts[element].failures());
    let known = failures.filter(|failure| !failure.is_open && !failure.is_uncertain);
    let over = known.filter(|failure| range.contains(failure.span.start));
    let mut seconds: Vec<f64> = over.map(|failure| failure.downtime.seconds()).collect();
    seconds.sort_unstable_by(f64::total_cmp);
    Some(proto::RepairTimes {
        count: seconds.len() as u64,
        mean_seconds: seconds.iter().sum::<f64>() / seconds.len() as f64,
        median_seconds: quantile(&seconds, 0.5)?,
        p90_seconds: quantile(&seconds, 0.9)?,
        p99_seconds: quantile(&seconds, 0.99)?,
        max_seconds: *seconds.last()?,
    })
}

/// Those with the most reports first.
pub fn unmatched(ledger: &LedgerSnapshot) -> Vec<proto::Unmatched> {
    let strays = ledger
        .unmatched
        .subjects
        .iter()
        .map(|(subject, stray)| proto::Unmatched {
            subject: subject.to_string(),
            reason: stray.miss.explain(&ledger.network),
            reports: stray.reports,
            last_time: Some(stray.latest.0.into()),
            last_state: proto::State::from(stray.latest.1).into(),
        });
    let mut strays: Vec<_> = strays.collect();
    strays.sort_by_key(|stray| std::cmp::Reverse(stray.reports));
    strays
}
