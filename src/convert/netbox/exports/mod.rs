//! Reads NetBox's CSV exports ("Export, All Data") of devices, interfaces, cables and circuits.
//!
//! An export names things and has no ids for them, so two files are joined by names, with sites and
//! cable numbers to tell namesakes apart.

mod cables;
mod circuits;
mod devices;
mod interfaces;
mod record;

use self::circuits::Circuits;
use self::devices::Devices;
use self::interfaces::Interfaces;
use self::record::Record;
use super::plant::{Cabling, Plant};
use crate::convert::Converted;
use crate::text::{Column, Table};

const DEVICE: [Column; 1] = [&["name"]];
const INTERFACE: [Column; 3] = [&["name"], &["device"], &["enabled"]];
const CABLE: [Column; 4] = [
    &["device_a", "side_a", "side_a_device"],
    &["termination_a", "side_a_name"],
    &["device_b", "side_b", "side_b_device"],
    &["termination_b", "side_b_name"],
];
const CIRCUIT: [Column; 1] = [&["circuit_id", "cid"]];

/// A list is `None` if no file of its kind was given.
#[derive(Default)]
pub struct NetBoxExports {
    devices: Option<Vec<Record>>,
    interfaces: Option<Vec<Record>>,
    cables: Option<Vec<Record>>,
    circuits: Option<Vec<Record>>,
}

impl NetBoxExports {
    /// Takes in one export, and tells its kind from its columns.
    pub fn add(&mut self, text: &str, name: &str) -> Result<(), String> {
        // Each kind has the columns that it needs, and those that show another kind of object.
        let kinds: [(&[Column], &[&str], _); 4] = [
            (&CABLE, &[], &mut self.cables),
            (&INTERFACE, &[], &mut self.interfaces),
            (&CIRCUIT, &["name"], &mut self.circuits),
            (&DEVICE, &["device", "slug"], &mut self.devices),
        ];
        let mut last_error = String::new();
        for (required, foreign, records) in kinds {
            match Table::parse(text, name, required, &[]) {
                Ok(table) if foreign.iter().any(|name| table.column(name).is_some()) => {}
                Ok(table) => {
                    let records = records.get_or_insert_default();
                    records.extend(record::read(&table, name)?);
                    return Ok(());
                }
                Err(error) => last_error = error,
            }
        }
        if last_error.contains("two columns") {
            return Err(last_error);
        }
        Err(format!(
            "{name}: this is no NetBox export of devices (Name), interfaces (Name, Device, Enabled), \
             cables (Device A, Termination A, Device B, Termination B) or circuits (Circuit ID); \
             export with \"All Data\", in English"
        ))
    }

    pub fn convert(mut self, keep: &[String]) -> Result<Converted, String> {
        let lists = [
            &mut self.devices,
            &mut self.interfaces,
            &mut self.cables,
            &mut self.circuits,
        ];
        for records in lists.into_iter().flatten() {
            record::drop_repeats(records);
        }
        let mut plant = Plant {
            cabling: match (&self.cables, &self.interfaces) {
                (Some(_), _) => Cabling::All,
                (None, Some(_)) => Cabling::AtInterfaces,
                (None, None) => Cabling::None,
            },
            ..Plant::default()
        };
        self.note_what_is_lacking(&mut plant);
        let interfaces = self.interfaces.as_deref().map(Interfaces::new);
        let mut cables = self.cables.unwrap_or_default();
        if let Some(interfaces) = &interfaces {
            cables.extend(interfaces.unlisted_cables(plant.cabling));
        }
        let devices = Devices::new(self.devices.as_deref(), interfaces.as_ref(), &mut plant);
        let circuits = Circuits::new(self.circuits.as_deref(), &mut plant);
        cables::add(&cables, devices, interfaces, circuits, &mut plant);
        super::convert(plant, keep)
    }

    fn note_what_is_lacking(&self, plant: &mut Plant) {
        let notes = &mut plant.notes;
        if plant.cabling == Cabling::None {
            return notes
                .say("without the export of cables or of interfaces, no device has a link");
        }
        if self.devices.is_none() {
            notes.say("without the export of devices, their status and addresses are not known");
        }
        if self.interfaces.is_none() {
            notes.say(
                "without the export of interfaces, no link through a patch panel is known, nor any LAG, and management, power and console ports may be known only by their names",
            );
        }
        if self.cables.is_none() {
            notes.say(
                "without the export of cables, their status and length are not known, nor what lies between two patch panels",
            );
        }
    }
}
