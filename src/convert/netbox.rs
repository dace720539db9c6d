//! NetBox's CSV exports ("Export, All Data") of devices, cables and circuits.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexSet;

use super::converted::{Converted, Row};
use crate::text::{Column, Decimal, DecimalMark, Table, is_blank};

const DEVICE: [Column; 1] = [&["name"]];
const CABLE: [Column; 4] = [
    &["device_a", "side_a", "side_a_device"],
    &["termination_a", "side_a_name"],
    &["device_b", "side_b", "side_b_device"],
    &["termination_b", "side_b_name"],
];
const CIRCUIT: [Column; 1] = [&["circuit_id", "cid"]];
const LENGTHS: [&str; 2] = ["length", "distance"];
const NOT_IN_SERVICE: [&str; 6] = [
    "planned",
    "staged",
    "inventory",
    "provisioning",
    "decommissioned",
    "deprovisioning",
];
const KM_PER_UNIT: [(&[&str], f64); 6] = [
    (&["km", "kilometers"], 1.0),
    (&["m", "meters"], 1e-3),
    (&["cm", "centimeters"], 1e-5),
    (&["mi", "miles"], 1.609_344),
    (&["ft", "feet"], 3.048e-4),
    (&["in", "inches"], 2.54e-5),
];

type Record = HashMap<String, String>;

/// One end of a link. The interface is empty if it is not known.
struct End {
    device: String,
    interface: String,
}

#[derive(Default)]
pub struct NetBox {
    devices: Vec<Record>,
    cables: Vec<Record>,
    circuits: Vec<Record>,
}

fn field<'a>(record: &'a Record, names: &[&str]) -> &'a str {
    names
        .iter()
        .find_map(|&name| record.get(name))
        .map_or("", String::as_str)
}

impl NetBox {
    /// Takes in one export, and tells its kind from its columns.
    pub fn add(&mut self, text: &str, name: &str) -> Result<(), String> {
        let kinds: [(&[Column], _); 3] = [
            (&CIRCUIT, &mut self.circuits),
            (&CABLE, &mut self.cables),
            (&DEVICE, &mut self.devices),
        ];
        let found = kinds.into_iter().find_map(|(required, records)| {
            Some((Table::parse(text, name, required, &[]).ok()?, records))
        });
        let (table, records) = found.ok_or(format!(
            "{name}: this is no NetBox export of devices (Name), cables (Device A, Termination A, Device B, Termination B) \
             or circuits (Circuit ID); export with \"All Data\""
        ))?;
        let lengths: Vec<usize> = LENGTHS
            .iter()
            .filter_map(|name| table.column(name))
            .collect();
        let decimal_mark = table.decimal_mark(&lengths);
        table.try_for_each_row(|row| {
            let cells = table
                .columns
                .iter()
                .enumerate()
                .map(|(at, column)| (column.clone(), row.cell(at).to_owned()));
            let mut record: Record = cells.filter(|(_, cell)| !is_blank(cell)).collect();
            for (column, cell) in record
                .iter_mut()
                .filter(|(column, _)| LENGTHS.contains(&column.as_str()))
            {
                let (number, unit) = split_unit(cell);
                let value = Decimal::parse_value(number, decimal_mark)
                    .map_err(|error| format!("{name}:{}: {column}: {error}", row.line))?;
                *cell = format!("{value}{unit}");
            }
            records.push(record);
            Ok(())
        })
    }

    pub fn convert(mut self) -> Converted {
        let mut converted = Converted::default();
        let mut taken = IndexSet::new();
        for (what, records) in [
            ("devices", &mut self.devices),
            ("cables", &mut self.cables),
            ("circuits", &mut self.circuits),
        ] {
            let idle = records
                .extract_if(.., |record| {
                    NOT_IN_SERVICE.contains(&&*field(record, &["status"]).to_lowercase())
                })
                .count();
            if idle > 0 {
                converted
                    .notes
                    .push(format!("left out {idle} {what} that are not in service"));
            }
        }
        for device in &self.devices {
            let name = field(device, &["name"]);
            if name.is_empty() || !taken.insert(name.to_owned()) {
                converted.notes.push(format!(
                    "left out device {} {name:?}, whose name is missing or taken",
                    field(device, &["id"])
                ));
                continue;
            }
            let addresses = ["ip_address", "ipv4_address", "ipv6_address"]
                .map(|column| field(device, &[column]).split('/').next().unwrap_or(""));
            let hosts: IndexSet<&str> = addresses
                .into_iter()
                .filter(|address| !address.is_empty())
                .collect();
            let mut row: Row = [("hosts", Vec::from_iter(hosts).join(";"))].into();
            let others = [
                ("longitude", "longitude"),
                ("latitude", "latitude"),
                ("label_site", "site"),
                ("label_role", "role"),
                ("label_model", "type"),
            ];
            row.extend(others.map(|(ours, theirs)| (ours, field(device, &[theirs]).to_owned())));
            converted.add_node(name, row);
        }
        let terminations = self.add_cables(&mut converted);
        self.add_circuits(&mut converted, terminations);
        converted
    }

