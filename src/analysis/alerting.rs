//! The conditions that raise alerts, each with a sentence that a night shift can act on.
//!
//! The sentences become metric label values, so they hold nothing that changes by the second.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Assessment, History};
use crate::ledger::Charge;
use crate::model::{Agreement, ConditionIx, ElementIx, HOURS_PER_YEAR, Time, TimeDelta};
use crate::sla::{Alert, AlertKind, Alerts, SlaStatus};

/// An alert on a threshold clears only once the value falls below this share of the threshold.
const HYSTERESIS: f64 = 0.8;
const FLAPPING_WITHIN: TimeDelta = TimeDelta::HOUR;
const MAX_NAMED: usize = 5;

struct Finder<'a> {
    assessment: &'a Assessment,
    earlier: &'a Alerts,
    found: Vec<Alert>,
}

/// Drops the alerts of services that are not in force, and of elements that are gone.
pub fn forget_departed(history: &History, alerts: &mut Alerts) {
    let ledger = &history.ledger;
    let in_force: FxHashSet<&str> = ledger
        .network
        .service_ixs()
        .filter(|&service| history.is_in_force(service))
        .map(|service| &*ledger.network.services[service].id)
        .collect();
    alerts.retain(|alert| {
        if alert.kind.is_about_a_service() {
            return in_force.contains(&*alert.subject);
        }

        ledger
            .directory
            .element_named(&alert.subject)
            .is_some_and(|element| !ledger.network[element].is_retired_at(ledger.now))
    });
}

pub fn conditions(assessment: &Assessment, earlier: &Alerts) -> Vec<Alert> {
    let mut finder = Finder {
        assessment,
        earlier,
        found: Vec::new(),
    };
    let ledger = &assessment.basis.history.ledger;
    for service in ledger
        .network
        .service_ixs()
        .filter(|&service| assessment.basis.history.is_in_force(service))
    {
        finder.service_state(service);
        finder.service_level(service);
    }
    for element in ledger
        .network
        .element_ixs()
        .filter(|&element| ledger.is_in_service(element))
    {
        finder.element(element);
    }
    finder.shared_risks();
    for due in assessment.replacements() {
        if let Some((new, date)) = due
            .born
            .zip(due.due)
            .filter(|&(_, date)| date <= ledger.now)
        {
            let (id, class) = (
                &ledger.network[due.element].id,
                &ledger.network.classes[due.class].id,
            );
            let reason = format!(
                "{id} was due for replacement on {}: past an age of {}, this unit of class {class} costs more to keep than to replace.",
                date.timestamp().strftime("%F"),
                date - new
            );
            finder.raise(AlertKind::ReplacementDue, id, reason);
        }
    }
    finder.found
}

fn minute(time: Time) -> String {
    time.timestamp().strftime("%F %R UTC").to_string()
}

