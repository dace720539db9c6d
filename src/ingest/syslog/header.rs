//! Finds the host, the time and the message in a syslog line.
//!
//! Few devices follow RFC 3164 or 5424, and relays put a header of their own in front. So the
//! header is read as a run of counters, hosts and stamps, in whatever order they come. The last
//! host and the last trustworthy stamp are the device's own.

use std::borrow::Cow;

use super::rfc5424;
use super::stamp::{self, RawStamp};
use super::words::{
    after_priority, begins_message, counter, is_address, is_host, is_severity, is_stamp_part,
    name_before_module,
};
use crate::text::zone_offset;

#[derive(Debug, Default)]
pub struct Message<'a> {
    pub host: Option<Cow<'a, str>>,
    pub stamp: Option<RawStamp>,
    /// The sender says that its clock is not synchronised.
    pub is_unsynced: bool,
    pub sequence: Option<u64>,
    /// The text of the message, starting at the process tag or at a severity word before it.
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
    // rsyslog writes a carriage return so.
    let line = line.trim_end_matches("#015");
    let mut message = Message::default();
    let Some(header) = rfc5424::read(line) else {
        message.text = read_header(line, After::Start, &mut message, Cow::Borrowed).into();
        return message;
    };
    message.stamp = header.stamp;
    message.host = header.host.map(Cow::Borrowed);
    message.is_unsynced = header.is_unsynced;
    let after = header.host.map_or(After::Stamp, |_| After::Host);
    message.text = read_header(&header.rest, after, &mut message, |host| {
        host.to_owned().into()
    })
    .to_owned()
    .into();
    message
}

fn without_priority(line: &str) -> &str {
    after_priority(line).unwrap_or(line).trim_start()
}

/// Reads `[syslog@9 s_id ="r1:514"]: `, which IOS sends with `session-id` or `sequence-num-session`.
/// Gives the host, if it is there, and the rest of the text.
fn session_id(text: &str) -> Option<(Option<&str>, &str)> {
    let (data, rest) = text.strip_prefix("[syslog@9 ")?.split_once(']')?;
    let id = data
        .split_once("s_id")
        .and_then(|(_, id)| id.split('"').nth(1));
    let host = id.map(|id| id.rsplit_once(':').map_or(id, |(host, _port)| host));
    let rest = rest.strip_prefix(':').unwrap_or(rest);
    Some((host.filter(|host| is_host(host)), rest))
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
    stamp::find(text).is_some() || after_node_id(text).is_some() || session_id(text).is_some()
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
            if let Some((host, rest)) = host_after_cisco_stamp(text) {
                message.host = Some(keep(host));
                text = rest;
            }
            break;
        }
        if let Some(found) = stamp::find(text) {
            (text, after) = read_zone(found, after, message);
        } else if let Some(rest) = after_node_id(text).filter(|rest| begins_with_stamp(rest)) {
            (text, after) = (rest, After::Prefix);
        } else if let Some((host, rest)) = session_id(text) {
            message.host = host.map(&keep).or(message.host.take());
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
        } else if after == After::Stamp
            && let Some((_, rest)) = text.split_once(' ').filter(|(word, _)| is_stamp_part(word))
        {
            text = rest;
        } else if let Some((name, rest)) = name_before_module(text) {
            message.host = Some(keep(name));
            text = rest;
            break;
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

/// Ruijie and Dell OS9 put their name between the stamp and the message. With a colon it could also
/// be a process or a card, so it then needs a dot.
fn host_after_cisco_stamp(text: &str) -> Option<(&str, &str)> {
    let (word, rest) = text.split_once(' ')?;
    let name = word.strip_suffix(':').filter(|name| name.contains('.'));
    let name = name.unwrap_or(word);
    (rest.starts_with('%') && is_host(name)).then_some((name, rest))
}

/// Reads the next word if it is a host or stands in a host's place. Gives the word, the rest of
/// the text, and the kind of field that was read.
fn read_host(text: &str, after: After) -> Option<(&str, &str, After)> {
    let (word, rest) = text.split_once(' ')?;
    let rest = rest.trim_start();
    if after == After::Host && word.starts_with('(') && rest.starts_with("%%") {
        return Some((word, rest, after));
    }
    if begins_message(word) {
        return None;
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
    let leads_to_tag = || {
        rest.split(' ')
            .next()
            .is_some_and(|tag| tag.ends_with("]:"))
    };
    let is_a_host = match after {
        After::Stamp if name == word => return Some((name, rest, After::Host)),
        _ if leads_to_stamp => true,
        After::Start | After::Prefix => leads_to_message,
        // A relay puts the sender in front of a name that follows two spaces, as in Junos.
        After::Host if name == word && leads_to_tag() => !is_address(name) && !is_severity(name),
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
    let offset =
        zone_offset(name).filter(|_| is_capitals || has_colon || name.starts_with(['+', '-']));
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
