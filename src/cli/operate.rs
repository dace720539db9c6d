//! `reload`, `backup`, `restore` and `export`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::ConfigFile;
use super::client::Remote;
use super::output::Output;
use crate::clock::now;
use crate::config::inflate;
use crate::journal::{self, Reader};
use crate::proto::ReloadRequest;

pub async fn reload(remote: Remote, out: Output) -> anyhow::Result<()> {
    let answer = remote
        .admin()
        .await?
        .reload(ReloadRequest {})
        .await?
        .into_inner();
    out.print(&answer, |page, it| {
        page.line(format!(
            "Reloaded: {} elements and {} services.",
            it.elements, it.services
        ))
    })
}

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    config: ConfigFile,
    /// The file to write; it must not exist
    file: PathBuf,
}

impl Backup {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        journal::back_up(&self.config.load()?.data_dir, &self.file)?;
        let (file, bytes) = (
            self.file.display().to_string(),
            std::fs::metadata(&self.file)?.len(),
        );
        out.print(&json!({ "file": file, "bytes": bytes }), |page, _| {
            page.line(format!("Wrote {file}, {bytes} bytes."))
        })
    }
}

#[derive(Args)]
pub struct Restore {
    #[command(flatten)]
    config: ConfigFile,
    /// A file from `ninesd backup`
    file: PathBuf,
    /// Move a journal that is there already into a folder beside it
    #[arg(long)]
    force: bool,
}

impl Restore {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let data_dir = self.config.load()?.data_dir;
        let aside = data_dir.join(
            now()
                .timestamp()
                .strftime("replaced-%Y%m%dT%H%M%S%.6fZ")
                .to_string(),
        );
        journal::restore(&self.file, &data_dir, self.force.then_some(&aside))?;
        let replaced = aside.exists().then(|| aside.display().to_string());
        out.print(&json!({ "replaced": replaced }), |page, _| {
            page.line(format!("Restored the journal in {}.", data_dir.display()));
            replaced
                .iter()
                .for_each(|folder| page.line(format!("The one that was there is in {folder}.")));
        })
    }
}

pub fn export(config: &ConfigFile) -> anyhow::Result<()> {
    fn line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut *out, value)?;
        writeln!(out)
    }
    let (journal, mut out) = (
        Reader::open(&config.load()?.data_dir)?,
        BufWriter::new(io::stdout().lock()),
    );
    for (since, stored) in journal.topologies()? {
        line(
            &mut out,
            &json!({ "topology": { "since": since, "config": inflate::<serde_json::Value>(&stored)? } }),
        )?;
    }
    let mut outcome = Ok(());
    journal.for_each(true, |entry| {
        if outcome.is_ok() {
            outcome = line(&mut out, &entry);
        }
    })?;
    Ok(outcome.and_then(|()| out.flush())?)
}
