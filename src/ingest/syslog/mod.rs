//! Syslog: framing, headers, the rules that know an event, and the listeners.

mod framing;
mod header;
mod listen;
mod prefix;
mod reader;
mod rfc5424;
mod rules;
mod stamp;
mod suggestion;
mod suspect;
#[cfg(test)]
mod tests;
mod unrecognised;
mod words;

pub use framing::LONGEST_MESSAGE;
pub use listen::start;
pub use rules::{Reading, Recognised, Rules};
pub use stamp::RawStamp;
pub use unrecognised::{Shapes, Unrecognised};
