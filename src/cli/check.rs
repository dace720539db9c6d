//! `ninesd check`.

mod terms;

use std::collections::BTreeMap;

use serde::Serialize;

use self::terms::SlaSummary;
use super::output::Output;
use super::render::first_few;
use super::times::implausible_length;
use crate::clock::now;
use crate::config::{Config, TemplateUse};
use crate::engine::unreachable_conditions;
use crate::ingest::snmp;
use crate::ingest::syslog::Rules;
use crate::model::{Agreement, Condition, ConditionIx, Network};

#[derive(Serialize)]
struct Summary {
    data_dir: String,
    listen: BTreeMap<&'static str, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    snmp_engine_id: Option<String>,
    /// The number of elements of each kind.
    elements: BTreeMap<&'static str, usize>,
    classes: usize,
    rings: usize,
    services: usize,
    sla_templates: Vec<TemplateUse>,
    slas: Vec<SlaSummary>,
    warnings: Vec<String>,
}

pub fn run(config: &Config, out: Output) -> anyhow::Result<()> {
    Rules::new(config.syslog_rules()?)?;
    let network = &*config.network_at(now());
    let mut elements = BTreeMap::new();
    network
        .elements
        .iter()
        .for_each(|element| *elements.entry(element.kind.name()).or_default() += 1);
    let summary = Summary {
        data_dir: config.data_dir.display().to_string(),
        listen: config
            .listen
            .named()
            .map(|(key, address)| (key, address.to_string()))
            .collect(),
        snmp_engine_id: snmp::engine_id(&config.data_dir),
        elements,
        classes: network.classes.len(),
        rings: network.rings.len(),
        services: network.services.len(),
        sla_templates: config.sla_templates.clone(),
        slas: terms::summaries(network, now()),
        warnings: warnings(network),
    };
    out.print(&summary, |page, summary| {
        let counts = summary.elements.iter().map(|(&kind, &count)| (kind, count));
        let counts = counts.chain([
            ("class", summary.classes),
            ("ring", summary.rings),
            ("service", summary.services),
        ]);
        page.line("The config is valid.");
        page.table(
            "It has",
            ["", "count"],
            counts.map(|(what, count)| [what.to_owned(), count.to_string()]),
        );
        terms::render(page, &summary.sla_templates, &summary.slas);
        page.table(
            "It listens for",
            ["", "address"],
            summary
                .listen
                .iter()
                .map(|(&key, address)| [key.to_owned(), address.clone()]),
        );
        page.heading(format!("Its journal is in {}", summary.data_dir));
        if let Some(id) = &summary.snmp_engine_id {
            page.line(format!("Its SNMP engine id is {id}"));
        }
        summary
            .warnings
            .iter()
            .for_each(|warning| page.line(format!("Warning: {warning}.")));
    })
}

/// Returns the ids of the elements that have no reliability figure, and no parts that could have
/// one.
pub fn without_figure(network: &Network) -> Vec<String> {
    let unrated = network
        .elements
        .iter()
        .filter(|element| element.unavailability.is_none() && element.structure.is_none());
    unrated.map(|element| element.id.to_string()).collect()
}

fn warnings(network: &Network) -> Vec<String> {
    let conditions: Vec<Condition> = network
        .services
        .iter()
        .map(|service| Condition::Block(service.block))
        .collect();
    let is_in_force = |&service: &ConditionIx| network.services[service].dates.contains(now());
    let never_up = unreachable_conditions(network, &conditions)
        .into_iter()
        .filter(is_in_force)
        .map(|service| network.services[service].id.to_string());
    let without_interface = network
        .links()
        .filter(|&(link, _)| network[link].ports.is_empty() && network[link].structure.is_none());
    let has_odd_tiers = |sla: &Agreement| {
        let (tiers, fee) = (&sla.credits.tiers, sla.credits.fee);
        tiers
            .windows(2)
            .any(|pair| pair[1].credit.value(fee) < pair[0].credit.value(fee))
            || tiers
                .first()
                .is_some_and(|tier| tier.allowance < sla.allowance)
    };
    let with_odd_tiers = network
        .services
        .iter()
        .filter(|service| service.sla.as_ref().is_some_and(has_odd_tiers));
    let discovered = network
        .elements
        .iter()
        .filter(|element| element.is_discovered);
    let lists = [
        (
            "these names are in no inventory, so they must be ids that discovery gives",
            discovered.map(|element| element.id.to_string()).collect(),
        ),
        (
            "these services have a credit tier above their target, or a worse tier that pays less",
            with_odd_tiers
                .map(|service| service.id.to_string())
                .collect(),
        ),
        (
            "these services are down even with every element working",
            never_up.collect(),
        ),
        (
            "these elements have no figure, so they count as perfect until they fail",
            without_figure(network),
        ),
        (
            "these links name no interface, so syslog cannot report on them",
            without_interface
                .map(|(link, _)| network[link].id.to_string())
                .collect::<Vec<_>>(),
        ),
    ];
    let long_windows = network.windows.iter().filter_map(|window| {
        let ids: Vec<String> = window.elements.iter().map(ToString::to_string).collect();
        implausible_length(&format!("a window on {}", first_few(&ids, 3)), window.first)
    });
    lists
        .into_iter()
        .chain(terms::mistakes(network, now()))
        .filter(|(_, ids)| !ids.is_empty())
        .map(|(what, ids)| format!("{what}: {}", first_few(&ids, 8)))
        .chain(long_windows)
        .collect()
}
