//! The export of interfaces, which has the far end that NetBox has traced for each.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::record::Record;
use crate::convert::netbox::plant::{Cabling, FarEnd, Interface, Plant, PortIx, PortKind};

const LAG_TYPE: &str = "link aggregation group (lag)";

pub struct Interfaces<'a> {
    records: &'a [Record],
    /// The rows of the interfaces that have a cable or a wireless link, by [`key`].
    connected: HashMap<String, Vec<usize>>,
    /// How many interfaces of each device can carry traffic.
    traffic_counts: HashMap<&'a str, usize>,
    /// The names that are those of several devices, as they have an interface twice.
    pub shared_names: HashSet<&'a str>,
    /// The rows that were found at the end of a cable, each with its port.
    placed: Vec<(usize, PortIx)>,
}

/// One spelling for a port, which is shown with `>` or with line breaks after its device.
fn key(text: &str) -> String {
    let words = text.split_whitespace().filter(|&word| word != ">");
    Vec::from_iter(words).join(" ")
}

fn own_key(record: &Record) -> String {
    key(&format!("{} {}", record.get("device"), record.get("name")))
}

fn is_connected(record: &Record) -> bool {
    ["cable", "wireless_link"]
        .iter()
        .any(|column| !record.get(column).is_empty())
}

impl<'a> Interfaces<'a> {
    pub fn new(records: &'a [Record]) -> Self {
        // An export of the current view may have no column for cables.
        let tells_cables = records.iter().any(is_connected);
        let mut connected: HashMap<String, Vec<usize>> = HashMap::new();
        let mut traffic_counts: HashMap<&str, usize> = HashMap::new();
        let (mut seen, mut shared_names) = (HashSet::new(), HashSet::new());
        for (row, record) in records.iter().enumerate() {
            if !seen.insert([record.get("device"), record.get("name")]) {
                shared_names.insert(record.get("device"));
            }
            let kind = record.get("type").to_lowercase();
            let is_virtual = matches!(kind.as_str(), "virtual" | "bridge" | LAG_TYPE);
            *traffic_counts.entry(record.get("device")).or_default() +=
                usize::from(!is_virtual && record.get("management_only") != "true");
            if is_connected(record) || !tells_cables {
                connected.entry(own_key(record)).or_default().push(row);
            }
        }
        Self {
            records,
            connected,
            traffic_counts,
            shared_names,
            placed: Vec::new(),
        }
    }

    pub fn traffic_count(&self, device: &str) -> Option<usize> {
        self.traffic_counts.get(device).copied()
    }

    /// Rows like those of the export of cables, for the wireless links, and for the cables at
    /// interfaces if that export is lacking.
    pub fn unlisted_cables(&self, cabling: Cabling) -> Vec<Record> {
        let mut seen = HashSet::new();
        let mut cables = Vec::new();
        for record in self.records {
            let cable = record.get("cable");
            let is_wanted = is_connected(record) && (cable.is_empty() || cabling != Cabling::All);
            let peer = record.get("link_peers").split_once(" > ");
            let Some((device, port)) = peer.filter(|_| is_wanted) else {
                continue;
            };
            let mut ends = [own_key(record), key(record.get("link_peers"))];
            ends.sort();
            if !seen.insert((cable, ends)) {
                continue;
            }
            let (number, label) = match cable.strip_prefix('#') {
                Some(number) => (number, ""),
                None if cable.is_empty() => ("", "wireless link"),
                None => ("", cable),
            };
            cables.push(Record::of([
                ("id", number),
                ("label", label),
                ("device_a", record.get("device")),
                ("termination_a", record.get("name")),
                ("device_b", device),
                ("termination_b", port),
            ]));
        }
        cables
    }

