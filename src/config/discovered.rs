//! The elements that conditions name and only discovery knows.
//!
//! Each is declared as discovery would make it, so that its reports land on it. Until one does,
//! its services count as unobserved, which keeps a typo from passing for a perfect element.

use std::net::Ipv6Addr;
use std::sync::Arc;

use super::elements::Inventory;
use super::value::{Record, Result, Value};
use crate::model::{Directory, Element, ElementIx, Kind, Node, did_you_mean};

pub fn declare<'a>(root: Record<'a>, inventory: &mut Inventory<'a>) -> Result<()> {
    let (mut named, mut ids) = (Vec::new(), Vec::new());
    for table in ["service", "block", "ring"]
        .into_iter()
        .flat_map(|key| root.each(key))
    {
        for field in table.fields()? {
            if matches!(&*field.key, "id" | "aliases") {
                ids.extend(field.items().iter().filter_map(|id| id.text().ok()));
            }
        }
        collect_names(table, &mut named);
    }
    let directory = Directory::new(&inventory.network);
    let configured: Vec<Arc<str>> = inventory.names.ids.keys().cloned().collect();
    for value in named {
        let name = value.id()?;
        if inventory.names.ids.contains_key(name)
            || inventory.scopes[0].parts.contains_key(name)
            || ids.contains(&name)
        {
            continue;
        }
        let known = configured.iter().map(|id| &**id).chain(ids.iter().copied());
        let element = match (directory.element(name), split_port(name)) {
            (Some(link), _) => link,
            (None, Some((host, interface))) => port(inventory, host, interface, value)?,
            // It is left for the condition's own error.
            (None, None) if !did_you_mean(name, known).is_empty() => continue,
            (None, None) => node(inventory, name, value)?,
        };
        inventory.names.ids.insert(name.into(), element);
    }
    Ok(())
}

/// The values in `table` that stand for an element, a service or a block.
fn collect_names<'a>(table: &'a Value, names: &mut Vec<&'a Value>) {
    let mut tables = vec![table];
    while let Some(table) = tables.pop() {
        let fields = table.fields().into_iter().flatten();
        let lists = fields
            .filter(|field| matches!(&*field.key, "up_when" | "change" | "all" | "any" | "of"));
        for item in lists.flat_map(Value::items) {
            if item.is_table() {
                tables.push(item);
            } else {
                names.push(item);
            }
        }
    }
}

/// An IPv6 address has colons of its own, and so can the name of an interface.
fn split_port(name: &str) -> Option<(&str, &str)> {
    let is_address = |text: &str| text.parse::<Ipv6Addr>().is_ok();
    let mut splits = name
        .rmatch_indices(':')
        .map(|(colon, _)| (&name[..colon], &name[colon + 1..]));
    let split = splits
        .find(|(host, _)| is_address(host))
        .or(name.split_once(':'));
    split.filter(|(host, interface)| !is_address(name) && !host.is_empty() && !interface.is_empty())
}

fn node<'a>(inventory: &mut Inventory<'a>, host: &str, origin: &'a Value) -> Result<ElementIx> {
    if inventory.names.ids.contains_key(host) {
        return inventory.names.node(
            &inventory.network,
            &inventory.scopes[0],
            &origin.with_text(host),
        );
    }
    let node = Element::new(host.into(), Kind::Node(Node::default()));
    inventory.add(
        Element {
            is_discovered: true,
            ..node
        },
        origin,
    )
}

fn port<'a>(
    inventory: &mut Inventory<'a>,
    host: &str,
    interface: &str,
    origin: &'a Value,
) -> Result<ElementIx> {
    let node = node(inventory, host, origin)?;
    let port = Element::discovered_port(node, &inventory.network[node], interface);
    match inventory.names.ids.get(&port.id) {
        Some(&known) => Ok(known),
        None => inventory.add(port, origin),
    }
}
