//! Syslog from real senders and relays.
