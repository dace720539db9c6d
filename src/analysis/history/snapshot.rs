//! All that has happened, as of one instant.

use std::sync::Arc;

use super::archive::Archive;
use super::context::Sealed;
use super::rows::service_key;
use super::totals::ElementTotals;
use crate::estimate::{CauseCodes, CauseCounts};
use crate::ledger::{LedgerSnapshot, OutageSums, Unmatched};
use crate::model::{
    ConditionIx, Digest, ElementIx, EntryId, Policy, Report, Span, StorageResult, Time, TimeDelta,
    Timeline,
};
use crate::sla::{ServiceHistory, ServiceLogic, ServiceSums, SlaPeriod, SlaStatus, Waiver};

/// A history from the keeper has only the open time and the services' running periods loaded.
/// [`Self::look_back`] loads other times.
#[derive(Clone)]
pub struct History {
    pub ledger: LedgerSnapshot,
    /// One for each of the timeline's services.
    pub services: Vec<Arc<ServiceHistory>>,
    pub logic: Arc<ServiceLogic>,
    /// The digest of the setup under which this history was worked out.
    pub setup_digest: Digest,
    pub(super) sealed: Arc<Sealed>,
    pub(super) archive: Archive,
}

impl History {
    pub fn now(&self) -> Time {
        self.ledger.now
    }

    pub fn timeline(&self) -> &Timeline {
        &self.ledger.resolver.timeline
    }

    pub fn policy(&self) -> &Policy {
        &self.ledger.resolver.policy
    }

    /// A stored report, with its text if the journal still has that.
    pub fn report(&self, id: EntryId) -> StorageResult<Option<Report>> {
        self.archive.reports.report(id)
    }

    fn sealed_totals(&self, element: ElementIx) -> Option<&ElementTotals> {
        self.sealed
            .totals
            .elements
            .get(&self.ledger.network[element].id)
    }

    /// The element's totals over all history.
    pub fn element_totals(&self, element: ElementIx) -> ElementTotals {
        let mut totals = self.sealed_totals(element).cloned().unwrap_or_default();
        totals.append(ElementTotals::of(&self.ledger, element));
        totals
    }

    /// The part of [`Self::element_totals`] that is quick to find.
    pub fn element_sums(&self, element: ElementIx) -> OutageSums {
        self.sealed_totals(element)
            .map(|totals| totals.sums)
            .unwrap_or_default()
            + self.ledger.core_sums(element)
    }

    /// How often each element's failures have had each cause code, over all history.
    pub fn cause_codes(&self) -> CauseCodes {
        CauseCodes::new(&self.ledger.network, |element| {
            let mut counts = CauseCounts::gather(&self.ledger, element);
            if let Some(sealed) = self.sealed_totals(element) {
                counts.append(&sealed.causes);
            }
            counts
        })
    }

    /// The service's sums over all history.
    pub fn service_sums(&self, service: ConditionIx) -> ServiceSums {
        let sealed = self
            .sealed
            .totals
            .services
            .get(&service_key(&self.timeline().services()[service]));
        sealed.copied().unwrap_or_default() + self.service_sums_within(service, self.ledger.core)
    }

    /// The service's sums over `range`, which must be loaded.
    pub fn service_sums_within(&self, service: ConditionIx, range: Span) -> ServiceSums {
        let time = self
            .logic
            .in_force(service)
            .clip(range.clip(self.ledger.history()));
        self.services[service].sums(&time, self.ledger.coverage.observed())
    }

    /// The reports of all history that match no element.
    pub fn unmatched(&self) -> Unmatched {
        let mut all = self.sealed.totals.unmatched.clone();
        all.merge(&self.ledger.unmatched);
        all
    }

    pub fn unmatched_reports(&self) -> u64 {
        self.sealed.totals.unmatched.reports + self.ledger.unmatched.reports
    }

    /// The start of the first segment that the two do not share, or else of the open time.
    pub fn first_sealed_difference(&self, other: &Self) -> Time {
        let (own, others) = (&self.sealed.seals, &other.sealed.seals);
        let differing = own
            .keys()
            .chain(others.keys())
            .filter(|segment| own.get(segment) != others.get(segment));
        differing
            .map(|segment| segment.start())
            .fold(self.ledger.core.start, Time::min)
    }

