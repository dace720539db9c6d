//! Makes a service's `up_when` from the cells that say where it runs.

use super::{inline_table, is_placeholder};
use crate::config::value::{Data, Result, Value};

pub const COLUMNS: &[&str] = &[
    "a",
    "b",
    "connect",
    "path",
    "backup_path",
    "ring",
    "up_when",
];
/// Each pair of an `a` and a `b` is a condition of its own.
const MOST_NODES_AT_AN_END: usize = 32;

/// Gives the condition that all that the row names works.
pub fn condition(row: &Value) -> Result<Value> {
    let cell = |key| row.field(key).filter(|cell| !is_placeholder(cell));
    let ends = match (cell("a"), cell("b")) {
        (Some(a), Some(b)) => pairs(a, b)?,
        (None, None) => Vec::new(),
        (Some(end), None) | (None, Some(end)) => {
            return Err(end.error("the other end is missing; expected both `a` and `b`"));
        }
    };
    let mut routes = Vec::new();
    match (cell("path"), cell("backup_path"), cell("ring")) {
        (None, Some(backup), _) => return Err(backup.error("the row has no `path`")),
        (Some(_), _, Some(ring)) => {
            return Err(ring.error("the row has a `path` too; expected only one of them"));
        }
        (Some(main), backup, None) => {
            for cell in [main].into_iter().chain(backup) {
                routes.push(table(row, vec![path(cell, &ends)?]));
            }
        }
        (None, None, Some(ring)) if ends.is_empty() => routes.push(table(row, vec![ring.clone()])),
        (None, None, Some(ring)) => {
            let between = |pair: &Value| table(row, vec![ring.clone(), pair.under("between")]);
            routes.extend(ends.iter().map(between));
        }
        (None, None, None) => {
            let connect = |pair: &Value| table(row, vec![pair.under("connect")]);
            routes.extend(ends.iter().map(connect));
        }
    }

    let mut needs = Vec::from_iter(combined(row, "any", routes));
    if let Some(nodes) = cell("connect") {
        let nodes = if nodes.is_word("all") {
            nodes.with_text("all")
        } else {
            nodes.with_data(Data::List(nodes.split()))
        };
        needs.push(table(row, vec![nodes]));
    }
    if let Some(named) = cell("up_when") {
        needs.push(inline_table(named)?.unwrap_or_else(|| named.clone()));
    }
    combined(row, "all", needs).ok_or_else(|| {
        row.error("the row does not say where the service runs; expected `a` and `b`, or `path`, `ring`, `connect` or `up_when`")
    })
}

/// Gives each pair of a node at one end and a node at the other, as a list of two.
fn pairs(a: &Value, b: &Value) -> Result<Vec<Value>> {
    let nodes = |end: &Value| match end.split() {
        nodes if (1..=MOST_NODES_AT_AN_END).contains(&nodes.len()) => Ok(nodes),
        _ => Err(end.error(format!("expected 1 to {MOST_NODES_AT_AN_END} nodes"))),
    };
    let (near, far) = (nodes(a)?, nodes(b)?);
    let mut pairs = Vec::new();
    for from in &near {
        for to in &far {
            pairs.push(b.with_data(Data::List(vec![from.clone(), to.clone()])));
        }
    }
    Ok(pairs)
}

/// Reads a path, which must join one of the pairs of `ends` if there are any.
fn path(cell: &Value, ends: &[Value]) -> Result<Value> {
    let listed = cell.text()?.replace("->", ">").replace(" - ", ">");
    let listed = Data::Cell(listed.replace(['>', '→'], ";"), Default::default());
    let hops = cell.with_data(listed).split();
    let [first, last] = [hops.first(), hops.last()].map(|hop| hop.and_then(|hop| hop.id().ok()));
    let is_joined = |pair: &Value| {
        let [a, b] = [0, 1].map(|end| pair.items()[end].id().ok());
        [a, b] == [first, last] || [b, a] == [first, last]
    };
    if !ends.is_empty() && !ends.iter().any(is_joined) {
        return Err(cell.error(format!(
            "{:?} does not run from `a` to `b`; expected all its nodes, such as \"ams > fra > par\"",
            cell.text()?
        )));
    }
    Ok(cell.with_data(Data::List(hops)).under("path"))
}

fn table(row: &Value, fields: Vec<Value>) -> Value {
    row.with_data(Data::Table(fields)).under("up_when")
}

/// Joins conditions by `any` or `all`, if there are several.
fn combined(row: &Value, form: &str, mut conditions: Vec<Value>) -> Option<Value> {
    if conditions.len() <= 1 {
        return conditions.pop();
    }
    let list = row.with_data(Data::List(conditions)).under(form);
    Some(table(row, vec![list]))
}
