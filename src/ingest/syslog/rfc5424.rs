//! Reads an RFC 5424 header.
//!
//! A relay that writes one takes the first words of the original for HOSTNAME and APP-NAME, whatever
//! they are. So those fields are put back in front of the text where they are not what they claim.

use super::stamp::{self, RawStamp};
use super::words::{begins_message, is_host, is_number, is_stamp_part, name_before_module};
use crate::text::month_number;

pub struct Header<'a> {
    pub stamp: Option<RawStamp>,
    pub host: Option<&'a str>,
    pub is_unsynced: bool,
    /// What follows the host, as RFC 3164 would have it.
    pub rest: String,
}

pub fn read(line: &str) -> Option<Header<'_>> {
    let mut fields = line.strip_prefix("1 ")?.splitn(6, ' ');
    let mut field = || {
        fields
            .next()
            .map(|field| if field == "-" { "" } else { field })
    };
    let (time, host, app, _process, id) = (field()?, field()?, field()?, field()?, field()?);
    let stamp = match time {
        "" => None,
        // Meraki begins like this too, and has none of the other fields.
        _ if !time.contains(':') => return None,
        _ => stamp::find(time)?.stamp,
    };
    let rest = fields.next().unwrap_or("");
    let (data, text) = rest.split_at(structured_data_length(rest));
    let text = text.trim_start_matches([' ', '\u{feff}']);
    let (host, rest) = match rejoin(host, app, text) {
        Some(original) => (None, original),
        None => {
            let rest = match (app, text) {
                (_, "") => format!("{app}: {id} {data}"),
                ("", _) if is_host(host) => text.to_owned(),
                // rsyslog cuts an IOS-XR node id at its first slash.
                ("RP" | "LC", _) => text.to_owned(),
                _ => format!("{app}: {text}"),
            };
            (is_host(host).then_some(host), rest)
        }
    };
    Some(Header {
        stamp,
        host,
        is_unsynced: data.contains("isSynced=\"0\""),
        rest,
    })
}

/// Gives the original from HOSTNAME on, if that field holds a part of a stamp, a name or a message.
fn rejoin(host: &str, app: &str, text: &str) -> Option<String> {
    let is_month = host.len() == 3 && month_number(host).is_some();
    let is_date = host.contains('-') && host.split('-').all(is_number);
    if is_month || is_date {
        // The hour of `2026-06-05 12:00:00` is taken for a tag, and loses its colon.
        let colon = if is_date { ":" } else { "" };
        let original = format!("{host} {app}{colon} {text}");
        if stamp::find(&original).is_some() {
            return Some(original);
        }
    }
    if app.is_empty() || app.starts_with('%') {
        return None;
    }
    let is_no_host = is_stamp_part(host) || begins_message(host);
    if !is_no_host && !text.contains("%%") {
        return None;
    }
    let original = format!("{host} {app} {text}");
    (is_no_host || name_before_module(&original).is_some()).then_some(original)
}

fn structured_data_length(text: &str) -> usize {
    if text == "-" || text.starts_with("- ") {
        return 1;
    }
    let mut depth = 0;
    let mut in_quotes = false;
    let mut escaped = false;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'[' if !in_quotes => depth = 1,
            _ if depth == 0 => return at,
            b'\\' => escaped = true,
            b'"' => in_quotes = !in_quotes,
            b']' if !in_quotes => depth = 0,
            _ => {}
        }
    }
    text.len()
}
