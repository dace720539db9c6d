//! Node-link JSON, as NetworkX and D3 have it.

use serde_json::Value;

use super::attributes::{Attributes, Graph};

pub fn read(text: &str) -> Result<Graph, String> {
    let graph: Value =
        serde_json::from_str(text).map_err(|error| format!("not valid JSON: {error}"))?;
    let list = |keys: &[&str]| {
        let items = keys.iter().find_map(|key| graph[key].as_array());
        Ok::<Vec<_>, String>(
            items
                .ok_or(format!("the JSON has no list of {}", keys.join(" or ")))?
                .iter()
                .map(attributes)
                .collect(),
        )
    };
    let mut nodes = list(&["nodes"])?;
    for (place, node) in nodes.iter_mut().enumerate() {
        // D3's links refer to a node that has no id by its index.
        node.entry("id".to_owned())
            .or_insert_with(|| place.to_string());
    }
    Ok(Graph {
        directed: graph["directed"] == true,
        nodes,
        edges: list(&["links", "edges"])?,
    })
}

fn attributes(item: &Value) -> Attributes {
    let text = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    let given = item
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !value.is_null());
    given
        .map(|(key, value)| (key.to_lowercase(), text(value)))
        .collect()
}
