//! Tests against real programs from Debian, and against the reference data.

mod faults;
mod feeds;
mod nats;
mod packaging;
mod polled_history;
mod prometheus;
mod reference;
mod routers;
mod syslog;
mod web;

use std::process::Command;

#[track_caller]
fn succeed(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, err] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{out}{err}");
    out
}
