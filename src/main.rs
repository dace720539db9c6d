//! ninesd, a network reliability monitor. Data flows one way:
//!
//! ```text
//! ingest -> journal -> ledger -> estimate -> engine -> sla -> analysis -> serve
//! ```
//!
//! `model`, `engine`, `ledger`, `estimate`, `sla` and `analysis` have no I/O and no clock, so the
//! daemon, `replay` and the tests share one code path. `config`, `convert` and `text` read files;
//! `daemon` and `cli` put it all together. The crate exports nothing.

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
mod serve;
mod sla;
#[cfg(test)]
mod testing;
mod text;

fn main() -> std::process::ExitCode {
    cli::main()
}
