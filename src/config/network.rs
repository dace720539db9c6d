//! Puts the network together: elements, then rings, blocks and services, then windows.

use jiff::tz::TimeZone;

use super::conditions::{Reader, links_at};
use super::elements::{Inventory, Section, labels};
use super::value::{Record, Result, Value};
use super::{agreement, cycles, maintenance};
use crate::model::{BlockIx, Condition, Connect, Network, Ring, Service};

pub fn read(root: Record<'_>, rows: &[(Section, Vec<Value>)], zone: &TimeZone) -> Result<Network> {
    let Inventory {
        mut network,
        names,
        scopes,
        uses,
        mut origins,
        ..
    } = Inventory::read(root, rows, zone)?;
    let links_at = links_at(&network);

    for (scope, module) in uses {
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
        named.push(value.record(&[&["id", "description", "up_when", "sla", "labels"]])?);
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
    let mut rings = Vec::new();
    for value in root.each("ring") {
        let id = reader.add_ring(value)?;
        let circuit = reader.rings[id].clone();
        let block = BlockIx::new(named.len() + rings.len());
        rings.push(Ring {
            id: id.into(),
            nodes: circuit.nodes,
            links: circuit.links,
            block,
        });
    }
    let mut blocks = Vec::new();
    for (block, record) in BlockIx::enumerate(&named) {
        reader.current = Some(block);
        blocks.push(reader.condition(record.require("up_when")?)?);
        origins.push(record.require("up_when")?);
    }
    blocks.extend(rings.iter().map(|ring| {
        let (terminals, over) = (ring.nodes.clone(), Some(ring.links.clone().into()));
        Condition::Connect(Connect {
            terminals,
            over,
            ..Connect::default()
        })
    }));
    network.blocks = blocks;
    network.rings = rings;

    let mut block_ids = Vec::new();
    for (block, &record) in BlockIx::enumerate(&named) {
        let id = record.require("id")?.id()?;
        block_ids.push(id);
        if block.index() < root.each("service").len() {
            let sla = record.read("sla", |sla| agreement::read(sla, zone))?;
            network.services.push(Service {
                id: id.into(),
                block,
                sla,
                labels: labels(record)?,
            });
        }
    }
    cycles::check(&network, &block_ids, &origins)?;
    for value in root.each("maintenance") {
        let window = maintenance::read(value, &network, &names, &scopes[0], zone)?;
        network.windows.push(window);
    }
    Ok(network)
}
