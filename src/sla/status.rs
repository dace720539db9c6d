//! Where an SLA stands in one period.

use super::{ServiceHistory, SlaPeriod, service_hours};
use crate::model::{Agreement, Span, Spans, TimeDelta};

/// Once more than this share of a period is unobserved, an outage may well be hidden in it.
const NEGLIGIBLE_SHARE: f64 = 0.02;

#[derive(Clone, Debug, PartialEq)]
pub struct SlaStatus {
    pub period: Span,
    /// The service hours of the whole period.
    pub hours: TimeDelta,
    pub budget: TimeDelta,
    /// The downtime that counts, so far, on the likeliest reading.
    pub counted: Spans,
    /// The least and the most that the counted downtime can plausibly be.
    pub least: TimeDelta,
    pub most: TimeDelta,
    /// The time between `least` and `most` that comes from doubts about outages.
    pub doubtful: Spans,
    /// The time between `least` and `most` that comes from nobody having observed it.
    pub unobserved: Spans,
    /// Downtime that does not count: planned, or outside service hours.
    pub excused: TimeDelta,
    /// Whether the service is down now, with no planned work to excuse it.
    pub is_in_fault: bool,
    /// The availability over the whole period, which the budget is also based on, or `None` if the
    /// state was never known.
    pub availability: Option<f64>,
    /// The share of the service hours so far in which the state was known.
    pub coverage: Option<f64>,
}

impl SlaStatus {
    /// Computes the status of one period. `history` is the span from the start of history until
    /// now.
    pub fn new(
        terms: SlaPeriod<'_>,
        record: &ServiceHistory,
        observed: &Spans,
        history: Span,
    ) -> Self {
        let SlaPeriod { span: period, sla } = terms;
        let hours = service_hours(sla, period);
        let budgeted = service_hours(sla, terms.budgeted()).length();
        let past = period.clip(history);
        let count = |down: Spans| record.counted(sla, down).intersect(&hours);
        let [counted, maybe_up, maybe_down] = [&record.down, &record.maybe_up, &record.maybe_down]
            .map(|spans| count(spans.within(past).collect()));
        let work = record
            .doubtful_work
            .within(past)
            .filter(|_| !sla.counts_maintenance);
        let work = work.collect::<Spans>().intersect(&hours);
        let maybe_up = maybe_up.union(&work.intersect(&counted));
        let maybe_down = maybe_down.union(&work.minus(&counted));
        let known = record.known(observed, past).intersect(&hours);
        let elapsed: Spans = hours.within(Span::new(period.start, history.end)).collect();
        let in_doubt = record
            .maybe_down
            .within(past)
            .chain(record.maybe_up.within(past));
        let mut unobserved = elapsed.minus(&known).minus(&in_doubt.collect());
        let is_negligible = unobserved.length() <= allowed(budgeted, NEGLIGIBLE_SHARE);
        if is_negligible && !known.is_empty() {
            // Time in which the service depended on an unmonitored element is never negligible.
            unobserved = unobserved.intersect(&record.blind);
        }
        let spent = counted.length();
        let is_seen = !known.is_empty() || !counted.is_empty();
        Self {
            period,
            hours: budgeted,
            budget: allowed(budgeted, sla.allowance.get()),
            least: spent - maybe_up.length(),
            most: spent + maybe_down.length() + unobserved.length(),
            doubtful: maybe_up.union(&maybe_down),
            unobserved,
            excused: record.down.length_within(past) - spent,
            is_in_fault: record.down.contains(history.end) && !record.planned.contains(history.end),
            availability: (budgeted - spent).share_of(budgeted).filter(|_| is_seen),
            coverage: known.length().share_of(elapsed.length()),
            counted,
        }
    }

    /// Whether the least and the most give the same verdict and credit.
    pub fn is_settled(&self, sla: &Agreement) -> bool {
        (self.least > self.budget) == (self.most > self.budget)
            && self.credit(sla, self.least) == self.credit(sla, self.most)
    }

    pub fn has_doubts(&self) -> bool {
        !self.doubtful.is_empty() || !self.unobserved.is_empty()
    }

    /// Whether the service was down in it, or may have been.
    pub fn has_outages(&self) -> bool {
        self.has_doubts() || self.spent() + self.excused > TimeDelta::ZERO
    }

    pub fn spent(&self) -> TimeDelta {
        self.counted.length()
    }

    /// The budget that is left, which is negative once the SLA is breached.
    pub fn left(&self) -> TimeDelta {
        self.budget - self.spent()
    }

    pub fn is_breached(&self) -> bool {
        self.spent() > self.budget
    }

    /// What is owed if the period ends with this much downtime: that of the worst tier reached.
    pub fn credit(&self, sla: &Agreement, downtime: TimeDelta) -> f64 {
        let reached = sla
            .credits
            .iter()
            .rfind(|tier| downtime > allowed(self.hours, tier.allowance.get()));
        reached.map_or(0.0, |tier| tier.credit)
    }
}

fn allowed(hours: TimeDelta, allowance: f64) -> TimeDelta {
    TimeDelta((hours.0 as f64 * allowance).round() as i64)
}
