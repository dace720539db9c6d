//! Converts other tools' inventories into ours.

mod attributes;
mod converted;
mod gml;
mod graph;
mod graphml;
mod netbox;
mod node_link;
#[cfg(test)]
mod tests;

pub use self::graph::read_graph;
pub use self::netbox::NetBox;
