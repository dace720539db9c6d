//! The commands. Results go to standard output; logs, warnings and progress to standard error.

mod analyze;
mod backtest;
mod batches;
mod changes;
mod check;
mod client;
mod convert;
mod correct;
mod decide;
mod demo;
mod discover;
mod files;
mod import;
mod life;
mod maintenance;
mod month_end;
mod notices;
mod offline;
mod operate;
mod output;
mod parse;
mod plan;
mod poll;
mod query;
mod render;
mod replay;
mod report;
mod review;
mod source;
mod statement_files;
mod suppliers;
mod times;
mod waive;

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{Args, CommandFactory, Parser, Subcommand};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use self::output::Output;
use crate::config::Config;
use crate::daemon::Daemon;
use crate::serve::Role;

/// Network reliability monitor: link and node events in; availability, SLA risk and replacement
/// times out. `ninesd demo` shows it at work.
#[derive(Parser)]
#[command(name = "ninesd", version, max_term_width = 100)]
struct Cli {
    /// Print JSON instead of tables
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the daemon
    Run(ConfigFile),
    /// Run the listeners alone, and publish what they take in to NATS
    Collect(ConfigFile),
    /// Run the daemon on an invented carrier, with history and live faults
    Demo,
    /// Check a config, and say what it holds
    Check(ConfigFile),
    /// Work out availability from the configured figures alone
    Analyze(analyze::Analyze),
    /// Turn archived events into a report, with no daemon
    Replay(replay::Replay),
    /// Show a running daemon's figures
    Status(query::Status),
    /// Show a service's weak points, from a running daemon's estimates
    Explain(query::Explain),
    /// Print SLA statements, with each outage and its root cause
    Report(report::Report),
    /// Sum up all customers' credits for a month, and write, issue or revise their statements
    MonthEnd(month_end::MonthEnd),
    /// Show what suppliers owe for leased circuits, with the evidence for a claim
    Suppliers(suppliers::Suppliers),
    /// List the doubts that need a person, the costliest first
    Review(review::Review),
    /// Show each service before and after a failure or a change
    WhatIf(decide::WhatIf),
    /// Say whether it is safe to take elements down for a while
    CheckWork(decide::CheckWork),
    /// List what each element takes down, how often, and at what cost
    FailureModes(decide::FailureModes),
    /// Rank upgrades by what they save for their cost
    Upgrades(decide::Upgrades),
    /// List elements that drop together though the config gives them no risk to share
    SharedRisks(plan::SharedRisks),
    /// Plan replacements, failures, their cost and spares, by quarter
    Plan(plan::Plan),
    /// Score the breach forecast on your own history, beside a simple baseline
    Backtest(backtest::Backtest),
    /// Send event files or syslog archives to a running daemon, or have it read Prometheus's history
    Import(import::Import),
    /// Poll once, store nothing, and show each port's state or that it has none
    Poll(ConfigFile),
    /// Send one event to a running daemon
    Send(import::Send),
    /// List outages, or void, retime, split, annotate or excuse one
    #[command(subcommand)]
    Outage(correct::OutageCommand),
    /// List, add, end or remove maintenance windows, or import suppliers' notices
    #[command(subcommand)]
    Maintenance(maintenance::MaintenanceCommand),
    /// Stop or start one service's SLA clock
    #[command(subcommand)]
    Clock(waive::ClockCommand),
    /// Record that a new unit took up an element's duty
    Install(correct::Install),
    /// List corrections, or take one back
    #[command(subcommand)]
    Correction(correct::CorrectionCommand),
    /// Show what each syslog line on standard input would become
    Parse(parse::Parse),
    /// Write another tool's inventory as CSV files for ninesd
    Convert(convert::Convert),
    /// Write an inventory from the devices' LLDP neighbours, or compare one with them
    Discover(discover::Discover),
    /// Fit life distributions to a file of lifetimes
    Fit(life::Fit),
    /// Work out the best age to replace a unit at
    Replace(life::Replace),
    /// Bound a failure rate, from a count and an exposure
    Rate(life::Rate),
    /// Test failure times for a trend
    Trend(life::Trend),
    /// Have a running daemon read its config again, and say what has changed
    Reload(operate::Reload),
    /// Copy the journal to a file, while the daemon runs or not
    Backup(operate::Backup),
    /// Put a backup in place, while the daemon is stopped
    Restore(operate::Restore),
    /// Print the whole journal as lines of JSON
    Export(ConfigFile),
    /// Print the script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    Manual { folder: PathBuf },
}

