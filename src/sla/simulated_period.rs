//! Judges one simulated rest of a period as its statement would be judged.

use super::count::{Count, Excuse, Excuses};
use super::excusing::{SAME_START, after_earlier_faults};
use super::simulation::{Part, Partial};
use super::supplier::SupplierPlant;
use super::verdict::{PeriodTerms, Verdict};
use super::{ForecastRequest, Simulation, service_hours, worst_window};
use crate::engine::Checker;
use crate::model::{Divisor, Period, Span, Spans, Time, TimeDelta};

/// So many runs must have a new outage before the share that counts is known well enough.
const RUNS_FOR_A_SHARE: u64 = 200;
/// The cost of judging one outage, counted in lookups of an element's state.
const WORK_PER_OUTAGE: usize = 8;

pub(super) struct SimulatedPeriod<'a, 'c, 's> {
    request: &'a ForecastRequest<'a>,
    checker: &'a mut Checker<'c>,
    pub simulation: &'a mut Simulation<'s>,
    terms: PeriodTerms<'a>,
    plant: Option<&'a SupplierPlant>,
    /// The time that is simulated. It goes past the period, to tell whether a last outage is long
    /// enough to count.
    ahead: Span,
    /// From the start of the open outage, or of the period if that is later, to the end.
    judged: Span,
    /// The service hours, from the start of the open outage.
    hours: Spans,
    /// The time for which excused work alone has the service down, in every run.
    work: Spans,
    earlier_work: Spans,
    earlier_counted: Spans,
    new_faults: NewFaults,
}

/// Sums over the runs, of the outages that have yet to begin.
#[derive(Default)]
struct NewFaults {
    runs: u64,
    hours: f64,
    counted_hours: f64,
}

impl<'a, 'c, 's> SimulatedPeriod<'a, 'c, 's> {
    pub fn new(
        request: &'a ForecastRequest<'a>,
        checker: &'a mut Checker<'c>,
        simulation: &'a mut Simulation<'s>,
    ) -> Self {
        let (sla, status, inputs) = (request.sla, request.sla_status, simulation.forecast_inputs);
        let rest = ForecastRequest::ahead(sla, status.period, inputs.now);
        let ahead = Span::new(rest.start, rest.end + sla.min_outage);
        let start = status.present.outage.start;
        let mut work = Spans::default();
        if !sla.counts_maintenance && checker.holds(request.service, |_| true) {
            let excused = &mut |element| inputs.excused(element, sla);
            checker.trace(request.service, excused, ahead, &mut work);
        }
        Self {
            request,
            checker,
            simulation,
            terms: status.terms(sla),
            plant: request.supplier_plant.filter(|_| sla.supplier.is_some()),
            ahead,
            judged: Span::new(start.max(status.period.start), rest.end),
            hours: service_hours(sla, Span::new(start, rest.end)),
            work,
            earlier_work: status.excused_work_before(start),
            earlier_counted: status.counted.clip(Span::new(Time::MIN, start)),
            new_faults: NewFaults::default(),
        }
    }

    /// Whether the period is missed already, or can no longer be.
    pub fn is_certain(&self) -> bool {
        let (sla, status) = (self.request.sla, self.request.sla_status);
        let has_only_a_budget =
            sla.repair_within.is_none() && sla.chronic.is_none() && sla.divisor == Divisor::Whole;
        let most = status.present.earlier.spent + self.hours.length_within(self.judged);
        status.is_breached() || has_only_a_budget && most <= status.budget()
    }

    pub fn counted_share(&self) -> Option<f64> {
        let NewFaults {
            runs,
            hours,
            counted_hours,
        } = self.new_faults;
        if self.request.sla.leaves_out_failures() {
            (runs >= RUNS_FOR_A_SHARE).then(|| counted_hours / hours)
        } else {
            Some(1.0)
        }
    }

