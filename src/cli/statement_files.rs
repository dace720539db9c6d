//! Writes the files of a month's end into a folder.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Context;
use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

use super::render;
use crate::proto::{MonthEnd, StatementDocument};

const LONGEST_NAME_CHARS: usize = 48;
const SUMMARY: &str = "summary.csv";
const SUPPLIERS: &str = "suppliers.csv";

/// The cells of an earlier summary that say which pages were written with it.
#[derive(Deserialize)]
struct Listed {
    month: String,
    number: Option<u64>,
    file: String,
}

pub fn has_summary(folder: &Path) -> bool {
    folder.join(SUMMARY).exists()
}

/// Writes `summary.csv`, a page for each statement and, if suppliers owe any, `suppliers.csv`.
/// The month's drafts from an earlier run go first, since some may no longer exist.
pub fn write(month_end: &MonthEnd, folder: &Path) -> anyhow::Result<()> {
    let write = |name: &str, content: &[u8]| {
        let path = folder.join(name);
        std::fs::write(&path, content).with_context(|| path.display().to_string())
    };
    remove_drafts(folder, &month_end.month)?;
    let (mut names, mut taken) = (Vec::new(), BTreeSet::new());
    for line in &month_end.lines {
        let stem = file_stem(line.document());
        let mut name = format!("{stem}.html");
        // Some file systems do not tell upper case from lower.
        let mut copy = 1;
        while !taken.insert(name.to_lowercase()) {
            copy += 1;
            name = format!("{stem}-{copy}.html");
        }
        let page = render::statements_html(std::slice::from_ref(line.document()));
        write(&name, page.as_bytes())?;
        names.push(name);
    }
    if !month_end.supplier_statements.is_empty() || folder.join(SUPPLIERS).exists() {
        write(
            SUPPLIERS,
            &render::statements_csv(&month_end.supplier_statements)?,
        )?;
    }
    write(SUMMARY, &render::month_end_csv(month_end, &names)?)
}

fn remove_drafts(folder: &Path, month: &str) -> anyhow::Result<()> {
    for path in drafts_in(folder, month)
        .iter()
        .map(|name| folder.join(name))
    {
        if std::fs::read_to_string(&path).is_ok_and(|page| render::is_draft_html(&page)) {
            std::fs::remove_file(&path).with_context(|| path.display().to_string())?;
        }
    }
    Ok(())
}

/// The names of the month's drafts and proposed revisions, as the folder's summary lists them.
fn drafts_in(folder: &Path, month: &str) -> BTreeSet<String> {
    let Ok(summary) = csv::Reader::from_path(folder.join(SUMMARY)) else {
        return BTreeSet::new();
    };
    let rows = summary.into_deserialize::<Listed>().map_while(Result::ok);
    rows.filter(|row| row.month == month && row.number.is_none())
        .map(|row| row.file)
        .filter(|name| Path::new(name).file_name() == Some(name.as_ref()))
        .collect()
}

/// A draft has the name that it will have once it is issued, so that it is not left to be sent.
fn file_stem(document: &StatementDocument) -> String {
    let statement = document.statement();
    let start = statement.local(
        statement.figures().span.unwrap_or_default().start,
        "%FT%H%M%S",
    );
    let mut stem = format!(
        "{}-{}",
        safe_name(&statement.service),
        start.trim_end_matches("T000000")
    );
    if let Some(revision) = &document.revision {
        stem += &format!("-revision-{}", revision.count);
    }
    stem
}

/// The id itself if any system can have it in a file's name. Otherwise what is left of it, and a
/// hash that keeps it apart from other ids.
fn safe_name(id: &str) -> String {
    let safe = |(index, c): (usize, char)| {
        if c.is_alphanumeric() || index > 0 && c == '-' {
            c
        } else {
            '_'
        }
    };
    let name: String = id
        .chars()
        .take(LONGEST_NAME_CHARS)
        .enumerate()
        .map(safe)
        .collect();
    if name == id {
        name
    } else {
        format!("{name}-{:08x}", xxh3_64(id.as_bytes()) >> 32)
    }
}
