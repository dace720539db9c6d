//! Converts a graph in GraphML, GML or node-link JSON into rows of nodes and links.

use std::collections::HashMap;

use super::attributes::Attributes;
use super::converted::{Converted, Row};
use super::{gml, graphml, node_link};

const LONGEST_LABEL: usize = 60;
const EARTH_RADIUS_KM: f64 = 6371.0;
/// Each list has our column's name, and then other attribute names that fill that column.
const SHARED: [&[&str]; 6] = [
    &["availability"],
    &["unavailability"],
    &["mtbf"],
    &["mttr"],
    &["fit"],
    &["class"],
];
const OF_NODES: [&[&str]; 3] = [
    &["longitude", "lon", "lng"],
    &["latitude", "lat"],
    &["hosts", "hostname"],
];
const OF_EDGES: [&[&str]; 6] = [
    &["length_km", "dist", "distance_km"],
    &["latency_ms"],
    &["capacity", "linkspeedraw"],
    &["fit_per_km"],
    &["a_interface"],
    &["b_interface"],
];

/// Detects the format from the first character of `text`.
pub fn read_graph(text: &str) -> Result<Converted, String> {
    let graph = match text.trim_start().chars().next() {
        Some('<') => graphml::read(text)?,
        Some('{') => node_link::read(text)?,
        _ => gml::read(text)?,
    };
    let first = |attributes: &Attributes, names: &[&str]| {
        names
            .iter()
            .find_map(|&name| {
                attributes
                    .get(name)
                    .filter(|value| !value.trim().is_empty())
            })
            .cloned()
            .unwrap_or_default()
    };
    let columns = |attributes: &Attributes, own: &[&[&'static str]]| -> Row {
        own.iter()
            .chain(&SHARED)
            .map(|names| (names[0], first(attributes, names)))
            .collect()
    };
    let mut converted = Converted::default();
    let mut node_index = HashMap::new();
    for node in &graph.nodes {
        let key = node
            .get("id")
            .filter(|id| !id.trim().is_empty())
            .ok_or("a node has no id")?;
        let name = first(node, &["label", "name", "id"]);
        if node_index.insert(key, converted.nodes.len()).is_some() {
            return Err(format!("two nodes have the id {key:?}"));
        }
        let id = converted.add_node(&shortened(&name), columns(node, &OF_NODES));
        if id != name.trim() {
            converted
                .notes
                .push(format!("node {key}, {name:?}, is named {id:?}"));
        }
    }
    let mut measured = 0;
    for edge in &graph.edges {
        let end = |side: &str| {
            let key = edge.get(side).ok_or(format!("an edge has no {side}"))?;
            node_index
                .get(key)
                .map(|&at| &converted.nodes[at])
                .ok_or(format!(
                    "an edge names the node {key:?}, which is not there"
                ))
        };
        let (a, b) = (end("source")?, end("target")?);
        let mut row: Row = [("a", a["id"].clone()), ("b", b["id"].clone())].into();
        row.extend(columns(edge, &OF_EDGES));
        if let Some(km) = great_circle_km(a, b).filter(|_| row["length_km"].is_empty()) {
            row["length_km"] = format!("{km:.2}");
            measured += 1;
        }
        let directed = edge
            .get("directed")
            .map_or(graph.directed, |flag| matches!(flag.as_str(), "true" | "1"));
        row.insert("directed", if directed { "true" } else { "" }.to_owned());
        let id = match first(edge, &["id"]) {
            id if id.is_empty() => format!("{}-{}", row["a"], row["b"]),
            id => id,
        };
        converted.add_named_link(&shortened(&id), row);
    }
    if graph.nodes.iter().any(|node| node.contains_key("pos")) {
        converted.notes.push(
            "`pos` may be a place on a canvas, so it gives no coordinates and no lengths; if it is in degrees, give it as `longitude` and `latitude`".to_owned(),
        );
    }
    if measured > 0 {
        converted.notes.push(format!("{measured} links have the great-circle distance as their length; real routes are longer"));
    }
    if converted.nodes.is_empty() {
        Err("the graph has no nodes".to_owned())
    } else {
        Ok(converted)
    }
}

/// A drawing's labels can be whole paragraphs.
fn shortened(label: &str) -> String {
    label.trim().chars().take(LONGEST_LABEL).collect()
}

fn great_circle_km(a: &Row, b: &Row) -> Option<f64> {
    let angle = |row: &Row, column: &str, most: f64| {
        row[column]
            .parse::<f64>()
            .ok()
            .filter(|degrees| degrees.abs() <= most)
            .map(f64::to_radians)
    };
    let lat_a = angle(a, "latitude", 90.0)?;
    let lat_b = angle(b, "latitude", 90.0)?;
    let across = angle(a, "longitude", 180.0)? - angle(b, "longitude", 180.0)?;
    let haversine = ((lat_a - lat_b) / 2.0).sin().powi(2)
        + lat_a.cos() * lat_b.cos() * (across / 2.0).sin().powi(2);
    Some(2.0 * EARTH_RADIUS_KM * haversine.sqrt().min(1.0).asin())
}
