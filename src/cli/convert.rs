//! `ninesd convert`.

use std::path::PathBuf;

use anyhow::anyhow;
use clap::Args;
use serde_json::json;

use super::output::Output;
use crate::convert::{Converted, Destination, NetBox, read_graph};
use crate::text::{parse_encoding, read_text};

#[derive(Args)]
pub struct Convert {
    /// One GraphML, GML or node-link JSON file; or NetBox's device, cable and circuit exports (.csv)
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder to write nodes.csv and links.csv in
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// Replace those files if they are there
    #[arg(long)]
    force: bool,
    /// The files' code page, if they are not Unicode
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

impl Convert {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let destination = Destination::new(&self.out, self.force)?;
        let read = |path: &PathBuf| read_text(path, self.encoding).map_err(anyhow::Error::msg);
        let is_csv = |path: &PathBuf| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"))
        };
        let converted = match &self.files[..] {
            [graph] if !is_csv(graph) => read_graph(&read(graph)?)
                .map_err(|error| anyhow!("{}: {error}", graph.display()))?,
            exports => {
                let mut netbox = NetBox::default();
                for path in exports {
                    netbox
                        .add(&read(path)?, &path.display().to_string())
                        .map_err(anyhow::Error::msg)?;
                }
                netbox.convert()
            }
        };
        write_inventory(converted, &destination, out)
    }
}

/// Writes the files, and prints what is in them and what is not.
pub fn write_inventory(
    mut converted: Converted,
    destination: &Destination,
    out: Output,
) -> anyhow::Result<()> {
    destination.write(&mut converted)?;
    let nodes = converted.nodes.len();
    let links = converted.links.len();
    out.print(
        &json!({ "nodes": nodes, "links": links, "notes": converted.notes }),
        |page, _| {
            page.line(format!(
                "Wrote {nodes} nodes to {} and {links} links to {}.",
                destination.nodes.display(),
                destination.links.display()
            ));
            for note in &converted.notes {
                page.line(format!("Note: {note}."));
            }
        },
    )
}
