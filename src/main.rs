//! ninesd, a network reliability monitor. Data flows one way:
//!
//! ```text
//! ingest -> journal -> ledger -> estimate -> engine -> sla -> analysis -> query -> serve, cli
//! ```
//!
//! The folders from `ledger` to `analysis`, and `model`, have no I/O and no clock, so the daemon,
//! `replay` and the tests share one code path. docs/contributing.md has the map.

mod analysis;
mod cli;
mod clock;
mod config;
mod convert;
mod daemon;
mod engine;
mod estimate;
mod ingest;
mod journal;
mod ledger;
mod model;
mod proto;
mod query;
mod remote;
mod serve;
mod sla;
#[cfg(test)]
mod testing;
mod text;

fn main() -> std::process::ExitCode {
    cli::main()
}
