//! The Graph Modelling Language: nested lists of `key value`.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::attributes::{Attributes, Graph};

static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?m)^\s*#.*$|"[^"]*"?|\[|\]|[^\s\[\]"]+"#).expect("the pattern is valid")
});
static ENTITY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"&(#[0-9]+|amp|quot|lt|gt);").expect("the pattern is valid"));

pub fn read(text: &str) -> Result<Graph, String> {
    let mut graph = Graph::default();
    let mut item = Attributes::new();
    let mut path = Vec::<String>::new();
    let mut tokens = TOKEN
        .find_iter(text)
        .filter(|token| !token.as_str().trim_start().starts_with('#'));
    while let Some(token) = tokens.next() {
        let fault = |what: &str| {
            format!(
                "line {}: {what}; expected GML, GraphML or node-link JSON",
                1 + text[..token.start()].matches('\n').count()
            )
        };
        let key = token.as_str().to_lowercase();
        if key == "]" {
            match (
                path.pop()
                    .ok_or_else(|| fault("a ] closes nothing"))?
                    .as_str(),
                path.len(),
            ) {
                ("node", 1) => graph.nodes.push(std::mem::take(&mut item)),
                ("edge", 1) => graph.edges.push(std::mem::take(&mut item)),
                (_, 1) => item.clear(),
                _ => {}
            }
            continue;
        }
        let is_key = key.starts_with(char::is_alphabetic)
            && key.chars().all(|c| c.is_alphanumeric() || c == '_');
        let value = tokens
            .next()
            .map(|value| value.as_str())
            .filter(|&value| is_key && value != "]");
        match (
            value.ok_or_else(|| fault("a key and a value were expected"))?,
            path.len(),
        ) {
            ("[", _) => path.push(key),
            (value, 1) if key == "directed" => graph.directed = value == "1",
            (value, 2) => {
                item.entry(key)
                    .or_insert_with(|| unescape(value.trim_matches('"')));
            }
            _ => {}
        }
    }
    if path.is_empty() {
        Ok(graph)
    } else {
        Err("the file ends inside a list".to_owned())
    }
}

fn unescape(text: &str) -> String {
    let character = |found: &Captures<'_>| match &found[1] {
        "amp" => '&',
        "quot" => '"',
        "lt" => '<',
        "gt" => '>',
        number => number[1..]
            .parse()
            .ok()
            .and_then(char::from_u32)
            .unwrap_or(char::REPLACEMENT_CHARACTER),
    };
    ENTITY
        .replace_all(text, |found: &Captures<'_>| character(found).to_string())
        .into_owned()
}
