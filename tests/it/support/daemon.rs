//! A daemon on ports of the system's choosing.

use std::io::Write;
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::{Child, Command, ExitStatus};

use serde_json::Value;
use tonic::transport::Channel;

use super::{Folder, command, eventually, get};
use crate::proto;

/// Four nodes in a ring, and a service across it that may be down for about four minutes a month.
pub const RING: &str = r#"
class = [{ id = "fibre", mtbf = "20000h", mttr = "6h", planned_cost = 5, failure_cost = 200, weibull = { scale = "6830h", shape = 2 } }]
node = [{ id = "ams", hosts = ["ams1.example.net"] }, { id = "fra", hosts = ["127.0.0.1"] }]
link = [
    { a = "ams", a_interface = "TenGigabitEthernet0/1", b = "ber", b_interface = "xe-0/0/1", class = "fibre" },
    { a = "ber", a_interface = "xe-0/0/2", b = "fra", b_interface = "Gi0/1", class = "fibre" },
    { a = "fra", a_interface = "Gi0/2", b = "par", b_interface = "xe-0/0/1", class = "fibre" },
    { a = "par", a_interface = "xe-0/0/2", b = "ams", b_interface = "TenGigabitEthernet0/2", class = "fibre" },
]
ring = [{ id = "west", nodes = ["ams", "ber", "fra", "par"] }]
service = [{ id = "bank", up_when = { ring = "west", between = ["ams", "fra"] }, sla = { target = 0.9999, period = "rolling 30d" } }]
"#;

const LISTEN: &str = r#"listen = { grpc = "127.0.0.1:0", http = "127.0.0.1:0", syslog_udp = "127.0.0.1:0", syslog_tcp = "127.0.0.1:0", snmp = "127.0.0.1:0" }"#;

const COLLECTOR_MARK: &str = "is-collector";

/// A child whose output goes to a file, and which is killed when dropped.
pub struct Process {
    child: Child,
    log: String,
}

impl Process {
    pub fn start(command: &mut Command, log: String) -> Self {
        let file = std::fs::File::create(&log).unwrap();
        let child = command
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .spawn();
        Self {
            child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")),
            log,
        }
    }

    /// Starts Debian's rsyslog, with its files in `folder`.
    pub fn rsyslog(folder: &Folder, config: &str) -> Self {
        let config = folder.write("rsyslog.conf", config);
        let args = ["-n", "-i", &folder.path("pid"), "-f", &config];
        Self::start(
            Command::new("/usr/sbin/rsyslogd").args(args),
            folder.path("rsyslog.log"),
        )
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    /// The word that follows `before` in the log, once it is there.
    pub fn logged(&self, before: &str) -> String {
        eventually(before, || {
            let log = self.log();
            assert!(!log.starts_with("error:"), "{log}");
            Some(
                log.split_once(before)?
                    .1
                    .split_once(['\n', ' ', '"'])?
                    .0
                    .to_owned(),
            )
        })
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to end", || self.child.try_wait().unwrap())
    }

    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}:\n{}", self.log, self.log());
        }
    }
}

pub struct Daemon {
    pub process: Process,
    pub folder: Folder,
}

impl Daemon {
    pub fn start(config: &str) -> Self {
        let folder = Folder::new();
        Self::write_config(&folder, config);
        Self::start_in(folder)
    }

    /// A config that has no `listen` of its own gets all listeners but the TLS one.
    pub fn write_config(folder: &Folder, config: &str) -> String {
        folder.write(
            "ninesd.toml",
            if config.contains("listen = ") {
                config.to_owned()
            } else {
                format!("{LISTEN}\n{config}")
            },
        )
    }

    pub fn collector(config: &str) -> Self {
        let folder = Folder::new();
        Self::write_config(&folder, config);
        folder.write(COLLECTOR_MARK, "");
        Self::start_in(folder)
    }

    pub fn start_in(folder: Folder) -> Self {
        Self {
            process: Self::spawn(&folder),
            folder,
        }
    }

