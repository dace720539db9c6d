//! Finds the host, the time and the message in a syslog line.
//!
//! Few devices follow RFC 3164 or 5424, and relays put a header of their own in front. So the
//! header is read as a run of counters, hosts and stamps, in whatever order they come. The last
//! host and the last trustworthy stamp are the device's own.

use std::borrow::Cow;

use super::stamp::{self, RawStamp};
use crate::text::zone_offset;

#[derive(Debug, Default)]
pub struct Message<'a> {
    pub host: Option<Cow<'a, str>>,
    pub stamp: Option<RawStamp>,
    /// The sender says that its clock is not synchronised.
    pub is_unsynced: bool,
    pub sequence: Option<u64>,
    /// The text of the message, starting at the process tag.
    pub text: Cow<'a, str>,
}

/// The kind of header field that was read last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum After {
    Start,
    /// A stamp as RFC 3164 has it, so a host comes next.
    Stamp,
    Host,
    /// A counter, or a host as Cisco writes it.
    Prefix,
    /// A stamp that ends in a colon: the header is over.
    CiscoStamp,
}

impl Message<'_> {
    /// The text without its process tag, if it has one.
    pub fn untagged(&self) -> Option<&str> {
        let (tag, rest) = self.text.split_once(' ')?;
        let is_tag = (tag.ends_with(':') || (tag.ends_with(']') && !tag.starts_with('[')))
            && !tag.starts_with('%');
        // EOS can number its messages after the tag.
        is_tag.then(|| {
            counter(rest.trim_start())
                .map_or(rest, |(_, rest)| rest)
                .trim_start()
        })
    }

    fn note_stamp(&mut self, stamp: Option<RawStamp>) {
        let Some(mut stamp) = stamp else { return };
        let outer = self
            .stamp
            .and_then(|outer| outer.in_year(outer.year?)?.as_utc());
        stamp.year = outer.map_or(stamp.year, |outer| stamp.year_near(outer));
        self.stamp = Some(stamp);
    }
}

pub fn parse(line: &str) -> Message<'_> {
    let line = without_priority(
        line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}')),
    );
    let mut message = Message::default();
    let Some(text) = structured(line, &mut message) else {
        message.text = read_header(line, After::Start, &mut message, Cow::Borrowed).into();
        return message;
    };
    let after = if message.host.is_some() {
        After::Host
    } else {
        After::Stamp
    };
    message.text = read_header(&text, after, &mut message, |host| host.to_owned().into())
        .to_owned()
        .into();
    message
}

fn without_priority(line: &str) -> &str {
    let is_priority = |digits: &str| {
        (1..=3).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    let parts = line.strip_prefix('<').and_then(|rest| rest.split_once('>'));
    parts
        .filter(|(digits, _)| is_priority(digits))
        .map_or(line, |(_, rest)| rest)
        .trim_start()
}

/// Reads an RFC 5424 header, and gives the rest as RFC 3164 would have it. A relay puts the
/// first word of the original into APP-NAME, so that may be a part of the device's own header.
fn structured<'a>(line: &'a str, message: &mut Message<'a>) -> Option<String> {
    let mut fields = line.strip_prefix("1 ")?.splitn(6, ' ');
    let [time, host, app, _process, id] = [(); 5].map(|()| {
        fields
            .next()
            .map(|field| if field == "-" { "" } else { field })
    });
    let time = time?;
    let host = host?;
    let app = app?;
    let id = id?;
    message.stamp = if time.is_empty() {
        None
    } else {
        stamp::find(time)?.stamp
    };
    let rest = fields.next().unwrap_or("");
    let (data, text) = rest.split_at(structured_data_length(rest));
    let text = text.trim_start_matches([' ', '\u{feff}']);
    message.is_unsynced = data.contains("isSynced=\"0\"");
    if is_host(host) {
        message.host = Some(host.into());
    } else if is_year(host) {
        return Some(format!("{app} {text}"));
    }
    Some(match (app, text) {
        (_, "") => format!("{app}: {id} {data}"),
        ("", _) if message.host.is_some() => text.to_owned(),
        // rsyslog cuts an IOS-XR node id at its first slash, and puts `RP` or `LC` in APP-NAME.
        ("RP" | "LC", _) => text.to_owned(),
        _ => format!("{app}: {text}"),
    })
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

fn is_year(word: &str) -> bool {
    word.len() == 4
        && word
            .parse::<u16>()
            .is_ok_and(|year| (1970..2200).contains(&year))
}

fn is_host(word: &str) -> bool {
    let is_address = || {
        word.parse::<std::net::IpAddr>()
            .is_ok_and(|address| !address.is_unspecified())
    };
    let is_name = word.starts_with(char::is_alphanumeric)
        && word
            .chars()
            .all(|c| c.is_alphanumeric() || matches!(c, '.' | '-' | '_'))
        && word.contains(char::is_alphabetic);
    word.len() <= 255 && (is_name || is_address())
}

/// Reads a counter such as `31488: `, or the bare colon that is sent when counters are off.
fn counter(text: &str) -> Option<(Option<u64>, &str)> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    Some((digits.parse().ok(), rest.strip_prefix(": ")?))
}

/// Gives the text after an IOS-XR node id such as `RP/0/RSP0/CPU0:`.
fn after_node_id(text: &str) -> Option<&str> {
    let (id, rest) = text.split_once(':')?;
    let is_id = id.matches('/').count() >= 2
        && id
            .bytes()
            .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'/');
    is_id.then_some(rest)
}

