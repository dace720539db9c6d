//! Service hours, by the wall clock of the agreement's zone.

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::model::{Agreement, ServiceHours, Span, Spans, Time, day_span};

/// The parts of `range` in which downtime counts.
pub fn service_hours(sla: &Agreement, range: Span) -> Spans {
    let open: Spans = if sla.hours.is_empty() {
        range.into()
    } else {
        let each = sla.hours.iter();
        each.flat_map(|hours| openings(hours, &sla.timezone, range))
            .collect()
    };
    let holidays = sla.holidays.iter().map(|&day| day_span(day, &sla.timezone));
    open.minus(&holidays.collect())
}

fn openings(hours: &ServiceHours, zone: &TimeZone, range: Span) -> impl Iterator<Item = Span> {
    let instant = |day: Date, clock| Time::from_wall(day.to_datetime(clock), zone);
    let day_before = range.start.wall(zone).date().saturating_sub(1.day());
    day_before
        .series(1.day())
        .take_while(move |&day| instant(day, hours.opens) < range.end)
        .filter(|day| hours.days.contains(&day.weekday()))
        .map(move |day| {
            let last_day = if hours.closes > hours.opens {
                day
            } else {
                day.saturating_add(1.day())
            };
            Span::new(instant(day, hours.opens), instant(last_day, hours.closes)).clip(range)
        })
}
