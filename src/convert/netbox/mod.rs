//! Converts NetBox's devices and cables into nodes and links.
//!
//! `api` and `exports` each fill a [`Plant`], which says plainly where its source cannot tell.
//! The rest is the same for both.

mod api;
mod connections;
mod exports;
mod links;
mod nodes;
mod plant;
mod trace;

pub use self::api::read_netbox;
pub use self::exports::NetBoxExports;
use self::plant::Plant;
use super::Converted;

/// The devices that `keep` names are taken to carry traffic, whatever their ports suggest.
fn convert(mut plant: Plant, keep: &[String]) -> Result<Converted, String> {
    for name in keep {
        let named = plant
            .devices
            .iter_mut()
            .filter(|device| device.label() == *name);
        let named: Vec<_> = named.collect();
        if named.is_empty() {
            return Err(format!("--keep: no device is named {name:?}"));
        }
        for device in named {
            device.carries_traffic = true;
        }
    }
    let mut converted = Converted::default();
    let mut notes = std::mem::take(&mut plant.notes);
    let node_ids = nodes::add(&plant, &mut converted, &mut notes);
    links::add(&plant, &node_ids, &mut converted, &mut notes);
    for (what, names) in notes.0 {
        if names.is_empty() {
            converted.notes.push(what);
        } else {
            converted.note_each(&what, names);
        }
    }
    if converted.nodes.is_empty() {
        let notes = converted.notes.iter().map(|note| format!("\n{note}"));
        let notes: String = notes.collect();
        return Err(format!(
            "found no device that is in service and carries traffic{notes}"
        ));
    }
    Ok(converted)
}
