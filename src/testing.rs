//! Helpers for unit tests.

use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};

use crate::model::{Span, Time};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(9839), failure_persistence: None, ..Config::default() }
}

pub fn time(text: &str) -> Time {
    text.parse::<jiff::Timestamp>().unwrap().into()
}

pub fn span(start: &str, end: &str) -> Span {
    Span::new(time(start), time(end))
}

pub fn config(toml: &str) -> crate::config::Config {
    crate::config::Config::parse(toml, Path::new("test.toml"))
        .unwrap_or_else(|error| panic!("{error}\n{toml}"))
}

/// A file under `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(
        (actual - expected).abs() <= relative * expected.abs(),
        "{actual:e} is not within {relative:e} of {expected:e}"
    );
}
