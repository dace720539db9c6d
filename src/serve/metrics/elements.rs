//! Metrics of elements and classes.

use super::page::{Labels, Page, flag};
use crate::analysis::Snapshot;
use crate::estimate::Ageing;
use crate::ingest::Inventory;
use crate::model::{ElementIx, Life};

const HOUR: f64 = 3600.0;

pub(super) fn write(
    page: &mut Page,
    Snapshot {
        observed,
        assessment,
    }: &Snapshot,
    inventory: &Inventory,
    groups: Option<&[String]>,
) {
    let history = &observed.history;
    let network = &*observed.network;
    let is_shown = |ix: ElementIx| {
        let is_wanted =
            |group: &String| group == network.group_of(ix) || group == network[ix].kind.name();
        !network[ix].is_retired_at(history.now())
            && groups.is_none_or(|groups| groups.iter().any(is_wanted))
    };
    let elements: Vec<(&str, ElementIx)> = network
        .element_ixs()
        .filter(|&element| is_shown(element))
        .map(|element| (&*network[element].id, element))
        .collect();

    let infos = elements.iter().map(|&(id, ix)| {
        let class = network[ix]
            .class
            .map(|class| ("class", &*network.classes[class].id));
        let own = network[ix]
            .labels
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        (
            [("element", id), ("kind", network[ix].kind.name())]
                .into_iter()
                .chain(class)
                .chain(own)
                .collect::<Labels<'_>>(),
            1.0,
        )
    });
    page.gauges(
        "element_info",
        "Always 1, with the element's kind, class and own labels.",
        infos,
    );

    let mut each = |name: &str, help: &str, value: &dyn Fn(ElementIx) -> Option<f64>| {
        page.each(
            ("element", &elements),
            &format!("element_{name}"),
            help,
            value,
        );
    };
    let sums: Vec<_> = network
        .element_ixs()
        .map(|element| history.element_sums(element))
        .collect();
    let figure = |element: ElementIx| {
        assessment
            .estimates
            .elements
            .get(element.index())
            .map(|estimate| estimate.figure)
    };
    each("up", "1 unless it is down or shut down.", &|element| {
        Some(flag(history.is_element_up(element)))
    });
    each(
        "failures",
        "Its own unplanned failures over all history. Corrections can lower it.",
        &|element| Some(sums[element].failures as f64),
    );
    each(
        "downtime_seconds",
        "The downtime of those failures.",
        &|element| Some(sums[element].downtime.seconds()),
    );
    each(
        "mttr_seconds",
        "Observed downtime for each failure whose length is known.",
        &|element| sums[element].mttr_seconds(),
    );
    each(
        "disputed",
        "Present, and 1, while its witnesses disagree on its state.",
        &|element| history.is_disputed(element).then_some(1.0),
    );
    each(
        "unobserved",
        "Present, and 1, while it is missing from the polls or past its heartbeat.",
        &|element| history.is_unobserved(element).then_some(1.0),
    );
    let doubted = |element: ElementIx| {
        assessment
            .stats
            .get(element.index())
            .map(|stats| stats.sums)
            .filter(|sums| sums.least_downtime < sums.most_downtime)
    };
    each(
        "downtime_low_seconds",
        "Present if its downtime is in doubt: the least.",
        &|element| Some(doubted(element)?.least_downtime.seconds()),
    );
    each(
        "downtime_high_seconds",
        "Present if its downtime is in doubt: the most.",
        &|element| Some(doubted(element)?.most_downtime.seconds()),
    );
    each(
        "mtbf_seconds",
        "Observed up time for each failure.",
        &|element| assessment.stats.get(element.index())?.mtbf_seconds(),
    );
    each(
        "availability_ratio",
        "Observed: MTBF / (MTBF + MTTR).",
        &|element| assessment.stats.get(element.index())?.availability(),
    );
    each(
        "estimated_mtbf_seconds",
        "Of the estimate that service figures use.",
        &|element| {
            Some(figure(element)?.rate())
                .filter(|&rate| rate > 0.0)
                .map(|rate| HOUR / rate)
        },
    );
    each(
        "estimated_mttr_seconds",
        "Of the estimate that service figures use.",
        &|element| Some(figure(element)?.mttr_hours * HOUR),
    );
    each(
        "lemon",
        "Present, and 1, if it fails far more often than its class.",
        &|element| {
            assessment
                .estimates
                .elements
                .get(element.index())?
                .behaviour
                .is_lemon()
                .then_some(1.0)
        },
    );
    each(
        "last_heard_timestamp_seconds",
        "When a node last sent anything that was read.",
        &|element| {
            Some(
                inventory
                    .liveness
                    .last_heard(inventory.directory.element(&network[element].id)?)?
                    .seconds(),
            )
        },
    );

    let units: Vec<_> = assessment
        .replacements()
        .filter(|unit| is_shown(unit.element))
        .collect();
    let units: Vec<_> = units
        .iter()
        .map(|unit| (&*network[unit.element].id, (unit.born, unit.due)))
        .collect();
    page.each(
        ("element", &units),
        "element_installed_timestamp_seconds",
        "When its unit was new.",
        |dates| Some(dates.0?.seconds()),
    );
    page.each(
        ("element", &units),
        "element_replacement_due_timestamp_seconds",
        "When to replace its unit.",
        |dates| Some(dates.1?.seconds()),
    );

    let classes: Vec<(&str, &Ageing)> = network
        .classes
        .iter()
        .map(|class| &*class.id)
        .zip(assessment.ageing.iter())
        .collect();
    let mut each = |name: &str, help: &str, value: &dyn Fn(&Ageing) -> Option<f64>| {
        page.each(("class", &classes), name, help, value)
    };
    let advised = |ageing: &Ageing| Some(ageing.advice(0.0).ok()?.policy);
    let weibull = |ageing: &Ageing| {
        if let Life::Weibull { scale, shape } = ageing.life? {
            Some((scale, shape))
        } else {
            None
        }
    };
    each(
        "replacement_age_seconds",
        "The advised age to replace at.",
        &|ageing| Some(advised(ageing)?.age.ok()? * HOUR),
    );
    each(
        "replacement_cost_per_second",
        "Of one unit, replaced at that age.",
        &|ageing| Some(advised(ageing)?.cost_per_hour / HOUR),
    );
    each(
        "replacement_saving_ratio",
        "Against running to failure.",
        &|ageing| advised(ageing)?.saving(),
    );
    each(
        "class_weibull_scale_seconds",
        "Of its configured or fitted life.",
        &|ageing| Some(weibull(ageing)?.0 * HOUR),
    );
    each(
        "class_weibull_shape",
        "Of its configured or fitted life; above 1 is wear-out.",
        &|ageing| Some(weibull(ageing)?.1),
    );
    let reasons: Vec<_> = classes
        .iter()
        .map(|(_, ageing)| ageing.advice(0.0).err())
        .collect();
    let infos = classes.iter().zip(&reasons).map(|(&(id, ageing), reason)| {
        let reason = reason
            .as_deref()
            .map(|reason| ("no_replacement_because", reason));
        (
            [("class", id), ("phase", ageing.phase.name())]
                .into_iter()
                .chain(reason)
                .collect::<Labels<'_>>(),
            1.0,
        )
    });
    page.gauges(
        "class_info",
        "Always 1, with the bathtub phase and why no replacement is advised.",
        infos,
    );
}
