//! What GraphML, GML and node-link JSON have in common: nodes and edges with named attributes.

use std::collections::HashMap;

/// Attribute names are in lower case. A node has `id`; an edge has `source` and `target`.
pub type Attributes = HashMap<String, String>;

#[derive(Default)]
pub struct Graph {
    pub directed: bool,
    pub nodes: Vec<Attributes>,
    pub edges: Vec<Attributes>,
}
