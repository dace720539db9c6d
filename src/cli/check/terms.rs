//! What `ninesd check` says of the SLAs: how they were read, and their likely mistakes.

use jiff::tz::TimeZone;
use serde::Serialize;

use crate::cli::render::{Page, or_dash, text};
use crate::config::TemplateUse;
use crate::model::{Agreement, Condition, Network, Period, Service, Time, credit_text};

const CUSTOMER: &str = "customer";

#[derive(Serialize)]
pub struct SlaSummary {
    /// The id of its service.
    id: String,
    customer: Option<String>,
    supplier: Option<String>,
    target: f64,
    period: String,
    fee: Option<f64>,
    currency: Option<String>,
}

/// The services that have an SLA, and that have not ended by `now`.
fn running(network: &Network, now: Time) -> impl Iterator<Item = (&Service, &Agreement)> {
    let services = network.services.iter();
    services
        .filter(move |service| now < service.dates.end)
        .filter_map(|service| Some((service, service.sla.as_ref()?)))
}

pub fn summaries(network: &Network, now: Time) -> Vec<SlaSummary> {
    let summary = |(service, sla): (&Service, &Agreement)| SlaSummary {
        id: service.id.to_string(),
        customer: service.labels.get(CUSTOMER).cloned(),
        supplier: sla.supplier.clone(),
        target: sla.target(),
        period: match sla.period {
            Period::Week => "week".to_owned(),
            Period::Month => "month".to_owned(),
            Period::Quarter => "quarter".to_owned(),
            Period::Year => "year".to_owned(),
            Period::Rolling(length) => format!("rolling {length}"),
        },
        fee: sla.credits.fee,
        currency: sla.credits.currency.clone(),
    };
    running(network, now).map(summary).collect()
}

pub fn render(page: &mut Page, templates: &[TemplateUse], slas: &[SlaSummary]) {
    let template_row =
        |template: &TemplateUse| [template.id.clone(), template.services.to_string()];
    page.table(
        "Its SLA templates",
        ["template", "services"],
        templates.iter().map(template_row),
    );
    let sla_row = |sla: &SlaSummary| {
        let currency = sla.currency.as_deref().unwrap_or("");
        [
            sla.id.clone(),
            match &sla.supplier {
                Some(supplier) => format!("us, by {supplier}"),
                None => text(&sla.customer),
            },
            credit_text(sla.target, true, ""),
            sla.period.clone(),
            or_dash(sla.fee, |fee| credit_text(fee, false, currency)),
        ]
    };
    page.table(
        "Its SLAs, as they are today",
        ["service", "owed to", "target", "period", "fee"],
        slas.iter().map(sla_row),
    );
}

/// Gives each kind of mistake, with the ids of the services that have it.
pub fn mistakes(network: &Network, now: Time) -> [(&'static str, Vec<String>); 5] {
    let ids_where = |is_wrong: &dyn Fn(&Service, &Agreement) -> bool| {
        running(network, now)
            .filter(|(service, sla)| is_wrong(service, sla))
            .map(|(service, _)| service.id.to_string())
            .collect()
    };
    [
        (
            "these services have a credit in percent but no `fee`, so it is shown as a percentage",
            ids_where(&|_, sla| sla.credits.lacks_fee()),
        ),
        (
            "the holidays of these services are all past, so add the coming ones",
            ids_where(&|_, sla| {
                let today = now.wall(&sla.timezone).date();
                sla.holidays.last().is_some_and(|&last| last < today)
            }),
        ),
        (
            "these services have a `supplier`, but run over no link",
            ids_where(&|service, sla| sla.supplier.is_some() && !has_link(network, service)),
        ),
        (
            "these services have a `supplier` and a customer, but their SLA is owed to us and not to the customer",
            ids_where(&|service, sla| {
                let customer = service.labels.get(CUSTOMER);
                sla.supplier.is_some() && customer.is_some() && customer != sla.supplier.as_ref()
            }),
        ),
        (
            "these services have an `end` on the last day of a month, and that day is not covered",
            ids_where(&|service, sla| begins_a_last_day(service.dates.end, &sla.timezone)),
        ),
    ]
}

/// Whether the service's condition, or a block that it names, can need a link.
fn has_link(network: &Network, service: &Service) -> bool {
    let mut blocks = vec![service.block];
    let mut next = 0;
    while let Some(&block) = blocks.get(next) {
        let condition = &network.blocks[block];
        let mut found = false;
        condition.walk(&mut |part| found |= matches!(part, Condition::Connect(_)));
        let mut elements = condition.elements().into_iter();
        // A discovered port stands for its link.
        if found || elements.any(|ix| network[ix].link().is_some() || !network[ix].ports.is_empty())
        {
            return true;
        }
        for named in condition.blocks() {
            if !blocks.contains(&named) {
                blocks.push(named);
            }
        }
        next += 1;
    }
    false
}

fn begins_a_last_day(time: Time, zone: &TimeZone) -> bool {
    time < Time::MAX && {
        let wall = time.wall(zone);
        wall == wall.last_of_month().start_of_day()
    }
}
