//! Services by their risk, the alerts, and what is down.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::ConditionIx;
use crate::proto;
use crate::query;
use crate::query::format::{availability, number, or_dash, prefix_if_inexact};
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, ROWS, Tone, badge, link, panel, plain, table, tile};
use crate::sla::AlertKind;

#[derive(Serialize)]
pub struct Overview {
    /// One page of the services, the most at risk first.
    services: Vec<proto::Service>,
    total_services: usize,
    /// The most urgent alerts, leaving out those about replacements.
    alerts: Vec<proto::Alert>,
    /// The open outages that began most recently.
    down: Vec<proto::Outage>,
    total_down: usize,
}

impl View for Overview {
    const NAME: &'static str = "overview";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let assessment = context.assessment;
        let observed = &context.assessment.basis;
        let urgency = |service: &ConditionIx| {
            let risk = &assessment.risks[*service];
            (
                !observed.history.is_up(*service),
                risk.forecast
                    .map(|forecast| forecast.breach_probability.to_bits()),
                !risk.exposed_to.is_empty(),
            )
        };
        let mut services: Vec<ConditionIx> = observed.model.network.service_ixs().collect();
        services.sort_by_cached_key(|service| std::cmp::Reverse(urgency(service)));
        let (services, total_services) = parts::page_of(context, services);
        let mut down = query::open_outages(&observed.history);
        let total_down = down.len();
        down.truncate(ROWS);
        let alerts = query::alerts(assessment)
            .into_iter()
            .filter(|alert| alert.kind != AlertKind::ReplacementDue.name());
        Ok(Self {
            services: services
                .into_iter()
                .map(|service| query::service(assessment, service))
                .collect(),
            total_services,
            alerts: alerts.take(ROWS).collect(),
            down,
            total_down,
        })
    }

    fn title(&self) -> String {
        "Overview".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let count = |kind| {
            context
                .assessment
                .alerts
                .iter()
                .filter(|alert| alert.kind == kind)
                .count()
        };
        let figure = |count: usize, tone| {
            if count > 0 {
                badge(tone, &count.to_string())
            } else {
                plain(0)
            }
        };
        let of_services = format!("of {}", self.total_services);
        let due = count(AlertKind::ReplacementDue);
        let services = self.services.iter().map(|service| {
            let period = service.sla.and_then(|sla| sla.current);
            [
                html! { (link("service", &service.id)) span.aside { (service.labels.values().cloned().collect::<Vec<_>>().join(", ")) } },
                parts::service_state(service),
                parts::risk(context, service),
                period.as_ref().map_or_else(|| plain("no SLA"), parts::budget),
                plain(or_dash(period.and_then(|period| period.availability), availability)),
                plain(prefix_if_inexact(service.exact, "under ", format!("{} min a year", number(service.minutes_down_per_year)))),
            ]
        });
        let alerts = self.alerts.iter().map(|alert| {
            let tone = [("critical", Tone::Bad), ("warning", Tone::Warning)]
                .into_iter()
                .find(|(name, _)| *name == alert.severity);
            let is_of_service =
                context.assessment.alerts.iter().any(|active| {
                    active.kind.name() == alert.kind && active.kind.is_about_a_service()
                });
            let subject = link(
                if is_of_service { "service" } else { "element" },
                &alert.subject,
            );
            [
                badge(
                    tone.map_or(Tone::Quiet, |(_, tone)| tone),
                    &alert.kind.replace('_', " ").replace("sla", "SLA"),
                ),
                subject,
                html! { span.wrap { (alert.reason) } },
            ]
        });
        html! {
            h1.unseen { "Overview" }
            div.tiles {
                (tile("Services down", figure(count(AlertKind::ServiceDown), Tone::Bad), &of_services))
                (tile("SLAs breached", figure(count(AlertKind::SlaBreached), Tone::Bad), "in this period"))
                (tile("SLAs at risk", figure(count(AlertKind::SlaAtRisk), Tone::Warning), "in this period"))
                (tile("Unprotected", figure(count(AlertKind::ProtectionLost), Tone::Warning), "one failure from down"))
                (tile("Elements down", figure(self.total_down, Tone::Warning), &format!("of {}", context.assessment.stats.len())))
                (tile("Due for replacement", html! { a href="/classes" { (due) } }, "units past their best age"))
            }
            (panel("Services, by risk", html! {
                (table(["Service", "State", "Breach risk", "Budget left", "This period", "Expected downtime"], services, "The config has no [[service]]."))
                (parts::pager(context, self.total_services))
            }))
            (panel("Alerts", table(["Alert", "About", "Why, and what to do"], alerts, "No alerts.")))
            (panel("Down now", parts::outages(&self.down, "Everything is up.")))
        }
    }
}