impl Finder<'_> {
    fn raise(&mut self, kind: AlertKind, subject: &Arc<str>, reason: String) {
        self.found.push(Alert {
            kind,
            subject: subject.clone(),
            reason,
            since: self.assessment.basis.now(),
        });
    }

    fn is_over(&self, kind: AlertKind, subject: &Arc<str>, value: f64, threshold: f64) -> bool {
        value
            >= threshold
                * if self.earlier.holds(kind, subject) {
                    HYSTERESIS
                } else {
                    1.0
                }
    }

    fn names(&self, elements: &[ElementIx], conjunction: &str) -> String {
        let network = &self.assessment.basis.history.ledger.network;
        let is_in_listed_whole = |element: &ElementIx| {
            network[*element]
                .part_of
                .is_some_and(|whole| elements.contains(&whole))
        };
        let elements: Vec<ElementIx> = elements
            .iter()
            .copied()
            .filter(|element| !is_in_listed_whole(element))
            .collect();
        let mut names: Vec<String> = elements
            .iter()
            .take(MAX_NAMED)
            .map(|&element| network[element].id.to_string())
            .collect();
        if elements.len() > MAX_NAMED {
            names.push(format!("{} more", elements.len() - MAX_NAMED));
        }
        match names.split_last() {
            Some((last, others)) if !others.is_empty() => {
                format!("{} {conjunction} {last}", others.join(", "))
            }
            _ => names.concat(),
        }
    }

    /// The names of the elements to repair. An element that is down only as a consequence is
    /// replaced by its cause.
    fn causes(&self, elements: &[ElementIx]) -> String {
        let histories = &self.assessment.basis.history.ledger.histories;
        let cause =
            |&element: &ElementIx| match histories[element].current().map(|outage| outage.charge) {
                Some(Charge::Consequence { of }) => of,
                _ => element,
            };
        let mut causes: Vec<ElementIx> = elements.iter().map(cause).collect();
        causes.sort_unstable();
        causes.dedup();
        self.names(&causes, "and")
    }

    fn service_state(&mut self, service: ConditionIx) {
        let (observed, risk) = (&self.assessment.basis, &self.assessment.risks[service]);
        let (id, record) = (
            observed.model.id(service),
            &observed.history.services[service],
        );
        let is_excused = record.planned.contains(observed.now())
            && !record.counted_work.contains(observed.now())
            && observed
                .sla(service)
                .is_none_or(|sla| !sla.counts_maintenance);
        if let Some(outage) = record.down.span_at(observed.now()).filter(|_| !is_excused) {
            let reason = if risk.culprits.is_empty() {
                format!(
                    "{id} is down even with every element working: check its up_when against the inventory."
                )
            } else {
                format!(
                    "{id} has been down since {}: restore {}.",
                    minute(outage.start),
                    self.causes(&risk.culprits)
                )
            };
            self.raise(AlertKind::ServiceDown, id, reason);
        }
        if !risk.exposed_to.is_empty() {
            let reason = format!(
                "{id} is up but unprotected, with {} down: it goes down if {} fails. Hold any work on those.",
                self.causes(&risk.weakened_by),
                self.names(&risk.exposed_to, "or")
            );
            self.raise(AlertKind::ProtectionLost, id, reason);
        }
    }

    fn service_level(&mut self, service: ConditionIx) {
        let (observed, risk) = (&self.assessment.basis, &self.assessment.risks[service]);
        let (Some(sla), Some(sla_status)) = (observed.sla(service), &risk.sla_status) else {
            return;
        };
        let (id, budget) = (observed.model.id(service), sla_status.budget());
        let probability = risk
            .forecast
            .map_or(0.0, |forecast| forecast.breach_probability);
        if sla_status.is_breached() {
            let reason = why_breached(id, sla, sla_status);
            self.raise(AlertKind::SlaBreached, id, reason);
        } else if self.is_over(
            AlertKind::SlaAtRisk,
            id,
            probability,
            observed.history.policy().at_risk_probability,
        ) {
            let why = if !risk.culprits.is_empty() {
                format!("it is down now: restore {}", self.causes(&risk.culprits))
            } else if !risk.exposed_to.is_empty() {
                format!(
                    "it is unprotected: restore {}",
                    self.causes(&risk.weakened_by)
                )
            } else if sla_status.is_one_from_chronic(sla, observed.now()) {
                "one more outage makes it chronic: avoid work on its routes".to_owned()
            } else if let Some(limit) = sla.repair_within.filter(|&limit| limit < sla_status.left())
            {
                format!(
                    "an outage may well take longer than the {limit} that a repair is allowed: see its weak points with ninesd explain"
                )
            } else if sla_status.spent() > TimeDelta::ZERO {
                format!(
                    "only {} of its {budget} are left: avoid work on its routes",
                    sla_status.left()
                )
            } else {
                format!(
                    "the failures and work to be expected leave little of its {budget}: see its weak points with ninesd explain"
                )
            };
            let percent = (probability * 20.0).round().clamp(1.0, 19.0) * 5.0;
            let about = if probability > 0.95 { "over" } else { "about" };
            self.raise(
                AlertKind::SlaAtRisk,
                id,
                format!("{id} has a chance of {about} {percent}% of missing its SLA, as {why}."),
            );
        }

        let counted_share = if sla.leaves_out_failures() {
            risk.forecast
                .and_then(|forecast| forecast.counted_share)
                .unwrap_or(0.0)
        } else {
            1.0
        };
        let expected = risk.long_run.unavailability.lower * counted_share;
        let allowed = sla.allowance.get();
        if expected > 0.0 && self.is_over(AlertKind::DesignBelowTarget, id, expected, allowed) {
            let rounded = |share: f64| format!("{:.1e}", share).parse::<f64>().unwrap_or(share);
            let (allowance, times) = (
                TimeDelta::from_hours(allowed * HOURS_PER_YEAR),
                rounded(expected / allowed),
            );
            let how_much = match times {
                ..=1.0 => "nearly all of".to_owned(),
                f64::INFINITY => "more than".to_owned(),
                _ => format!("about {times} times"),
            };
            let reason = format!(
                "{id} can be expected to be down for {how_much} the {allowance} a year that its SLA allows: it needs more diversity or faster repair."
            );
            self.raise(AlertKind::DesignBelowTarget, id, reason);
        }
    }

    /// Raises one alert for each service whose protection a suspected shared risk defeats.
    fn shared_risks(&mut self) {
        let (observed, mut told) = (&self.assessment.basis, FxHashSet::default());
        for suspect in self.assessment.suspects() {
            for cut in observed.model.cuts_by(&suspect.members).iter() {
                let is_sold = observed.network.service(cut.condition).is_some()
                    && observed.history.is_in_force(cut.condition);
                if !is_sold || !told.insert(cut.condition) {
                    continue;
                }
                let id = observed.model.id(cut.condition);
                let reason = format!(
                    "{id} counts on {} being diverse, but two or more of them have dropped together {} times: see ninesd shared-risks.",
                    self.names(&suspect.members, "and"),
                    suspect.group.drops.len()
                );
                self.raise(AlertKind::SharedRisk, id, reason);
            }
        }
    }

    fn element(&mut self, element: ElementIx) {
        let (ledger, policy) = (
            &self.assessment.basis.history.ledger,
            self.assessment.basis.history.policy(),
        );
        let (id, history) = (&ledger.network[element].id, &ledger.histories[element]);
        let drops = history
            .latest_drops
            .iter()
            .filter(|&&drop| ledger.now - drop < FLAPPING_WITHIN)
            .count();
        let least = policy.flapping_drops;
        if drops >= least || (drops > least / 2 && self.earlier.holds(AlertKind::Flapping, id)) {
            let reason = format!(
                "{id} dropped {least} times or more within an hour: check it, or take it out of service."
            );
            self.raise(AlertKind::Flapping, id, reason);
        }
        if let Some(outage) = history.current().filter(|outage| outage.is_suspect(policy)) {
            let reason = format!(
                "{id} has been down since {}, and its recovery may have been lost: check it, and end the outage with ninesd outage retime.",
                minute(outage.span.start)
            );
            self.raise(AlertKind::SuspectOutage, id, reason);
        }
        if let Some(since) = ledger.silent_since(element).filter(|_| !history.is_down()) {
            let reason = format!(
                "{id} has been silent since {}, so its failures may go unseen: check its logging, and its collector if it has one.",
                minute(since)
            );
            self.raise(AlertKind::SourceSilent, id, reason);
        }
    }
}

fn why_breached(id: &str, sla: &Agreement, status: &SlaStatus) -> String {
    let verdict = status.verdict;
    let over_budget = verdict.is_over_budget().then(|| {
        format!(
            "been down for longer than the {} that its SLA allows in this period",
            verdict.budget
        )
    });
    let slow = sla
        .repair_within
        .filter(|_| verdict.slow_repairs > 0)
        .map(|limit| format!("had an outage that was not repaired within its SLA's {limit}"));
    let chronic = sla
        .chronic
        .filter(|_| verdict.chronic_at.is_some())
        .map(|clause| {
            format!(
                "had {} outages within {}, which its SLA calls chronic",
                clause.outages, clause.within
            )
        });
    let misses: Vec<String> = [over_budget, slow, chronic].into_iter().flatten().collect();
    let (has, advice) = match &sla.supplier {
        _ if !status.best.is_missed() => (
            "has likely",
            "that is not settled, so see ninesd review".to_owned(),
        ),
        Some(supplier) => ("has", format!("claim from {supplier}")),
        None => ("has", "tell the account owner".to_owned()),
    };
    format!("{id} {has} {}: {advice}.", misses.join(", and "))
}