    /// The rows that may be this port of `cable`, whose other end is shown as `peer`.
    pub fn rows(&self, device: &str, name: &str, cable: &Record, peer: &str) -> Vec<usize> {
        let rows = self.connected.get(&key(&format!("{device} {name}")));
        let mut rows = rows.cloned().unwrap_or_default();
        // An interface shows its cable by the label, or by the number if there is none.
        if !cable.get("id").is_empty() {
            let shown = [cable.get("label"), &format!("#{}", cable.get("id")), ""];
            rows.retain(|&row| shown.contains(&self.records[row].get("cable")));
        }
        if rows.len() > 1 {
            let peer = key(peer);
            let has_peer = |row: &usize| key(self.records[*row].get("link_peers")).ends_with(&peer);
            if rows.iter().any(has_peer) {
                rows.retain(has_peer);
            }
        }
        rows
    }

    /// Makes `port` the interface in one of `rows`, unless they differ in what matters.
    pub fn place(&mut self, rows: &[usize], port: PortIx) {
        let facts = |row: usize| {
            ["enabled", "management_only", "connection", "lag"]
                .map(|column| self.records[row].get(column))
        };
        if rows.iter().all(|&row| facts(row) == facts(rows[0])) {
            self.placed.extend(rows.iter().map(|&row| (row, port)));
        }
    }

    /// Describes the ports that were placed, now that their far ends are there too.
    pub fn finish(self, plant: &mut Plant) {
        let mut namesakes: HashMap<String, BTreeSet<PortIx>> = HashMap::new();
        for &(row, port) in &self.placed {
            namesakes
                .entry(own_key(&self.records[row]))
                .or_default()
                .insert(port);
        }
        let ports: HashMap<String, FarEnd> = (namesakes.into_iter())
            .map(|(key, ports)| (key, ports.into_iter().collect()))
            .collect();
        let has = |column| self.records.iter().any(|row| !row.get(column).is_empty());
        let (tells_far_ends, tells_lags) = (has("connection"), has("lag"));
        let disabled: HashSet<[&str; 2]> = (self.records.iter())
            .filter(|record| record.get("enabled") == "false")
            .map(|record| [record.get("device"), record.get("name")])
            .collect();
        for &(row, port) in &self.placed {
            let record = &self.records[row];
            let lag = [record.get("device"), record.get("lag")];
            // The LAG may be that of another device with this name.
            let is_lag_disabled = disabled.contains(&lag) && !self.shared_names.contains(lag[0]);
            plant.ports[port].kind = PortKind::Interface(Interface {
                lag: record.get("lag").to_owned(),
                is_management: record.get("management_only") == "true",
                is_disabled: record.get("enabled") == "false" || is_lag_disabled,
                far_ends: tells_far_ends.then(|| far_ends(record.get("connection"), &ports)),
            });
        }
        if !has("management_only") {
            let notes = &mut plant.notes;
            notes.say("the export of interfaces does not tell which are for management only; export with \"All Data\"");
        }
        let placed: HashSet<usize> = self.placed.iter().map(|&(row, _)| row).collect();
        for (row, record) in self.records.iter().enumerate() {
            let what = if is_connected(record) && !placed.contains(&row) {
                "left out interfaces that are on no cable that the exports can place"
            } else if !record.get("wireless_link").is_empty() {
                "an export does not tell whether the wireless links of these interfaces are in service"
            } else if !tells_lags && record.get("type").eq_ignore_ascii_case(LAG_TYPE) {
                "an export does not tell the members of these LAGs, so each is a link of its own, and reports that name the LAG match none; --netbox does"
            } else {
                continue;
            };
            plant.notes.add(what, own_key(record));
        }
    }
}

/// The ports that a `Connection` cell may mean, for each interface that it names.
fn far_ends(connection: &str, ports: &HashMap<String, FarEnd>) -> Vec<FarEnd> {
    if let Some(ports) = ports.get(&key(connection)) {
        return vec![ports.clone()];
    }
    // A provider's network or a site has no second part, and so is no interface.
    let names: Vec<String> = if connection.contains(" > ") {
        connection.split([',', '\n']).map(key).collect()
    } else {
        let lines = connection.lines().filter(|line| !line.trim().is_empty());
        let lines: Vec<&str> = lines.collect();
        let pairs = lines.chunks_exact(2);
        pairs.map(|pair| key(&pair.join(" "))).collect()
    };
    let names = names.iter().filter(|name| !name.contains(": Termination "));
    names
        .map(|name| ports.get(name).cloned().unwrap_or_default())
        .collect()
}
