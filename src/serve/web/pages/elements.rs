//! The list of elements, which is also the search, and one element.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::{self, ElementIx, Span};
use crate::proto;
use crate::query;
use crate::query::format::{availability, date, duration, interval, number, or_dash, percent};
use crate::serve::web::charts;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, ROWS, Tone, badge, link, links, panel, plain, table, tile};

#[derive(Serialize)]
pub struct Elements {
    /// One page of the matching elements: those that are down first, then by downtime.
    elements: Vec<proto::Element>,
    total: usize,
    /// The services and classes that the search found.
    services: Vec<String>,
    classes: Vec<String>,
}

fn names(element: &model::Element) -> impl Iterator<Item = &str> {
    let hosts = element
        .node()
        .into_iter()
        .flat_map(|node| &node.hosts)
        .chain(element.labels.values());
    let ports = element.ports.iter().map(|port| &port.interface);
    [&element.id]
        .into_iter()
        .chain(&element.aliases)
        .map(|id| &**id)
        .chain(hosts.chain(ports).map(String::as_str))
}

impl View for Elements {
    const NAME: &'static str = "elements";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let assessment = context.assessment;
        let wanted = context.params.q.trim().to_lowercase();
        let history = &assessment.basis.history;
        let network = &assessment.basis.network;
        let matches_query =
            |name: &str| !wanted.is_empty() && name.to_lowercase().contains(&wanted);
        let is_wanted = |&ix: &ElementIx| {
            wanted.is_empty()
                || names(&network[ix]).any(matches_query)
                || network.group_of(ix).eq_ignore_ascii_case(&wanted)
        };
        let mut found: Vec<ElementIx> = network.element_ixs().filter(is_wanted).collect();
        found.sort_by_key(|&ix| {
            std::cmp::Reverse((
                network[ix].id.eq_ignore_ascii_case(&wanted),
                !history.is_element_up(ix),
                assessment.stats[ix].sums.downtime,
            ))
        });
        let (found, total) = parts::page_of(context, found);
        let services = network.services.iter().filter(|service| {
            matches_query(&service.id) || service.labels.values().any(|label| matches_query(label))
        });
        Ok(Self {
            elements: query::elements(assessment, &found)?,
            total,
            services: services.map(|service| service.id.to_string()).collect(),
            classes: network
                .classes
                .iter()
                .filter(|class| matches_query(&class.id))
                .map(|class| class.id.to_string())
                .collect(),
        })
    }

    fn title(&self) -> String {
        "Elements".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let rows = self.elements.iter().map(|element| {
            let estimate = element.estimate.unwrap_or_default();
            [
                link("element", &element.id),
                html! { (parts::element_state(element)) @if estimate.lemon { " " (badge(Tone::Warning, "lemon")) } },
                element.class.as_ref().map_or_else(|| plain(element.kind.replace('_', " ")), |class| link("class", class)),
                plain(element.failures),
                plain(duration(element.downtime_seconds)),
                plain(or_dash(element.mttr_seconds, duration)),
                plain(or_dash(element.mtbf_seconds, duration)),
                plain(number(estimate.failures_per_year)),
            ]
        });
        html! {
            h1 { @if context.params.q.is_empty() { "Elements" } @else { "Search for “" (context.params.q) "”" } }
            @if !self.services.is_empty() { (panel("Services", links("service", &self.services, ROWS))) }
            @if !self.classes.is_empty() { (panel("Classes", links("class", &self.classes, ROWS))) }
            (panel("Elements, the most downtime first", html! {
                (table(["Element", "State", "Class", "Failures", "Downtime", "MTTR", "MTBF", "Estimated failures a year"], rows, "None."))
                (parts::pager(context, self.total))
            }))
        }
    }
}

#[derive(Serialize)]
pub struct Element {
    #[serde(skip)]
    timeline: query::ElementTimeline,
    #[serde(skip)]
    repair_seconds: Vec<f64>,
    element: proto::Element,
    depends_on: Vec<String>,
    carries: Vec<String>,
    /// The services that go down if this element alone fails.
    takes_down: Vec<String>,
    replacement: Option<proto::DueReplacement>,
    /// One page of the element's outages, the latest first.
    outages: Vec<proto::Outage>,
    total_outages: usize,
}

