//! Converts other tools' inventories into ours.

mod attributes;
mod claims;
mod converted;
mod folder;
mod gml;
mod graph;
mod graphml;
mod ids;
mod last_run;
pub mod lldp;
mod netbox;
mod node_link;

#[cfg(test)]
mod tests;

pub use self::converted::{Converted, Row};
pub use self::folder::Destination;
pub use self::graph::read_graph;
pub use self::ids::End;
pub use self::netbox::{NetBoxExports, read_netbox};
