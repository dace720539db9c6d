//! Puts one device's traps in the order in which it sent them.
//!
//! A trap has no wall clock, so it counts at its arrival. But an inform is sent again until it is
//! answered, and UDP can reorder. So a trap that one with a later `sysUpTime` has overtaken counts
//! as much earlier than that one as their uptimes differ.
//!
//! An uptime also goes back when the device restarts, and when the counter wraps after 497 days.

use std::collections::BTreeMap;

use crate::model::{Time, TimeDelta};

/// The unit of `sysUpTime`.
const TICK: TimeDelta = TimeDelta(10_000);
/// No trap is taken to come later than this. Senders give up on an inform within a few minutes.
const LONGEST_DELAY: TimeDelta = TimeDelta::MINUTE.times(15);
/// A device that restarts is silent for at least this long before its uptime begins.
const SHORTEST_RESTART: TimeDelta = TimeDelta::SECOND.times(5);
const MOST_REMEMBERED: usize = 4096;
/// Where the count of ticks begins, so that it stays positive before a wrap too.
const FIRST_TICKS: i64 = 1 << 32;

#[derive(Default)]
pub struct TrapOrder {
    /// The times of the recent traps since the last restart, by their uptime with wraps undone.
    /// They never fall as the uptime rises.
    times: BTreeMap<i64, Time>,
    /// Whether the uptime has shown a restart whose own trap is yet to come.
    awaits_start_trap: bool,
}

#[derive(Debug, PartialEq)]
pub struct Place {
    pub time: Time,
    /// Orders the traps that get the same time.
    pub sequence: Option<u64>,
    /// Whether it is the first trap since the device restarted.
    pub is_after_restart: bool,
}

impl TrapOrder {
    pub fn place(&mut self, uptime: u32, is_start_trap: bool, arrival: Time) -> Place {
        // Some senders leave the uptime at zero, which then says nothing.
        if uptime == 0 && !is_start_trap {
            return Place {
                time: arrival,
                sequence: None,
                is_after_restart: false,
            };
        }
        let is_after_restart = self.has_restarted(uptime, is_start_trap, arrival);
        if is_after_restart {
            self.times.clear();
        }
        self.awaits_start_trap = (self.awaits_start_trap || is_after_restart) && !is_start_trap;

        let ticks = self.ticks(uptime);
        let time = self.time_if_overtaken(ticks).unwrap_or(arrival);
        self.times.insert(ticks, time);
        self.forget(arrival);
        Place {
            time,
            sequence: u64::try_from(ticks).ok(),
            is_after_restart,
        }
    }

    /// The uptime with wraps undone, which is the reading nearest to the newest trap's.
    fn ticks(&self, uptime: u32) -> i64 {
        match self.times.last_key_value() {
            Some((&newest, _)) => {
                newest + i64::from(uptime.wrapping_sub(newest as u32).cast_signed())
            }
            None => FIRST_TICKS + i64::from(uptime),
        }
    }

    fn has_restarted(&self, uptime: u32, is_start_trap: bool, arrival: Time) -> bool {
        let Some((&newest, &newest_time)) = self.times.last_key_value() else {
            return false;
        };
        let ticks = self.ticks(uptime);
        let silence = arrival - newest_time;
        let up_for = TICK.times(uptime.into());
        let is_copy = self.times.contains_key(&ticks) && silence <= LONGEST_DELAY;
        if is_start_trap {
            let is_late = is_copy || (self.awaits_start_trap && ticks < newest);
            return !is_late || up_for <= silence;
        }
        // After 248 days up, the uptime of a restart reads as a step forward.
        let step = TICK.times(ticks - newest);
        let had_time_to_restart = up_for + SHORTEST_RESTART <= silence;
        let is_too_late = step < TimeDelta::ZERO && silence - step > LONGEST_DELAY;
        let is_out_of_step = step < TimeDelta::ZERO || step - silence > LONGEST_DELAY;
        !is_copy && (is_too_late || (had_time_to_restart && is_out_of_step))
    }

