//! Declares the elements that conditions name but that no inventory lists, for discovery to find.
//!
//! Each is declared as discovery would create it, so that its reports match it. Until a report
//! does, its services count as unobserved, so that a typo is not taken for an element that never
//! fails.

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
            // A name close to a known one is probably a typo, so it is left undeclared for the
            // condition to report.
            (None, None) if !did_you_mean(name, known).is_empty() => continue,
            (None, None) => node(inventory, name, value)?,
        };
        inventory.names.ids.insert(name.into(), element);
    }
    Ok(())
}

/// Collects the values in `table` that name an element, a service or a block.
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

/// Splits `host:interface`, allowing for the colons inside an IPv6 address or an interface's name.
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
