//! Tells a retry from an event that happened again.
//!
//! An event without an id or a counter is known by its content. So after `down` and `up` with
//! one stamp, a second `down` has the id of the first. It is new if it arrived after the `up`.
//! An event with an id and no time is new if that id was last used long ago.

use std::collections::BTreeMap;

use super::{Journal, Result, describe, rows};
use crate::model::{Entry, EntryId, Layer, Report, Stamp, Subject, Time, TimeDelta};

/// A sender that uses an id again after this long is not retrying.
const RETRY_TIME: TimeDelta = TimeDelta::MINUTE.times(10);

/// The subject, layer and fault of a report. Reports with the same key can be mistaken for one
/// another.
type RepeatKey<'a> = (&'a Subject, Option<Layer>, &'a Option<std::sync::Arc<str>>);

/// The reports of one request by key, each paired with its position in the request.
type ReportsByKey<'a> = BTreeMap<RepeatKey<'a>, Vec<(usize, &'a Report)>>;

fn repeat_key(report: &Report) -> RepeatKey<'_> {
    (&report.subject, report.layer, &report.fault)
}

/// The stamp of a live report that is known only by its content.
fn content_stamp(report: &Report) -> Option<Time> {
    let is_syslog = matches!(
        report.subject,
        Subject::Device {
            sender: Some(_),
            ..
        }
    );
    let is_plain = report.received_at.is_some() && report.sequence.is_none() && !is_syslog;
    report
        .stamp
        .as_utc()
        .filter(|&stamp| is_plain && report.id.leading_time() == stamp)
}

impl Journal {
    /// Stores, under new ids, those entries of a request that only seemed to be duplicates. The
    /// request must just have been appended, with the result `is_new`. Both lists are updated to
    /// match.
    pub fn store_repeats(&mut self, entries: &mut [Entry], is_new: &mut [bool]) -> Result<()> {
        if is_new.iter().all(|&is_new| is_new) {
            return Ok(());
        }
        let repeats = self.find_repeats(entries, is_new);
        for (at, id) in repeats.map_err(|error| describe(&self.path, error))? {
            if let Entry::Report(report) = &mut entries[at] {
                report.id = id;
            }
            is_new[at] = self.append([&entries[at]])? == [true];
        }
        Ok(())
    }

    /// A new id for a report whose id was last used long ago, or `None` if the report is a retry.
    /// The id for each reuse is derived from the one before.
    fn unused_id(&self, report: &Report) -> rusqlite::Result<Option<EntryId>> {
        let mut id = report.id;
        while let Some(earlier) = rows::report(&self.connection, id)? {
            if report.received_at <= earlier.received_at.map(|time| time + RETRY_TIME) {
                return Ok(None);
            }
            id = EntryId::of(&[&id.0, b"again"]);
        }
        Ok(Some(id).filter(|&id| id != report.id))
    }

    fn find_repeats(
        &self,
        entries: &[Entry],
        is_new: &[bool],
    ) -> rusqlite::Result<Vec<(usize, EntryId)>> {
        let mut groups: BTreeMap<Time, ReportsByKey<'_>> = BTreeMap::new();
        for (at, entry) in entries.iter().enumerate() {
            if let Entry::Report(report) = entry
                && let Some(stamp) = content_stamp(report)
            {
                groups
                    .entry(stamp)
                    .or_default()
                    .entry(repeat_key(report))
                    .or_default()
                    .push((at, report));
            }
        }
        let mut repeats = Vec::new();
        for (at, entry) in entries.iter().enumerate().filter(|&(at, _)| !is_new[at]) {
            if let Entry::Report(
                report @ Report {
                    stamp: Stamp::Missing,
                    ..
                },
            ) = entry
            {
                repeats.extend(self.unused_id(report)?.map(|id| (at, id)));
            }
        }
        for (stamp, mut by_key) in groups {
            // If several events with one stamp were all stored already, the whole group is a retry.
            by_key.retain(|_, group| {
                let is_retry = group.len() > 1 && group.iter().all(|&(at, _)| !is_new[at]);
                !is_retry && group.last().is_some_and(|&(at, _)| !is_new[at])
            });
            if by_key.is_empty() {
                continue;
            }
            let mut stored = rows::reports_with_leading_time(&self.connection, stamp)?;
            stored.sort_by_key(|report| std::cmp::Reverse(report.arrival));
            for earlier in &stored {
                let Some(group) = by_key.get(&repeat_key(earlier)) else {
                    continue;
                };
                let (at, report) = group[group.len() - 1];
                // Only the latest stored report that arrived before this one decides whether it is
                // a repeat.
                if earlier.arrival <= report.arrival {
                    let id = EntryId::at(stamp, &[&report.id.0, &earlier.id.0]);
                    repeats.extend((earlier.state != report.state).then_some((at, id)));
                    by_key.remove(&repeat_key(report));
                }
            }
        }
        Ok(repeats)
    }
}
