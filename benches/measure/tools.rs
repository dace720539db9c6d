//! Timing, and the peers' installation.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::support::{Process, project};

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values.into_iter().collect(), 0.5)
}

/// `None`, with a notice, where the reference data is not beside the project.
pub fn reference(path: &str) -> Option<PathBuf> {
    let path = project("../shared/reference").join(path);
    if !path.exists() {
        println!("SKIPPED: there is no {}", path.display());
    }
    path.exists().then_some(path)
}

/// `field` is `VmRSS`, or `VmHWM` for its peak.
pub fn megabytes(process: &Process, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        / 1024.0
}

/// The time that all its threads have run.
pub fn cpu_seconds(process: &Process) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let after_name = stat.rsplit_once(") ").unwrap().1;
    let user_and_system = after_name.split(' ').skip(11).take(2);
    let ticks: f64 = user_and_system
        .map(|field| field.parse::<f64>().unwrap())
        .sum();
    ticks / TICKS_PER_SECOND
}

pub fn install(packages: &[&str]) {
    assert!(
        Command::new(project("tests/install.sh"))
            .args(packages)
            .status()
            .unwrap()
            .success()
    );
}

/// A Python that has the peers from PyPI.
pub fn python() -> PathBuf {
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
    let python = environment.join("bin/python");
    if !python.exists() {
        assert!(
            Command::new("python3")
                .args(["-m", "venv"])
                .arg(&environment)
                .status()
                .unwrap()
                .success()
        );
    }
    let install = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "graphillion==2.1",
        "topohub==1.5.1",
    ];
    assert!(
        Command::new(&python)
            .args(install)
            .status()
            .unwrap()
            .success()
    );
    python
}

/// A command's JSON, its wall seconds, and its peak memory in megabytes by GNU time.
pub fn with_peak_memory(args: &[&str]) -> (Value, f64, f64) {
    let mut command = Command::new("/usr/bin/time");
    command
        .args(["--format", "%M", env!("CARGO_BIN_EXE_ninesd"), "--json"])
        .args(args);
    let (output, seconds) = timed(|| command.output().unwrap());
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    (
        serde_json::from_slice(&output.stdout).unwrap(),
        seconds,
        log.lines().last().unwrap().parse::<f64>().unwrap() / 1024.0,
    )
}
