//! Tests that drive the built binary. Those in `system` need Debian programs or the reference
//! data, so they are ignored here and run by `tests/system.sh`.

mod contracts;
mod corrections;
mod customers;
mod daemon;
mod demo;
mod doubt;
mod feeds;
mod forecast;
mod grpc;
mod history;
mod intake;
mod inventory;
mod life;
mod maintenance;
mod month_end;
mod operation;
mod polling;
#[allow(dead_code, reason = "the tests use only the client side")]
#[path = "../../src/proto.rs"]
mod proto;
mod published;
mod replay;
mod security;
mod silences;
mod simulation;
mod sla;
mod support;
mod syslog;
mod system;
mod times;
mod web;
