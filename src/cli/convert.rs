//! `ninesd convert`.

use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use serde_json::json;

use super::output::Output;
use crate::convert::{NetBox, read_graph};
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
        let paths = ["nodes.csv", "links.csv"].map(|name| self.out.join(name));
        for path in &paths {
            ensure!(
                self.force || !path.exists(),
                "{} is there already; --force replaces it",
                path.display()
            );
        }
        std::fs::create_dir_all(&self.out).with_context(|| self.out.display().to_string())?;
        let csv = converted.to_csv()?;
        for (path, content) in paths.iter().zip([csv.nodes, csv.links]) {
            std::fs::write(path, content).with_context(|| path.display().to_string())?;
        }
        let nodes = converted.nodes.len();
        let links = converted.links.len();
        out.print(
            &json!({ "nodes": nodes, "links": links, "notes": converted.notes }),
            |page, _| {
                page.line(format!(
                    "Wrote {nodes} nodes to {} and {links} links to {}.",
                    paths[0].display(),
                    paths[1].display()
                ));
                converted
                    .notes
                    .iter()
                    .for_each(|note| page.line(format!("Note: {note}.")));
            },
        )
    }
}
