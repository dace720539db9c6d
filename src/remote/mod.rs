//! Clients for the systems that ninesd asks. Each talks only to the address that it is given.

pub mod http;
pub mod snmp;
