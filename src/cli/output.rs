//! Prints a result as JSON or as text.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::render::Page;
use crate::text::printable;

#[derive(Clone, Copy)]
pub struct Output {
    is_json: bool,
}

impl Output {
    pub fn new(is_json: bool) -> Self {
        Self { is_json }
    }

    pub fn is_json(self) -> bool {
        self.is_json
    }

    pub fn print<T: Serialize>(
        self,
        value: &T,
        render: impl FnOnce(&mut Page, &T),
    ) -> anyhow::Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        if self.is_json {
            serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from)?;
            writeln!(out)?;
        } else {
            let mut page = Page::default();
            render(&mut page, value);
            out.write_all(page.into_text().as_bytes())?;
        }
        Ok(out.flush()?)
    }
}

/// Whether standard output was closed early, as when it is piped into `head`.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Formats the error and its causes, each once, with terminal control characters escaped.
pub fn message(error: &anyhow::Error) -> String {
    let mut causes: Vec<String> = match error.downcast_ref::<tonic::Status>() {
        Some(status) => vec![status.message().to_owned()],
        None => error.chain().map(ToString::to_string).collect(),
    };
    causes.dedup();
    let whole = causes.join(": ");
    let safe = |line: &str| line.split_inclusive(' ').map(printable).collect::<String>();
    whole.lines().map(safe).collect::<Vec<_>>().join("\n")
}
