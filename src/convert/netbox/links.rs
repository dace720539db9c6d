//! Makes links of the connections that carry traffic, and says what became of the others.

use std::collections::{BTreeMap, HashSet};

use indexmap::IndexSet;

use super::connections::{self, Connection};
use super::plant::{Cabling, Circuit, Notes, Plant, PortIx, PortKind};
use super::trace::Route;
use crate::convert::{Converted, End, Row};

/// `node_ids` has the id of each device's node.
pub fn add(
    plant: &Plant,
    node_ids: &[Option<String>],
    converted: &mut Converted,
    notes: &mut Notes,
) {
    for cable in &plant.cables {
        notes.status("cables", &cable.status, cable.name());
        let is_other = |&port: &PortIx| matches!(plant.ports[port].kind, PortKind::PowerOrConsole);
        if cable.ends.iter().flatten().any(is_other) {
            notes.add("left out power and console cables", cable.name());
        }
    }
    for circuit in &plant.circuits {
        notes.status("circuits", &circuit.status, circuit.name());
    }
    if plant.cabling == Cabling::None {
        return add_between_sites(plant, converted, notes);
    }

    let connections = connections::find(plant, notes);
    note_loose_circuits(plant, &connections, notes);
    let mut links = Vec::new();
    for connection in &connections {
        match ends(plant, node_ids, connection) {
            Ok([a, b]) if a.node == b.node => {
                notes.add("left out cables within these nodes", a.node);
            }
            Ok(ends) => links.push((ends, connection)),
            Err(why) => notes.add(why, name(plant, connection)),
        }
    }
    links.iter_mut().for_each(|(ends, _)| ends.sort());
    links.sort_by(|(one, _), (other, _)| one.cmp(other));
    note_shared_fate(plant, links.iter().map(|&(_, link)| link), notes);
    let linked: HashSet<&String> = (links.iter())
        .flat_map(|(ends, _)| ends.iter().map(|end| &end.node))
        .collect();
    for id in node_ids.iter().flatten().filter(|id| !linked.contains(id)) {
        notes.add("these nodes have no link", id.clone());
    }
    for (ends, connection) in links {
        converted.add_link(ends, cells(plant, connection, notes));
    }
}

fn name(plant: &Plant, connection: &Connection) -> String {
    let mut names = connection.ends.map(|port| plant.port_name(port));
    names.sort();
    names.join(" to ")
}

/// The ends of the connection's link, or why it is none.
fn ends(
    plant: &Plant,
    node_ids: &[Option<String>],
    connection: &Connection,
) -> Result<[End; 2], &'static str> {
    let interfaces = connection.ends.map(|port| plant.interface(port));
    if interfaces.iter().flatten().any(|end| end.is_management) {
        return Err("left out connections of management interfaces");
    }
    if interfaces.iter().flatten().any(|end| end.is_disabled) {
        return Err("left out connections of interfaces that are not enabled, or whose LAG is not");
    }
    // A link that is not there would hide outages, so one that may not be is left out.
    let routes = || connection.direct_routes();
    if routes().any(|route| !route.is_in_service(plant)) {
        return Err(if routes().any(|route| route.is_in_service(plant)) {
            "left out connections that may or may not run over something that is not in service"
        } else {
            "left out connections over something that is not in service"
        });
    }
    let [a, b] = connection.ends.map(|port| {
        Some(End {
            node: node_ids[plant.ports[port].device?].clone()?,
            interface: plant.ports[port].name.clone(),
            lag: plant.interface(port)?.lag.clone(),
        })
    });
    let ends = a.zip(b).map(Into::into);
    ends.ok_or("left out connections of devices that were left out")
}

/// The cells on which all the routes that the connection may take agree.
fn cells(plant: &Plant, connection: &Connection, notes: &mut Notes) -> Row {
    let of_route = |route: &Route| {
        let description = match route.cables[..] {
            [cable] => plant.cables[cable].label.clone(),
            _ => String::new(),
        };
        let circuits = route.circuits.iter().map(|&ix| &plant.circuits[ix]);
        row(route.length_km(plant), description, circuits.collect())
    };
    let rows: Vec<Row> = connection.routes.iter().map(of_route).collect();
    let mut cells = row(None, String::new(), Vec::new());
    if let Some(first) = rows.first().filter(|_| !connection.is_partial) {
        for (column, cell) in &mut cells {
            if rows.iter().all(|row| row[column] == first[column]) {
                cell.clone_from(&first[column]);
            }
        }
    }
    if connection.is_partial || rows.iter().any(|row| *row != cells) {
        notes.add(
            "the input cannot tell the route of these links, so they may lack their length, circuit or provider",
            name(plant, connection),
        );
    }
    cells
}

