//! The event files that `replay` and `import` take.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use encoding_rs::Encoding;
use indicatif::{ProgressBar, ProgressStyle};

use crate::ingest::syslog::Rules;
use crate::ingest::{ArchiveReader, Events, Usage};
use crate::model::Span;
use crate::text::{DateOrder, parse_encoding, printable};

#[derive(Args)]
pub struct EventFiles {
    /// Event CSV (time,element,state[,cause]) or syslog archives, plain or gzip; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The device that syslog lines without a host come from, as in a saved `show log`
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    host: Option<String>,
    /// The code page of CSV files that are not Unicode
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// How to read dates such as 03/04/2026
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
}

impl EventFiles {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Returns a reader that gives each file's name and events, one file at a time. Timestamps
    /// without a year are taken to lie in `range`.
    pub fn read<'a>(&'a self, rules: &'a Rules, range: Span) -> anyhow::Result<Files<'a>> {
        let mut bytes = 0;
        for path in self.files.iter().filter(|path| *path != Path::new("-")) {
            bytes += std::fs::metadata(path)
                .with_context(|| path.display().to_string())?
                .len();
        }
        let style =
            ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")?;
        Ok(Files {
            paths: self.files.iter(),
            reader: ArchiveReader {
                rules,
                host: self.host.as_deref(),
                encoding: self.encoding,
                date_order: self.date_order,
                range,
            },
            progress: ProgressBar::new(bytes).with_style(style),
        })
    }
}

pub struct Files<'a> {
    paths: std::slice::Iter<'a, PathBuf>,
    reader: ArchiveReader<'a>,
    progress: ProgressBar,
}

impl Files<'_> {
    pub fn next(&mut self, usage: &mut Usage) -> anyhow::Result<Option<(String, Events)>> {
        let Some(path) = self.paths.next() else {
            self.progress.finish_and_clear();
            return Ok(None);
        };
        let name = path.display().to_string();
        self.progress.set_message(printable(&name));
        let events = if name == "-" {
            self.reader
                .read(std::io::stdin().lock(), "standard input", usage)
        } else {
            self.reader.read(
                self.progress
                    .wrap_read(File::open(path).with_context(|| name.clone())?),
                &name,
                usage,
            )
        };
        Ok(Some((name, events.map_err(anyhow::Error::msg)?)))
    }
}