    pub fn run(&mut self, run: u64) -> Verdict {
        let (sla, status) = (self.request.sla, self.request.sla_status);
        let present = &status.present;
        self.simulation.select(run, self.ahead.end);
        let mut down = Spans::default();
        down.push(present.outage);
        self.checker
            .trace(self.request.service, self.simulation, self.ahead, &mut down);
        if down.is_empty() {
            return status.verdict;
        }
        self.simulation.work += WORK_PER_OUTAGE * down.len();
        let excuses = self.excuses(&down);
        if sla.leaves_out_failures() {
            self.note_new_faults(&down, &excuses);
        }
        let count = Count::new(sla, down, &excuses, &self.hours, &self.earlier_work);
        let mut tally = present.earlier.clone();
        self.terms.add(&mut tally, &count, &self.hours, self.judged);
        if let Period::Rolling(length) = sla.period {
            let later = count.counted.clip(self.judged);
            tally.spent = worst_window(&self.earlier_counted, &later, length).max(status.spent());
        }
        self.terms.verdict(&tally)
    }

    fn excuses(&mut self, down: &Spans) -> Excuses {
        let (sla, present) = (self.request.sla, &self.request.sla_status.present);
        let mut excuses = present.excuses.clone();
        let add = |to: &mut Spans, more: &Spans| more.iter().for_each(|&span| to.push(span));
        if let Some(outage) = down
            .span_at(self.ahead.start)
            .filter(|_| present.is_waived_to_its_end)
        {
            excuses.waived = excuses
                .waived
                .union(&Span::new(self.ahead.start, outage.end).into());
        }
        let mut work = Spans::default();
        if !self.work.is_empty() {
            work = self.excused(down, &self.work.clone(), false, true);
            add(&mut excuses.planned_work, &work);
        }
        if !sla.excused_causes.is_empty() {
            let with_work = !sla.counts_maintenance;
            let alone = self.trace(
                down,
                Part::Excusable {
                    causes: true,
                    work: with_work,
                },
                None,
            );
            let excused = self.excused(down, &alone, true, with_work);
            add(&mut excuses.excused_cause, &excused.minus(&work));
        }
        if self.plant.is_some() {
            let theirs = self.trace(down, Part::Announced, self.plant);
            add(
                &mut excuses.not_the_suppliers,
                &down.clip(self.ahead).minus(&theirs),
            );
        }
        excuses
    }

    /// The part of `excusable` for which no earlier fault has the service down.
    fn excused(&mut self, down: &Spans, excusable: &Spans, causes: bool, work: bool) -> Spans {
        let (present, now) = (&self.request.sla_status.present, self.ahead.start);
        let mut outages = down.clone();
        if present.is_in_fault {
            // A fault that is going on came before any work that is still to be done.
            outages = outages.union(&Span::new(now - SAME_START.times(2), now).into());
        }
        after_earlier_faults(excusable, &outages, |outage| {
            let faults = self.trace(&[outage], Part::Inexcusable { causes, work }, None);
            if present.is_in_fault && outage.start < now {
                faults.union(&Span::new(outage.start, now).into())
            } else {
                faults
            }
        })
    }

    /// The time ahead in `ranges` for which this part of the run has the service down.
    fn trace(&mut self, ranges: &[Span], part: Part, plant: Option<&SupplierPlant>) -> Spans {
        let mut partial = Partial {
            simulation: self.simulation,
            sla: self.request.sla,
            plant,
            part,
        };
        let mut down = Spans::default();
        for range in ranges {
            self.checker.trace(
                self.request.service,
                &mut partial,
                range.clip(self.ahead),
                &mut down,
            );
        }
        down
    }

    fn note_new_faults(&mut self, down: &Spans, excuses: &Excuses) {
        let new = down
            .iter()
            .copied()
            .filter(|outage| outage.start > self.ahead.start);
        let new = new.collect::<Spans>().minus(&self.work);
        if new.is_empty() {
            return;
        }
        self.new_faults.runs += 1;
        self.new_faults.hours += new.length().hours();
        let count = Count::new(
            self.request.sla,
            new,
            excuses,
            &self.ahead.into(),
            &Spans::NONE,
        );
        let counted: TimeDelta = count.counted.length() + count.excused_by(Excuse::Waived).length();
        self.new_faults.counted_hours += counted.hours();
    }
}
