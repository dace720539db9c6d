//! Running the binary, and reading what it prints.

mod cluster;
mod daemon;
mod histories;
pub mod netbox;
pub mod snmp_agent;

use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

pub use self::cluster::{Cluster, nats_server, nats_table};
pub use self::daemon::{Daemon, Process, RING, event, numbered_outage, numbered_start, stamp};
pub use self::histories::{Grouping, OutageHistory};

/// How long a test waits for something before it fails.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ninesd"));
    command
        .env_remove("RUST_LOG")
        .env_remove("NINESD_GRPC")
        .env_remove("NINESD_TIMEZONE");
    command
}

pub fn run_with_input(args: &[&str], input: &[u8]) -> Output {
    let pipe = Stdio::piped;
    let mut child = command()
        .args(args)
        .stdin(pipe())
        .stdout(pipe())
        .stderr(pipe())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap()
}

#[track_caller]
pub fn stdout(args: &[&str]) -> String {
    let output = run_with_input(args, b"");
    assert!(
        output.status.success(),
        "{args:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn json(args: &[&str]) -> Value {
    serde_json::from_str(&stdout(&[args, &["--json"]].concat())).unwrap()
}

/// Runs a command that must fail, and gives its error message.
#[track_caller]
pub fn refusal(args: &[&str]) -> String {
    let output = run_with_input(args, b"");
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2)),
        "{args:?}: {}: {message}",
        output.status
    );
    message
}

#[track_caller]
pub fn by_id<'a>(list: &'a Value, id: &str) -> &'a Value {
    list.as_array()
        .unwrap()
        .iter()
        .find(|item| item["id"] == id)
        .unwrap_or_else(|| panic!("no {id} in {list}"))
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(
        (actual - expected).abs() <= relative * expected.abs(),
        "{actual:e} is not within {relative:e} of {expected:e}"
    );
}

pub fn rows(path: &Path) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Makes an HTTP request, and gives the status and the body; `None` if nothing answers.
pub fn http(
    address: SocketAddr,
    request_line: &str,
    headers: &[&str],
    body: &str,
) -> Option<(u16, String)> {
    let mut stream = TcpStream::connect(address).ok()?;
    let headers: String = headers
        .iter()
        .map(|header| format!("{header}\r\n"))
        .collect();
    write!(
        stream,
        "{request_line} HTTP/1.0\r\nHost: {address}\r\nContent-Length: {}\r\n{headers}\r\n{body}",
        body.len()
    )
    .ok()?;
    let mut response = String::new();
    stream.read_to_string(&mut response).ok()?;
    let (head, body) = response.split_once("\r\n\r\n")?;
    Some((head.split(' ').nth(1)?.parse().ok()?, body.to_owned()))
}

pub fn get(address: SocketAddr, path: &str) -> Option<(u16, String)> {
    http(address, &format!("GET {path}"), &[], "")
}

/// A free port, for programs that cannot say which they took or must keep it over a restart. It
/// lies below the ports that the system hands out, so no connection takes it meanwhile.
pub fn free_address() -> SocketAddr {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let port =
        || 10_000 + (std::process::id() % 200 * 100 + TAKEN.fetch_add(1, Ordering::Relaxed)) as u16;
    eventually("a free port", || {
        TcpListener::bind(("127.0.0.1", port()))
            .ok()?
            .local_addr()
            .ok()
    })
}

/// A temporary folder.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Writes `ca.pem`, and `server` and `client` as `.pem` and `.key`, signed by it.
    pub fn with_certificates() -> Self {
        use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
        let (folder, mut authority) = (Self::new(), CertificateParams::default());
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority
            .distinguished_name
            .push(DnType::CommonName, "test authority");
        let issuer = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        folder.write("ca.pem", issuer.pem());
        for name in ["server", "client"] {
            let (key, names) = (KeyPair::generate().unwrap(), ["127.0.0.1".to_owned()]);
            folder.write(
                &format!("{name}.pem"),
                CertificateParams::new(names)
                    .unwrap()
                    .signed_by(&key, &issuer)
                    .unwrap()
                    .pem(),
            );
            folder.write(&format!("{name}.key"), key.serialize_pem());
        }
        folder
    }

    pub fn path(&self, name: &str) -> String {
        text(&self.0.path().join(name)).to_owned()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}
