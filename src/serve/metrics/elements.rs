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
    let (ledger, network) = (&observed.ledger, &*observed.ledger.network);
    let is_shown = |ix: ElementIx| {
        let is_wanted =
            |group: &String| group == network.group_of(ix) || group == network[ix].kind.name();
        network[ix].in_service().end > ledger.now
            && groups.is_none_or(|groups| groups.iter().any(is_wanted))
    };
    let elements: Vec<(&str, ElementIx)> = network
        .element_ixs()
        .filter(|&it| is_shown(it))
        .map(|it| (&*network[it].id, it))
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
    let totals = |element: ElementIx| ledger.accounts[element].totals;
    let figure = |element: ElementIx| {
        assessment
            .estimates
            .elements
            .get(element.index())
            .map(|it| it.figure)
    };
    each("up", "1 unless it is down or shut down.", &|it| {
        Some(flag(observed.is_element_up(it)))
    });
    each(
        "failures",
        "Its own unplanned failures over all history. Corrections can lower it.",
        &|it| Some(totals(it).0 as f64),
    );
    each(
        "downtime_seconds",
        "The downtime of those failures.",
        &|it| Some(totals(it).1.seconds()),
    );
    each(
        "mttr_seconds",
        "Observed downtime for each failure whose length is known.",
        &|it| ledger.accounts[it].mttr_seconds,
    );
    each(
        "disputed",
        "Present, and 1, while its witnesses disagree on its state.",
        &|it| ledger.accounts[it].dispute.map(|_| 1.0),
    );
    let doubted = |it: ElementIx| {
        assessment
            .tallies
            .get(it.index())
            .filter(|tally| tally.least_downtime < tally.most_downtime)
    };
    each(
        "downtime_low_seconds",
        "Present if its downtime is in doubt: the least.",
        &|it| Some(doubted(it)?.least_downtime.seconds()),
    );
    each(
        "downtime_high_seconds",
        "Present if its downtime is in doubt: the most.",
        &|it| Some(doubted(it)?.most_downtime.seconds()),
    );
    each(
        "mtbf_seconds",
        "Observed up time for each failure.",
        &|it| assessment.tallies.get(it.index())?.mtbf_seconds(),
    );
    each(
        "availability_ratio",
        "Observed: MTBF / (MTBF + MTTR).",
        &|it| assessment.tallies.get(it.index())?.availability(),
    );
    each(
        "estimated_mtbf_seconds",
        "Of the estimate that service figures use.",
        &|it| {
            Some(figure(it)?.rate())
                .filter(|&rate| rate > 0.0)
                .map(|rate| HOUR / rate)
        },
    );
    each(
        "estimated_mttr_seconds",
        "Of the estimate that service figures use.",
        &|it| Some(figure(it)?.mttr_hours * HOUR),
    );
    each(
        "lemon",
        "Present, and 1, if it fails far more often than its class.",
        &|it| {
            assessment
                .estimates
                .elements
                .get(it.index())?
                .behaviour
                .is_lemon()
                .then_some(1.0)
        },
    );
    each(
        "last_heard_timestamp_seconds",
        "When a node last sent anything that was read.",
        &|it| {
            Some(
                inventory
                    .liveness
                    .last_heard(inventory.directory.element(&network[it].id)?)?
                    .seconds(),
            )
        },
    );

    let units: Vec<_> = assessment
        .replacements()
        .into_iter()
        .filter(|unit| is_shown(unit.element))
        .collect();
    let units: Vec<_> = units
        .iter()
        .map(|unit| (&*network[unit.element].id, unit.dates))
        .collect();
    page.each(
        ("element", &units),
        "element_installed_timestamp_seconds",
        "When its unit was new.",
        |it| Some(it?.0.seconds()),
    );
    page.each(
        ("element", &units),
        "element_replacement_due_timestamp_seconds",
        "When to replace its unit.",
        |it| Some(it?.1.seconds()),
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
    let advised = |ageing: &Ageing| ageing.replacement.clone().filter(|_| ageing.advice.is_ok());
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
        &|it| Some(advised(it)?.age.ok()? * HOUR),
    );
    each(
        "replacement_cost_per_second",
        "Of one unit, replaced at that age.",
        &|it| Some(advised(it)?.cost_per_hour / HOUR),
    );
    each(
        "replacement_saving_ratio",
        "Against running to failure.",
        &|it| advised(it)?.saving(),
    );
    each(
        "class_weibull_scale_seconds",
        "Of its configured or fitted life.",
        &|it| Some(weibull(it)?.0 * HOUR),
    );
    each(
        "class_weibull_shape",
        "Of its configured or fitted life; above 1 is wear-out.",
        &|it| Some(weibull(it)?.1),
    );
    let infos = classes.iter().map(|&(id, ageing)| {
        let reason = ageing
            .advice
            .as_ref()
            .err()
            .map(|reason| ("no_replacement_because", reason.as_str()));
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