#[derive(Args)]
struct ConfigFile {
    /// The config file
    #[arg(long, short, value_name = "FILE")]
    config: PathBuf,
}

impl ConfigFile {
    fn load(&self) -> anyhow::Result<Config> {
        Ok(Config::load(&self.config)?)
    }
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    start_logging(matches!(
        cli.command,
        Command::Run(_) | Command::Collect(_) | Command::Demo
    ));
    match execute(cli.command, Output::new(cli.json)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", output::message(&error));
            ExitCode::FAILURE
        }
    }
}

fn execute(command: Command, out: Output) -> anyhow::Result<()> {
    match command {
        Command::Run(file) => serve(&file, Role::Analyser),
        Command::Collect(file) => serve(&file, Role::Collector),
        Command::Demo => block_on(demo::run(out)),
        Command::Check(file) => check::run(&file.load()?, out),
        Command::Analyze(command) => command.run(out),
        Command::Replay(command) => command.run(out),
        Command::Status(command) => block_on(command.run(out)),
        Command::Explain(command) => block_on(command.run(out)),
        Command::Report(command) => block_on(command.run(out)),
        Command::MonthEnd(command) => block_on(command.run(out)),
        Command::Suppliers(command) => block_on(command.run(out)),
        Command::Review(command) => block_on(command.run(out)),
        Command::WhatIf(command) => block_on(command.run(out)),
        Command::CheckWork(command) => block_on(command.run(out)),
        Command::FailureModes(command) => block_on(command.run(out)),
        Command::Upgrades(command) => block_on(command.run(out)),
        Command::SharedRisks(command) => block_on(command.run(out)),
        Command::Plan(command) => block_on(command.run(out)),
        Command::Backtest(command) => command.run(out),
        Command::Import(command) => block_on(command.run(out)),
        Command::Poll(file) => block_on(poll::run(&file.load()?, out)),
        Command::Send(command) => block_on(command.run(out)),
        Command::Outage(command) => block_on(command.run(out)),
        Command::Maintenance(command) => block_on(command.run(out)),
        Command::Clock(command) => block_on(command.run(out)),
        Command::Install(command) => block_on(command.run(out)),
        Command::Correction(command) => block_on(command.run(out)),
        Command::Parse(command) => command.run(out),
        Command::Convert(command) => command.run(out),
        Command::Discover(command) => block_on(command.run(out)),
        Command::Fit(command) => command.run(out),
        Command::Replace(command) => command.run(out),
        Command::Rate(command) => command.run(out),
        Command::Trend(command) => command.run(out),
        Command::Reload(command) => block_on(command.run(out)),
        Command::Backup(command) => command.run(out),
        Command::Restore(command) => command.run(out),
        Command::Export(file) => operate::export(&file),
        Command::Completions { shell } => {
            // The script goes to a buffer first, because the generator would panic on a closed
            // pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ninesd", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
        Command::Manual { folder } => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
            .with_context(|| folder.display().to_string()),
    }
}

fn serve(file: &ConfigFile, role: Role) -> anyhow::Result<()> {
    block_on(async { Daemon::from_file(&file.config, role).await?.run().await })
}

fn block_on(work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(work);
    // Queries that are still running are not waited for, because their clients are gone.
    runtime.shutdown_background();
    outcome
}

/// `RUST_LOG` sets the level, as in `debug` or `warn,ninesd::daemon=info`.
fn start_logging(with_time: bool) {
    let wanted = std::env::var("RUST_LOG")
        .ok()
        .and_then(|text| text.parse::<Targets>().ok());
    let filter = wanted.unwrap_or_else(|| {
        Targets::new()
            .with_default(LevelFilter::WARN)
            .with_target("ninesd", LevelFilter::INFO)
            // These log each time-out as an error, and ninesd says so itself.
            .with_target("async_snmp::client", LevelFilter::OFF)
            .with_target("async_snmp::transport", LevelFilter::OFF)
    });
    let format = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false);
    let format = if with_time {
        format.boxed()
    } else {
        format.without_time().boxed()
    };
    tracing_subscriber::registry()
        .with(format)
        .with(filter)
        .init();
}
