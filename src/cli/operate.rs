//! `reload`, `backup`, `restore` and `export`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::ConfigFile;
use super::client::Remote;
use super::output::Output;
use super::render;
use super::times::Clock;
use crate::clock::now;
use crate::config::inflate;
use crate::journal::{self, Reader};
use crate::model::Entry;
use crate::proto::ReloadRequest;
use crate::query::format::counted;

#[derive(Args)]
pub struct Reload {
    /// Take the config as having held since then, in place of all that did [default: from now on]
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only show what would change, and which statements and credits would move
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

impl Reload {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let since = self
            .clock
            .read(&self.remote, |times| {
                times.past("--since", self.since.as_deref())
            })
            .await?;
        let request = ReloadRequest {
            since: since.map(Into::into),
            dry_run: self.dry_run,
        };
        let answer = self
            .remote
            .admin()
            .await?
            .reload(request)
            .await?
            .into_inner();
        out.print(&answer, |page, answer| {
            render::reload(page, answer, self.dry_run)
        })
    }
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
        let file = self.file.display().to_string();
        let bytes = std::fs::metadata(&self.file)?.len();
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
        let kept = journal::restore(&self.file, &data_dir, self.force.then_some(&aside))?;
        let replaced = aside.exists().then(|| aside.display().to_string());
        out.print(&json!({ "replaced": replaced, "kept_statements": kept }), |page, _| {
            page.line(format!("Restored the journal in {}.", data_dir.display()));
            if let Some(folder) = &replaced {
                page.line(format!("The one that was there is in {folder}."));
            }
            if let Some(first) = kept.first() {
                page.line(format!(
                    "Kept {} issued after the backup, from no. {first} on. The corrections, reports and reloads since the backup were not kept, so enter them again. Revisions of these statements are held back unless forced.",
                    counted(kept.len(), "statement")
                ));
            }
        })
    }
}

pub fn export(config: &ConfigFile) -> anyhow::Result<()> {
    fn line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut *out, value)?;
        writeln!(out)
    }
    let journal = Reader::open_frozen(&config.load()?.data_dir)?;
    let mut out = BufWriter::new(io::stdout().lock());
    for recorded in journal.configs()? {
        let config = recorded
            .stored
            .map(|stored| inflate::<serde_json::Value>(&stored))
            .transpose()?;
        line(
            &mut out,
            &json!({ "topology": { "since": recorded.since, "config": config, "revision": recorded.revision } }),
        )?;
    }
    let mut outcome = Ok(());
    let mut write = |entry: Entry| {
        if outcome.is_ok() {
            outcome = line(&mut out, &entry);
        }
    };
    journal.for_each_note(&mut write)?;
    journal.for_each_statement(&mut write)?;
    journal.for_each_report(|report| write(Entry::Report(report)))?;
    Ok(outcome.and_then(|()| out.flush())?)
}
