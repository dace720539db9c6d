//! Cuts the time in which a service was in force into SLA periods, so that each instant is in one.
//!
//! A calendar period is cut short where the service starts or ends, and where its terms change. A
//! change of its condition does not cut a period.

use crate::model::{
    Agreement, Dated, Period, Span, Spans, Time, TimeDelta, TrackedService, round_money,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlaPeriod<'a> {
    pub span: Span,
    pub sla: &'a Agreement,
    /// The unbroken time around it in which the service is in force.
    pub in_force: Span,
    /// The service's terms with each fee.
    pub written: &'a Dated<Option<Agreement>>,
}

impl<'a> SlaPeriod<'a> {
    /// The period that is running at `now`, if the service is in force and has an SLA.
    pub fn running(service: &'a TrackedService, in_force: &Spans, now: Time) -> Option<Self> {
        let (terms, sla) = service.sla.phase_at(now);
        let (sla, in_force) = (sla.as_ref()?, in_force.span_at(now)?);
        Some(Self {
            span: sla.period_at(now).clip(terms).clip(in_force),
            sla,
            in_force,
            written: &service.written_sla,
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
                        in_force: in_force.span_at(stretch.start).unwrap_or(stretch),
                        written: &service.written_sla,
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

    /// The time whose outages can bear on the period's verdict.
    pub fn evidence(&self) -> Span {
        let Self {
            span,
            sla,
            in_force,
            ..
        } = *self;
        let mut start = span.start - sla.chronic.map_or(TimeDelta::ZERO, |clause| clause.within);
        if sla.maintenance_cap.is_some() {
            // An outage that reaches in from the period before was excused by that one's cap.
            start = sla.period_at(start - TimeDelta(1)).start;
        }
        Span::new(start, span.end + sla.min_outage).clip(in_force)
    }

    /// The share of `span` in the time that one fee is charged for. The parts into which a change
    /// of terms cuts a period have one fee between them.
    pub fn share_of_fee(&self, span: Span) -> f64 {
        let whole = self.sla.period_at(self.span.start);
        let charged = match self.sla.period {
            Period::Rolling(_) => self.budgeted(),
            _ if self.sla.credits.prorates_fee => whole,
            _ => whole.clip(self.in_force),
        };
        span.length().share_of(charged.length()).unwrap_or(1.0)
    }

    /// The fee that this period's credits are shares of. Each price counts for the time that it held.
    pub fn fee(&self) -> Option<f64> {
        let fee = self.exact_fee()?;
        Some(round_money(fee, self.sla.credits.currency()))
    }

    fn exact_fee(&self) -> Option<f64> {
        let charge = |(span, sla): (Span, &Option<Agreement>)| {
            Some(sla.as_ref()?.credits.fee? * self.share_of_fee(span))
        };
        let fee = self.written.within(self.span).filter_map(charge).sum();
        self.sla.credits.fee.and(Some(fee))
    }

    /// The fee that the credit for one slow repair is a share of. A change of terms does not cut it.
    pub fn uncut_fee(&self) -> Option<f64> {
        let uncut = match self.sla.period {
            Period::Rolling(_) => self.budgeted(),
            _ => self.sla.period_at(self.span.start).clip(self.in_force),
        };
        Some(self.exact_fee()? * uncut.length().share_of(self.span.length()).unwrap_or(1.0))
    }

    /// The most that this period can earn. A part of a period has its share of a cap, as of the fee.
    pub fn credit_cap(&self) -> Option<f64> {
        let (cap, fee) = (self.sla.credits.cap?, self.fee());
        let is_prorated_by_fee = cap.is_share() && fee.is_some();
        let share = if is_prorated_by_fee {
            1.0
        } else {
            self.share_of_fee(self.span)
        };
        Some(cap.value(fee) * share)
    }

    /// Whether the service's dates or a change of terms have cut it short.
    pub fn is_cut(&self) -> bool {
        match self.sla.period {
            Period::Rolling(_) => self.span != self.budgeted(),
            _ => self.span != self.sla.period_at(self.span.start),
        }
    }
}
