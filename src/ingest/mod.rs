//! Wire formats and files into reports, and the listeners that take them in.

mod archive;
mod counters;
mod event_csv;
mod intake;
mod inventory;
pub mod json;
mod life_csv;
mod liveness;
pub mod snmp;
mod submission;
pub mod syslog;
mod usage;
mod years;

pub use archive::ArchiveReader;
pub use counters::Counters;
pub use intake::{Batch, Intake, Receipt, StoreError};
pub use inventory::Inventory;
pub use life_csv::read_lives;
pub use submission::{ContentIds, Events, Outcome, Submission, Submitted};
pub use usage::Usage;
