//! Discovers the network from its devices' LLDP tables, and compares it with an inventory.
//!
//! ```text
//! mib -> device -> survey -> comparison -> files
//! ```
//!
//! A first run is a comparison with an empty inventory.

mod comparison;
mod device;
mod files;
mod mib;
mod selection;
mod survey;
#[cfg(test)]
mod tests;

pub use self::comparison::{Change, Comparison, Difference, Unseen};
pub use self::device::read_devices;
pub use self::files::InventoryFiles;
pub use self::selection::{Pattern, Selection};
pub use self::survey::{LeftOut, Survey};
