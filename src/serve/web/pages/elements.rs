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
    /// One page: what is down, then by downtime.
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
        let (assessment, wanted) = (context.assessment, context.params.q.trim().to_lowercase());
        let (history, network) = (&assessment.basis.history, &assessment.basis.network);
        let fits = |name: &str| !wanted.is_empty() && name.to_lowercase().contains(&wanted);
        let is_wanted = |&it: &ElementIx| {
            wanted.is_empty()
                || names(&network[it]).any(fits)
                || network.group_of(it).eq_ignore_ascii_case(&wanted)
        };
        let mut found: Vec<ElementIx> = network.element_ixs().filter(is_wanted).collect();
        found.sort_by_key(|&it| {
            std::cmp::Reverse((
                network[it].id.eq_ignore_ascii_case(&wanted),
                !history.is_element_up(it),
                assessment.stats[it].sums.downtime,
            ))
        });
        let (found, total) = parts::page_of(context, found);
        let services = network
            .services
            .iter()
            .filter(|it| fits(&it.id) || it.labels.values().any(|label| fits(label)));
        Ok(Self {
            elements: query::elements(assessment, &found)?,
            total,
            services: services.map(|it| it.id.to_string()).collect(),
            classes: network
                .classes
                .iter()
                .filter(|it| fits(&it.id))
                .map(|it| it.id.to_string())
                .collect(),
        })
    }

    fn title(&self) -> String {
        "Elements".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let rows = self.elements.iter().map(|it| {
            let estimate = it.estimate.unwrap_or_default();
            [
                link("element", &it.id),
                html! { (parts::element_state(it)) @if estimate.lemon { " " (badge(Tone::Warning, "lemon")) } },
                it.class.as_ref().map_or_else(|| plain(it.kind.replace('_', " ")), |class| link("class", class)),
                plain(it.failures),
                plain(duration(it.downtime_seconds)),
                plain(or_dash(it.mttr_seconds, duration)),
                plain(or_dash(it.mtbf_seconds, duration)),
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
    /// The services that its failure alone takes down.
    takes_down: Vec<String>,
    replacement: Option<proto::DueReplacement>,
    /// One page, the latest first.
    outages: Vec<proto::Outage>,
    total_outages: usize,
}

impl View for Element {
    const NAME: &'static str = "element";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let (assessment, observed) = (context.assessment, &context.assessment.basis);
        let (ix, network, model) = (
            query::find_element(&observed.history, &context.params.id)?,
            &observed.network,
            &observed.model,
        );
        let rests_on = |it: &model::Element| {
            it.depends_on.contains(&ix)
                || it.part_of == Some(ix)
                || it.link().is_some_and(|link| link.ends.contains(&ix))
        };
        let needy = network
            .service_ixs()
            .filter(|&root| model.single_points[root].binary_search(&ix).is_ok());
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
                .filter(|it| rests_on(it))
                .map(|it| it.id.to_string())
                .collect(),
            takes_down: needy.map(|root| model.id(root).to_string()).collect(),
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
        let (it, estimate) = (&self.element, self.element.estimate.unwrap_or_default());
        let rate = or_dash(it.observed_rate, |rate| {
            format!(
                "{} a year; 95%: {}",
                number(rate.per_year),
                or_dash(rate.per_year_bounds, |it| interval(&it, 2))
            )
        });
        let repairs = or_dash(it.repair_times, |it| {
            format!(
                "median {}; longest {}",
                duration(it.median_seconds),
                duration(it.max_seconds)
            )
        });
        let lists = [
            ("Alone, it takes down ", "service", &self.takes_down),
            ("It depends on ", "element", &self.depends_on),
            ("On it, or in it: ", "element", &self.carries),
        ];
        html! {
            h1 {
                (it.id) " " (parts::element_state(it)) @if estimate.lemon { " " (badge(Tone::Warning, "fails far more than its class")) }
                span.aside { (it.kind.replace('_', " ")) @if let Some(class) = &it.class { " of class " (link("class", class)) } }
            }
            p {
                @for (words, view, ids) in lists { @if !ids.is_empty() { (words) (links(view, ids, 12)) ". " } }
                a href=(parts::address("map", "element", &it.id)) { "Show it on the map" }
            }
            div.tiles {
                (tile("Failures", plain(it.failures), &rate))
                (tile("MTTR", plain(or_dash(it.mttr_seconds, duration)), &repairs))
                (tile("Observed availability", plain(or_dash(it.availability, availability)), &format!("{} of the time observed", or_dash(it.coverage, percent))))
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
