//! One service: its budget, its figures, its weak points and its outages.

use maud::{Markup, html};
use serde::Serialize;

use crate::analysis::Detail;

use crate::model::{ConditionIx, MINUTES_PER_YEAR};
use crate::proto;
use crate::query;
use crate::query::format::{
    at_worst, availability, digits, duration, money, number, or_dash, percent, wholes,
};
use crate::serve::web::charts;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, Tone, badge, link, links, panel, plain, table, tile};
use crate::sla::Question;

const LISTED: usize = 10;

#[derive(Serialize)]
pub struct Service {
    #[serde(skip)]
    root: ConditionIx,
    service: proto::Service,
    explanation: proto::Explanation,
    /// The latest first.
    outages: Vec<proto::ServiceOutage>,
}

impl View for Service {
    const NAME: &'static str = "service";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let (assessment, observed) = (context.assessment, &context.assessment.basis);
        let root = query::find_service(&observed.history, &context.params.id)?;
        let (long_run, mut found) = assessment.explain(
            root,
            false,
            Detail {
                importance: true,
                cut_sets: LISTED,
                ..Detail::default()
            },
        );
        found.importance.truncate(LISTED);
        Ok(Self {
            root,
            service: query::service(assessment, root),
            explanation: query::explanation(&observed.model, root, long_run, &found),
            outages: query::latest_service_outages(&observed.history, root, 2 * LISTED)?,
        })
    }

    fn title(&self) -> String {
        self.service.id.clone()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let (it, explanation) = (&self.service, &self.explanation);
        let caveat = if it.exact && !explanation.sets_incomplete {
            ""
        } else {
            " (approximate)"
        };
        let period = it.sla.and_then(|sla| sla.current);
        let cuts = explanation.cut_sets.iter().map(|set| {
            [
                links("element", &set.elements, 8),
                plain(number(set.probability * MINUTES_PER_YEAR)),
            ]
        });
        let important = explanation.importance.iter().map(|it| {
            [
                link("element", &it.element),
                html! { (parts::bar(it.criticality, Tone::Quiet)) (percent(it.criticality)) },
                plain(number(it.risk_reduction * MINUTES_PER_YEAR)),
            ]
        });
        let outages = self.outages.iter().map(|it| {
            let causes = html! {
                @for (at, cause) in it.root_causes.iter().enumerate() {
                    @if at > 0 { " and " }
                    (link("element", &cause.element)) @if let Some(cause) = &cause.cause { " (" (cause) ")" }
                    @if cause.charge() == proto::Charge::Planned { " (planned)" }
                    @if cause.charge() == proto::Charge::Shutdown { " (shutdown)" }
                }
            };
            [plain(parts::when(it.start)), html! { (duration(it.downtime_seconds)) @if it.end.is_none() { " so far" } @if it.uncertain { " (uncertain)" } }, causes]
        });
        html! {
            h1 { (it.id) " " (parts::service_state(it)) span.aside { (it.labels.values().cloned().collect::<Vec<_>>().join(", ")) } }
            p { a href=(parts::address("map", "service", &it.id)) { "Show its routes and weak points on the map" } }
            @if !it.down_because.is_empty() { p.notice { (badge(Tone::Bad, "down")) " because of " (links("element", &it.down_because, 10)) } }
            @if !it.exposed_to.is_empty() { p.notice { (badge(Tone::Warning, "unprotected")) " It goes down if one of these fails: " (links("element", &wholes(&it.exposed_to), 10)) } }
            @if period.is_some_and(|period| !period.settled) {
                p.notice { (parts::not_settled()) " This period's verdict or credit depends on something that is in doubt." }
            }
            @for risk in &explanation.shared_risks {
                p.notice { (badge(Tone::Warning, "shared risk")) " Its routes share " (link("element", &risk.element)) ", which costs " (number(risk.minutes_down_per_year)) " minutes a year." }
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
        let it = &self.service;
        let interval = or_dash(it.credible, |it| {
            format!(
                "95%: {} to {}",
                availability(1.0 - it.upper.unwrap_or(1.0)),
                availability(1.0 - it.lower)
            )
        });
        let expected = if it.exact {
            availability(1.0 - it.upper)
        } else {
            format!(
                "{} to {} (bounds)",
                availability(1.0 - it.upper),
                availability(1.0 - it.lower)
            )
        };
        let outages = format!(
            "{} outages, of {} each",
            number(it.failures_per_year),
            or_dash(it.mean_outage_seconds, duration)
        );
        html! {
            @if let Some((sla, period)) = it.sla.and_then(|sla| Some((sla, sla.current?))) {
                (tile("Breach risk", parts::risk(context, it), &format!("± {} points; expected credit {}", digits(100.0 * sla.standard_error, 1), money(sla.expected_credit))))
                (tile("Downtime counted", plain(duration(period.spent_seconds)), &format!("at least {}, at most {}", duration(period.spent_low_seconds), duration(period.spent_high_seconds))))
                (tile("Budget left", plain(duration(period.remaining_seconds)), &format!("of {}, for {}%", duration(period.budget_seconds), digits(100.0 * sla.target, 12))))
            }
            (tile("Long-run availability", plain(expected), &interval))
            (tile("Expected downtime", plain(at_worst(it.exact, "under ", format!("{} min a year", number(it.minutes_down_per_year)))), &outages))
            (tile("Observed availability", plain(or_dash(it.availability, availability)), &format!("all history; {} observed", or_dash(it.coverage, percent))))
        }
    }

    fn burn_down(&self, context: &Context<'_>) -> Markup {
        let (observed, risk) = (
            &context.assessment.basis,
            &context.assessment.risks[self.root],
        );
        match observed.sla(self.root).zip(risk.sla_status.as_ref()) {
            Some((sla, sla_status)) => charts::burn_down(
                sla_status,
                risk.forecast,
                observed.now(),
                Question::ahead(sla, sla_status.period, observed.now()),
            ),
            None => html! { p.empty { "It has no SLA." } },
        }
    }
}
