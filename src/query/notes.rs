//! Notes on what a report leaves out, or may have wrong, because of when something was configured.

use std::collections::{BTreeMap, BTreeSet};

use super::format::{first_few, instant};
use super::sources::current_match;
use crate::analysis::{History, PeriodResult};
use crate::model::{ConditionIx, Period, Span, Time, TimeDelta};
use crate::sla::SlaPeriod;

const MOST_NAMED: usize = 8;

/// Why a service's statements may not be those that the operator expects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Caveat {
    ConfiguredLater,
    CouldNotWorkEarlier,
    SlaBeganLater,
    ConditionChanged,
    TermsChanged,
    CouldNotWorkBetween,
    EndedAndWentOn,
    CannotWorkAnyLonger,
    LeftTheConfig,
}

impl Caveat {
    /// Returns the caveat's description and its remedy.
    fn description_and_remedy(self) -> (&'static str, &'static str) {
        match self {
            Self::ConfiguredLater => (
                "These services have no statements from before they were first configured",
                "For earlier ones, give the service a `start` and reload, or run `ninesd reload --since TIME`.",
            ),
            Self::CouldNotWorkEarlier => (
                "These services have no statements from before the network had what they need",
                "If it had that earlier, give those elements an `added` date and reload, or run `ninesd reload --since TIME`.",
            ),
            Self::SlaBeganLater => (
                "These services have no statements from before they were given an SLA",
                "If it held earlier, run `ninesd reload --since TIME`.",
            ),
            Self::CouldNotWorkBetween => (
                "These services count as down for a time in which the network lacked what they need",
                "If it did not, correct `added` and `retired`. If one was deleted, run `ninesd reload --since TIME`.",
            ),
            Self::EndedAndWentOn => (
                "These services have no statements from when they ended until a reload brought them back",
                "If they went on all along, run `ninesd reload --since TIME`.",
            ),
            Self::CannotWorkAnyLonger => (
                "These services have no statements from after elements that they need were retired",
                "If they went on over others, give the service a `[[service.change]]` from then. If not, give it an `end`.",
            ),
            Self::LeftTheConfig => (
                "These services have no statements from after they left the config",
                "If they went on, put them back, and run `ninesd reload --since TIME`.",
            ),
            Self::ConditionChanged => (
                "These services are judged by an earlier `up_when` until it was changed",
                "If the earlier one was a mistake, run `ninesd reload --since TIME`.",
            ),
            Self::TermsChanged => (
                "These services are judged by earlier SLA terms until they were changed",
                "If the earlier ones were a mistake, run `ninesd reload --since TIME`.",
            ),
        }
    }
}

fn shown(time: Time) -> String {
    instant(Some(time.into()))
}

/// Returns the notes for the operator that go with a report on `services` over `range`.
pub(super) fn operator_notes(
    history: &History,
    services: &[ConditionIx],
    range: Span,
) -> Vec<String> {
    let known = history.ledger.history();
    if range.end <= known.start {
        return vec![format!(
            "Nothing is known of the time before {}. `ninesd import` takes the logs of that time.",
            shown(known.start)
        )];
    }
    let range = Span::new(range.start.max(known.start).min(range.end), range.end);
    let mut affected: BTreeMap<Caveat, Vec<String>> = BTreeMap::new();
    let all_services = history.timeline().network.services.iter();
    let dates: BTreeSet<Time> = all_services
        .flat_map(|service| &service.changes)
        .map(|change| change.from)
        .collect();
    for &service in services {
        for (caveat, time) in caveats(history, service, range, &dates) {
            // A report on all services would otherwise name every former customer for ever.
            if caveat == Caveat::LeftTheConfig && services.len() > 1 {
                continue;
            }
            affected.entry(caveat).or_default().push(format!(
                "{} ({})",
                history.timeline().services()[service].id,
                shown(time)
            ));
        }
    }
    let notes = affected.into_iter().map(|(caveat, services)| {
        let (what, remedy) = caveat.description_and_remedy();
        format!("{what}: {}. {remedy}", first_few(&services, MOST_NAMED))
    });
    notes.chain(stale_names(history, range)).collect()
}

/// Returns the caveats of a service, each with the time that it speaks of. A change at one of the
/// `dates` that the config gives is as the operator meant it, and needs no note.
fn caveats(
    history: &History,
    service: ConditionIx,
    range: Span,
    dates: &BTreeSet<Time>,
) -> Vec<(Caveat, Time)> {
    let tracked = &history.timeline().services()[service];
    let first_sla = tracked
        .sla
        .phases()
        .find(|(_, sla)| sla.is_some())
        .map(|(span, _)| span.start);
    let (Some(first_sla), Some(configured), Some(in_force)) = (
        first_sla,
        tracked.configured.hull(),
        history.logic.in_force(service).hull(),
    ) else {
        return Vec::new();
    };
    // A period that the range only touches is reported whole.
    let periods = history.periods(service, range);
    let reported = periods
        .first()
        .map(|period| period.span.start.max(history.ledger.history().start));
    let is_past_change = |&change: &Time| {
        reported.is_some_and(|start| start < change)
            && change <= history.now()
            && !dates.contains(&change)
    };
    let is_missed = |&start: &Time| range.start < start && start <= history.now();
    let has_start = tracked
        .tenures
        .last()
        .is_some_and(|tenure| tenure.start.is_some());
    let has_end = tracked
        .tenures
        .first()
        .is_some_and(|tenure| tenure.end.is_some());
    let is_cut_off = |&end: &Time| !has_end && end < range.end && end <= history.now();
    let conditions = history.timeline().condition_digests(tracked.block);
    let so_far = range.clip(in_force).clip(history.ledger.history());
    let lacking = history.logic.cannot_work(service).within(so_far).next();
    let pause = tracked.tenures.iter().rev().find_map(|tenure| {
        let spans = tenure.spans();
        spans.gaps(spans.hull()?.clip(so_far)).next()
    });
    let found = [
        (
            Caveat::ConfiguredLater,
            Some(configured.start)
                .filter(|_| !has_start)
                .filter(is_missed),
        ),
        (
            Caveat::CouldNotWorkEarlier,
            Some(in_force.start)
                .filter(|&start| start > configured.start)
                .filter(is_missed),
        ),
        (
            Caveat::SlaBeganLater,
            Some(first_sla)
                .filter(|&start| start > in_force.start && !dates.contains(&start))
                .filter(is_missed),
        ),
        (
            Caveat::ConditionChanged,
            conditions.changes().find(is_past_change),
        ),
        (
            Caveat::TermsChanged,
            tracked.sla.changes().find(is_past_change),
        ),
        (Caveat::CouldNotWorkBetween, lacking.map(|gap| gap.start)),
        (Caveat::EndedAndWentOn, pause.map(|gap| gap.start)),
        (
            Caveat::CannotWorkAnyLonger,
            Some(in_force.end)
                .filter(|_| configured.contains(history.now()))
                .filter(is_cut_off),
        ),
        (
            Caveat::LeftTheConfig,
            Some(configured.end).filter(is_cut_off),
        ),
    ];
    found
        .into_iter()
        .filter_map(|(caveat, time)| Some((caveat, time?)))
        .collect()
}

