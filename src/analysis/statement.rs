//! Services' past SLA periods, with each outage traced to its root causes.

use std::collections::BTreeMap;

use super::history::{Elements, History};
use crate::ledger::{Charge, Outage};
use crate::model::{ConditionIx, ElementIx, Segment, Span, StorageResult, TimeDelta};
use crate::sla::{Reading, ServiceChecker, SlaPeriod, SlaStatus};

/// One service in one period.
pub struct PeriodResult<'a> {
    pub service: ConditionIx,
    pub period: SlaPeriod<'a>,
    pub status: SlaStatus,
}

impl History {
    /// Visits the periods of `services` that share time with `range`, each with a history that
    /// covers its time. That history includes the elements' outages if `needs_elements` asks for
    /// them.
    ///
    /// Periods that end together are read together, so a period's cost does not depend on the others.
    pub fn for_each_period<'a>(
        &'a self,
        (services, range): (&[ConditionIx], Span),
        needs_elements: impl Fn(&PeriodResult<'_>) -> bool,
        visit: impl FnMut(&Self, &mut ServiceChecker<'_>, PeriodResult<'a>),
    ) -> StorageResult<()> {
        let periods = services.iter().flat_map(|&service| {
            let periods = self.periods(service, range).into_iter();
            periods.map(move |period| (service, period))
        });
        self.for_each_given_period(periods, needs_elements, visit)
    }

    /// As [`Self::for_each_period`], for these periods, which must be in the order of their services.
    pub fn for_each_given_period<'a>(
        &'a self,
        periods: impl IntoIterator<Item = (ConditionIx, SlaPeriod<'a>)>,
        needs_elements: impl Fn(&PeriodResult<'_>) -> bool,
        mut visit: impl FnMut(&Self, &mut ServiceChecker<'_>, PeriodResult<'a>),
    ) -> StorageResult<()> {
        let mut groups: BTreeMap<Segment, Vec<(ConditionIx, SlaPeriod<'a>)>> = BTreeMap::new();
        for (service, period) in periods {
            groups
                .entry(Segment::of(period.span.end))
                .or_default()
                .push((service, period));
        }
        let mut checker = ServiceChecker::new(&self.logic);
        for group in groups.into_values() {
            let hull = |spans: &mut dyn Iterator<Item = Span>| {
                spans.reduce(|all, span| all.hull(Some(span)))
            };
            let Some(whole) = hull(&mut group.iter().map(|(_, period)| period.evidence())) else {
                continue;
            };
            let mut services: Vec<ConditionIx> =
                group.iter().map(|&(service, _)| service).collect();
            services.dedup();
            let mut then = self.look_back_at_services(whole, &services)?;
            let result = |(service, period)| PeriodResult {
                service,
                period,
                status: then.sla_status(service, period),
            };
            let results: Vec<PeriodResult<'a>> = group.into_iter().map(result).collect();
            let detailed = results.iter().filter(|result| needs_elements(result));
            if let Some(detailed) = hull(&mut detailed.map(|result| result.period.span)) {
                then = then.look_back(detailed, Elements::All)?;
            }
            for result in results {
                visit(&then, &mut checker, result);
            }
        }
        Ok(())
    }

    /// The outages that together began the service outage `span`, followed by any failures or
    /// shutdowns of the same elements that prolonged planned work.
    pub fn root_causes(
        &self,
        checker: &mut ServiceChecker<'_>,
        service: ConditionIx,
        span: Span,
    ) -> Vec<(ElementIx, &Outage)> {
        let mut causes = Vec::new();
        for culprit in checker.culprits(service, &Reading::Likeliest.of(&self.ledger), span.start) {
            let Some(outage) = self.ledger.histories[culprit].outage_near(span.start, TimeDelta(1))
            else {
                continue;
            };
            let margin = self.policy().common_cause_window + TimeDelta(1);
            let cause = match outage.charge {
                Charge::Consequence { of } => self.ledger.histories[of]
                    .outage_near(span.start, margin)
                    .map(|cause| (of, cause)),
                _ => None,
            };
            let cause = cause.unwrap_or((culprit, outage));
            causes.extend((!causes.contains(&cause)).then_some(cause));
        }
        let mut overruns = Vec::new();
        for &(element, _) in causes
            .iter()
            .filter(|(_, cause)| cause.charge == Charge::Planned)
        {
            let outages = &self.ledger.histories[element].outages;
            let later =
                outages[outages.partition_point(|outage| outage.span.start <= span.start)..].iter();
            let during = later.take_while(|outage| outage.span.start < span.end);
            overruns.extend(
                during
                    .filter(|outage| matches!(outage.charge, Charge::Failure | Charge::Shutdown))
                    .map(|outage| (element, outage)),
            );
        }
        overruns.sort_by_key(|(_, outage)| outage.span);
        causes.extend(overruns);
        causes
    }
}
