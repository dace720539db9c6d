//! Benchmarks of the release binary: `cargo bench -- NAME...`. docs/performance.md has the results.

mod backtest;
mod engine;
mod histories;
mod history;
mod ingest;
mod life;
mod polls;
#[allow(dead_code, reason = "the benchmarks use only the client side")]
#[path = "../../src/proto.rs"]
mod proto;
mod scale;
#[allow(dead_code, unused_imports, reason = "shared with the tests")]
#[path = "../../tests/it/support/mod.rs"]
mod support;
mod tools;

const BENCHMARKS: &[(&str, fn())] = &[
    ("engine", engine::beside_graphillion),
    ("bounds", engine::bounds),
    ("fit", life::fit),
    ("backtest", backtest::run),
    ("histories", histories::run),
    ("ingest", ingest::beside_rsyslog),
    ("nats", ingest::through_nats),
    ("soak", ingest::soak),
    ("polls", polls::run),
    ("years", history::years),
    ("statement", history::statement),
    ("hub", history::hub),
    ("scale", || scale::run(1000)),
    ("scale10", || scale::run(10_000)),
];

fn main() {
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let chosen = BENCHMARKS
        .iter()
        .filter(|(name, _)| wanted.iter().any(|word| word == name));
    if chosen.clone().count() == 0 {
        let names: Vec<&str> = BENCHMARKS.iter().map(|(name, _)| *name).collect();
        println!(
            "Name the benchmarks to run: cargo bench -- {}",
            names.join(" ")
        );
    }
    for (name, run) in chosen {
        println!("\n== {name}");
        run();
    }
}
