//! How a syslog message is known to be an event.

use regex::Regex;

use super::{Layer, State};

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: String,
    /// Literal text, one of which every match holds; a quick way past other messages.
    pub keywords: Vec<String>,
    /// Matched against the message after its headers. May capture `interface`, `state`, `host`.
    pub pattern: Regex,
    /// `None`: the `state` that the pattern captures.
    pub state: Option<State>,
    pub layer: Option<Layer>,
    /// The cause code that a match gives its outage.
    pub cause: Option<String>,
    /// A match is no event, and no later rule is tried.
    pub ignore: bool,
}
