//! Puts the network together: elements, then rings, blocks and services, then windows.

use super::conditions::{Reader, links_at};
use super::elements::{Inventory, InventoryFile, ModuleUse};
use super::templates::Templates;
use super::value::{Record, Result};
use super::{cycles, discovered, maintenance, services};
use crate::model::{BlockIx, Condition, Connect, Network, Policy, Ring};

pub fn read(
    root: Record<'_>,
    files: &[InventoryFile],
    templates: &Templates<'_>,
    policy: &Policy,
) -> Result<Network> {
    let zone = &policy.timezone;
    let mut inventory = Inventory::read(root, files, zone)?;
    if policy.discovery.is_on(&inventory.network) {
        discovered::declare(root, &mut inventory)?;
    }
    let Inventory {
        mut network,
        names,
        scopes,
        uses,
        mut origins,
        ..
    } = inventory;
    let links_at = links_at(&network);

    for ModuleUse { scope, module } in uses {
        let scope = &scopes[scope];
        let mut reader = Reader::new(&network, &names, scope, &links_at);
        for ring in module.each("ring") {
            reader.add_ring(ring)?;
        }
        let structure = match module.get("up_when") {
            Some(condition) => reader.condition(condition)?,
            None => {
                let mut parts: Vec<_> = scope.parts.values().flatten().copied().collect();
                parts.sort_unstable();
                let of = parts.iter().copied().map(Condition::Element).collect();
                Condition::AtLeast {
                    count: parts.len(),
                    of,
                }
            }
        };
        if let Some(owner) = scope.owner {
            network.elements[owner].structure = Some(structure);
        }
    }

    let mut reader = Reader::new(&network, &names, &scopes[0], &links_at);
    let mut named = Vec::new();
    for value in root.each("service") {
        named.push(value.record(&[services::KEYS])?);
    }
    for value in root.each("block") {
        named.push(value.record(&[&["id", "description", "up_when"]])?);
    }
    for (block, record) in BlockIx::enumerate(&named) {
        let id = record.require("id")?;
        if let Some(earlier) = reader.blocks.insert(id.id()?, block) {
            let first = named[earlier].value.place();
            return Err(id.error(format!("the id {:?} is already used at {first}", id.id()?)));
        }
    }
    for (block, record) in BlockIx::enumerate(&named) {
        for alias in record.each("aliases") {
            if let Some(other) = reader.blocks.insert(alias.id()?, block) {
                let first = named[other].value.place();
                return Err(alias.error(format!(
                    "the id {:?} is already used at {first}",
                    alias.id()?
                )));
            }
        }
    }
    let mut rings = Vec::new();
    for value in root.each("ring") {
        let id = reader.add_ring(value)?;
        let members = reader.rings[id].clone();
        let block = BlockIx::new(named.len() + rings.len());
        rings.push(Ring {
            id: id.into(),
            nodes: members.nodes,
            links: members.links,
            block,
        });
    }
    let mut blocks = Vec::new();
    let mut block_ids = Vec::new();
    let mut all_services = Vec::new();
    for (block, record) in BlockIx::enumerate(&named) {
        reader.current = Some(block);
        blocks.push(reader.condition(record.require("up_when")?)?);
        origins.push(record.require("up_when")?);
        block_ids.push(record.require("id")?.id()?);
        if block.index() < root.each("service").len() {
            all_services.push(services::read(*record, block, &reader, templates, zone)?);
        }
    }
    blocks.extend(rings.iter().map(|ring| {
        let terminals = ring.nodes.clone();
        let over = Some(ring.links.clone().into());
        Condition::Connect(Connect {
            terminals,
            over,
            ..Connect::default()
        })
    }));
    network.blocks = blocks;
    let ring_ids = rings.iter().map(|ring| ring.id.clone());
    network.block_ids = block_ids
        .iter()
        .map(|&id| id.into())
        .chain(ring_ids)
        .collect();
    network.rings = rings;
    network.services = all_services;
    cycles::check(&network, &block_ids, &origins)?;
    for value in root.each("maintenance") {
        let window = maintenance::read(value, &network, &names, &scopes[0], zone)?;
        network.windows.push(window);
    }
    Ok(network)
}
