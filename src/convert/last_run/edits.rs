//! Carries the user's edits of an old row over to the new one.

use std::collections::BTreeSet;

use super::record::{Cells, OldRow};
use crate::convert::converted::{Row, cell, items};

/// These say what a row is, so they are never carried over as they are.
const IDENTITY: [&str; 6] = ["id", "a", "b", "bundle", "aliases", "bundle_aliases"];
const LISTS: [&str; 5] = ["hosts", "a_interface", "b_interface", "a_lag", "b_lag"];
/// With no record of what the source gave, these are taken for the user's unless it has them.
const USUALLY_ADDED: [&str; 17] = [
    "class",
    "availability",
    "unavailability",
    "mtbf",
    "fit",
    "fit_per_km",
    "mttr",
    "depends_on",
    "latency_ms",
    "min_members",
    "installed",
    "added",
    "retired",
    "monitored",
    "timezone",
    "heartbeat",
    "collector",
];

/// What became of the edits, for the notes.
#[derive(Default)]
pub struct Edits {
    pub kept_columns: BTreeSet<&'static str>,
    /// Each is `id column=value`.
    pub dropped: Vec<String>,
}

impl Edits {
    /// `is_reversed` means that the old link's `a` is the new one's `b`.
    pub fn carry(&mut self, old: &OldRow, new: &mut Row, is_reversed: bool) {
        for (old_column, value) in &old.cells.0 {
            let is_of_bundle = old_column == "min_members" && !cell(new, "bundle").is_empty();
            if IDENTITY.contains(&old_column.as_str()) || is_of_bundle {
                continue;
            }
            let column = match old_column.split_once('_') {
                Some(("a", rest)) if is_reversed => format!("b_{rest}"),
                Some(("b", rest)) if is_reversed => format!("a_{rest}"),
                _ => old_column.clone(),
            };
            let given = old.given.as_ref().map(|given| given.get(old_column));
            if LISTS.contains(&column.as_str()) {
                self.carry_items(new, &column, value, given);
            } else {
                self.carry_value(new, &column, value, given);
            }
        }
    }

    /// `given` is what the source had in the last run, if that is known.
    fn carry_items(&mut self, new: &mut Row, column: &str, list: &str, given: Option<&str>) {
        for item in items(list) {
            let has_item = |list: &str| items(list).any(|other| other == item);
            match given {
                _ if has_item(cell(new, column)) => {}
                Some(given) if has_item(given) => {}
                Some(_) => {
                    let all: Vec<&str> = items(cell(new, column)).chain([item]).collect();
                    let all = all.join(";");
                    self.keep(new, column, all);
                }
                None => self.drop(new, column, item),
            }
        }
    }

    fn carry_value(&mut self, new: &mut Row, column: &str, value: &str, given: Option<&str>) {
        let now = cell(new, column).trim();
        if is_same(value, now) || given.is_some_and(|given| is_same(value, given)) {
            return;
        }
        let stands = match given {
            // Where the source has changed too, it is the newer word.
            Some(given) => now.is_empty() || is_same(now, given),
            None => USUALLY_ADDED.contains(&column) && !new.contains_key(column),
        };
        if stands {
            self.keep(new, column, value.to_owned());
        } else {
            self.drop(new, column, value);
        }
    }

    pub fn keep(&mut self, new: &mut Row, column: &str, value: String) {
        // A row's columns are constants. The few names that a user adds last until the command ends.
        let known = self.kept_columns.get(column).copied();
        let column = known.unwrap_or_else(|| column.to_owned().leak());
        self.kept_columns.insert(column);
        new.insert(column, value);
    }

    fn drop(&mut self, new: &Row, column: &str, value: &str) {
        self.dropped
            .push(format!("{} {column}={value}", cell(new, "id")));
    }
}

/// Whether the row may hold something that the source did not give.
pub fn is_edited(row: &OldRow) -> bool {
    let differs = |given: &Cells| {
        let mut cells = row.cells.0.iter();
        cells.any(|(column, value)| !is_same(value, given.get(column)))
    };
    row.given.as_ref().is_none_or(differs)
}

/// A spreadsheet writes numbers in its own way, which is no edit.
fn is_same(one: &str, other: &str) -> bool {
    let number = |text: &str| text.replace(',', ".").parse::<f64>().ok();
    one == other || number(one).is_some_and(|one| Some(one) == number(other))
}