impl View for Element {
    const NAME: &'static str = "element";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let assessment = context.assessment;
        let observed = &context.assessment.basis;
        let ix = query::find_element(&observed.history, &context.params.id)?;
        let network = &observed.network;
        let model = &observed.model;
        let relies_on_element = |other: &model::Element| {
            other.depends_on.contains(&ix)
                || other.part_of == Some(ix)
                || other.link().is_some_and(|link| link.ends.contains(&ix))
        };
        let dependent_services = network
            .service_ixs()
            .filter(|&service| model.single_points[service].binary_search(&ix).is_ok());
        let mut outages = query::outages(&observed.history, &[ix], Span::ALWAYS)?;
        outages.reverse();
        let (outages, total_outages) = parts::page_of(context, outages);
        Ok(Self {
            timeline: query::element_timeline(&observed.history, ix, charts::MOST_BLOCKS)?,
            repair_seconds: query::repair_seconds(assessment, &[ix])?,
            element: query::elements(assessment, &[ix])?.remove(0),
            depends_on: network.ids(&network.supports(ix)),
            carries: network
                .elements
                .iter()
                .filter(|other| relies_on_element(other))
                .map(|other| other.id.to_string())
                .collect(),
            takes_down: dependent_services
                .map(|service| model.id(service).to_string())
                .collect(),
            replacement: query::replacements(assessment)
                .into_iter()
                .find(|unit| *unit.element == *network[ix].id),
            outages,
            total_outages,
        })
    }

    fn title(&self) -> String {
        self.element.id.clone()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let element = &self.element;
        let estimate = self.element.estimate.unwrap_or_default();
        let rate = or_dash(element.observed_rate, |rate| {
            format!(
                "{} a year; 95%: {}",
                number(rate.per_year),
                or_dash(rate.per_year_bounds, |bounds| interval(&bounds, 2))
            )
        });
        let repairs = or_dash(element.repair_times, |times| {
            format!(
                "median {}; longest {}",
                duration(times.median_seconds),
                duration(times.max_seconds)
            )
        });
        let lists = [
            ("Alone, it takes down ", "service", &self.takes_down),
            ("It depends on ", "element", &self.depends_on),
            ("On it, or in it: ", "element", &self.carries),
        ];
        html! {
            h1 {
                (element.id) " " (parts::element_state(element)) @if estimate.lemon { " " (badge(Tone::Warning, "fails far more than its class")) }
                span.aside { (element.kind.replace('_', " ")) @if let Some(class) = &element.class { " of class " (link("class", class)) } }
            }
            p {
                @for (words, view, ids) in lists { @if !ids.is_empty() { (words) (links(view, ids, 12)) ". " } }
                a href=(parts::address("map", "element", &element.id)) { "Show it on the map" }
            }
            div.tiles {
                (tile("Failures", plain(element.failures), &rate))
                (tile("MTTR", plain(or_dash(element.mttr_seconds, duration)), &repairs))
                (tile("Observed availability", plain(or_dash(element.availability, availability)), &format!("{} of the time observed", or_dash(element.coverage, percent))))
                (tile("Estimate in use", plain(format!("{} a year", number(estimate.failures_per_year))), &format!("of {} each; its class: {}", duration(estimate.mttr_seconds), number(estimate.class_failures_per_year))))
                @if let Some(unit) = &self.replacement {
                    (tile("Replace by", if unit.overdue { badge(Tone::Warning, &date(unit.due)) } else { plain(date(unit.due)) }, &format!("its age is {}", unit.age_seconds.map_or("unknown".to_owned(), duration))))
                }
            }
            div.columns {
                (panel("Timeline", charts::timeline(&self.timeline)))
                (panel("Repair times", charts::repair_times(&self.repair_seconds)))
            }
            (panel("Outages", html! { (parts::outages(&self.outages, "It has not been down.")) (parts::pager(context, self.total_outages)) }))
        }
    }
}
