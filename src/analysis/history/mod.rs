//! All that has happened, of which only the last weeks are in memory.
//!
//! Time is cut into segments of 30 days. This one and the one before are *open*: one ledger holds
//! them, and is updated as reports come. Each earlier segment is *sealed*: a ledger of its own has
//! read its reports and those of its two neighbours, and the results are stored.
//!
//! A seal records digests of all that it was made from. It is made again when one of them no longer
//! matches, and at no other time. That one rule serves for late reports, corrections, reloads,
//! restarts and a lost cache alike.

mod archive;
mod catch_up;
mod context;
mod inputs;
mod keeper;
mod look_back;
mod notes;
mod rows;
mod seal;
mod snapshot;
#[cfg(test)]
mod tests;
mod totals;

pub use self::archive::Archive;
pub use self::keeper::{HistoryKeeper, Persistence};
pub use self::look_back::Elements;

pub use self::snapshot::History;
