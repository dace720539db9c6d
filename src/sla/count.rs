//! Splits a service's downtime into what an SLA counts and what it does not. Statements and
//! forecasts both count with this, so they cannot read a term differently.

use crate::model::{Agreement, Span, Spans, Time, TimeDelta};

/// Why downtime does not count. Time that has several of these reasons is given the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excuse {
    NotTheSuppliers,
    TooShort,
    OutsideHours,
    /// An operator stopped the clock, or excused the outage.
    Waived,
    ExcusedCause,
    PlannedWork,
}

/// The times at which something excuses a service for being down.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Excuses {
    pub not_the_suppliers: Spans,
    pub waived: Spans,
    pub excused_cause: Spans,
    pub planned_work: Spans,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Count {
    /// The outages that are long enough and, for a supplier, its own.
    pub outages: Spans,
    pub counted: Spans,
    /// The rest of the downtime. Reasons that excuse nothing are left out.
    pub excused: Vec<(Excuse, Spans)>,
}

impl Count {
    /// `down` must hold whole outages. `earlier_work` is the planned work that was excused before
    /// them, which uses up its period's cap.
    pub fn new(
        sla: &Agreement,
        down: Spans,
        excuses: &Excuses,
        hours: &Spans,
        earlier_work: &Spans,
    ) -> Self {
        let mut count = Self {
            counted: down,
            ..Self::default()
        };
        count.excuse(Excuse::NotTheSuppliers, &excuses.not_the_suppliers);
        let outages = count.counted.iter().copied();
        let short = outages.filter(|outage| outage.length() < sla.min_outage);
        count.excuse(Excuse::TooShort, &short.collect());
        count.outages = count.counted.clone();

        count.excuse(Excuse::OutsideHours, &count.counted.minus(hours));
        count.excuse(Excuse::Waived, &excuses.waived);
        count.excuse(Excuse::ExcusedCause, &excuses.excused_cause);
        let work = count.counted.intersect(&excuses.planned_work);
        count.excuse(Excuse::PlannedWork, &within_cap(sla, work, earlier_work));
        count
    }

    fn excuse(&mut self, excuse: Excuse, time: &Spans) {
        let excused = self.counted.intersect(time);
        if !excused.is_empty() {
            self.counted = self.counted.minus(&excused);
            self.excused.push((excuse, excused));
        }
    }

    pub fn excused_by(&self, wanted: Excuse) -> &Spans {
        static NONE: Spans = Spans::NONE;
        let found = self.excused.iter().find(|(excuse, _)| *excuse == wanted);
        found.map_or(&NONE, |(_, time)| time)
    }

    /// The instant at which an outage has counted for longer than `limit`, if it gets that far.
    pub fn passes(&self, outage: Span, limit: TimeDelta) -> Option<Time> {
        self.counted.exceeds_at(outage, limit)
    }
}

/// The first part of each period's `work`, up to the SLA's cap.
fn within_cap(sla: &Agreement, work: Spans, earlier: &Spans) -> Spans {
    let (Some(cap), Some(mut rest)) = (sla.maintenance_cap, work.hull()) else {
        return work;
    };
    let mut allowed = Spans::default();
    while !rest.is_empty() {
        let period = sla.period_at(rest.start);
        let left = (cap - earlier.length_within(period)).max(TimeDelta::ZERO);
        let end = work.exceeds_at(period, left).unwrap_or(period.end);
        allowed.push(Span::new(period.start, end));
        rest.start = period.end;
    }
    work.intersect(&allowed)
}
