//! Follows an interface's cable through patch panels and circuits.
//!
//! Where the source does not tell which way a signal goes, every way is tried, and the far end that
//! NetBox itself has traced picks among them.

use std::collections::{HashSet, VecDeque};

use super::plant::{CableIx, CircuitIx, DeviceIx, Mappings, Plant, PortIx, PortKind};

/// A search gives up after following this many cables.
const MOST_STEPS: usize = 5_000;

#[derive(Clone, Default)]
pub struct Route {
    pub cables: Vec<CableIx>,
    pub circuits: Vec<CircuitIx>,
    pub panels: Vec<DeviceIx>,
    /// Whether it takes a turn that the source does not vouch for.
    pub is_guess: bool,
}

#[derive(Default)]
pub struct Trace {
    /// The interfaces reached, each with a route to it. Those over the fewest cables come first.
    pub routes: Vec<(PortIx, Route)>,
    /// Whether some ways were not followed.
    pub is_partial: bool,
}

/// A signal that is about to leave `port` by its cable.
#[derive(Clone)]
struct Signal {
    port: PortIx,
    /// Its position in each trunk that it is in, the outermost last.
    positions: Vec<u32>,
    route: Route,
}

/// Finds the routes from `start` to any of `targets`, which are in order. With none to check them
/// by, it makes no guesses, and finds the routes to any interface.
pub fn trace(plant: &Plant, start: PortIx, targets: Option<&[PortIx]>) -> Trace {
    let mut trace = Trace::default();
    let mut signals = VecDeque::from([Signal {
        port: start,
        positions: Vec::new(),
        route: Route::default(),
    }]);
    let mut steps = 0;
    while let Some(mut signal) = signals.pop_front() {
        let cable = plant.ports[signal.port].cable;
        let Some((cable, _)) = cable.filter(|(cable, _)| !signal.route.cables.contains(cable))
        else {
            continue;
        };
        let peers = plant.peers(signal.port);
        signal.route.cables.push(cable);
        if plant.cables[cable].has_profile {
            signal.positions.clear();
            signal.route.is_guess |= peers.len() > 1;
        }
        if signal.route.is_guess && targets.is_none() {
            trace.is_partial = true;
            continue;
        }
        for &port in peers {
            let arrived = Signal {
                port,
                ..signal.clone()
            };
            match &plant.ports[port].kind {
                PortKind::Interface(_) => {
                    if targets.is_none_or(|targets| targets.binary_search(&port).is_ok()) {
                        trace.routes.push((port, arrived.route));
                    }
                }
                _ if steps + signals.len() > MOST_STEPS => trace.is_partial = true,
                PortKind::PassThrough(Some(mappings)) => {
                    signals.extend(through_mappings(plant, arrived, mappings));
                }
                PortKind::PassThrough(None) if targets.is_none() => trace.is_partial = true,
                PortKind::PassThrough(None) => {
                    signals.extend(through_any_port(plant, arrived, targets.unwrap_or(&[])));
                }
                PortKind::Termination(other_sides) => {
                    signals.extend(through_circuit(&arrived, other_sides));
                }
                PortKind::PowerOrConsole | PortKind::Unknown => {}
            }
        }
        steps += 1;
    }
    trace
}

fn through_mappings(plant: &Plant, mut signal: Signal, mappings: &Mappings) -> Vec<Signal> {
    let position = if mappings.positions > 1 {
        signal.positions.pop()
    } else {
        Some(1)
    };
    signal.route.is_guess |= position.is_none();
    signal.route.panels.extend(plant.ports[signal.port].device);
    let mut signals = Vec::new();
    for mapping in &mappings.each {
        if position.is_some_and(|position| position != mapping.position) {
            continue;
        }
        let mut next = signal.clone();
        next.port = mapping.peer;
        if let PortKind::PassThrough(Some(peer)) = &plant.ports[mapping.peer].kind
            && peer.positions > 1
        {
            next.positions.push(mapping.peer_position);
        }
        signals.push(next);
    }
    signals
}

/// A route is taken to pass such a panel once. One of several like cables to the next panel stands
/// for them all.
fn through_any_port(plant: &Plant, mut signal: Signal, targets: &[PortIx]) -> Vec<Signal> {
    let panel = plant.ports[signal.port].device;
    let Some(panel) = panel.filter(|panel| !signal.route.panels.contains(panel)) else {
        return Vec::new();
    };
    signal.route.panels.push(panel);
    signal.route.is_guess = true;
    let mut seen = HashSet::new();
    let mut is_worth_trying = |port: PortIx| {
        let Some((cable, _)) = plant.ports[port].cable.filter(|_| port != signal.port) else {
            return false;
        };
        let cable = &plant.cables[cable];
        plant
            .peers(port)
            .iter()
            .any(|&peer| match plant.ports[peer].kind {
                PortKind::PassThrough(_) => seen.insert((
                    plant.ports[peer].device,
                    cable.length_km.map(f64::to_bits),
                    cable.status.is_in_service(),
                )),
                PortKind::Termination(_) => true,
                _ => targets.binary_search(&peer).is_ok(),
            })
    };
    let ports = plant.devices[panel].unmapped_ports.iter();
    ports
        .filter(|&&port| is_worth_trying(port))
        .map(|&port| Signal {
            port,
            ..signal.clone()
        })
        .collect()
}

fn through_circuit(signal: &Signal, other_sides: &[(CircuitIx, PortIx)]) -> Vec<Signal> {
    let across = |&(circuit, port): &(CircuitIx, PortIx)| {
        let mut next = signal.clone();
        next.port = port;
        next.route.circuits.push(circuit);
        next.route.is_guess |= other_sides.len() > 1;
        next
    };
    other_sides.iter().map(across).collect()
}

impl Route {
    pub fn is_in_service(&self, plant: &Plant) -> bool {
        let cables = self.cables.iter().map(|&ix| &plant.cables[ix].status);
        let circuits = self.circuits.iter().map(|&ix| &plant.circuits[ix].status);
        let panels = self.panels.iter().map(|&ix| &plant.devices[ix].status);
        let mut statuses = cables.chain(circuits).chain(panels);
        statuses.all(|status| status.is_in_service())
    }

    /// The length, to the millimetre. A cable within a site may lack one, as it adds little, but a
    /// circuit or a cable between sites may not.
    pub fn length_km(&self, plant: &Plant) -> Option<f64> {
        let mut lengths = Vec::new();
        for &circuit in &self.circuits {
            lengths.push(plant.circuits[circuit].length_km?);
        }
        for &cable in &self.cables {
            let cable = &plant.cables[cable];
            let devices = cable.ends.iter().flatten();
            let devices = devices.filter_map(|&port| plant.device_of(port));
            let sites: HashSet<&str> = devices.map(|device| device.site.as_str()).collect();
            match cable.length_km {
                Some(km) => lengths.push(km),
                None if sites.len() > 1 => return None,
                None => {}
            }
        }
        // The sum must not depend on the end that the route starts from.
        lengths.sort_by(f64::total_cmp);
        let km = lengths.into_iter().reduce(|sum, km| sum + km)?;
        Some((km * 1e6).round() / 1e6)
    }
}
