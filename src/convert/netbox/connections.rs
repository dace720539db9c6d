//! Finds which interfaces are connected to which, and by what routes.

use std::collections::{BTreeMap, HashMap};

use super::plant::{Cabling, Interface, Notes, Plant, PortIx, PortKind};
use super::trace::{Route, trace};

const NOT_TRACED: &str = "left out interfaces whose far end, or the way to it, is not in the input";
const NOT_TOLD: &str = "left out interfaces whose far end the input cannot tell";

/// Two interfaces that are connected.
pub struct Connection {
    pub ends: [PortIx; 2],
    /// The routes that it may take, those over the fewest cables first.
    pub routes: Vec<Route>,
    /// Whether it may take other routes too.
    pub is_partial: bool,
}

pub fn find(plant: &Plant, notes: &mut Notes) -> Vec<Connection> {
    let mut by_ends = BTreeMap::new();
    let mut misses = Vec::new();
    for start in 0..plant.ports.len() {
        let Some(interface) = plant.interface(start) else {
            continue;
        };
        for outcome in from_interface(plant, start, interface) {
            match outcome {
                Ok(connection) => {
                    let [a, b] = connection.ends;
                    by_ends.entry([a.min(b), a.max(b)]).or_insert(connection);
                }
                Err(why) => misses.push((start, why)),
            }
        }
    }
    let mut degrees: HashMap<PortIx, usize> = HashMap::new();
    for &port in by_ends.keys().flatten() {
        *degrees.entry(port).or_default() += 1;
    }
    // A breakout joins one interface to several. Of several joined to several, the pairs are not known.
    for (ends, _) in by_ends.extract_if(.., |ends, _| ends.iter().all(|end| degrees[end] > 1)) {
        misses.extend(ends.map(|port| (port, NOT_TOLD)));
    }
    for (port, why) in misses {
        notes.add(why, plant.port_name(port));
    }
    by_ends.into_values().collect()
}

fn from_interface(
    plant: &Plant,
    start: PortIx,
    interface: &Interface,
) -> Vec<Result<Connection, &'static str>> {
    let mut found = Vec::new();
    match &interface.far_ends {
        Some(far_ends) => {
            found.extend(far_ends.iter().map(|ports| to_one_of(plant, start, ports)));
        }
        None => {
            let (connections, is_partial) = connections(plant, start, None);
            found.extend(connections.into_iter().map(Ok));
            found.extend(is_partial.then_some(Err(NOT_TOLD)));
        }
    }
    if found.is_empty() {
        match plant
            .peers(start)
            .first()
            .map(|&peer| &plant.ports[peer].kind)
        {
            // The note on the circuit or the cable says it.
            Some(PortKind::Termination(_) | PortKind::PowerOrConsole) => {}
            Some(PortKind::Unknown) => found.push(Err(NOT_TRACED)),
            _ => found.push(Err("left out interfaces whose cable leads to no other")),
        }
    }
    found
}

/// The connection to the one of `ports` that NetBox's trace means.
fn to_one_of(plant: &Plant, start: PortIx, ports: &[PortIx]) -> Result<Connection, &'static str> {
    let names_start = |connection: &Connection| {
        let far = plant.interface(connection.ends[1]);
        let far_ends = far.and_then(|far| far.far_ends.as_ref());
        far_ends.is_none_or(|ends| ends.iter().any(|end| end.binary_search(&start).is_ok()))
    };
    let (mut found, is_partial) = connections(plant, start, Some(ports));
    if found.len() > 1 {
        found.retain(names_start);
    }
    match (found.pop(), ports) {
        (Some(connection), _) if found.is_empty() => Ok(connection),
        (Some(_), _) => Err(NOT_TOLD),
        (None, &[far]) if is_partial || plant.cabling == Cabling::AtInterfaces => Ok(Connection {
            ends: [start, far],
            routes: Vec::new(),
            is_partial: true,
        }),
        (None, _) => Err(NOT_TRACED),
    }
}

/// One connection for each interface that is reached, and whether the trace left ways untried.
fn connections(
    plant: &Plant,
    start: PortIx,
    targets: Option<&[PortIx]>,
) -> (Vec<Connection>, bool) {
    let trace = trace(plant, start, targets);
    let mut by_end: BTreeMap<PortIx, Vec<Route>> = BTreeMap::new();
    for (end, route) in trace.routes {
        by_end.entry(end).or_default().push(route);
    }
    let connections = by_end.into_iter().map(|(end, routes)| Connection {
        ends: [start, end],
        routes,
        is_partial: trace.is_partial,
    });
    (connections.collect(), trace.is_partial)
}

impl Connection {
    /// What all its routes have in common, if they do.
    pub fn agreed<T: PartialEq>(&self, of: impl Fn(&Route) -> T) -> Option<T> {
        let (first, others) = self.routes.split_first().filter(|_| !self.is_partial)?;
        let value = of(first);
        others
            .iter()
            .all(|route| of(route) == value)
            .then_some(value)
    }

    /// The routes over the fewest cables.
    pub fn direct_routes(&self) -> impl Iterator<Item = &Route> {
        let fewest = self.routes.first().map(|route| route.cables.len());
        let routes = self.routes.iter();
        routes.take_while(move |route| Some(route.cables.len()) == fewest)
    }
}
