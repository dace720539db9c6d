//! Syslog: framing, headers, the rules that know an event, and the listeners.

mod framing;
mod header;
mod listen;
mod reader;
mod rules;
mod stamp;
#[cfg(test)]
mod tests;

pub use framing::LONGEST_MESSAGE;
pub use listen::start;
pub use rules::{Recognised, Rules};
pub use stamp::RawStamp;
