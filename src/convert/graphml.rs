//! GraphML.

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
            .filter(move |it| it.tag_name().name() == tag)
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
                .is_none_or(|it| it == "all" || it == item.tag_name().name())
        };
        let defaults = defaults
            .iter()
            .filter_map(|it| Some((name(it.parent().filter(applies)?), it.text()?)));
        let data = item
            .children()
            .filter_map(|it| Some((names.get(it.attribute("key")?)?.clone(), it.text()?)));
        // yEd keeps a node's label among its drawing.
        let drawn = item
            .descendants()
            .find(|it| it.tag_name().name() == "NodeLabel")
            .and_then(|it| Some(("label".to_owned(), it.text()?)));
        let own = item
            .attributes()
            .map(|it| (it.name().to_lowercase(), it.value()));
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
