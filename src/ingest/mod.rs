//! Wire formats and files into reports, and the listeners that take them in.

mod archive;
mod counters;
mod event_csv;
mod intake;
pub mod json;
mod life_csv;
mod liveness;
pub mod snmp;
mod submission;
pub mod syslog;
mod usage;
mod years;

pub use archive::{ArchiveReader, Events};
pub use counters::Counters;
pub use intake::{Batch, Intake, Inventory, Receipt, StoreError};
pub use life_csv::read_lives;
pub use liveness::Liveness;
pub use submission::{ContentIds, Outcome, Submission, Submitted};
pub use usage::Usage;
