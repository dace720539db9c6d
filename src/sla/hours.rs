//! Service hours, by the wall clock of the agreement's zone.

use jiff::ToSpan;
use jiff::civil::Date;

use crate::model::{Agreement, Span, Spans, Time};

/// The parts of `range` in which downtime counts.
pub fn service_hours(sla: &Agreement, range: Span) -> Spans {
    let Some(hours) = &sla.hours else {
        return range.into();
    };
    let instant = |day: Date, clock| Time::from_wall(day.to_datetime(clock), &sla.timezone);
    let day_before = range
        .start
        .wall(&sla.timezone)
        .date()
        .saturating_sub(1.day());
    day_before
        .series(1.day())
        .take_while(|&day| instant(day, hours.opens) < range.end)
        .filter(|day| hours.days.contains(&day.weekday()))
        .map(|day| {
            let last_day = if hours.closes > hours.opens {
                day
            } else {
                day.saturating_add(1.day())
            };
            Span::new(instant(day, hours.opens), instant(last_day, hours.closes)).clip(range)
        })
        .collect()
}
