//! What `ninesd discover` found.

use serde::Serialize;

use super::{Page, counted, first_few};
use crate::cli::convert::shortened;
use crate::convert::Destination;
use crate::convert::lldp::{Change, Difference, LeftOut, Unseen};

/// The text names this many ports for each reason. JSON has them all.
const MOST_PORTS: usize = 8;

#[derive(Serialize)]
pub struct Discovery {
    /// Whether the files were written or changed.
    pub written: bool,
    /// Where a first inventory went.
    #[serde(skip)]
    pub destination: Option<Destination>,
    /// How many devices were read.
    pub devices: usize,
    pub confirmed_links: usize,
    pub differences: Vec<Difference>,
    pub unseen: Vec<Unseen>,
    pub unread: Vec<Unread>,
    pub left_out: Vec<LeftOut>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Unread {
    pub address: String,
    pub error: String,
}

pub fn discovery(page: &mut Page, discovery: &Discovery) {
    let read = format!("Read {}.", counted(discovery.devices, "device"));
    if let Some(destination) = &discovery.destination {
        let count = |kind| {
            let added = discovery.differences.iter().filter(|new| new.kind == kind);
            counted(added.count(), kind)
        };
        page.line(format!(
            "{read} Wrote {} to {} and {} to {}.",
            count("node"),
            destination.nodes.display(),
            count("link"),
            destination.links.display()
        ));
    } else {
        page.line(format!("{read} {}", summary(discovery)));
        differences(page, discovery);
    }
    let unread = discovery.unread.iter();
    page.table(
        "Could not be read",
        ["address", "cause"],
        unread.map(|device| [device.address.clone(), device.error.clone()]),
    );
    let groups = discovery.left_out.chunk_by(|a, b| a.reason == b.reason);
    page.table(
        "Ports with no link",
        ["each", "ports"],
        groups.map(|ports| {
            let names = Vec::from_iter(ports.iter().map(port));
            [
                ports[0].reason.text().to_owned(),
                first_few(&names, MOST_PORTS),
            ]
        }),
    );
    if !discovery.notes.is_empty() {
        page.line("");
    }
    for note in &discovery.notes {
        page.line(format!("Note: {}.", shortened(note)));
    }
}

fn summary(discovery: &Discovery) -> String {
    let all = discovery.differences.iter();
    let clear = all.filter(|found| found.change != Change::Unclear).count();
    let outcome = match (clear, discovery.written) {
        (0, _) => String::new(),
        (_, true) => format!(" Mended {clear}."),
        (_, false) => " Nothing was changed; --update mends the files in --out.".to_owned(),
    };
    format!(
        "{} confirmed, {} unseen, {}.{outcome}",
        counted(discovery.confirmed_links, "link"),
        discovery
            .unseen
            .iter()
            .filter(|unseen| unseen.kind == "link")
            .count(),
        counted(discovery.differences.len(), "difference"),
    )
}

fn differences(page: &mut Page, discovery: &Discovery) {
    let differences = discovery.differences.iter().map(|found| {
        let Difference {
            kind, id, detail, ..
        } = found;
        [
            found.change.name(),
            kind.to_string(),
            id.clone(),
            detail.clone(),
        ]
    });
    page.table(
        "Differences",
        ["change", "kind", "id", "detail"],
        differences,
    );
    let unseen = discovery.unseen.iter();
    page.table(
        "Could not be seen",
        ["kind", "id", "reason"],
        unseen.map(|Unseen { kind, id, reason }| [kind.to_string(), id.clone(), reason.clone()]),
    );
}

fn port(port: &LeftOut) -> String {
    let name = format!("{} {}", port.device, port.interface);
    match &port.neighbours[..] {
        [] => name,
        neighbours => format!("{name} ({})", first_few(neighbours, 3)),
    }
}
