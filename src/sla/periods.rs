//! Cuts the time in which a service was in force into SLA periods, so that each instant is in one.
//!
//! A calendar period is cut short where the service starts or ends, and where its terms change. A
//! change of its condition does not cut a period.

use crate::model::{Agreement, Period, Span, Spans, Time, TimeDelta, TrackedService};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlaPeriod<'a> {
    pub span: Span,
    pub sla: &'a Agreement,
}

impl<'a> SlaPeriod<'a> {
    /// The period that is running at `now`, if the service is in force and has an SLA.
    pub fn running(service: &'a TrackedService, in_force: &Spans, now: Time) -> Option<Self> {
        let (terms, sla) = service.sla.phase_at(now);
        let (sla, in_force) = (sla.as_ref()?, in_force.span_at(now)?);
        Some(Self {
            span: sla.period_at(now).clip(terms).clip(in_force),
            sla,
        })
    }

    /// The periods that have begun by `now` and that share time with `range`, oldest first. Rolling
    /// windows are laid end to end, back from now or from the end of the range.
    pub fn all_within(
        service: &'a TrackedService,
        in_force: &Spans,
        range: Span,
        now: Time,
    ) -> Vec<Self> {
        let mut periods = Vec::new();
        for (terms, sla) in service.sla.phases() {
            let Some(sla) = sla else { continue };
            // A rolling window is named by its end, and a calendar period by an instant in it.
            let before = |time: Time| {
                if matches!(sla.period, Period::Rolling(_)) {
                    time
                } else {
                    time - TimeDelta(1)
                }
            };
            for stretch in in_force
                .within(terms)
                .filter(|stretch| stretch.start <= now && stretch.start < range.end)
            {
                let first = periods.len();
                let mut whole = sla.period_at(now.min(before(range.end.min(stretch.end))));
                while whole.end.min(stretch.end) > range.start.max(stretch.start) {
                    periods.push(Self {
                        span: whole.clip(stretch),
                        sla,
                    });
                    whole = sla.period_at(before(whole.start));
                }
                periods[first..].reverse();
            }
        }
        periods
    }

    /// The time whose service hours the budget is a share of. A rolling window has its whole budget
    /// from the first day, since otherwise the first minute down would be a breach.
    pub fn budgeted(&self) -> Span {
        match self.sla.period {
            Period::Rolling(length) => Span::new(self.span.end - length, self.span.end),
            _ => self.span,
        }
    }

    /// Whether the service's dates or a change of terms have cut it short.
    pub fn is_cut(&self) -> bool {
        match self.sla.period {
            Period::Rolling(_) => self.span != self.budgeted(),
            _ => self.span != self.sla.period_at(self.span.start),
        }
    }
}