/// Returns a note on the reports that matched no element in their time, but would match one today.
fn stale_names(history: &History, range: Span) -> Option<String> {
    let stale = history
        .unmatched()
        .subjects
        .into_iter()
        .filter(|(_, reports)| reports.last_time >= range.start);
    let stale = stale.filter_map(|(subject, reports)| {
        let holder =
            &history.ledger.network[current_match(history, &subject, reports.last_time)?].id;
        Some(format!("{subject} (today {holder})"))
    });
    let stale: Vec<String> = stale.collect();
    (!stale.is_empty()).then(|| {
        format!(
            "Reports about these count for nothing, since no element had that port or name at the time: {}. If one had, run `ninesd reload --since TIME`.",
            first_few(&stale, MOST_NAMED)
        )
    })
}

/// Returns the notes that go on a statement.
pub(super) fn period_notes(
    history: &History,
    result: &PeriodResult<'_>,
    has_doubts: bool,
) -> Vec<String> {
    let (service, period, status) = (result.service, result.period, &result.status);
    let so_far = period.span.clip(history.ledger.history());
    let gaps = history.logic.cannot_work(service).within(so_far).map(|gap| {
        format!(
            "From {} to {} it counts as down, since the network then lacked an element that it needs.",
            shown(gap.start),
            shown(gap.end)
        )
    });
    let cut = period.is_cut().then(|| why_cut(history, service, period));
    let work = status
        .counted
        .intersect(&history.services[service].planned)
        .length();
    let counted_work = (work > TimeDelta::ZERO && !period.sla.counts_maintenance).then(|| {
        format!("Of the downtime counted, {work} is planned work that is not excused: it went beyond what was announced or agreed.")
    });
    let mut fees = period
        .written
        .within(period.span)
        .map(|(_, sla)| sla.as_ref()?.credits.fee);
    let first_fee = fees.next();
    let new_price = fees.any(|fee| Some(fee) != first_fee).then(|| {
        "The price changed in this period. The fee has each price for the time that it held."
            .to_owned()
    });
    let is_carried_in = !period.sla.credits.repair_tiers.is_empty()
        && history.services[service].goes_on_at(period.span.start);
    let carried_in = is_carried_in.then(|| {
        "An outage began before this period. Its repair time runs from then, and this period has only the credit that it had not earned yet.".to_owned()
    });
    let unsettled = (!status.is_settled() && !has_doubts).then(|| {
        "The result rests on an outage that lies partly or wholly outside this period, and whose length is not known yet.".to_owned()
    });
    cut.into_iter()
        .chain(new_price)
        .chain(gaps)
        .chain(counted_work)
        .chain(carried_in)
        .chain(unsettled)
        .collect()
}

/// Says why a period is shorter than its calendar period.
fn why_cut(history: &History, service: ConditionIx, period: SlaPeriod<'_>) -> String {
    let in_force = history.logic.in_force(service);
    let span = period.span;
    let is_rolling = matches!(period.sla.period, Period::Rolling(_));
    let (terms, _) = history.timeline().services()[service]
        .sla
        .phase_at(span.start);
    let whole = if !is_rolling {
        period.sla.period_at(span.start)
    } else if span.start > terms.start.max(period.in_force.start) {
        // A month's end lays windows forward, so it is the last that is cut short.
        Span::new(span.start, span.start + period.budgeted().length())
    } else {
        period.budgeted()
    };
    let start = (span.start > whole.start).then(|| {
        if in_force.contains(span.start - TimeDelta(1)) {
            "It begins when these terms took effect."
        } else {
            "It begins when the service started."
        }
    });
    let end = (span.end < whole.end).then(|| {
        if in_force.contains(span.end) {
            "It ends with a change of terms."
        } else {
            "It ends with the service."
        }
    });
    let budget = if is_rolling {
        "The downtime allowed is that of a whole window."
    } else {
        "The downtime allowed is in proportion to its length."
    };
    let sentences = [
        Some("This is a part of a period."),
        start,
        end,
        Some(budget),
        period.sla.credits.fee.map(|_| {
            if period.share_of_fee(span) < 1.0 {
                "The fee is this part's share of what the whole period is charged, and so is any cap."
            } else {
                "The fee is that of a whole period."
            }
        }),
    ];
    sentences
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ")
}
