//! What suppliers owe us, with the evidence.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use super::error::{Error, Result};
use super::lookup::open_span;
use super::month_end::{Month, billed_periods};
use super::notes::operator_notes;
use super::outages::outages_with_reports;
use super::statements::statements_of;
use crate::analysis::History;
use crate::model::{ConditionIx, ElementIx, Span, did_you_mean, is_same_provider};
use crate::proto::{self, Statement};

pub fn list_claims(
    history: &History,
    issuer: &[String],
    request: &proto::ListClaimsRequest,
) -> Result<proto::ListClaimsResponse> {
    let month: Option<Month> = match request.month.as_str() {
        "" => None,
        name => Some(name.parse().map_err(Error::Invalid)?),
    };
    let range = open_span(request.span)?.clip(month.map_or(Span::ALWAYS, Month::span_anywhere));
    let is_asked_for =
        |name: &str| request.supplier.is_empty() || is_same_provider(name, &request.supplier);
    let services = supplied_services(history, &request.supplier, is_asked_for)?;

    let mut periods = Vec::new();
    let mut months = BTreeMap::new();
    for &service in &services {
        for period in billed_periods(history, service, range) {
            let ends = Month::ending(&period);
            if period.sla.supplier.as_deref().is_some_and(is_asked_for)
                && month.is_none_or(|month| month == ends)
            {
                months.insert((service, period.span), ends);
                periods.push((service, period));
            }
        }
    }
    let mut claims = Vec::new();
    for ((service, span), statement) in statements_of(history, periods)? {
        let named = history.timeline().named_elements(service);
        let causes = root_causes(history, &statement);
        // A `connect` condition names no link, but its outages do.
        let circuits = Some(circuits(history, &statement, &named))
            .filter(|ids| !ids.is_empty())
            .unwrap_or_else(|| circuits(history, &statement, &causes));
        claims.push(proto::Claim {
            month: months[&(service, span)].to_string(),
            circuits,
            evidence: evidence(history, &statement, [named, causes].concat())?,
            statement: Some(statement),
        });
    }
    claims.sort_by_cached_key(|claim| {
        let statement = claim.statement();
        let supplier = statement.supplier.to_lowercase();
        (supplier, claim.month.clone(), statement.service.clone())
    });
    Ok(proto::ListClaimsResponse {
        claims,
        notes: operator_notes(history, &services, range),
        issuer: issuer.to_vec(),
    })
}

/// The services whose SLA has at some time been owed by a supplier that is asked for.
fn supplied_services(
    history: &History,
    asked: &str,
    is_asked_for: impl Fn(&str) -> bool,
) -> Result<Vec<ConditionIx>> {
    let (mut services, mut suppliers) = (Vec::new(), BTreeSet::new());
    for (ix, service) in ConditionIx::enumerate(history.timeline().services()) {
        let terms = service.sla.phases();
        let own: Vec<&str> = terms
            .filter_map(|(_, sla)| sla.as_ref()?.supplier.as_deref())
            .collect();
        services.extend(own.iter().any(|name| is_asked_for(name)).then_some(ix));
        suppliers.extend(own);
    }
    if suppliers.is_empty() {
        return Err(Error::NotFound(
            "no SLA has a `supplier`; give one to the SLA of each leased circuit".to_owned(),
        ));
    }
    if services.is_empty() {
        let hint = did_you_mean(asked, suppliers);
        return Err(Error::NotFound(format!(
            "no SLA has the supplier {asked:?}{hint}"
        )));
    }
    Ok(services)
}

fn root_causes(history: &History, statement: &Statement) -> Vec<ElementIx> {
    let causes = statement.outages.iter().flat_map(|each| &each.root_causes);
    let elements = causes.filter_map(|cause| history.ledger.directory.element(&cause.element));
    elements.collect()
}

/// A link can run over several suppliers' circuits, and a claim names only this supplier's.
fn circuits(history: &History, statement: &Statement, elements: &[ElementIx]) -> Vec<String> {
    if let Some(own) = statement.labels.get("circuit") {
        return vec![own.clone()];
    }
    let network = &history.ledger.network;
    let in_service = elements.iter().map(|&ix| &network[ix]);
    let in_service =
        in_service.filter(|element| element.in_service.within(statement.span()).next().is_some());
    let mut all: Vec<(&str, &str)> = in_service.flat_map(|each| each.circuits()).collect();
    let is_theirs = |(_, provider): &(&str, &str)| is_same_provider(provider, &statement.supplier);
    if all.iter().any(is_theirs) {
        all.retain(is_theirs);
    }
    let ids: BTreeSet<&str> = all.into_iter().map(|(id, _)| id).collect();
    ids.into_iter().map(str::to_owned).collect()
}

/// The outages that `elements` had while the service was down.
fn evidence(
    history: &History,
    statement: &Statement,
    mut elements: Vec<ElementIx>,
) -> Result<Vec<proto::Outage>> {
    if statement.outages.is_empty() {
        return Ok(Vec::new());
    }
    elements.sort_unstable();
    elements.dedup();
    let mut found = outages_with_reports(history, &elements, statement.span())?;
    found.retain(|outage| statement.outages.iter().any(|down| down.overlaps(outage)));
    Ok(found)
}

impl proto::Claim {
    pub fn statement(&self) -> &Statement {
        static NONE: LazyLock<Statement> = LazyLock::new(Statement::default);
        self.statement.as_ref().unwrap_or(&NONE)
    }
}

impl proto::ServiceOutage {
    pub fn overlaps(&self, outage: &proto::Outage) -> bool {
        let (start, end) = (outage.start, outage.end);
        let other = proto::TimeSpan { start, end }.open_ended();
        other.is_ok_and(|other| self.span().overlaps(other))
    }
}
