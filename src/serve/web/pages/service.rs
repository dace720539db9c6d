//! One service: its budget, its figures, its weak points and its outages.

use maud::{Markup, html};
use serde::Serialize;

use crate::analysis::Detail;

use crate::model::{ConditionIx, MINUTES_PER_YEAR};
use crate::proto;
use crate::query;
use crate::query::format::{
    availability, credit, digits, duration, number, or_dash, percent, prefix_if_inexact,
    without_listed_parts,
};
use crate::serve::web::charts;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, Tone, badge, link, links, panel, plain, table, tile};
use crate::sla::ForecastRequest;

const LISTED: usize = 10;

#[derive(Serialize)]
pub struct Service {
    #[serde(skip)]
    ix: ConditionIx,
    service: proto::Service,
    explanation: proto::Explanation,
    /// The service's most recent outages, the latest first.
    outages: Vec<proto::ServiceOutage>,
}

impl View for Service {
    const NAME: &'static str = "service";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let assessment = context.assessment;
        let observed = &context.assessment.basis;
        let ix = query::find_service(&observed.history, &context.params.id)?;
        let (long_run, mut found) = assessment.explain(
            ix,
            false,
            Detail {
                importance: true,
                cut_sets: LISTED,
                ..Detail::default()
            },
        );
        found.importance.truncate(LISTED);
        Ok(Self {
            ix,
            service: query::service(assessment, ix),
            explanation: proto::Explanation {
                suspected_risks: query::suspected_risk_ids(assessment, ix),
                ..query::explanation(&observed.model, ix, long_run, &found)
            },
            outages: query::latest_service_outages(&observed.history, ix, 2 * LISTED)?,
        })
    }

    fn title(&self) -> String {
        self.service.id.clone()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let service = &self.service;
        let explanation = &self.explanation;
        let caveat = if service.exact && !explanation.sets_incomplete {
            ""
        } else {
            " (approximate)"
        };
        let period = service.sla.and_then(|sla| sla.current);
        let cuts = explanation.cut_sets.iter().map(|set| {
            [
                links("element", &set.elements, 8),
                plain(number(set.probability * MINUTES_PER_YEAR)),
            ]
        });
        let important = explanation.importance.iter().map(|importance| {
            [
                link("element", &importance.element),
                html! { (parts::bar(importance.criticality, Tone::Quiet)) (percent(importance.criticality)) },
                plain(number(importance.risk_reduction * MINUTES_PER_YEAR)),
            ]
        });
        let outages = self.outages.iter().map(|outage| {
            let causes = html! {
                @for (at, cause) in outage.root_causes.iter().enumerate() {
                    @if at > 0 { " and " }
                    (link("element", &cause.element)) @if let Some(cause) = &cause.cause { " (" (cause) ")" }
                    @if cause.charge() == proto::Charge::Planned { " (planned)" }
                    @if cause.charge() == proto::Charge::Shutdown { " (shutdown)" }
                }
            };
            [plain(parts::when(outage.start)), html! { (duration(outage.downtime_seconds)) @if outage.end.is_none() { " so far" } @if outage.uncertain { " (uncertain)" } }, causes]
        });
        html! {
            h1 { (service.id) " " (parts::service_state(service)) span.aside { (service.labels.values().cloned().collect::<Vec<_>>().join(", ")) } }
            p { a href=(parts::address("map", "service", &service.id)) { "Show its routes and weak points on the map" } }
            @if !service.down_because.is_empty() { p.notice { (badge(Tone::Bad, "down")) " because of " (links("element", &service.down_because, 10)) } }
            @if !service.exposed_to.is_empty() { p.notice { (badge(Tone::Warning, "unprotected")) " It goes down if one of these fails: " (links("element", &without_listed_parts(&service.exposed_to), 10)) } }
            @if period.is_some_and(|period| !period.settled) {
                p.notice { (parts::not_settled()) " This period's verdict or credit depends on something that is in doubt." }
            }
            @for risk in &explanation.shared_risks {
                p.notice { (badge(Tone::Warning, "shared risk")) " Its routes share " (link("element", &risk.element)) ", which costs " (number(risk.minutes_down_per_year)) " minutes a year." }
            }
            @if !explanation.suspected_risks.is_empty() {
                p.notice { (badge(Tone::Warning, "suspected shared risk")) " Its routes have dropped together too often for chance (" (explanation.suspected_risks.join(", ")) "). " code { "ninesd shared-risks" } " has the evidence." }
            }
            div.tiles { (self.tiles(context)) }
            div.columns {
                (panel("Budget", self.burn_down(context)))
                (panel(&format!("Most important elements{caveat}"), table(["Element", "Decisive in", "Min a year"], important, "Nothing that it needs can fail.")))
                (panel(&format!("Likeliest cut sets{caveat}"), table(["Down together", "Min a year"], cuts, "Nothing that it needs can fail.")))
                (panel("Outages", table(["Began", "Lasted", "Root cause"], outages, "It has not been down.")))
            }
        }
    }
}

impl Service {
    fn tiles(&self, context: &Context<'_>) -> Markup {
        let service = &self.service;
        let interval = or_dash(service.credible, |credible| {
            format!(
                "95%: {} to {}",
                availability(1.0 - credible.upper.unwrap_or(1.0)),
                availability(1.0 - credible.lower)
            )
        });
        let expected = if service.exact {
            availability(1.0 - service.upper)
        } else {
            format!(
                "{} to {} (bounds)",
                availability(1.0 - service.upper),
                availability(1.0 - service.lower)
            )
        };
        let outages = format!(
            "{} outages, of {} each",
            number(service.failures_per_year),
            or_dash(service.mean_outage_seconds, duration)
        );
        html! {
            @if let Some((sla, period)) = service.sla.and_then(|sla| Some((sla, sla.current?))) {
                (tile("Breach risk", parts::risk(context, service), &format!("± {} points; expected credit {}", digits(100.0 * sla.standard_error, 1), credit(period, sla.expected_credit))))
                (tile("Downtime counted", plain(duration(period.spent_seconds)), &format!("at least {}, at most {}", duration(period.spent_low_seconds), duration(period.spent_high_seconds))))
                (tile("Budget left", plain(duration(period.remaining_seconds)), &format!("of {}, for {}%", duration(period.budget_seconds), digits(100.0 * sla.target, 12))))
            }
            (tile("Long-run availability", plain(expected), &interval))
            @if let Some(as_designed) = &self.explanation.as_designed {
                (tile("As designed", plain(availability(1.0 - as_designed.upper)), "if it shared only the risks that the config names"))
            }
            (tile("Expected downtime", plain(prefix_if_inexact(service.exact, "under ", format!("{} min a year", number(service.minutes_down_per_year)))), &outages))
            (tile("Observed availability", plain(or_dash(service.availability, availability)), &format!("all history; {} observed", or_dash(service.coverage, percent))))
        }
    }

    fn burn_down(&self, context: &Context<'_>) -> Markup {
        let observed = &context.assessment.basis;
        let risk = &context.assessment.risks[self.ix];
        match observed.sla(self.ix).zip(risk.sla_status.as_ref()) {
            Some((sla, sla_status)) => charts::burn_down(
                sla_status,
                risk.forecast,
                observed.now(),
                ForecastRequest::ahead(sla, sla_status.period, observed.now()),
            ),
            None => html! { p.empty { "It has no SLA." } },
        }
    }
}
