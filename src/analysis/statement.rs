//! A service's past SLA periods, with each outage traced to its root causes.

use super::Observed;
use crate::engine::Checker;
use crate::ledger::{Charge, Outage};
use crate::model::{ConditionIx, ElementIx, Period, Span, Time, TimeDelta};
use crate::sla::{Reading, SlaStatus};

impl Observed {
    /// The periods since history began that overlap `range`, oldest first. Rolling windows are
    /// laid end to end, back from now or from the end of the range.
    pub fn standings(&self, root: ConditionIx, range: Span) -> Vec<SlaStatus> {
        let Some(sla) = self.sla(root) else {
            return Vec::new();
        };
        let is_rolling = matches!(sla.period, Period::Rolling(_));
        let before = |time: Time| {
            if is_rolling {
                time
            } else {
                time - TimeDelta(1)
            }
        };
        let first = range.start.max(self.ledger.history().start);
        let mut period = sla.period_at(self.now().min(before(range.end)));
        let mut standings = Vec::new();
        while period.end > first || (standings.is_empty() && range.contains(self.now())) {
            standings.push(self.standing_in(root, sla, period));
            period = sla.period_at(before(period.start));
        }
        standings.reverse();
        standings
    }

    /// The outages that together began `span`, and then any failure of theirs that prolonged it.
    pub fn root_causes(
        &self,
        checker: &mut Checker<'_>,
        root: ConditionIx,
        span: Span,
    ) -> Vec<(ElementIx, &Outage)> {
        let (ledger, time) = (&self.ledger, span.start);
        let accounts = &self.ledger.accounts;
        let near = |element: ElementIx, margin: TimeDelta| {
            let outages = accounts[element].outages.iter().rev();
            outages
                .filter(|it| it.span.widen(margin).contains(time) || it.span.start == time)
                .min_by_key(|it| !it.span.contains(time))
                .map(|it| (element, it))
        };
        let culprits = self.culprits(checker, root, Reading::Likeliest, time);
        let mut causes = Vec::new();
        for culprit in culprits.filter_map(|it| near(it, TimeDelta(1))) {
            let cause = match culprit.1.charge {
                Charge::Consequence { of } => {
                    near(of, self.policy.common_cause_window + TimeDelta(1))
                }
                _ => None,
            };
            let cause = cause.unwrap_or(culprit);
            causes.extend((!causes.contains(&cause)).then_some(cause));
        }
        let planned: Vec<ElementIx> = causes
            .iter()
            .filter(|it| it.1.charge == Charge::Planned)
            .map(|it| it.0)
            .collect();
        let overruns = ledger.outages(planned, span).into_iter();
        causes.extend(overruns.filter(|(_, it)| {
            matches!(it.charge, Charge::Failure | Charge::Shutdown)
                && it.span.start > time
                && it.span.start < span.end
        }));
        causes
    }
}
