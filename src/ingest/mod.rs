//! Wire formats and files into reports, and the feeds that take them in. `feeds` lists those.

pub mod accept;
mod alertmanager;
mod archive;
mod counters;
mod drops;
mod event_csv;
pub mod feeds;
mod intake;
mod inventory;
mod json;
mod launcher;
mod life_csv;
mod liveness;
pub mod notices;
pub mod poll;
pub mod snmp;
mod submission;
pub mod syslog;
mod usage;
mod years;

pub use archive::ArchiveReader;
pub use counters::Counters;
pub use intake::{Batch, Intake, Receipt, StoreError};
pub use inventory::Inventory;
pub use launcher::{Addresses, FeedContext, Launcher, Tasks, Webhook};
pub use life_csv::read_lives;
pub use submission::{ContentIds, Events, NumberedEvent, Outcome, Submission, Submitted};
pub use usage::Usage;
