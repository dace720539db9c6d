//! Services by their risk, the alerts, and what is down.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::ConditionIx;
use crate::proto;
use crate::query;
use crate::query::format::{at_worst, availability, number, or_dash};
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, ROWS, Tone, badge, link, panel, plain, table, tile};
use crate::sla::AlertKind;

#[derive(Serialize)]
pub struct Overview {
    /// One page, the most at risk first.
    services: Vec<proto::Service>,
    total_services: usize,
    /// The most urgent, but for replacements.
    alerts: Vec<proto::Alert>,
    /// The latest to begin.
    down: Vec<proto::Outage>,
    total_down: usize,
}

impl View for Overview {
    const NAME: &'static str = "overview";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let (assessment, observed) = (context.assessment, &context.assessment.basis);
        let urgency = |root: &ConditionIx| {
            let risk = &assessment.risks[*root];
            (
                !observed.history.is_up(*root),
                risk.forecast.map(|it| it.breach_probability.to_bits()),
                !risk.exposed_to.is_empty(),
            )
        };
        let mut roots: Vec<ConditionIx> = observed.model.network.service_ixs().collect();
        roots.sort_by_cached_key(|root| std::cmp::Reverse(urgency(root)));
        let (roots, total_services) = parts::page_of(context, roots);
        let mut down = query::open_outages(&observed.history);
        let total_down = down.len();
        down.truncate(ROWS);
        let alerts = query::alerts(assessment)
            .into_iter()
            .filter(|alert| alert.kind != AlertKind::ReplacementDue.name());
        Ok(Self {
            services: roots
                .into_iter()
                .map(|root| query::service(assessment, root))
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
        let (of_services, due) = (
            format!("of {}", self.total_services),
            count(AlertKind::ReplacementDue),
        );
        let services = self.services.iter().map(|it| {
            let period = it.sla.and_then(|sla| sla.current);
            [
                html! { (link("service", &it.id)) span.aside { (it.labels.values().cloned().collect::<Vec<_>>().join(", ")) } },
                parts::service_state(it),
                parts::risk(context, it),
                period.as_ref().map_or_else(|| plain("no SLA"), parts::budget),
                plain(or_dash(period.and_then(|it| it.availability), availability)),
                plain(at_worst(it.exact, "under ", format!("{} min a year", number(it.minutes_down_per_year)))),
            ]
        });
        let alerts = self.alerts.iter().map(|it| {
            let tone = [("critical", Tone::Bad), ("warning", Tone::Warning)]
                .into_iter()
                .find(|(name, _)| *name == it.severity);
            let is_of_service = context
                .assessment
                .alerts
                .iter()
                .any(|alert| alert.kind.name() == it.kind && alert.kind.is_about_a_service());
            let subject = link(
                if is_of_service { "service" } else { "element" },
                &it.subject,
            );
            [
                badge(
                    tone.map_or(Tone::Quiet, |it| it.1),
                    &it.kind.replace('_', " ").replace("sla", "SLA"),
                ),
                subject,
                html! { span.wrap { (it.reason) } },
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