    /// Whether its witnesses disagree on its state.
    pub fn is_disputed(&self, element: ElementIx) -> bool {
        self.ledger.histories[element].dispute.is_some()
    }

    /// Since when a node has been past its heartbeat, if it is.
    pub fn silent_since(&self, node: ElementIx) -> Option<Time> {
        self.ledger.silent_since(node)
    }

    /// Whether it is missing from the polls, or past its heartbeat.
    pub fn is_unobserved(&self, element: ElementIx) -> bool {
        self.ledger.is_unseen(element)
    }

    /// The time of the latest report that came from a node.
    pub fn last_reported(&self, node: ElementIx) -> Option<Time> {
        self.ledger.last_reported[node].max(
            self.sealed_totals(node)
                .and_then(|totals| totals.last_reported),
        )
    }

    /// Each collector, and up to when it is known to have been listening.
    pub fn collectors(&self) -> impl Iterator<Item = (&str, Time)> {
        self.ledger.coverage.collectors()
    }

    pub fn is_element_up(&self, element: ElementIx) -> bool {
        !self.ledger.histories[element].is_down()
    }

    pub fn is_in_force(&self, service: ConditionIx) -> bool {
        self.logic.in_force(service).contains(self.now())
    }

    pub fn is_up(&self, service: ConditionIx) -> bool {
        !self.services[service].down.contains(self.now())
    }

    /// Whether [`Self::is_up`] is only the likeliest reading.
    pub fn is_state_uncertain(&self, service: ConditionIx) -> bool {
        let ServiceHistory {
            maybe_up,
            maybe_down,
            blind,
            ..
        } = &*self.services[service];
        [maybe_up, maybe_down, blind]
            .iter()
            .any(|spans| spans.contains(self.now()))
    }

    pub fn running_period(&self, service: ConditionIx) -> Option<SlaPeriod<'_>> {
        SlaPeriod::running(
            &self.timeline().services()[service],
            self.logic.in_force(service),
            self.now(),
        )
    }

    /// The periods since history began that share time with `range`, oldest first.
    pub fn periods(&self, service: ConditionIx, range: Span) -> Vec<SlaPeriod<'_>> {
        let since_start = Span {
            start: range.start.max(self.ledger.history().start),
            ..range
        };
        let mut periods = SlaPeriod::all_within(
            &self.timeline().services()[service],
            self.logic.in_force(service),
            since_start,
            self.now(),
        );
        if periods.is_empty() && range.contains(self.now()) {
            periods.extend(self.running_period(service));
        }
        periods
    }

    /// The service's SLA status in a period, which must be loaded.
    pub fn sla_status(&self, service: ConditionIx, period: SlaPeriod<'_>) -> SlaStatus {
        SlaStatus::new(
            period,
            &self.services[service],
            self.waivers(service),
            self.ledger.coverage.observed(),
            self.now(),
        )
    }

    /// The time that operators have excused for the service, as far as its outages are loaded.
    pub fn waivers(&self, service: ConditionIx) -> Vec<Waiver> {
        let tracked = &self.timeline().services()[service];
        Waiver::all(
            &self.ledger.corrections.of_service(tracked),
            &self.services[service],
        )
    }

    /// How much later it is known whether each outage that is going on is long enough to count.
    pub fn wait_for_short_outages(&self) -> TimeDelta {
        let wait = |service: ConditionIx| {
            let outage = self.services[service].down.span_at(self.now())?;
            let last_instant = self.now() - TimeDelta(1);
            let sla = self.timeline().services()[service]
                .sla
                .at(last_instant)
                .as_ref()?;
            Some(outage.start + sla.min_outage - self.now())
        };
        let waits = self.timeline().service_ixs().filter_map(wait);
        waits.fold(TimeDelta::ZERO, TimeDelta::max)
    }

    /// A copy that knows from a `later` history for how long the services' outages went on.
    pub fn with_outage_ends_of(&self, later: &Self) -> Self {
        let mut history = self.clone();
        for (own, later) in history.services.iter_mut().zip(&later.services) {
            if let Some(outage) = later
                .down
                .span_at(self.now())
                .filter(|_| own.down.contains(self.now()))
            {
                let down = &mut Arc::make_mut(own).down;
                down.push(Span::new(self.now(), outage.end));
            }
        }
        history
    }
}
