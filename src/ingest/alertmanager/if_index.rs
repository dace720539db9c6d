//! Alerts that name a port only by its `ifIndex`.

use std::path::Path;

use crate::ingest::{Inventory, Submitted};
use crate::journal::Reader;
use crate::model::{ReportStore, Time};

/// The name that polls gave the port, unless the inventory knows it only as `ifIndex.N`.
pub fn port_name(host: &str, index: &str, time: Time, inventory: &Inventory) -> String {
    let numbered = format!("ifIndex.{index}");
    let polled = || {
        let node = inventory.directory.node(Some(host), None, time).ok()?;
        // An alert has no uptime that could show the names to be out of date.
        let (id, uptime) = (&inventory.network[node].id, u32::MAX);
        let name = inventory
            .polls
            .interface_name(id, index.parse().ok()?, uptime)?;
        let is_known = |name: &str| inventory.directory.port(node, name, time).is_some();
        (is_known(&name) || !is_known(&numbered)).then(|| name.to_string())
    };
    polled().unwrap_or(numbered)
}

/// Whether an earlier version stored the alert's `down` as one of the whole node. Only then may
/// the node get an `up`, since an `up` with no `down` puts the time before it in doubt.
pub fn is_stored_for_node(down: &Submitted, alert_name: &str, data_dir: &Path) -> bool {
    let (Some(start), Ok(journal)) = (down.stamp.as_utc(), Reader::open(data_dir)) else {
        return false;
    };
    // Journal schema 1 had no layers, and named a fault without its labels.
    let forms = [(down.fault.as_str(), down.layer), (alert_name, None)];
    forms.into_iter().any(|(fault, layer)| {
        let stored = Submitted {
            interface: String::new(),
            fault: fault.to_owned(),
            layer,
            ..down.clone()
        };
        matches!(journal.report(stored.content_id(start)), Ok(Some(_)))
    })
}