/// With several circuits in a row, the two labels list them and their providers in the same order.
fn row(length_km: Option<f64>, description: String, mut circuits: Vec<&Circuit>) -> Row {
    circuits.sort_by_key(|&circuit| (&circuit.id, &circuit.provider));
    let each = |text: fn(&Circuit) -> &str| {
        let texts: Vec<&str> = circuits.iter().map(|circuit| text(circuit)).collect();
        let is_known = texts.iter().any(|text| !text.is_empty());
        if is_known {
            texts.join(";")
        } else {
            String::new()
        }
    };
    let rates = circuits.iter().filter_map(|circuit| circuit.commit_kbps);
    let mbps = rates
        .filter(|&kbps| kbps > 0.0)
        .reduce(f64::min)
        .map(|kbps| kbps / 1e3);
    let number = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
    Row::from([
        ("length_km", number(length_km)),
        ("description", description),
        ("capacity", number(mbps)),
        ("label_provider", each(|circuit| &circuit.provider)),
        ("label_circuit", each(|circuit| &circuit.id)),
    ])
}

fn note_loose_circuits(plant: &Plant, connections: &[Connection], notes: &mut Notes) {
    let routes = connections.iter().flat_map(|connection| &connection.routes);
    let used: HashSet<_> = routes.flat_map(|route| &route.circuits).collect();
    for (ix, circuit) in plant.circuits.iter().enumerate() {
        if circuit.status.is_in_service() && !used.contains(&ix) {
            notes.add(
                "left out circuits that are not known to join two interfaces, such as those to a provider's network",
                circuit.name(),
            );
        }
    }
}

/// Links over one trunk or one circuit fail together, but count as independent until told so.
fn note_shared_fate<'a>(
    plant: &Plant,
    links: impl Iterator<Item = &'a Connection>,
    notes: &mut Notes,
) {
    let mut users: BTreeMap<String, usize> = BTreeMap::new();
    for link in links {
        let mut shared = IndexSet::new();
        if let Some(cables) = link.agreed(|route| route.cables.clone()) {
            // One of several like cables may stand in a guess for them all.
            let cables = cables.into_iter().filter(|_| !link.routes[0].is_guess);
            shared.extend(cables.map(|cable| format!("cable {}", plant.cables[cable].name())));
        }
        let circuits = link.agreed(|route| route.circuits.clone());
        let circuits = circuits.into_iter().flatten().map(|ix| &plant.circuits[ix]);
        // With no provider, one id may be that of several circuits.
        for circuit in circuits.filter(|circuit| !circuit.provider.is_empty()) {
            shared.insert(format!("circuit {}", circuit.name()));
        }
        for name in shared {
            *users.entry(name).or_default() += 1;
        }
    }
    for (name, _) in users.into_iter().filter(|&(_, count)| count > 1) {
        notes.add(
            "each of these carries several links, which count as independent until they depend on a risk group",
            name,
        );
    }
}

/// With no cables, all that is known of a circuit's ends is their sites.
fn add_between_sites(plant: &Plant, converted: &mut Converted, notes: &mut Notes) {
    let sites: HashSet<&String> = plant.devices.iter().map(|device| &device.site).collect();
    let is_site = |side: &String| !side.is_empty() && (sites.is_empty() || sites.contains(side));
    let mut circuits: Vec<&Circuit> = plant.circuits.iter().collect();
    circuits.retain(|circuit| circuit.status.is_in_service());
    circuits.sort_by_key(|&circuit| (&circuit.id, &circuit.provider));
    let pairs = circuits.windows(2).filter(|pair| pair[0].id == pair[1].id);
    let shared_ids: HashSet<&String> = pairs.map(|pair| &pair[0].id).collect();
    let mut site_ids = BTreeMap::new();
    for circuit in &circuits {
        if !circuit.sides.iter().all(is_site) {
            notes.add(
                "left out circuits that do not join two sites",
                circuit.name(),
            );
            continue;
        }
        notes.say("with no cables or interfaces, circuits join their sides by name, and not devices; a side may be a provider's network");
        let [a, b] = circuit.sides.each_ref().map(|site| {
            let add = || converted.add_node(site, Row::from([("label_site", site.clone())]));
            site_ids.entry(site).or_insert_with(add).clone()
        });
        let mut link = Row::from([("a", a), ("b", b)]);
        link.extend(row(circuit.length_km, String::new(), vec![circuit]));
        let id = if shared_ids.contains(&circuit.id) {
            format!("{}@{}", circuit.id, circuit.provider)
        } else {
            circuit.id.clone()
        };
        converted.add_named_link(&id, link);
    }
}
