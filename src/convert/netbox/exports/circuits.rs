//! The circuits of the exports, and which terminations are the two sides of one.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::record::Record;
use crate::convert::netbox::plant::{Circuit, CircuitIx, Plant, PortIx, PortKind, Status};

pub struct Circuits {
    /// A circuit's id is unique only within its provider.
    by_id: HashMap<String, Vec<CircuitIx>>,
    is_listed: bool,
    /// The cabled terminations, by their circuit's id.
    terminations: BTreeMap<String, Vec<Termination>>,
}

struct Termination {
    port: PortIx,
    /// 0 for A, and 1 for Z.
    side: usize,
    site: String,
}

/// The circuit's id and the side, for a port that is shown as `ID: Termination A`.
pub fn parse_termination(name: &str) -> Option<(&str, usize)> {
    let (id, side) = name.rsplit_once(": Termination ")?;
    Some((id, ["A", "Z"].iter().position(|&known| known == side)?))
}

impl Circuits {
    pub fn new(records: Option<&[Record]>, plant: &mut Plant) -> Self {
        let mut by_id: HashMap<String, Vec<CircuitIx>> = HashMap::new();
        for record in records.into_iter().flatten() {
            let text = |column| record.get(column).to_owned();
            by_id
                .entry(text("circuit_id"))
                .or_default()
                .push(plant.circuits.len());
            let length_km = record.length_km("distance", &mut plant.notes);
            plant.circuits.push(Circuit {
                id: text("circuit_id"),
                provider: text("provider"),
                status: Status::new(record.get("status")),
                length_km,
                commit_kbps: record
                    .number("commit_rate")
                    .or(record.number("commit_rate_kbps")),
                sides: ["side_a", "side_z"].map(text),
            });
        }
        Self {
            by_id,
            is_listed: records.is_some(),
            terminations: BTreeMap::new(),
        }
    }

    pub fn add_termination(&mut self, id: &str, side: usize, site: &str, port: PortIx) {
        let site = site.to_owned();
        let terminations = self.terminations.entry(id.to_owned()).or_default();
        terminations.push(Termination { port, side, site });
    }

    /// Joins each termination to those that may be its other side.
    pub fn finish(mut self, plant: &mut Plant) {
        let sites: HashSet<String> = plant
            .devices
            .iter()
            .map(|device| device.site.clone())
            .collect();
        for (id, terminations) in std::mem::take(&mut self.terminations) {
            let circuits = self.with_id(id, plant);
            let candidates: Vec<Vec<CircuitIx>> = (terminations.iter())
                .map(|termination| termination.circuits(&circuits, &sites, plant))
                .collect();
            for (termination, own) in terminations.iter().zip(&candidates) {
                let mut other_sides = Vec::new();
                for (other, others) in terminations.iter().zip(&candidates) {
                    if other.side != termination.side {
                        let shared = own.iter().filter(|circuit| others.contains(circuit));
                        other_sides.extend(shared.map(|&circuit| (circuit, other.port)));
                    }
                }
                plant.ports[termination.port].kind = PortKind::Termination(other_sides);
            }
        }
    }

    /// Without the export of circuits, each id that a cable names is one.
    fn with_id(&mut self, id: String, plant: &mut Plant) -> Vec<CircuitIx> {
        if let Some(circuits) = self.by_id.remove(&id) {
            return circuits;
        }
        if self.is_listed {
            let what = "left out circuits that are not in the export of circuits";
            plant.notes.add(what, id);
            return Vec::new();
        }
        let what = "without the export of circuits, the provider of these is not known, nor whether they are in service";
        plant.notes.add(what, id.clone());
        plant.circuits.push(Circuit {
            id,
            ..Circuit::default()
        });
        vec![plant.circuits.len() - 1]
    }
}

impl Termination {
    /// Which of the circuits with its id it may belong to.
    fn circuits(
        &self,
        namesakes: &[CircuitIx],
        sites: &HashSet<String>,
        plant: &Plant,
    ) -> Vec<CircuitIx> {
        let with_side = |fits: &dyn Fn(&String) -> bool| -> Vec<CircuitIx> {
            let all = namesakes.iter().copied();
            all.filter(|&ix| fits(&plant.circuits[ix].sides[self.side]))
                .collect()
        };
        // A side may also be a location or a region, which no cable shows.
        let choices = [
            with_side(&|side| !side.is_empty() && *side == self.site),
            with_side(&|side| !side.is_empty() && !sites.contains(side)),
        ];
        let found = choices.into_iter().find(|circuits| !circuits.is_empty());
        found.unwrap_or_else(|| namesakes.to_vec())
    }
}
