//! Reads a graph in GraphML.

use std::collections::HashMap;

use roxmltree::{Document, Node, ParsingOptions};

use super::attributes::{Attributes, Graph};

pub fn read(text: &str) -> Result<Graph, String> {
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    let document = Document::parse_with_options(text.trim_start(), options)
        .map_err(|error| format!("not valid XML: {error}"))?;
    let all = |tag: &'static str| {
        document
            .descendants()
            .filter(move |node| node.tag_name().name() == tag)
    };
    let graph = all("graph")
        .next()
        .ok_or("the XML has no <graph>; expected GraphML")?;
    if all("hyperedge").next().is_some() {
        return Err("hyperedges have no place in an inventory".to_owned());
    }
    let name = |key: Node<'_, '_>| {
        key.attribute("attr.name")
            .or(key.attribute("id"))
            .unwrap_or("")
            .to_lowercase()
    };
    let names: HashMap<&str, String> = all("key")
        .filter_map(|key| Some((key.attribute("id")?, name(key))))
        .collect();

    let defaults: Vec<Node<'_, '_>> = all("default").collect();
    let attributes = |item: Node<'_, '_>| {
        let applies = |key: &Node<'_, '_>| {
            key.attribute("for")
                .is_none_or(|scope| scope == "all" || scope == item.tag_name().name())
        };
        let defaults = defaults
            .iter()
            .filter_map(|default| Some((name(default.parent().filter(applies)?), default.text()?)));
        let data = item
            .children()
            .filter_map(|child| Some((names.get(child.attribute("key")?)?.clone(), child.text()?)));
        // yEd stores a node's label in its graphics data, as a `NodeLabel`.
        let drawn = item
            .descendants()
            .find(|node| node.tag_name().name() == "NodeLabel")
            .and_then(|label| Some(("label".to_owned(), label.text()?)));
        let own = item
            .attributes()
            .map(|attribute| (attribute.name().to_lowercase(), attribute.value()));
        drawn
            .into_iter()
            .chain(defaults)
            .chain(data)
            .chain(own)
            .map(|(name, value)| (name, value.trim().to_owned()))
            .collect::<Attributes>()
    };
    Ok(Graph {
        directed: graph.attribute("edgedefault") == Some("directed"),
        nodes: all("node").map(attributes).collect(),
        edges: all("edge").map(attributes).collect(),
    })
}
