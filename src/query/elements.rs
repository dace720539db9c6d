//! Answers queries about elements: their figures and their timelines.

use super::error::{Error, Result};
use super::lookup::{find_elements, limit};
use super::survey::Survey;
use crate::analysis::{Assessment, Elements, History};
use crate::estimate::{Interval, RateBounds, quantile};
use crate::ledger::{Charge, OutageStats};
use crate::model::{ElementIx, HOURS_PER_YEAR, Span, TimeDelta};
use crate::proto;

const HOURS_PER_FIT: f64 = 1e9;
const LARGEST_PAGE: usize = 5000;

/// The times at which an element was down, in doubt or unobserved, for its chart.
pub struct ElementTimeline {
    /// The time that the timeline covers.
    pub span: Span,
    pub failures: Vec<Span>,
    /// The outages in maintenance windows, and the administrative shutdowns.
    pub planned: Vec<Span>,
    pub consequences: Vec<Span>,
    pub in_doubt: Vec<Span>,
    pub unobserved: Vec<Span>,
}

pub fn list_elements(
    assessment: &Assessment,
    request: proto::ListElementsRequest,
) -> Result<proto::ListElementsResponse> {
    let start = match request.page_token.as_str() {
        "" => 0,
        token => token
            .parse::<usize>()
            .map_err(|_| Error::invalid("the page_token is not from a response"))?,
    };
    let all = find_elements(&assessment.basis.history, &request.ids)?;
    let end = start.saturating_add(limit(request.page_size, LARGEST_PAGE, LARGEST_PAGE));
    Ok(proto::ListElementsResponse {
        elements: elements(assessment, &all[start.min(all.len())..end.min(all.len())])?,
        next_page_token: if end < all.len() {
            end.to_string()
        } else {
            String::new()
        },
    })
}

/// Returns these elements with their figures over all time.
pub fn elements(assessment: &Assessment, elements: &[ElementIx]) -> Result<Vec<proto::Element>> {
    let survey = Survey::of(assessment, elements)?;
    Ok(elements.iter().map(|&ix| element(&survey, ix)).collect())
}

/// Returns an element's timeline, reaching back as far as its latest `most` outages.
pub fn element_timeline(
    history: &History,
    element: ElementIx,
    most: usize,
) -> Result<ElementTimeline> {
    let ledger = history
        .look_back(Span::ALWAYS, Elements::Only(&[element]))?
        .ledger;
    let own = &ledger.histories[element];
    let left_out = own.outages.len().saturating_sub(most);
    let start = if left_out > 0 {
        own.outages[left_out].span.start
    } else {
        ledger.history().start
    };
    let span = Span::new(start, ledger.now);
    let mut timeline = ElementTimeline {
        span,
        unobserved: ledger.observed(element).gaps(span).take(most).collect(),
        in_doubt: own
            .doubts
            .iter()
            .rev()
            .take(most)
            .map(|doubt| doubt.span.clip(span))
            .collect(),
        failures: Vec::new(),
        planned: Vec::new(),
        consequences: Vec::new(),
    };
    for outage in &own.outages[left_out..] {
        match outage.charge {
            Charge::Consequence { .. } => timeline.consequences.push(outage.span),
            Charge::Planned | Charge::Shutdown => timeline.planned.push(outage.span),
            Charge::Failure => timeline.failures.push(outage.span),
        }
    }
    Ok(timeline)
}

pub(super) fn element(survey: &Survey<'_>, ix: ElementIx) -> proto::Element {
    let assessment = survey.assessment;
    let whole = &survey.assessment.basis.history;
    let ledger = &whole.ledger;
    let policy = whole.policy();
    let totals = whole.element_totals(ix);
    let element = &ledger.network[ix];
    let history = &ledger.histories[ix];
    let stats = survey.stats(ix);
    let estimate = &assessment.estimates.elements[ix];
    proto::Element {
        id: element.id.to_string(),
        kind: element.kind.name().to_owned(),
        class: element
            .class
            .map(|class| ledger.network.classes[class].id.to_string()),
        state: proto::State::from(history.state).into(),
        down_since: history.down_since().map(Into::into),
        last_report: totals.last_report.map(Into::into),
        suspect: history
            .current()
            .is_some_and(|outage| outage.is_suspect(policy)),
        disputed: history.dispute.is_some(),
        unobserved: whole.is_unobserved(ix),
        failures: stats.sums.failures,
        downtime_seconds: stats.sums.downtime.seconds(),
        downtime_low_seconds: stats.sums.least_downtime.seconds(),
        downtime_high_seconds: stats.sums.most_downtime.seconds(),
        mttr_seconds: stats.sums.mttr_seconds(),
        mtbf_seconds: stats.mtbf_seconds(),
        availability: stats.availability(),
        coverage: stats.coverage,
        planned_downtime_seconds: stats.sums.planned_downtime.seconds(),
        consequent_downtime_seconds: stats.sums.consequent_downtime.seconds(),
        restarts: totals.restarts,
        observed_rate: failure_rate(&stats, element.length_km),
        repair_times: repair_times(&survey.repair_seconds(&[ix])),
        estimate: Some(proto::Estimate {
            failures_per_year: estimate.figure.rate() * HOURS_PER_YEAR,
            mttr_seconds: estimate.figure.mttr_hours * TimeDelta::HOUR.seconds(),
            unavailability: estimate.figure.unavailability.get(),
            configured_unavailability: element
                .unavailability
                .map(|unavailability| unavailability.get()),
            class_failures_per_year: estimate.class_rate * HOURS_PER_YEAR,
            lemon: estimate.behaviour.is_lemon(),
            half_life_seconds: estimate
                .pace
                .fading
                .half_life_hours
                .map(|hours| hours * TimeDelta::HOUR.seconds()),
            shared_unavailability: estimate.figure.unavailability.get()
                - estimate.own_figure.unavailability.get(),
        }),
        labels: element.labels.clone(),
        discovered: element.is_discovered,
        retired: element.is_retired_at(ledger.now),
    }
}

pub(super) fn failure_rate(
    stats: &OutageStats,
    length_km: Option<f64>,
) -> Option<proto::FailureRate> {
    let hourly = RateBounds::new(stats.sums.observed_failures, stats.exposure_hours, 0.95)?;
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
        failures: stats.sums.observed_failures,
        exposure_seconds: stats.exposure_hours * 3600.0,
        per_year: hourly.rate() * HOURS_PER_YEAR,
        per_year_bounds: Some(scaled(HOURS_PER_YEAR)),
        fit: hourly.rate() * HOURS_PER_FIT,
        fit_bounds: Some(scaled(HOURS_PER_FIT)),
        fit_per_km: per_km.map(|by| hourly.rate() * by),
        fit_per_km_bounds: per_km.map(scaled),
    })
}

/// Summarises repair times, which must be sorted in ascending order.
pub(super) fn repair_times(seconds: &[f64]) -> Option<proto::RepairTimes> {
    Some(proto::RepairTimes {
        count: seconds.len() as u64,
        mean_seconds: seconds.iter().sum::<f64>() / seconds.len() as f64,
        median_seconds: quantile(seconds, 0.5)?,
        p90_seconds: quantile(seconds, 0.9)?,
        p99_seconds: quantile(seconds, 0.99)?,
        max_seconds: *seconds.last()?,
    })
}
