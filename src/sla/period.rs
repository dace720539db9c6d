//! SLA periods and service hours, by the wall clock of the agreement's zone.

use jiff::ToSpan;
use jiff::civil::{Date, Time as Clock};

use crate::model::{Agreement, Period, Span, Spans, Time};

/// The calendar period that holds `time`, or the rolling window that ends at it.
pub fn period_at(sla: &Agreement, time: Time) -> Span {
    let today = time.wall(&sla.timezone).date();
    let month = today.first_of_month();
    let (first, length) = match sla.period {
        Period::Rolling(length) => return Span::new(time - length, time),
        Period::Week => {
            (today.saturating_sub(today.weekday().to_monday_zero_offset().days()), 7.days())
        }
        Period::Month => (month, 1.month()),
        Period::Quarter => (month.saturating_sub(((today.month() - 1) % 3).months()), 3.months()),
        Period::Year => (today.first_of_year(), 1.year()),
    };
    let midnight = |day: Date| Time::from_wall(day.to_datetime(Clock::midnight()), &sla.timezone);
    Span::new(midnight(first), midnight(first.saturating_add(length)))
}

/// The parts of `range` in which downtime counts.
pub fn service_hours(sla: &Agreement, range: Span) -> Spans {
    let Some(hours) = &sla.hours else { return range.into() };
    let instant = |day: Date, clock| Time::from_wall(day.to_datetime(clock), &sla.timezone);
    let eve = range.start.wall(&sla.timezone).date().saturating_sub(1.day());
    eve.series(1.day())
        .take_while(|&day| instant(day, hours.opens) < range.end)
        .filter(|day| hours.days.contains(&day.weekday()))
        .map(|day| {
            let last_day =
                if hours.closes > hours.opens { day } else { day.saturating_add(1.day()) };
            Span::new(instant(day, hours.opens), instant(last_day, hours.closes)).clip(range)
        })
        .collect()
}
