//! Results as text for a terminal.

mod backtest;
mod csv_sheet;
mod decisions;
mod discover;
mod explanation;
mod ledger;
mod life;
mod maintenance;
mod month_end;
mod plan;
mod reload;
mod shared_risks;
mod statement;
mod status;

use comfy_table::{Table, presets};

pub use self::backtest::backtest;
use self::csv_sheet::CsvSheet;
pub use self::decisions::{failure_modes, upgrades, what_if, work};
pub use self::discover::{Discovery, Unread, discovery};
pub use self::explanation::explanations;
pub use self::ledger::{correction, corrections, doubts, outages};
pub use self::life::{fits, replacement, trend};
pub use self::maintenance::{notices, windows};
pub use self::month_end::{month_end, month_end_csv};
pub use self::plan::plan;
pub use self::reload::reload;
pub use self::shared_risks::shared_risks;
pub use self::statement::{
    claims, claims_csv, claims_html, is_draft_html, statements, statements_csv, statements_html,
};
pub use self::status::{status, unrecognised_syslog};
pub use crate::query::format::*;
use crate::text::printable;

/// As [`printable`], but only a word can be too long, so that a long sentence keeps its end.
pub fn printable_words(text: &str) -> String {
    text.split_inclusive(' ').map(printable).collect()
}

/// Text for a terminal. Control characters are escaped in everything that is written to it.
#[derive(Default)]
pub struct Page(String);

impl Page {
    pub fn line(&mut self, text: impl AsRef<str>) {
        self.0.push_str(&printable_words(text.as_ref()));
        self.0.push('\n');
    }

    pub fn heading(&mut self, text: impl AsRef<str>) {
        if !self.0.is_empty() {
            self.0.push('\n');
        }
        self.line(text);
    }

    /// Appends a table under its title, or nothing at all if there are no rows.
    pub fn table<const N: usize>(
        &mut self,
        title: &str,
        header: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) {
        let mut table = Table::new();
        table.load_style(presets::NOTHING);
        if header.iter().any(|name| !name.is_empty()) {
            table.set_header(header);
        }
        table.add_rows(
            rows.into_iter()
                .map(|row| row.map(|cell| printable_words(&cell))),
        );
        if !table.is_empty() {
            self.heading(title);
            table
                .lines()
                .for_each(|line| self.0.extend([" ", line.trim_end(), "\n"]));
        }
    }

    pub fn into_text(self) -> String {
        self.0
    }
}