    fn spawn(folder: &Folder) -> Process {
        let role = if std::fs::exists(folder.path(COLLECTOR_MARK)).unwrap() {
            "collect"
        } else {
            "run"
        };
        Process::start(
            command().args([role, "--config", &folder.path("ninesd.toml")]),
            folder.path("log"),
        )
    }

    /// Starts the daemon again. If it is still running, it is first killed with SIGKILL.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::spawn(&self.folder);
    }

    pub fn address(&self, listener: &str) -> SocketAddr {
        self.process
            .logged(&format!("listening for {listener} on "))
            .parse()
            .unwrap()
    }

    pub fn with_remote<T>(&self, args: &[&str], run: impl FnOnce(&[&str]) -> T) -> T {
        run(&[args, &["--grpc", &self.address("grpc").to_string()]].concat())
    }

    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        self.with_remote(args, super::json)
    }

    pub fn element(&self, id: &str) -> Value {
        super::by_id(&self.json(&["status"])["elements"], id).clone()
    }

    pub fn service(&self, id: &str) -> Value {
        super::by_id(&self.json(&["status"])["services"], id).clone()
    }

    pub async fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.address("grpc")))
            .unwrap()
            .connect()
            .await
            .unwrap()
    }

    pub fn post(&self, path: &str, headers: &[&str], body: &str) -> (u16, String) {
        super::http(self.address("http"), &format!("POST {path}"), headers, body).unwrap()
    }

    #[track_caller]
    pub fn await_state(&self, element: &str, state: &str) {
        eventually(&format!("{element} to be {state}"), || {
            (self.element(element)["state"] == state).then_some(())
        });
    }

    pub fn metrics(&self) -> String {
        get(self.address("http"), "/metrics").unwrap().1
    }

    /// The sum of the series that begin with `series`; `None` if there are none.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let metrics = self.metrics();
        let values = metrics
            .lines()
            .filter(|line| line.starts_with(series))
            .map(|line| line.rsplit(' ').next().unwrap());
        values
            .map(|value| value.parse::<f64>().unwrap())
            .reduce(|a, b| a + b)
    }

    #[track_caller]
    pub fn await_metric(&self, series: &str, value: f64) {
        eventually(&format!("{series} to be {value}"), || {
            (self.metric(series) == Some(value)).then_some(())
        });
    }

    pub fn udp(&self, message: impl AsRef<[u8]>) {
        UdpSocket::bind("127.0.0.1:0")
            .unwrap()
            .send_to(message.as_ref(), self.address("syslog_udp"))
            .unwrap();
    }

    pub fn tcp(&self, stream: impl AsRef<[u8]>) {
        TcpStream::connect(self.address("syslog_tcp"))
            .unwrap()
            .write_all(stream.as_ref())
            .unwrap();
    }
}

/// The time `seconds_ago` before the tests began. It is the same at every call.
pub fn stamp(seconds_ago: i64) -> jiff::Timestamp {
    static START: std::sync::LazyLock<i64> =
        std::sync::LazyLock::new(|| jiff::Timestamp::now().as_second());
    jiff::Timestamp::from_second(*START - seconds_ago).unwrap()
}

pub fn event(element: &str, state: proto::State, seconds_ago: i64) -> proto::Event {
    let time = Some(proto::Timestamp {
        seconds: stamp(seconds_ago).as_second(),
        nanos: 0,
    });
    proto::Event {
        element: element.to_owned(),
        state: state.into(),
        time,
        ..proto::Event::default()
    }
}

fn numbered_ago(number: u64) -> i64 {
    400 * (1 + number.cast_signed())
}

pub fn numbered_start(number: u64) -> jiff::Timestamp {
    stamp(numbered_ago(number))
}

/// A second's outage, far enough from the others to be a failure of its own.
pub fn numbered_outage(element: &str, number: u64) -> proto::SubmitRequest {
    let events =
        [(proto::State::Down, 0), (proto::State::Up, 1)].map(|(state, after)| proto::Event {
            sequence: Some(number),
            ..event(element, state, numbered_ago(number) - after)
        });
    proto::SubmitRequest {
        events: events.into(),
        ..proto::SubmitRequest::default()
    }
}
