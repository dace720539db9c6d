//! Matches stored traps under their other names.
//!
//! A report has one subject, but a trap has several names for its device and its port, and an
//! inventory can come to have any of them. Reports are never rewritten, so a trap that a new
//! inventory knows only by another name is stored again under that name.

use std::sync::Arc;

use super::FEED;
use super::names::Names;
use crate::config::Config;
use crate::ingest::{FeedContext, Intake};
use crate::journal::Reader;
use crate::model::{Directory, Entry, EntryId, Report, ReportStore, Subject};

/// The ids of all traps begin with this, so that they can be read without the other reports.
const ID_PREFIX: &[u8] = b"trap";
const REPORTS_PER_STEP: usize = 2000;

pub fn trap_id(parts: &[&[u8]]) -> EntryId {
    with_prefix(EntryId::of(parts))
}

fn with_prefix(mut id: EntryId) -> EntryId {
    id.0[..ID_PREFIX.len()].copy_from_slice(ID_PREFIX);
    id
}

/// For a trap whose subject the inventory lacks, one of its other subjects that the inventory has.
pub fn matching_subject(report: &Report, directory: &Directory) -> Option<Subject> {
    let time = report.filing_time();
    if &*report.source != FEED || directory.resolve(&report.subject, false, time).is_ok() {
        return None;
    }
    let (_, names) = Names::split(report.text.as_deref()?)?;
    names.matching(directory, time)
}

/// Goes through the stored traps at the start, and after each reload.
pub async fn run(mut context: FeedContext) {
    loop {
        let config = context.config.borrow_and_update().clone();
        if let Err(error) = store_copies(&config, &context.intake).await
            && !context.stop.is_cancelled()
        {
            tracing::warn!("cannot match the stored traps to the inventory: {error:#}");
        }
        if context.config.changed().await.is_err() {
            return;
        }
    }
}

async fn store_copies(config: &Config, intake: &Intake) -> anyhow::Result<()> {
    let journal = Arc::new(Reader::open(&config.data_dir)?);
    let mut next = Some(with_prefix(EntryId([0; 16])));
    while let Some(after) = next {
        let (journal, inventory) = (journal.clone(), intake.inventory());
        let read = move || find_copies(&journal, after, &inventory.directory);
        let step = tokio::task::spawn_blocking(read).await??;
        if !step.copies.is_empty() {
            intake.store(step.copies).await?;
        }
        next = step.last;
    }
    Ok(())
}

struct Step {
    copies: Vec<Entry>,
    /// The last trap that was read, or `None` if there were no more.
    last: Option<EntryId>,
}

fn find_copies(journal: &Reader, after: EntryId, directory: &Directory) -> anyhow::Result<Step> {
    let mut traps = journal.reports_after(after, REPORTS_PER_STEP)?;
    traps.retain(|report| report.id.0.starts_with(ID_PREFIX));
    let mut copies = Vec::new();
    for copy in traps.iter().filter_map(|trap| copy(trap, directory)) {
        if journal.report(copy.id)?.is_none() {
            copies.push(Entry::Report(copy));
        }
    }
    Ok(Step {
        copies,
        last: traps.last().map(|trap| trap.id),
    })
}

/// The copy has no names in its text, so that it is never copied in turn.
fn copy(trap: &Report, directory: &Directory) -> Option<Report> {
    let subject = matching_subject(trap, directory)?;
    let (message, _) = Names::split(trap.text.as_deref()?)?;
    Some(Report {
        id: trap_id(&[&trap.id.0, subject.to_string().as_bytes()]),
        subject,
        text: Some(format!("{message}; first stored as {}", trap.subject).into()),
        ..trap.clone()
    })
}
