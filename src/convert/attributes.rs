//! What GraphML, GML and node-link JSON have in common: nodes and edges with named attributes.

use std::collections::HashMap;

/// Attribute names are in lower case. A node has `id`; an edge has `source` and `target`.
pub type Attributes = HashMap<String, String>;

/// Makes an edge run the other way. Each interface stays with its node.
pub fn reverse(edge: &mut Attributes) {
    for [one, other] in [["source", "target"], ["a_interface", "b_interface"]] {
        for (name, value) in [(other, edge.remove(one)), (one, edge.remove(other))] {
            edge.extend(value.map(|value| (name.to_owned(), value)));
        }
    }
}

#[derive(Default)]
pub struct Graph {
    pub directed: bool,
    pub nodes: Vec<Attributes>,
    pub edges: Vec<Attributes>,
}
