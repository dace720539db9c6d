//! The feeds that ask for states: from Prometheus, and from devices by SNMP.
//!
//! ```text
//! prometheus, snmp -> tracker -> tracks -> track
//!     (samples)     (observed time)     (reports)
//! ```
//!
//! A sample is stored only if it tells something new. docs/polling.md has the rules.

mod agent_clock;
mod board;
mod gaps;
mod import;
mod once;
mod prometheus;
mod sample;
mod saved;
mod snmp;
mod supervisor;
mod targets;
#[cfg(test)]
mod tests;
mod track;
mod tracker;
mod tracks;

pub use self::board::PollBoard;
pub use self::import::{ImportProgress, import_history};
pub use self::once::poll_once;

pub use self::supervisor::start;
