//! Linux namespaces. They have no names, so runs cannot clash, and none outlives its test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::system::succeed;

/// Set for the copy of a test that runs in namespaces of its own.
const ISOLATED: &str = "NINESD_TEST_IS_ISOLATED";
const TIME_LIMIT: &str = "300s";
const UNSHARE: [&str; 6] = [
    "--net",
    "--mount",
    "--uts",
    "--pid",
    "--fork",
    "--mount-proc",
];

/// Runs the calling test again in new namespaces, and calls `test` only there. So the test, and all
/// that it starts, can reach nothing but what it builds, and ends at the time limit.
pub fn isolate(test: impl FnOnce()) {
    if std::env::var_os(ISOLATED).is_some() {
        return test();
    }
    let thread = std::thread::current();
    let name = thread.name().expect("a test's thread has the test's name");
    let output = succeed(
        Command::new("unshare")
            .args(UNSHARE)
            .args(["--kill-child", "timeout", "--verbose", TIME_LIMIT])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", name, "--include-ignored", "--nocapture"])
            .env(ISOLATED, "1"),
    );
    print!("{output}");
    assert!(output.contains(" 1 passed;"), "{name} did not run");
}

/// Network, mount, host name and process namespaces. They end with their first process, and that
/// ends when its input closes.
pub struct Namespaces(Child);

impl Namespaces {
    pub fn new(setup: &str) -> Self {
        let mut child = Command::new("unshare")
            .args(UNSHARE)
            .args(["sh", "-ec", &format!("{setup}\necho ready\nread -r never")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        let (namespaces, mut line) = (Self(child), String::new());
        output.read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n", "this failed: {setup}");
        namespaces
    }

    /// The process by which the test's own namespace can name these.
    pub fn process(&self) -> u32 {
        self.0.id()
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> String {
        let process = self.process();
        succeed(
            Command::new("nsenter")
                .arg(format!("--target={process}"))
                .args(["--net", "--mount", "--uts"])
                .arg(format!("--pid=/proc/{process}/ns/pid_for_children"))
                .args(["timeout", "30", "sh", "-ec", script]),
        )
    }
}

impl Drop for Namespaces {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        self.0.wait().ok();
    }
}
