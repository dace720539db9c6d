//! Metrics of services, rings, SLAs and alerts.

use super::page::{Labels, Page, flag};
use crate::analysis::Snapshot;
use crate::model::{ConditionIx, HOURS_PER_YEAR, TimeDelta};
use crate::sla::SlaStatus;

pub(super) fn write(
    page: &mut Page,
    Snapshot {
        observed,
        assessment,
    }: &Snapshot,
) {
    let model = &assessment.basis.model;
    let risks = &assessment.risks;
    let in_force = |ix: &ConditionIx| observed.history.is_in_force(*ix);
    let with_id = |ix: ConditionIx| (&**model.id(ix), ix);
    let services: Vec<_> = model
        .network
        .service_ixs()
        .filter(in_force)
        .map(with_id)
        .collect();
    let rings: Vec<_> = model
        .network
        .ring_ixs()
        .filter(in_force)
        .map(with_id)
        .collect();
    let (services, rings) = (&services[..], &rings[..]);
    let sums: Vec<_> = ConditionIx::all(model.condition_count())
        .map(|ix| observed.history.service_sums(ix))
        .collect();

    let infos = services.iter().map(|&(_, ix)| {
        let service = &model.network.services[ix];
        let own = service
            .labels
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        (
            [("service", &*service.id)]
                .into_iter()
                .chain(own)
                .collect::<Labels<'_>>(),
            1.0,
        )
    });
    page.gauges(
        "service_info",
        "Always 1, with the service's own labels.",
        infos,
    );
    for subjects @ (what, _) in [("service", services), ("ring", rings)] {
        let mut each = |name: &str, help: &str, value: &dyn Fn(ConditionIx) -> Option<f64>| {
            page.each(subjects, &format!("{what}_{name}"), help, value);
        };
        let figure = |ix: ConditionIx| risks[ix].long_run.unavailability;
        each("up", "1 if its condition holds now.", &|ix| {
            Some(flag(observed.history.is_up(ix)))
        });
        each(
            "state_uncertain",
            "1 if `up` is only the likeliest reading.",
            &|ix| Some(flag(observed.history.is_state_uncertain(ix))),
        );
        each(
            "unavailability_ratio",
            "Over the long run; an upper bound unless exact.",
            &|ix| Some(figure(ix).upper),
        );
        each(
            "unavailability_as_designed_ratio",
            "The same if elements shared only the risks that the config names.",
            &|ix| Some(risks[ix].as_designed.upper),
        );
        each(
            "unavailability_exact",
            "0 if the unavailability is only bounded.",
            &|ix| Some(flag(figure(ix).is_exact)),
        );
        each(
            "unavailability_lower_bound_ratio",
            "The proven lower bound; equal to the figure if exact.",
            &|ix| Some(figure(ix).lower),
        );
        each(
            "unavailability_credible_low_ratio",
            "The low end of its 95% credible interval.",
            &|ix| Some(risks[ix].credible?.lower),
        );
        each(
            "unavailability_credible_high_ratio",
            "The high end of its 95% credible interval.",
            &|ix| Some(risks[ix].credible?.upper),
        );
        each(
            "unavailability_now_ratio",
            "With what is down now taken as failed.",
            &|ix| Some(risks[ix].given_now.upper),
        );
        each(
            "mean_time_between_outages_seconds",
            "Expected, from the start of one outage to the next.",
            &|ix| {
                let per_year = Some(risks[ix].long_run.failures_per_year)
                    .filter(|&per_year| per_year > 0.0)?;
                Some(HOURS_PER_YEAR * TimeDelta::HOUR.seconds() / per_year)
            },
        );
        each(
            "mean_outage_seconds",
            "The expected length of an outage.",
            &|ix| risks[ix].long_run.mean_outage_seconds(),
        );
        each(
            "downtime_seconds",
            "Observed over all history, whatever the cause.",
            &|ix| Some(sums[ix].downtime.seconds()),
        );
        each(
            "downtime_low_seconds",
            "The least that it can plausibly be.",
            &|ix| Some(sums[ix].least_downtime.seconds()),
        );
        each(
            "downtime_high_seconds",
            "The most, but for unobserved time.",
            &|ix| Some(sums[ix].most_downtime.seconds()),
        );
    }

    let sla_statuses: Vec<Option<SlaStatus>> = model
        .network
        .service_ixs()
        .map(|ix| observed.sla_status(ix))
        .collect();
    let mut each =
        |name: &str, help: &str, value: &dyn Fn(ConditionIx, &SlaStatus) -> Option<f64>| {
            page.each(("service", services), &format!("sla_{name}"), help, |ix| {
                value(ix, sla_statuses[ix].as_ref()?)
            });
        };
    let forecast = |ix: ConditionIx| risks[ix].forecast;
    each(
        "target_ratio",
        "The availability that is promised.",
        &|ix, _| Some(observed.sla(ix)?.target()),
    );
    each(
        "period_end_timestamp_seconds",
        "When this period ends.",
        &|_, status| Some(status.period.end.seconds()),
    );
    each(
        "budget_seconds",
        "The downtime that this period allows.",
        &|_, status| Some(status.budget().seconds()),
    );
    each(
        "budget_remaining_seconds",
        "What is left of it; negative once overspent.",
        &|_, status| Some(status.left().seconds()),
    );
    each(
        "spent_seconds",
        "The downtime counted in this period: the likeliest.",
        &|_, status| Some(status.spent().seconds()),
    );
    each(
        "spent_low_seconds",
        "The least that it can plausibly be.",
        &|_, status| Some(status.best.spent.seconds()),
    );
    each(
        "spent_high_seconds",
        "The most that it can plausibly be.",
        &|_, status| Some(status.worst.spent.seconds()),
    );
    each(
        "settled",
        "1 if the least and the most give one verdict and credit.",
        &|_, status| Some(flag(status.is_settled())),
    );
    each(
        "availability_ratio",
        "Over this whole period, if no more downtime comes.",
        &|_, status| status.availability,
    );
    each(
        "coverage_ratio",
        "The share of this period so far in which the state was known.",
        &|_, status| status.coverage,
    );
    each(
        "breach_probability",
        "That this period misses a term of the SLA.",
        &|ix, status| {
            Some(if status.is_breached() {
                1.0
            } else {
                forecast(ix)?.breach_probability
            })
        },
    );
    each(
        "breach_probability_standard_error",
        "The simulation's own error in it.",
        &|ix, _| Some(forecast(ix)?.standard_error),
    );
    each(
        "expected_downtime_seconds",
        "By the end of this period.",
        &|ix, _| Some(forecast(ix)?.expected_downtime.seconds()),
    );
    each(
        "expected_credit",
        "Owed for this period, in the unit of the credit tiers.",
        &|ix, _| Some(forecast(ix)?.expected_credit),
    );

    for (what, of_services) in [("service", true), ("element", false)] {
        let alerts = assessment
            .alerts
            .iter()
            .filter(|alert| alert.kind.is_about_a_service() == of_services);
        let series = alerts.map(|alert| {
            (
                vec![
                    (what, &*alert.subject),
                    ("kind", alert.kind.name()),
                    ("reason", &alert.reason),
                ],
                1.0,
            )
        });
        page.gauges(
            &format!("{what}_alert"),
            "1 while the alert is active.",
            series,
        );
    }
}
