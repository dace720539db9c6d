//! The terms of an SLA.

use std::collections::BTreeSet;

use jiff::ToSpan;
use jiff::civil::{Date, Time as Clock, Weekday, date};
use jiff::tz::TimeZone;

use super::{Dated, Probability, Span, Time, TimeDelta};

/// A Monday that begins a year, so that calendar periods of every length can be counted from it.
const CALENDAR_ANCHOR: Date = date(2001, 1, 1);

#[derive(Clone, Debug, PartialEq)]
pub struct Agreement {
    /// One minus the target: the share of the period that the service may be down.
    pub allowance: Probability,
    pub period: Period,
    /// A day on which a period begins, or `None` if periods follow the calendar.
    pub anniversary: Option<Date>,
    pub timezone: TimeZone,
    /// The hours in which downtime counts. With none, it counts round the clock.
    pub hours: Vec<ServiceHours>,
    /// Days that are outside the service hours from midnight to midnight, in order.
    pub holidays: Vec<Date>,
    pub counts_maintenance: bool,
    /// The most planned downtime that is excused in one period.
    pub maintenance_cap: Option<TimeDelta>,
    /// Whether a shutdown outside any maintenance window is taken as planned work.
    pub excuses_shutdowns: bool,
    /// An outage that is shorter than this does not count.
    pub min_outage: TimeDelta,
    /// The cause codes whose outages do not count, as [`cause_key`] gives them, in order.
    pub excused_causes: Vec<String>,
    pub divisor: Divisor,
    /// The most time that one outage may count for.
    pub repair_within: Option<TimeDelta>,
    pub chronic: Option<ChronicClause>,
    /// Who owes us this SLA, or `None` if we owe it to a customer.
    pub supplier: Option<String>,
    pub credits: Credits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    /// A calendar week starts on Monday.
    Week,
    Month,
    Quarter,
    Year,
    Rolling(TimeDelta),
}

/// A part of each week in which downtime counts.
#[derive(Clone, Debug, PartialEq)]
pub struct ServiceHours {
    pub days: Vec<Weekday>,
    pub opens: Clock,
    /// A time at or before `opens` means that time on the next day.
    pub closes: Clock,
}

/// The time that availability is a share of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Divisor {
    /// All the service hours of the period.
    Whole,
    /// Those hours, less the downtime in them that is excused.
    LessExcused,
}

/// The service is chronic once it has had `outages` outages in less than `within`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChronicClause {
    pub outages: usize,
    pub within: TimeDelta,
    /// Only an outage that counts for longer than this is one of them.
    pub longer_than: TimeDelta,
}

/// What a missed SLA costs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Credits {
    /// Starting with the tier that the least downtime reaches.
    pub tiers: Vec<CreditTier>,
    /// Starting with the tier that the shortest outage reaches.
    pub repair_tiers: Vec<RepairTier>,
    /// The most that one period can earn.
    pub cap: Option<Amount>,
    /// The charge for one whole period.
    pub fee: Option<f64>,
    /// Whether a first or last period that is cut short has only its share of the fee.
    pub prorates_fee: bool,
    /// An ISO 4217 code.
    pub currency: Option<String>,
}

/// What is owed once the service has been down for more than `allowance` of the period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CreditTier {
    pub allowance: Probability,
    pub credit: Amount,
}

/// What is owed for each outage that counts for longer than `limit`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RepairTier {
    pub limit: TimeDelta,
    pub credit: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Money(f64),
    /// A share of the fee: 0.1 is 10%.
    Share(f64),
}

impl Amount {
    /// Its value in money. With no fee, a share stays a share.
    pub fn value(self, fee: Option<f64>) -> f64 {
        match self {
            Self::Money(money) => money,
            Self::Share(share) => share * fee.unwrap_or(1.0),
        }
    }

    pub fn is_share(self) -> bool {
        matches!(self, Self::Share(_))
    }
}

impl Credits {
    /// The currency's code, or nothing.
    pub fn currency(&self) -> &str {
        self.currency.as_deref().unwrap_or("")
    }

    /// The credits of all the tiers.
    pub fn amounts(&self) -> impl Iterator<Item = Amount> {
        let for_repairs = self.repair_tiers.iter().map(|tier| tier.credit);
        self.tiers.iter().map(|tier| tier.credit).chain(for_repairs)
    }

