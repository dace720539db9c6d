//! Syslog lines that no rule reads.
