//! What a contract gives, found by looking at every second. It shares no code with ninesd.
//!
//! Seconds are numbered from the start of the history.

use jiff::civil::{Date, date};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

pub const FIRST_DAY: Date = date(2025, 2, 20);
pub const SECONDS: usize = 110 * 86_400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Up,
    Fault,
    Flood,
    /// The router at the link's end is down.
    Ours,
    /// Work in a window, which has this number if it has limits.
    Work(Option<u8>),
}

/// How many seconds of the service's downtime a window excuses.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub excused: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Hours {
    /// A bit for each weekday, from Monday.
    pub days: u8,
    pub from_hour: i8,
    pub until_hour: i8,
}

#[derive(Clone, Debug)]
pub struct Contract {
    pub zone: &'static str,
    /// The months in a period, or zero for a week.
    pub months: i32,
    pub starts: Option<Date>,
    pub hours: Vec<Hours>,
    pub holidays: Vec<Date>,
    pub counts_maintenance: bool,
    pub maintenance_cap: Option<usize>,
    pub min_outage: usize,
    pub excuses_floods: bool,
    pub is_suppliers: bool,
    pub divides_by_less: bool,
    pub repair_within: Option<usize>,
    /// So many outages, within so many seconds, each longer than this.
    pub chronic: Option<[usize; 3]>,
    /// The downtime allowed in parts per 10,000, and the percentage of the fee beyond that.
    pub tiers: [(usize, usize); 2],
    pub repair_percent: usize,
    pub cap_percent: usize,
    pub fee: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statement {
    pub spent: usize,
    pub divisor: usize,
    pub slow_repairs: usize,
    pub chronic_at: Option<usize>,
    pub is_missed: bool,
    pub credit: f64,
}

/// What happened to one service, which runs over one or two links.
pub struct History {
    pub links: Vec<Vec<State>>,
    pub needs_all: bool,
    pub limits: Vec<Limit>,
    pub is_waived: Vec<bool>,
}

pub fn instant(second: usize) -> Timestamp {
    TimeZone::UTC
        .to_timestamp(FIRST_DAY.at(0, 0, 0, 0))
        .unwrap()
        + (second as i64).seconds()
}

impl Contract {
    fn begins_a_period(&self, day: Date) -> bool {
        let first = self.starts.unwrap_or(date(2024, 1, 1));
        if self.months == 0 {
            return day.weekday() == first.weekday();
        }
        (i32::from(day.month()) - i32::from(first.month())) % self.months == 0
            && day.day() == first.day().min(day.days_in_month())
    }

    /// For each second: whether it is in service hours. Then the seconds at which periods begin.
    pub fn calendar(&self) -> (Vec<bool>, Vec<usize>) {
        let zone = TimeZone::get(self.zone).unwrap();
        let (mut is_open, mut starts) = (Vec::with_capacity(SECONDS), Vec::new());
        // Clocks in all these zones differ by whole quarters of an hour.
        for second in (0..SECONDS).step_by(900) {
            let wall = zone.to_datetime(instant(second));
            let (day, hour) = (wall.date(), wall.hour());
            if hour == 0 && wall.minute() == 0 && self.begins_a_period(day) {
                starts.push(second);
            }
            let holds = |hours: &Hours| {
                let is_listed =
                    |day: Date| hours.days >> day.weekday().to_monday_zero_offset() & 1 == 1;
                if hours.from_hour < hours.until_hour {
                    is_listed(day) && (hours.from_hour..hours.until_hour).contains(&hour)
                } else {
                    is_listed(day) && hour >= hours.from_hour
                        || is_listed(day.yesterday().unwrap()) && hour < hours.until_hour
                }
            };
            let is_in_hours = self.hours.is_empty() || self.hours.iter().any(holds);
            is_open.extend([is_in_hours && !self.holidays.contains(&day); 900]);
        }
        (is_open, starts)
    }