    /// Whether some credit is a share of a fee that is not known, and so is no sum of money.
    pub fn lacks_fee(&self) -> bool {
        self.fee.is_none() && self.amounts().any(Amount::is_share)
    }
}

/// A cause code as it is compared: feeds and people differ in case and in how they join words.
pub fn cause_key(code: &str) -> String {
    let is_separator = |letter: char| letter.is_whitespace() || matches!(letter, '_' | '-');
    let words: Vec<&str> = code
        .split(is_separator)
        .filter(|word| !word.is_empty())
        .collect();
    words.join(" ").to_lowercase()
}

impl Agreement {
    pub fn target(&self) -> f64 {
        1.0 - self.allowance.get()
    }

    /// The period that holds `time`, or the rolling window that ends at it.
    pub fn period_at(&self, time: Time) -> Span {
        let anchor = self.anniversary.unwrap_or(CALENDAR_ANCHOR);
        self.period.counted_from(anchor, time, &self.timezone)
    }

    pub fn excuses_cause(&self, code: &str) -> bool {
        !self.excused_causes.is_empty() && self.excused_causes.contains(&cause_key(code))
    }

    /// Whether some failures do not count, for their length, their cause or their owner.
    pub fn leaves_out_failures(&self) -> bool {
        self.min_outage > TimeDelta::ZERO
            || !self.excused_causes.is_empty()
            || self.supplier.is_some()
    }

    /// The terms whose change cuts a period short. It matters only whether there is a fee.
    fn cutting_terms(&self) -> Self {
        let mut terms = self.clone();
        terms.holidays.clear();
        terms.credits.fee = self.credits.fee.map(|_| 0.0);
        terms
    }

    /// Joins the terms that differ only in their fee or their holidays, so that a new price or next
    /// year's holidays cut no period short. The joined terms have the last fee. As with a window, a
    /// holiday that is listed later holds too, and one that is past stays when it leaves the list.
    pub fn joined(written: &Dated<Option<Self>>) -> Dated<Option<Self>> {
        let mut joined = written.map(|sla| sla.as_ref().map(Self::cutting_terms));
        for (span, _) in joined.clone().phases().rev() {
            let mut holidays = BTreeSet::new();
            for (part, sla) in written.within(span) {
                let Some(sla) = sla else { continue };
                let is_listed_to_its_end =
                    |day: &&Date| day_span(**day, &sla.timezone).end.min(span.end) <= part.end;
                holidays.extend(sla.holidays.iter().filter(is_listed_to_its_end));
            }
            let last = written.at(span.end - TimeDelta(1)).clone();
            let holidays = holidays.into_iter().collect();
            joined.set_before(span.end, last.map(|sla| Self { holidays, ..sla }));
        }
        joined
    }
}

/// A day from midnight to midnight.
pub fn day_span(day: Date, zone: &TimeZone) -> Span {
    Span::new(
        midnight(day, zone),
        midnight(day.saturating_add(1.day()), zone),
    )
}

pub fn midnight(day: Date, zone: &TimeZone) -> Time {
    Time::from_wall(day.to_datetime(Clock::midnight()), zone)
}

impl Period {
    /// As [`Agreement::period_at`], by the calendar of `zone`.
    pub fn at(self, time: Time, zone: &TimeZone) -> Span {
        self.counted_from(CALENDAR_ANCHOR, time, zone)
    }

    /// A month that lacks the anchor's day begins its period on its last day.
    fn counted_from(self, anchor: Date, time: Time, zone: &TimeZone) -> Span {
        let today = time.wall(zone).date();
        let months = match self {
            Self::Rolling(length) => return Span::new(time - length, time),
            Self::Week => {
                let first = today.saturating_sub(today.weekday().since(anchor.weekday()).days());
                let next = first.saturating_add(7.days());
                return Span::new(midnight(first, zone), midnight(next, zone));
            }
            Self::Month => 1,
            Self::Quarter => 3,
            Self::Year => 12,
        };
        let month_number = |day: Date| i32::from(day.year()) * 12 + i32::from(day.month());
        let first_day = |number: i32| anchor.saturating_add((number * months).months());
        let mut number = (month_number(today) - month_number(anchor)).div_euclid(months);
        if first_day(number) > today {
            number -= 1;
        }
        Span::new(
            midnight(first_day(number), zone),
            midnight(first_day(number + 1), zone),
        )
    }
}
