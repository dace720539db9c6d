//! The suspected shared risks, with their evidence, their cost and the config that declares them.

use super::error::Result;
use super::format::{date, digits, duration};
use super::lookup::limit;
use crate::analysis::{Assessment, RiskCost, Suspect};
use crate::estimate::{Cluster, Ending};
use crate::model::{
    ConditionIx, ElementIx, Figure, HOURS_PER_YEAR, Kind, MINUTES_PER_YEAR, Network, TimeDelta,
};
use crate::proto;

const USUAL_RISKS: usize = 20;
const MOST_RISKS: usize = 200;

pub fn list_shared_risks(
    assessment: &Assessment,
    request: proto::ListSharedRisksRequest,
) -> Result<proto::ListSharedRisksResponse> {
    let (mut suspects, model) = (assessment.suspects(), &assessment.basis.model);
    let total = suspects.len() as u64;
    suspects.sort_by_key(|suspect| model.cuts_by(&suspect.members).is_empty());
    suspects.truncate(limit(request.limit, USUAL_RISKS, MOST_RISKS));
    let costs = assessment.costs_of(&suspects);
    let mut risks: Vec<_> = (suspects.iter().zip(costs))
        .map(|(suspect, costs)| suspected_risk(assessment, suspect, &costs))
        .collect();
    let cost = |risk: &proto::SuspectedRisk| {
        let services = || risk.services.iter();
        let credit: f64 = services().map(|cost| cost.credit_per_year).sum();
        (
            credit,
            services()
                .map(|cost| cost.minutes_down_per_year)
                .sum::<f64>(),
        )
    };
    risks.sort_by(|a, b| {
        cost(b)
            .0
            .total_cmp(&cost(a).0)
            .then(cost(b).1.total_cmp(&cost(a).1))
    });
    Ok(proto::ListSharedRisksResponse { risks, total })
}

/// The ids of the suspected risks that defeat the condition's protection.
pub fn suspected_risk_ids(assessment: &Assessment, condition: ConditionIx) -> Vec<String> {
    let mut suspects = assessment.suspects();
    suspects.retain(|suspect| {
        let cuts = assessment.basis.model.cuts_by(&suspect.members);
        cuts.iter().any(|cut| cut.condition == condition)
    });
    suspects.into_iter().map(|suspect| suspect.id).collect()
}

fn suspected_risk(
    assessment: &Assessment,
    suspect: &Suspect<'_>,
    costs: &[RiskCost],
) -> proto::SuspectedRisk {
    let (network, figure) = (&assessment.basis.network, assessment.figure_of(suspect));
    let cost = |cost: &RiskCost| proto::RiskCost {
        service: assessment.basis.model.id(cost.service).to_string(),
        defeats_protection: cost.is_cut,
        minutes_down_per_year: cost.unavailability * MINUTES_PER_YEAR,
        credit_per_year: cost.credit_per_year,
    };
    proto::SuspectedRisk {
        id: suspect.id.clone(),
        elements: network.ids(&suspect.members),
        drops: suspect
            .group
            .drops
            .iter()
            .map(|cluster| joint_drop(network, cluster, suspect.group.booked_to.is_some()))
            .collect(),
        expected_by_chance: suspect.group.expected_by_chance,
        false_alarm_probability: suspect.group.false_alarm_probability,
        failures_per_year: figure.rate() * HOURS_PER_YEAR,
        mttr_seconds: figure.mttr_hours * TimeDelta::HOUR.seconds(),
        services: costs.iter().map(cost).collect(),
        config: match declared_member(network, suspect) {
            Some(_) => String::new(),
            None => risk_group(&suspect.id, figure),
        },
        advice: advice(assessment, suspect),
        booked_to: suspect
            .group
            .booked_to
            .map(|node| network[node].id.to_string()),
    }
}

fn joint_drop(network: &Network, cluster: &Cluster, is_of_node: bool) -> proto::JointDrop {
    let lengths = cluster.lengths();
    let seconds = |hours: f64| (hours * TimeDelta::HOUR.seconds()).round();
    proto::JointDrop {
        start: Some(cluster.start().into()),
        elements: network.ids(&cluster.elements()),
        spread_seconds: (!is_of_node).then(|| cluster.spread().seconds()),
        downtime_seconds: seconds(lengths[lengths.len() - 1]),
        two_down_seconds: seconds(lengths[1]),
        finished: cluster.ending() == Ending::Repaired,
    }
}

/// The TOML that declares the risk.
fn risk_group(id: &str, figure: Figure) -> String {
    let hours = |hours: f64| format!("\"{}h\"", digits(hours, 3).parse().unwrap_or(hours));
    let mut text = format!("[[risk_group]]\nid = {}\n", toml::Value::from(id));
    if figure.rate() > 0.0 {
        text += &format!(
            "mtbf = {}\nmttr = {}\n",
            hours(figure.rate().recip()),
            hours(figure.mttr_hours)
        );
    }
    text
}

/// The risk group that the others drop with, and so seem to belong in.
fn declared_member(network: &Network, suspect: &Suspect<'_>) -> Option<ElementIx> {
    let members = suspect.members.iter().copied();
    let mut groups = members.filter(|&member| matches!(network[member].kind, Kind::RiskGroup));
    groups.next().filter(|_| groups.next().is_none())
}

fn advice(assessment: &Assessment, suspect: &Suspect<'_>) -> String {
    let (network, members) = (&assessment.basis.network, &suspect.members);
    let reload = format!(
        "and reload with --since the day that they began to share it, or {} if they always have. Try --dry-run first, since statements can move.",
        date(Some(assessment.basis.history.ledger.history().start.into()))
    );
    if let Some(group) = declared_member(network, suspect) {
        let others: Vec<_> = members
            .iter()
            .copied()
            .filter(|&member| member != group)
            .collect();
        let (id, others) = (&network[group].id, network.ids(&others).join(", "));
        return format!(
            "{id} may hold more than the config says. If so, add {id:?} to the depends_on of {others}, {reload}"
        );
    }
    let is_shared = |group: &&_| {
        matches!(network[**group].kind, Kind::RiskGroup)
            && members
                .iter()
                .all(|&member| network[member].depends_on.contains(group))
    };
    let mut advice = match suspect.group.booked_to {
        Some(node) => format!(
            "These are all the links of {0}, so the drops count as its failures. But it fails far more often than its class, and seldom reports a failure or a restart. If {0} kept running, find what its links share.",
            network[node].id
        ),
        None => "Find what they share.".to_owned(),
    };
    advice += &format!(
        " Then add this risk group to the config, and {:?} to the depends_on of {}, {reload}",
        suspect.id,
        network.ids(members).join(", ")
    );
    if let Some(&group) = network[members[0]].depends_on.iter().find(is_shared) {
        advice += &format!(
            " They are in {} already, but not all its members dropped with them.",
            network[group].id
        );
    }
    let (window, drops) = (
        assessment.basis.history.policy().common_cause_window,
        &suspect.group.drops,
    );
    if 2 * drops
        .iter()
        .filter(|cluster| cluster.spread() > window)
        .count()
        > drops.len()
    {
        advice += &format!(
            " Most drops were further apart than common_cause_window ({}), so raise that for statements to name the group as their cause.",
            duration(window.seconds())
        );
    }
    advice
}
