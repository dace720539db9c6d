//! Ids that people can read, and that follow from the thing named and from nothing else.
//!
//! History is kept under an element's id, so an id must not depend on the order of the input or on
//! what else is in it.

use xxhash_rust::xxh3::xxh3_64;

/// The most bytes in a name. This leaves room for a number, below the config's own limit.
pub const LONGEST_NAME: usize = 240;

/// One end of a link. What is not known is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct End {
    /// The node's id.
    pub node: String,
    pub interface: String,
    /// The LAG interface that `interface` is a member of.
    pub lag: String,
}

impl End {
    fn name(&self) -> String {
        if self.interface.is_empty() {
            self.node.clone()
        } else {
            format!("{}:{}", self.node, self.interface)
        }
    }
}

/// `ams1:et-0/0/2--fra1:Hu0/0/0/1`.
pub fn link_id([a, b]: &[End; 2]) -> String {
    usable_id(&format!("{}--{}", a.name(), b.name()), LONGEST_NAME)
}

/// `ams1-fra1:ae0`, or `ams1-fra1:ae0:BE1` if the LAGs' names differ. An id that begins with `a-b`
/// keeps its history when one of its nodes is renamed.
pub fn bundle_id([a, b]: &[End; 2]) -> Option<String> {
    let lags = match (a.lag.as_str(), b.lag.as_str()) {
        ("", "") => return None,
        (one, other) if one == other => one.to_owned(),
        (one, other) => format!("{one}:{other}"),
    };
    // The other half is for the member's own name.
    let longest = LONGEST_NAME / 2;
    Some(usable_id(&format!("{}-{}:{lags}", a.node, b.node), longest))
}

/// `ams1-fra1:ae0/et-0/0/2`, as for the parts of any element.
pub fn member_id(bundle: &str, [a, b]: &[End; 2]) -> String {
    let interface = if a.interface.is_empty() {
        &b.interface
    } else {
        &a.interface
    };
    format!("{bundle}/{}", usable_id(interface, LONGEST_NAME / 2))
}

/// Makes `wanted` an id that an inventory file gives back unchanged. One that has more than
/// `longest` bytes is cut, and ends in a hash of the whole.
pub fn usable_id(wanted: &str, longest: usize) -> String {
    let plain = wanted.replace(|c: char| c.is_control() || c == '\u{200b}', " ");
    let plain = plain.replace('"', "'");
    // A row that begins with `#` would be a comment.
    let id = plain
        .trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '#' | '\''))
        .trim_end();
    if id.is_empty() {
        return "unnamed".to_owned();
    }
    if id.len() <= longest {
        return id.to_owned();
    }
    let hash = format!("~{:08x}", xxh3_64(id.as_bytes()) >> 32);
    let kept = id.floor_char_boundary(longest - hash.len());
    format!("{}{hash}", &id[..kept])
}
