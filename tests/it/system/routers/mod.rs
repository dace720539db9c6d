//! Tests in a lab of four routers, which are network namespaces that run Debian's programs.

mod agents;
mod discover;
mod exporter;
mod frr;
mod lab;
mod namespaces;
mod polling;
mod snmp;
mod statement;
