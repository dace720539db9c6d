//! Event files: `time,element,state[,cause]`, or `host` and `interface` in place of `element`.

use super::{Events, NumberedEvent, Submitted, Usage};
use crate::text::{self, Column, DateOrder, Row, RowError, StampError, Table};

const REQUIRED: [Column; 2] = [
    &[
        "time",
        "timestamp",
        "time_stamp",
        "datetime",
        "date_time",
        "event_time",
        "time_utc",
    ],
    &["state", "status"],
];
const OPTIONAL: [Column; 7] = [
    &["element", "element_id"],
    &["host", "hostname", "device"],
    &["interface", "port", "if_name"],
    &["cause", "cause_code", "reason"],
    &["fault"],
    &["layer"],
    &["date"],
];

/// Why a row gave no event, by how much of the file is refused for it.
enum Failure {
    /// The row is skipped, and counted under `reason`.
    Row {
        reason: &'static str,
        message: String,
    },
    /// The whole file is refused with this message.
    File(String),
}

/// Whether the start of a file has the header of an event file.
pub fn is_event_csv(start: &str) -> bool {
    // A header with a typo still counts, so that the typo is reported and the file not read as
    // syslog.
    let has = |columns: &[Column]| Table::parse(start, "", columns, &[]).is_ok();
    has(&REQUIRED) || has(&[REQUIRED[0], OPTIONAL[0]]) || has(&[REQUIRED[1], OPTIONAL[0]])
}

pub fn read(
    text: &str,
    name: &str,
    order: Option<DateOrder>,
    usage: &mut Usage,
) -> Result<Events, String> {
    let table = Table::parse(text, name, &REQUIRED, &OPTIONAL)?;
    let [
        time,
        state,
        element,
        host,
        interface,
        cause,
        fault,
        layer,
        date,
    ] = [
        "time",
        "state",
        "element",
        "host",
        "interface",
        "cause",
        "fault",
        "layer",
        "date",
    ]
    .map(|name| table.column(name));
    if element.or(host).is_none() {
        return Err(format!(
            "{name}:{}: the header has no column \"element\", nor \"host\"",
            table.header_line
        ));
    }
    let cell = |row: &Row<'_>, column: Option<usize>| {
        column.map_or("", |column| row.cell(column)).to_owned()
    };
    let optional = |row: &Row<'_>, column| {
        Some(cell(row, column))
            .filter(|value| !text::is_blank(value))
            .unwrap_or_default()
    };
    let moment = |row: &Row<'_>| match cell(row, time) {
        clock if clock.len() <= 14 && date.is_some() => format!("{} {clock}", cell(row, date)),
        moment => moment,
    };
    let order = order.or_else(|| {
        let mut dates = Vec::new();
        table.for_each_row(|row| {
            dates.extend(
                row.ok()
                    .map(|row| moment(&row))
                    .filter(|written| written.find(['/', '-']) < Some(3)),
            )
        });
        DateOrder::detect(dates.iter().map(String::as_str))
    });

    let (mut events, mut fatal) = (Events::new(), None);
    table.for_each_row(|row| {
        usage.lines += 1;
        let event = row
            .map_err(|error| match error {
                RowError::UnclosedQuote { .. } => Failure::File(error.to_string()),
                RowError::ExtraValue { .. } => Failure::Row {
                    reason: "a damaged row",
                    message: error.to_string(),
                },
            })
            .and_then(|row| {
                let at = |reason, error: String| Failure::Row {
                    reason,
                    message: format!("{name}:{}: {error}", row.line),
                };
                let stamp =
                    text::parse_stamp(&moment(&row), order).map_err(|error| match error {
                        // An ambiguous date fails the whole file, because skipping such rows would
                        // hide a part of it.
                        StampError::AmbiguousDateOrder(_) => Failure::File(format!(
                            "{name}:{}: {error}, or give --date-order",
                            row.line
                        )),
                        error => at("a bad time", error.to_string()),
                    })?;
                let state = text::parse_state(&cell(&row, state))
                    .map_err(|error| at("a bad state", error))?;
                let mut event = Submitted {
                    element: cell(&row, element),
                    ..Submitted::new(state, stamp)
                };
                if event.element.is_empty() {
                    (event.host, event.interface) = (cell(&row, host), optional(&row, interface));
                }
                (event.cause, event.fault) = (optional(&row, cause), optional(&row, fault));
                let layer = Some(optional(&row, layer)).filter(|name| !name.is_empty());
                let layer = layer.map(|name| text::parse_layer(&name)).transpose();
                event.layer = layer.map_err(|error| at("a bad layer", error))?;
                event.check().map_err(|error| at("a bad subject", error))?;
                Ok(NumberedEvent {
                    line: row.line,
                    event,
                })
            });
        match event {
            Ok(event) => events.push(event),
            Err(Failure::File(message)) => {
                fatal.get_or_insert(message);
            }
            Err(Failure::Row { reason, message }) => usage.reject(reason, || message),
        }
    });
    fatal.map_or(Ok(events), Err)
}
