//! Reports in; outages, charged to their cause, out.
//!
//! The result depends only on the *set* of entries, the config and the time: not on the order of
//! arrival, duplicates or batching. Each element goes through these stages, and an update
//! repeats a stage only where its inputs changed:
//!
//! 1. `landing`: a report finds its element, and gets its time from `clocks`, `repeated_hour`
//!    and `skew`. `polls` fits polls in among the other reports;
//! 2. `witness`: each witness's reports become its claims;
//! 3. `weigh`: the claims are weighed against one another, which gives the likeliest, the least
//!    and the most time down. `edits` applies the corrections, and `intervals` joins the result;
//! 4. `inference`: links that drop together give intervals to their node or risk group;
//! 5. `charging`: each interval is split into consequence, planned work, shutdown and failure.
//!
//! One ledger is responsible for one period, its *core*. `scope` says what it must be told about
//! other times, `boundaries` what it passes to the ledgers of neighbouring periods, and `excerpt`
//! how its results are stored. The `resolver` decides which elements exist. docs/ledger.md has the
//! rules.

mod amend;
mod boundaries;
mod bundles;
mod charging;
mod clocks;
mod corrections;
mod coverage;
mod discovery;
mod doubt;
mod edits;
mod events;
mod evidence;
mod excerpt;
mod inference;
mod intervals;
mod landing;
mod outage;
mod poll_coverage;
mod polls;
mod ports;
mod relations;
mod repeated_hour;
mod resolver;
mod schedule;
mod scope;
mod shutdowns;
mod skew;
mod snapshot;
mod stats;
mod subjects;
#[cfg(test)]
mod tests;
mod uncertainty;
mod unmatched;
mod update;
mod weigh;
mod witness;

pub use self::clocks::ClockFault;
pub use self::corrections::Corrections;
pub use self::doubt::{Dispute, Doubt, Reason};
pub use self::excerpt::Excerpt;
pub use self::outage::{Charge, ElementHistory, Outage};
pub use self::ports::LikelyTypo;
pub use self::resolver::Resolver;
pub use self::schedule::{MatchedWork, NoticeSeries, Schedule, ScheduledWindow};
pub use self::scope::{Continuation, FILING_SLACK, OutageSample, Scope, TimedReport};
pub use self::skew::Skew;
pub use self::snapshot::LedgerSnapshot;
pub use self::stats::{OutageStats, OutageSums};
pub use self::subjects::SubjectIndex;
pub use self::unmatched::Unmatched;
pub use self::update::Ledger;
pub use self::weigh::SAMPLE_OUTAGES;
