//! What `sysUpTime` and `ifLastChange` say of the time between two polls.

use super::sample::{Ticks, ticks_after, ticks_to_time};
use crate::model::{Time, TimeDelta};

/// An agent's clock and ours can disagree by this much over one interval, as answers take time.
const JITTER: TimeDelta = TimeDelta::SECOND.times(30);
/// Some agents work out `ifLastChange` afresh for each answer, so it varies by up to this.
const ROUNDING: u32 = 100;
/// An agent can stamp every port as it starts, so a change this early tells nothing.
const START_UP: u32 = 1000;

/// The device's own account of a port since the poll before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Account {
    Unknown,
    Unchanged,
    ChangedAt(Time),
    /// The device restarted, and the port then took its state if that is given.
    Restarted {
        at: Time,
        changed_at: Option<Time>,
    },
}

/// An agent's times, as a poll at `at` found them.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct AgentClock {
    pub at: Time,
    pub ticks: Ticks,
}

impl AgentClock {
    /// When the port took its state, if the agent knows.
    pub fn changed_at(self) -> Option<Time> {
        let Ticks {
            uptime,
            last_change,
            ..
        } = self.ticks;
        // The two are not read at one instant, so a change can be a little ahead of the uptime.
        let is_ahead = ticks_to_time(last_change.wrapping_sub(uptime)) <= JITTER;
        let age = if is_ahead {
            0
        } else {
            uptime.wrapping_sub(last_change)
        };
        (last_change != 0).then(|| self.at - ticks_to_time(age))
    }

    pub fn account_since(self, earlier: Self) -> Account {
        let (elapsed, ticks) = (self.at - earlier.at, self.ticks);
        let has_moved = ticks.last_change.abs_diff(earlier.ticks.last_change) > ROUNDING;
        // Clocks also drift, by less than a thousandth.
        let slack = JITTER + TimeDelta(elapsed.0 / 1000);
        let expected = ticks_after(earlier.ticks.uptime, elapsed);
        let error = ticks.uptime.wrapping_sub(expected as u32).cast_signed();
        let has_wrapped = ticks_after(earlier.ticks.uptime, elapsed + slack) > u32::MAX.into();
        let is_steady = ticks_to_time(error.unsigned_abs()) <= slack
            && (ticks.uptime >= earlier.ticks.uptime || has_wrapped);
        if is_steady {
            return match self.changed_at() {
                Some(time) if ticks.last_change != earlier.ticks.last_change => {
                    if has_moved || time > earlier.at {
                        Account::ChangedAt(time)
                    } else {
                        Account::Unchanged
                    }
                }
                Some(_) => Account::Unchanged,
                None => Account::Unknown,
            };
        }
        let is_recent = |uptime: u32| ticks_to_time(uptime) <= elapsed + slack;
        // A change from after the uptime shows that some agents' uptime wraps early.
        let has_restarted = is_recent(ticks.uptime)
            && ticks.host_uptime.is_none_or(is_recent)
            && ticks_to_time(ticks.last_change) <= ticks_to_time(ticks.uptime) + JITTER;
        if !has_restarted {
            return Account::Unknown;
        }
        Account::Restarted {
            at: (self.at - ticks_to_time(ticks.uptime)).max(earlier.at),
            changed_at: self.changed_at().filter(|_| ticks.last_change > START_UP),
        }
    }
}
