//! How often the daemon records that it is listening.

use std::time::Duration;

/// Observed time is put on record this often, so a crash forgets at most this much of it.
pub const HEARTBEAT: Duration = Duration::from_secs(5);
