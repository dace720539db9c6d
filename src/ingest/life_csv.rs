//! Life data: `entry_hours,time_hours,failed`.

use crate::text::{self, Column, Decimal, Table};

const REQUIRED: [Column; 2] = [&["time_hours", "time_h", "age_hours"], &["failed"]];
const ENTRY: Column = &["entry_hours", "entry_h"];

/// One unit, with its ages at the start and the end of observation.
pub struct LifeRow {
    pub entry_hours: f64,
    pub end_hours: f64,
    /// Whether observation ended with a failure.
    pub failed: bool,
}

pub fn read_lives(text: &str, name: &str) -> Result<Vec<LifeRow>, String> {
    let table = Table::parse(text, name, &REQUIRED, &[ENTRY])?;
    let (entry, [time, failed]) = (
        table.column(ENTRY[0]),
        REQUIRED.map(|names| table.column(names[0]).unwrap_or(0)),
    );
    // A misspelt `entry_hours` is an error, since ignoring it would drop the left truncation.
    if let Some(odd) = table.columns.iter().find(|column| {
        entry.is_none()
            && (column.starts_with("ent") || column.ends_with("_hours"))
            && *column != "time_hours"
    }) {
        return Err(format!(
            "{name}:{}: unknown column {odd:?}; did you mean \"entry_hours\"?",
            table.header_line
        ));
    }
    let decimal_mark = table.decimal_mark(&entry.into_iter().chain([time]).collect::<Vec<_>>());
    let mut lives = Vec::new();
    table.try_for_each_row(|row| {
        let at = |column: usize, error: String| {
            format!("{name}:{}: {}: {error}", row.line, table.columns[column])
        };
        let hours = |column| match Decimal::parse_value(row.cell(column), decimal_mark) {
            Ok(hours) if hours >= 0.0 => Ok(hours),
            Ok(hours) => Err(at(column, format!("{hours} is negative"))),
            Err(error) => Err(at(column, error.to_string())),
        };
        let entered = entry
            .filter(|&column| !text::is_blank(row.cell(column)))
            .map_or(Ok(0.0), hours)?;
        let ended = hours(time)?;
        if ended < entered {
            return Err(at(
                time,
                format!("{ended} is before the entry at {entered}; both are ages"),
            ));
        }
        lives.push(LifeRow {
            entry_hours: entered,
            end_hours: ended,
            failed: text::parse_flag(row.cell(failed)).map_err(|error| at(failed, error))?,
        });
        Ok(())
    })?;
    if lives.is_empty() {
        return Err(format!("{name}: there are no rows under the header"));
    }
    Ok(lives)
}
