//! Tells what a single word of a header can be.

use std::net::IpAddr;

const SEVERITIES: [&str; 15] = [
    "emerg",
    "emergency",
    "alert",
    "crit",
    "critical",
    "err",
    "error",
    "warn",
    "warning",
    "notice",
    "noti",
    "info",
    "informational",
    "debug",
    "dbg",
];
const FACILITIES: [&str; 6] = ["kern", "user", "daemon", "auth", "authpriv", "syslog"];

/// A year, or `DST`. A relay that rewrites a stamp leaves these behind.
pub fn is_stamp_part(word: &str) -> bool {
    let is_year = |year: u16| word.len() == 4 && (1970..2200).contains(&year);
    word == "DST" || word.parse().is_ok_and(is_year)
}

/// A device that sends no name has the first word of its message in the host's place.
pub fn begins_message(word: &str) -> bool {
    matches!(word, "Port" | "Interface")
}

pub fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// FASTPATH puts the number of a stack's unit after the address, as in `192.0.2.7-1`.
pub fn is_address(word: &str) -> bool {
    let address = match word.split_once('-') {
        Some((address, unit)) if is_number(unit) => address,
        _ => word,
    };
    address
        .parse::<IpAddr>()
        .is_ok_and(|address| !address.is_unspecified())
}

pub fn is_host(word: &str) -> bool {
    let is_name = word.starts_with(char::is_alphanumeric)
        && word
            .chars()
            .all(|c| c.is_alphanumeric() || matches!(c, '.' | '-' | '_'))
        && word.contains(char::is_alphabetic);
    // A host could be called `alert`, but hardly `ALERT` or `kern.alert`.
    let is_plain = word.bytes().all(|byte| byte.is_ascii_lowercase());
    word.len() <= 255 && (is_name || is_address(word)) && (is_plain || !is_severity(word))
}

/// `NOTICE`, `INFO:`, `<INFO>`, or `kern.info` as BusyBox and OpenWrt write it.
pub fn is_severity(word: &str) -> bool {
    let word = word.trim_start_matches('<').trim_end_matches(['>', ':']);
    let is_facility = |name: &str| {
        FACILITIES.contains(&name) || name.strip_prefix("local").is_some_and(is_number)
    };
    let level = match word.split_once('.') {
        Some((facility, level)) if is_facility(facility) => level,
        _ => word,
    };
    SEVERITIES
        .iter()
        .any(|name| name.eq_ignore_ascii_case(level))
}

/// Reads a counter such as `31488: `, or the bare colon that is sent when counters are off.
pub fn counter(text: &str) -> Option<(Option<u64>, &str)> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    Some((digits.parse().ok(), rest.strip_prefix(": ")?))
}

/// Gives the text after a priority such as `<189>`.
pub fn after_priority(text: &str) -> Option<&str> {
    let (digits, rest) = text.strip_prefix('<')?.split_once('>')?;
    (digits.len() <= 3 && is_number(digits)).then_some(rest)
}

/// Whether a message of Huawei or Comware begins here: `%%01IFNET/4/`, or `IFNET/4/` in a device's
/// own log.
fn is_module(word: &str) -> bool {
    let is_capital = |byte: u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
    match (word.as_bytes(), word.split_once('/')) {
        ([b'%', b'%', next, ..], _) => is_capital(*next),
        (_, Some((module, rest))) => {
            module.bytes().all(is_capital)
                && matches!(
                    rest.as_bytes(),
                    [b'0'..=b'7', b'/', b'A'..=b'Z', b'A'..=b'Z', ..]
                )
                && module.len() > 2
        }
        _ => false,
    }
}

/// Splits off the name before a message of Huawei or Comware. These allow spaces in a name, and
/// put no process tag after it. A word with a dot is a whole name, such as a relay's.
pub fn name_before_module(text: &str) -> Option<(&str, &str)> {
    const MOST_WORDS: usize = 6;
    let mut length = 0;
    for word in text.split(' ').take(MOST_WORDS + 1) {
        if length > 0 && is_module(word) {
            return Some((&text[..length - 1], &text[length..]));
        }
        let is_later_part = length > 0 && (word == "-" || is_number(word));
        if word.contains('.') || word == "localhost" || !(is_later_part || is_host(word)) {
            return None;
        }
        length += word.len() + 1;
    }
    None
}
