//! Converts a graph in GraphML, GML or node-link JSON into rows of nodes and links.

use std::collections::{HashMap, HashSet};

use super::attributes::Attributes;
use super::converted::{Converted, Row};
use super::ids::{End, link_id};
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
    let ends = graph
        .edges
        .iter()
        .flat_map(|edge| [edge.get("source"), edge.get("target")]);
    let linked: HashSet<&String> = ends.flatten().collect();
    let mut groups = Vec::new();
    for node in &graph.nodes {
        let key = node
            .get("id")
            .filter(|id| !id.trim().is_empty())
            .ok_or("a node has no id")?;
        let name = first(node, &["label", "name", "id"]);
        if is_group(node) && !linked.contains(key) {
            groups.push(shortened(&name));
            continue;
        }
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
    let mut edges = Vec::new();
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
        let id = first(edge, &["id"]);
        // Which end of a line is its source is an accident of drawing.
        if id.is_empty() && !directed && row["a"] > row["b"] {
            for columns in [["a", "b"], ["a_interface", "b_interface"]] {
                if let [Some(one), Some(other)] = row.get_disjoint_mut(columns) {
                    std::mem::swap(one, other);
                }
            }
        }
        edges.push((id, row));
    }
    add_edges(edges, &mut converted);
    converted.note_each("left out these groups of a drawing", groups);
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

/// Whether it is a box around other nodes, as yEd marks one in GraphML or in GML.
fn is_group(node: &Attributes) -> bool {
    node.contains_key("yfiles.foldertype") || node.get("isgroup").is_some_and(|flag| flag == "1")
}

/// Adds the edges, each with its own id or an empty one. Their order has no bearing on their ids.
fn add_edges(edges: Vec<(String, Row)>, converted: &mut Converted) {
    let plain_id = |row: &Row| shortened(&format!("{}-{}", row["a"], row["b"]));
    let mut counts: HashMap<String, usize> = HashMap::new();
    for (_, row) in edges.iter().filter(|(id, _)| id.is_empty()) {
        *counts.entry(plain_id(row)).or_default() += 1;
    }
    let mut numbered = Vec::new();
    let mut wanted = Vec::new();
    for (place, (own_id, row)) in edges.into_iter().enumerate() {
        let ends = [["a", "a_interface"], ["b", "b_interface"]].map(|[node, interface]| End {
            node: row[node].clone(),
            interface: row[interface].clone(),
            ..End::default()
        });
        let id = if !own_id.is_empty() {
            shortened(&own_id)
        } else if counts[&plain_id(&row)] == 1 {
            plain_id(&row)
        } else if ends.iter().any(|end| !end.interface.is_empty()) {
            link_id(&ends)
        } else {
            numbered.push(plain_id(&row));
            plain_id(&row)
        };
        let cells: Vec<String> = row.values().cloned().collect();
        wanted.push(((own_id.is_empty(), id, cells), place, row));
    }
    // Edges that want one id are numbered in the order of their cells.
    wanted.sort_by(|(one, ..), (other, ..)| one.cmp(other));
    let mut added = Vec::new();
    for ((_, id, _), place, row) in wanted {
        converted.add_named_link(&id, row);
        added.extend(converted.links.pop().map(|link| (place, link)));
    }
    added.sort_by_key(|&(place, _)| place);
    converted.links = added.into_iter().map(|(_, link)| link).collect();
    converted.note_each(
        "parallel edges with no id or interface are numbered by their attributes, so an edit can swap their ids",
        numbered,
    );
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
