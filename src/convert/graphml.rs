//! Reads a graph in GraphML.

use std::collections::HashMap;

use roxmltree::{Document, Node, ParsingOptions};

use super::attributes::{Attributes, Graph, reverse};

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
        // yEd calls every graph directed, and shows a direction only by an arrowhead.
        let arrows = item
            .descendants()
            .find(|node| node.tag_name().name() == "Arrows")
            .filter(|_| item.tag_name().name() == "edge");
        let own = item
            .attributes()
            .map(|attribute| (attribute.name().to_lowercase(), attribute.value()));
        let mut attributes = drawn
            .into_iter()
            .chain(defaults)
            .chain(data)
            .chain(own)
            .map(|(name, value)| (name, value.trim().to_owned()))
            .collect::<Attributes>();
        if let Some(arrows) = arrows {
            follow_arrows(arrows, &mut attributes);
        }
        attributes
    };
    Ok(Graph {
        directed: graph.attribute("edgedefault") == Some("directed"),
        nodes: all("node").map(attributes).collect(),
        edges: all("edge").map(attributes).collect(),
    })
}

/// A line with one arrowhead runs toward it. One with none, or with two, runs both ways.
fn follow_arrows(arrows: Node<'_, '_>, edge: &mut Attributes) {
    let [at_source, at_target] =
        ["source", "target"].map(|end| arrows.attribute(end).is_some_and(|head| head != "none"));
    edge.insert("directed".to_owned(), (at_source != at_target).to_string());
    if at_source && !at_target {
        reverse(edge);
    }
}
