//! Reads a file of events: CSV or syslog, plain or gzip, told apart by content.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;

use super::syslog::{LONGEST_MESSAGE, RawStamp, Reading, Rules};
use super::{Events, NumberedEvent, Submitted, Usage, event_csv, years};
use crate::model::{Span, Stamp, TimeDelta};
use crate::text::{self, DateOrder};

const SNIFFED_BYTES: u64 = 16 * 1024;

pub struct ArchiveReader<'a> {
    pub rules: &'a Rules,
    /// The device that the syslog lines without a host come from.
    pub host: Option<&'a str>,
    pub encoding: Option<&'static Encoding>,
    pub date_order: Option<DateOrder>,
    /// The time that the events are expected to be from, which dates the stamps that have no year.
    pub range: Span,
}

impl ArchiveReader<'_> {
    /// Gives the events in the order of the lines, or reversed if the file has the newest first.
    /// Errors begin with `name`.
    pub fn read(&self, input: impl Read, name: &str, usage: &mut Usage) -> Result<Events, String> {
        let mut events = self.read_lines(input, name, usage)?;
        if is_newest_first(&events) {
            events.reverse();
        }
        Ok(events)
    }

    fn read_lines(
        &self,
        input: impl Read,
        name: &str,
        usage: &mut Usage,
    ) -> Result<Events, String> {
        let failed = |error: io::Error| format!("{name}: {error}");
        let mut input = BufReader::with_capacity(1 << 16, input);
        let is_gzip = input.fill_buf().map_err(failed)?.starts_with(b"\x1f\x8b");
        let mut input: Box<dyn Read + '_> = if is_gzip {
            Box::new(MultiGzDecoder::new(input))
        } else {
            Box::new(input)
        };
        let mut start = Vec::new();
        input
            .by_ref()
            .take(SNIFFED_BYTES)
            .read_to_end(&mut start)
            .map_err(failed)?;
        let formats: [(&[u8], &str); 4] = [
            (b"BZh", "bzip2"),
            (b"\xfd7zXZ", "xz"),
            (b"\x28\xb5\x2f\xfd", "zstd"),
            (b"PK\x03\x04", "zip, or a workbook"),
        ];
        if let Some((_, format)) = formats.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(format!(
                "{name}: this is {format}; expected CSV or syslog, plain or gzip"
            ));
        }

        let has_header =
            event_csv::is_event_csv(&String::from_utf8_lossy(&start).replace('\r', "\n"));
        let is_csv_by_name = name
            .trim_end_matches(".gz")
            .to_lowercase()
            .ends_with(".csv");
        let ends_lines_with_cr = start.contains(&b'\r') && !start.trim_ascii_end().contains(&b'\n');
        if !has_header && !is_csv_by_name && !ends_lines_with_cr && !text::is_utf16(&start) {
            let lines = BufReader::with_capacity(1 << 16, Cursor::new(start).chain(input));
            return self.read_syslog(lines, name, usage).map_err(failed);
        }
        input.read_to_end(&mut start).map_err(failed)?;
        let text = text::decode(&start, name, self.encoding)?;
        drop(start);
        if is_csv_by_name || event_csv::is_event_csv(&text) {
            event_csv::read(&text, name, self.date_order, usage)
        } else {
            self.read_syslog(text.as_bytes(), name, usage)
                .map_err(failed)
        }
    }

    fn read_syslog(
        &self,
        mut input: impl BufRead,
        name: &str,
        usage: &mut Usage,
    ) -> io::Result<Events> {
        let mut events = Events::new();
        let mut yearless: Vec<(usize, RawStamp)> = Vec::new();
        let mut line = Vec::new();
        for number in 1.. {
            line.clear();
            if input
                .by_ref()
                .take(LONGEST_MESSAGE as u64 + 1)
                .read_until(b'\n', &mut line)?
                == 0
            {
                break;
            }
            if line.trim_ascii().is_empty() {
                continue;
            }
            usage.lines += 1;
            let example = || {
                format!(
                    "{name}:{number}: {}",
                    String::from_utf8_lossy(line.trim_ascii())
                )
            };
            if line.len() > LONGEST_MESSAGE && !line.ends_with(b"\n") {
                usage.reject("a line that is too long", example);
                input.skip_until(b'\n')?;
                continue;
            }
            let found = match self.rules.read(&line) {
                Reading::Event(found) => found,
                Reading::Unrecognised(line) => {
                    usage.pass_over_unrecognised(line);
                    continue;
                }
                Reading::Other => {
                    usage.pass_over("no link or node event");
                    continue;
                }
            };
            let Some(raw) = found.stamp else {
                usage.reject("an event without a trustworthy time", example);
                continue;
            };
            let Some(host) = found.host.or_else(|| self.host.map(str::to_owned)) else {
                usage.reject("an event without a host, which --host can give", example);
                continue;
            };
            let stamp = raw.year.and_then(|year| raw.in_year(year));
            let event = Submitted {
                host,
                interface: found.interface.unwrap_or_default(),
                layer: found.layer,
                cause: found.cause.unwrap_or_default().to_owned(),
                sequence: found.sequence,
                text: found.text,
                ..Submitted::new(found.state, stamp.unwrap_or(Stamp::Missing))
            };
            if raw.year.is_none() {
                yearless.push((events.len(), raw));
            }
            events.push(NumberedEvent {
                line: number,
                event,
            });
        }
        let stamps: Vec<RawStamp> = yearless.iter().map(|&(_, raw)| raw).collect();
        for ((at, raw), year) in yearless.into_iter().zip(years::place(&stamps, self.range)) {
            events[at].event.stamp = raw.in_year(year).unwrap_or(Stamp::Missing);
        }
        let impossible: Vec<_> = events
            .extract_if(.., |numbered| numbered.event.stamp == Stamp::Missing)
            .collect();
        for NumberedEvent { line, event } in impossible {
            usage.reject("a date that does not exist", || {
                format!("{name}:{line}: {}", event.text)
            });
        }
        Ok(events)
    }
}

/// Detects a file that runs backward in time. That matters because the order of the lines decides
/// between events with the same stamp, or in a repeated hour.
fn is_newest_first(events: &Events) -> bool {
    let steps = || {
        let step = |pair: &[NumberedEvent]| {
            Some(pair[1].event.stamp.as_utc()? - pair[0].event.stamp.as_utc()?)
        };
        events.windows(2).filter_map(step)
    };
    // A repeated hour steps back by less than an hour, and a file that is sorted by something else
    // also steps forward by more.
    let is_long = |step: &TimeDelta| step.abs() > TimeDelta::HOUR;
    let (back, forward): (Vec<TimeDelta>, Vec<TimeDelta>) = steps()
        .filter(is_long)
        .partition(|&step| step < TimeDelta::ZERO);
    let short_steps: i64 = steps()
        .filter(|step| !is_long(step))
        .map(|step| step.0.signum())
        .sum();
    !back.is_empty() && forward.is_empty() && short_steps <= 0
}