fn begins_with_stamp(text: &str) -> bool {
    let text = text.trim_start();
    stamp::find(text).is_some() || after_node_id(text).is_some()
}

/// Gives what follows the header. `keep` stores a host that was found in `text`.
fn read_header<'t, 'm>(
    mut text: &'t str,
    mut after: After,
    message: &mut Message<'m>,
    keep: impl Fn(&'t str) -> Cow<'m, str>,
) -> &'t str {
    let mut sequence = None;
    // The loop is bounded, since no real header has more fields than this.
    for _ in 0..16 {
        text = without_priority(text);
        if after == After::CiscoStamp {
            break;
        }
        if let Some(found) = stamp::find(text) {
            (text, after) = read_zone(found, after, message);
        } else if let Some(rest) = after_node_id(text).filter(|rest| begins_with_stamp(rest)) {
            (text, after) = (rest, After::Prefix);
        } else if let Some((number, rest)) =
            counter(text).filter(|(_, rest)| !rest.starts_with('-'))
        {
            sequence = sequence.or(number);
            // A bare colon after a host only ends that host, as on an ASA.
            (text, after) = (
                rest,
                if number.is_none() && after == After::Host {
                    after
                } else {
                    After::Prefix
                },
            );
        } else if let Some((word, rest, next)) = read_host(text, after) {
            if is_host(word) {
                message.host = Some(keep(word));
            }
            (text, after) = (rest, next);
        } else {
            break;
        }
    }
    read_fortinet(text, message, keep);
    // Other vendors' numbers name the kind of message, and do not count messages.
    message.sequence = sequence.filter(|_| text.contains('%'));
    text
}

/// Reads the next word if it is a host or stands in a host's place. Gives the word, the rest of
/// the text, and the kind of field that was read.
fn read_host(text: &str, after: After) -> Option<(&str, &str, After)> {
    let (word, rest) = text.split_once(' ')?;
    let rest = rest.trim_start();
    if (after == After::Stamp && is_year(word))
        || (after == After::Host && word.starts_with('(') && rest.starts_with("%%"))
    {
        return Some((word, rest, after));
    }
    let name = word
        .strip_suffix(':')
        .filter(|_| !is_host(word))
        .unwrap_or(word);
    if !is_host(name) && !matches!(name, "0.0.0.0" | "-") {
        return None;
    }
    let leads_to_stamp = begins_with_stamp(counter(rest).map_or(rest, |(_, rest)| rest));
    let leads_to_message = counter(rest)
        .map_or(rest, |(_, rest)| rest)
        .starts_with('%');
    let is_a_host = match after {
        After::Stamp if name == word => return Some((name, rest, After::Host)),
        _ if leads_to_stamp => true,
        After::Start | After::Prefix => leads_to_message,
        // The word could also be a process name, so it counts as a host only if it has a dot.
        _ => leads_to_message && name.contains('.'),
    };
    is_a_host.then_some((name, rest, After::Prefix))
}

/// Takes in a stamp, with the zone and the colon that may follow it.
fn read_zone<'t>(
    found: stamp::Found<'t>,
    before: After,
    message: &mut Message<'_>,
) -> (&'t str, After) {
    let stamp::Found {
        mut stamp,
        mut rest,
        is_cisco,
    } = found;
    let spaced = rest.trim_start();
    let word = spaced.split(' ').next().unwrap_or("");
    let name = word.strip_suffix(':').unwrap_or(word);
    let has_colon = name != word || spaced[word.len()..].starts_with(" :");
    let is_capitals =
        (2..=5).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_uppercase());
    let offset = zone_offset(name).filter(|_| is_capitals || has_colon);
    let is_device_stamp = is_cisco || matches!(before, After::Prefix | After::Host);
    let is_odd_zone = has_colon
        && is_host(name)
        && !name.contains('.')
        && (is_device_stamp || (is_capitals && name != word));
    if stamp.is_none_or(|stamp| stamp.offset.is_none()) && (offset.is_some() || is_odd_zone) {
        // A zone that is unknown or ambiguous leaves the time unknown.
        stamp = stamp
            .filter(|_| offset.is_some())
            .map(|stamp| RawStamp { offset, ..stamp });
        rest = &spaced[name.len()..];
    }
    message.note_stamp(stamp);
    match rest.trim_start().strip_prefix(':') {
        Some(rest) if !begins_with_stamp(rest) => (rest, After::CiscoStamp),
        Some(rest) => (rest, After::Prefix),
        None => (rest, After::Stamp),
    }
}

/// FortiOS has no header: its time and its name are among its `key=value` pairs.
fn read_fortinet<'t, 'm>(
    text: &'t str,
    message: &mut Message<'m>,
    keep: impl Fn(&'t str) -> Cow<'m, str>,
) {
    if !["date=", "time=", "logver=", "devname="]
        .iter()
        .any(|key| text.starts_with(key))
    {
        return;
    }
    let value = |key: &str| {
        let pair = text
            .split(' ')
            .find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
        pair.map(|value| value.trim_end_matches(':').trim_matches('"'))
    };
    if let Some(host) = value("devname").filter(|name| is_host(name)) {
        message.host = Some(keep(host));
    }
    if let Some((date, time)) = value("date").zip(value("time")) {
        let written = format!("{date}T{time}{}", value("tz").unwrap_or(""));
        message.note_stamp(stamp::find(&written).and_then(|found| found.stamp));
    }
}