    fn time_if_overtaken(&self, ticks: i64) -> Option<Time> {
        let (&next, &next_time) = self.times.range(ticks + 1..).next()?;
        let by_uptime = next_time - TICK.times(next - ticks);
        Some(match self.times.range(..=ticks).next_back() {
            Some((&same, &time)) if same == ticks => time,
            // The trap before it may have come late too, and must stay before it.
            Some((_, &time)) => by_uptime.max(time),
            None => by_uptime,
        })
    }

    /// Keeps the last trap from before the longest delay too, as it bounds those after it.
    fn forget(&mut self, now: Time) {
        let is_old = |time: &Time| now - *time > LONGEST_DELAY;
        while self.times.len() > MOST_REMEMBERED || self.times.values().nth(1).is_some_and(is_old) {
            self.times.pop_first();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: bool = true;
    const LINK: bool = false;
    const DAY: u32 = 8_640_000;

    /// Takes traps as (arrival in seconds, uptime, kind), and gives their times in seconds.
    fn times(traps: &[(i64, u32, bool)]) -> Vec<f64> {
        let mut order = TrapOrder::default();
        let place = |&(arrival, uptime, is_start): &(i64, u32, bool)| {
            let arrival = Time(0) + TimeDelta::SECOND.times(arrival);
            order.place(uptime, is_start, arrival).time.seconds()
        };
        traps.iter().map(place).collect()
    }

    #[test]
    fn a_copy_has_the_time_of_the_first() {
        let traps = [(0, 100, LINK), (5, 600, LINK), (30, 100, LINK)];
        assert_eq!(times(&traps), [0.0, 5.0, 0.0]);
        let traps = [(0, 3000, START), (5, 3500, LINK), (15, 3000, START)];
        assert_eq!(times(&traps), [0.0, 5.0, 0.0]);
    }

    #[test]
    fn an_overtaken_trap_is_dated_by_its_uptime_also_across_a_wrap() {
        for down in [DAY, 300 * DAY, u32::MAX - 100] {
            let traps = [(100, down.wrapping_add(2000), LINK), (110, down, LINK)];
            assert_eq!(times(&traps), [100.0, 80.0]);
        }
    }

    #[test]
    fn a_late_trap_stays_after_one_that_was_later_still() {
        let mut order = TrapOrder::default();
        let down = order.place(DAY, LINK, Time(0));
        order.place(DAY + 9000, LINK, Time(1));
        let up = order.place(DAY + 1000, LINK, Time(2));
        assert!(up.time == down.time && up.sequence > down.sequence);
    }

    #[test]
    fn a_restart_is_no_delay_with_or_without_its_trap() {
        for before in [20_000, DAY, 300 * DAY] {
            let traps = [(0, before, LINK), (120, 6000, LINK), (125, 5900, LINK)];
            assert_eq!(times(&traps), [0.0, 120.0, 119.0]);
            let traps = [(0, before, LINK), (1, 300, START), (2, 400, LINK)];
            assert_eq!(times(&traps), [0.0, 1.0, 2.0]);
        }
    }

    #[test]
    fn the_traps_of_a_boot_can_come_in_any_order() {
        let traps = [
            (0, DAY, LINK),
            (200, 6000, LINK),
            (205, 4000, START),
            (210, 5000, LINK),
        ];
        assert_eq!(times(&traps), [0.0, 200.0, 180.0, 190.0]);
    }

    #[test]
    fn an_uptime_that_says_nothing_leaves_the_arrival() {
        for uptimes in [[99, 99, 99], [DAY, 0, 0], [9 * DAY, DAY, 9 * DAY + 1]] {
            let traps = [0, 1, 2].map(|at| (at as i64, uptimes[at], LINK));
            assert_eq!(times(&traps), [0.0, 1.0, 2.0]);
        }
    }
}