    /// Gives the devices that are cabled to each circuit.
    fn add_cables(&self, converted: &mut Converted) -> BTreeMap<String, Vec<End>> {
        let is_circuit = |name: &str| {
            self.circuits
                .iter()
                .any(|circuit| field(circuit, &["circuit_id"]) == name)
        };
        let mut terminations: BTreeMap<String, Vec<End>> = BTreeMap::new();
        for cable in &self.cables {
            let end = |device: &str, interface: &str| End {
                device: field(cable, &[device]).to_owned(),
                interface: field(cable, &[interface]).to_owned(),
            };
            let a = end("device_a", "termination_a");
            let b = end("device_b", "termination_b");
            let circuit =
                |End { device, interface }: &End| match interface.rsplit_once(": Termination ") {
                    Some((circuit, _)) => Some(circuit.to_owned()),
                    None => is_circuit(device).then(|| device.clone()),
                };
            let is_one_port = |end: &End| {
                !end.device.is_empty() && !end.device.contains(',') && !end.interface.contains(',')
            };
            let id = field(cable, &["id"]);
            match (circuit(&a), circuit(&b)) {
                (Some(circuit), None) => terminations.entry(circuit).or_default().push(b),
                (None, Some(circuit)) => terminations.entry(circuit).or_default().push(a),
                (None, None) if is_one_port(&a) && is_one_port(&b) => {
                    let mut row = link(a, b);
                    let length = field(cable, &["length"]);
                    let unit = field(cable, &["length_unit"]);
row.insert("length_km", kilometres(length, unit, converted));
row.insert("description", field(cable, &["label"]).to_owned());
let link_id = if id.is_empty() { format!("{}-{}", row["a"], row["b"]) } else { format!("cable-{id}") };
converted.add_named_link(&link_id, row); }
_ => converted.notes.push(format!(
"left out cable {id}, which does not join one port of a device to one of another"
)),
            }
        }
        terminations
    }

    fn add_circuits(
        &self,
        converted: &mut Converted,
        mut terminations: BTreeMap<String, Vec<End>>,
    ) {
        for circuit in &self.circuits {
            let id = field(circuit, &["circuit_id"]);
            let mut ends = terminations.remove(id).unwrap_or_default();
            // A circuit end that has no cable is attached to its site's only device, or else to the
            // site.
            for site in ["side_a", "side_z"]
                .map(|side| field(circuit, &[side]))
                .into_iter()
                .filter(|site| !site.is_empty())
            {
                let here = self
                    .devices
                    .iter()
                    .filter(|device| field(device, &["site"]) == site);
                let here: Vec<&str> = here.map(|device| field(device, &["name"])).collect();
                if ends.len() < 2 && !ends.iter().any(|end| here.contains(&end.device.as_str())) {
                    let node = if let [only] = here[..] { only } else { site };
                    converted.notes.push(format!("circuit {id} has no cable at {site}, so it ends on {node:?}, with no interface"));
                    ends.push(End {
                        device: node.to_owned(),
                        interface: String::new(),
                    });
                }
            }
            let Ok([a, b]) = <[End; 2]>::try_from(ends) else {
                converted.notes.push(format!(
                    "left out circuit {id}, which does not have two ends"
                ));
                continue;
            };
            let mut row = link(a, b);
            row.insert(
                "length_km",
                kilometres(field(circuit, &["distance"]), "", converted),
            );
            let kbps = field(circuit, &["commit_rate", "commit_rate_kbps"])
                .parse::<f64>()
                .ok();
            row.insert(
                "capacity",
                kbps.map(|kbps| (kbps / 1000.0).to_string())
                    .unwrap_or_default(),
            );
            row.insert("label_provider", field(circuit, &["provider"]).to_owned());
            converted.add_named_link(id, row);
        }
        for (id, ends) in terminations {
            match <[End; 2]>::try_from(ends) {
                Ok([a, b]) => converted.add_named_link(&id, link(a, b)),
                Err(_) => converted.notes.push(format!(
                    "left out circuit {id}, which is not cabled at both ends"
                )),
            }
        }
    }
}

fn link(a: End, b: End) -> Row {
    [
        ("a", a.device),
        ("b", b.device),
        ("a_interface", a.interface),
        ("b_interface", b.interface),
    ]
    .into()
}

fn split_unit(length: &str) -> (&str, &str) {
    let (number, unit) = length.split_at(length.trim_end_matches(char::is_alphabetic).len());
    (number.trim(), unit)
}

/// Converts a length to kilometres. Its unit may be in `length`, as in `12.5 km`, or in `unit`.
fn kilometres(length: &str, unit: &str, converted: &mut Converted) -> String {
    let (number, own_unit) = split_unit(length);
    let unit = if own_unit.is_empty() { unit } else { own_unit }
        .trim()
        .to_lowercase();
    let scale = KM_PER_UNIT
        .iter()
        .find(|(names, _)| names.contains(&&*unit))
        .map(|&(_, scale)| scale);
    match (Decimal::parse_value(number, DecimalMark::Point), scale) {
        (Ok(value), Some(scale)) => ((value * scale * 1e6).round() / 1e6).to_string(),
        _ if length.is_empty() => String::new(),
        _ => {
            converted.notes.push(format!(
                "left out the length {length:?}, which is no number with a unit"
            ));
            String::new()
        }
    }
}
