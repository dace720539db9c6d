//! Counts the datagrams that the SNMP library drops.
//!
//! The library has no counter for a message that it cannot decode, nor for a trap outside its time
//! window. It only logs them, so its log is read here, and then passed on.

use std::fmt::{Debug, Write};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::FEED;
use crate::ingest::Counters;

/// Every reason for which this feed drops its input.
pub const REASONS: [&str; 7] = [
    "not_allowed",
    "bad_credentials",
    "unsupported_security_level",
    "not_in_time_window",
    "wrong_engine_id",
    "malformed",
    "no_interface",
];

/// Words in the library's warnings, and the reason that each is counted under. The first that fits
/// holds. Those with a capital are the names of the counters in RFC 3414.
const WARNINGS: [(&str, Option<&str>); 10] = [
    // A sender of informs asks for our engine id this way.
    ("UnknownEngineIds", None),
    ("UnknownUserNames", Some("bad_credentials")),
    ("WrongDigests", Some("bad_credentials")),
    ("DecryptionErrors", Some("bad_credentials")),
    ("UnsupportedSecLevels", Some("unsupported_security_level")),
    ("NotInTimeWindows", Some("not_in_time_window")),
    ("outside time window", Some("not_in_time_window")),
    ("foreign authoritative engine", Some("wrong_engine_id")),
    // This follows a warning that gave the cause.
    ("authentication failed", None),
    ("failed to parse notification", Some("malformed")),
];

struct RefusalCounter {
    counters: Counters,
    log: Dispatch,
}

/// The subscriber under which the library is to receive.
pub fn counter(counters: Counters) -> Dispatch {
    let counter = RefusalCounter {
        counters,
        log: tracing::dispatcher::get_default(Dispatch::clone),
    };
    Dispatch::new(
        tracing_subscriber::registry()
            .with(counter)
            .with(LevelFilter::WARN),
    )
}

impl<S: Subscriber> Layer<S> for RefusalCounter {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| {
            write!(text, "{value:?} ").ok();
        });
        match WARNINGS.iter().find(|(words, _)| text.contains(words)) {
            Some((_, Some(reason))) => self.counters.reject(FEED, reason, 1),
            Some((_, None)) => return,
            None => {}
        }
        if self.log.enabled(event.metadata()) {
            self.log.event(event);
        }
    }
}