    /// The statement of each whole period, with its first second.
    pub fn statements(&self, history: &History) -> Vec<(usize, Statement)> {
        let (is_open, starts) = self.calendar();
        let down = history.down_if(|state| state != State::Up);
        let own = history
            .down_if(|state| state != State::Up && !(self.is_suppliers && state == State::Ours));
        let [by_work, by_cause] = self.excuses(history);

        let mut statements = vec![Statement::default(); starts.len() + 1];
        let (mut period, mut work_excused) = (0, 0);
        let (mut is_long, mut counted_in_outage, mut chronic_times) = (false, 0, Vec::new());
        for second in 0..SECONDS {
            if starts.get(period) == Some(&second) {
                (period, work_excused) = (period + 1, 0);
            }
            if own[second] && (second == 0 || !own[second - 1]) {
                is_long =
                    own[second..].iter().take_while(|&&is_down| is_down).count() >= self.min_outage;
                counted_in_outage = 0;
            }
            if !is_open[second] {
                continue;
            }
            let statement = &mut statements[period];
            statement.divisor += 1;
            if !down[second] || own[second] && !is_long {
                continue;
            }
            let mut is_excused = !own[second] || history.is_waived[second] || by_cause[second];
            if !is_excused
                && by_work[second]
                && self.maintenance_cap.is_none_or(|cap| work_excused < cap)
            {
                (is_excused, work_excused) = (true, work_excused + 1);
            }
            if is_excused {
                statement.divisor -= usize::from(self.divides_by_less);
                continue;
            }
            statement.slow_repairs += usize::from(self.repair_within == Some(counted_in_outage));
            if let Some([outages, within, longer_than]) = self.chronic
                && counted_in_outage == longer_than
            {
                chronic_times.push(second);
                if chronic_times
                    .iter()
                    .filter(|&&then| second - then < within)
                    .count()
                    >= outages
                {
                    statement.chronic_at.get_or_insert(second);
                }
            }
            statement.spent += 1;
            counted_in_outage += 1;
        }
        statements.pop();
        starts
            .into_iter()
            .zip(
                statements
                    .into_iter()
                    .skip(1)
                    .map(|statement| self.judge(statement)),
            )
            .collect()
    }

    fn judge(&self, statement: Statement) -> Statement {
        let is_over = |allowed: usize| statement.spent * 10_000 > statement.divisor * allowed;
        let reached = self.tiers.iter().filter(|(allowed, _)| is_over(*allowed));
        let percent = reached.map(|&(_, percent)| percent).max().unwrap_or(0)
            + statement.slow_repairs * self.repair_percent;
        Statement {
            is_missed: is_over(self.tiers[0].0)
                || statement.slow_repairs > 0
                || statement.chronic_at.is_some(),
            credit: (self.fee * percent.min(self.cap_percent)) as f64 / 100.0,
            ..statement
        }
    }

    /// The seconds that planned work excuses, and those that a cause does.
    fn excuses(&self, history: &History) -> [Vec<bool>; 2] {
        let is_work = |state| matches!(state, State::Work(_)) && !self.counts_maintenance;
        let is_flood = |state| state == State::Flood && self.excuses_floods;
        let work = history.excused_if(is_work);
        let [flood, together] = [
            history.excused_if(is_flood),
            history.excused_if(|state| is_work(state) || is_flood(state)),
        ];
        let by_cause = (0..SECONDS)
            .map(|at| flood[at] || together[at] && !work[at])
            .collect();

        let without_limits = history.excused_if(|state| state == State::Work(None));
        let (mut by_work, mut limits) = (work, history.limits.clone());
        for second in 0..SECONDS {
            if let State::Work(Some(window)) = history.links[0][second]
                && by_work[second]
                && !without_limits[second]
            {
                let left = &mut limits[usize::from(window)].excused;
                by_work[second] = *left > 0;
                *left = left.saturating_sub(1);
            }
        }
        [by_work, by_cause]
    }
}

impl History {
    /// For each second: whether the service is down if only some states are outages.
    pub fn down_if(&self, is_outage: impl Fn(State) -> bool) -> Vec<bool> {
        let (one, other) = (&self.links[0], &self.links[self.links.len() - 1]);
        let needed = if self.needs_all { 1 } else { 2 };
        let is_down =
            |(&one, &other)| u8::from(is_outage(one)) + u8::from(is_outage(other)) >= needed;
        one.iter().zip(other).map(is_down).collect()
    }

    /// The seconds in which the excusable states alone have the service down, and no other fault
    /// that was there first does.
    fn excused_if(&self, is_excusable: impl Fn(State) -> bool) -> Vec<bool> {
        let alone = self.down_if(&is_excusable);
        if !alone.contains(&true) {
            return alone;
        }
        let faults = self.down_if(|state| state != State::Up && !is_excusable(state));
        let mut is_behind_a_fault = false;
        let is_excused = |second: usize| {
            if second > 0 && !alone[second - 1] {
                is_behind_a_fault = faults[second - 1];
            }
            is_behind_a_fault &= faults[second];
            alone[second] && !is_behind_a_fault
        };
        (0..SECONDS).map(is_excused).collect()
    }
}
