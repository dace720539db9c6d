//! How a syslog message is known to be an event.

use regex::Regex;

use super::{Layer, State};

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: String,
    /// Literal strings, one of which is in every match, so that other messages can be skipped
    /// quickly.
    pub keywords: Vec<String>,
    /// Matched against the message after its headers. May capture `interface`, `state`, `host`.
    pub pattern: Regex,
    /// The state that a match reports, or `None` to use the `state` that the pattern captures.
    pub state: Option<State>,
    pub layer: Option<Layer>,
    /// The cause code that a match gives its outage.
    pub cause: Option<String>,
    /// Whether a matching message is dropped, with no later rule tried.
    pub ignore: bool,
}
