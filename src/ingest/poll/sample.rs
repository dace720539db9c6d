//! What a poller hands in: samples of the state of a port or an element.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{State, Subject, Time, TimeDelta};

/// The state of one subject at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub at: Time,
    pub state: State,
    pub ticks: Option<Ticks>,
}

/// An SNMP agent's own times, in hundredths of a second since it started. They wrap after 497 days.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ticks {
    /// `sysUpTime`.
    pub uptime: u32,
    /// `ifLastChange`, which is zero if the port has not changed since the start.
    pub last_change: u32,
    /// `hrSystemUptime`, which goes on when only the agent restarts.
    pub host_uptime: Option<u32>,
}

/// The samples of one subject, oldest first.
#[derive(Clone, Debug)]
pub struct Series {
    pub subject: Subject,
    pub samples: Vec<Sample>,
}

/// One `[[poll.prometheus]]` or `[[poll.snmp]]`.
#[derive(Clone, Debug)]
pub struct Source {
    pub kind: SourceKind,
    /// Tells it from the other sources, also across restarts.
    pub name: Arc<str>,
    pub every: TimeDelta,
    /// How long one reading can take before it counts as missed.
    pub patience: TimeDelta,
    /// How much older than its time a sample can be.
    pub staleness: TimeDelta,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SourceKind {
    Prometheus,
    Snmp,
}

impl SourceKind {
    /// The `feed` label in metrics, and the source of the reports.
    pub fn feed(self) -> &'static str {
        match self {
            Self::Prometheus => "prometheus",
            Self::Snmp => "snmp_poll",
        }
    }
}

const TICK: TimeDelta = TimeDelta(10_000);

pub fn ticks_to_time(ticks: u32) -> TimeDelta {
    TICK.times(ticks.into())
}

/// The count that `ticks` reaches after `elapsed`, without its wrap.
pub fn ticks_after(ticks: u32, elapsed: TimeDelta) -> i64 {
    i64::from(ticks) + elapsed.0 / TICK.0
}

/// The state of a port by IF-MIB (RFC 2863), or `None` if the agent does not know it.
pub fn port_state(oper_status: i64, admin_status: Option<i64>) -> Option<State> {
    const UP: i64 = 1;
    const DOWN: i64 = 2;
    const UNKNOWN: i64 = 4;
    const LOWER_LAYER_DOWN: i64 = 7;
    match oper_status {
        UP => Some(State::Up),
        _ if admin_status == Some(DOWN) => Some(State::AdminDown),
        UNKNOWN => None,
        // A port that is testing, dormant or not present carries no traffic either.
        DOWN..=LOWER_LAYER_DOWN => Some(State::Down),
        _ => None,
    }
}
