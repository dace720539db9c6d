//! `ninesd convert`.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;

use super::block_on;
use super::output::Output;
use crate::convert::{Converted, Destination, NetBoxExports, read_graph, read_netbox};
use crate::text::{parse_encoding, read_text};

/// On a terminal, a note's list of names is cut after about this many bytes.
const LONGEST_NOTE: usize = 400;

#[derive(Args)]
pub struct Convert {
    /// One GraphML, GML or node-link JSON file; or NetBox's exports of devices, interfaces, cables
    /// and circuits (.csv), in any order
    #[arg(required_unless_present = "netbox", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Read NetBox's REST API at this address, with the token in NETBOX_TOKEN
    #[arg(long, value_name = "URL", conflicts_with_all = ["files", "encoding"])]
    netbox: Option<String>,
    /// Trust this authority for NetBox's certificate, in place of the system's (PEM)
    #[arg(long, value_name = "FILE", conflicts_with = "files")]
    tls_ca: Option<PathBuf>,
    /// Make this NetBox device a node, though it looks like a console server or a PDU. Can be
    /// repeated
    #[arg(long, value_name = "DEVICE")]
    keep: Vec<String>,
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
        match &self.netbox {
            Some(url) => {
                block_on(async { write_inventory(self.read_api(url).await?, &destination, out) })
            }
            None => write_inventory(self.read_files()?, &destination, out),
        }
    }

    async fn read_api(&self, url: &str) -> anyhow::Result<Converted> {
        let ca = self.tls_ca.as_deref().map(|path| self.read(path));
        let token = std::env::var("NETBOX_TOKEN").unwrap_or_default();
        let token = Some(token.trim()).filter(|token| !token.is_empty());
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")?;
        let progress = ProgressBar::new(0)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        read_netbox(url, token, ca.transpose()?, &self.keep, &progress).await
    }

    fn read_files(&self) -> anyhow::Result<Converted> {
        let is_csv = |path: &Path| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"))
        };
        if let [graph] = &self.files[..]
            && !is_csv(graph)
        {
            return read_graph(&self.read(graph)?)
                .map_err(|error| anyhow!("{}: {error}", graph.display()));
        }
        let mut exports = NetBoxExports::default();
        for path in &self.files {
            exports
                .add(&self.read(path)?, &path.display().to_string())
                .map_err(anyhow::Error::msg)?;
        }
        exports.convert(&self.keep).map_err(anyhow::Error::msg)
    }

    fn read(&self, path: &Path) -> anyhow::Result<String> {
        read_text(path, self.encoding).map_err(anyhow::Error::msg)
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
                page.line(format!("Note: {}.", shortened(note)));
            }
        },
    )
}

pub fn shortened(note: &str) -> String {
    let mut commas = note.match_indices(", ").map(|(at, _)| at);
    match commas.find(|&at| at > LONGEST_NOTE) {
        Some(cut) => format!(
            "{} and {} more, which --json lists",
            &note[..cut],
            commas.count() + 1
        ),
        None => note.to_owned(),
    }
}
