//! Where an SLA stands in one period.

use super::{Record, service_hours};
use crate::model::{Agreement, Length, Span, Spans};

#[derive(Clone, Debug, PartialEq)]
pub struct Standing {
    pub period: Span,
    /// The service hours of the whole period.
    pub hours: Length,
    pub budget: Length,
    /// The downtime that counts, so far.
    pub counted: Spans,
    /// Downtime that does not: planned, or outside service hours.
    pub excused: Length,
    /// Over the service hours in which the state was known; `None` if there were none.
    pub availability: Option<f64>,
    /// The share of the service hours so far in which the state was known.
    pub coverage: Option<f64>,
}

impl Standing {
    /// `history` runs from the first thing known until now.
    pub fn new(
        sla: &Agreement,
        period: Span,
        record: &Record,
        observed: &Spans,
        history: Span,
    ) -> Self {
        let hours = service_hours(sla, period);
        let past = period.clip(history);
        let counted = record.counted(sla, past).intersect(&hours);
        let down: Spans = record.down.within(past).collect();
        let known =
            observed.within(past).collect::<Spans>().union(&down).intersect(&hours).length();
        let elapsed = hours.length_within(Span::new(period.start, history.end));
        Self {
            period,
            hours: hours.length(),
            budget: allowed(hours.length(), sla.allowance.get()),
            excused: down.length() - counted.length(),
            availability: (known - counted.length()).share_of(known),
            coverage: known.share_of(elapsed),
            counted,
        }
    }

    pub fn spent(&self) -> Length {
        self.counted.length()
    }

    /// Negative once the SLA is breached.
    pub fn left(&self) -> Length {
        self.budget - self.spent()
    }

    pub fn is_breached(&self) -> bool {
        self.spent() > self.budget
    }

    /// What is owed if the period ends with this much downtime: that of the worst tier reached.
    pub fn credit(&self, sla: &Agreement, downtime: Length) -> f64 {
        let reached =
            sla.credits.iter().rfind(|tier| downtime > allowed(self.hours, tier.allowance.get()));
        reached.map_or(0.0, |tier| tier.credit)
    }
}

fn allowed(hours: Length, allowance: f64) -> Length {
    Length((hours.0 as f64 * allowance).round() as i64)
}
