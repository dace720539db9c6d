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
    let (model, risks) = (&assessment.basis.model, &assessment.risks);
    let named: Vec<(&str, ConditionIx)> = ConditionIx::all(model.roots())
        .map(|root| (&**model.id(root), root))
        .collect();
    let (services, rings) = named.split_at(model.network.services.len());

    let infos = model.network.services.iter().map(|service| {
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
        let figure = |root: ConditionIx| risks[root].long_run.unavailability;
        each("up", "1 if its condition holds now.", &|it| {
            Some(flag(observed.is_up(it)))
        });
        each(
            "state_uncertain",
            "1 if `up` is only the likeliest reading.",
            &|it| Some(flag(observed.is_state_uncertain(it))),
        );
        each(
            "unavailability_ratio",
            "Over the long run; an upper bound unless exact.",
            &|it| Some(figure(it).upper),
        );
        each(
            "unavailability_exact",
            "0 if the unavailability is only bounded.",
            &|it| Some(flag(figure(it).is_exact)),
        );
        each(
            "unavailability_lower_bound_ratio",
            "The proven lower bound; equal to the figure if exact.",
            &|it| Some(figure(it).lower),
        );
        each(
            "unavailability_credible_low_ratio",
            "The low end of its 95% credible interval.",
            &|it| Some(risks[it].credible?.lower),
        );
        each(
            "unavailability_credible_high_ratio",
            "The high end of its 95% credible interval.",
            &|it| Some(risks[it].credible?.upper),
        );
        each(
            "unavailability_now_ratio",
            "With what is down now taken as failed.",
            &|it| Some(risks[it].given_now.upper),
        );
        each(
            "mean_time_between_outages_seconds",
            "Expected, from the start of one outage to the next.",
            &|it| {
                let per_year = Some(risks[it].long_run.failures_per_year).filter(|&it| it > 0.0)?;
                Some(HOURS_PER_YEAR * TimeDelta::HOUR.seconds() / per_year)
            },
        );
        each(
            "mean_outage_seconds",
            "The expected length of an outage.",
            &|it| risks[it].long_run.mean_outage_seconds(),
        );
        let downtime =
            |root: ConditionIx| observed.records[root].downtime(observed.ledger.history());
        each(
            "downtime_seconds",
            "Observed over all history, whatever the cause.",
            &|it| Some(downtime(it).likeliest.seconds()),
        );
        each(
            "downtime_low_seconds",
            "The least that it can plausibly be.",
            &|it| Some(downtime(it).least.seconds()),
        );
        each(
            "downtime_high_seconds",
            "The most, but for unobserved time.",
            &|it| Some(downtime(it).most.seconds()),
        );
    }

    let standings: Vec<Option<SlaStatus>> = services
        .iter()
        .map(|&(_, root)| observed.standing(root))
        .collect();
    let mut each =
        |name: &str, help: &str, value: &dyn Fn(ConditionIx, &SlaStatus) -> Option<f64>| {
            page.each(
                ("service", services),
                &format!("sla_{name}"),
                help,
                |root| value(root, standings[root].as_ref()?),
            );
        };
    let forecast = |root: ConditionIx| risks[root].forecast;
    each(
        "target_ratio",
        "The availability that is promised.",
        &|root, _| Some(observed.sla(root)?.target()),
    );
    each(
        "period_end_timestamp_seconds",
        "When this period ends.",
        &|_, it| Some(it.period.end.seconds()),
    );
    each(
        "budget_seconds",
        "The downtime that this period allows.",
        &|_, it| Some(it.budget.seconds()),
    );
    each(
        "budget_remaining_seconds",
        "What is left of it; negative once breached.",
        &|_, it| Some(it.left().seconds()),
    );
    each(
        "spent_seconds",
        "The downtime counted in this period: the likeliest.",
        &|_, it| Some(it.spent().seconds()),
    );
    each(
        "spent_low_seconds",
        "The least that it can plausibly be.",
        &|_, it| Some(it.least.seconds()),
    );
    each(
        "spent_high_seconds",
        "The most that it can plausibly be.",
        &|_, it| Some(it.most.seconds()),
    );
    each(
        "settled",
        "1 if the least and the most give one verdict and credit.",
        &|root, it| Some(flag(it.is_settled(observed.sla(root)?))),
    );
    each(
        "availability_ratio",
        "Over this whole period, if no more downtime comes.",
        &|_, it| it.availability,
    );
    each(
        "coverage_ratio",
        "The share of this period so far in which the state was known.",
        &|_, it| it.coverage,
    );
    each(
        "breach_probability",
        "That this period's downtime exceeds the budget.",
        &|root, it| {
            Some(if it.is_breached() {
                1.0
            } else {
                forecast(root)?.breach_probability
            })
        },
    );
    each(
        "breach_probability_standard_error",
        "The simulation's own error in it.",
        &|root, _| Some(forecast(root)?.standard_error),
    );
    each(
        "expected_downtime_seconds",
        "By the end of this period.",
        &|root, _| Some(forecast(root)?.expected_downtime.seconds()),
    );
    each(
        "expected_credit",
        "Owed for this period, in the unit of the credit tiers.",
        &|root, _| Some(forecast(root)?.expected_credit),
    );

    for (what, of_services) in [("service", true), ("element", false)] {
        let alerts = assessment
            .alerts
            .iter()
            .filter(|alert| alert.kind.is_about_a_service() == of_services);
        let series = alerts.map(|it| {
            (
                vec![
                    (what, &*it.subject),
                    ("kind", it.kind.name()),
                    ("reason", &it.reason),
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
