//! The id of a chassis or a port.

use std::fmt;

use async_snmp::Value;

/// Devices state the wrong subtype too often for it to be trusted, so an id is only its octets. A
/// MAC address that came as text has the same octets as one that did not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identifier(Vec<u8>);

impl Identifier {
    /// `None` for an id that is empty or all zeros.
    pub fn new(value: &Value) -> Option<Self> {
        let raw = Self(value.as_bytes()?.to_vec());
        let octets = raw.text().and_then(parse_mac).unwrap_or(raw.0);
        octets
            .iter()
            .any(|&octet| octet != 0)
            .then_some(Self(octets))
    }

    pub fn text(&self) -> Option<&str> {
        let text = std::str::from_utf8(&self.0).ok()?.trim_matches(['\0', ' ']);
        (!text.is_empty() && !text.contains(char::is_control)).then_some(text)
    }

    pub fn number(&self) -> Option<u32> {
        self.text()?.parse().ok()
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(text) = self.text() {
            return f.write_str(text);
        }
        let octets = self.0.iter().map(|octet| format!("{octet:02x}"));
        f.write_str(&Vec::from_iter(octets).join(":"))
    }
}

/// Reads `0:1b:2c:0:0:1`, `00-1B-2C-00-00-01` or `001b.2c00.0001`.
fn parse_mac(text: &str) -> Option<Vec<u8>> {
    let groups: Vec<&str> = text.split([':', '-', '.']).collect();
    let octet = |group: &&str| u8::from_str_radix(group, 16).ok();
    let pair = |group: &&str| u16::from_str_radix(group, 16).ok().map(u16::to_be_bytes);
    match groups.len() {
        6 => groups.iter().map(octet).collect(),
        3 if groups.iter().all(|group| group.len() == 4) => {
            let pairs: Option<Vec<_>> = groups.iter().map(pair).collect();
            Some(pairs?.concat())
        }
        _ => None,
    }
}
